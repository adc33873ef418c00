"""Recognise totals, which count their subjects twice if they are analysed with the rows that they sum.

There are two kinds of evidence: a label such as "Total", and figures that are the sum of others. The callers decide
which rows to ask about, and what to say.
"""

import re
from typing import Literal

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.errors import as_text

_TOTAL = r"(grand |sub-?)?tota(l|ls|al|le)"
_WORD = re.compile(rf"{_TOTAL}|sum|summe|all|overall|(ins)?gesamt|ensemble", re.IGNORECASE)
_STARTS_WITH_TOTAL = re.compile(rf"{_TOTAL}\b.*", re.IGNORECASE)
_ALL_STRATA = re.compile(
    r"(all|both|overall)\b.*|.*\b((sub)?totals?|combined)\b.*|persons|any( age)?"
    r"|(fe)?males? (and|&|\+) (fe)?males?|(wo)?men (and|&|\+) (wo)?men|[mf] ?[+&/] ?[mf]"
)
_REMAINDER = re.compile(r"\b(others?|remaining)\b")
# Any label that reads as a total, other than a stratum's, holds one of these. A file can be searched for them quickly.
WORD_STEMS = ("tota", "sum", "all", "gesamt", "ensemble")

_FEWEST_SUBJECTS = 100
_COINCIDENCE = 500  # a sum counts as evidence if chance would give it less than once in this many tables


def reads_as_total(label: object, *, names_stratum: bool = False) -> bool:
    """Whether a label reads as a total, as "Total", "Overall" and "Gesamt" do.

    If the label `names_stratum`, so do "Both sexes", "All ages" and "Persons", but not "Total of other cancers". In a
    file of subjects, words such as "Both" and "Combined" are ordinary answers.
    """
    text = as_text(label)
    if not names_stratum:
        return bool(_WORD.fullmatch(text) or _STARTS_WITH_TOTAL.fullmatch(text))
    text = plain(text).replace("_", " ")
    return bool(_WORD.fullmatch(text) or _ALL_STRATA.fullmatch(text)) and not _REMAINDER.search(text)


def is_sum_of_others(
    amounts: Floats,
    *,
    evidence: Literal["size", "digits"],
    group: Ints | None = None,
    label: Ints | None = None,
) -> Mask:
    """Which rows are the sum of two or more other rows, in every column of `amounts`, beyond chance.

    A row is compared with the rest of its `group`, which by default is all the rows. Rows with one `label` are judged
    together: each must be the sum of its group, and their evidence adds up. By default each row is judged alone.

    `evidence` says how chance is ruled out. With "size", the group's amounts must add up to over 100. That is enough
    where cases and non-cases must both agree. A single figure agrees by chance far more often, above all a round one,
    so with "digits" the sums must have enough significant digits.
    """
    group = np.zeros(len(amounts), dtype=np.intp) if group is None else group
    label = np.arange(len(amounts)) if label is None else label
    # A row is the sum of the others if it is half of the group's total.
    group_totals = np.column_stack([np.bincount(group, column)[group] for column in amounts.T])
    is_half = np.isclose(2 * amounts, group_totals, rtol=1e-9).all(axis=1)
    is_always_half = (np.bincount(label, ~is_half) == 0)[label]
    has_two_others = np.bincount(group, amounts.any(axis=1))[group] > 2
    is_sum = is_always_half & has_two_others
    if not is_sum.any():
        return is_sum
    if evidence == "size":
        is_beyond_chance = np.bincount(label, group_totals.sum(axis=1) * is_sum) > _FEWEST_SUBJECTS
    else:
        is_beyond_chance = np.bincount(label, _log_odds_against_chance(amounts) * is_sum) > np.log(_COINCIDENCE)
    return is_sum & is_beyond_chance[label]


def _log_odds_against_chance(amounts: Floats) -> Floats:
    """For each row. Among figures rounded to hundreds, a sum hits 3,000 by chance about once in 30 tries."""
    rounded_to = max(np.gcd.reduce(amounts.round().astype(np.int64), axis=None), 1)
    return np.log(np.maximum(amounts / rounded_to, 1)).sum(axis=1)
