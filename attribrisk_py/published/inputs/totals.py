"""Warn of rows of `cases` that are totals of other rows, and so count their cases twice."""

from itertools import permutations

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.totals import is_sum_of_others, reads_as_total
from attribrisk_py.published.inputs.input_table import InputTable, Labels


def check_totals(cases: InputTable, labels: dict[str, Labels], matched: list[str]) -> None:
    """Warn of totals that a label gives away, or else of those that a sum does.

    `labels` has every column that tells the rows apart, and `matched` names those that the other tables match on.
    """
    labels = _without_figures(cases, labels, matched)
    if not labels:
        return
    counts = cases.figures("cases", "count").value
    codes = np.array([column.codes for column in labels.values()])
    labelled = _totals_by_label(counts, codes, _says_total(labels, matched))
    if labelled.any():
        cases.doubt(
            labelled, "looks like a total, and was kept. If it sums other rows, remove it, or they count twice."
        )
    else:
        cases.doubt(
            _totals_by_sum(counts, codes),
            "has as many cases as other rows together, and was kept. If it is their total, remove it, or they count "
            "twice.",
        )


def _without_figures(cases: InputTable, labels: dict[str, Labels], matched: list[str]) -> dict[str, Labels]:
    """Leave out columns of figures, unless they are needed to tell the rows apart.

    A column such as a rate differs in every row, so no total would agree in it with the rows that it sums.
    """
    kept = {
        name: column
        for name, column in labels.items()
        if name in matched or not dtypes.is_number(dtypes.plain(cases.frame[name]))
    }
    rows_differ = len(distinct((column.codes for column in kept.values()), len(cases)).first) == len(cases)
    return kept if rows_differ else labels


def _says_total(labels: dict[str, Labels], matched: list[str]) -> Mask:
    """Columns x rows: whether each label reads as a total."""
    says = {}
    for name, (codes, values) in labels.items():
        # As a disease, ALL is acute lymphoblastic leukaemia.
        is_total = [reads_as_total(x, names_stratum=True) and (name, x) != ("disease", "ALL") for x in values]
        says[name] = np.array([*is_total, False])[codes]
    for name, other in permutations(labels, 2):
        # A code beside a name, such as C00-C97 beside "All cancers", says what the name says.
        if name not in matched and says[other].any() and np.array_equal(labels[name].codes, labels[other].codes):
            says[name] = says[name] | says[other]
    return np.array(list(says.values()))


def _totals_by_label(counts: Floats, codes: Ints, says_total: Mask) -> Mask:
    """The rows that are labelled as totals, and have finer rows under them, none of which has more cases.

    A finer row has the same labels in the other columns. So "All ages" for one disease, beside age groups for another
    disease, is no total.
    """
    size = len(counts)
    is_total = np.zeros(size, bool)
    is_summed = says_total | ((codes < 0) & says_total.any(axis=0))  # a total may leave its other labels blank
    kinds = distinct(is_summed, size)
    for kind, first in enumerate(kinds.first):
        summed_columns = is_summed[:, first]
        if not summed_columns.any():
            continue
        group = distinct(codes[~summed_columns], size).of_row
        is_finer = ~is_summed[summed_columns].all(axis=0)
        largest_finer = np.zeros(size)
        np.maximum.at(largest_finer, group[is_finer], counts[is_finer])
        is_total |= (kinds.of_row == kind) & (largest_finer[group] > 0) & (counts >= largest_finer[group])
    return is_total


def _totals_by_sum(counts: Floats, codes: Ints) -> Mask:
    """A row that is the sum of all others, or the rows of a label that always sums the other labels of its column."""
    amounts = counts[:, None]
    is_total = is_sum_of_others(amounts, evidence="digits")
    for j, column in enumerate(codes):
        same_other_labels = distinct(np.delete(codes, j, axis=0), len(counts)).of_row
        is_total |= is_sum_of_others(amounts, evidence="digits", group=same_other_labels, label=column + 1)
    return is_total
