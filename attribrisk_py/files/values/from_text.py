"""What the cells of a column mean: numbers in some notation, truth values, dates, text, or nothing."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.files.request import Request
from attribrisk_py.files.values import dates

BLANK, NUMBER, TEXT = 0, 1, 2  # the kinds of cell
MISSING = {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>"}
# These are missing only in a column of numbers. Among words, "Na" or "null" may be a level.
_MISSING_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "#null!"}
_na_is_a_label: ContextVar[Callable[[str], bool] | None] = ContextVar("na_is_a_label", default=None)
_SPACE = " \t\n\r\u00a0\u2009\u202f\u3000\u200b\ufeff"
_FULL_WIDTH_NUMBER = re.compile(r"[-+.,0-9\uff0b-\uff0e\uff10-\uff19]+")


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    """Matches a number with this decimal mark. Thousands may be set off by `grouping`, a space or an apostrophe."""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '\u2019\u00a0\u2009\u202f][0-9]{{3}})+)"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf)")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_ANY_NUMBER = re.compile("|".join(notation.pattern for notation in _NOTATIONS.values()))
# A figure as papers print it, such as 25% or 1.59 (1.15-2.20). It stays text, but marks a row of data.
_FIGURE = re.compile(r"[-+\u2212]?[.\d][\d.,\u00b7 ]*(%|%? ?[(\[].*\d.*\d.*[)\]])")
# For each decimal mark, the translation of a number into the form that float() takes.
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(".,'\u2019" + _SPACE), "\u2212": "-", mark: "."}) for mark in _NOTATIONS
}


class AmbiguousMark(AttribriskError):
    """The mark in a column's numbers could set off decimals or thousands."""


class Column(NamedTuple):
    """A column as its distinct values, so that the work on cells is done once for each."""

    name: str
    codes: Any  # for each row, the position of its value
    values: list[Any]  # with None for missing
    decimal_marks: set[str]  # those under which every cell of text is a number


def tidy(cell: Any) -> Any:
    """Text without stray spaces, and with one spelling of each accent."""
    if not isinstance(cell, str):
        return cell
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell.strip(_SPACE).replace("\u00a0", " "))
    return unicodedata.normalize("NFKC", cell) if _FULL_WIDTH_NUMBER.fullmatch(cell) else cell


def kind(cell: Any) -> int:
    """BLANK for a missing value, NUMBER for a number or a printed figure, and TEXT for anything else."""
    cell = tidy(cell)
    if not isinstance(cell, str):
        return NUMBER if isinstance(cell, int | float) else TEXT
    if cell in MISSING:
        return BLANK
    return NUMBER if _ANY_NUMBER.fullmatch(cell) or _FIGURE.fullmatch(cell) else TEXT


def is_figure(cell: Any) -> bool:
    return isinstance(cell, str) and _FIGURE.fullmatch(tidy(cell)) is not None


def factorize(name: str, cells: Any, missing: frozenset[str]) -> Column:
    """Find the distinct values of a column, and tidy them. `missing` holds the caller's marks for missing."""
    is_string_array = isinstance(getattr(cells, "dtype", None), pd.StringDtype)  # needs no Python object for each row
    codes, distinct = pd.factorize(cells if is_string_array else np.asarray(cells, dtype=object))
    distinct = np.asarray(distinct, dtype=object)
    is_ascii = pd.api.types.infer_dtype(distinct) == "string" and "".join(distinct).isascii()  # the quick case
    values = list(map(str.strip if is_ascii else tidy, distinct))
    label = "NA" if _has_label_na(name, values, missing) else None
    if not is_ascii or not (MISSING | missing).isdisjoint(values):
        values = [None if value != label and _is_missing(value, missing) else value for value in values]
    decimal_marks = {
        mark
        for mark, notation in _NOTATIONS.items()
        if all(notation.fullmatch(text) or text.lower() in _MISSING_NUMBER for text in values if isinstance(text, str))
        and label is None
    }
    if (codes < 0).any():
        values.append(None)  # pandas gives NaN the code -1, which picks the last value
    return Column(name, codes, values, decimal_marks)


@contextmanager
def na_as_a_label(in_column: Callable[[str], bool]) -> Iterator[None]:
    """While this lasts, "NA" is text in the columns of text whose names pass the test, such as those of areas."""
    token = _na_is_a_label.set(in_column)
    try:
        yield
    finally:
        _na_is_a_label.reset(token)


def _has_label_na(name: str, values: list[Any], missing: frozenset[str]) -> bool:
    in_column = _na_is_a_label.get()
    if in_column is None or not in_column(name) or "NA" in missing or "NA" not in values:
        return False
    return all(kind(value) != NUMBER for value in values)


def _is_missing(value: Any, missing: frozenset[str]) -> bool:
    if isinstance(value, str):
        return value in MISSING or value in missing
    return show(value) in missing


def decimal_marks_shown(columns: Iterable[Column]) -> set[str]:
    """The decimal marks that some column leaves no doubt of."""
    return {mark for column in columns if len(column.decimal_marks) == 1 for mark in column.decimal_marks}


def convert(
    columns: Sequence[Column], request: Request, shown_elsewhere: set[str], *, is_comma_likely: bool = False
) -> list[pd.Series]:
    """Each column as truth values, numbers, dates or text.

    `shown_elsewhere` has the decimal marks that the file's other columns show.
    """
    shown = shown_elsewhere | decimal_marks_shown(columns)
    return [
        _convert_one(column, _decimal_mark(column, shown, request.decimal, is_comma_likely), request.missing)
        for column in columns
    ]


def as_dates_or_text(column: Column) -> pd.Series:
    """A column that is not numeric: dates if it holds nothing else, and otherwise text."""
    values = dates.from_cells(column.values)
    if values is None:
        values = _as_texts(column)
    return pd.Series(pd.Series(values).array.take(column.codes), name=column.name)


def _as_texts(column: Column) -> Any:
    """The distinct values as an array of text, with NaN for missing."""
    values = np.array(column.values, dtype=object)
    if pd.api.types.infer_dtype(values) != "string":
        if any(isinstance(value, datetime.date) for value in values):
            warn(
                f"Column {show(column.name)} mixes dates with other values. A spreadsheet may have turned levels "
                "such as 1-9 into dates."
            )
        values[:] = [None if value is None else as_text(value) for value in values]
    values[pd.isna(values)] = np.nan
    return values


def as_whole(numbers: Any) -> Any:
    """An array of whole numbers as integers, whatever the format stored them as. Any other array is left as it is."""
    if numbers.dtype.kind != "f":
        return numbers
    # Most columns of decimals show it in their first values, which spares a pass over the rest.
    if _are_whole(numbers[:99]) and _are_whole(numbers) and np.abs(numbers).max(initial=0) < 2**53:
        return numbers.astype(np.int64)
    return numbers


def _are_whole(numbers: Any) -> bool:
    return np.array_equal(numbers, np.trunc(numbers))


def _decimal_mark(column: Column, shown: set[str], given: str | None, is_comma_likely: bool) -> str | None:
    """A column's decimal mark, or None if it is not numeric.

    1,234 and 1.234 fit either mark. They are read as the rest of the file shows, or are refused.
    """
    if len(column.decimal_marks) < 2:
        return next(iter(column.decimal_marks), None)
    if given:
        return given
    ambiguous = [value for value in column.values if isinstance(value, str) and re.search(r"\d[.,]\d", value)]
    if not ambiguous:
        return "."
    if len(shown) == 1:
        return next(iter(shown))
    has_comma = "," in shown or any("," in value for value in ambiguous)
    if not (is_comma_likely or has_comma or _look_like_thousands(ambiguous, column.values)):
        return "."
    raise AmbiguousMark(
        f"Column {show(column.name)} holds {listing(ambiguous, 3)}, where the mark could set off decimals or "
        "thousands. Give the decimal mark as decimal='.' or ',' (--decimal)."
    )


def _look_like_thousands(ambiguous: list[str], values: list[Any]) -> bool:
    """Whether the column's whole numbers suggest that the mark in the `ambiguous` values sets off thousands.

    No program writes 18.790 and 950 in one column of decimals. And 1.234 beside only hundreds is more likely 1234.
    """
    whole = [int(value) for value in values if isinstance(value, str) and value.isdecimal() and len(value) < 4]
    if not whole:
        return False
    if any(value.endswith("0") for value in ambiguous):
        return True
    return min(whole) >= 100 and max(map(_before_the_mark, ambiguous)) < 100


def _before_the_mark(value: str) -> int:
    return int(re.findall(r"\d+", value)[0])


def _convert_one(column: Column, decimal_mark: str | None, missing: frozenset[str]) -> pd.Series:
    values = _as_truth_values(column.values)
    if values is None and decimal_mark:
        values = _as_numbers(column.values, decimal_mark, missing)
    if values is None:
        return as_dates_or_text(column)
    return pd.Series(values[column.codes], name=column.name)


def _as_truth_values(values: list[Any]) -> Any:
    """An array of booleans, or None unless the values are all true or false."""
    known = [value for value in values if value is not None]
    if not known or not all(str(value).lower() in ("true", "false") for value in known):
        return None
    truths = pd.array([None if value is None else str(value).lower() == "true" for value in values], "boolean")
    return truths if truths.isna().any() else truths.astype(bool)


def _as_numbers(values: list[Any], decimal_mark: str, missing: frozenset[str]) -> Any:
    """An array of numbers, or None if the values include dates or are identifiers."""
    if not values or not all(value is None or isinstance(value, str | int | float) for value in values):
        return None
    numbers = _parse_numbers(values, decimal_mark)
    if _are_identifiers(values, numbers):
        return None
    if missing:  # a mark such as 99 also stands for 99.0
        numbers = [None if show(number) in missing else number for number in numbers]
    are_integers = all(isinstance(number, int) for number in numbers)
    return as_whole(np.array(numbers, dtype=np.int64 if are_integers else float))


def _parse_numbers(values: list[Any], decimal_mark: str) -> list[Any]:
    numbers: list[Any] = []
    for value in values:
        if not isinstance(value, str):
            numbers.append(value)
        elif value.lower() in _MISSING_NUMBER:
            numbers.append(None)
        else:
            plain = value.translate(_TO_PYTHON[decimal_mark])
            is_integer = plain.lstrip("+-").isdecimal() and len(plain) < 400  # int() refuses very long texts
            numbers.append(int(plain) if is_integer else float(plain))
    return numbers


def _are_identifiers(values: list[Any], numbers: list[Any]) -> bool:
    """Whether an array of these numbers would merge values: 007 beside 7, or more digits than it can hold."""
    largest = max((abs(number) for number in numbers if isinstance(number, int)), default=0)
    limit = 2**63 if all(isinstance(number, int) for number in numbers) else 2**53
    if largest >= limit:
        return True
    number_of_spelling = {
        value: number
        for value, number in zip(values, numbers, strict=True)
        if isinstance(value, str) and value.isdecimal()
    }
    return len(set(number_of_spelling.values())) < len(number_of_spelling)
