"""Person-time that is missing or misplaced.

Many columns predict a count, but only person-time has events in proportion to it after adjusting for the model's terms.
So the checks fit those terms again to a sample of the rows, and compare a candidate column as an offset and as a term.
"""

import re
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import show, warn
from attribrisk_py.formula.variables import Variable
from attribrisk_py.models.layout import Layout
from attribrisk_py.regression.doubts import rates
from attribrisk_py.study.study import Study

_MOST_ROWS, _MOST_ENTRIES = 20_000, 400_000  # of the sample's design matrix
_MOST_FITTED = 3  # candidate columns
_CLEARLY_BETTER = 2.0  # in log-likelihood, for rivals that are not nested
_BEATS_A_TERM, _AS_GOOD_AS_A_CURVE = 4.0, 1.5  # the same for an unused column, which may merely follow from the count
_NAME_OF_A_TIME = re.compile(
    r"t|py|fu|((person|follow.?up|fu|p).?)?(time|years|yrs|months|weeks|days)(.?at.?risk)?|follow.?up", re.IGNORECASE
)


def check(study: Study, layout: Layout) -> None:
    design = study.sampling.design
    rows = _sample_rows(study, layout)
    for offset in rates.offsets(study):
        if _lacks_its_log(offset, study, layout, rows):
            rates.warn_of_missing_log(offset)
    if design.weights is not None and design.counts is None and _is_weighted_by_time(study, layout, rows):
        warn(
            "The weights look like person-time, and a weight multiplies a row's events too. For a rate, leave out "
            "weights= and add offset(log(person_time)) to the formula. If they are weights, pass counts=True for "
            "counts of identical rows, or counts=False for sampling weights."
        )
    elif study.offset is None and study.y.max() > 1 and design.aggregated is not False:
        _check_no_offset(study, layout, rows)


def _sample_rows(study: Study, layout: Layout) -> Ints:
    """All the analysed rows, or a random sample of many. Every nth row could fall in step with their order."""
    size = len(study.y)
    step = size // min(_MOST_ROWS, _MOST_ENTRIES // layout.predictor.x.shape[1]) + 1
    if step == 1:
        return np.arange(size)
    return np.random.default_rng(0).choice(size, size // step, replace=False)


class _Fit(NamedTuple):
    loglike: float
    mean: Floats
    slope: float  # the coefficient of the added term, if there is one


class _Counts:
    """The Poisson model of some rows, for comparing the roles that one more column could have."""

    def __init__(self, study: Study, layout: Layout, rows: Ints, weight: Floats) -> None:
        self.x, self.y, self.weight = layout.predictor.x[layout.patterns.of_row[rows]], study.y[rows], weight

    def fit(self, *, offset: Floats | float = 0.0, term: Floats | None = None) -> _Fit:
        """Fit the model with an offset or one more term, by iteratively reweighted least squares."""
        x = self.x if term is None else np.column_stack([self.x, term])
        eta, loglike = np.log(self.y + 0.1 + self.y.mean() / 2), -np.inf
        for _ in range(25):
            mean = np.exp(eta)
            beta = self._regress(x, eta - offset + self.y / mean - 1, mean)
            eta = np.clip(x @ beta + offset, -60, 60)
            loglike, before = float(self.weight @ (self.y * eta - np.exp(eta))), loglike
            if abs(loglike - before) < 0.01:
                break
        return _Fit(loglike, np.exp(eta), float(beta[-1]))

    @cached_property
    def plain(self) -> _Fit:
        return self.fit()

    def score(self, logs: Floats) -> float:
        """The score test's z for adding a column to the model. It is 0 if the terms already account for the column."""
        rest = self._beyond_the_terms(logs, self.plain.mean)
        information = (self.weight * self.plain.mean) @ rest**2
        if information < 1e-3 * (self.weight @ self.plain.mean):
            return 0.0
        return float((self.weight * (self.y - self.plain.mean)) @ rest / np.sqrt(information))

    def dispersion_if_proportional(self, logs: Floats) -> float | None:
        """The counts' dispersion if they are in proportion to a column, and otherwise None.

        They are if the coefficient of the column's `logs` is about 1, and clearly above 0.5.
        """
        df = self.weight.sum() - self.x.shape[1] - 1
        if df < 1 or self.score(logs) < 3:
            return None
        free = self.fit(term=logs)
        rest, squares = self._beyond_the_terms(logs, free.mean), self.weight * (self.y - free.mean) ** 2
        information = (self.weight * free.mean) @ rest**2
        pearson = np.sum(squares / free.mean) / df
        # A column that is computed from the count, such as a cost, leaves less than Poisson variation unexplained.
        if pearson < 0.9 and special.chdtr(df, pearson * df) < 0.05:
            return None
        dispersion = float(max(pearson, squares @ rest**2 / information, 1))
        se = np.sqrt(dispersion / information)
        return dispersion if free.slope - 3 * se > 0.5 and abs(free.slope - 1) < 0.1 + 2 * se else None

    def _beyond_the_terms(self, values: Floats, mean: Floats) -> Floats:
        """The residuals of `values` after a regression on the model's terms."""
        return values - self.x @ self._regress(self.x, values, mean)

    def _regress(self, x: Floats, values: Floats, mean: Floats) -> Floats:
        weighted = x.T * (self.weight * mean)
        return np.linalg.lstsq(weighted @ x, weighted @ values, rcond=1e-12)[0]


def _check_no_offset(study: Study, layout: Layout, rows: Ints) -> None:
    is_unsaid = study.sampling.design.aggregated is None
    found = _unused_person_time(study, layout, rows)
    if is_unsaid and (found is not None or _is_cross_classified(study)):
        warn(
            f"{study.formula.response.text} counts events and the formula has no offset, so every row is taken to have "
            f"the same person-time. If not, add offset(log({'person_time' if found is None else found})). If so, say "
            "what a row is: aggregated=True for a cell of a table, or aggregated=False for one subject."
        )
    elif found is not None:
        warn(
            f"The formula has no offset, so every cell is taken to have the same person-time, but the events rise with "
            f"{show(found)}. If that is the person-time, add offset(log({found})). If not, drop that column."
        )


def _unused_person_time(study: Study, layout: Layout, rows: Ints) -> Hashable | None:
    """A column that fits better as an offset than as an ordinary term, and about as well as with a curved effect.

    If it is named like a time, it is enough that the events rise with it.
    """
    counts = _Counts(study, layout, rows, study.sampling.subjects[rows])
    amounts = dict(rates.unused_amounts(study, rows))
    scores = {label: counts.score(np.log(values)) for label, values in amounts.items()}
    for label in sorted(scores, key=scores.__getitem__, reverse=True)[:_MOST_FITTED]:
        if _NAME_OF_A_TIME.fullmatch(str(label)) and scores[label] > 2:
            return label
        values = amounts[label] / amounts[label].mean()
        logs = np.log(values)
        if dispersion := counts.dispersion_if_proportional(logs):
            as_offset = counts.fit(offset=logs).loglike
            as_term = counts.fit(term=values).loglike
            as_curve = counts.fit(offset=logs, term=logs**2).loglike
            beats_a_term = as_offset - as_term > _BEATS_A_TERM * dispersion
            if beats_a_term and as_curve - as_offset < _AS_GOOD_AS_A_CURVE * dispersion:
                return label
    return None


def _is_cross_classified(study: Study) -> bool:
    """Whether there is one row for each combination of the terms. Such rows seldom hold equal person-time."""
    size, values = len(study.y), [variable.values for variable in study.variables]
    if size > _MOST_ROWS or len(distinct(values, size).first) < size:
        return False
    return np.prod([len(distinct([variable], size).first) for variable in values], dtype=float) <= 2 * size


def _is_weighted_by_time(study: Study, layout: Layout, rows: Ints) -> bool:
    """Whether the weights look like person-time."""
    y, weight = study.y, study.sampling.weight
    if not np.ptp(weight):
        return False
    if study.offset is not None:
        return bool(np.ptp(np.log(weight) - study.offset) < 1e-6)
    if y.max() > 1:
        counts = _Counts(study, layout, rows, np.ones(len(rows)))
        return _is_cross_classified(study) or counts.dispersion_if_proportional(np.log(weight[rows])) is not None
    # An event can end follow-up at any moment, so the log of its time has a long lower tail. Weights have a floor.
    cases = np.log(weight[y == 1])
    if len(pd.unique(cases)) < 15:
        return False
    lowest, low, middle, high = np.quantile(cases, [0, 0.05, 0.5, 0.95])
    has_tail = middle - low > max(1.5, 1.2 * (high - middle)) and middle - lowest > 3.5
    return bool(has_tail and cases.mean() <= np.log(weight).mean())


def _lacks_its_log(offset: Variable, study: Study, layout: Layout, rows: Ints) -> bool:
    """Whether the events fit better with the offset as a time than as the log of one."""
    if not rates.could_be_time(offset, study) or offset.values.max() > rates.LARGEST_LOG or study.offset is None:
        return False
    is_zero = offset.values == 0
    if study.y[is_zero].sum() > 0.02 * study.y.sum():  # no events happen in no time
        return False
    rows = rows[~is_zero[rows]]
    counts, values = _Counts(study, layout, rows, study.sampling.subjects[rows]), offset.values[rows]
    if not counts.y.any():
        return False
    as_time = counts.fit(offset=study.offset[rows] - values + np.log(values))
    gain = as_time.loglike - counts.fit(offset=study.offset[rows]).loglike
    if study.y.max() > 1:
        dispersion = np.average((counts.y - as_time.mean) ** 2 / as_time.mean, weights=counts.weight)
        return bool(gain > _CLEARLY_BETTER * max(dispersion, 1))
    if np.average(values, weights=counts.weight * counts.y) < np.average(values, weights=counts.weight):
        # Events end follow-up, so the times are the outcome too, and their two densities need the same scale.
        gain -= (counts.weight * counts.y) @ np.log(values)
    return bool(gain > _CLEARLY_BETTER)
