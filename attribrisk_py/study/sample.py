"""A population's rows, which have exposures and no outcome."""

from __future__ import annotations

import copy
import sys
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py.aliases import Column, Data
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import user_data
from attribrisk_py.columns.names import numbers_imputations
from attribrisk_py.errors import AttribriskError, choose, collect_notes, counted, note, show, warn
from attribrisk_py.pickles import public
from attribrisk_py.study import counts as tables_of_counts
from attribrisk_py.study.rows import Evaluated, WeightKind, check_missing
from attribrisk_py.study.sampling import Design, Sampling, decide, row_weights
from attribrisk_py.study.selection import subset_mask
from attribrisk_py.study.survey import Survey

MUCH_LOST = 0.25  # of the population, to missing values


@public
class Sample:
    """The people of a population in which you want an attributable risk, such as the rows of a national survey.

    It needs no outcome. Give it to `Result.transport`, which takes the risks from a fitted model, or to `burden`, which
    takes published relative risks. Either way the sample's own error is in the interval.

    Parameters
    ----------
    data
        A row for each person, or for each kind of person if the weights are counts.
    weights
        A column name or the values. Whole numbers are taken as counts of people, and others as sampling weights.
    survey
        The design of a complex survey, in place of `weights`.
    subset
        The rows that stand for the population: a condition such as ``"age >= 20"``, or True or False for each row.
        The other rows of a survey stay in its design.
    counts
        Whether whole-number weights are counts. False takes them as sampling weights.
    na_action
        "omit" leaves out the rows that lack a value which is needed, and "raise" refuses them.

    Attributes
    ----------
    data, weights, survey, counts, na_action
        As in the parameters. `data` is a copy.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> design = ar.Survey(weights="weight", strata="stratum", psu="psu")
    >>> adults = ar.Sample(ar.datasets.load("nhanes"), survey=design, subset="age != '0-19'")
    >>> ar.burden(adults, {"exposure": "high_chol", "rr": 2}).to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk      0.12  0.005  0.109  0.131
    """

    def __init__(
        self,
        data: Data,
        weights: Column | None = None,
        survey: Survey | None = None,
        *,
        subset: str | ArrayLike | None = None,
        counts: bool | None = None,
        na_action: Literal["omit", "raise"] = "omit",
    ) -> None:
        if isinstance(weights, Survey):
            raise AttribriskError("The second argument is the weights. Pass the design by name, as survey=.")
        if not isinstance(counts, bool | np.bool_ | None):
            raise AttribriskError(f"counts must be True, False or None, not {show(counts)}.")
        # Pickles hold these attributes by name, so they are a stored format.
        self.data = user_data.as_frame(data)
        self.weights, self.survey, self.counts = copy.deepcopy(weights), copy.deepcopy(survey), counts
        self.na_action = choose("na_action", na_action, ("omit", "raise"))
        self._condition = subset if isinstance(subset, str) else None
        self._in_subset = np.ones(len(self.data), dtype=bool)
        with collect_notes(silent=True) as self._notes:  # they are told with each result
            row_weights(_design(self), self.data)
            if subset is not None:
                caller = sys._getframe(1)
                self._in_subset = subset_mask(self.data, subset, {**caller.f_globals, **caller.f_locals})

    def __repr__(self) -> str:
        subset = "" if self._in_subset.all() else f", {self._in_subset.sum():,} of them in its subset"
        return f"<Sample of {counted(len(self.data), 'row')}{subset}>"


@dataclass(frozen=True)
class SampleRows:
    """The rows of a sample that one analysis uses, and a count of the others."""

    sample: Sample
    rows: Ints  # positions in the data
    sampling: Sampling
    missing: dict[str, int]  # rows, by what is missing
    dropped: int  # rows with any missing value
    share_lost: float  # their share of the weight
    weightless: int
    outside_subset: int
    condition: str | None  # the text that the subset was given as


class Selection:
    """The rows that are in a sample's subset and have a weight other than 0."""

    def __init__(self, sample: Sample) -> None:
        for message, is_warning in sample._notes.items():
            (warn if is_warning else note)(message)
        self.sample, self.data = sample, sample.data
        self._weights: Floats
        self._kind: WeightKind | None
        self._weights, self._kind = row_weights(_design(sample), sample.data)
        self.rows = np.flatnonzero(sample._in_subset & (self._weights != 0))
        if not len(self.rows):
            raise AttribriskError("Every row in the sample's subset has a weight of 0, so it stands for nobody.")
        self.weight = np.nan_to_num(self._weights[self.rows])

    def complete(self, gaps: Mapping[str, Mask], used: Collection[Hashable], wanted: Mask | bool = True) -> SampleRows:
        """The `wanted` rows that have none of these `gaps`. `used` are the columns that the analysis reads."""
        sample, wanted = self.sample, np.broadcast_to(wanted, len(self.rows))
        gaps = {"the weights": np.isnan(self._weights[self.rows]), **gaps}
        missing = {name: count for name, gap in gaps.items() if (count := int(np.sum(gap & wanted)))}
        is_dropped = np.logical_or.reduce(list(gaps.values())) & wanted
        rows = self.rows[wanted & ~is_dropped]
        share_lost = float(self.weight[is_dropped].sum() / (self.weight[wanted].sum() or 1.0))
        if missing:
            check_missing({f"the sample's {name}": n for name, n in missing.items()}, sample.na_action, len(rows))
            _check_loss(share_lost, missing)
        self._check_rows(rows, used)
        found = Evaluated(rows, self._weights[rows], self._kind, {}, {}, {})
        return SampleRows(
            sample=sample,
            rows=rows,
            sampling=decide(_design(sample), self.data, self._weights, found, {}, None, False),
            missing=missing,
            dropped=int(is_dropped.sum()),
            share_lost=share_lost,
            weightless=int(sample._in_subset.sum()) - len(self.rows),
            outside_subset=int(np.sum(~sample._in_subset)),
            condition=sample._condition,
        )

    def _check_rows(self, rows: Ints, used: Collection[Hashable]) -> None:
        """Warn where a row is not what it is taken for: one person, or a count of people."""
        sample, data = self.sample, self.data
        if self._kind is None:
            tables_of_counts.doubt_missing_counts(data, set(used))
        elif self._kind == "counts" and sample.counts is None:
            name = sample.weights if np.isscalar(sample.weights) else getattr(sample.weights, "name", None)
            weight = np.bincount(rows, self._weights[rows], len(data))
            mend = "pass counts=False (--no-sample-counts), or describe the survey with ar.Survey"
            tables_of_counts.doubt_counts(data, weight, name, mend, "--sample-counts")
        for position, label in enumerate(data.columns):
            if numbers_imputations(label) and data.iloc[rows, position].nunique() > 1:
                warn(
                    f"The sample's {show(label)} seems to number stacked imputations. Each row is taken as a person of "
                    "its own, which makes the interval too narrow. Make a Sample of each, and ar.pool() the results."
                )


def _design(sample: Sample) -> Design:
    return Design("cross-sectional", sample.weights, None, None, sample.survey, None, None, sample.counts, None)


def _check_loss(share: float, missing: Mapping[str, int]) -> None:
    if share > MUCH_LOST:
        warn(
            f"{share:.0%} of the sample's population was left out for missing values, most of them in "
            f"{max(missing, key=missing.__getitem__)}, so the rest may not stand for it. If a value is missing because "
            "it does not apply, as cigarettes a day for a non-smoker, fill it in. To leave those rows out on purpose, "
            "use the subset= of ar.Sample."
        )
