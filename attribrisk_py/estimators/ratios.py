"""Describe a question's answers as ratios of linear combinations of totals.

Each subgroup has these totals, in this order: the cases averted under each scenario, the cases as observed, and the
size (subjects or person-time). An attributable fraction is averted / observed, and a risk difference is averted / size.
Every question has this form, so none needs variance code of its own.
"""

from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats

AVERTED, OBSERVED, SIZE = 0, -2, -1  # positions among the totals. The first is for a question with one scenario


@dataclass(frozen=True)
class Ratios:
    """The coefficient of each total in the numerator and in the denominator of each answer."""

    numerator: Floats  # answers x subgroups x totals
    denominator: Floats  # the same; all zero for an answer that is a total, not a ratio

    @classmethod
    def blank(cls, answers: int, subgroups: int = 1, averted: int = 1) -> "Ratios":
        """All zeros, for the caller to fill in. `averted` is the number of totals of averted cases."""
        return cls(*np.zeros((2, answers, subgroups, averted + 2)))

    @property
    def uses_size(self) -> bool:
        return bool(self.denominator[..., SIZE].any())

    def values(self, totals: Floats) -> Floats:
        """The answers (replicates x answers) for some totals (replicates x subgroups x totals)."""
        return _combined(totals, self.numerator) / self._denominators(totals)

    def slopes(self, totals: Floats) -> Floats:
        """The derivative of each answer with respect to each total."""
        values, denominators = self.values(totals[None])[0], self._denominators(totals[None])[0]
        return (self.numerator - values[:, None, None] * self.denominator) / denominators[:, None, None]

    def _denominators(self, totals: Floats) -> Floats:
        """Each answer's denominator, which is 1 if the answer is a plain total."""
        return _combined(totals, self.denominator) + ~self.denominator.any(axis=(1, 2))


def _combined(totals: Floats, combinations: Floats) -> Floats:
    return totals.reshape(len(totals), -1) @ combinations.reshape(len(combinations), -1).T
