"""Evidence on whether rows are the cells of a table of counts, or subjects."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.labels import is_denial
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import show, warn

_FEWEST_ROWS, _MOST_COLUMNS, _LARGEST_TABLE = 24, 40, 20_000


def doubt_counts(data: pd.DataFrame, weight: Floats, name: Hashable, otherwise: str) -> None:
    """Warn if whole-number weights look like sampling weights. `otherwise` says how to pass those.

    A table has one row for each combination of its other columns. Either it fills a fair part of those combinations, or
    its counts are mostly 1 and 2. A file of subjects repeats combinations, or scatters large weights over far more.
    """
    known = weight > 0
    values, frequency = np.unique(weight[known], return_counts=True)
    dwindles = values[0] == 1 and frequency[0] > 1.3 * frequency[1:].max(initial=0) and np.all(np.diff(values[:3]) == 1)
    if known.sum() < _FEWEST_ROWS or dwindles or (len(values) == 1 and values[0] < 10):
        return
    # Identifiers and exact measurements, the weights among them, say nothing about combinations.
    codes = _codes(data.loc[known, data.columns != name])
    order = np.argsort(weight[known])
    is_tied = np.diff(weight[known][order]) == 0
    coarse = [each for each in codes if each.max() < 0.9 * len(each) and not _bands_the_weight(each[order], is_tied)]
    coarse.sort(key=np.max)
    if weight[known].mean() < 2.5 and len(distinct(codes, int(known.sum())).first) == known.sum():
        return  # small counts of rows that all differ
    (repeats, possible), (_, other) = (_crossing(each, int(known.sum())) for each in (coarse, coarse[::-1]))
    # A table that has lost some columns repeats its combinations, but evenly.
    is_repeated = len(repeats) < 0.9 * known.sum() and len(np.unique(repeats)) > 2
    if is_repeated or (min(possible, other) > 5 * len(repeats) and not _pair_up(coarse, len(repeats))):
        warn(
            f"The weights are whole numbers, so they are taken as counts of {weight[known].sum():,.0f} subjects. But "
            f"the {known.sum():,} rows look like one subject each, not like the cells of a table, and as counts the "
            f"weights would make the standard error far too small. If they are sampling weights, {otherwise}. If they "
            "are counts, pass counts=True (--counts)."
        )


def doubt_missing_counts(data: pd.DataFrame, used: set[Hashable]) -> None:
    """Warn if unweighted rows are a table: each combination occurs once, beside an unused column of counts."""
    if len(data) > _LARGEST_TABLE or not 3 <= data.shape[1] <= 12 or not data.columns.is_unique:
        return
    numeric = [label for label, dtype in data.dtypes.items() if label not in used and dtype.kind in "iuf"]
    unused = [label for label in numeric if _could_count(data[label].to_numpy(dtype=float, na_value=0.0))]
    codes = dict(zip(data.columns, _codes(data), strict=True)) if unused else {}
    for label in unused:
        others = [each for other, each in codes.items() if other != label]
        is_filled = len(data) <= math.prod(int(each.max()) + 1 for each in others) <= 1.5 * len(data)
        if is_filled and len(distinct(others, len(data)).first) == len(data):
            warn(
                f"Each row counts as one subject, but the rows look like a table with its counts in {show(label)}. "
                f"If so, pass weights={show(label)}. If not, drop that column."
            )
            return


def _could_count(values: Floats) -> bool:
    """Whole numbers that are neither flags nor row numbers."""
    return bool(
        values.max() > 1 and np.all((values >= 0) & (values == np.round(values))) and np.any(np.diff(values) != 1)
    )


def doubt_totals(data: pd.DataFrame, amounts: Floats) -> None:
    """Warn if one level of a column holds the totals of its others. `amounts` are each row's cases and size."""
    if len(data) > _LARGEST_TABLE:
        return
    for j, codes in enumerate(_codes(data)):
        sums = np.column_stack([np.bincount(codes, each) for each in amounts.T])
        if (level := total_among(sums)) is not None and not is_denial(
            value := data.iloc[:, j].iloc[int(np.argmax(codes == level))]
        ):
            warn(
                f"The rows with {data.columns[j]} = {show(value)} add up to all "
                "the others, as totals do, so every subject may be counted twice. If they are totals, leave them out."
            )


def total_among(counts: Floats) -> int | None:
    """The row that is the sum of two or more others, if there are enough subjects for that not to be chance."""
    total = counts.sum(axis=0)
    found = np.flatnonzero(np.isclose(2 * counts, total, rtol=1e-9, atol=0).all(axis=1))
    return int(found[0]) if len(found) == 1 and np.count_nonzero(counts.any(axis=1)) > 2 and total.sum() > 100 else None


def codes_of(column: pd.Series) -> Ints:
    """A number for each value, or zeros for a column that the analysis could not use, such as one of lists."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except (TypeError, ValueError, NotImplementedError):
        return np.zeros(len(column), dtype=np.intp)


def _codes(data: pd.DataFrame) -> list[Ints]:
    return [codes_of(column) for _, column in data.iloc[:, :_MOST_COLUMNS].items()]


def _bands_the_weight(codes: Ints, is_tied: Mask) -> bool:
    """Whether a column is the weight again, or a rounded percentage. The rows are in the order of their weights."""
    changes = np.diff(codes) != 0
    return bool(codes.max() >= 4 and changes.sum() == codes.max() and not np.any(changes & is_tied))


def _pair_up(codes: list[Ints], combinations: int) -> bool:
    """Whether many rows differ in one column alone, as a cell's cases and non-cases do, however sparse the table."""
    varying = [each for each in codes if each.any()]
    return any(
        len(distinct(varying[:j] + varying[j + 1 :], len(each)).first) < 0.8 * combinations
        for j, each in enumerate(varying[:3])
    )


def _crossing(codes: list[Ints], size: int) -> tuple[Ints, int]:
    """The rows in each combination, and how many combinations could occur. A column that earlier ones fix adds none."""
    key, combinations, possible = np.zeros(size, dtype=np.intp), 1, 1
    for each in codes:
        key, first = distinct([key, each], size)
        if len(first) > combinations:
            combinations, possible = len(first), possible * (int(each.max()) + 1)
    return np.bincount(key), possible
