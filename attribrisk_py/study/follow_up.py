"""A Surv() response: when each row was at risk, and how that ended."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dates, dtypes
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.errors import AttribriskError, counted, listing, show, warn
from attribrisk_py.formula.expression import Expression
from attribrisk_py.formula.parse import Formula
from attribrisk_py.study import events
from attribrisk_py.study.rows import Evaluated, Observed, Source, without_empty_rows
from attribrisk_py.study.units import label_codes

_ROUNDING = 1.5e-8  # of the mean time, as in R's survival


@dataclass(frozen=True)
class FollowUp:
    """A row is at risk in (entry, exit]. Both are positions in `times`, and -1 is before any time."""

    times: Floats  # distinct and ascending
    entry: Ints | None
    exit: Ints
    status: Ints  # 0 if censored, 1 for the disease, and 2, 3, ... for what competes with it
    causes: list[Any]  # the event's values for status 1, 2, ...
    censored: list[Any]  # the event's values for status 0
    stratum: Ints
    stratum_names: list[str]
    tolerance: float  # times closer than this are the same

    def position(self, time: float) -> int:
        """The position of the last of `times` that is not after `time`."""
        return int(np.searchsorted(self.times, time + self.tolerance, "right")) - 1

    def at_risk(self, time: float, just_after: bool = False) -> Mask:
        """Which rows are at risk at this time, or just after it."""
        before = self.position(time) if just_after else self.position(time - 2 * self.tolerance)
        if self.entry is None:
            return self.exit > before
        return (self.exit > before) & (self.entry <= before)

    def count_at_risk(self, times: Floats, stratum: Ints, subjects: Floats) -> Floats:
        """The number at risk at each of `times`, in that time's `stratum`. Each row stands for its `subjects`."""
        # A key orders by stratum and then by time. Earlier strata add as many entries as exits, and so cancel.
        span = len(self.times) + 2
        asked = stratum * span + np.searchsorted(self.times, times - self.tolerance) + 1

        def before(positions: Ints | int) -> Floats:
            keys = self.stratum * span + positions + 1
            order = np.argsort(keys)
            return np.r_[0.0, np.cumsum(subjects[order])][np.searchsorted(keys[order], asked)]

        return before(-1 if self.entry is None else self.entry) - before(self.exit)

    def unobserved(self, start: float, end: float) -> Floats:
        """For each stratum, the share of (start, end] in which nobody is at risk."""
        if self.entry is None or end <= start:
            return np.zeros(len(self.stratum_names))
        # Each stratum gets its own stretch of the line, so that one running maximum serves them all.
        entry, exit_ = (
            (np.clip(self.times[each], start, end) - start) / (end - start) + self.stratum
            for each in (self.entry, self.exit)
        )
        order = np.argsort(entry)
        reached = np.r_[0.0, np.maximum.accumulate(exit_[order])[:-1]]
        covered = np.maximum(exit_[order] - np.maximum(entry[order], reached), 0)
        return 1 - np.bincount(self.stratum[order], covered)

    @property
    def last_times(self) -> Floats:
        """The last time at which anyone is at risk, for each stratum."""
        last = np.zeros(len(self.stratum_names), dtype=np.intp)
        np.maximum.at(last, self.stratum, self.exit)
        return self.times[last]

    @property
    def durations(self) -> Floats:
        return self.times[self.exit] - (0.0 if self.entry is None else self.times[self.entry])


def observe(source: Source, formula: Formula, found: Evaluated, cause: Any, censoring: Any) -> Observed:
    """Read a Surv() response. `cause` and `censoring` are the caller's arguments."""
    *clock, event = formula.response.parts
    stamps = [_times(found.single(part), part) for part in clock]
    times, positions, tolerance = _distinct_times(np.concatenate(stamps))
    entry, exit_ = np.split(positions, 2) if len(clock) == 2 else (None, positions)
    status, causes, censored, definition = events.read(found.single(event), event, cause, censoring, source.columns)
    if entry is None:
        _check_durations(stamps[0], clock[0])
    else:
        _check_order(entry, exit_, status, stamps, clock)
        has_length = exit_ > entry
        if not has_length.all():
            found = without_empty_rows(source, formula, found, has_length)
            entry, exit_, status = entry[has_length], exit_[has_length], status[has_length]
    stratum, names = _strata(formula, found)
    follow_up = FollowUp(times, entry, exit_, status, causes, censored, stratum, names, tolerance)
    return Observed(found, (status == 1).astype(float), definition, follow_up=follow_up)


def _strata(formula: Formula, found: Evaluated) -> tuple[Ints, list[str]]:
    """Each row's stratum, and each stratum's name. Without strata() there is one, whose name is empty."""
    if not formula.strata:
        return np.zeros(len(found.rows), dtype=np.intp), [""]
    columns = [found.single(each) for each in formula.strata]
    stratum = label_codes(columns)

    def name(row: int) -> str:
        pairs = zip(formula.strata, columns, strict=True)
        return ", ".join(f"{expression.text} = {show(values.iloc[row])}" for expression, values in pairs)

    return stratum, [name(row) for row in first_rows(stratum, stratum.max() + 1)]


def check_overlap(follow_up: FollowUp, subject: Ints, ids: pd.Series) -> None:
    """Refuse rows of one subject that overlap in time within a stratum."""
    entry = np.full(len(subject), -1) if follow_up.entry is None else follow_up.entry
    order = np.lexsort((entry, follow_up.stratum, subject))
    same = (np.diff(subject[order]) == 0) & (np.diff(follow_up.stratum[order]) == 0)
    if (wrong := same & (entry[order][1:] < follow_up.exit[order][:-1])).any():
        raise AttribriskError(
            f"The rows of subject {show(ids.iloc[order[wrong.argmax()]])} overlap in time, and nobody is at risk twice "
            "at once. Give each row its own stretch, with Surv(entry, exit, event). If the rows are different people "
            "in one group, pass cluster= in place of id=."
        )


def _times(values: pd.Series, part: Expression) -> Floats:
    if values.dtype.kind == "m":
        difference = part.text if "/" not in part.text and "*" not in part.text else "end - start"
        raise AttribriskError(
            f"The time {part.text} holds durations with no unit. Make the difference a number before any other "
            f"arithmetic: ({difference}).dt.days for days, or ({difference}).dt.days / 365.25 for years."
        )
    if values.dtype.kind == "M" or dates.are_written(values):
        raise AttribriskError(
            f"The time {part.text} holds dates, and Surv() needs durations. Subtract the date at which time starts, as "
            f"in Surv(({part.text} - start).dt.days, event)."
        )
    numbers = dtypes.as_numbers(values, part.text)
    if np.isinf(numbers).any():
        raise AttribriskError(
            f"The time {part.text} is infinite in some rows. Give the time at which they were censored."
        )
    return numbers


def _distinct_times(stamps: Floats) -> tuple[Floats, Ints, float]:
    """The distinct times, the position of each stamp among them, and the tolerance.

    Times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, become one.
    """
    order = np.argsort(stamps)
    ascending = stamps[order]
    tolerance = _ROUNDING * float(np.abs(ascending).mean())
    is_new = np.r_[True, np.diff(ascending) > tolerance]
    positions = np.empty(len(stamps), dtype=np.intp)
    positions[order] = np.cumsum(is_new) - 1
    return ascending[is_new], positions, tolerance


def _check_durations(time: Floats, part: Expression) -> None:
    if (wrong := time < -_ROUNDING * np.abs(time).mean()).any():
        raise AttribriskError(
            f"The time {part.text} is negative in {counted(wrong.sum(), 'row')} ({listing(time[wrong].tolist(), 3)}). "
            "Correct them, or leave out those whose event came before follow-up began, with subset=."
        )
    if np.all((time == 0) | (time == 1)):
        raise AttribriskError(
            f"The time {part.text} is only ever 0 or 1, like an event. The order is Surv(time, event)."
        )


def _check_order(entry: Ints, exit_: Ints, status: Ints, stamps: list[Floats], clock: list[Expression]) -> None:
    """Refuse an exit before entry, and warn of events in rows of zero length."""
    if (wrong := exit_ < entry).any():
        first, second = (f"{part.text} = {each[wrong.argmax()]:g}" for part, each in zip(clock, stamps, strict=True))
        raise AttribriskError(
            f"Exit comes before entry in {counted(wrong.sum(), 'row')}, as where {first} and {second}. The order is "
            "Surv(entry, exit, event), both on one time scale: exit is not a duration."
        )
    if (empty := exit_ == entry).all():
        raise AttribriskError("Entry equals exit in every row, so nobody is ever at risk. Check the two times.")
    if lost := int(np.count_nonzero(status[empty])):
        warn(
            f"{counted(empty.sum(), 'row')} of zero length were dropped, and with them {counted(lost, 'event')}. To "
            "keep those events, move their exit a little later. To leave them out on purpose, use subset=."
        )
