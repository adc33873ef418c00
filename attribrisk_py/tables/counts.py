"""Tables of counts as users give them. Inside, the last two axes are exposure and outcome, with cases first."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arguments import DESIGNS
from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, reference_level, user_data
from attribrisk_py.columns.labels import NON_CASES, is_denial, negates, puts_in_order, word_of
from attribrisk_py.errors import AttribriskError, choose, collect_notes, listing, note, show, warn
from attribrisk_py.study import losses, response
from attribrisk_py.study.counts import doubt_counts, doubt_missing_counts, doubt_totals, total_among
from attribrisk_py.study.units import label_codes
from attribrisk_py.tables import unexposed_level

LAYOUT = "[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]"
_MEND = f"Use from_data(), or pass .to_numpy() of a table laid out as {LAYOUT}."
_MOST = 2.0**53  # floats hold every whole number up to this


def as_counts(values: Any, what: str, layout: str) -> Floats:
    """Floats, so that products of large counts cannot overflow."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "USbc":
            raise TypeError
        counts = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise AttribriskError(f"{what} must hold numbers, in the shape {layout}.") from None
    for wrong, problem in (
        (~(np.abs(counts) <= _MOST), "missing, infinite or too large"),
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
    """pd.crosstab sorts 0 before 1, the reverse of our layout. Where the labels show that, follow them."""
    if not isinstance(values, pd.DataFrame) or values.shape != (2, 2):
        return values
    labelled = [
        axis for axis, each in enumerate(values.axes) if each.name is not None or not isinstance(each, pd.RangeIndex)
    ]
    absent = {axis: _only(map(puts_in_order, values.axes[axis])) for axis in labelled}
    is_sorted = 0 in absent.values()
    if is_sorted:  # and so not in our layout, which leaves a weaker label as the best guess
        absent |= {axis: _denied(*values.axes[axis]) for axis in labelled if absent[axis] is None}
    for axis, position in absent.items():
        first, second = values.axes[axis]
        if position == 0:
            values = values.take([1, 0], axis=axis)
            note(f"The {('rows', 'columns')[axis]} were reordered by their labels, so that {show(second)} comes first.")
        elif position is None:
            reading = f"{show(first)} as the {('exposed', 'cases')[axis]}"
            if is_sorted:
                raise AttribriskError(
                    f"The table is in sorted order, and it is unclear whether to take {reading}. {_MEND}"
                )
            if values.axes[axis].name is not None:
                warn(f"The table was read by position, with {reading}. {_MEND}")
    if 0 in absent:
        _check_rows(values, by_labels=absent[0] == 0 or (is_sorted and not puts_in_order(values.index[1])))
    return values


def _only(flags: Iterable[bool]) -> int | None:
    """The position of the one that is set."""
    found = [i for i, flag in enumerate(flags) if flag]
    return found[0] if len(found) == 1 else None


def _denied(first: object, second: object) -> int | None:
    return _only([is_denial(first) or negates(first, second), is_denial(second) or negates(second, first)])


def _check_rows(values: pd.DataFrame, by_labels: bool) -> None:
    """A row such as "Not vaccinated" or "Never vaped" may be the exposed or the unexposed. The risks show which."""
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
    """For any table of exposure by outcome whose last row is the reference."""
    totals = counts.reshape(-1, *counts.shape[-2:]).sum(axis=0)
    margins = {"cases": totals[:, 0], "non-cases": totals[:, 1], "exposed": totals[:-1], "unexposed": totals[-1]}
    for name, margin in margins.items():
        if not margin.any():
            raise AttribriskError(
                f"The table has an empty margin: no {name}{' subjects' * name.endswith('exposed')}. Cases and "
                f"non-cases, exposed and unexposed, are all needed. The layout is {LAYOUT}."
            )


class Tally(NamedTuple):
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
    """Count the rows of a table of subjects. `named` is the reference level, if the caller gave one."""
    with collect_notes() as notes:
        frame = user_data.as_frame(data)
        given = [user_data.column(frame, outcome, "outcome"), user_data.column(frame, exposure, "exposure")]
        given += [] if strata is None else user_data.per_row_labels(frame, strata, "strata")
        weight = (
            np.ones(len(frame))
            if weights is None
            else dtypes.as_numbers(user_data.per_row(frame, weights, "weights"), "weights")
        )
        complete = np.logical_and.reduce([~np.isnan(weight), *(each.notna().to_numpy() for each in given)])
        if not complete.any():
            raise AttribriskError("No row is complete: each lacks the outcome, the exposure, a stratum or a weight.")
        if not complete.all():
            note(f"{np.sum(~complete):,} rows with missing values were dropped.")
        as_counts(weight[complete], "weights", "of one count for each row")
        keep = complete & (weight > 0)
        if weights is None:
            doubt_missing_counts(frame, {each.name for each in given})
        elif counts is not True:
            name = weights if np.isscalar(weights) else getattr(weights, "name", None)
            otherwise = "use ar.attribrisk() with survey=ar.Survey(weights=...)"
            if counts is not None:
                raise AttribriskError(f"A table takes only counts as weights. For sampling weights, {otherwise}.")
            doubt_counts(frame, np.where(keep, weight, 0.0), name, otherwise)
        whole, given = given, [dtypes.plain(each[keep]) for each in given]
        y, case_definition = response.binary_outcome(
            given[0], str(outcome), mend="make it the column data[{name!r}] == {level!r}"
        )
        if not complete.all():
            _check_losses(whole, weight, given[0][y > 0], design)
        coded = _levels(given[1], binary)
        if weights is not None and counts is None:
            others = frame.columns != (weights if np.isscalar(weights) else None)
            doubt_totals(frame.loc[keep, others], np.column_stack([weight[keep] * y, weight[keep]]))
        stratum = np.zeros(len(y), dtype=np.intp) if strata is None else label_codes(given[2:])
        levels = list(coded.categories)
        cells = np.zeros((stratum.max() + 1, len(levels), 2))
        np.add.at(cells, (stratum, coded.codes, (y == 0).astype(np.intp)), weight[keep])
        first = unexposed_level.find(given[1], levels, named, cells)
        note(f"Cases are those with {case_definition}. The reference is {exposure} = {show(levels[first])}.")
    order = [first, *(i for i in range(len(levels)) if i != first)]
    return Tally(cells[:, order], [levels[i] for i in order], tuple(notes))


def _check_losses(columns: list[pd.Series], weight: Floats, case_values: pd.Series, design: str) -> None:
    """`columns` have every row, and the outcome comes first."""
    outcome = dtypes.plain(columns[0])
    gaps = {str(each.name or "strata"): each.isna().to_numpy() for each in columns}
    found = losses.Losses(np.arange(len(weight)), np.nan_to_num(weight), True, outcome, gaps)
    if not losses.is_most_of_the_outcome(found, outcome.isna().to_numpy(), str(outcome.name)):
        losses.check_balance(found, case_values, choose("design", design, DESIGNS) == "case-control")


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
    """`counts` has a row for each level or stratum."""
    if (row := total_among(counts.reshape(len(counts), -1))) is not None and (row or kind != "level"):
        warn(
            f"The counts of {kind} {row + 1} of {len(counts)} are the sums of the others, as totals are, so every "
            "subject may be counted twice. If they are totals, leave them out."
        )
