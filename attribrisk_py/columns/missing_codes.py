"""Notice a code for missing, such as 999, in a column of numbers."""

import re
from collections.abc import Hashable

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import show, warn

_MISSING_CODE = re.compile(r"-?9+[6-9]?(\.9+)?|77+|88+|-[178]")
_TAIL = 10  # how many of the largest values describe a tail


def check_missing_code(label: Hashable, values: Floats, if_real: str) -> None:
    """Warn of a value such as 999 or -9 that lies further from the others than they do from each other."""
    for extreme in (values.min(), values.max()):
        if not _MISSING_CODE.fullmatch(f"{extreme:.10g}"):
            continue
        others = values[np.abs(values - extreme) > 2]
        if len(others) < len(values) / 2 or not np.ptp(others):
            continue
        is_far = np.abs(others - extreme).min() > np.ptp(others)
        is_the_only_negative = extreme <= -9 and others.min() >= 0
        count = np.sum(values == extreme)
        if is_the_only_negative or (is_far and not _is_in_the_tail(extreme, count, others)):
            warn(
                f"{show(label)} is {extreme:g} in {count:,} rows, which counts as a number and looks like a code for "
                f"missing: the others lie from {others.min():g} to {others.max():g}. If it is a code, set it to "
                f"missing (na_values, --na-values). {if_real}"
            )


def _is_in_the_tail(extreme: float, count: int, others: Floats) -> bool:
    """Whether a skewed measurement could give `count` values so large, given the next largest (Hill 1975)."""
    if len(others) <= _TAIL or extreme < others.max():
        return False
    floor, *tail = np.sort(np.partition(others, -_TAIL - 1)[-_TAIL - 1 :])
    if floor < 0:
        return False
    spread = np.sum(np.log1p(tail) - np.log1p(floor))
    gap = count * (np.log1p(extreme) - np.log1p(tail[-1]))
    return bool((spread / (spread + gap)) ** _TAIL > 0.002)
