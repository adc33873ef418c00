"""Recognise totals, which count their subjects twice if they are analysed with the rows that they sum.

There are two kinds of evidence: a label such as "Total", and figures that are the sum of others. The callers decide
which rows to ask about, and what to say. A single column of counts needs more care, which `sums.py` takes.
"""

import re

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.errors import as_text

_TOTAL = r"(grand |sub-?)?tota(l|ls|al|le)"
_WORD = re.compile(rf"{_TOTAL}|sum|summe|all|overall|(ins)?gesamt|ensemble", re.IGNORECASE)
_STARTS_WITH_TOTAL = re.compile(rf"{_TOTAL}\b.*", re.IGNORECASE)
_ALL_STRATA = re.compile(
    r"(all|both|overall)\b.*|.*\b((sub)?totals?|combined)\b.*|persons|any( age)?|(sex )?btsx|global|world(wide)?"
    r"|(fe)?males? (and|&|\+) (fe)?males?|(wo)?men (and|&|\+) (wo)?men|[mf] ?[+&/] ?[mf]"
)
_REMAINDER = re.compile(r"\b(others?|remaining)\b")
# Any label that reads as a total, other than a stratum's, holds one of these. A file can be searched for them quickly.
WORD_STEMS = ("tota", "sum", "all", "gesamt", "ensemble")

_FEWEST_SUBJECTS = 100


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


def is_sum_of_others(amounts: Floats) -> Mask:
    """Which rows are exactly the sum of two or more other rows, in every column of `amounts`.

    The columns are such as cases and non-cases, which seldom both agree by chance among over 100 subjects.
    """
    is_half = np.isclose(2 * amounts, amounts.sum(axis=0), rtol=1e-9).all(axis=1)
    return is_half & (amounts.any(axis=1).sum() > 2) & (amounts.sum() > _FEWEST_SUBJECTS)
