"""The second column of cbind() is the non-cases. Users often give the total."""

import re

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import warn
from attribrisk_py.study.study import Study

_CHANCE = 0.005
_NAME_OF_A_TOTAL = re.compile(r"n|size|trials|pop(ulation)?|(n.?)?tot(als?)?(.?n)?")


def check_second_column(study: Study, risk: Floats) -> None:
    """`risk` is the fitted one of each analysed row. A total never falls below the cases, and may equal them."""
    response = study.formula.response
    if response.parts[1].is_literal or not response.parts[1].is_column:
        return
    rows, first, group = np.unique(study.rows, return_index=True, return_inverse=True)
    cases, second = (np.bincount(group, study.sampling.weight * each) for each in (study.y, 1 - study.y))
    if np.any(second < cases):
        return
    a, b = (part.text for part in response.parts)
    if evidence := _from_ties(cases, second, risk[first]) or _from_columns(study, rows, cases, second):
        warn(
            f"{response.text} takes {b} as the non-cases, and it looks like the total: it is never below {a}, and "
            f"{evidence}. If so, write cbind({a}, {b} - {a}). If it is the non-cases, write cbind({a}, I({b}))."
        )


def _from_ties(cases: Floats, second: Floats, risk: Floats) -> str:
    """Were the second column the non-cases, how likely is it under the model to tie so often and never be less?"""
    if not (ties := int(np.sum(cases == second))):
        return ""
    size = cases + second
    not_below = special.betainc(size - size // 2, size // 2 + 1, 1 - risk)  # the binomial's distribution function
    above = special.betainc(size - (size - 1) // 2, (size - 1) // 2 + 1, 1 - risk)
    expected_ties = np.sum(1 - above / not_below)
    chance = np.prod(not_below) * special.pdtrc(ties - 1, expected_ties)
    return f"equals it in {ties:,} of {len(cases):,} rows" if chance < _CHANCE else ""


def _from_columns(study: Study, rows: Ints, cases: Floats, second: Floats) -> str:
    numbers = {
        label: column.iloc[rows].to_numpy(float, na_value=np.nan)
        for label, column in study.data.items()
        if column.dtype.kind in "iuf" and label not in study.formula.response.columns
    }
    for label, values in numbers.items():
        if np.array_equal(values, second - cases):
            return f"their difference is the column {label}"
    name = study.formula.response.parts[1].text.casefold().strip("`")
    has_total = any(np.array_equal(values, second + cases) for values in numbers.values())
    return "it is named like one" if _NAME_OF_A_TOTAL.fullmatch(name) and not has_total else ""
