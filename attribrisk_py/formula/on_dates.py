"""R's functions of dates, and code that was written for the same dates as text."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import dates, dtypes
from attribrisk_py.errors import AttribriskError, choose, show

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LOOK_UP = ("isin", "in1d", "map", "replace", "Categorical")

Arguments = dict[int | str, Any]


def as_date(x: Any, format: str | None = None, origin: str = "1970-01-01") -> Any:
    """R's as.Date(). Without a format, `dates.Reader` has seen x already."""
    values = x if isinstance(x, pd.Series) else pd.Series([x])
    if format is not None:
        values = dates.with_format(values, format)
    elif dtypes.is_number(values):
        values = pd.Timestamp(origin) + pd.to_timedelta(values, unit="D")
    elif values.dtype.kind != "M":
        raise AttribriskError(
            f"as.Date() cannot read {show(values.dropna().iloc[0])}. Give its format, as in as.Date(x, '%d/%m/%Y')."
        )
    days = values.dt.normalize()
    return days if isinstance(x, pd.Series) else days.iloc[0]


def difftime(time1: Any, time2: Any, units: str = "days") -> Any:
    """R's, as a plain number."""
    return as_number(time1 - time2, units)


def as_number(x: pd.Series, units: str) -> pd.Series:
    """A duration, or as in R the time from 1970 to a date."""
    duration = x if x.dtype.kind == "m" else x.dt.tz_localize(None) - pd.Timestamp("1970-01-01")
    return duration / pd.Timedelta(seconds=_SECONDS[choose("units", units, _SECONDS)])


def are_dates(value: Any) -> bool:
    return isinstance(value, pd.Series) and value.dtype.kind == "M"


def call(apply: Callable[[Arguments], Any], name: str, given: Arguments) -> Any:
    """Call a function that is not ours on dates, which it may expect as text since they were text in their file."""
    if name.partition(".")[0] == "str":
        return apply({key: _for_str(value) for key, value in given.items()})
    keys = [key for value in given.values() if _is_collection(value) for key in value]
    if compared := [date for value in given.values() for date in _dates_in_a_lambda(value)]:
        return apply({key: _spelled_as(compared, value) if are_dates(value) else value for key, value in given.items()})
    if name in _LOOK_UP and any(isinstance(key, str) for key in [*keys, *given.values()]):
        keys += [value for value in given.values() if isinstance(value, str)]
        return apply({key: _spelled_as(keys, value) if are_dates(value) else value for key, value in given.items()})
    try:
        return apply(given)
    except (TypeError, AttributeError, KeyError) as error:
        try:
            return apply({key: dates.as_text(v) if are_dates(v) else v for key, v in given.items()})
        except (TypeError, AttributeError, KeyError, ValueError):
            raise error from None


def _for_str(value: Any) -> Any:
    """.str sees 2020/01/31 as 2020-01-31, so what it looks for must be written that way too."""
    if are_dates(value):
        return dates.as_text(value)
    return value.replace("/", "-") if isinstance(value, str) else value


def _dates_in_a_lambda(function: Any) -> list[str]:
    """Those that it has as text, if it calls nothing that could convert them: lambda day: day == "2020-01-31"."""
    code = getattr(function, "__code__", None)
    if code is None or code.co_names:
        return []
    constants = [each for value in code.co_consts for each in (value if _is_collection(value) else [value])]
    return [each for each in constants if isinstance(each, str) and dates.unambiguous(each) is not None]


def _is_collection(value: Any) -> bool:
    return isinstance(value, list | tuple | set | frozenset | Mapping | np.ndarray | pd.Index)


def _spelled_as(keys: list[Any], values: pd.Series) -> pd.Series:
    """Each date as the key that names it, or else as text."""
    named = {date: key for key in keys if (date := dates.unambiguous(key)) is not None}
    return values.astype(object).map(lambda date: named.get(date, show(date)), na_action="ignore")
