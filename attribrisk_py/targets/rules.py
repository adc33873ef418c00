"""The targets that a baseline can give a column.

Pickles of format 1 name these classes, so they must keep their names. Later pickles name the functions that make them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.pickles import public

_VERBS = {"scale": "multiplied by", "shift": "shifted by", "cap": "capped at", "floor": "raised to at least"}


class Target:
    """A rule for a column's values at the target."""


AnyTarget: TypeAlias = Target | Hashable | ArrayLike | Callable[[pd.DataFrame], object]
"""Whatever a baseline can give one column: a rule, a value, a value for each row, or a function of the data."""

Level = TypeVar("Level", bound=Hashable)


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
    """A function of the observed value. `kind` is the name of the public function that makes the rule."""

    kind: Literal["scale", "shift", "cap", "floor"]
    amount: float

    def apply(self, observed: Floats) -> Floats:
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
    """A target that multiplies each subject's exposure by a factor.

    Parameters
    ----------
    factor
        The multiplier, such as 0.9 for a fall of 10%.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths that would go if everyone smoked half as much:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"cigarettes": ar.scale(0.5)}
    >>> result = ar.attribrisk("death ~ age + expos(cigarettes)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.071
    """
    return Relative("scale", arguments.number("The factor of scale()", factor))


@public
def shift(amount: float) -> Target:
    """A target that adds an amount to each subject's exposure.

    Parameters
    ----------
    amount
        What to add, in the exposure's units. A negative amount lowers the exposure.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths that would go if everyone's systolic pressure were 2 mmHg lower:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"sbp": ar.shift(-2)}
    >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.020
    """
    return Relative("shift", arguments.number("The amount of shift()", amount))


@public
def cap(limit: float) -> Target:
    """A target that lowers the exposures above a limit to that limit, and leaves the others.

    Parameters
    ----------
    limit
        The highest value at the target.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths that would go if nobody's systolic pressure were above 140 mmHg:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"sbp": ar.cap(140)}
    >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.059
    """
    return Relative("cap", arguments.number("The limit of cap()", limit))


@public
def floor(limit: float) -> Target:
    """A target that raises the exposures below a limit to that limit, and leaves the others.

    Parameters
    ----------
    limit
        The lowest value at the target.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    If nobody's systolic pressure were below 110 mmHg, this model expects more deaths, so the share is negative:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"sbp": ar.floor(110)}
    >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    -0.004
    """
    return Relative("floor", arguments.number("The limit of floor()", limit))


@public
def recode(mapping: Mapping[Level, Hashable]) -> Target:
    """A target that moves some levels of an exposure to other levels, and leaves the rest.

    Parameters
    ----------
    mapping
        The new level for each level that moves.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths that would go if those who take little exercise took a moderate amount:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"exercise": ar.recode({"Little or none": "Moderate"})}
    >>> result = ar.attribrisk("death ~ age + expos(exercise)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.081
    """
    if not isinstance(mapping, Mapping) or not mapping:
        raise AttribriskError("recode() takes a mapping from old level to new, as in recode({'Current': 'Former'}).")
    return Recode(dict(mapping))


@public
def keep() -> Target:
    """A target that leaves an exposure as observed.

    A baseline must name every exposure, so this is how to move only some of them.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths due to high systolic pressure alone:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"sbp": ar.cap(140), "exercise": ar.keep()}
    >>> result = ar.attribrisk("death ~ age + expos(sbp) + expos(exercise)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.059
    """
    return Keep()


@public
def partly(target: AnyTarget, share: float) -> Target:
    """A target that only a share of the subjects reach, while the others stay as observed.

    Who reaches it is taken as independent of risk and of the other exposures. The result is an exact mixture, with no
    random draws.

    Parameters
    ----------
    target
        Any target that `baseline` takes: a value, a value for each row, a function of the data, or a rule like `cap`.
    share
        The share of the subjects who reach it, from 0 to 1.

    Returns
    -------
    Target
        A rule to give an exposure in `baseline`.

    Examples
    --------
    >>> import attribrisk_py as ar

    The share of deaths that would go if half of those with a systolic pressure above 140 mmHg came down to it:

    >>> data = ar.datasets.load("nhefs")
    >>> baseline = {"sbp": ar.partly(ar.cap(140), 0.5)}
    >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline=baseline)
    >>> print(f"{result.estimate:.3f}")
    0.030
    """
    return Partly(target, arguments.proportion("The share of partly()", share, closed=True))


def as_given(rule: Target) -> Any:
    """The rule as a user would write it."""
    if isinstance(rule, Partly):
        return Partly(as_given(rule.target), rule.share)
    if isinstance(rule, Fixed):
        return rule.value
    if isinstance(rule, PerRow):
        return rule.values
    return rule


def verb(target: Any) -> str:
    """The words for what a sweep's `target` does with each value, such as "capped at"."""
    return "set to" if target is None else _VERBS.get(getattr(target, "__name__", ""), "target")
