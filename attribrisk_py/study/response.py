"""Which rows are cases."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.study import columns

_NON_CASES = {"no", "n", "false", "f", "0", "control", "controls", "ctrl", "non-case", "noncase", "non case"}
_NON_CASES |= {"nein", "nee", "nej", "non", "não", "kontrolle", "témoin", "controle"}
_NON_CASES |= {"not case", "negative", "neg", "absent", "alive", "healthy", "unaffected", "no event", "no disease"}
_CASES = {"yes", "y", "true", "t", "1", "case", "cases", "positive", "pos", "present", "dead", "died", "deceased"}
_CASES |= {"ja", "oui", "si", "sí", "sim", "fall", "cas", "caso"}
_CASES |= {"diseased", "disease", "ill", "sick", "affected", "event"}


def binary_outcome(values: pd.Series, name: str) -> tuple[Floats, str]:
    """1 for a case and 0 for a non-case, and what counted as a case. `values` has no missing entries."""
    values = columns.plain(values)
    if columns.is_truth(values):
        return values.to_numpy(dtype=float), f"{name} is True"
    if columns.is_number(values) and ((values.to_numpy() == 0) | (values.to_numpy() == 1)).all():
        return values.to_numpy(dtype=float), f"{name} = 1"
    coded = columns.as_levels(values)
    levels = list(coded.categories)
    words = [as_text(level).strip().casefold() for level in levels]
    is_case = np.array([word in _CASES for word in words])
    is_non_case = np.array([word in _NON_CASES for word in words])
    usual = (is_case | is_non_case).all() and len(set(words)) <= 2 and is_case.any() and is_non_case.any()
    if len(levels) == 1:
        raise AttribriskError(
            f"The response {show(name)} is {show(levels[0])} in every analysed row. Cases and non-cases are both "
            "needed."
        )
    if not usual:
        # Numeric codes such as 1/2 run either way, whatever order they were sorted into.
        if len(levels) != 2 or not columns.is_categorical(values):
            raise AttribriskError(_unclear(name, levels))
        is_case = np.array([False, True])
        if words[0] in _CASES - {"1"} or runs_backwards(levels):
            warn(
                f"The second level of {show(name)}, {show(levels[1])}, counts as the case, and {show(levels[0])} as "
                f"the non-case. If that is the wrong way round, write I({name} == {levels[0]!r}) ~ ..."
            )
    elif len(levels) > 2:
        warn(f"The response {show(name)} has the spellings {listing(levels)}. Letter case and spaces were ignored.")
    cases = [level for level, counts in zip(levels, is_case, strict=True) if counts]
    return is_case[coded.codes].astype(float), f"{name} = {' or '.join(map(show, cases))}"


def is_denial(level: object) -> bool:
    """Whether a level reads like the absence of something: "No", "No cancer", "Non-smoker", "Unexposed"."""
    word = as_text(level).strip().casefold()
    return (
        word in _NON_CASES
        or re.match(
            r"(no|not|non|without|kein\w*|sans|sin)\b|(none|never|unexposed|nonexposed|nonsmokers?|noncases)$", word
        )
        is not None
    )


def runs_backwards(levels: Sequence[object]) -> bool:
    """Whether the absence comes late. Files often code 1 = Yes and 2 = No, an order that chooses no reference."""
    return not is_denial(levels[0]) and any(map(is_denial, levels[1:]))


def event_counts(values: pd.Series, name: str) -> tuple[Floats, str]:
    """The response of a Poisson model: numbers of events, or a binary outcome."""
    values = columns.plain(values)
    if not columns.is_number(values) or values.isin([0, 1]).all():
        return binary_outcome(values, name)
    events = values.to_numpy(dtype=float)
    if (wrong := ~np.isfinite(events) | (events < 0) | (events != np.round(events))).any():
        raise AttribriskError(
            f"The response {show(name)} must count events, and it holds "
            f"{listing(np.unique(events[wrong]).tolist(), 3)}. For a rate, model the count and add "
            "offset(log(person_years))."
        )
    if set(np.unique(events)) == {1, 2}:
        raise AttribriskError(_unclear(name, [1, 2]))
    return events, f"{name} counts events"


def _unclear(name: str, levels: list[object]) -> str:
    mend = f"Say which value is a case, for example I({name} == {levels[-1]!r}) ~ ..."
    if len(levels) == 2:
        return f"The response {show(name)} has the values {listing(levels)}, and either could mean a case. {mend}"
    return (
        f"The response {show(name)} has {len(levels):,} values ({listing(levels, 6)}), and it needs two. {mend} "
        "For counts of events, use family='poisson'."
    )
