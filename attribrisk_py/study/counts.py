"""Warn where rows seem to be subjects and are taken as the cells of a table of counts, or the other way round."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.labels import is_denial
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.totals import is_sum_of_others
from attribrisk_py.errors import show, warn

_FEWEST_ROWS = 24
_MOST_COLUMNS = 40
_LARGEST_TABLE = 20_000  # rows


def doubt_counts(data: pd.DataFrame, weight: Floats, name: Hashable, otherwise: str, flag: str = "--counts") -> None:
    """Warn if whole-number weights, which are taken as counts, look like sampling weights.

    `name` is the column of the weights, and `otherwise` tells the user how to pass sampling weights.
    """
    has_weight = weight > 0
    weight = weight[has_weight]
    if len(weight) < _FEWEST_ROWS or _are_typical_counts(weight):
        return
    if _rows_look_like_subjects(_codes_of_columns(data.loc[has_weight, data.columns != name]), weight):
        warn(
            f"The weights are whole numbers, so they are taken as counts of {weight.sum():,.0f} subjects. But "
            f"the {len(weight):,} rows look like one subject each, not like the cells of a table, and as counts the "
            f"weights would make the standard error far too small. If they are sampling weights, {otherwise}. If they "
            f"are counts, pass counts=True ({flag})."
        )


def _are_typical_counts(weight: Floats) -> bool:
    """Whether the weights run 1, 2, 3 with 1 clearly the commonest, or are all the same small number."""
    values, frequency = np.unique(weight, return_counts=True)
    if len(values) == 1:
        return bool(values[0] < 10)
    start_from_one = values[0] == 1 and np.all(np.diff(values[:3]) == 1)
    return bool(start_from_one and frequency[0] > 1.3 * frequency[1:].max())


def _rows_look_like_subjects(columns: list[Ints], weight: Floats) -> bool:
    """Judge by the combinations of the columns' values.

    A table has one row for each combination, and fills a fair part of the possible ones unless its counts are small.
    A file of subjects repeats combinations, or is scattered over far more of them than it has rows.
    """
    size = len(weight)
    if weight.mean() < 2.5 and len(distinct(columns, size).first) == size:
        return False  # small counts of rows that all differ
    factors = _possible_factors(columns, weight)
    repeats, possible = _combinations(factors, size)
    # A table that has lost some columns repeats its combinations too, but evenly.
    if len(repeats) < 0.9 * size and len(np.unique(repeats)) > 2:
        return True
    _, possible_in_reverse = _combinations(factors[::-1], size)
    is_scattered = min(possible, possible_in_reverse) > 5 * len(repeats)
    return is_scattered and not _rows_pair_up(factors, len(repeats))


def _possible_factors(columns: list[Ints], weight: Floats) -> list[Ints]:
    """The columns that could classify a table, with the fewest levels first.

    Identifiers, exact measurements and copies of the weight say nothing about combinations, and are left out.
    """
    order = np.argsort(weight)
    is_tied = np.diff(weight[order]) == 0
    factors = [x for x in columns if x.max() < 0.9 * len(x) and not _follows_the_weight(x[order], is_tied)]
    return sorted(factors, key=np.max)


def _follows_the_weight(codes: Ints, is_tied: Mask) -> bool:
    """Whether a column is the weight again, or a rounded percentage. The rows are in the order of their weights."""
    changes = np.diff(codes) != 0
    return bool(codes.max() >= 4 and changes.sum() == codes.max() and not np.any(changes & is_tied))


def _combinations(factors: list[Ints], size: int) -> tuple[Ints, int]:
    """How many rows each combination has, and how many combinations are possible.

    A factor that the earlier ones determine adds no possible combinations, so their number depends on the order.
    """
    combination = np.zeros(size, dtype=np.intp)
    occurring = possible = 1
    for codes in factors:
        combination, first = distinct([combination, codes], size)
        if len(first) > occurring:
            occurring = len(first)
            possible *= int(codes.max()) + 1
    return np.bincount(combination), possible


def _rows_pair_up(factors: list[Ints], combinations: int) -> bool:
    """Whether many rows differ in one column alone, as rows of cases and non-cases do however sparse the table."""
    varying = [codes for codes in factors if codes.any()]
    return any(
        len(distinct(varying[:j] + varying[j + 1 :], len(codes)).first) < 0.8 * combinations
        for j, codes in enumerate(varying[:3])
    )


def doubt_missing_counts(data: pd.DataFrame, used: set[Hashable]) -> None:
    """Warn if unweighted rows are a table: each combination occurs once, beside an unused column of counts."""
    if len(data) > _LARGEST_TABLE or not 3 <= data.shape[1] <= 12 or not data.columns.is_unique:
        return
    numeric = [label for label, dtype in data.dtypes.items() if label not in used and dtype.kind in "iuf"]
    candidates = [label for label in numeric if _could_be_counts(data[label].to_numpy(dtype=float, na_value=0.0))]
    if not candidates:
        return
    columns = dict(zip(data.columns, _codes_of_columns(data), strict=True))
    for label in candidates:
        others = [codes for other, codes in columns.items() if other != label]
        possible = math.prod(int(codes.max()) + 1 for codes in others)
        if len(data) <= possible <= 1.5 * len(data) and len(distinct(others, len(data)).first) == len(data):
            warn(
                f"Each row counts as one subject, but the rows look like a table with its counts in {show(label)}. "
                f"If so, pass weights={show(label)}. If not, drop that column."
            )
            return


def _could_be_counts(values: Floats) -> bool:
    """Whether these are whole numbers, and neither flags nor row numbers."""
    return bool(
        values.max() > 1 and np.all((values >= 0) & (values == np.round(values))) and np.any(np.diff(values) != 1)
    )


def doubt_totals(data: pd.DataFrame, amounts: Floats) -> None:
    """Warn if one level of a column holds the totals of its other levels. `amounts` has each row's cases and size."""
    if len(data) > _LARGEST_TABLE:
        return
    for j, codes in enumerate(_codes_of_columns(data)):
        by_level = np.column_stack([np.bincount(codes, amount) for amount in amounts.T])
        is_total = is_sum_of_others(by_level)
        if not is_total.any():
            continue
        level = data.iloc[:, j].iloc[int(np.argmax(is_total[codes]))]
        if not is_denial(level):  # a study may well take as many unexposed subjects as exposed ones
            warn(
                f"The rows with {data.columns[j]} = {show(level)} add up to all "
                "the others, as totals do, so every subject may be counted twice. If they are totals, leave them out."
            )


def codes_of(column: pd.Series) -> Ints:
    """A number for each value, or zeros for a column that the analysis could not use, such as one of lists."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except (TypeError, ValueError, NotImplementedError):
        return np.zeros(len(column), dtype=np.intp)


def _codes_of_columns(data: pd.DataFrame) -> list[Ints]:
    return [codes_of(column) for _, column in data.iloc[:, :_MOST_COLUMNS].items()]
