"""Tables of counts as users give them. Inside, the last two axes are exposure and outcome, with cases first."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arguments import DESIGNS
from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import dtypes, reference_level, user_data
from attribrisk_py.columns.labels import NON_CASES, is_denial, negates, puts_in_order, word_of
from attribrisk_py.columns.totals import is_sum_of_others
from attribrisk_py.errors import AttribriskError, choose, collect_notes, listing, note, show, warn
from attribrisk_py.study import losses, response
from attribrisk_py.study.counts import doubt_counts, doubt_missing_counts, doubt_totals
from attribrisk_py.study.units import label_codes
from attribrisk_py.tables import unexposed_level

LAYOUT = "[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]"
_MEND = f"Use from_data(), or pass .to_numpy() of a table laid out as {LAYOUT}."
_LARGEST_COUNT = 2.0**53  # floats hold every whole number up to this


def as_counts(values: Any, what: str, layout: str) -> Floats:
    """Check that the values are counts, and return them as floats, whose products cannot overflow.

    Refusals call the values `what`, and show `layout` as the shape to give.
    """
    try:
        array = np.asarray(values)
        if array.dtype.kind in "USbc":
            raise TypeError
        counts = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise AttribriskError(f"{what} must hold numbers, in the shape {layout}.") from None
    for wrong, problem in (
        (~(np.abs(counts) <= _LARGEST_COUNT), "missing, infinite or too large"),
        (counts < 0, "negative"),
        (counts != np.round(counts), "fractional"),
    ):
        if wrong.any():
            raise AttribriskError(
                f"{what} has {problem} counts: {listing(counts[wrong].tolist(), 3)}. Give whole numbers of subjects, "
                "not percentages or weighted totals; for sampling weights use ar.attribrisk()."
            )
    if not counts.any():
        raise AttribriskError(f"{what} is empty: every count is zero. Give the numbers of subjects as {layout}.")
    return counts


def as_2x2(values: Any, what: str = "The table", layout: str = LAYOUT) -> Floats:
    counts = as_counts(in_order(values), what, layout)
    if counts.shape != (2, 2):
        raise AttribriskError(f"{what} has the shape {counts.shape}, and must be 2x2, without totals: {layout}.")
    return counts


def in_order(values: Any) -> Any:
    """A 2x2 DataFrame with the exposed and the cases first, as far as its labels show. Other input is left as it is.

    pd.crosstab sorts 0 before 1, which is the reverse of our layout.
    """
    if not isinstance(values, pd.DataFrame) or values.shape != (2, 2):
        return values
    # For each axis that has labels, the position of the unexposed or the non-cases, or None if the labels do not say.
    negative = {
        axis: _position_of_only(map(puts_in_order, labels))
        for axis, labels in enumerate(values.axes)
        if labels.name is not None or not isinstance(labels, pd.RangeIndex)
    }
    is_sorted = 0 in negative.values()
    for axis, position in negative.items():
        if position is None and is_sorted:
            # The table is not in our layout, so a less clear label is a better guide than position.
            position = negative[axis] = _position_of_denial(*values.axes[axis])
        if position is None:
            _doubt_order(values.axes[axis], axis, is_sorted)
        elif position == 0:
            values = values.take([1, 0], axis=axis)
            first = show(values.axes[axis].tolist()[0])
            note(f"The {('rows', 'columns')[axis]} were reordered by their labels, so that {first} comes first.")
    if 0 in negative:  # the rows have labels
        _check_rows(values, by_labels=negative[0] == 0 or (is_sorted and not puts_in_order(values.index[1])))
    return values


def _position_of_only(flags: Iterable[bool]) -> int | None:
    """The position of the flag that is set, or None unless exactly one is."""
    positions = [i for i, flag in enumerate(flags) if flag]
    return positions[0] if len(positions) == 1 else None


def _position_of_denial(first: object, second: object) -> int | None:
    return _position_of_only([is_denial(first) or negates(first, second), is_denial(second) or negates(second, first)])


def _doubt_order(labels: pd.Index, axis: int, is_sorted: bool) -> None:
    """Refuse or warn of an axis whose labels do not show which comes first."""
    first, _ = labels
    reading = f"{show(first)} as the {('exposed', 'cases')[axis]}"
    if is_sorted:
        raise AttribriskError(f"The table is in sorted order, and it is unclear whether to take {reading}. {_MEND}")
    if labels.name is not None:
        warn(f"The table was read by position, with {reading}. {_MEND}")


def _check_rows(values: pd.DataFrame, by_labels: bool) -> None:
    """Warn if the row taken as exposed has clearly the lower risk, and the labels leave room for doubt.

    A row such as "Not vaccinated" or "Never vaped" may be the exposed or the unexposed.
    """
    exposed, unexposed = values.index
    if not (is_denial(exposed) or (by_labels and word_of(unexposed) not in NON_CASES)):
        return
    counts = values.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if unexposed_level.advantages(counts[None], 1)[0] > reference_level.clearly():
        warn(
            f"{show(exposed)} was taken as the exposed, by {'the labels' if by_labels else 'position'}, and has "
            f"the lower risk. To say which row is the exposed, pass .to_numpy() of a table with that row first."
        )


def check_margins(counts: Floats) -> None:
    """Refuse a table of exposure by outcome that has an empty margin. Its last row is the reference."""
    totals = counts.reshape(-1, *counts.shape[-2:]).sum(axis=0)
    margins = {
        "cases": totals[:, 0],
        "non-cases": totals[:, 1],
        "exposed subjects": totals[:-1],
        "unexposed subjects": totals[-1],
    }
    for name, margin in margins.items():
        if not margin.any():
            raise AttribriskError(
                f"The table has an empty margin: no {name}. Cases and non-cases, exposed and unexposed, are all "
                f"needed. The layout is {LAYOUT}."
            )


class Tally(NamedTuple):
    """A table that was counted from rows of data."""

    counts: Floats  # strata x levels x (cases, non-cases), with the reference level first
    levels: list[Any]
    notes: tuple[str, ...]


def count_rows(
    data: Any,
    outcome: Hashable,
    exposure: Hashable,
    strata: Any,
    weights: Any,
    named: Any,
    counts: bool | None,
    *,
    binary: bool,
    design: str = "case-control",
) -> Tally:
    """Count the rows of the data into a table. `named` is the reference level, if the caller gave one."""
    with collect_notes() as notes:
        frame = user_data.as_frame(data)
        columns = [user_data.column(frame, outcome, "outcome"), user_data.column(frame, exposure, "exposure")]
        if strata is not None:
            columns += user_data.per_row_labels(frame, strata, "strata")
        weight = _weight_of_rows(frame, weights)
        complete = _complete_rows(columns, weight)
        as_counts(weight[complete], "weights", "of one count for each row")
        keep = complete & (weight > 0)
        if weights is None:
            doubt_missing_counts(frame, {column.name for column in columns})
        elif counts is not True:
            _check_weights_are_counts(frame, weights, np.where(keep, weight, 0.0), counts)

        outcomes, exposures, *stratum_labels = (dtypes.plain(column[keep]) for column in columns)
        y, case_definition = response.binary_outcome(
            outcomes, str(outcome), mend="make it the column data[{name!r}] == {level!r}"
        )
        if not complete.all():
            _check_losses(columns, weight, outcomes[y > 0], design)
        coded = _levels(exposures, binary)
        if weights is not None and counts is None:
            other_columns = frame.columns != (weights if np.isscalar(weights) else None)
            doubt_totals(frame.loc[keep, other_columns], np.column_stack([weight[keep] * y, weight[keep]]))

        stratum = np.zeros(len(y), dtype=np.intp) if strata is None else label_codes(stratum_labels)
        levels = list(coded.categories)
        cells = np.zeros((stratum.max() + 1, len(levels), 2))
        np.add.at(cells, (stratum, coded.codes, (y == 0).astype(np.intp)), weight[keep])
        reference = unexposed_level.find(exposures, levels, named, cells)
        note(f"Cases are those with {case_definition}. The reference is {exposure} = {show(levels[reference])}.")
    order = [reference, *(i for i in range(len(levels)) if i != reference)]
    return Tally(cells[:, order], [levels[i] for i in order], tuple(notes))


def _weight_of_rows(frame: pd.DataFrame, weights: Any) -> Floats:
    if weights is None:
        return np.ones(len(frame))
    return dtypes.as_numbers(user_data.per_row(frame, weights, "weights"), "weights")


def _complete_rows(columns: list[pd.Series], weight: Floats) -> Mask:
    """The rows with no missing value. A note says how many others there are."""
    complete = np.logical_and.reduce([~np.isnan(weight), *(column.notna().to_numpy() for column in columns)])
    if not complete.any():
        raise AttribriskError("No row is complete: each lacks the outcome, the exposure, a stratum or a weight.")
    if not complete.all():
        note(f"{np.sum(~complete):,} rows with missing values were dropped.")
    return complete


def _check_weights_are_counts(frame: pd.DataFrame, weights: Any, weight: Floats, counts: bool | None) -> None:
    """Refuse weights that the caller says are not counts, and warn of those that do not look like counts."""
    otherwise = "use ar.attribrisk() with survey=ar.Survey(weights=...)"
    if counts is not None:
        raise AttribriskError(f"A table takes only counts as weights. For sampling weights, {otherwise}.")
    name = weights if np.isscalar(weights) else getattr(weights, "name", None)
    doubt_counts(frame, weight, name, otherwise)


def _check_losses(columns: list[pd.Series], weight: Floats, case_values: pd.Series, design: str) -> None:
    """Warn if dropping the incomplete rows may bias the table. `columns` still have them, and the outcome is first."""
    outcome = dtypes.plain(columns[0])
    gaps = {str(column.name or "strata"): column.isna().to_numpy() for column in columns}
    lost = losses.Losses(np.arange(len(weight)), np.nan_to_num(weight), True, outcome, gaps)
    if not losses.is_most_of_the_outcome(lost, outcome.isna().to_numpy(), str(outcome.name)):
        losses.check_balance(lost, case_values, choose("design", design, DESIGNS) == "case-control")


def _levels(values: pd.Series, binary: bool) -> pd.Categorical:
    coded = dtypes.as_levels(values)
    levels = list(coded.categories)
    if not 2 <= len(levels) <= (2 if binary else 100):
        raise AttribriskError(
            f"The exposure {show(values.name)} has {len(levels):,} levels ({listing(levels, 6)}), and this table needs "
            f"{'two' if binary else '2 to 100'}. Group it, or use ar.ExposureLevels or ar.attribrisk()."
        )
    if not dtypes.is_number(values):
        dtypes.check_spelling(levels, values.name)
    return coded


def doubt_total(counts: Floats, kind: str) -> None:
    """Warn if one row of `counts` is the total of the others. `kind` says what a row is: "level" or "stratum"."""
    is_total = is_sum_of_others(counts.reshape(len(counts), -1))
    if kind == "level":
        is_total[0] = False  # the reference: a study may well take as many unexposed subjects as exposed ones
    if is_total.any():
        warn(
            f"The counts of {kind} {is_total.argmax() + 1} of {len(counts)} are the sums of the others, as totals are, "
            "so every subject may be counted twice. If they are totals, leave them out."
        )
