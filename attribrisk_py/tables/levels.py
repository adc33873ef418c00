"""One exposure with several levels, unadjusted."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, collect_notes, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import counts, delta, penalised
from attribrisk_py.tables.base import RARE_DISEASE, CountTable, averted
from attribrisk_py.tables.counts import count_rows
from attribrisk_py.tables.two_by_two import Table2x2


@public
class ExposureLevels(CountTable):
    """Cases and non-cases at each level of an exposure (Denman and Schlesselman 1983).

    Parameters
    ----------
    cases, noncases
        The counts at each level. The first level is the reference.
    levels
        Their names; by default 0, 1, 2, ...
    design
        "case-control", "cohort" or "cross-sectional".
    """

    def __init__(
        self,
        cases: ArrayLike,
        noncases: ArrayLike,
        levels: Sequence[Hashable] | None = None,
        design: str = "case-control",
    ) -> None:
        super().__init__(design)
        if (
            isinstance(cases, pd.Series)
            and isinstance(noncases, pd.Series)
            and not isinstance(cases.index, pd.RangeIndex)
        ):
            if not (cases.index.is_unique and len(cases) == len(noncases) and set(cases.index) == set(noncases.index)):
                raise AttribriskError("cases and noncases are Series with different labels. Give both the same index.")
            noncases, levels = noncases.reindex(cases.index), list(cases.index) if levels is None else levels
        layout = "of a list with one count for each level"
        self.cases, self.noncases = (
            counts.as_counts(cases, "cases", layout),
            counts.as_counts(noncases, "noncases", layout),
        )
        if self.cases.ndim != 1 or self.cases.shape != self.noncases.shape or not 2 <= len(self.cases) <= 100:
            raise AttribriskError("cases and noncases must be flat lists of the same length, for 2 to 100 levels.")
        self.levels = list(range(len(self.cases)) if levels is None else levels if np.iterable(levels) else [])
        if not all(isinstance(level, Hashable) for level in self.levels) or not len(self.levels) == len(
            set(self.levels)
        ) == len(self.cases):
            raise AttribriskError(f"levels must give {len(self.cases)} different names, one for each count.")
        counts.check_margins(self._cells())
        with collect_notes() as notes:
            counts.doubt_total(np.column_stack([self.cases, self.noncases]), "level")
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Any,
        outcome: Hashable,
        exposure: Hashable,
        *,
        weights: Any = None,
        counts: bool | None = None,
        reference: Any = None,
        design: str = "case-control",
    ) -> Self:
        """Count the rows of `data`. `weights` are counts, and `reference` is the unexposed level."""
        tally = count_rows(data, outcome, exposure, None, weights, reference, counts, binary=False, design=design)
        return cls(tally.counts[0, :, 0], tally.counts[0, :, 1], tally.levels, design)._counted(tally)

    def attributable_risk(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """All levels together, which is the attributable risk of the table collapsed to 2x2."""
        cells = self._cells()[0]
        collapsed = Table2x2([cells[:-1].sum(axis=0), cells[-1]], self.design)
        collapsed._notes = self._notes
        return collapsed.attributable_risk(varmethod, penalty=penalty, conf=conf, ci=ci)

    def by_level(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimates:
        """The share of all cases that would go if one level moved to the reference. The shares sum to the total."""
        cells, name = self._cells(), "attributable risk by level"
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return penalised.answer(
                cells, self._by_level()[1], self.design, conf, ci, lambda fit: fit.by_level("exposure")
            )
        estimate, gradient = delta.expand(cells, lambda t: averted(t, self.design) / t[:, 0].sum(axis=0))
        with collect_notes() as doubts, np.errstate(all="ignore"):
            cov = delta.covariance(cells, gradient, self._fixed_totals(varmethod))
            self._check(name, estimate, np.diag(cov), ci)
        values = dict(zip(self.levels[1:], estimate.tolist(), strict=True))
        return Estimates(values, cov, name=name, conf=conf, ci=ci, notes=[*self._notes, *doubts])

    def summary(self) -> Summary:
        """Each level, and the total."""
        measures = {f"level {level}": partial(self._level, level) for level in self.levels[1:]}
        facts = [
            ("Subjects", f"{self.cases.sum():,.0f} cases, {self.noncases.sum():,.0f} non-cases"),
            ("Reference", show(self.levels[0])),
        ]
        notes = [RARE_DISEASE] * (self.design == "case-control")
        return self._report("Attributable risk by level", facts, {**measures, "total": self.attributable_risk}, notes)

    def _by_level(self) -> tuple[Floats, list[Hashable]]:
        return self._cells()[0], [*self.levels[1:], self.levels[0]]

    def _level(self, level: Hashable) -> Estimate:
        return self.by_level()[level]

    def _cells(self) -> Floats:
        """One stratum, with the reference last."""
        return np.roll(np.column_stack([self.cases, self.noncases]), -1, axis=0)[None]
