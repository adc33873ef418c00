"""Person-time that is missing or misplaced, and codes that are not counts."""

import re
from collections.abc import Hashable, Iterator

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import listing, show, warn
from attribrisk_py.formula.variables import Variable
from attribrisk_py.study.study import Study

_LOGGED = re.compile(r"(?<![a-z])(log|ln)|log(?![a-z])", re.IGNORECASE)


def check(study: Study) -> None:
    sampling = study.sampling
    for offset in _offsets(study):
        _check_logged(offset, study)
    if sampling.design.weights is not None and sampling.design.counts is None and _weighted_by_time(study):
        warn(
            "The weights look like person-time, and a weight multiplies a row's events too. For a rate, leave out "
            "weights= and add offset(log(person_time)) to the formula. If they are weights, pass counts=True for "
            "counts of identical rows, or counts=False for sampling weights."
        )
    elif study.offset is None and study.y.max() > 1:
        _check_no_offset(study)
    if study.y.max() > 1 and sampling.design.aggregated is None and sampling.subjects.sum() >= 30:
        _check_status_code(study)


def check_logistic_offset(study: Study) -> None:
    """The evidence is a logged offset that is lower for cases, whose follow-up the event ends."""
    logged = [offset.name for offset in _offsets(study) if _LOGGED.search(offset.name)]
    if study.offset is None or not logged or study.sampling.design.by_outcome:
        return
    if np.corrcoef(study.y, study.offset)[0, 1] < -3 / np.sqrt(len(study.y)):
        warn(
            f"offset({logged[0]}) looks like person-time, and the default family is logistic, which adds it to the log "
            "odds. For rates pass family='poisson'. To keep the model, pass family='logistic'."
        )


def _offsets(study: Study) -> list[Variable]:
    return study.variables[len(study.formula.variables) :]


def _unused_amounts(study: Study) -> Iterator[tuple[Hashable, Floats]]:
    """The positive numeric columns outside the formula."""
    for label, column in list(study.data.items())[:200]:
        if label not in study.columns and column.dtype.kind in "iuf":
            values = column.to_numpy(dtype=float, na_value=np.nan)[study.rows]
            if np.all(values > 0) and np.isfinite(values).all():
                yield label, values


def _check_logged(offset: Variable, study: Study) -> None:
    """Times are never negative and often near 0. Logs that are never negative thin out towards 0, and stay small."""
    values = offset.values
    if not offset.expression.is_literal and re.search(r"log(10|2)\(", offset.name):
        warn(
            f"offset({offset.name}) is added to a natural log. For person-time use log(). Otherwise put it inside I()."
        )
    if offset.expression.is_literal or _LOGGED.search(offset.name) or values.min() < 0 or not np.ptp(values):
        return
    low, middle = np.quantile(values, [0.1, 0.5])
    is_plain = values.max() > 25 or low < 0.5 * middle or np.allclose(values, values.round(2), rtol=0, atol=1e-9)
    if is_plain and not any(np.ptp(np.log(other) - values) < 0.02 for _, other in _unused_amounts(study)):
        warn(
            f"offset({offset.name}) is added to the log rate, and its values ({values.min():.3g} to "
            f"{values.max():.3g}) look like person-time without its log. If so, write offset(log({offset.name})). If "
            f"it is a log already, write offset(I({offset.name}))."
        )


def _weighted_by_time(study: Study) -> bool:
    y, weight = study.y, study.sampling.weight
    if study.offset is not None:
        return bool(np.ptp(weight) > 0 and np.ptp(np.log(weight) - study.offset) < 1e-6)
    if y.max() > 1:  # counts of identical rows fall as the events rise, and person-time does not
        return bool(len(y) > 2 and (study.y.mean() > 10 or np.corrcoef(y, np.log(weight))[0, 1] > 3 / np.sqrt(len(y))))
    # An event can end follow-up at any moment, so the log of its time has a long lower tail. Weights have a floor.
    cases = np.log(weight[y == 1])
    if len(np.unique(cases)) < 15:
        return False
    low, middle, high = np.quantile(cases, [0.05, 0.5, 0.95])
    return bool(middle - low > max(1.5, 1.2 * (high - middle)) and cases.mean() <= np.log(weight).mean())


def _check_no_offset(study: Study) -> None:
    """The evidence is a column that, as person-time, would raise the likelihood by far."""
    y, weight, design = study.y, study.sampling.subjects, study.sampling.design
    gains = {
        label: (weight * y) @ np.log(values / np.average(values, weights=weight))
        for label, values in _unused_amounts(study)
    }
    best = max(gains, key=gains.__getitem__, default=None)
    found = best is not None and gains[best] > 10
    if design.aggregated is None and (found or study.sampling.is_aggregated):
        warn(
            f"{study.formula.response.text} counts events and the formula has no offset, so every row is taken to have "
            f"the same person-time. If not, add offset(log({best if found else 'person_time'})). If so, say what a "
            "row is: aggregated=True for a cell of a table, or aggregated=False for one subject."
        )
    elif design.aggregated and found:
        warn(
            f"The formula has no offset, so every cell is taken to have the same person-time, but the events rise with "
            f"{show(best)}. If that is the person-time, add offset(log({best})). If not, drop that column."
        )


def _check_status_code(study: Study) -> None:
    """Counts thin out towards their largest value. Codes stop short, leave gaps, or have no 0."""
    values, which = np.unique(study.y, return_inverse=True)
    frequency = np.bincount(which, study.sampling.subjects)
    if not 2 <= len(values) <= 6:
        return
    has_gap = (values[-1] - values[-2] - 1) * frequency[-1] >= 8
    # How many a Poisson tail would put at the next value
    beyond = frequency[-1] ** 2 / frequency[-2] * values[-1] / (values[-1] + 1)
    if has_gap or beyond > 7 or (values[0] > 0 and frequency[0] >= 10):
        name = study.formula.response.text
        choices = " or ".join(f"I({name} == {value:g})" for value in values[values > 0])
        warn(
            f"{name} is taken as each subject's number of events, but its values ({listing(values.tolist())}) look "
            f"like status codes. If so, say which is the event: {choices}. If they are counts, pass "
            "aggregated=False."
        )
