"""Find the rows, and the groups of rows, that are alike. Work is then done once for each kind."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints

_PROBE = 8192  # rows to sample, to see whether any repeat


class Patterns(NamedTuple):
    of_row: Ints  # each row's pattern, numbered in order of first appearance
    first: Ints  # each pattern's first row


def distinct(values: Iterable[Any], size: int, *, exact: bool = True) -> Patterns:
    """The distinct rows of some arrays, matrices and Categoricals, each of which has `size` rows.

    Unless `exact`, data with few repeats are not merged at all, since merging would cost more than it saves.
    """
    vectors = [vector for array in values for vector in _vectors(array)]
    if not exact and size > 4 * _PROBE:
        sample = np.linspace(0, size - 1, _PROBE).astype(np.intp)
        if len(distinct((vector[sample] for vector in vectors), _PROBE).first) == _PROBE:
            return _unmerged(size)
    # Each row's codes become the digits of one number, its key, which is less than `span`.
    key, span = np.zeros(size, dtype=np.int64), 1
    for vector in vectors:
        codes, count, are_all_used = _codes(vector)
        if are_all_used and count == size:
            return _unmerged(size)
        if span * count >= 2**62:  # renumber the keys before they overflow
            key, span = pd.factorize(key)[0], size
        key, span = key * count + codes, span * count
    patterns = _number_keys(key, span)
    if not exact and len(patterns.first) > 0.95 * size > 100:
        return _unmerged(size)
    return patterns


def distinct_groups(group: Ints, count: int, values: Iterable[Any], labels: Iterable[Any] = ()) -> Patterns:
    """The kinds among `count` groups. Two are alike if they have the same `labels`, and the same rows in any order.

    A group's signature is the sum of its rows' 64-bit hashes; two kinds share one about once in 10^19 pairs.
    """
    rows = distinct(values, len(group)).of_row
    signature = np.zeros(count, dtype=np.uint64)
    np.add.at(signature, group, pd.util.hash_array(rows + 1))
    return distinct([signature, *labels], count)


def first_rows(codes: Ints, count: int) -> Ints:
    """The first position of each code from 0 to `count` - 1, or len(codes) for one that does not occur."""
    first = np.full(count, len(codes), dtype=np.intp)
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def varies_within(values: Any, group: Ints) -> bool:
    """Whether some group has more than one value."""
    return bool(np.any(values != values[first_rows(group, group.max() + 1)[group]]))


def _unmerged(size: int) -> Patterns:
    every_row = np.arange(size)
    return Patterns(every_row, every_row)


def _number_keys(key: Ints, span: int) -> Patterns:
    """Number the distinct keys in order of first appearance."""
    if span > len(key):
        of_row, found = pd.factorize(key)
        return Patterns(of_row, first_rows(of_row, len(found)))
    # An array with a place for every possible key is quicker than hashing.
    is_first = np.zeros(len(key) + 1, dtype=bool)
    is_first[first_rows(key, span)] = True
    first = np.flatnonzero(is_first[:-1])
    number = np.empty(span, dtype=np.intp)
    number[key[first]] = np.arange(len(first))
    return Patterns(number[key], first)


def _vectors(values: Any) -> list[Any]:
    if isinstance(values, pd.Categorical):
        return [values.codes]
    return list(values.T) if np.ndim(values) == 2 else [values]


def _codes(vector: Any) -> tuple[Ints, int, bool]:
    """Numbers from 0 that tell the values apart, how many there may be, and whether each is known to occur."""
    if isinstance(getattr(vector, "dtype", None), np.dtype) and vector.dtype.kind == "i" and len(vector):
        values = np.asarray(vector)
        low, high = int(values.min()), int(values.max())
        count = high - low + 1
        if count <= len(values):  # integers in a short range serve as their own codes
            are_all_used = count == len(values) and bool(np.all(values[1:] > values[:-1]))
            return np.subtract(values, low, dtype=np.int64), count, are_all_used
    codes, found = pd.factorize(vector, use_na_sentinel=False)
    return codes, len(found), True
