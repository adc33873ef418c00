"""The user's data, and arguments that hold one value for each of its rows."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A DataFrame of our own, which later changes to `data` do not reach."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy(deep=not _COPY_ON_WRITE)
    elif data is None or isinstance(data, str | bytes | pd.Series) or hasattr(data, "__fspath__"):
        raise AttribriskError(
            f"{argument} must be a DataFrame or a dict of columns, not {type(data).__name__}. "
            "To read a file, use ar.read_table(path)."
        )
    elif isinstance(data, list | tuple) and data and isinstance(data[0], pd.DataFrame):
        raise AttribriskError(
            f"{argument} is a list of DataFrames, and must be one. If they are imputations, analyse each and pass the "
            "results to ar.pool()."
        )
    else:
        try:
            frame = _convert(data)
        except (TypeError, ValueError) as error:
            raise AttribriskError(
                f"{argument} could not be made into a DataFrame ({error}). Pass a table with named columns of one "
                "length."
            ) from None
    if isinstance(frame.columns, pd.MultiIndex):
        raise AttribriskError(f"{argument} has several levels of column names. Give each column one name.")
    if not len(frame):
        raise AttribriskError(f"{argument} has no rows.")
    return frame


def _convert(data: Any) -> pd.DataFrame:
    if not hasattr(data, "to_pandas"):
        return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data).copy()
    try:
        frame = data.to_pandas()
    except ImportError:  # polars converts through pyarrow, which is optional
        frame = pd.DataFrame(data.to_dict(as_series=False))
    if not isinstance(data.schema, Mapping):  # it is not from polars
        return frame
    # Of polars' two categorical types only Enum has an order; the other lists its levels as they first appear.
    for name, dtype in data.schema.items():
        if type(dtype).__name__ == "Enum":
            frame[name] = pd.Categorical(frame[name], categories=list(dtype.categories))
        elif type(dtype).__name__ == "Categorical":
            frame[name] = frame[name].astype(object)
    return frame


def column(data: pd.DataFrame, name: Hashable, role: str) -> pd.Series:
    """The column that `role` (an argument or the formula) names."""
    if not isinstance(name, Hashable) or name not in data.columns:
        raise AttribriskError(
            f"{role} names {show(name)}, which is not a column of the data.{did_you_mean(name, data.columns)} "
            f"The columns are {listing(data.columns, 20)}."
        )
    values = data[name]
    if isinstance(values, pd.DataFrame):
        raise AttribriskError(f"The data have {values.shape[1]} columns named {show(name)}. Rename or drop the others.")
    return values


def aligned(data: pd.DataFrame, values: Any, role: str, *, gaps: bool = False) -> pd.Series:
    """A copy of `values` with one entry per row of `data`: a Series by its index, anything else by position.

    With `gaps`, rows that a Series lacks are missing.
    """
    if isinstance(values, pd.Series):
        if values.index.equals(data.index):
            return values.copy()
        found = data.index.isin(values.index)
        covered = found.all() or (gaps and found.sum() == len(values))
        if not (covered and values.index.is_unique and data.index.is_unique):
            raise AttribriskError(
                f"{role} is a Series whose index does not match the index of the data: labels are absent or repeated. "
                "Give it the same index, or pass .to_numpy() to match by position."
            )
        return values.reindex(data.index)
    try:
        shape = np.shape(values)
    except ValueError:
        shape = ()
    if shape != (len(data),):
        size = f"has {shape[0]:,} values" if len(shape) == 1 else "is not a flat list of values"
        raise AttribriskError(
            f"{role} {size}, and the data have {len(data):,} rows. "
            "Give one value for each row, counted before subset and missing rows are dropped."
        )
    return pd.Series(values if isinstance(values, pd.Categorical | np.ndarray) else list(values), data.index).copy()


def per_row(data: pd.DataFrame, values: Any, role: str) -> pd.Series:
    """An argument that is a column name or the values themselves."""
    return column(data, values, role) if np.isscalar(values) else aligned(data, values, role)


def per_row_labels(data: pd.DataFrame, values: Any, role: str) -> list[pd.Series]:
    """An argument that is a column name, a list of column names, or the labels themselves."""
    is_text = isinstance(values, list | tuple) and values and all(isinstance(name, str) for name in values)
    # A short list of text is taken as names even if one is misspelt, so that the error can say which.
    if is_text and (all(name in data.columns for name in values) or len(values) < min(len(data), data.shape[1])):
        return [column(data, name, role) for name in values]
    return [per_row(data, values, role)]
