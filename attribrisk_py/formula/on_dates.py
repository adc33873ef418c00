"""R's functions of dates, and a way to run the caller's code on dates that it expects as text."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import dates, dtypes
from attribrisk_py.errors import AttribriskError, choose, show

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LOOK_UP = ("isin", "in1d", "map", "replace", "Categorical")

Arguments = dict[int | str, Any]  # of a call, by position or by keyword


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
    """R's difftime(), as a plain number."""
    return as_number(time1 - time2, units)


def as_number(x: pd.Series, units: str) -> pd.Series:
    """A duration in these units. As in R, a date counts as the time since 1970."""
    duration = x if x.dtype.kind == "m" else x.dt.tz_localize(None) - pd.Timestamp("1970-01-01")
    return duration / pd.Timedelta(seconds=_SECONDS[choose("units", units, _SECONDS)])


def are_dates(value: Any) -> bool:
    return isinstance(value, pd.Series) and value.dtype.kind == "M"


def call(apply: Callable[[Arguments], Any], name: str, given: Arguments) -> Any:
    """Call a function that is not ours on dates, which it may expect as text since they were text in their file."""
    if name.partition(".")[0] == "str":
        return apply({key: _for_str(value) for key, value in given.items()})
    if compared := [date for value in given.values() for date in _dates_in_a_lambda(value)]:
        return apply(_convert_dates(given, partial(_spelled_as, compared)))
    if name in _LOOK_UP:
        keys = [key for value in given.values() if _is_collection(value) for key in value]
        keys += [value for value in given.values() if isinstance(value, str)]
        if any(isinstance(key, str) for key in keys):
            return apply(_convert_dates(given, partial(_spelled_as, keys)))
    try:
        return apply(given)
    except (TypeError, AttributeError, KeyError) as error:
        try:
            return apply(_convert_dates(given, dates.as_text))
        except (TypeError, AttributeError, KeyError, ValueError):
            raise error from None


def _convert_dates(given: Arguments, convert: Callable[[pd.Series], pd.Series]) -> Arguments:
    return {key: convert(value) if are_dates(value) else value for key, value in given.items()}


def _for_str(value: Any) -> Any:
    """.str sees 2020/01/31 as 2020-01-31, so what it looks for must be written that way too."""
    if are_dates(value):
        return dates.as_text(value)
    return value.replace("/", "-") if isinstance(value, str) else value


def _dates_in_a_lambda(function: Any) -> list[str]:
    """The dates that a function spells as text, as in lambda day: day == "2020-01-31".

    There are none if it uses any name, since that could be a function that converts them.
    """
    code = getattr(function, "__code__", None)
    if code is None or code.co_names:
        return []
    constants = [item for value in code.co_consts for item in (value if _is_collection(value) else [value])]
    return [text for text in constants if isinstance(text, str) and dates.unambiguous(text) is not None]


def _is_collection(value: Any) -> bool:
    return isinstance(value, list | tuple | set | frozenset | Mapping | np.ndarray | pd.Index)


def _spelled_as(keys: list[Any], values: pd.Series) -> pd.Series:
    """Replace each date by the key that spells it, or else by its usual text."""
    named = {date: key for key in keys if (date := dates.unambiguous(key)) is not None}
    return values.astype(object).map(lambda date: named.get(date, show(date)), na_action="ignore")
