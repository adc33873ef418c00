"""Answers as ratios of linear combinations of totals.

The totals are sums over each subgroup of: the cases averted in each of the plans' answers, then the cases as observed,
then the size (subjects or person-time).
"""

from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats

OBSERVED, SIZE = -2, -1


@dataclass(frozen=True)
class Ratios:
    numerator: Floats  # answers x subgroups x totals
    denominator: Floats  # the same; all zero for an answer that is a total, not a ratio

    @classmethod
    def blank(cls, answers: int, subgroups: int = 1, averted: int = 1) -> "Ratios":
        return cls(*np.zeros((2, answers, subgroups, averted + 2)))

    @property
    def uses_size(self) -> bool:
        return bool(self.denominator[..., SIZE].any())

    def values(self, totals: Floats) -> Floats:
        """For replicates x subgroups x totals."""
        return _combined(totals, self.numerator) / self._denominators(totals)

    def slopes(self, totals: Floats) -> Floats:
        """The derivative of each answer with respect to each total."""
        values, denominators = self.values(totals[None])[0], self._denominators(totals[None])[0]
        return (self.numerator - values[:, None, None] * self.denominator) / denominators[:, None, None]

    def _denominators(self, totals: Floats) -> Floats:
        return _combined(totals, self.denominator) + ~self.denominator.any(axis=(1, 2))


def _combined(totals: Floats, combinations: Floats) -> Floats:
    return totals.reshape(len(totals), -1) @ combinations.reshape(len(combinations), -1).T
