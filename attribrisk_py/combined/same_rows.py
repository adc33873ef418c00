"""Find the rows that two tables share: those with one index label, and the same values in the columns of both."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import listing, warn

Hashes = NDArray[np.uint64]

_SAMPLE = 2_000  # rows that show whether an index identifies subjects
_SHIFTS = (1, 2, 3, 4, 5, 6, 10)  # to rows that are surely others, but alike if the table is sorted or in matched sets


class Pairs(NamedTuple):
    first: Ints
    second: Ints


class Rows:
    """A table whose rows can be matched with those of others."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data.loc[:, ~data.columns.duplicated()] if data.columns.has_duplicates else data
        self.labels = _combined(_hashed(pd.Series(data.index.get_level_values(i))) for i in range(data.index.nlevels))
        self._values: dict[tuple[Hashable, ...], Hashes] = {}

    def values(self, columns: tuple[Hashable, ...]) -> Hashes:
        if columns not in self._values:
            nothing = np.zeros(len(self.data), dtype=np.uint64)
            self._values[columns] = _combined(_hashed(self.data[x]) for x in columns) if columns else nothing
        return self._values[columns]


def same_rows(a: Rows, b: Rows) -> Pairs:
    """The positions of the shared rows. A warning says if the rule seems to miss some."""
    columns = tuple(sorted(set(a.data.columns) & set(b.data.columns), key=repr))
    same = _pairs(*(_combined([rows.labels, rows.values(columns)]) for rows in (a, b)))
    same_label = _pairs(a.labels, b.labels)
    if len(same.first) < len(same_label.first) and not _index_identifies(a, b, columns, same_label):
        same = Pairs(same.first[:0], same.second[:0])  # two studies, each numbered from 0, agree here and there
    _check_other_labels(a.values(columns), b.values(columns), len(same.first))
    return same


def _index_identifies(a: Rows, b: Rows, columns: tuple[Hashable, ...], pairs: Pairs) -> bool:
    """Whether rows with one label are more alike than their neighbours, though some differ. If so, warn of those."""
    sample = np.unique(np.linspace(0, len(pairs.first) - 1, _SAMPLE).astype(np.intp))
    neighbours = pairs.second[(sample + np.array([0, *_SHIFTS])[:, None]) % len(pairs.second)]
    agrees: dict[Hashable, Mask] = {}  # shifts x rows
    for name in columns:
        own, other = dtypes.plain(a.data[name].iloc[pairs.first[sample]]), b.data[name].iloc[neighbours.ravel()]
        is_same = _hashed(own) == _hashed(other).reshape(neighbours.shape)
        is_position = dtypes.is_number(own) and own.is_monotonic_increasing and is_same[0].all()  # as ids from 1 are
        if not is_position:
            agrees[name] = is_same
    differing = [name for name, is_same in agrees.items() if not is_same[0].all()]
    if not differing:  # so few rows differ that the sample has none
        return True

    def beyond_chance(names: Iterable[Hashable]) -> bool:
        found, *by_chance = np.all([np.ones(neighbours.shape, bool), *(agrees[x] for x in names)], axis=0).sum(axis=1)
        return bool(found > max(by_chance) + 4 * np.sqrt(max(by_chance) + 1))

    identifies = beyond_chance(agrees) or beyond_chance(agrees.keys() - differing)
    if identifies:
        warn(
            f"Rows with the same index label agree too well for chance, yet some differ in {listing(differing, 5)}. "
            "Those are taken as different subjects, so a contrast may have the wrong standard error. If they are the "
            "same subjects, give such a column another name in each table."
        )
    return identifies


def _check_other_labels(a: Hashes, b: Hashes, shared: int) -> None:
    """Warn of rows that are alike under different labels, where rows are seldom alike by chance."""
    if shared == min(len(a), len(b)):
        return
    distinct = [pd.unique(each) for each in (a, b)]
    repeats, size = len(a) + len(b) - sum(map(len, distinct)), len(a) + len(b)
    by_chance = 2 * (repeats + 1) * len(a) * len(b) / (len(a) ** 2 + len(b) ** 2)
    alike = int(pd.Index(distinct[0]).isin(distinct[1]).sum()) - shared
    if repeats < 0.1 * size and alike > 10 + 3 * by_chance:
        warn(
            f"{alike:,} rows have the same values in both tables under different index labels, and are taken as "
            "different subjects. If they are the same subjects, use subset=, or do not reset their index."
        )


def _pairs(a: Hashes, b: Hashes) -> Pairs:
    """The positions of equal keys. The second occurrence of a key is paired with the second, and so on."""
    if np.array_equal(a, b):
        return Pairs(np.arange(len(a)), np.arange(len(b)))
    keys = [_combined([x, pd.Series(x).groupby(x).cumcount().to_numpy(dtype=np.uint64)]) for x in (a, b)]
    position = pd.Index(keys[1]).get_indexer(keys[0])
    return Pairs(np.flatnonzero(position >= 0), position[position >= 0])


def _hashed(values: pd.Series) -> Hashes:
    """Equal values get equal hashes, whether they are stored as integers, floats, text or categories."""
    values = dtypes.plain(values)
    if dtypes.is_number(values) or dtypes.is_truth(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return pd.util.hash_array(numbers + 0.0) * ~np.isnan(numbers)
    try:
        codes, found = pd.factorize(values)
    except TypeError:  # cells that hold lists
        codes, found = pd.factorize(values.map(repr))
    levels = dtypes.plain(pd.Series(found.tolist(), dtype=object))
    if dtypes.is_number(levels) or dtypes.is_truth(levels):
        hashes = _hashed(levels)
    else:
        hashes = pd.util.hash_array(np.array(list(map(ascii, found.tolist())), dtype=object))
    return np.append(hashes, np.uint64(0))[codes]


def _combined(hashes: Iterable[Hashes]) -> Hashes:
    each = iter(hashes)
    total = next(each)
    for values in each:
        total = pd.util.hash_array(total) + values
    return total
