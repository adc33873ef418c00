"""Dates as datetimes in microseconds, as the clock showed them and with no time zone. Times of day as text."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.errors import show, warn

_DATE = re.compile(
    r"(\d{4}([-/])\d\d\2\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)(?:Z| UTC|(?<=:\d\d)[-+]\d\d:?\d\d)?", re.ASCII
)
_FIRST, _LAST = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31T23:59:59", "s")
DAY = 86_400  # seconds


def from_cells(values: list[Any]) -> Any:
    """An array of dates, or None unless every cell is one. 01/02/2020 is ambiguous, and so stays text."""
    if all(value is None for value in values):
        return None
    try:
        return np.array([None if value is None else _date(value) for value in values], dtype="datetime64[us]")
    except ValueError:
        return None


def from_numbers(numbers: Any, seconds_per_unit: float, origin: str, name: str) -> Any:
    """An array of dates from counts of days, seconds or milliseconds since `origin`. `name` is the column's."""
    start = np.datetime64(origin, "s")
    low, high = ((end - start).astype(float) / seconds_per_unit for end in (_FIRST, _LAST))
    out_of_range = np.isfinite(numbers) & ((numbers < low) | (numbers > high))
    if out_of_range.any():
        warn(
            f"Column {show(name)} has dates outside the years 1 to 9999 in {out_of_range.sum():,} of its rows, and "
            f"they were read as missing. The first is in row {out_of_range.argmax() + 1:,}."
        )
    known = np.isfinite(numbers) & ~out_of_range
    # Whole seconds are counted apart from their fractions, since a float cannot hold the microseconds since 1582.
    counts = np.where(known, numbers, 0)
    if seconds_per_unit >= 1:
        seconds, fraction = np.divmod(counts * seconds_per_unit, 1)
    else:
        seconds, fraction = np.divmod(counts, round(1 / seconds_per_unit))
        fraction *= seconds_per_unit
    elapsed = seconds.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return np.where(known, start + elapsed.astype("timedelta64[us]"), np.datetime64("NaT", "us"))


def times_of_day(seconds: Any) -> Any:
    """Seconds since midnight as a text file holds them: 08:30:00."""
    codes, distinct = pd.factorize(np.where(np.isfinite(seconds), seconds, np.nan))
    texts = [_time_of_day(value) for value in distinct.tolist()]
    return np.array([*texts, None], dtype=object)[codes]


def _time_of_day(seconds: float) -> str:
    sign = "-" if seconds < 0 else ""
    minutes, microseconds = divmod(round(abs(seconds) * 1e6), 60 * 10**6)
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{microseconds / 1e6:09.6f}".removesuffix(".000000")


def _date(value: Any) -> Any:
    """A cell in a form that numpy takes for a date. Raises ValueError if it is not one."""
    if isinstance(value, datetime.date):
        return value.replace(tzinfo=None) if isinstance(value, datetime.datetime) else value
    if isinstance(value, str) and (match := _DATE.fullmatch(value)):
        return match[1].replace("/", "-")
    raise ValueError
