"""A column's values under a rule, in the column's own type."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules

_TRUTHS = {"true": 1.0, "false": 0.0}


def target_values(rule: rules.Target, label: Hashable, study: Study) -> pd.Series:
    """The column's values at the target, for the analysed rows."""
    observed, fitted = study.columns[label], study.fitted
    whole = dtypes.plain(fitted.data[label]) if label in fitted.data.columns else fitted.columns[label]
    role = f"The target for {show(label)}"
    if isinstance(rule, rules.Fixed):
        value = coerced(pd.Series([rule.value]), whole, role)
        return value.take(np.zeros(len(observed), np.intp)).set_axis(observed.index)
    if isinstance(rule, rules.Relative):
        if not dtypes.is_number(observed):
            raise AttribriskError(
                f"{role} is {rule.kind}(), which needs numbers, and the column has the levels "
                f"{listing(dtypes.as_levels(observed).categories)}. Give a level, or use ar.recode()."
            )
        values = pd.Series(rule.apply(observed.to_numpy(dtype=float)), copy=False)
    elif isinstance(rule, rules.Recode):
        values = _recoded(rule, label, observed, whole, role)
    else:
        assert isinstance(rule, rules.PerRow)
        values = rule.values.iloc[study.rows].reset_index(drop=True)
    if gaps := int(np.sum(values.isna().to_numpy() & observed.notna().to_numpy())):
        raise AttribriskError(f"{role} is missing in {gaps:,} analysed rows. Give each a value, or its observed one.")
    return coerced(values, whole, role)


def _recoded(rule: rules.Recode, label: Hashable, observed: pd.Series, whole: pd.Series, role: str) -> pd.Series:
    """Both the old and the new levels must be among those of the `whole` column, which includes rows not analysed."""
    coded, known = dtypes.as_levels(observed), list(dtypes.as_levels(whole).categories)
    role_of_old = f"A level to recode in {show(label)}"
    old = coerced(pd.Series(list(rule.mapping), dtype=object), whole, role_of_old).tolist()
    for level in old:
        _position(level, known, role_of_old)
    mapping = dict(zip(old, rule.mapping.values(), strict=True))
    coerced(pd.Series(list(mapping.values()), dtype=object), whole, role)
    new = [mapping.get(level, level) for level in coded.categories]
    return pd.Series(np.array([*new, None], dtype=object)[coded.codes])  # a missing value has the code -1


def coerced(values: pd.Series, column: pd.Series, role: str) -> pd.Series:
    """The values in the type of `column`. One that it cannot hold is refused, in a message that begins with `role`."""
    values = dtypes.plain(values)
    if column.dtype.kind in "mM":
        return values.astype(column.dtype).rename(column.name)
    if dtypes.is_number(column) and dtypes.is_number(values):
        return values.rename(column.name)
    coded = dtypes.as_levels(values)
    if dtypes.is_number(column) or dtypes.is_truth(column):
        numbers = np.array([*(_number(level, column, role) for level in coded.categories), np.nan])[coded.codes]
        result = pd.Series(numbers, name=column.name)
        return dtypes.plain(result.astype("boolean")) if dtypes.is_truth(column) else result
    # Each level is copied from a row of the column that has it, which keeps the column's type whatever that is.
    own = dtypes.as_levels(column)
    examples = first_rows(own.codes + 1, len(own.categories) + 1)[1:]
    rows = [examples[_position(level, list(own.categories), role)] for level in coded.categories]
    return pd.Series(column.array.take(np.array([*rows, -1])[coded.codes], allow_fill=True), name=column.name)


def _number(value: Any, column: pd.Series, role: str) -> float:
    try:
        number = float(_TRUTHS.get(str(value).lower(), value))
    except (TypeError, ValueError):
        number = np.nan
    if np.isnan(number) or (dtypes.is_truth(column) and number not in (0, 1)):
        kind = "True or False" if dtypes.is_truth(column) else "numbers"
        raise AttribriskError(f"{role} is {show(value)}, but the column holds {kind}. Give one of those.")
    return number


def _position(level: Any, levels: list[Any], role: str) -> int:
    if (position := dtypes.find_level(level, levels)) is None:
        raise AttribriskError(
            f"{role} is {show(level)}, which no row has, so it is not estimable. The levels are {listing(levels, 20)}."
            + did_you_mean(level, levels)
        )
    return position
