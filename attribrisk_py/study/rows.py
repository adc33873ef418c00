"""Evaluate a formula on the rows that have every value that it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.formula.expression import Columns, Expression, Memories
from attribrisk_py.formula.parse import Formula
from attribrisk_py.study.losses import Losses

WeightKind = Literal["counts", "sampling"]


@dataclass(frozen=True)
class Source:
    """The data, and which of its rows to use."""

    data: pd.DataFrame
    columns: Columns  # those that the formula uses
    selected: Ints
    na_action: str
    learn_from_all: bool  # knots and means come from incomplete rows too, as in patsy


@dataclass(frozen=True)
class Evaluated:
    """The values of a formula's expressions on some rows, and a record of the rows that were dropped."""

    rows: Ints  # positions in the data
    weight: Floats
    weight_kind: WeightKind | None
    columns: Columns
    values: dict[Expression, Any]
    memories: dict[Expression, Memories]
    missing: dict[str, int] = field(default_factory=dict)  # rows, by what is missing
    dropped: int = 0  # rows with any missing value
    empty: int = 0  # rows of zero length
    losses: Losses | None = None

    def single(self, expression: Expression) -> pd.Series:
        """The values of an expression that must give one column."""
        if isinstance(self.values[expression], pd.DataFrame):
            raise AttribriskError(f"{expression.text} has several columns, and one is needed here.")
        return self.values[expression]


@dataclass(frozen=True)
class Observed:
    """The response, on the rows that remain once it is read."""

    found: Evaluated
    y: Floats
    definition: str  # of a case, in words
    is_grouped: bool = False  # a row of the data held both cases and non-cases
    follow_up: Any = None


def complete_rows(
    source: Source, formula: Formula, weights: Floats, kind: WeightKind | None, groupings: Mapping[str, list[pd.Series]]
) -> Evaluated:
    """Evaluate the formula on the selected rows, without those that have a weight of 0 or a missing value."""
    rows = source.selected if kind is None else source.selected[weights[source.selected] != 0]
    if not len(rows):
        raise AttribriskError("Every row in the subset has a weight of 0, so there is nobody to analyse.")
    weight = weights if len(rows) == len(weights) else weights[rows]
    found = evaluate(formula.expressions, source.columns, rows, weight, kind)
    gaps = _gaps(formula, found, groupings)
    if not gaps:
        return found
    *times, outcome = (found.single(part) for part in formula.response.parts)
    exit_ = times[-1] if formula.response.function == "Surv" else None
    losses = Losses(rows, np.nan_to_num(weight), kind == "counts", outcome, gaps, exit_)
    complete = rows[losses.is_kept]
    missing = {name: int(gap.sum()) for name, gap in gaps.items()}
    check_missing(missing, source.na_action, len(complete))
    kept = replace(
        found,
        rows=complete,
        weight=weights[complete],
        missing=missing,
        dropped=len(rows) - len(complete),
        losses=losses,
    )
    return _evaluated_again(source, formula, kept)


def _gaps(formula: Formula, found: Evaluated, groupings: Mapping[str, list[pd.Series]]) -> dict[str, Mask]:
    """Which rows lack each of the weights, grouping columns and expressions that has missing values."""
    gaps = {"the weights": np.isnan(found.weight)}
    for role, columns in groupings.items():
        for column in columns:
            gaps[str(column.name or role)] = take(column, found.rows).isna().to_numpy()
    for expression in formula.expressions:
        gaps[expression.text] = missing_in(expression, found.values[expression], found.columns)
    return {name: gap for name, gap in gaps.items() if gap.any()}


def by_outcome(source: Source, formula: Formula, found: Evaluated, counts: Floats) -> Observed:
    """Split each row of grouped data into a row of cases and a row of non-cases. `counts` has those two columns."""
    held = np.flatnonzero(counts.ravel())  # even positions are cases, and odd ones non-cases
    weight = counts.ravel()[held]
    if formula.strata:  # the conditional likelihood takes one subject at a time
        if weight.sum() > limits.EXPANDED_ROWS:
            raise AttribriskError(
                f"{weight.sum():,.0f} subjects are too many to list for strata(). Enter the strata as a factor."
            )
        held, weight = np.repeat(held, weight.astype(np.intp)), np.ones(int(weight.sum()))
    if not len(held):
        raise AttribriskError(f"{formula.response.text} is 0 in every analysed row, so there is nobody to analyse.")
    split = _evaluated_again(
        source, formula, replace(found, rows=found.rows[held // 2], weight=weight, weight_kind="counts")
    )
    return Observed(split, 1.0 - held % 2, f"counted by {formula.response.parts[0].text}", is_grouped=True)


def without_empty_rows(source: Source, formula: Formula, found: Evaluated, has_length: Mask) -> Evaluated:
    """Drop the rows whose entry and exit times are equal."""
    kept = replace(found, rows=found.rows[has_length], weight=found.weight[has_length], empty=int(np.sum(~has_length)))
    return _evaluated_again(source, formula, kept)


def _evaluated_again(source: Source, formula: Formula, found: Evaluated) -> Evaluated:
    """`found` with its values brought up to date, after its rows have changed."""
    learned = found.memories if source.learn_from_all else None
    new = evaluate(formula.expressions, source.columns, found.rows, found.weight, found.weight_kind, learned)
    return replace(found, columns=new.columns, values=new.values, memories=new.memories)


def evaluate(
    expressions: Sequence[Expression],
    used: Columns,
    rows: Ints,
    weight: Floats,
    kind: WeightKind | None,
    memories: dict[Expression, Memories] | None = None,
) -> Evaluated:
    memories = memories or {each: {} for each in expressions}
    labels = dict.fromkeys(label for expression in expressions for label in expression.columns)
    consecutive = not np.any(np.diff(rows) != 1)
    columns = {label: dtypes.plain(take(used[label], rows, consecutive)) for label in labels}
    counts = np.nan_to_num(weight) if kind == "counts" else None
    values = {each: each.evaluate(columns, memories[each], counts) for each in expressions}
    return Evaluated(rows, weight, kind, columns, values, memories)


def take(values: pd.Series, rows: Ints, consecutive: bool = False) -> pd.Series:
    """The values in these rows, numbered from 0. No copy is made if the rows are known to be all, in order."""
    if not (consecutive and len(rows) == len(values)):
        values = values.iloc[rows]
    return values.set_axis(pd.RangeIndex(len(rows)))


def missing_in(expression: Expression, values: pd.Series | pd.DataFrame, columns: Columns) -> Mask:
    """The rows in which an expression is missing. Warn of those in which its columns are not."""
    gap = values.isna().to_numpy()
    if gap.ndim == 2:
        gap = gap.any(axis=1)
    if not expression.is_column and gap.any():
        undefined = gap & np.logical_and.reduce([columns[label].notna().to_numpy() for label in expression.columns])
        if undefined.any():
            row = undefined.argmax()
            example = ", ".join(f"{label} = {show(columns[label].iloc[row])}" for label in expression.columns)
            warn(
                f"{expression.text} is undefined for some known values, such as {example}, and those rows count as "
                "missing. Look for values outside cut()'s breaks or a factor's levels, or the log of a negative number."
            )
    return gap


def check_missing(missing: dict[str, int], na_action: str, remaining: int) -> None:
    where = ", ".join(f"{name} ({count:,})" for name, count in missing.items())
    if na_action == "raise":
        raise AttribriskError(f"Values are missing in {where}. Fill them in, or drop those rows with na_action='omit'.")
    if not remaining:
        raise AttribriskError(f"No row is complete: values are missing in {where}. Leave out the emptiest variable.")
