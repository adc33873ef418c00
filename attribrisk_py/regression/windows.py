"""The windows of time that `horizon=` and `over_time()` ask for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.errors import AttribriskError, listing, show
from attribrisk_py.estimators.window import Window, first_entry
from attribrisk_py.pickles import public
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.study import Study

FEW = 10  # subjects at risk, or events
_POINTS = 24  # roughly, in the default grid of times


@dataclass(frozen=True, repr=False)
class FromEntry:
    """What `from_entry` returns."""

    duration: float

    def __repr__(self) -> str:
        return f"from_entry({show(self.duration)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_entry, (self.duration,)


Horizon: TypeAlias = float | tuple[float, float] | FromEntry
"""A time, a window (start, end), or a time from each subject's entry."""


@public
def from_entry(duration: float) -> FromEntry:
    """A horizon that counts from each subject's own entry.

    With age as the time scale, ``horizon=ar.from_entry(5)`` asks for the share of the five-year risk. Each subject's
    risk is that within (entry, entry + 5], and `Result.over_time` counts from entry too.

    Parameters
    ----------
    duration
        The length of each subject's window, in the units of ``Surv(entry, exit, event)``.

    Returns
    -------
    FromEntry
        A value for the `horizon` of `attribrisk` or `from_fit`.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> cohort = ar.datasets.load("flchain").query("days > 0")
    >>> result = ar.attribrisk(
    ...     "Surv(age, age + days / 365.25, death) ~ sex + expos(flc > 4)", cohort, horizon=ar.from_entry(5)
    ... )
    >>> result.details["Horizon"]
    "5 after each subject's entry"
    """
    duration = arguments.number("The duration of from_entry()", duration)
    if duration <= 0:
        raise AttribriskError(f"The duration of from_entry() must be positive, not {show(duration)}.")
    return FromEntry(duration)


def from_horizon(horizon: Any, study: Study) -> Window:
    """The window that the `horizon` argument asks for."""
    if isinstance(horizon, FromEntry):  # with no times of entry, everyone enters at 0
        return Window(None, horizon.duration, is_from_entry=follow_up_of(study).entry is not None)
    if not pd.api.types.is_list_like(horizon):
        return Window(None, arguments.number("horizon", horizon))
    ends = [arguments.number("Each end of horizon", each) for each in horizon]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise AttribriskError(
            f"horizon must be one time, or (start, end) with the start first, not {listing(ends)}. For several "
            "horizons, fit with one and ask over_time([...])."
        )
    return Window(ends[0], ends[1])


def at_times(study: Study, main: Window | None, times: Any, cumulative: bool) -> list[Window]:
    """Windows that start where the main one does, and end at `times` or on an even grid."""
    ends = default_times(study, main, cumulative) if times is None else np.atleast_1d(times).tolist()
    for end in ends:
        if arguments.number("Each time", end) <= (-np.inf if main is None else main.events_after):
            raise AttribriskError(f"The time {show(end)} is not after the start of the window. Ask for later times.")
    if not 0 < len(set(ends)) == len(ends) <= limits.TIMES:
        raise AttribriskError(f"over_time() takes 1 to {limits.TIMES} distinct times.")
    previous = {} if cumulative else {end: start for start, end in pairwise(sorted(ends))}
    return [replace(main or Window(None, end), end=end, period_start=previous.get(end)) for end in ends]


def at_risk(study: Study, time: float, just_after: bool = False) -> Floats:
    """The number of subjects at risk in each stratum, at this time or just after it."""
    follow_up = follow_up_of(study)
    return np.bincount(follow_up.stratum, study.sampling.subjects * follow_up.at_risk(time, just_after))


def event_times(study: Study, window: Window | None) -> Floats:
    """The sorted times of the disease's events. They count from each subject's entry if the window does."""
    follow_up, is_case = follow_up_of(study), study.y > 0
    times = follow_up.times[follow_up.exit[is_case]]
    if window is not None and window.is_from_entry:
        times = times - first_entry(study)[is_case]
    return np.sort(times)


def changing(study: Study) -> list[str]:
    """The names of the columns, the strata and the weight, if they differ between the rows of one subject."""
    if (subject := study.sampling.subject) is None:
        return []
    labels = [label for variable in study.variables for label in variable.expression.columns]
    values = {str(label): pd.factorize(study.columns[label])[0] for label in labels}
    values |= {"strata()": follow_up_of(study).stratum, "the weight": study.sampling.weight}
    return [name for name, each in values.items() if varies_within(each, subject)]


def follow_up_of(study: Study) -> FollowUp:
    if study.follow_up is None:
        raise AttribriskError("This question needs follow-up over time. Fit a Surv(time, event) response.")
    return study.follow_up


def default_times(study: Study, main: Window | None, cumulative: bool) -> list[float]:
    """Round times, from the tenth event to the horizon, or to when few remain at risk."""
    follow_up, events = follow_up_of(study), event_times(study, main)
    if main is None:
        exits = np.sort(follow_up.times[follow_up.exit])
        remaining = min(max(len(exits) // 20, FEW), len(exits))  # 5% of the rows, but at least a few
        last = min(follow_up.last_times.min(), exits[-remaining])
    else:
        last, events = main.end, events[events > main.events_after + follow_up.tolerance]
    first = events[min(FEW, len(events)) - 1]
    if first >= last:
        return [float(last)]
    step = _round_step((last - first) / _POINTS)
    ends = [float(f"{i * step:.12g}") for i in range(int(np.ceil(first / step)), int(last / step + 1e-9) + 1)]
    if main is not None:
        ends = [*(end for end in ends if end < last - step / 10), last]
    return ends if cumulative else _with_enough_events(ends, events)


def _round_step(rough: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(rough))
    return min((each * power for each in (1, 2, 2.5, 5, 10)), key=lambda step: abs(np.log(step / rough)))


def _with_enough_events(ends: list[float], events: Floats) -> list[float]:
    """Merge each period that has few events with the next, and the last with the one before."""
    kept, taken = [], 0
    passed = np.searchsorted(events, ends, "right")
    for end, count in zip(ends[:-1], passed, strict=False):
        if count - taken >= FEW and passed[-1] - count >= FEW:
            kept.append(end)
            taken = count
    return [*kept, ends[-1]]
