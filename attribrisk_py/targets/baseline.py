"""Every form of the `baseline` argument, as one mapping from column to rule."""

from collections.abc import Hashable, Mapping
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import user_data
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.formula.parse import Formula
from attribrisk_py.targets import rules

Baseline = dict[Hashable, rules.Target]
_EXAMPLE = "as in {'smoke': 'Never', 'dbp': ar.scale(0.9)}"


def freeze(baseline: Any, data: pd.DataFrame, formula: Formula) -> Baseline | None:
    """Call the functions and copy the values now, so that nothing the user does later changes the result."""
    if baseline is None:
        return None
    if isinstance(baseline, pd.Series) and baseline.index.isin(data.columns).all():
        baseline = baseline.to_dict()
    elif isinstance(baseline, pd.DataFrame) or hasattr(baseline, "to_pandas"):
        baseline = _from_frame(user_data.as_frame(baseline, "baseline"), data, formula)
    if not isinstance(baseline, Mapping):
        raise AttribriskError(f"baseline must be a DataFrame or a mapping from column to target, {_EXAMPLE}.")
    return {label: _rule(value, data, f"The target for {show(label)}") for label, value in baseline.items()}


def _from_frame(frame: pd.DataFrame, data: pd.DataFrame, formula: Formula) -> dict[Hashable, Any]:
    """R users pass a changed copy of the data, so columns that the model does not use, or that are unchanged, pass."""
    exposures = {label for i in formula.exposures for label in formula.variables[i].columns}
    others = {label for each in (*formula.variables, *formula.offsets) for label in each.columns} - exposures
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    if len(frame) > 1 and not frame.index.equals(data.index):
        if numbered and len(frame) == len(data) and not (data.index.is_unique and data.index.isin(frame.index).all()):
            frame = frame.set_axis(data.index)
        elif numbered and len(frame) != len(data):
            raise AttribriskError(
                f"baseline has {len(frame):,} rows. It needs one, or one for each of the {len(data):,} rows of the "
                "data."
            )
        elif numbered:
            warn(
                "The baseline's rows were matched to the data by index, and the data are not in index order. "
                "To match by position, pass baseline.set_axis(data.index)."
            )
    targets = {}
    for label in frame.columns:
        if label in exposures | others:
            values = user_data.column(frame, label, "baseline")
            if label in others and label in data.columns:
                given = values if len(frame) == 1 else user_data.aligned(data, values, "baseline", gaps=True)
                observed = data[label].to_numpy(dtype=object, na_value=None)
                if np.all(given.to_numpy(dtype=object, na_value=None) == observed):
                    continue
            targets[label] = values.iloc[0] if len(frame) == 1 else values
    return targets


def _rule(value: Any, data: pd.DataFrame, role: str) -> rules.Target:
    if isinstance(value, rules.Partly):
        inner = _rule(value.target, data, role)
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
        return _rule(result, data, role)
    if isinstance(value, Mapping):
        raise AttribriskError(f"{role} is a mapping. To move some levels to others, wrap it in ar.recode().")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if pd.api.types.is_list_like(value):
        return rules.PerRow(user_data.aligned(data, value, role, gaps=True))
    if pd.isna(value):
        raise AttribriskError(f"{role} is missing. Give a value, or ar.keep() to leave it as observed.")
    return rules.Fixed(value)
