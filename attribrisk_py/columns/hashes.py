"""Hashes that compare the columns of two tables, whatever their dtypes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from attribrisk_py.columns import dtypes

Hashes = NDArray[np.uint64]

MISSING = np.uint64(0)
_ROWS_TO_LINE_UP = 2_000


def hashed(values: pd.Series) -> Hashes:
    """Equal values get equal hashes, whether they are stored as integers, floats, text or categories."""
    values = dtypes.plain(values)
    if dtypes.is_number(values) or dtypes.is_truth(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        bits = (numbers + 0.0).view(np.uint64) + np.uint64(1)  # so that -0.0 is 0.0, and neither is MISSING
        if values.dtype == np.int64:  # floats could not tell long ids apart
            bits = np.where(np.abs(numbers) < 2**53, bits, values.to_numpy().view(np.uint64))
        return np.where(np.isnan(numbers), MISSING, pd.util.hash_array(bits))
    try:
        codes, found = pd.factorize(values)
    except TypeError:  # cells that hold lists
        codes, found = pd.factorize(values.map(repr))
    levels = dtypes.plain(pd.Series(found.tolist(), dtype=object))
    if dtypes.is_number(levels) or dtypes.is_truth(levels):
        hashes = hashed(levels)
    else:
        hashes = pd.util.hash_array(np.array(list(map(ascii, found.tolist())), dtype=object))
    return np.append(hashes, MISSING)[codes]


def combined(hashes: Iterable[Hashes], size: int) -> Hashes:
    """One hash for each row of some columns."""
    total = np.zeros(size, dtype=np.uint64)
    for values in hashes:
        total = pd.util.hash_array(total) + values
    return total


def line_up(a: pd.DataFrame, b: pd.DataFrame) -> bool:
    """Whether two versions of a table have the same people in the same order: rows agree far better than neighbours."""
    if a.shape != b.shape:
        return False
    rows = np.linspace(0, len(a) - 1, min(len(a), _ROWS_TO_LINE_UP)).astype(np.intp)
    own, other, next_one = (
        np.array([hashed(values) for _, values in table.iloc[chosen].items()])
        for table, chosen in ((a, rows), (b, rows), (b, rows - 1))
    )
    is_known = (own != MISSING) & (other != MISSING)
    return bool(2 * np.sum(is_known & (own != other)) <= np.sum(is_known & (own != next_one)))
