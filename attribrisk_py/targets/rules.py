"""The targets that a baseline can give a column. Pickles of format 1 name these classes; later ones name the
functions that make them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.pickles import public

_VERBS = {"scale": "multiplied by", "shift": "shifted by", "cap": "capped at", "floor": "raised to at least"}


class Target:
    """A rule for a column's values at the target."""


@dataclass(frozen=True)
class Keep(Target):
    def __str__(self) -> str:
        return "as observed"

    def __reduce__(self) -> tuple[Any, ...]:
        return keep, ()


@dataclass(frozen=True)
class Fixed(Target):
    value: Any

    def __str__(self) -> str:
        return f"set to {show(self.value)}"


@dataclass(frozen=True, eq=False)
class PerRow(Target):
    values: pd.Series  # for every row of the data

    def __str__(self) -> str:
        return "set row by row"


@dataclass(frozen=True)
class Relative(Target):
    kind: str
    amount: float

    def apply(self, observed: Any) -> Any:
        operation = {"scale": np.multiply, "shift": np.add, "cap": np.minimum, "floor": np.maximum}[self.kind]
        return operation(observed, self.amount)

    def __str__(self) -> str:
        if self.kind == "shift":
            return f"{'raised' if self.amount > 0 else 'lowered'} by {show(abs(self.amount))}"
        return f"{_VERBS[self.kind]} {show(self.amount)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return globals()[self.kind], (self.amount,)


@dataclass(frozen=True)
class Recode(Target):
    mapping: dict[Any, Any]

    def __str__(self) -> str:
        return "recoded " + ", ".join(f"{show(old)} to {show(new)}" for old, new in self.mapping.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return recode, (self.mapping,)


@dataclass(frozen=True)
class Partly(Target):
    target: Any
    share: float

    def __reduce__(self) -> tuple[Any, ...]:
        return partly, (self.target, self.share)


@public
def scale(factor: float) -> Target:
    """Multiply each subject's value by `factor`."""
    return Relative("scale", arguments.number("The factor of scale()", factor))


@public
def shift(amount: float) -> Target:
    """Add `amount` to each subject's value."""
    return Relative("shift", arguments.number("The amount of shift()", amount))


@public
def cap(limit: float) -> Target:
    """Lower the values above `limit` to it."""
    return Relative("cap", arguments.number("The limit of cap()", limit))


@public
def floor(limit: float) -> Target:
    """Raise the values below `limit` to it."""
    return Relative("floor", arguments.number("The limit of floor()", limit))


@public
def recode(mapping: Mapping[Any, Any]) -> Target:
    """Move each level in `mapping` to another. The other levels stay."""
    if not isinstance(mapping, Mapping) or not mapping:
        raise AttribriskError("recode() takes a mapping from old level to new, as in recode({'Current': 'Former'}).")
    return Recode(dict(mapping))


@public
def keep() -> Target:
    """Leave an exposure as observed."""
    return Keep()


@public
def partly(target: Any, share: float) -> Target:
    """Let a `share` of the subjects reach `target`, independently of their risk and of other exposures."""
    return Partly(target, arguments.proportion("The share of partly()", share, closed=True))


def as_given(rule: Target) -> Any:
    """The rule as a user would write it."""
    if isinstance(rule, Partly):
        return Partly(as_given(rule.target), rule.share)
    return rule.value if isinstance(rule, Fixed) else rule.values if isinstance(rule, PerRow) else rule


def verb(target: Any) -> str:
    """What a sweep's `target` does with each value."""
    return "set to" if target is None else _VERBS.get(getattr(target, "__name__", ""), "target")
