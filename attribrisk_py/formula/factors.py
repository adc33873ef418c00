"""The formula functions that make factors."""

import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import patsy

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show, warn
from attribrisk_py.formula.memory import Memory, learner
from attribrisk_py.formula.operators import numbers


@learner
def factor(memory: Memory, x: pd.Series, levels: Any = None, labels: Any = None, ordered: bool = False) -> pd.Series:
    coded = dtypes.as_levels(x)
    present = list(coded.categories)
    if levels is None:
        # A value that first appears in a target is kept, so that it can be refused by name.
        names = memory.learn(lambda: present)
        positions = {name: i for i, name in enumerate(names)}
        codes: list[int | None] = [positions.setdefault(level, len(positions)) for level in present]
        names = list(positions) if labels is None else names
    else:
        names = list(levels)
        codes = [dtypes.find_level(level, names) for level in present]
    if labels is not None:  # levels that get the same label are merged
        labels = list(labels)
        if len(labels) != len(names):
            raise AttribriskError(f"factor() of {show(x.name)} has {len(names)} levels and {len(labels)} labels.")
        names = list(dict.fromkeys(labels))
        codes = [None if code is None or code >= len(labels) else names.index(labels[code]) for code in codes]
    recode = np.array([-1 if code is None else code for code in [*codes, None]])
    return _series(recode[coded.codes], names, x.name, ordered)


@learner
def ordered(memory: Memory, x: pd.Series, levels: Any = None, labels: Any = None) -> pd.Series:
    return factor(memory, x, levels, labels, True)


@learner
def categorical(memory: Memory, data: pd.Series, contrast: Any = None, levels: Any = None) -> pd.Series:
    """patsy's C()."""
    values = factor(memory, data, levels)
    if isinstance(contrast, patsy.Treatment) and isinstance(contrast.reference, str | datetime.date):
        known = values.cat.categories.tolist()
        if (at := dtypes.find_level(contrast.reference, known)) is not None:  # text may name a date
            contrast = patsy.Treatment(known[at] if isinstance(known[at], str) else at)
    memory.contrast = contrast
    return values


@learner
def relevel(memory: Memory, x: pd.Series, ref: Any) -> pd.Series:
    def reorder() -> list[Any]:
        levels = list(x.cat.categories if dtypes.is_categorical(x) else dtypes.as_levels(x).categories)
        at = dtypes.find_level(ref, levels)
        if not isinstance(ref, str | bool) and 1 <= ref <= len(levels):
            if at is not None and at != int(ref) - 1:
                warn(
                    f"As in R, ref={show(ref)} in relevel() is a position, so the reference of {show(x.name)} is "
                    f"{show(levels[int(ref) - 1])}. For the level {show(ref)}, write ref='{show(ref)}'."
                )
            at = int(ref) - 1
        if at is None:
            raise AttribriskError(
                f"relevel() names {show(ref)}, which is not a level of {show(x.name)}: {listing(levels)}."
                + did_you_mean(ref, levels)
            )
        return [levels[at], *levels[:at], *levels[at + 1 :]]

    return factor(memory, x, memory.learn(reorder))


@learner
def cut(
    memory: Memory,
    x: pd.Series,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> pd.Series:
    def equal_widths() -> Floats:
        count = arguments.whole_number("The number of intervals in cut()", breaks, 2, limits.FACTOR_LEVELS)
        values = memory.sample(x).values
        edges = np.linspace(values.min(), values.max(), count + 1)
        edges[[0, -1]] += np.ptp(values) * np.array([-0.001, 0.001])
        return edges

    edges = memory.learn(equal_widths) if np.size(breaks) == 1 else np.sort(np.asarray(breaks, dtype=float))
    if len(np.unique(edges)) < len(edges):
        raise AttribriskError(f"The breaks that cut {show(x.name)} are not distinct: {listing(edges.tolist())}.")
    values, count = numbers(x).to_numpy(), len(edges) - 1
    codes = edges.searchsorted(values, "left" if right else "right") - 1
    if include_lowest and right:
        codes[values == edges[0]] = 0
    elif include_lowest:  # as in R, this then closes the highest interval
        codes[values == edges[-1]] = count - 1
    codes[codes == count] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1), name=x.name)
    names = _interval_names(edges, right, include_lowest, dig_lab) if labels is None else list(labels)
    if len(names) != count:
        raise AttribriskError(f"cut() of {show(x.name)} makes {count} intervals and has {len(names)} labels.")
    return _series(codes, names, x.name, ordered_result)


@learner
def qcut(memory: Memory, x: pd.Series, q: Any, labels: Any = None, duplicates: str = "raise") -> pd.Series:
    """pandas' qcut(), with its edges kept for targets."""
    edges = memory.learn(lambda: memory.sample(x).quantiles(np.linspace(0, 1, q + 1) if np.ndim(q) == 0 else q))
    groups = cut(memory, x, np.unique(edges) if duplicates == "drop" else edges, labels, include_lowest=True)
    return groups - 1 if labels is False else groups


def interaction(*variables: pd.Series, sep: str = ".", drop: bool = True) -> pd.Series:
    """Every combination of levels that occurs, the first variable varying fastest."""
    coded = [dtypes.as_levels(variable) for variable in variables]
    codes = np.column_stack([variable.codes for variable in reversed(coded)])
    known = (codes >= 0).all(axis=1)
    combinations, inverse = np.unique(codes[known], axis=0, return_inverse=True)
    names = [sep.join(str(c.categories[i]) for c, i in zip(coded, row[::-1], strict=True)) for row in combinations]
    result = np.full(len(codes), -1)
    result[known] = inverse.ravel()
    return _series(result, names, "interaction", False)


def _interval_names(edges: Floats, right: bool, include_lowest: bool, digits: int) -> list[str]:
    """Labels such as "(18.5,25]", with as many digits as it takes to tell the edges apart."""
    while len({f"{edge:.{digits}g}" for edge in edges}) < len(edges):
        digits += 1
    ends = [f"{float(f'{edge:.{digits}g}'):.15g}" for edge in edges]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if include_lowest:
        closed = 0 if right else -1
        names[closed] = f"[{names[closed][1:-1]}]"
    return names


def _series(codes: Any, levels: list[Any], name: Any, is_ordered: bool) -> pd.Series:
    index = pd.Index(levels, dtype=object, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, index, ordered=bool(is_ordered)), name=name)
