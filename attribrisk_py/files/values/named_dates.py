"""The columns that `dates=` says are dates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from attribrisk_py.columns import dates
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show


def convert(data: pd.DataFrame, wanted: Any, name: str) -> pd.DataFrame:
    """Convert the columns in place. `wanted` is the argument `dates` of `read_table`, and `name` is the file's name."""
    formats = _formats(data, wanted, name)
    for label in formats:
        if list(data.columns).count(label) != 1:
            raise AttribriskError(
                f"dates names {show(label)}, which is not one of the columns read from {name}: "
                f"{listing(data.columns, 20)}.{did_you_mean(label, data.columns)}"
            )
    reader = dates.Reader({label: data[label] for label in formats})
    for label, form in formats.items():
        values = data[label]
        if values.dtype.kind == "M":
            continue
        data[label] = reader.column(values) if form is None else dates.with_format(values, form)
        wrong = values[data[label].isna() & values.notna()].unique()
        if len(wrong):
            raise AttribriskError(
                f"{show(label)} has cells that do not fit the format {show(form)}: {listing(wrong.tolist(), 5)}. Give "
                "another format, correct them, or list them in na_values (--na-values)."
            )
    return data


def _formats(data: pd.DataFrame, wanted: Any, name: str) -> dict[Any, str | None]:
    """The format of each column of dates, or None where its cells must show it."""
    if isinstance(wanted, Mapping):
        return dict(wanted)
    if pd.api.types.is_list_like(wanted):
        return dict.fromkeys(wanted)
    is_format = isinstance(wanted, str) and "%" in wanted and wanted not in data.columns
    if not is_format:
        return {wanted: None}
    # One format serves each column of text in which most cells fit it.
    texts = {label: values for label, values in data.items() if values.dtype.kind == "O"}
    fitting = [label for label, cells in texts.items() if 2 * dates.with_format(cells, wanted).count() > cells.count()]
    if not fitting:
        raise AttribriskError(
            f"No column of text in {name} has dates in the format {show(wanted)}. Check the format, or name the "
            f"columns, as in dates={{'born': {wanted!r}}}."
        )
    return dict.fromkeys(fitting, wanted)
