"""Columns as numbers, truth values or levels, with checks for text that would be misread in silence."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dates
from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn

# Text with more distinct numbers than this is a measurement, not a factor.
_MOST_NUMERALS = 12
_NUMERAL = re.compile(r"[-+\u2212]?(\d[\d.,\s']*|[.,]\d+)([eE][-+]?\d+)?\s*%?")
_OPEN_BAND = re.compile(r"\d+ ?(\+|or more)|(>=?|\u2265) ?\d+")  # as in the levels 0, 1, 2, 3+
_MISSING_MARKS = {"", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "#null!", "#value!", "#div/0!"}


def plain(values: pd.Series) -> pd.Series:
    """The column in one of a few forms: int64, float64, bool, nullable boolean, Categorical, text or dates."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return values
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return pd.Series(values.array.__arrow_array__().to_pandas().array, values.index, name=values.name)
    if isinstance(dtype, pd.SparseDtype):
        return plain(values.sparse.to_dense())
    kind = types.infer_dtype(values, skipna=True) if types.is_object_dtype(dtype) else ""
    if types.is_bool_dtype(dtype) or kind == "boolean":
        return values.astype("boolean" if values.hasnans else bool)
    if (types.is_integer_dtype(dtype) or kind == "integer") and not values.hasnans and values.max() < 2**63:
        return values if dtype == np.int64 else values.astype(np.int64)
    is_real = types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)
    if is_real or kind in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal", "empty"):
        if dtype == np.float64:
            return values
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        is_single = dtype.kind == "f" and dtype.itemsize == 4
        return pd.Series(widened(numbers) if is_single else numbers, values.index, name=values.name)
    return values


def widened(single: Floats) -> Floats:
    """Single-precision numbers as the decimals that were typed: 5.7 and not 5.6999998, which would fail x >= 5.7."""
    with np.errstate(all="ignore"):
        places = -np.floor(np.log10(np.abs(single)))
        for digits in (7, 6):
            scale = 10 ** np.clip(places + digits - 1, 0, 22)
            short = np.round(single * scale) / scale
            single = np.where(short.astype(np.float32) == single.astype(np.float32), short, single)
    return single


def is_number(values: pd.Series) -> bool:
    """Whether a `plain` column holds numbers."""
    return values.dtype.kind in "iuf"


def is_truth(values: pd.Series) -> bool:
    """Whether a `plain` column holds True and False."""
    return values.dtype.kind == "b"


def is_categorical(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def as_numbers(values: pd.Series, name: object) -> Floats:
    """A column that has to be numeric, with NaN where it is missing."""
    values = plain(values)
    if values.dtype == np.float64:
        return values.to_numpy()
    if is_number(values) or is_truth(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    if values.dtype.kind == "M" or dates.are_written(values):
        raise AttribriskError(
            f"{show(name)} is used as a number, but it holds dates. Subtract another date, as in "
            f"({name} - start).dt.days, or take a part, as in {name}.dt.year."
        )
    levels = list(values.dropna().unique())
    if all(isinstance(level, Real | Decimal) for level in levels):
        return values.astype(object).to_numpy(dtype=float, na_value=np.nan)
    if text := [level for level in levels if not _is_numeral(level)]:
        raise AttribriskError(
            f"{show(name)} is used as a number, but it holds {_text_cells(values, text)}. Correct those cells or set "
            "them to missing."
        )
    raise AttribriskError(
        f"{show(name)} is used as a number, but it holds text such as {listing(levels, 3)}. "
        "Convert it with pd.to_numeric()."
    )


def sort_levels(levels: Iterable[Any]) -> list[Any]:
    """Numbers by size, then text without regard to letter case."""
    items = list(levels)
    if not any(isinstance(level, str) for level in items):
        try:
            return sorted(items)
        except TypeError:
            pass
    return sorted(items, key=_sort_key)


def _sort_key(level: Any) -> tuple[int, Any, str]:
    if isinstance(level, Real):
        return 0, level, ""
    return 1, str(level).casefold(), str(level).swapcase()  # as in R, "a" comes before "A"


def as_levels(values: pd.Series) -> pd.Categorical:
    """The column as a factor with no unused level. A Categorical keeps its order, and anything else is sorted."""
    if is_categorical(values):
        codes, levels = values.array.codes, values.array.categories
        order = np.flatnonzero(np.bincount(codes.astype(np.intp) + 1, minlength=len(levels) + 1)[1:])
        kept = levels[order].tolist()
    else:
        try:
            codes, found = pd.factorize(values)
        except TypeError:
            raise AttribriskError(
                f"{show(values.name)} holds lists or other containers. Give each cell one value."
            ) from None
        levels = found.tolist()
        if values.dtype.kind == "f" and all(level.is_integer() for level in levels):
            levels = [int(level) for level in levels]
        kept = sort_levels(levels)
        position = {level: i for i, level in enumerate(levels)}
        order = np.array([position[level] for level in kept], dtype=np.intp)
    recode = np.full(len(levels) + 1, -1, dtype=np.int32)  # the last place keeps a missing value's code of -1
    recode[order] = np.arange(len(order))
    return pd.Categorical.from_codes(recode[codes], pd.Index(kept, dtype=object, tupleize_cols=False), validate=False)


def find_level(value: Any, levels: Iterable[Any]) -> int | None:
    """The position of `value` among the levels. As in R, 2 and "2" name the same level."""
    items = list(levels)
    if value in items:
        return items.index(value)
    printed = [as_text(level) for level in items]
    text = as_text(value)
    if text in printed:
        return printed.index(text)
    if any(isinstance(item, datetime.date) for item in (value, *items[:1])):  # text can spell a date in many ways
        days, day = [dates.unambiguous(level) for level in items], dates.unambiguous(value)
        return days.index(day) if day is not None and day in days else None
    return None


def check_not_numbers(values: pd.Series, levels: Iterable[Any], name: object) -> None:
    """Stop a measurement with a few text cells, or stored as text, from becoming a factor."""
    items = list(levels)
    text = [level for level in items if not _is_numeral(level)]
    numerals = len(items) - len(text)
    if not numerals:
        return
    share = values.isin(text).sum() / values.count()
    if numerals > _MOST_NUMERALS and len(text) <= numerals:
        found = f"it also holds {_text_cells(values, text)}" if text else f"it is stored as text ({listing(items, 3)})"
        raise AttribriskError(
            f"{show(name)} looks numeric, but {found}, so it would become a factor with {len(items):,} levels. "
            "Correct those cells or set them to missing, with --na-values or pd.to_numeric(errors='coerce'). "
            "If it is a factor, wrap it in factor()."
        )
    is_last_band = len(text) == 1 and _OPEN_BAND.fullmatch(str(text[0]).strip())
    if text and numerals >= max(len(text), 2) and share < 0.1 and not is_last_band:
        warn(
            f"{show(name)} is mostly numeric but holds {_text_cells(values, text)}, so it is a factor with "
            f"{len(items)} levels. If it is a number, correct those cells or set them to missing. If not, wrap it in "
            "factor()."
        )


def are_numerals(levels: Iterable[Any]) -> bool:
    return all(map(_is_numeral, levels))


def check_spelling(levels: Iterable[Any], name: object) -> None:
    """Warn of levels that differ only in letter case or spaces, and of levels that look like missing values."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            key = "".join(unicodedata.normalize("NFKC", level).split()).casefold()
            spellings.setdefault(key if key in _MISSING_MARKS else key.rstrip(".,;"), []).append(level)
    if twins := [group for group in spellings.values() if len(group) > 1]:
        warn(
            f"{show(name)} has levels that differ only in letter case or spaces, and they count as different: "
            f"{'; '.join(listing(group) for group in twins[:5])}. If they are the same, clean the column first, "
            "for example with .str.strip().str.lower()."
        )
    if marks := [level for key, group in spellings.items() if key in _MISSING_MARKS for level in group]:
        warn(
            f"{show(name)} has the level {listing(marks)}, which looks like a missing value and counts as an "
            "ordinary level. If it means missing, replace it with NaN, or list it in na_values (--na-values)."
        )


def _is_numeral(level: object) -> bool:
    if isinstance(level, str):
        return _NUMERAL.fullmatch(level.strip()) is not None
    return isinstance(level, Real | Decimal) and not isinstance(level, bool)


def _text_cells(values: pd.Series, text: list[Any]) -> str:
    """As in "'n/a', '?' in 12 cells"."""
    count = int(values.isin(text).sum())
    return f"{listing(text, 6)} in {count:,} cell{'s' if count > 1 else ''}"
