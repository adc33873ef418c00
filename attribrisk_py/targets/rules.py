"""The targets that a baseline can give a column. A pickled `Result` holds these classes by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.errors import AttribriskError, show


class Target:
    """A rule for a column's values at the target."""


@dataclass(frozen=True)
class Keep(Target):
    def __str__(self) -> str:
        return "as observed"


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
        words = {"scale": "multiplied by", "cap": "capped at", "floor": "raised to at least"}
        return f"{words[self.kind]} {show(self.amount)}"


@dataclass(frozen=True)
class Recode(Target):
    mapping: dict[Any, Any]

    def __str__(self) -> str:
        return "recoded " + ", ".join(f"{show(old)} to {show(new)}" for old, new in self.mapping.items())


@dataclass(frozen=True)
class Partly(Target):
    target: Any
    share: float


def scale(factor: float) -> Target:
    """Multiply each subject's value by `factor`."""
    return Relative("scale", arguments.number("The factor of scale()", factor))


def shift(amount: float) -> Target:
    """Add `amount` to each subject's value."""
    return Relative("shift", arguments.number("The amount of shift()", amount))


def cap(limit: float) -> Target:
    """Lower the values above `limit` to it."""
    return Relative("cap", arguments.number("The limit of cap()", limit))


def floor(limit: float) -> Target:
    """Raise the values below `limit` to it."""
    return Relative("floor", arguments.number("The limit of floor()", limit))


def recode(mapping: Mapping[Any, Any]) -> Target:
    """Move each level in `mapping` to another. The other levels stay."""
    if not isinstance(mapping, Mapping) or not mapping:
        raise AttribriskError("recode() takes a mapping from old level to new, as in recode({'Current': 'Former'}).")
    return Recode(dict(mapping))


def keep() -> Target:
    """Leave an exposure as observed."""
    return Keep()


def partly(target: Any, share: float) -> Target:
    """Let a `share` of the subjects reach `target`, independently of their risk and of other exposures."""
    return Partly(target, arguments.proportion("The share of partly()", share, closed=True))
