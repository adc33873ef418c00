"""A condition such as `sbp > 140`, in words."""

import ast
from typing import Any, NamedTuple

import pandas as pd

from attribrisk_py.errors import show

# The words for those who do not meet the condition, and for those who do.
_WORDS: dict[type, tuple[str, str]] = {
    ast.Gt: ("at most", "above"),
    ast.GtE: ("below", "at least"),
    ast.Lt: ("at least", "below"),
    ast.LtE: ("above", "at most"),
    ast.Eq: ("other than", "equal to"),
    ast.NotEq: ("equal to", "other than"),
}


class Comparison(NamedTuple):
    """One column against one constant."""

    words: tuple[str, str]
    constant: Any

    def side(self, is_met: bool, values: pd.Series) -> str:
        """As in "above 140". `values` are the column's in the rows on that side."""
        words = self.words[is_met]
        if words == "other than" and values.nunique() == 1:
            return f"equal to {show(values.dropna().iloc[0])}"
        return f"{words} {show(self.constant)}"


def comparison(tree: ast.expr) -> Comparison | None:
    if not (isinstance(tree, ast.Compare) and isinstance(tree.left, ast.Name) and len(tree.ops) == 1):
        return None
    try:
        return Comparison(_WORDS[type(tree.ops[0])], ast.literal_eval(tree.comparators[0]))
    except (KeyError, ValueError):
        return None
