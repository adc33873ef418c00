"""Read dates that are written as text.

03/04/2020 could be in March or in April. It is read only if other cells show whether the day or the month comes first.
"""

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
_PROBE = 200  # how many cells are enough to tell whether a column holds dates
ORDERING_METHODS = ("between", "lt", "le", "gt", "ge")  # of a Series


class _Written(NamedTuple):
    """The numbers in a date's text, read as if the month came first."""

    year: int
    month: int
    day: int
    seconds: float
    mark: str  # the separator, if day and month could be the other way round; otherwise ""

    @property
    def depends_on_order(self) -> bool:
        return bool(self.mark) and self.day != self.month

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
    """The Timestamp of a date, or of text that can mean only one date. Otherwise None."""
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    if (written := _read(value)) is None or written.year < 100:
        return None
    try:
        return None if written.mark else pd.Timestamp(written.date(False))
    except ValueError:
        return None


def as_text(values: pd.Series) -> pd.Series:
    """Dates as text, for code that expects text. It warns because their spelling in the file is no longer known."""
    warn(
        f"{show(values.name)} holds dates, which .str and other code for text see as '2020-01-31', whatever their form "
        f"in a file. Compare them as dates instead, as in {values.name}.dt.year == 2020."
    )
    return values.astype(str).where(values.notna())


def with_format(values: pd.Series, form: str) -> pd.Series:
    """Read dates by a strptime format. A cell that does not fit it becomes missing."""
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
    """Turns text into dates.

    The order of day and month is taken from the whole `columns`, since the analysed rows alone may not show it. An
    *order* is True if the day comes first, and False if the month does.
    """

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
        """Read a column of text as dates. Refuse it if a cell is not a date, or could be either of two."""
        codes, found = pd.factorize(values)
        cells = {cell: _read(cell) for cell in found.tolist() if not _is_blank(cell)}
        written = {cell: numbers for cell, numbers in cells.items() if numbers is not None}
        if short := [cell for cell, numbers in written.items() if numbers.year < 100]:
            longest = max(short, key=len)  # "May" does not show whether the months are written in full
            raise _unclear(values.name, f"years of two digits, as in {show(longest)}, show no century", longest)
        doubtful = [cell for cell, numbers in written.items() if numbers.depends_on_order]
        day_first = self._day_first(values.name, written.values(), doubtful[0]) if doubtful else False
        dates = {}
        for cell, numbers in written.items():
            try:
                dates[cell] = numbers.date(day_first)
            except ValueError:
                continue
        if wrong := [cell for cell in cells if cell not in dates]:
            raise AttribriskError(
                f"{show(values.name)} holds dates, and also {listing(wrong, 5)}, which are none. Correct those cells, "
                "or set them to missing (na_values, --na-values)."
            )
        of_each_cell = np.array([dates.get(cell) for cell in found.tolist()], "datetime64[us]")
        return _spread(pd.Index(of_each_cell), codes, values)

    def _day_first(self, name: Hashable, written: Iterable[_Written], example: str) -> bool:
        """The order that the column itself shows, or else the one on which the other columns agree."""
        orders = _orders(written) | self._order_of(name)
        if len(orders) > 1 and len(self._order_of(name)) == 1:
            first, other = ("day", "month") if True in self._order_of(name) else ("month", "day")
            raise AttribriskError(
                f"{show(name)} has the {first} first in the study, and the {other} first in some of the new dates. "
                "Write them all in one way."
            )
        if len(orders) > 1:
            raise AttribriskError(
                f"{show(name)} has the day first in some dates and the month first in others, so one such as "
                f"{show(example)} could be either. Write them all in one way."
            )
        if not orders:
            orders = self._order_of_all()
            if len(orders) != 1:
                raise _unclear(name, f"day and month cannot be told apart, as in {show(example)}", example)
            first = "day" if True in orders else "month"
            note(f"The dates in {name} are read with the {first} first, as those beside them are.")
        return True in orders

    def _constant(self, text: str) -> Any:
        if (written := _read(text)) is None or written.year < 100:
            return text
        orders = _orders([written]) or self._order_of_all()
        if written.depends_on_order and len(orders) != 1:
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
    if isinstance(cell, str):
        for form in _FORMS:
            if match := form.fullmatch(cell.strip()):
                return match
    return None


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
    """The set holds True if some date must have the day first, and False if some date must have the month first."""
    return {date.month > 12 for date in written if date.mark and (date.month > 12) != (date.day > 12)}


def _unclear(name: Hashable, reason: str, example: str) -> AttribriskError:
    shown = str(name) if str(name).isidentifier() else f"`{name}`"
    calls = " or ".join(f"as.Date({shown}, {form!r})" for form in _formats(example))
    return AttribriskError(
        f"{show(name)} holds dates, but {reason}. Give their format in the formula, as {calls}, or when you read the "
        f"file, with read_table(dates={{{name!r}: format}}) (--dates {shown}=FORMAT)."
    )


def _formats(example: str) -> list[str]:
    """The strptime formats that a date's text could have: two if day and month could be either way round."""
    match = _match(example)
    assert match is not None
    parts = match.groupdict("")
    month_name = "%B" if len(parts["month"]) > 3 else "%b"
    codes = {
        "weekday": "%A" if len(parts["weekday"]) > 3 else "%a",
        "year": "%y" if len(parts["year"]) == 2 else "%Y",
        "month": "%m" if parts["month"].isdecimal() else month_name,
        "day": "%d",
        "hour": "%I" if parts["half"] else "%H",
        "minute": "%M",
        "second": "%S.%f" if "." in parts["second"] else "%S",
        "half": "%p",
    }
    if parts.get("mark"):
        return [_with_codes(match, codes | {"month": "%d", "day": "%m"}), _with_codes(match, codes)]
    return [_with_codes(match, codes)]


def _with_codes(match: re.Match[str], codes: dict[str, str]) -> str:
    """The matched text with each part replaced by its code. Going from right to left keeps the positions valid."""
    text = match.string
    for part in sorted(codes, key=match.start, reverse=True):
        if match[part]:
            text = text[: match.start(part)] + codes[part] + text[match.end(part) :]
    return text


def _spread(dates: pd.Index, codes: Any, like: pd.Series) -> pd.Series:
    """A date for each row, given a date for each distinct cell."""
    return pd.Series(dates.as_unit("us").array.take(codes, allow_fill=True), like.index, name=like.name)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _is_ordered(values: pd.Series) -> bool:
    """An ordered Categorical compares by its own order, whatever its labels are."""
    return bool(getattr(values.dtype, "ordered", False))
