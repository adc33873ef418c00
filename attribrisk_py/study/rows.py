"""Evaluate a formula on the rows that have every value that it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.formula.expression import Columns, Expression, Memories
from attribrisk_py.formula.parse import Formula
from attribrisk_py.study.losses import Losses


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
    rows: Ints
    weight: Floats
    weight_kind: str | None
    columns: Columns
    values: dict[Expression, Any]
    memories: dict[Expression, Memories]
    missing: dict[str, int] = field(default_factory=dict)
    dropped: int = 0
    empty: int = 0  # rows of zero length
    losses: Losses | None = None

    def single(self, expression: Expression) -> pd.Series:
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
    source: Source, formula: Formula, weights: Floats, kind: str | None, groupings: Mapping[str, list[pd.Series]]
) -> Evaluated:
    rows = source.selected if kind is None else source.selected[weights[source.selected] != 0]
    if not len(rows):
        raise AttribriskError("Every row in the subset has a weight of 0, so there is nobody to analyse.")
    expressions = formula.expressions
    weight = weights if len(rows) == len(weights) else weights[rows]
    found = evaluate(expressions, source.columns, rows, weight, kind)
    gaps = {"the weights": np.isnan(weight)}
    gaps |= {
        str(each.name or role): take(each, rows).isna().to_numpy() for role in groupings for each in groupings[role]
    }
    gaps |= {each.text: _missing(each, found.values[each], found.columns) for each in expressions}
    missing = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    if not missing:
        return found
    *times, outcome = (found.single(part) for part in formula.response.parts)
    exit_ = times[-1] if formula.response.function == "Surv" else None
    losses = Losses(
        rows, np.nan_to_num(weight), kind == "counts", outcome, {name: gaps[name] for name in missing}, exit_
    )
    complete = rows[losses.is_kept]
    _check_missing(missing, source.na_action, len(complete))
    found = replace(found, rows=complete, weight=weights[complete], missing=missing, dropped=len(rows) - len(complete))
    return _again(source, formula, replace(found, losses=losses))


def by_outcome(source: Source, formula: Formula, found: Evaluated, counts: Floats) -> Observed:
    """A row for the cases of each group and one for its non-cases, and their outcomes."""
    held = np.flatnonzero(counts.ravel())
    weight = counts.ravel()[held]
    if formula.strata:  # the conditional likelihood takes one subject at a time
        if weight.sum() > limits.EXPANDED_ROWS:
            raise AttribriskError(
                f"{weight.sum():,.0f} subjects are too many to list for strata(). Enter the strata as a factor."
            )
        held, weight = np.repeat(held, weight.astype(np.intp)), np.ones(int(weight.sum()))
    if not len(held):
        raise AttribriskError(f"{formula.response.text} is 0 in every analysed row, so there is nobody to analyse.")
    split = _again(source, formula, replace(found, rows=found.rows[held // 2], weight=weight, weight_kind="counts"))
    return Observed(split, 1.0 - held % 2, f"counted by {formula.response.parts[0].text}", is_grouped=True)


def narrowed(source: Source, formula: Formula, found: Evaluated, lasts: Mask) -> Evaluated:
    """Without the rows of zero length."""
    return _again(
        source, formula, replace(found, rows=found.rows[lasts], weight=found.weight[lasts], empty=int(np.sum(~lasts)))
    )


def _again(source: Source, formula: Formula, found: Evaluated) -> Evaluated:
    """The values for changed rows."""
    learned = found.memories if source.learn_from_all else None
    new = evaluate(formula.expressions, source.columns, found.rows, found.weight, found.weight_kind, learned)
    return replace(found, columns=new.columns, values=new.values, memories=new.memories)


def evaluate(
    expressions: Sequence[Expression],
    used: Columns,
    rows: Ints,
    weight: Floats,
    kind: str | None,
    memories: dict[Expression, Memories] | None = None,
) -> Evaluated:
    memories = memories or {each: {} for each in expressions}
    labels = dict.fromkeys(label for expression in expressions for label in expression.columns)
    whole = not np.any(np.diff(rows) != 1)
    columns = {label: dtypes.plain(take(used[label], rows, whole)) for label in labels}
    counts = np.nan_to_num(weight) if kind == "counts" else None
    values = {each: each.evaluate(columns, memories[each], counts) for each in expressions}
    return Evaluated(rows, weight, kind, columns, values, memories)


def take(values: pd.Series, rows: Ints, consecutive: bool = False) -> pd.Series:
    return (values if consecutive and len(rows) == len(values) else values.iloc[rows]).set_axis(
        pd.RangeIndex(len(rows))
    )


def _missing(expression: Expression, values: Any, found: Columns) -> Any:
    gap = values.isna().to_numpy()
    gap = gap.any(axis=1) if gap.ndim == 2 else gap
    if not expression.is_column and gap.any():
        made = gap & np.logical_and.reduce([found[label].notna().to_numpy() for label in expression.columns])
        if made.any():
            example = ", ".join(f"{label} = {show(found[label].iloc[made.argmax()])}" for label in expression.columns)
            warn(
                f"{expression.text} is undefined for some known values, such as {example}, and those rows count as "
                "missing. Look for values outside cut()'s breaks or a factor's levels, or the log of a negative number."
            )
    return gap


def _check_missing(missing: dict[str, int], na_action: str, remaining: int) -> None:
    where = ", ".join(f"{name} ({count:,})" for name, count in missing.items())
    if na_action == "raise":
        raise AttribriskError(f"Values are missing in {where}. Fill them in, or drop those rows with na_action='omit'.")
    if not remaining:
        raise AttribriskError(f"No row is complete: values are missing in {where}. Leave out the emptiest variable.")
