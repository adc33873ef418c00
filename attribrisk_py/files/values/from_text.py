"""What the cells of a column mean: numbers in some notation, truth values, dates, text, or nothing."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.files.request import Request
from attribrisk_py.files.values import dates

MISSING = {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>"}
# Among numbers these can mean nothing else. Among words, "Na" or "null" might.
_MISSING_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "#null!"}
_SPACE = " \t\n\r\u00a0\u2009\u202f\u3000\u200b\ufeff"
_FULL_WIDTH_NUMBER = re.compile(r"[-+.,0-9\uff0b-\uff0e\uff10-\uff19]+")


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '\u2019\u00a0\u2009\u202f][0-9]{{3}})+)"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf)")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_NUMBER = re.compile("|".join(notation.pattern for notation in _NOTATIONS.values()))
# A figure as papers print it, such as 25% or 1.59 (1.15-2.20). It stays text, but marks a row of data.
_FIGURE = re.compile(r"[-+\u2212]?[.\d][\d.,\u00b7 ]*(%|%? ?[(\[].*\d.*\d.*[)\]])")
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(".,'\u2019" + _SPACE), "\u2212": "-", mark: "."}) for mark in _NOTATIONS
}


class AmbiguousMark(AttribriskError):
    """A column could be in either notation."""


class Column(NamedTuple):
    name: str
    codes: Any
    values: list[Any]  # distinct, with None for missing
    marks: set[str]  # the decimal marks under which every text cell is a number


def tidy(cell: Any) -> Any:
    """Text without stray spaces, and with one spelling of each accent."""
    if not isinstance(cell, str):
        return cell
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell.strip(_SPACE).replace("\u00a0", " "))
    return unicodedata.normalize("NFKC", cell) if _FULL_WIDTH_NUMBER.fullmatch(cell) else cell


def kind(cell: Any) -> int:
    """0 for missing, 1 for a number, 2 for anything else."""
    cell = tidy(cell)
    if not isinstance(cell, str):
        return 1 if isinstance(cell, int | float) else 2
    return 0 if cell in MISSING else 1 if _NUMBER.fullmatch(cell) or _FIGURE.fullmatch(cell) else 2


def is_figure(cell: Any) -> bool:
    return isinstance(cell, str) and _FIGURE.fullmatch(tidy(cell)) is not None


def is_missing(value: Any, marks: frozenset[str]) -> bool:
    return value in MISSING or value in marks if isinstance(value, str) else show(value) in marks


def survey(name: str, cells: Any, missing: frozenset[str]) -> Column:
    """The distinct values of a column, so that the work on cells is done once for each."""
    is_packed = isinstance(getattr(cells, "dtype", None), pd.StringDtype)  # and needs no Python object for each row
    codes, distinct = pd.factorize(cells if is_packed else np.asarray(cells, dtype=object))
    distinct = np.asarray(distinct, dtype=object)
    plain = pd.api.types.infer_dtype(distinct) == "string" and "".join(distinct).isascii()
    values = list(map(str.strip if plain else tidy, distinct))
    if not (plain and (MISSING | missing).isdisjoint(values)):
        values = [None if is_missing(value, missing) else value for value in values]
    marks = {
        mark
        for mark, notation in _NOTATIONS.items()
        if all(notation.fullmatch(text) or text.lower() in _MISSING_NUMBER for text in values if isinstance(text, str))
    }
    return Column(name, codes, values + [None] * bool((codes < 0).any()), marks)


def marks_shown(columns: Iterable[Column]) -> set[str]:
    """The decimal marks that some column leaves no doubt of."""
    return {mark for column in columns if len(column.marks) == 1 for mark in column.marks}


def typed(columns: Sequence[Column], request: Request, elsewhere: set[str], *, comma: bool = False) -> list[pd.Series]:
    """`elsewhere` has the marks that the file's other columns show, and `comma` says that a decimal comma is likely."""
    shown = elsewhere | marks_shown(columns)
    return [_convert(each, _decimal_mark(each, shown, request.decimal, comma), request.missing) for each in columns]


def as_words(column: Column) -> pd.Series:
    """A column that is not numeric: dates if it holds nothing else, and otherwise text."""
    values = dates.from_cells(column.values)
    if values is None:
        values = np.array(column.values, dtype=object)
        if pd.api.types.infer_dtype(values) != "string":
            if any(isinstance(value, datetime.date) for value in values):
                warn(
                    f"Column {show(column.name)} mixes dates with other values. A spreadsheet may have turned levels "
                    "such as 1-9 into dates."
                )
            values[:] = [None if value is None else as_text(value) for value in values]
        values[pd.isna(values)] = np.nan
    return pd.Series(pd.Series(values).array.take(column.codes), name=column.name)


def as_whole(numbers: Any) -> Any:
    """Whole numbers as integers, whatever the format stored them as."""
    if numbers.dtype.kind != "f" or not all(np.array_equal(part, np.trunc(part)) for part in (numbers[:99], numbers)):
        return numbers
    return numbers.astype(np.int64) if np.abs(numbers).max(initial=0) < 2**53 else numbers


def _decimal_mark(column: Column, shown: set[str], decimal: str | None, comma: bool) -> str | None:
    """None if the column is not numeric. 1,234 and 1.234 are read as the rest of the file shows, or refused."""
    if len(column.marks) < 2:
        return next(iter(column.marks), None)
    unsure = [value for value in column.values if isinstance(value, str) and re.search(r"\d[.,]\d", value)]
    if decimal or not unsure:
        return decimal or "."
    if len(shown) == 1:
        return next(iter(shown))
    # No program writes 18.790 and 950 in one column of decimals.
    whole = [int(value) for value in column.values if isinstance(value, str) and value.isdecimal() and len(value) < 4]
    grouped = bool(whole) and (
        any(value.endswith("0") for value in unsure) or min(whole) >= 100 > max(map(_leading, unsure))
    )
    if not (comma or grouped or "," in shown or any("," in value for value in unsure)):
        return "."
    raise AmbiguousMark(
        f"Column {show(column.name)} holds {listing(unsure, 3)}, where the mark could set off decimals or thousands. "
        "Give the decimal mark as decimal='.' or ',' (--decimal)."
    )


def _leading(value: str) -> int:
    return int(re.findall(r"\d+", value)[0])


def _convert(column: Column, mark: str | None, missing: frozenset[str]) -> pd.Series:
    values: Any = column.values
    known = [value for value in values if value is not None]
    if known and all(str(value).lower() in ("true", "false") for value in known):
        values = pd.array([None if value is None else str(value).lower() == "true" for value in values], "boolean")
        values = values if values.isna().any() else values.astype(bool)
    elif mark and all(isinstance(value, str | int | float) for value in known) and (parsed := _numbers(values, mark)):
        # A mark such as 99 also stands for 99.0.
        parsed = [None if missing and show(value) in missing else value for value in parsed]
        values = as_whole(np.array(parsed, dtype=np.int64 if all(isinstance(x, int) for x in parsed) else float))
    else:
        return as_words(column)
    return pd.Series(values[column.codes], name=column.name)


def _numbers(values: list[Any], mark: str) -> list[Any] | None:
    """None for identifiers that numbers would merge: 007 beside 7, or more digits than a float holds."""
    numbers: list[Any] = []
    for value in values:
        if isinstance(value, str) and value.lower() not in _MISSING_NUMBER:
            plain = value.translate(_TO_PYTHON[mark])
            numbers.append(int(plain) if plain.lstrip("+-").isdecimal() and len(plain) < 400 else float(plain))
        else:
            numbers.append(None if isinstance(value, str) else value)
    largest = max((abs(number) for number in numbers if isinstance(number, int)), default=0)
    if largest >= (2**63 if all(isinstance(number, int) for number in numbers) else 2**53):
        return None
    spellings = {
        value: number
        for value, number in zip(values, numbers, strict=True)
        if isinstance(value, str) and value.isdecimal()
    }
    return numbers if len(set(spellings.values())) == len(spellings) else None
