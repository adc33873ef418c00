"""Arithmetic, comparison and logic on columns, in which a missing value stays missing.

Inside an expression a value with one entry per row is a Series (or a DataFrame, for a basis). All else is a constant.
"""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show, warn


def per_row(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def numbers(value: Any) -> Any:
    """An operand as floats: integers would overflow, and True + True must be 2."""
    if isinstance(value, pd.Series):
        return pd.Series(dtypes.as_numbers(value, value.name), name=value.name, copy=False)
    return value if isinstance(value, pd.DataFrame) else np.asarray(value, dtype=float)[()]


def arithmetic(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if any(isinstance(side, pd.Series) and side.dtype.kind in "mM" for side in (left, right)):
        return operation(left, right)
    left, right = numbers(left), numbers(right)
    if isinstance(left, pd.DataFrame) or isinstance(right, pd.DataFrame):
        sides = [side.to_numpy().reshape(len(side), -1) if per_row(side) else side for side in (left, right)]
        return pd.DataFrame(operation(*sides))
    return operation(left, right)


def modulo(left: Any, right: Any) -> Any:
    return arithmetic(operator.mod, left, right)


def quotient(left: Any, right: Any) -> Any:
    return arithmetic(operator.floordiv, left, right)


def sequence(first: float, last: float) -> Any:
    """R's first:last."""
    return np.arange(first, last + 0.5) if last >= first else np.arange(first, last - 0.5, -1)


def compare(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    sides = [side for side in (left, right) if isinstance(side, pd.Series)]
    if not sides:
        return operation(left, right)
    constant = right if isinstance(left, pd.Series) else left
    if len(sides) == 1 and np.ndim(constant):
        raise AttribriskError("A column is compared with several values at once. For 'any of them', use %in%.")
    if len(sides) == 1 and pd.isna(constant):
        raise AttribriskError("A comparison with a missing value is always missing. Use is.na().")
    equality = operation in (operator.eq, operator.ne)
    if equality and len(sides) == 1:
        found = member(sides[0], [constant])
        return found if operation is operator.eq else negate(found)
    known = np.logical_and.reduce([side.notna().to_numpy() for side in sides])
    by_order = len(sides) == 1 and dtypes.is_categorical(sides[0]) and isinstance(constant, str)
    if by_order or any(side.dtype.kind in "mM" for side in sides):
        return _truth_column(operation(left, right).to_numpy(dtype=bool), known)
    if equality and not all(dtypes.is_number(side) or dtypes.is_truth(side) for side in sides):
        return _truth_column(operation(*(side.to_numpy(dtype=object, na_value=None) for side in sides)), known)
    return _truth_column(np.asarray(operation(numbers(left), numbers(right))), known)


def member(values: Any, choices: Any) -> Any:
    """R's %in%, except that a missing value stays missing unless NA is among the choices."""
    if not isinstance(values, pd.Series):
        return np.isin(values, choices)
    wanted = [choices] if np.isscalar(choices) else list(choices)
    known = values.notna().to_numpy()
    if any(pd.isna(choice) for choice in wanted):
        among_the_rest = member(values, [choice for choice in wanted if pd.notna(choice)])
        return _truth_column(among_the_rest.to_numpy(dtype=bool, na_value=True), known=True)
    if dtypes.is_number(values) or dtypes.is_truth(values):
        return _truth_column(np.isin(numbers(values), [_as_number(choice, values) for choice in wanted]), known)
    if values.dtype.kind in "mM":
        return _truth_column(np.logical_or.reduce([(values == choice).to_numpy() for choice in wanted]), known)
    return _truth_column(_has_level(values, wanted), known)


def _has_level(values: pd.Series, wanted: list[Any]) -> Mask:
    """Whether each row has one of the wanted levels. Warn of a level that no row has."""
    coded = dtypes.as_levels(values)
    levels = list(coded.categories)
    found = [dtypes.find_level(choice, levels) for choice in wanted]
    dtypes.check_spelling(levels, values.name)
    if any(isinstance(choice, Real) for choice in wanted):
        dtypes.check_not_numbers(values, levels, values.name)
    for choice, position in zip(wanted, found, strict=True):
        if position is None:
            warn(
                f"The formula compares {show(values.name)} with {show(choice)}, which no row has. "
                f"Its values are {listing(levels)}.{did_you_mean(choice, levels)}"
            )
    return np.isin(coded.codes, [position for position in found if position is not None])


def truth(value: Any) -> Any:
    """An operand as True, False or missing. As in R, a number is True unless it is 0."""
    if not isinstance(value, pd.Series):
        return pd.NA if pd.isna(value) else bool(value)
    if dtypes.is_truth(value):
        return value.astype("boolean")
    return compare(operator.ne, numbers(value), 0).astype("boolean")


def logical(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Three-valued logic, as in R: missing or True is True, and missing and False is False."""
    return operation(truth(left), truth(right))


def negate(value: Any) -> Any:
    return ~truth(value) if isinstance(value, pd.Series) else not value


def _truth_column(values: Any, known: Any) -> pd.Series:
    """A column of True and False, which is missing where it is not `known`."""
    values = np.asarray(values, dtype=bool)
    return pd.Series(values if np.all(known) else pd.arrays.BooleanArray(values, ~known))


def _as_number(choice: Any, values: pd.Series) -> float:
    try:
        return float({"TRUE": 1, "FALSE": 0, "True": 1, "False": 0}.get(choice, choice))
    except (TypeError, ValueError):
        raise AttribriskError(
            f"The formula compares {show(values.name)}, which holds numbers, with {show(choice)}. Compare it with a "
            "number."
        ) from None
