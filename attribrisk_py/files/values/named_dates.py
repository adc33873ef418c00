"""The columns that `dates=` says are dates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from attribrisk_py.columns import dates
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show


def convert(table: pd.DataFrame, wanted: Any, name: str) -> pd.DataFrame:
    """`wanted` is as `read_table` takes it, and `name` the file's."""
    formats = _formats(table, wanted, name)
    for label in formats:
        if list(table.columns).count(label) != 1:
            raise AttribriskError(
                f"dates names {show(label)}, which is not one of the columns read from {name}: "
                f"{listing(table.columns, 20)}.{did_you_mean(label, table.columns)}"
            )
    reader = dates.Reader({label: table[label] for label in formats})
    for label, form in formats.items():
        values = table[label]
        if values.dtype.kind == "M":
            continue
        table[label] = reader.column(values) if form is None else dates.with_format(values, form)
        if len(wrong := values[table[label].isna() & values.notna()].unique()):
            raise AttribriskError(
                f"{show(label)} has cells that do not fit the format {show(form)}: {listing(wrong.tolist(), 5)}. Give "
                "another format, correct them, or list them in na_values (--na-values)."
            )
    return table


def _formats(table: pd.DataFrame, wanted: Any, name: str) -> dict[Any, str | None]:
    if isinstance(wanted, Mapping):
        return dict(wanted)
    if not isinstance(wanted, str) or "%" not in wanted or wanted in table.columns:
        return dict.fromkeys(wanted if pd.api.types.is_list_like(wanted) else [wanted])
    texts = {label: values for label, values in table.items() if values.dtype.kind == "O"}
    fitting = [label for label, each in texts.items() if 2 * dates.with_format(each, wanted).count() > each.count()]
    if not fitting:
        raise AttribriskError(
            f"No column of text in {name} has dates in the format {show(wanted)}. Check the format, or name the "
            f"columns, as in dates={{'born': {wanted!r}}}."
        )
    return dict.fromkeys(fitting, wanted)
