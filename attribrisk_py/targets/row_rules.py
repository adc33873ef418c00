"""Every form that a fitted model's baseline can take, as a rule for each column."""

from collections.abc import Hashable, Mapping
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import user_data
from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.formula.parse import Formula
from attribrisk_py.targets import rules

_EXAMPLE = "as in {'smoke': 'Never', 'dbp': ar.scale(0.9)}"


def as_mapping(baseline: Any, data: pd.DataFrame, formula: Formula) -> Mapping[Any, Any]:
    if isinstance(baseline, pd.Series) and (find(baseline.index, list(data.columns)) >= 0).all():
        return baseline.to_dict()
    if isinstance(baseline, pd.DataFrame) or hasattr(baseline, "to_pandas"):
        return _from_frame(user_data.as_frame(baseline, "baseline"), data, formula)
    if not isinstance(baseline, Mapping):
        raise AttribriskError(f"baseline must be a DataFrame or a mapping from column to target, {_EXAMPLE}.")
    return baseline


def _from_frame(frame: pd.DataFrame, data: pd.DataFrame, formula: Formula) -> dict[Hashable, Any]:
    """R users pass a changed copy of the data, so unused columns, and other terms' unchanged columns, are skipped."""
    exposures = set(formula.exposure_columns)
    others = {label for each in (*formula.variables, *formula.offsets) for label in each.columns} - exposures
    frame = _with_index_of(data, _with_names_of(exposures, frame, data))
    targets = {}
    for label in frame.columns:
        if label in exposures | others:
            values = user_data.column(frame, label, "baseline")
            if label in exposures or not _is_as_observed(values, label, data):
                targets[label] = values.iloc[0] if len(frame) == 1 else values
    return targets


def _with_names_of(exposures: set[Hashable], frame: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns that are exposures in another letter case, and are not columns of the data."""
    absent = [label for label in exposures if label not in frame.columns]
    unknown = [label for label in frame.columns if label not in data.columns]
    renamed = {unknown[i]: label for label, i in zip(absent, find(absent, unknown), strict=True) if i >= 0}
    return frame.rename(columns=renamed) if renamed else frame


def _with_index_of(data: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Rows are matched by index, or by position if only `frame` is numbered 0, 1, 2 and so on."""
    if len(frame) <= 1 or frame.index.equals(data.index) or not frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    if len(frame) != len(data):
        raise AttribriskError(
            f"baseline has {len(frame):,} rows. It needs one, or one for each of the {len(data):,} rows of the data."
        )
    if not (data.index.is_unique and data.index.isin(frame.index).all()):
        return frame.set_axis(data.index)
    warn(
        "The baseline's rows were matched to the data by index, and the data are not in index order. "
        "To match by position, pass baseline.set_axis(data.index)."
    )
    return frame


def _is_as_observed(values: pd.Series, label: Hashable, data: pd.DataFrame) -> bool:
    if label not in data.columns:
        return False
    if len(values) != 1:
        values = user_data.aligned(data, values, "baseline", gaps=True)
    observed = data[label].to_numpy(dtype=object, na_value=None)
    return bool(np.all(values.to_numpy(dtype=object, na_value=None) == observed))


def as_rule(value: Any, data: pd.DataFrame, role: str) -> rules.Target:
    """One target as a rule. A function is called, and values are copied, now. `role` begins a refusal."""
    if isinstance(value, rules.Partly):
        inner = as_rule(value.target, data, role)
        if isinstance(inner, rules.Partly):
            return rules.Partly(inner.target, inner.share * value.share)
        return rules.Partly(inner, value.share)
    if isinstance(value, rules.Target):
        return value
    if isinstance(value, FunctionType) and value in vars(rules).values():
        raise AttribriskError(f"{role} is the function ar.{value.__name__}. Call it, {_EXAMPLE}.")
    if callable(value):
        try:
            result = value(user_data.as_frame(data))
        except AttribriskError:
            raise
        except Exception as error:
            raise AttribriskError(
                f"{role} is a function that failed ({type(error).__name__}: {error}). It gets the whole DataFrame, "
                "as in lambda d: 0.9 * d.dbp."
            ) from error
        return as_rule(result, data, role)
    if isinstance(value, Mapping):
        raise AttribriskError(f"{role} is a mapping. To move some levels to others, wrap it in ar.recode().")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if pd.api.types.is_list_like(value):
        return rules.PerRow(user_data.aligned(data, value, role, gaps=True))
    if pd.isna(value):
        raise AttribriskError(f"{role} is missing. Give a value, or ar.keep() to leave it as observed.")
    return rules.Fixed(value)
