"""Offsets that do not look like logs, and counts that look like codes. `person_time.py` has checks that need a fit."""

import re
from collections.abc import Hashable, Iterator

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import listing, warn
from attribrisk_py.formula.variables import Variable
from attribrisk_py.study.study import Study

LARGEST_LOG = 25  # of any person-time
_LOGGED = re.compile(r"(?<![a-z])(log|ln)|log(?![a-z])", re.IGNORECASE)


def check(study: Study) -> None:
    sampling = study.sampling
    for offset in offsets(study):
        _check_logged(offset, study)
    if study.y.max() > 1 and sampling.design.aggregated is None and sampling.subjects.sum() >= 30:
        _check_status_code(study)


def check_logistic_offset(study: Study) -> None:
    """Warn if a logistic model's offset looks like person-time: a log that is lower for cases, whose follow-up ends."""
    logged = [offset.name for offset in offsets(study) if _LOGGED.search(offset.name)]
    if study.offset is None or not logged or study.sampling.design.by_outcome:
        return
    if np.corrcoef(study.y, study.offset)[0, 1] < -3 / np.sqrt(len(study.y)):
        warn(
            f"offset({logged[0]}) looks like person-time, and the default family is logistic, which adds it to the log "
            "odds. For rates pass family='poisson'. To keep the model, pass family='logistic'."
        )


def offsets(study: Study) -> list[Variable]:
    return study.variables[len(study.formula.variables) :]


def unused_amounts(study: Study, rows: Ints) -> Iterator[tuple[Hashable, Floats]]:
    """The numeric columns outside the formula that are positive in these analysed rows."""
    for label, column in list(study.data.items())[:200]:
        if label not in study.columns and column.dtype.kind in "iuf":
            values = column.iloc[study.rows[rows]].to_numpy(dtype=float, na_value=np.nan)
            if np.all(values > 0) and np.isfinite(values).all():
                yield label, values


def could_be_time(offset: Variable, study: Study) -> bool:
    """Whether nothing shows an offset to be a log: its name, a value below 0, or a column that it is the log of."""
    values = offset.values
    if offset.expression.is_literal or _LOGGED.search(offset.name) or values.min() < 0 or not np.ptp(values):
        return False
    rows = np.arange(0, len(values), len(values) // 2000 + 1)
    return not any(np.ptp(np.log(other) - values[rows]) < 0.02 for _, other in unused_amounts(study, rows))


def warn_of_missing_log(offset: Variable) -> None:
    warn(
        f"offset({offset.name}) is added to the log rate, and its values ({offset.values.min():.3g} to "
        f"{offset.values.max():.3g}) look like person-time without its log. If so, write offset(log({offset.name})). "
        f"If it is a log already, write offset(I({offset.name}))."
    )


def _cannot_be_logs(values: Floats, study: Study) -> bool:
    """Whether values are too large to be logs, or those of the events crowd towards 0. Logs would go on below it."""
    if values.max() > LARGEST_LOG:
        return True
    of_events = values[study.y > 0]
    are_positive_and_varied = study.y.max() <= 1 and len(np.unique(of_events)) >= 30 and of_events.min() > 0
    return bool(are_positive_and_varied and np.quantile(of_events, 0.1) < 0.2 * np.median(of_events))


def _check_logged(offset: Variable, study: Study) -> None:
    if not offset.expression.is_literal and re.search(r"log(10|2)\(", offset.name):
        warn(
            f"offset({offset.name}) is added to a natural log. For person-time use log(). Otherwise put it inside I()."
        )
    if _cannot_be_logs(offset.values, study) and could_be_time(offset, study):
        warn_of_missing_log(offset)


def _check_status_code(study: Study) -> None:
    """Warn if a Poisson response looks like a status code, such as 0, 1, 2 for alive, died and lost.

    Counts thin out towards their largest value, whereas codes leave gaps, or stop abruptly, or have no 0. A count may
    have a ceiling or a floor too. So the last two signs count only if its largest value is far too common, or if it
    does not rise with the person-time.
    """
    values, which = np.unique(study.y, return_inverse=True)
    frequency = np.bincount(which, study.sampling.subjects)
    if not 2 <= len(values) <= 6:
        return
    has_gap = frequency[-1] >= 4 and (values[-1] - values[-2] - 1) * frequency[-1] >= 8
    # How many a Poisson tail would put at the next value
    beyond = frequency[-1] ** 2 / frequency[-2] * values[-1] / (values[-1] + 1)
    is_bounded = beyond > 7 or (values[0] > 0 and frequency[0] >= 10)
    if has_gap or (is_bounded and (_piles_up(frequency) or _ignores_the_time(study))):
        name = study.formula.response.text
        choices = " or ".join(f"I({name} == {value:g})" for value in values[values > 0])
        warn(
            f"{name} is taken as each subject's number of events, but its values ({listing(values.tolist())}) look "
            f"like status codes. If so, say which is the event: {choices}. If they are counts, pass "
            "aggregated=False."
        )


def _piles_up(frequency: Floats) -> bool:
    """Whether the last value is far more common than a ceiling on the falling counts before it could make it."""
    if len(frequency) < 3 or (fall := (frequency[-2] + 2 * np.sqrt(frequency[-2])) / frequency[-3]) >= 1:
        return False
    return bool(frequency[-1] > 10 + 3 * frequency[-2] * fall / (1 - fall))


def _ignores_the_time(study: Study) -> bool:
    """Whether the response rises with the offset less than half as fast as a count would, and clearly so."""
    if study.offset is None or np.ptp(study.offset) < 1e-9:
        return False
    weight, y = study.sampling.subjects, study.y
    root = np.exp((study.offset - study.offset.max()) / 2)
    centred = study.offset - np.average(study.offset, weights=weight * root)
    excess = (y - root * (weight @ y) / (weight @ root)) * centred
    return bool(weight @ excess < -2.5 * np.sqrt(weight @ excess**2))
