"""One variable of a formula, compiled so that it can be evaluated on the data and again at a target."""

import ast
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dates, dtypes
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula import bases, factors, functions, rewrite, user_functions
from attribrisk_py.formula.comparisons import Comparison, comparison
from attribrisk_py.formula.memory import LEARNERS, Memory
from attribrisk_py.formula.translate import Translator

Columns = Mapping[Hashable, pd.Series]
Memories = dict[int, Memory]  # for each call in an expression, by its slot (see `rewrite.py`)

_RELABELLERS = (factors.factor, factors.ordered, factors.categorical, factors.relevel)


class Expression:
    """A column, or code that computes a variable from columns."""

    text: str  # as the user wrote it
    key: str  # the same for two expressions that differ only in spelling, or by an I() around them
    columns: tuple[Hashable, ...]  # those that it uses
    is_column: bool  # it is one column, unchanged
    is_literal: bool  # it is inside I(), so it is meant as written and raises no doubts
    is_basis: bool  # it calls bs(), ns() or poly()
    looks_like_terms: bool  # it is arithmetic such as a + b, which may have been meant as two terms
    relabels: Hashable | None  # the column, if it is one or only makes a factor of one, as factor(x) does
    chooses_reference: bool  # that factor is given levels, a reference or a contrast
    comparison: Comparison | None  # if it compares one column with a constant

    def __init__(self, text: str, python: str, translator: Translator) -> None:
        self.text = text
        self._objects = translator.objects
        try:
            written = ast.parse(python.strip(), mode="eval").body
            tree = self._without_identity(written)
            nodes = list(ast.walk(tree))
            names = {node.id for node in nodes if isinstance(node, ast.Name)}
            self._columns = {name: label for name, label in translator.columns.items() if name in names}
            self.key = ast.dump(tree)
            self.is_column = isinstance(tree, ast.Name) and bool(self._columns)
            self.is_literal = tree is not written
            self.is_basis = any(self._function(node) in (bases.bs, bases.ns, bases.poly) for node in nodes)
            self.looks_like_terms = not self.is_literal and isinstance(tree, ast.BinOp) and _joins_names(tree)
            self.relabels, self.chooses_reference = self._relabelling(tree)
            self.comparison = comparison(tree)
            rewritten = ast.Expression(rewrite.Rewriter(self._objects).visit(tree))
            self._code = compile(ast.fix_missing_locations(rewritten), "<formula>", "eval")
        except AttribriskError:
            raise
        except (SyntaxError, RecursionError, MemoryError, ValueError):
            raise AttribriskError(
                f"The formula's {text[:200]} is not a valid expression, or is too long. Check its commas and "
                "operators, and put a column name with spaces or symbols in `back quotes`."
            ) from None
        if not self._columns:
            raise translator.scope.unknown(text)
        self.columns = tuple(self._columns.values())
        self._dates = dates.Reader({label: translator.scope.columns[label] for label in self.columns})

    def evaluate(self, data: Columns, memories: Memories, counts: Floats | None = None) -> pd.Series | pd.DataFrame:
        """The variable's values. `counts` are the subjects in each row.

        The first evaluation fills `memories` with what its calls learn, such as knots. Later ones reuse that.
        """
        if self.is_column:
            return data[self.columns[0]]
        namespace = self._namespace(data, memories, counts)
        try:
            with np.errstate(all="ignore"):
                result = eval(self._code, namespace)
        except AttribriskError:
            raise
        except Exception as error:
            raise AttribriskError(
                f"The formula's {self.text} could not be computed ({type(error).__name__}: {error}). "
                "Check its arguments, or compute it as a column first."
            ) from None
        size = len(data[self.columns[0]])
        if np.ndim(result) not in (1, 2) or len(result) != size:
            raise AttribriskError(f"The formula's {self.text} does not give one value for each row.")
        if np.ndim(result) == 2:
            return pd.DataFrame(result)
        return dtypes.plain(pd.Series(result).reset_index(drop=True)).rename(self.text)

    def _namespace(self, data: Columns, memories: Memories, counts: Floats | None) -> dict[str, Any]:
        """The values of the placeholders, and of the names that `rewrite.py` puts in the code."""

        def call(slot: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
            memory = memories.setdefault(slot, Memory(counts))
            function = functions.twin(function)
            if not functions.is_native(function):
                return user_functions.call(memory, function, args, kwargs)
            return function(memory, *args, **kwargs) if function in LEARNERS else function(*args, **kwargs)

        return {
            **self._objects,
            **{name: data[label] for name, label in self._columns.items()},
            "_call": call,
            "_method": user_functions.Method,
            "_operations": rewrite.OPERATIONS,
            "_dates": self._dates,
        }

    def _function(self, node: ast.AST) -> Any:
        """The function that a node calls by name, or None."""
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return functions.twin(self._objects.get(node.func.id))
        return None

    def _without_identity(self, tree: ast.expr) -> ast.expr:
        while isinstance(tree, ast.Call) and self._function(tree) is functions.identity and len(tree.args) == 1:
            tree = tree.args[0]
        return tree

    def _relabelling(self, tree: ast.expr) -> tuple[Hashable | None, bool]:
        """The values of `relabels` and `chooses_reference`."""
        chooses_reference = False
        while isinstance(tree, ast.Call) and self._function(tree) in _RELABELLERS and tree.args:
            chooses_reference |= len(tree.args) > 1 or bool(tree.keywords)
            tree = tree.args[0]
        column = self._columns.get(tree.id) if isinstance(tree, ast.Name) else None
        return column, chooses_reference


def _joins_names(tree: ast.expr) -> bool:
    """Whether the tree has nothing but names, + and *."""
    if isinstance(tree, ast.BinOp):
        return isinstance(tree.op, ast.Add | ast.Mult) and _joins_names(tree.left) and _joins_names(tree.right)
    return isinstance(tree, ast.Name)
