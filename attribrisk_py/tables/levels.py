"""One exposure with several levels, unadjusted."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.aliases import Column, Data, Interval, StudyDesign
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, collect_notes, counted, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import counts, delta, penalised
from attribrisk_py.tables.base import CountTable, averted
from attribrisk_py.tables.counts import count_rows
from attribrisk_py.tables.two_by_two import Table2x2


@public
class ExposureLevels(CountTable):
    """Cases and non-cases at each level of an exposure (Denman and Schlesselman 1983).

    Parameters
    ----------
    cases
        The number of cases at each of 2 to 100 levels. The first level is the reference.
    noncases
        The number of non-cases at each level. Two Series with labels are matched by those labels.
    levels
        The names of the levels. By default they are the labels of two such Series, or else 0, 1, 2, ...
    design
        How the subjects were sampled: "case-control", "cohort" or "cross-sectional".

    Attributes
    ----------
    cases, noncases
        The counts, as arrays.
    levels
        The names of the levels, as a list.
    design
        The name of the design.

    Examples
    --------
    >>> import attribrisk_py as ar

    Oesophageal cancer by grams of alcohol a day (Coughlin, Benichou and Weed 1994):

    >>> table = ar.ExposureLevels(
    ...     cases=[29, 75, 51, 45], noncases=[386, 280, 87, 22], levels=["0-39", "40-79", "80-119", "120+"]
    ... )
    >>> print(f"{table.by_level()['120+'].estimate:.3f}")
    0.217
    """

    def __init__(
        self,
        cases: ArrayLike,
        noncases: ArrayLike,
        levels: Sequence[Hashable] | None = None,
        design: StudyDesign = "case-control",
    ) -> None:
        super().__init__(design)
        if isinstance(cases, pd.Series) and isinstance(noncases, pd.Series) and _has_labels(cases):
            noncases = _in_order_of(cases, noncases)
            if levels is None:
                levels = list(cases.index)
        layout = "of a list with one count for each level"
        self.cases = counts.as_counts(cases, "cases", layout)
        self.noncases = counts.as_counts(noncases, "noncases", layout)
        if self.cases.ndim != 1 or self.cases.shape != self.noncases.shape or not 2 <= len(self.cases) <= 100:
            raise AttribriskError("cases and noncases must be flat lists of the same length, for 2 to 100 levels.")
        self.levels = _level_names(levels, len(self.cases))
        counts.check_margins(self._cells())
        with collect_notes() as notes:
            counts.doubt_total(np.column_stack([self.cases, self.noncases]), "level")
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Data,
        outcome: Hashable,
        exposure: Hashable,
        *,
        weights: Column | None = None,
        counts: bool | None = None,
        reference: Hashable | None = None,
        design: StudyDesign = "case-control",
    ) -> Self:
        """Make the table by counting the rows of a data set.

        Parameters
        ----------
        data
            A DataFrame, a dict of columns, or a polars or Arrow table. Rows with missing values are dropped.
        outcome
            The name of the column that says who is a case.
        exposure
            The name of the exposure's column, which may have 2 to 100 levels.
        weights
            The number of subjects that each row stands for: a column name or the values. By default 1.
        counts
            True confirms that the weights are counts, and silences warnings that they may not be.
        reference
            The unexposed level. By default it is a Categorical's first level. For other columns it is the level whose
            label reads as unexposed, such as "No", or else the first in sorted order.
        design
            How the subjects were sampled: "case-control", "cohort" or "cross-sectional".

        Returns
        -------
        ExposureLevels
            The table, with the reference level first.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.ExposureLevels.from_data(data, outcome="cases", exposure="alcohol")
        >>> table.levels
        ['0-39g/day', '40-79g/day', '80-119g/day', '120+g/day']
        >>> table.cases.tolist()
        [29.0, 75.0, 51.0, 45.0]
        """
        tally = count_rows(data, outcome, exposure, None, weights, reference, counts, binary=False, design=design)
        return cls(tally.counts[0, :, 0], tally.counts[0, :, 1], tally.levels, design)._with_notes(tally.notes)

    def attributable_risk(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of all cases that would go if everyone were at the reference level.

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimate
            The attributable risk of the 2x2 table in which all the other levels are merged.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.ExposureLevels([29, 75, 51, 45], [386, 280, 87, 22], ["0-39", "40-79", "80-119", "120+"])
        >>> table.attributable_risk().to_frame().round(3)
                           estimate     se  lower  upper
        attributable risk     0.709  0.051  0.589  0.794
        """
        cells = self._cells()[0]
        collapsed = Table2x2([cells[:-1].sum(axis=0), cells[-1]], self.design)._with_notes(self._notes)
        return collapsed.attributable_risk(varmethod, penalty=penalty, conf=conf, ci=ci)

    def by_level(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimates:
        """The share of all cases that would go if one level moved to the reference, for each level.

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimates
            One for each level but the reference. Without a penalty they sum to `attributable_risk`.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.ExposureLevels([29, 75, 51, 45], [386, 280, 87, 22], ["0-39", "40-79", "80-119", "120+"])
        >>> table.by_level().to_frame().round(3)
                estimate     se  lower  upper
        40-79      0.270  0.044  0.178  0.352
        80-119     0.222  0.033  0.155  0.284
        120+       0.217  0.030  0.156  0.273
        """
        cells, name = self._cells(), "attributable risk by level"
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            levels = self._levels_of_cells()
            return penalised.answer(cells, levels, self.design, conf, ci, lambda result: result.by_level("exposure"))
        estimate, gradient = delta.expand(cells, lambda t: averted(t, self.design) / t[:, 0].sum(axis=0))
        with collect_notes() as doubts, np.errstate(all="ignore"):
            cov = delta.covariance(cells, gradient, self._fixed_totals(varmethod))
            self._check(name, estimate, np.diag(cov), ci)
        values = dict(zip(self.levels[1:], estimate.tolist(), strict=True))
        return Estimates(values, cov, name=name, conf=conf, ci=ci, notes=[*self._notes, *doubts])

    def summary(self) -> Summary:
        """The attributable risk of each level, and their total.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the table gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.ExposureLevels([29, 75, 51, 45], [386, 280, 87, 22], ["0-39", "40-79", "80-119", "120+"])
        >>> print(table.summary())
        Attributable risk by level
        Design     case-control
        Subjects   200 cases, 775 non-cases
        Reference  '0-39'
        Intervals  on log(1 - AR) for fractions, Wald for differences
        <BLANKLINE>
                      estimate      SE  lower 95%  upper 95%
        level 40-79     0.2698  0.0443     0.1777     0.3516
        level 80-119    0.2223  0.0329     0.1552     0.2841
        level 120+      0.2167  0.0299     0.1558     0.2733
        total           0.7089  0.0511     0.5894     0.7936
        <BLANKLINE>
        Note: Odds ratios stand in for risk ratios, which needs a rare disease.
        """
        facts = [
            ("Subjects", f"{counted(self.cases.sum(), 'case')}, {counted(self.noncases.sum(), 'non-case')}"),
            ("Reference", show(self.levels[0])),
        ]
        measures: dict[str, Callable[[], Estimate]] = {
            f"level {level}": partial(self._level, level) for level in self.levels[1:]
        }
        measures["total"] = self.attributable_risk
        return self._summary("Attributable risk by level", facts, measures, self._design_notes)

    def _warn_if_sparse(self) -> None:
        penalised.warn_if_sparse(self._cells()[0], self._levels_of_cells())

    def _level(self, level: Hashable) -> Estimate:
        return self.by_level()[level]

    def _cells(self) -> Floats:
        """The counts as a single stratum of levels x (cases, non-cases), with the reference level last."""
        return np.roll(np.column_stack([self.cases, self.noncases]), -1, axis=0)[None]

    def _levels_of_cells(self) -> list[Hashable]:
        return [*self.levels[1:], self.levels[0]]


def _has_labels(values: pd.Series) -> bool:
    return not isinstance(values.index, pd.RangeIndex)


def _in_order_of(cases: pd.Series, noncases: pd.Series) -> pd.Series:
    if not (cases.index.is_unique and len(cases) == len(noncases) and set(cases.index) == set(noncases.index)):
        raise AttribriskError("cases and noncases are Series with different labels. Give both the same index.")
    return noncases.reindex(cases.index)


def _level_names(levels: Sequence[Hashable] | None, count: int) -> list[Hashable]:
    if levels is None:
        return list(range(count))
    names = list(levels) if np.iterable(levels) else []
    if len(names) != count or not all(isinstance(name, Hashable) for name in names) or len(set(names)) != count:
        raise AttribriskError(f"levels must give {count} different names, one for each count.")
    return names
