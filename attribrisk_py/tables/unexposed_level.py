"""Which level of a table's exposure is the reference."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, labels, reference_level
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, note, show, warn


def find(values: pd.Series, levels: list[Any], named: Any, counts: Floats) -> int:
    """The reference's position among the levels of `values`. `counts` is strata x levels x (cases, non-cases)."""
    if named is None:
        position = 0 if dtypes.is_categorical(values) else _by_label(levels)
        _doubt_default(values, levels, position, counts)
        return position
    found = dtypes.find_level(named, levels)
    if found is None:
        raise AttribriskError(
            f"reference={show(named)} is not a level of {show(values.name)}: {listing(levels)}."
            f"{did_you_mean(named, levels)}"
        )
    return found


def _doubt_default(values: pd.Series, levels: list[Any], position: int, counts: Floats) -> None:
    """Warn if the labels or the risks speak against a reference that the caller did not name."""
    name, is_categorical = show(values.name), dtypes.is_categorical(values)
    if position > 0:
        origin = "its label"
        note(f"A formula would take the first level, {show(levels[0])}, as the reference.")
        evidence = reference_level.evidence_against_label(levels, position, lambda: advantages(counts, position))
    else:
        origin = "its code" if is_categorical else "sorting"
        is_sorted = not is_categorical or (not values.cat.ordered and reference_level.is_alphabetical(levels))
        evidence = reference_level.evidence_against(
            levels, 0, is_text=not is_categorical, is_sorted=is_sorted, advantages=lambda: advantages(counts, 0)
        )
    if evidence:
        warn(
            f"The reference of {name}, {show(levels[position])}, came from {origin}. But {evidence}, so the answer "
            "may be negative or too small. Name the right level, whichever it is, with reference=."
        )
    elif is_categorical and (empty := values.cat.categories[0]) != levels[0] and not labels.is_plain_denial(levels[0]):
        warn(
            f"No subject has {name} = {show(empty)}, so the reference is {show(levels[0])}. Confirm it with reference=."
        )


def advantages(counts: Floats, reference: int) -> Floats:
    """By how many standard errors each level has fewer cases than the reference (Mantel and Haenszel 1959)."""
    cases, size = counts[..., 0], counts.sum(axis=2)
    both_cases, both = cases + cases[:, [reference]], size + size[:, [reference]]
    share = size / np.maximum(both, 1)
    variance = both_cases * (both - both_cases) * share * (1 - share) / np.maximum(both - 1, 1)
    return np.sum(both_cases * share - cases, axis=0) / np.sqrt(np.maximum(variance.sum(axis=0), 1e-300))


def _by_label(levels: list[Any]) -> int:
    """The position of the only level whose label reads as unexposed, or else 0."""
    found = [i for i in labels.denials(levels) if labels.puts_in_order(levels[i])]
    return found[0] if len(found) == 1 else 0
