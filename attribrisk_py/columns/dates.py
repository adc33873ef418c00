"""Dates that are written as text. The cells must show whether the day or the month comes first."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, listing, note, show, warn

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
_TIME = rf"(?:[ T:,]+{_CLOCK}(?:Z| UTC|[-+]\d\d:?\d\d)?)?"  # as the clock showed it, whatever the zone
_WEEKDAY = r"(?:(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*),? )?"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.IGNORECASE | re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}",
        rf"(?P<month>\d\d?)(?P<mark>[-/.]) ?{_DAY}(?P=mark) ?{_YEAR}",  # or the day first
        rf"{_DAY}[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+{_YEAR}",
    )
]
_PROBE = 200  # cells
ORDERING_METHODS = ("between", "lt", "le", "gt", "ge")  # of a Series


class _Written(NamedTuple):
    year: int
    month: int
    day: int
    seconds: float
    mark: str  # between the numbers, if day and month could be the other way round

    def date(self, day_first: bool) -> datetime.datetime:
        month, day = (self.day, self.month) if self.mark and day_first else (self.month, self.day)
        return datetime.datetime(self.year, month, day) + datetime.timedelta(seconds=self.seconds)


def are_written(values: pd.Series) -> bool:
    """Whether a column is text, and most of it is dates."""
    if values.dtype.kind not in "OU":
        return False
    cells = [cell for cell in values.dropna().iloc[:_PROBE] if not _is_blank(cell)]
    return 2 * sum(_read(cell) is not None for cell in cells) > len(cells)


def unambiguous(value: Any) -> Any:
    """A date, or text that can be only one, as a Timestamp. Otherwise None."""
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    if (written := _read(value)) is None or written.year < 100:
        return None
    try:
        return None if written.mark else pd.Timestamp(written.date(False))
    except ValueError:
        return None


def as_text(values: pd.Series) -> pd.Series:
    """For code that was written for a column of text. The file's own spelling is gone, hence the warning."""
    warn(
        f"{show(values.name)} holds dates, which .str and other code for text see as '2020-01-31', whatever their form "
        f"in a file. Compare them as dates instead, as in {values.name}.dt.year == 2020."
    )
    return values.astype(str).where(values.notna())


def with_format(values: pd.Series, form: str) -> pd.Series:
    """By a format of strptime. A cell that does not fit is missing."""
    if values.dtype.kind == "M":
        return values
    codes, cells = pd.factorize(values)
    width = len(form) + 2 * form.count("%Y")  # 01022004 loses its first digit as a number
    texts = [cell.strip() if isinstance(cell, str) else show(cell).zfill(width) for cell in cells.tolist()]
    try:
        found = pd.to_datetime(pd.Index(texts, dtype=object), format=form, errors="coerce")
    except (ValueError, TypeError, re.error) as error:
        raise AttribriskError(f"{show(form)} is not a format of dates ({error}). One is '%d/%m/%Y'.") from None
    if "%y" in form and (is_ahead := found.tz_localize(None) > pd.Timestamp.now()).any():
        warn(
            f"%y reads the years 00 to 68 as 2000 to 2068, which puts {show(texts[is_ahead.argmax()])} in the future. "
            "If such dates are from the century before, as births may be, write their years in full."
        )
    return _spread(found.tz_localize(None), codes, values)


class Reader:
    """Turns text into dates. Its whole `columns` show the order of day and month, which a few rows may not."""

    def __init__(self, columns: Mapping[Hashable, pd.Series]) -> None:
        self._columns = columns
        self._orders: dict[Hashable, set[bool]] = {}

    def __call__(self, value: Any) -> Any:
        """Dates for a column or a constant that holds them, and anything else as it is."""
        if isinstance(value, str):
            return value if any(map(_is_ordered, self._columns.values())) else self._constant(value)
        if not isinstance(value, pd.Series) or _is_ordered(value):
            return value
        if value.dtype == object and pd.api.types.infer_dtype(value) in ("date", "datetime"):
            return pd.to_datetime(value)
        return self.column(value) if are_written(value) else value

    def column(self, values: pd.Series) -> pd.Series:
        codes, found = pd.factorize(values)
        cells = {cell: _read(cell) for cell in found.tolist() if not _is_blank(cell)}
        written = {cell: each for cell, each in cells.items() if each is not None}
        if short := [cell for cell, each in written.items() if each.year < 100]:
            longest = max(short, key=len)  # "May" does not show whether the months are written in full
            raise _unclear(values.name, f"years of two digits, as in {show(longest)}, show no century", longest)
        doubtful = [cell for cell, each in written.items() if each.mark and each.day != each.month]
        day_first = self._day_first(values.name, written.values(), doubtful[0]) if doubtful else False
        dates = {}
        for cell, each in written.items():
            try:
                dates[cell] = each.date(day_first)
            except ValueError:
                continue
        if wrong := [cell for cell in cells if cell not in dates]:
            raise AttribriskError(
                f"{show(values.name)} holds dates, and also {listing(wrong, 5)}, which are none. Correct those cells, "
                "or set them to missing (na_values, --na-values)."
            )
        return _spread(
            pd.Index(np.array([dates.get(cell) for cell in found.tolist()], "datetime64[us]")), codes, values
        )

    def _day_first(self, name: Hashable, written: Iterable[_Written], example: str) -> bool:
        own = _orders(written) | self._order_of(name)
        if len(own) > 1:
            raise AttribriskError(
                f"{show(name)} has the day first in some dates and the month first in others, so one such as "
                f"{show(example)} could be either. Write them all in one way."
            )
        if not own and len(others := self._order_of_all()) == 1:
            own = others
            first = "day" if True in own else "month"
            note(f"The dates in {name} are read with the {first} first, as those beside them are.")
        if not own:
            raise _unclear(name, f"day and month cannot be told apart, as in {show(example)}", example)
        return True in own

    def _constant(self, text: str) -> Any:
        if (written := _read(text)) is None or written.year < 100:
            return text
        orders = _orders([written]) or self._order_of_all()
        if written.mark and written.day != written.month and len(orders) != 1:
            warn(f"{show(text)} is read with the month first. To be sure, write it with the year first: 2004-02-16.")
        try:
            return pd.Timestamp(written.date(orders == {True}))
        except ValueError:
            return text

    def _order_of(self, label: Hashable) -> set[bool]:
        if label not in self._orders:
            values = self._columns.get(label)
            cells = values.dropna().unique() if values is not None and are_written(values) else []
            self._orders[label] = _orders(filter(None, map(_read, cells)))
        return self._orders[label]

    def _order_of_all(self) -> set[bool]:
        return {order for label in self._columns for order in self._order_of(label)}


def _match(cell: Any) -> re.Match[str] | None:
    return (
        next(filter(None, (form.fullmatch(cell.strip()) for form in _FORMS)), None) if isinstance(cell, str) else None
    )


def _read(cell: Any) -> _Written | None:
    if (match := _match(cell)) is None:
        return None
    parts = match.groupdict("")
    month = parts["month"].lower()
    if not month.isdecimal():
        month = next((str(i) for i, name in enumerate(_MONTHS, 1) if name.startswith(month)), "")
    if not month:
        return None
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    seconds = 3600 * hour + 60 * int(parts["minute"] or 0) + float(parts["second"] or 0)
    return _Written(int(parts["year"]), int(month), int(parts["day"]), seconds, parts.get("mark", ""))


def _orders(written: Iterable[_Written]) -> set[bool]:
    """True if some date must have the day first, and False if some must have the month first."""
    return {each.month > 12 for each in written if each.mark and (each.month > 12) != (each.day > 12)}


def _unclear(name: Hashable, reason: str, example: str) -> AttribriskError:
    shown, forms = str(name) if str(name).isidentifier() else f"`{name}`", _formats(example)
    return AttribriskError(
        f"{show(name)} holds dates, but {reason}. Give their format in the formula, as "
        f"{' or '.join(f'as.Date({shown}, {form!r})' for form in forms)}, or when you read the file, with "
        f"read_table(dates={{{name!r}: format}}) (--dates {shown}=FORMAT)."
    )


def _formats(example: str) -> list[str]:
    """Those of strptime that it could have."""
    match = _match(example)
    assert match is not None
    parts = match.groupdict("")
    codes = {"year": "%y" if len(parts["year"]) == 2 else "%Y", "hour": "%I" if parts["half"] else "%H"}
    codes |= {"minute": "%M", "second": "%S.%f" if "." in parts["second"] else "%S", "half": "%p"}
    codes["weekday"] = "%A" if len(parts["weekday"]) > 3 else "%a"
    month = "%m" if parts["month"].isdecimal() else "%B" if len(parts["month"]) > 3 else "%b"
    orders = [{"month": "%d", "day": "%m"}] if parts.get("mark") else []
    forms = []
    for order in [*orders, {"month": month, "day": "%d"}]:
        form = match.string
        for part, code in sorted((codes | order).items(), key=lambda item: -match.start(item[0])):
            if parts[part]:
                form = form[: match.start(part)] + code + form[match.end(part) :]
        forms.append(form)
    return forms


def _spread(dates: pd.Index, codes: Any, like: pd.Series) -> pd.Series:
    """One for each row, from one for each distinct cell."""
    return pd.Series(dates.as_unit("us").array.take(codes, allow_fill=True), like.index, name=like.name)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _is_ordered(values: pd.Series) -> bool:
    """An ordered Categorical compares by its own order, whatever its labels are."""
    return bool(getattr(values.dtype, "ordered", False))
