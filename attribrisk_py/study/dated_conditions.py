"""Dates in the condition of `subset`. pandas evaluates the condition, and would compare written dates as text."""

import re
from typing import Any

import pandas as pd

from attribrisk_py.columns import dates

_TOKEN = re.compile(r"""(?P<text>'[^']*'|"[^"]*")|`(?P<quoted>[^`]*)`|(?<![\w.@])(?P<name>[^\W\d]\w*)""")
_ORDERING = rf"\.(?:{'|'.join(dates.ORDERING_METHODS)})\("
# Where a token may stand. These are matched against the condition with \0 in the place of that token.
_IN_A_COMPARISON = re.compile(rf"[<>]=?\s*\0|\0\s*[<>]|\0{_ORDERING}|{_ORDERING}[^()]*\0")
_IN_ARITHMETIC = re.compile(r"-\s*\0|\0\s*-|\0\.dt\.")


class _Dates(pd.Series):
    """A column of dates that can be matched with text. pandas evaluates both == and `in` with text by isin()."""

    def isin(self, values: Any) -> pd.Series:
        days = [day for day in map(_as_date, values) if day is not None]
        return pd.Series(self).isin(pd.to_datetime(days)) | (self.isna() & any(map(pd.isna, values)))

    def map(self, lookup: Any, **options: Any) -> pd.Series:
        if isinstance(lookup, dict):
            lookup = {_as_date(key) or key: value for key, value in lookup.items()}
        return pd.Series(self).map(lookup, **options)

    @property
    def str(self) -> Any:
        return dates.as_text(pd.Series(self)).str


def rewritten(condition: str, data: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    """The condition with a variable in the place of each column of dates, and those variables."""
    tokens = list(_TOKEN.finditer(condition))
    names = {token["quoted"] or token["name"] for token in tokens}
    columns = {label: column for label, column in data.items() if label in names}
    limits = [token["text"][1:-1] for token in tokens if token["text"] and _stands(token, _IN_A_COMPARISON)]
    misordered = {label for label, values in columns.items() if _is_misordered(values, limits)}
    has_dates = bool(misordered) or any(values.dtype.kind == "M" for values in columns.values())
    reader, variables = dates.Reader(columns), dict[str, Any]()

    def replacement(token: re.Match[str]) -> str:
        is_compared = _stands(token, _IN_A_COMPARISON)
        if token["text"]:
            day = reader(token["text"][1:-1]) if is_compared and has_dates else None
            return repr(str(day)) if isinstance(day, pd.Timestamp) else token[0]
        label = token["quoted"] or token["name"]
        if label not in columns:
            return token[0]
        needs_dates = _stands(token, _IN_ARITHMETIC) or (is_compared and label in misordered)
        values = reader(columns[label]) if needs_dates else columns[label]
        if values.dtype.kind != "M":
            return token[0]
        name = f"_dates{len(variables)}"
        variables[name] = _Dates(values)
        return f"@{name}"

    return _TOKEN.sub(replacement, condition), variables


def _stands(token: re.Match[str], place: re.Pattern[str]) -> bool:
    return place.search(f"{token.string[: token.start()]}\0{token.string[token.end() :]}") is not None


def _is_misordered(values: pd.Series, limits: list[str]) -> bool:
    """Whether a column of text holds dates that would compare wrongly as text, with each other or with the limits."""
    if not dates.are_written(values):
        return False
    start = re.match(r"\d{4}(\W)\d\d\W\d\d", str(values.dropna().iloc[0]))
    return start is None or not all(re.match(rf"\d{{4}}({re.escape(start[1])}\d\d|$)", limit) for limit in limits)


def _as_date(value: Any) -> Any:
    try:
        return None if pd.isna(value) else pd.Timestamp(value)
    except (TypeError, ValueError):
        return None
