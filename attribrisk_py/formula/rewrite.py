"""Rewrite a variable's syntax tree so that it computes as R would.

Each operator becomes a call of its twin in `operators.py`, which keeps missing values missing. Each call, method and
attribute goes through `_call` with a numbered *slot*, which holds its `Memory`. Where only dates or numbers would make
sense, as beside a minus sign, text goes through `_dates` first. `Expression.evaluate` supplies those names.
"""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from attribrisk_py.columns import dates
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula import functions, on_dates, operators

_ARITHMETIC = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "FloorDiv": "floordiv", "Mod": "mod"}
_COMPARISONS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}
# By the name of the operator's class in `ast`
OPERATIONS: dict[str, Callable[..., Any]] = {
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


class Rewriter(ast.NodeTransformer):
    """The outermost call has slot 0. Saved fits store their memories by slot, so the numbering must not change."""

    def __init__(self, objects: Mapping[str, Any]) -> None:
        self._objects = objects
        self._slots = 0

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        sides = [self.visit(node.left), self.visit(node.right)]
        if isinstance(node.op, ast.Sub):
            sides = [_as_dates(side) for side in sides]
        return _operate(node.op, *sides)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return _operate(node.op, self.visit(node.operand))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        return functools.reduce(functools.partial(_operate, node.op), map(self.visit, node.values))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        comparisons = []  # a < b < c is two
        for op, (left, right) in zip(node.ops, pairwise(sides), strict=True):
            if isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE):
                left, right = _as_dates(left), _as_dates(right)
            comparisons.append(_operate(op, left, right))
        return functools.reduce(functools.partial(_operate, ast.And()), comparisons)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        return self._invoke(node.func, node.args, node.keywords, called=True)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return self._invoke(node, [], [], called=False)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        whole = node.value.func if isinstance(node.value, ast.Call) else node.value
        if isinstance(whole, ast.Name):
            function = self._objects.get(whole.id, functions.identity)
            if functions.is_native(function):
                raise AttribriskError(
                    "The formula takes an element with [ ], which counts from 1 in R and from 0 in Python. "
                    "Write the value itself, or ask for one, as in quantile(x, 0.25)."
                )
        return self.generic_visit(node)

    def visit_Lambda(self, node: ast.AST) -> ast.AST:
        return node  # plain Python, on single values

    visit_ListComp = visit_GeneratorExp = visit_Lambda

    def _invoke(self, target: ast.expr, args: list[ast.expr], keywords: list[ast.keyword], called: bool) -> ast.expr:
        """f(x) becomes _call(slot, f, x), and x.str.lower() becomes _call(slot, _method("str.lower", True), x)."""
        slot = ast.Constant(self._slots)
        self._slots += 1
        path: list[str] = []
        while isinstance(target, ast.Attribute):
            path.insert(0, target.attr)
            target = target.value
        function = self._objects.get(target.id) if isinstance(target, ast.Name) else None
        target = self.visit(target)
        arguments = [self.visit(argument) for argument in args]

        is_ordering = len(path) == 1 and path[0] in dates.ORDERING_METHODS
        if is_ordering or _takes_dates(function, args, keywords):
            arguments = [_as_dates(argument) for argument in arguments]
        if is_ordering or path[:1] == ["dt"]:
            target = _as_dates(target)

        keywords = [self.visit(keyword) for keyword in keywords]
        if not path:
            return _call("_call", [slot, target, *arguments], keywords)
        method = _call("_method", [ast.Constant(".".join(path)), ast.Constant(called)], [])
        return _call("_call", [slot, method, target, *arguments], keywords)


def _takes_dates(function: Any, args: list[ast.expr], keywords: list[ast.keyword]) -> bool:
    if function is on_dates.as_date:  # with a format it reads the text itself
        return len(args) <= 1 and not any(keyword.arg == "format" for keyword in keywords)
    return any(function is known for known in _TAKE_DATES)


def _call(name: str, args: list[ast.expr], keywords: list[ast.keyword]) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), args, keywords)


def _as_dates(node: ast.expr) -> ast.expr:
    return _call("_dates", [node], [])


def _operate(op: ast.AST, *operands: ast.expr) -> ast.expr:
    if type(op).__name__ not in OPERATIONS:
        raise SyntaxError
    function = ast.Subscript(ast.Name("_operations", ast.Load()), ast.Constant(type(op).__name__), ast.Load())
    return ast.Call(function, list(operands), [])
