"""One variable of a formula, compiled so that it can be evaluated on the data and again at a target."""

import ast
import functools
import operator
from collections.abc import Callable, Hashable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dates, dtypes
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula import bases, factors, foreign, functions, on_dates, operators
from attribrisk_py.formula.memory import LEARNERS, Memory
from attribrisk_py.formula.translate import Translator

Columns = Mapping[Hashable, pd.Series]
Memories = dict[int, Memory]

_ARITHMETIC = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "FloorDiv": "floordiv", "Mod": "mod"}
_COMPARISONS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{node: functools.partial(operators.arithmetic, getattr(operator, f)) for node, f in _ARITHMETIC.items()},
    **{node: functools.partial(operators.compare, getattr(operator, f)) for node, f in _COMPARISONS.items()},
    "Pow": functools.partial(operators.arithmetic, operator.pow),
    "And": functools.partial(operators.logical, operator.and_),
    "Or": functools.partial(operators.logical, operator.or_),
    "In": operators.member,
    "NotIn": lambda values, choices: operators.negate(operators.member(values, choices)),
    "Not": operators.negate,
    "Invert": operators.negate,
    "USub": lambda x: -x if isinstance(x, int) else -operators.numbers(x),
    "UAdd": operators.numbers,
}
_TAKE_DATES = (on_dates.difftime, functions.FUNCTIONS["pmin"], functions.FUNCTIONS["pmax"])
_RELABELLERS = (factors.factor, factors.ordered, factors.categorical, factors.relevel)


class Expression:
    """A column, or code that computes a variable from columns."""

    def __init__(self, text: str, python: str, translator: Translator) -> None:
        self.text = text
        self._objects = translator.objects
        try:
            tree = written = ast.parse(python.strip(), mode="eval").body
            while isinstance(tree, ast.Call) and self._function(tree) is functions.identity and len(tree.args) == 1:
                tree = tree.args[0]
            self.key = ast.dump(tree)
            self.is_literal = tree is not written  # inside I(), so meant as written
            self.looks_like_terms = not self.is_literal and isinstance(tree, ast.BinOp) and _joins_names(tree)
            names = sorted({node.id for node in ast.walk(tree) if isinstance(node, ast.Name)})
            self._columns = {name: label for name, label in translator.columns.items() if name in names}
            self.is_column = isinstance(tree, ast.Name) and bool(self._columns)
            self._describe(tree)
            rewritten = ast.Expression(_Rewriter(self._objects).visit(tree))
            self._code = compile(ast.fix_missing_locations(rewritten), "<formula>", "eval")
        except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
            if isinstance(error, AttribriskError):
                raise
            raise AttribriskError(
                f"The formula's {text[:200]} is not a valid expression, or is too long. Check its commas and "
                "operators, and put a column name with spaces or symbols in `back quotes`."
            ) from None
        if not self._columns:
            raise translator.scope.unknown(text)
        self.columns = tuple(self._columns.values())
        self._dates = dates.Reader({label: translator.scope.columns[label] for label in self.columns})

    def _function(self, call: ast.Call) -> Any:
        function = self._objects.get(call.func.id) if isinstance(call.func, ast.Name) else None
        return _twin(function)

    def _describe(self, tree: ast.expr) -> None:
        """Whether this only relabels one column, as factor(x) does, and whether it then chooses the first level."""
        self.chooses_reference = False
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        self.is_basis = any(self._function(call) in (bases.bs, bases.ns, bases.poly) for call in calls)
        while isinstance(tree, ast.Call) and self._function(tree) in _RELABELLERS and tree.args:
            self.chooses_reference |= len(tree.args) > 1 or bool(tree.keywords)
            tree = tree.args[0]
        self.relabels = self._columns.get(tree.id) if isinstance(tree, ast.Name) else None

    def evaluate(self, data: Columns, memories: Memories, counts: Floats | None = None) -> pd.Series | pd.DataFrame:
        """The variable's values. Calls learn into empty `memories` and reuse what full ones hold."""

        def call(slot: int, function: Any, /, *args: Any, **kwargs: Any) -> Any:
            memory, function = memories.setdefault(slot, Memory(counts)), _twin(function)
            if _is_native(function):
                return function(memory, *args, **kwargs) if function in LEARNERS else function(*args, **kwargs)
            return foreign.call(memory, function, args, kwargs)

        values = {name: data[label] for name, label in self._columns.items()}
        if self.is_column:
            return data[self.columns[0]]
        namespace = {**self._objects, **values, "_call": call, "_method": foreign.Method, "_operations": _OPERATIONS}
        namespace["_dates"] = self._dates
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


def _joins_names(tree: ast.expr) -> bool:
    if isinstance(tree, ast.BinOp):
        return isinstance(tree.op, ast.Add | ast.Mult) and _joins_names(tree.left) and _joins_names(tree.right)
    return isinstance(tree, ast.Name)


def _is_native(function: Any) -> bool:
    return isinstance(function, Hashable) and function in functions.NATIVE


def _twin(function: Any) -> Any:
    return functions.TWINS.get(function, function) if isinstance(function, Hashable) else function


class _Rewriter(ast.NodeTransformer):
    """Sends operators to `operators`, and gives each call a numbered memory; the outermost has number 0.

    Where only dates or numbers would make sense, as beside a minus sign, text goes through `_dates` first.
    """

    def __init__(self, objects: Mapping[str, Any]) -> None:
        self._objects = objects
        self._slots = 0

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        sides = [self.visit(node.left), self.visit(node.right)]
        return _operate(node.op, *(map(_as_dates, sides) if isinstance(node.op, ast.Sub) else sides))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return _operate(node.op, self.visit(node.operand))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        return functools.reduce(functools.partial(_operate, node.op), map(self.visit, node.values))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        pairs = []
        for op, both in zip(node.ops, pairwise(sides), strict=True):
            is_order = isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
            pairs.append(_operate(op, *(map(_as_dates, both) if is_order else both)))
        return functools.reduce(functools.partial(_operate, ast.And()), pairs)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        return self._invoke(node.func, node.args, node.keywords, called=True)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return self._invoke(node, [], [], called=False)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        whole = node.value.func if isinstance(node.value, ast.Call) else node.value
        if isinstance(whole, ast.Name):
            function = self._objects.get(whole.id, functions.identity)
            if _is_native(function):
                raise AttribriskError(
                    "The formula takes an element with [ ], which counts from 1 in R and from 0 in Python. "
                    "Write the value itself, or ask for one, as in quantile(x, 0.25)."
                )
        return self.generic_visit(node)

    def visit_Lambda(self, node: ast.AST) -> ast.AST:
        return node  # plain Python, on single values

    visit_ListComp = visit_GeneratorExp = visit_Lambda

    def _invoke(self, target: ast.expr, args: list[ast.expr], keywords: list[ast.keyword], called: bool) -> ast.expr:
        slot = ast.Constant(self._slots)
        self._slots += 1
        path = []
        while isinstance(target, ast.Attribute):
            path.append(target.attr)
            target = target.value
        function = self._objects.get(target.id) if isinstance(target, ast.Name) else None
        head, given = [self.visit(target)], [self.visit(each) for each in args]
        has_format = len(args) > 1 or any(each.arg == "format" for each in keywords)
        if any(function is each for each in _TAKE_DATES) or (function is on_dates.as_date and not has_format):
            given = [_as_dates(each) for each in given]
        if is_order := len(path) == 1 and path[0] in dates.ORDERING_METHODS:
            given = [_as_dates(each) for each in given]
        if is_order or path[-1:] == ["dt"]:
            head = [_as_dates(head[0])]
        if path:
            head.insert(0, _call("_method", [ast.Constant(".".join(reversed(path))), ast.Constant(called)], []))
        return _call("_call", [slot, *head, *given], [self.visit(each) for each in keywords])


def _call(name: str, args: list[ast.expr], keywords: list[ast.keyword]) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), args, keywords)


def _as_dates(node: ast.expr) -> ast.expr:
    return _call("_dates", [node], [])


def _operate(op: ast.AST, *operands: ast.expr) -> ast.expr:
    if type(op).__name__ not in _OPERATIONS:
        raise SyntaxError
    function = ast.Subscript(ast.Name("_operations", ast.Load()), ast.Constant(type(op).__name__), ast.Load())
    return ast.Call(function, list(operands), [])
