"""A formula's variables on the analysed rows, with the encoding that a target must reuse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from attribrisk_py import limits
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, collect_notes, counted, did_you_mean, listing, note, show, warn
from attribrisk_py.formula.expression import Columns, Expression, Memories

# A Categorical, or floats with one or several columns.
Values = Any


@dataclass(frozen=True)
class Variable:
    """An expression with its values on the analysed rows, and what its calls learned there."""

    expression: Expression
    values: Values
    memories: Memories
    # Where the order of its levels came from: the "formula", the column's "categories", or "sorting".
    order: str = "formula"
    empty_reference: Any = None  # the column's first category, if no analysed subject has it

    @property
    def name(self) -> str:
        return self.expression.text

    @property
    def levels(self) -> list[Any] | None:
        return list(self.values.categories) if isinstance(self.values, pd.Categorical) else None

    @property
    def contrast(self) -> Any:
        return self.memories[0].contrast if self.memories else None

    @property
    def width(self) -> int:
        """Its number of levels or columns."""
        return len(self.values.categories) if isinstance(self.values, pd.Categorical) else self.values[:1].size

    @property
    def is_condition(self) -> bool:
        return self.levels is not None and isinstance(self.levels[0], bool)

    def side(self, is_met: bool, data: Columns) -> str | None:
        """One side of a comparison in words, as in "above 140". None for any other variable."""
        if self.expression.comparison is None:
            return None
        return self.expression.comparison.side(is_met, data[self.expression.columns[0]][self.values == is_met])

    def reference(self) -> int:
        """The position of the reference among the levels."""
        levels = self.levels or []
        if isinstance(self.contrast, patsy.Treatment):
            return int(np.argmin(self.contrast.code_without_intercept(levels).matrix.sum(axis=1)))
        return 0

    def at(self, data: Columns, where: str = "The target", mend: str = "") -> Values:
        """The values for other columns, such as those at a target. `where` names these columns in an error."""
        with collect_notes(silent=True):
            values = self.expression.evaluate(data, self.memories)
        if (levels := self.levels) is None:
            result = _floats(values, self.name)
            unknown = ~np.isfinite(result).reshape(len(result), -1).all(axis=1)
        else:
            coded = dtypes.as_levels(values)
            positions = [dtypes.find_level(level, levels) for level in coded.categories]
            if None in positions:
                level = coded.categories[positions.index(None)]
                raise AttribriskError(
                    f"{where} puts {self.name} at {show(level)}, which no analysed subject has, so its effect is "
                    f"not estimable. The levels are {listing(levels)}.{did_you_mean(level, levels)} {mend}".rstrip()
                )
            result = pd.Categorical.from_codes(np.array([*positions, -1])[coded.codes], dtype=self.values.dtype)
            unknown = result.isna()
        if unknown.any():
            row = int(np.argmax(unknown))
            example = ", ".join(f"{label} = {show(data[label].iloc[row])}" for label in self.expression.columns)
            raise AttribriskError(
                f"{where} makes {self.name} missing or infinite in {counted(unknown.sum(), 'row')}, for example where "
                f"{example}. {mend or 'Choose values at which it is defined.'}"
            )
        return result


def encode(expression: Expression, values: Any, memories: Memories, data: Columns, subjects: float) -> Variable:
    """Decide between a number and a factor, and refuse what would be a factor by mistake."""
    name = expression.text
    if isinstance(values, pd.DataFrame) or dtypes.is_number(values):
        return Variable(expression, _finite_floats(values, name), memories)
    _check_dates(expression, values, subjects)
    coded = dtypes.as_levels(values)
    _check_levels(name, values, coded, subjects)
    contrast = memories[0].contrast if memories else None
    source = values if expression.relabels is None else data[expression.relabels]
    empty_reference = None
    if dtypes.is_categorical(values) and contrast is None:
        first = values.cat.categories[0]
        empty_reference = None if first == coded.categories[0] else first
    return Variable(expression, coded, memories, _origin_of_order(expression, source, contrast), empty_reference)


def _finite_floats(values: Any, name: str) -> Any:
    numbers = _floats(values, name)
    if not np.isfinite(numbers).all():
        raise AttribriskError(
            f"{name} is infinite in {np.isinf(numbers).reshape(len(numbers), -1).any(axis=1).sum():,} rows. Look "
            "for log(0) or a division by 0; change the term, or leave those rows out with subset=."
        )
    return numbers


def _check_dates(expression: Expression, values: pd.Series, subjects: float) -> None:
    """A few distinct dates can be a factor's levels. Refuse many, and refuse durations and complex numbers."""
    name = expression.text
    if values.dtype.kind == "M" and values.nunique() <= _most_levels(subjects):
        if expression.relabels is not None:
            warn(
                f"{show(name)} holds dates, and each counts as a level. To confirm that, write factor({name}). For a "
                f"trend, convert it to a number, such as {name}.dt.year."
            )
    elif values.dtype.kind in "mMc":
        raise AttribriskError(f"{show(name)} holds {values.dtype} values. Convert it to a number, such as years.")


def _check_levels(name: str, values: pd.Series, coded: pd.Categorical, subjects: float) -> None:
    """Look for levels that are really measurements, identifiers or typing errors."""
    levels = list(coded.categories)
    if not dtypes.is_categorical(values):
        dtypes.check_not_numbers(values, levels, name)
    if len(levels) > min(limits.FACTOR_LEVELS, _most_levels(subjects)):
        raise AttribriskError(
            f"{show(name)} has {len(levels):,} levels for {subjects:,.0f} subjects, so it looks like an identifier, "
            f"not a factor (the limit is {limits.FACTOR_LEVELS:,} levels, or one for every two subjects). Leave it "
            "out, or use strata() for matched sets and cluster= for groups."
        )
    dtypes.check_spelling(levels, name)
    sizes = np.bincount(coded.codes)
    rows_are_subjects = subjects == len(coded)
    if rows_are_subjects and subjects >= 20 * len(levels) and sizes.min() == 1:
        note(f"Only one subject has {name} = {listing(coded.categories[sizes == 1], 5)}. Check for a typing error.")


def _most_levels(subjects: float) -> float:
    return max(50, subjects / 2)


def _origin_of_order(expression: Expression, source: pd.Series, contrast: Any) -> str:
    """The value of `Variable.order`. `source` is the column before factor() or the like was applied."""
    names_reference = expression.chooses_reference and (contrast is None or isinstance(contrast, patsy.Treatment))
    if names_reference or dtypes.is_truth(source):
        return "formula"
    return "categories" if dtypes.is_categorical(source) else "sorting"


def _floats(values: Any, name: str) -> Any:
    if isinstance(values, pd.Series):
        return dtypes.as_numbers(values, name)
    matrix = np.column_stack([dtypes.as_numbers(values.iloc[:, j], name) for j in range(values.shape[1])])
    return matrix[:, 0] if matrix.shape[1] == 1 else matrix
