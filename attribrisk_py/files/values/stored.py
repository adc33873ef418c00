"""Convert columns that a format stores with their types, so that a study comes out the same in every format."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from attribrisk_py.columns import dtypes
from attribrisk_py.errors import as_text, show, warn
from attribrisk_py.files.values import from_text


def column(name: str, stored: Any, missing: frozenset[str], labels: Mapping[Any, str] | None = None) -> pd.Series:
    """A column with the marks for `missing` blanked, its value `labels` applied, and whole numbers as integers."""
    values = pd.Series(stored, name=name).reset_index(drop=True)
    if dtypes.is_categorical(values):
        marked = [level for level in values.cat.categories if {str(level), as_text(level)} & missing]
        return values.cat.remove_categories(marked)
    if values.dtype.kind == "M":
        return values.dt.tz_localize(None).dt.as_unit("us")
    if pd.api.types.infer_dtype(values, skipna=True) in ("string", "date", "datetime", "time") and values.count():
        values = from_text.as_dates_or_text(from_text.factorize(name, values, missing))
        labels = {from_text.tidy(code): text for code, text in (labels or {}).items()}
    else:
        values = _without_marks(values, missing)
    if labels:
        values = _apply_labels(values, labels, missing)
    return pd.Series(from_text.as_whole(values.to_numpy()), name=name) if values.dtype == float else values


def _without_marks(values: pd.Series, missing: frozenset[str]) -> pd.Series:
    """A column that is not text, as a numpy type, with NaN in place of the marks for missing."""
    if not values.count():
        return pd.Series(index=values.index, dtype=float, name=values.name)
    plain = dtypes.plain(values)
    if dtypes.is_number(plain):
        marked = plain.isin(pd.to_numeric(list(missing), errors="coerce"))
        if marked.any():
            plain = plain.mask(marked)
    if values.dtype.kind in "iu" and plain.dtype == float and plain.abs().max() >= 2**53:
        # Floats would merge these identifiers, so they become text, as they do in a text file.
        identifiers = from_text.factorize(str(values.name), values.astype(object).mask(plain.isna()), frozenset())
        return from_text.as_dates_or_text(identifiers)
    return plain


def _apply_labels(values: pd.Series, labels: Mapping[Any, str], missing: frozenset[str]) -> pd.Series:
    """A Categorical in the order of the codes, if every code has a label."""
    values = values.mask(values.isin([code for code, text in labels.items() if text.strip() in missing]))
    present = sorted(values.dropna().unique().tolist())
    if any(code not in labels for code in present):
        if labelled := [f"{show(code)} = {show(labels[code])}" for code in present if code in labels]:
            warn(
                f"{show(values.name)} has labels for only some of its values ({', '.join(labelled[:5])}), so it keeps "
                "its codes. If those mean missing, list them in na_values (--na-values). If it is a factor, use "
                "factor()."
            )
        return values
    texts = {code: labels[code].strip() for code in present}
    uses = Counter(texts.values())  # codes that share a label stay apart
    names = [text if uses[text] == 1 else f"{text} ({show(code)})" for code, text in texts.items()]
    return pd.Series(pd.Categorical(values, present).rename_categories(names), name=values.name)
