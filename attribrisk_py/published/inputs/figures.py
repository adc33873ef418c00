"""A column of published estimates with their confidence limits."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask

LOPSIDED = "far from symmetric about it on the log scale, which is usually a typing slip. Check all three"


class Figures(NamedTuple):
    """Estimates with their limits, NaN where there are none."""

    value: Floats
    lower: Floats
    upper: Floats

    @property
    def given(self) -> Mask:
        return ~np.isnan(self.value)

    @property
    def uncertain(self) -> Mask:
        return self.upper > self.lower

    def take(self, rows: Ints) -> "Figures":
        return Figures(*(column[rows] for column in self))

    def where(self, mask: Mask, other: Iterable[Any]) -> "Figures":
        """These figures where `mask` is set, and elsewhere the estimate and limits in `other`."""
        return Figures(*(np.where(mask, own, theirs) for own, theirs in zip(self, other, strict=True)))

    def span(self, row: int) -> str:
        return f"{self.lower[row]:g} to {self.upper[row]:g}"


def lopsided(rr: Figures) -> Mask:
    """Whether one arm of the interval is over 5/3 of the other on the log scale, beyond what rounding explains."""
    figures = np.array(rr)
    last_place = np.full(figures.shape[1], 1e-4)
    for places in (3, 2, 1):
        last_place[np.all(np.abs(figures.round(places) - figures) < 1e-9, axis=0)] = 10.0**-places
    value, lower, upper = np.log(figures)
    rounding = last_place / 2 * (np.array([1, 0.5, 0.5]) @ (1 / figures))
    return np.abs(value - (lower + upper) / 2) - rounding > (upper - lower) / 8
