"""What the cells of a column mean: numbers in some notation, truth values, text, or nothing."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn

_MISSING = {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>"}
# Among numbers these can mean nothing else. Among words, "Na" or "null" might.
_MISSING_NUMBER = {"na", "n/a", "n.a.", "nan", "null", "#null!"}
_SPACE = " \t\n\r\u00a0\u2009\u202f\u3000\u200b\ufeff"
_FULL_WIDTH_NUMBER = re.compile(r"[-+.,0-9\uff0b-\uff0e\uff10-\uff19]+")


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '\u2019\u00a0\u2009\u202f][0-9]{{3}})+)"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf)")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(".,'\u2019" + _SPACE), "\u2212": "-", mark: "."}) for mark in _NOTATIONS
}


class Conventions(NamedTuple):
    decimal: str | None
    missing: frozenset[str]
    comma_is_likely: bool = False  # as the decimal mark, because semicolons separate the cells


class _Column(NamedTuple):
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
    return 0 if cell in _MISSING else 1 if any(each.fullmatch(cell) for each in _NOTATIONS.values()) else 2


def is_missing(value: Any, marks: frozenset[str]) -> bool:
    return value in _MISSING or value in marks if isinstance(value, str) else show(value) in marks


def typed_frame(named: Sequence[tuple[str, Any]], conventions: Conventions) -> pd.DataFrame:
    columns = [_survey(name, values, conventions.missing) for name, values in named]
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    series = [_convert(column, _decimal_mark(column, shown, conventions), conventions.missing) for column in columns]
    return pd.concat(series, axis=1)


def _survey(name: str, cells: Any, missing: frozenset[str]) -> _Column:
    codes, distinct = pd.factorize(cells)
    values = [None if is_missing(value, missing) else value for value in map(tidy, distinct)]
    texts = [value for value in values if isinstance(value, str) and value.lower() not in _MISSING_NUMBER]
    marks = {mark for mark, notation in _NOTATIONS.items() if all(map(notation.fullmatch, texts))}
    return _Column(name, codes, values, marks)


def _decimal_mark(column: _Column, shown: set[str], conventions: Conventions) -> str | None:
    """None if the column is not numeric. 1,234 and 1.234 are read as the rest of the file shows, or refused."""
    if len(column.marks) < 2:
        return next(iter(column.marks), None)
    unsure = [value for value in column.values if isinstance(value, str) and re.search(r"\d[.,]\d", value)]
    if conventions.decimal or not unsure:
        return conventions.decimal or "."
    if len(shown) == 1:
        return next(iter(shown))
    # No program writes 18.790 and 950 in one column of decimals.
    whole = [int(value) for value in column.values if isinstance(value, str) and value.isdecimal() and len(value) < 4]
    grouped = bool(whole) and (
        any(value.endswith("0") for value in unsure) or min(whole) >= 100 > max(map(_leading, unsure))
    )
    if not (conventions.comma_is_likely or grouped or "," in shown or any("," in value for value in unsure)):
        return "."
    raise AttribriskError(
        f"Column {show(column.name)} holds {listing(unsure, 3)}, where the mark could set off decimals or thousands. "
        "Give the decimal mark as decimal='.' or ',' (--decimal)."
    )


def _leading(value: str) -> int:
    return int(re.findall(r"\d+", value)[0])


def _convert(column: _Column, mark: str | None, missing: frozenset[str]) -> pd.Series:
    known = [value for value in column.values if value is not None]
    typed = [value for value in known if not isinstance(value, str)]
    values: Any = column.values
    if known and all(str(value).lower() in ("true", "false") for value in known):
        values = pd.array([None if value is None else str(value).lower() == "true" for value in values], "boolean")
        values = values if values.isna().any() else values.astype(bool)
    elif mark and all(isinstance(value, int | float) for value in typed) and (parsed := _numbers(values, mark)):
        # A mark such as 99 also stands for 99.0.
        parsed = [None if missing and show(value) in missing else value for value in parsed]
        whole = all(isinstance(value, int) for value in parsed)
        values = np.array(parsed, dtype=np.int64 if whole else float)
    elif typed and len(typed) == len(known) and all(isinstance(value, datetime.date) for value in typed):
        values = pd.to_datetime(values)
    else:
        if any(isinstance(value, datetime.date) for value in typed):
            warn(
                f"Column {show(column.name)} mixes dates with other values. A spreadsheet may have turned levels such "
                "as 1-9 into dates."
            )
        texts = [np.nan if value is None else as_text(value) for value in values]
        return pd.Series(np.array(texts, dtype=object)[column.codes], name=column.name)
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
