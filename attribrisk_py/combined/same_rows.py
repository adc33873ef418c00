"""Find the rows that two tables share: those with one index label, and the same values in the columns of both.

A missing value agrees with any other, since one table may have imputed it.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.hashes import MISSING, Hashes, combined, hashed
from attribrisk_py.errors import listing

Columns = tuple[Hashable, ...]

_SAMPLE = 2_000  # rows that show whether an index identifies subjects
_SHIFTS = (1, 2, 3, 4, 5, 6, 10)  # to rows that are surely others, but alike if the table is sorted or in matched sets


class Pairs(NamedTuple):
    first: Ints
    second: Ints


class Match(NamedTuple):
    rows: Pairs  # as positions in the data
    is_renumbered: bool  # the tables use the same index labels for different rows, as separate studies do
    doubt: str  # if the rule seems to miss some shared rows


class Rows:
    """Some rows of a table, ready to be matched with those of others. They are numbered from 0 here."""

    def __init__(self, data: pd.DataFrame, index: pd.Index, positions: Ints) -> None:
        self.data = data.loc[:, ~data.columns.duplicated()] if data.columns.has_duplicates else data
        self.positions = positions
        levels = (pd.Series(index.get_level_values(i)[positions]) for i in range(index.nlevels))
        self.labels = combined(map(hashed, levels), len(positions))
        self._values: dict[Columns, Hashes] = {}

    def column(self, name: Hashable, rows: Ints | slice = slice(None)) -> pd.Series:
        return self.data[name].iloc[self.positions[rows]]

    def values(self, columns: Columns) -> Hashes:
        if columns not in self._values:
            self._values[columns] = combined((hashed(self.column(name)) for name in columns), len(self.positions))
        return self._values[columns]


def same_rows(a: Rows, b: Rows) -> Match:
    columns = tuple(sorted(set(a.data.columns) & set(b.data.columns), key=repr))
    same = _pairs(*(combined([rows.labels, rows.values(columns)], len(rows.labels)) for rows in (a, b)))
    same = _with_incomplete(a, b, columns, same)
    same_label = _pairs(a.labels, b.labels)
    is_renumbered, doubt = False, ""
    if len(same.first) < len(same_label.first):
        columns = tuple(name for name in columns if not _is_layout(a, b, name, same_label))
        is_renumbered, doubt = _why_rows_differ(_agreement(a, b, columns, same_label))
    if not doubt and len(same.first) < min(len(a.labels), len(b.labels)):
        doubt = _other_labels(a.values(columns), b.values(columns), len(same.first))
    kept = slice(0 if is_renumbered else None)  # two studies, each numbered from 0, agree here and there
    return Match(Pairs(a.positions[same.first[kept]], b.positions[same.second[kept]]), is_renumbered, doubt)


def are_alike(a: pd.DataFrame, b: pd.DataFrame, rows: Pairs, apart_from: Iterable[Hashable]) -> bool:
    """Whether paired rows of two tables agree beyond chance in any column."""
    first, second = Rows(a, a.index, rows.first), Rows(b, b.index, rows.second)
    pairs = Pairs(np.arange(len(rows.first)), np.arange(len(rows.second)))
    shared = set(a.columns) & set(b.columns) - set(apart_from)
    columns = tuple(name for name in shared if not _is_layout(first, second, name, pairs))
    return any(_beyond_chance([each]) for each in _agreement(first, second, columns, pairs).values())


def _with_incomplete(a: Rows, b: Rows, columns: Columns, same: Pairs) -> Pairs:
    """Add the pairs of other rows that have one label, and differ only where a value is missing."""
    others = [np.delete(np.arange(len(rows.labels)), taken) for rows, taken in zip((a, b), same, strict=True)]
    found = _pairs(a.labels[others[0]], b.labels[others[1]])
    first, second = others[0][found.first], others[1][found.second]
    for name in columns:
        if len(first):
            agrees = _agree(hashed(a.column(name, first)), hashed(b.column(name, second)))
            first, second = first[agrees], second[agrees]
    return Pairs(np.append(same.first, first), np.append(same.second, second))


def _is_layout(a: Rows, b: Rows, name: Hashable, pairs: Pairs) -> bool:
    """Whether a column only follows a row's place in both tables, as ids from 1 and the roles in matched sets do."""
    own = dtypes.plain(a.column(name, pairs.first[:_SAMPLE]))
    hashes = hashed(own)
    if not np.array_equal(hashes, hashed(b.column(name, pairs.second[:_SAMPLE]))):
        return False
    periods = np.flatnonzero(hashes[: len(hashes) // 2 + 1] == hashes[0])[1:]
    repeats = any(np.array_equal(hashes[period:], hashes[:-period]) for period in periods)
    return repeats or (dtypes.is_number(own) and own.is_monotonic_increasing and bool((own % 1 == 0).all()))


def _why_rows_differ(agrees: dict[Hashable, Mask]) -> tuple[bool, str]:
    """Some rows with one label differ. Say whether that is because they are different people, or else give a doubt."""
    differing = [name for name, is_same in agrees.items() if not is_same[0].all()]
    if not differing:  # so few rows differ that the sample has none
        return False, ""
    others = [is_same for name, is_same in agrees.items() if name not in differing]
    if not (_beyond_chance(list(agrees.values())) or _beyond_chance(others)):
        return True, ""
    return False, (
        f"Rows with the same index label agree too well for chance, yet some differ in {listing(differing, 5)}. Those "
        "are taken as different subjects, so a contrast may have the wrong standard error. If they are the same "
        "subjects, give such a column another name in each table, or give both results an id=."
    )


def _agreement(a: Rows, b: Rows, columns: Columns, pairs: Pairs) -> dict[Hashable, Mask]:
    """For each column, whether a sample of rows agree with their pairs, and then with those pairs' neighbours."""
    sample = np.unique(np.linspace(0, len(pairs.first) - 1, _SAMPLE).astype(np.intp))
    neighbours = pairs.second[(sample + np.array([0, *_SHIFTS])[:, None]) % len(pairs.second)]
    agrees = {}
    for name in columns:
        other = hashed(b.column(name, neighbours.ravel())).reshape(neighbours.shape)
        agrees[name] = _agree(hashed(a.column(name, pairs.first[sample])), other)
    return agrees


def _beyond_chance(agrees: list[Mask]) -> bool:
    """Whether far more rows agree in all these columns with their pairs than with the neighbours."""
    if not agrees:
        return False
    found, *by_chance = np.all(agrees, axis=0).sum(axis=1)
    return bool(found > max(by_chance) + 4 * np.sqrt(max(by_chance) + 1))


def _other_labels(a: Hashes, b: Hashes, same_label: int) -> str:
    """A doubt about rows that are alike under different labels, where rows are seldom alike by chance."""
    distinct = [pd.unique(each) for each in (a, b)]
    repeats, size = len(a) + len(b) - sum(map(len, distinct)), len(a) + len(b)
    by_chance = 2 * (repeats + 1) * len(a) * len(b) / (len(a) ** 2 + len(b) ** 2)
    alike = int(pd.Index(distinct[0]).isin(distinct[1]).sum()) - same_label
    if repeats >= 0.1 * size or alike <= 10 + 3 * by_chance:
        return ""
    return (
        f"{alike:,} rows have the same values in both tables under different index labels, and are taken as different "
        "subjects. If they are the same subjects, do not reset their index, or give both results an id=."
    )


def _agree(a: Hashes, b: Hashes) -> Mask:
    return (a == b) | (a == MISSING) | (b == MISSING)


def _pairs(a: Hashes, b: Hashes) -> Pairs:
    """The positions of equal keys. The second occurrence of a key is paired with the second, and so on."""
    if np.array_equal(a, b):
        return Pairs(np.arange(len(a)), np.arange(len(b)))
    keys = [combined([x, pd.Series(x).groupby(x).cumcount().to_numpy(dtype=np.uint64)], len(x)) for x in (a, b)]
    position = pd.Index(keys[1]).get_indexer(keys[0])
    return Pairs(np.flatnonzero(position >= 0), position[position >= 0])
