"""The second column of cbind() is the non-cases. Users often give the total."""

import re

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import warn
from attribrisk_py.study.study import Study

_CHANCE = 0.01
_NAME_OF_A_TOTAL = re.compile(r"n|size|trials|pop(ulation)?|(\w*[_.]|n)?tot\w*(\.\w+)?")
_NAME_OF_NON_CASES = re.compile("non|no_|not_|control|ctrl|well|healthy|alive|neg|free")


def check_second_column(study: Study, risk: Floats) -> None:
    """Warn if the second column looks like a total, which is never below the cases and may equal them.

    `risk` is each analysed row's fitted risk.
    """
    response = study.formula.response
    if response.parts[1].is_literal:
        return
    rows, first, group = np.unique(study.rows, return_index=True, return_inverse=True)
    cases, second = (np.bincount(group, study.sampling.weight * outcome) for outcome in (study.y, 1 - study.y))
    if np.any(second < cases):
        return
    a, b = (part.text for part in response.parts)
    evidence = _from_ties(cases, second, risk[first])
    if not evidence and response.parts[1].is_column:
        evidence = _from_columns(study, rows, cases, second)
    if evidence:
        warn(
            f"{response.text} takes {b} as the non-cases, and it looks like the total: it is never below {a}, and "
            f"{evidence}. If so, write cbind({a}, {b} - {a}). If it is the non-cases, write cbind({a}, I({b}))."
        )


def _from_ties(cases: Floats, second: Floats, risk: Floats) -> str:
    """Evidence if true non-cases would be unlikely to equal the cases so often and never to be fewer."""
    if not (ties := int(np.sum(cases == second))):
        return ""
    size = cases + second
    not_below = special.betainc(size - size // 2, size // 2 + 1, 1 - risk)  # the binomial's distribution function
    above = special.betainc(size - (size - 1) // 2, (size - 1) // 2 + 1, 1 - risk)
    tie = np.mean(1 - above / not_below)
    chance = np.prod(not_below) * special.bdtrc(ties - 1, len(size), tie)
    return f"equals it in {ties:,} of {len(cases):,} rows" if chance < _CHANCE else ""


def _from_columns(study: Study, rows: Ints, cases: Floats, second: Floats) -> str:
    """Evidence from another column that holds the real non-cases, or from the second column's name."""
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
    is_named = _NAME_OF_A_TOTAL.fullmatch(name) and not _NAME_OF_NON_CASES.search(name)
    return "it is named like one" if is_named and not has_total else ""
