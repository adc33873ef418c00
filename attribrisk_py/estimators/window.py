"""The stretch of time that a risk is taken over, and the subjects whom it is averaged over."""

from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.study.study import Study


@dataclass(frozen=True)
class Window:
    """The stretch (start, end] of the time scale. With no start it begins with follow-up."""

    start: float | None
    end: float
    is_from_entry: bool = False  # time counts from each subject's own entry
    period_start: float | None = None  # if set, only the rise in risk since that time counts
    is_integral: bool = False  # take the area under the risk curve (time lost), in place of the risk at the end

    @property
    def events_after(self) -> float:
        """The time after which an event counts."""
        if self.period_start is not None:
            return self.period_start
        return -np.inf if self.start is None else self.start

    def members(self, study: Study) -> Ints:
        """One row of each subject whose follow-up goes past the start."""
        rows = np.arange(len(study.y))[study.sampling.each_once]
        if self.start is None:
            return rows
        assert study.follow_up is not None
        return rows[last_exit(study)[rows] > self.start + study.follow_up.tolerance]


def first_entry(study: Study) -> Floats:
    """For each row, when its subject entered."""
    assert study.follow_up is not None
    if study.follow_up.entry is None:
        return np.zeros(len(study.y))
    return -_latest(-study.follow_up.times[study.follow_up.entry], study.sampling.subject)


def last_exit(study: Study) -> Floats:
    """For each row, when its subject was last seen."""
    assert study.follow_up is not None
    return _latest(study.follow_up.times[study.follow_up.exit], study.sampling.subject)


def _latest(times: Floats, subject: Ints | None) -> Floats:
    """For each row, the latest of the times among its subject's rows."""
    if subject is None:
        return times
    latest = np.full(subject.max() + 1, -np.inf)
    np.maximum.at(latest, subject, times)
    return latest[subject]
