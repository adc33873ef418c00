"""Which rows are cases."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, labels
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.study.rows import WeightKind

_IN_A_FORMULA = "write I({name} == {level!r}) in its place"


def binary_outcome(
    values: pd.Series, name: str, ordered_by_hand: bool = False, mend: str = _IN_A_FORMULA
) -> tuple[Floats, str]:
    """1 for a case and 0 for a non-case, and the definition of a case in words.

    `values` has no missing entries. `mend` is the advice on how to name the case, with places for {name} and {level!r}.
    """
    values = dtypes.plain(values)
    if dtypes.is_truth(values):
        return values.to_numpy(dtype=float), f"{name} is True"
    if dtypes.is_number(values) and ((values.to_numpy() == 0) | (values.to_numpy() == 1)).all():
        return values.to_numpy(dtype=float), f"{name} = 1"
    coded = dtypes.as_levels(values)
    levels = list(coded.categories)
    words = [labels.word_of(level) for level in levels]
    is_case = np.array([word in labels.CASES for word in words])
    is_non_case = np.array([word in labels.NON_CASES for word in words])
    is_labelled = (is_case | is_non_case).all() and len(set(words)) <= 2 and is_case.any() and is_non_case.any()
    if len(levels) == 1:
        raise AttribriskError(
            f"The response {show(name)} is {show(levels[0])} in every analysed row. Cases and non-cases are both "
            "needed."
        )
    if is_labelled:
        if len(levels) > 2:
            warn(f"The response {show(name)} has the spellings {listing(levels)}. Letter case and spaces were ignored.")
    elif len(levels) == 2 and dtypes.is_categorical(values):
        is_case = np.array([False, True])
        _check_order(levels, name, ordered_by_hand, mend)
    elif (non_case := labels.non_case_of_pair(levels)) is not None:
        is_case = np.arange(2) != non_case
        other = mend.format(name=name, level=levels[non_case])
        note(f"By its label, {show(levels[1 - non_case])} is the case. If it is {show(levels[non_case])}, {other}.")
    else:  # numeric codes such as 1/2 run either way, whatever order they were sorted into
        raise AttribriskError(_unclear(name, levels, mend))
    cases = [level for level, counts in zip(levels, is_case, strict=True) if counts]
    return is_case[coded.codes].astype(float), f"{name} = {' or '.join(map(show, cases))}"


def _check_order(levels: list[Any], name: str, ordered_by_hand: bool, mend: str) -> None:
    """As in R, a Categorical's second level is the case. Warn unless its labels or the formula agree."""
    first, second = map(labels.word_of, levels)
    is_backwards = second in labels.NON_CASES or first in labels.CASES - {"1"}
    is_known = (
        (labels.unexposed_level(levels) == 0 and first in labels.NON_CASES)
        or second in labels.CASES - {"1"}
        or labels.is_absence_of(*levels)
        or labels.non_case_of_pair(levels) == 0
    )
    if is_backwards or not (is_known or ordered_by_hand):
        same, other = (mend.format(name=name, level=level) for level in levels[::-1])
        warn(
            f"The second level of {show(name)}, {show(levels[1])}, counts as the case, and {show(levels[0])} as the "
            f"non-case. That is a guess from their order. To confirm it, {same}. If it is the wrong way round, {other}."
        )


def event_counts(values: pd.Series, name: str, ordered_by_hand: bool) -> tuple[Floats, str]:
    """The response of a Poisson model: numbers of events, or a binary outcome."""
    values = dtypes.plain(values)
    if not dtypes.is_number(values) or values.isin([0, 1]).all():
        return binary_outcome(values, name, ordered_by_hand)
    events = values.to_numpy(dtype=float)
    if (wrong := ~np.isfinite(events) | (events < 0) | (events != np.round(events))).any():
        raise AttribriskError(
            f"The response {show(name)} must count events, and it holds "
            f"{listing(np.unique(events[wrong]).tolist(), 3)}. For a rate, model the count and add "
            "offset(log(person_years))."
        )
    if set(np.unique(events)) == {1, 2}:
        raise AttribriskError(_unclear(name, [1, 2], _IN_A_FORMULA))
    return events, f"counted by {name}"


def grouped_counts(parts: list[pd.Series], name: str, weight: Floats, kind: WeightKind | None) -> Floats | None:
    """Each row's cases and non-cases, if the response is cbind() of those, or a proportion of its weight."""
    if len(parts) == 2:
        counts = np.column_stack([dtypes.as_numbers(each, each.name) for each in parts])
        if (wrong := ~np.isfinite(counts) | (counts < 0) | (np.abs(counts - np.round(counts)) > 1e-6)).any():
            raise AttribriskError(
                f"{name} must hold whole numbers of cases and of non-cases, and it holds "
                f"{listing(counts[wrong].tolist(), 3)}. Correct those rows."
            )
        if kind == "sampling":
            raise AttribriskError(
                f"{name} counts subjects, and sampling weights or a survey need a row for each subject. Give the rows "
                "of the subjects with a 0/1 response, or leave the weights out."
            )
        return np.round(counts) * weight[:, None]
    if kind != "counts" or parts[0].dtype.kind != "f":
        return None
    share = parts[0].to_numpy()
    if share.min() < 0 or share.max() > 1 or np.all(share == np.round(share)):
        return None
    cases = np.round(share * weight)
    # The proportions may have been rounded to two decimals.
    if (wrong := np.abs(share * weight - cases) > np.minimum(0.005 * weight, 0.25)).any():
        raise AttribriskError(
            f"The response {show(name)} is a proportion, and {show(share[wrong][0])} of {weight[wrong][0]:,.0f} is not "
            "a whole number of cases. Pass the totals as weights=, or write cbind(cases, non_cases) ~ ..."
        )
    return np.column_stack([cases, weight - cases])


def _unclear(name: str, levels: list[Any], spelling: str) -> str:
    """The refusal of a response that does not show who is a case."""
    # Users paste whatever example they are given, so either every value gets one or none does.
    if len(levels) <= 4:
        each = (f"If {show(level)} is the case, {spelling.format(name=name, level=level)}." for level in levels)
        mend = " ".join(each)
    else:
        mend = f"To say which value is the case, {spelling.replace('{level!r}', 'value').format(name=name)}."
    numbers = all(isinstance(level, Real) for level in levels)
    found = f"The response {show(name)} has {len(levels):,} values ({listing(levels, 6)}), and it needs two."
    if numbers and min(levels) >= 0 and not all(float(level).is_integer() for level in levels) and max(levels) <= 100:
        divided = "" if max(levels) <= 1 else f", as I({name} / 100) for percentages,"
        return (
            f"{found} If it is the proportion of cases in a group{divided} pass the groups' sizes as weights=, in "
            "whole numbers. If it is a measurement, define a case with a comparison inside I()."
        )
    if len(levels) == 2:
        return f"The response {show(name)} has the values {listing(levels)}, and either could mean a case. {mend}"
    if not numbers:
        return f"{found} {mend}"
    return (
        f"{found} If it counts the cases in a group, write cbind({name}, non_cases) ~ ... If it counts events, use "
        f"family='poisson' with offset(log(person_time)). Or it may be a code for one subject. {mend}"
    )
