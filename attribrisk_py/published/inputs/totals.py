"""Rows of `cases` that sum other rows, and so count their cases twice. A label or the arithmetic gives them away."""

import re
from itertools import permutations

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import as_text
from attribrisk_py.published.inputs import typed_numbers
from attribrisk_py.published.inputs.input_table import Labels, Table

_TOTAL = re.compile(
    r"(?!.*\b(others?|remaining)\b)((all|both|overall)\b.*|.*\b((sub)?totals?|combined)\b.*|persons|sum|any( age)?"
    r"|(fe)?males? (and|&|\+) (fe)?males?|(wo)?men (and|&|\+) (wo)?men|[mf] ?[+&/] ?[mf])"
)
_COINCIDENCE = 500  # a sum counts as evidence if chance would give it less than once in this many tables


def is_total(label: object) -> bool:
    return _TOTAL.fullmatch(typed_numbers.plain(as_text(label)).replace("_", " ")) is not None


def check_totals(cases: Table, labels: dict[str, Labels], matched: list[str]) -> None:
    # A column of figures, such as a rate, would part a total from the rows that it sums.
    naming = {x: own for x, own in labels.items() if x in matched or not dtypes.is_number(dtypes.plain(cases.frame[x]))}
    if len(distinct((own.codes for own in naming.values()), len(cases)).first) < len(cases):
        naming = labels
    if not naming:
        return
    counts, codes = cases.figures("cases", "count").value, np.array([own.codes for own in naming.values()])
    says = [np.array([*(_says_total(x, each) for each in own.values), False])[own.codes] for x, own in naming.items()]
    for j, k in permutations(range(len(codes)), 2):
        # A code beside a name, such as C00-C97 beside "All cancers", says what the name says.
        if list(naming)[j] not in matched and says[k].any() and np.array_equal(codes[j], codes[k]):
            says[j] = says[j] | says[k]
    named = _by_label(counts, codes, np.array(says))
    cases.doubt(named, "looks like a total, and was kept. If it sums other rows, remove it, or they count twice.")
    if not named.any():
        cases.doubt(
            _by_sum(counts, codes),
            "has as many cases as other rows together, and was kept. If it is their total, remove it, or they count "
            "twice.",
        )


def _says_total(column: str, label: object) -> bool:
    return is_total(label) and (column, label) != ("disease", "ALL")  # acute lymphoblastic leukaemia


def _by_label(counts: Floats, codes: Ints, says: Mask) -> Mask:
    """Rows that say total in some columns, where finer rows agree with them in the rest and none has more cases.

    So "All ages" for one disease, beside age groups for another, counts nobody twice.
    """
    found = np.zeros(len(counts), bool)
    open_ended = says | ((codes < 0) & says.any(axis=0))  # a total leaves its other labels blank
    patterns = distinct(open_ended, len(counts))
    for pattern, first in enumerate(patterns.first):
        over = open_ended[:, first]
        if over.any():
            rest, finer = distinct(codes[~over], len(counts)).of_row, ~open_ended[over].all(axis=0)
            largest = np.zeros(len(counts))
            np.maximum.at(largest, rest[finer], counts[finer])
            found |= (patterns.of_row == pattern) & (largest[rest] > 0) & (counts >= largest[rest])
    return found


def _by_sum(counts: Floats, codes: Ints) -> Mask:
    """A row that is the sum of all others, or a label that is the sum of its column's others wherever it occurs."""
    size, found = len(counts), np.zeros(len(counts), bool)
    unit = max(np.gcd.reduce(counts.round().astype(np.int64)), 1)  # round figures agree by chance more often
    surprise = np.log(np.maximum(counts / unit, 1))
    ways = [(own + 1, distinct(np.delete(codes, j, axis=0), size).of_row) for j, own in enumerate(codes)]
    for label, rest in [*ways, (np.arange(size), np.zeros(size, np.intp))]:
        is_sum = np.isclose(2 * counts, np.bincount(rest, counts)[rest], rtol=1e-9)
        telling = is_sum & (np.bincount(rest, counts > 0)[rest] > 2)
        always = np.bincount(label, ~is_sum) == 0
        found |= telling & (always & (np.bincount(label, surprise * telling) > np.log(_COINCIDENCE)))[label]
    return found
