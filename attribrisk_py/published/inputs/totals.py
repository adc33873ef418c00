"""Warn of rows of `cases` that are totals of other rows, and so count their cases twice."""

import re
from itertools import permutations

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.columns.sums import Sum, find_sums
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import as_text, listing, note, show, warn
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.headers import STRATA
from attribrisk_py.published.inputs.input_table import InputTable, Labels

# Words that leave a total as wide as its column. With any other, as in "Total cancers", it is a total of something.
_GENERAL = re.compile(
    r"\b(grand|sub|(sub)?tota\w*|sum(me)?|all|any|both|overall|combined|(ins)?gesamt|ensemble|global|world(wide)?|btsx"
    r"|(cause|disease|site|area|region|location|age|group|person|case|death)s?|countries|sex(es)?|and|of"
    r"|(fe)?males?|(wo)?men|[mf])\b"
)
_MANY_OTHERS = 4  # labels, which one seldom outnumbers together unless it is their total. Fewer need a wider margin
_EXCLUDES = re.compile(r"\b(non|not|no|other|excl\w*|except|without|pre|post|due)\b")
_MOST_DISEASES = 1000  # whose names are compared in pairs
_MOST_ENTRIES = 4_000_000  # labels x groups, of which the largest groups are kept


def check_totals(cases: InputTable, counts: Floats) -> None:
    """Warn of totals that a sum proves, or else of those that their label and their size give away."""
    labels = {column: cases.labels(column) for column in cases.telling_apart()}
    if not labels:
        return
    is_proven = _warn_of_sums(cases, labels, counts)
    _warn_of_parents(cases, counts, is_proven)
    codes = np.array([column.codes for column in labels.values()])
    says_total = _says_total(cases, labels, counts)
    looks_like_total = _totals_by_label(counts, codes, says_total)
    if len(labels) > 1:
        looks_like_total[[found.total for found in find_sums(counts[:, None], of_subsets=False)]] = True
    doubted = looks_like_total & ~is_proven
    totals = [
        column.values[code]
        for column, says in zip(labels.values(), says_total, strict=True)
        for code in np.unique(column.codes[says & doubted])
    ]
    mend = f"the rows for {listing(totals, 5)}" if totals else "it"
    cases.doubt(
        doubted, f"looks like a total, and was kept. If it sums other rows, remove {mend}, or they count twice."
    )


def _warn_of_sums(cases: InputTable, labels: dict[str, Labels], counts: Floats) -> Mask:
    """Returns the rows that were warned of."""
    is_proven = np.zeros(len(counts), bool)
    # Of a name and its code, the name is the longer, and makes the better message.
    for name in sorted(labels, key=lambda name: -len(as_text(labels[name].values[0]))):
        codes, values = labels[name]
        if name in (cases.named("age"), "year") and ages.read(values).known.all():
            continue  # they are known not to overlap
        sums = [found for found in _sums_in(name, labels, counts) if not is_proven[codes == found.total].all()]
        if not sums:
            continue
        is_proven |= np.isin(codes, [found.total for found in sums])
        (total, parts), *others = sorted(sums, key=lambda found: -counts[codes == found.total].sum())
        message = (
            f"In cases, the {name} {show(values[total])} sums {listing((values[part] for part in parts), 4)}, within "
            "rounding, and was kept. If it is their total, remove its rows or theirs, or they count twice."
        )
        if others:
            message += f" The same goes for {listing(values[found.total] for found in others)}."
        warn(message)
    return is_proven


def _sums_in(name: str, labels: dict[str, Labels], counts: Floats) -> list[Sum]:
    """The labels of one column that sum others, among the rows that agree in the other columns."""
    codes, values = labels[name]
    if len(values) < 3:
        return []
    # A column that this one decides, such as its code or its region, would put a total in a group of its own.
    others = [column.codes for column in labels.values() if varies_within(column.codes, codes + 1)]
    group = distinct(others, len(codes)).of_row
    rank = np.argsort(np.argsort(-np.bincount(group, counts), kind="stable"))[group]
    rows = (codes >= 0) & (rank < max(_MOST_ENTRIES // len(values), 1))
    amounts = np.zeros((len(values), rank[rows].max(initial=0) + 1))
    np.add.at(amounts, (codes[rows], rank[rows]), counts[rows])
    return find_sums(amounts)


def _warn_of_parents(cases: InputTable, counts: Floats, is_proven: Mask) -> None:
    """Warn of "Stroke" beside "Ischemic stroke", which no sum can prove if the other kinds were not downloaded."""
    codes, diseases = cases.labels("disease")
    if len(diseases) > _MOST_DISEASES:
        return
    sizes = np.bincount(codes + 1, counts, len(diseases) + 1)[1:]
    names = [re.sub(r"[\W_]+", " ", f" {plain(as_text(label))} ") for label in diseases]
    for parent, part in permutations(range(len(diseases)), 2):
        is_named_after = names[parent] in names[part] and not _EXCLUDES.search(names[part])
        if is_named_after and sizes[parent] >= sizes[part] and not is_proven[codes == parent].all():
            warn(
                f"In cases, {show(diseases[parent])} may include {show(diseases[part])}, and both were kept. If it "
                "does, remove the rows of one, or they count twice in the total. If not, call it 'other ...'."
            )
            return


def _says_total(cases: InputTable, labels: dict[str, Labels], counts: Floats) -> Mask:
    """Columns x rows: whether each label reads as a total of other labels in its column."""
    says = {}
    for name, (codes, values) in labels.items():
        sizes = np.bincount(codes + 1, counts, len(values) + 1)[1:]
        is_total = np.zeros(len(values) + 1, bool)  # the last is for blanks
        for code, label in enumerate(values):
            is_leukaemia = label == "ALL" and name == cases.named("disease")
            if isinstance(label, str) and reads_as_total(label, names_stratum=True) and not is_leukaemia:
                is_total[code] = _may_hold_others(code, values, sizes)
        if name == cases.named("sex") and len(values) > 2:  # a third sex with half the cases, whatever its label
            is_total[:-1] |= np.abs(2 * sizes - sizes.sum()) <= 0.005 * sizes
        says[name] = is_total[codes]
    strata = [cases.named(role) for role in STRATA]
    for name, other in permutations(labels, 2):
        # A code beside a name, such as C00-C97 beside "All cancers", says what the name says.
        if name not in strata and says[other].any() and np.array_equal(labels[name].codes, labels[other].codes):
            says[name] = says[name] | says[other]
    return np.array(list(says.values()))


def _may_hold_others(code: int, labels: list[object], sizes: Floats) -> bool:
    """The label "All causes" holds the others. "Total cancers" needs evidence, since it may stand beside "Stroke"."""
    subject = re.findall(r"[^\W\d_]+", _GENERAL.sub("", plain(as_text(labels[code])).replace("_", " ")))
    if not subject:
        return True
    others = " ".join(plain(as_text(label)) for label in [*labels[:code], *labels[code + 1 :]])
    shares_a_word = any(len(word) > 3 and word.removesuffix("s") in others for word in subject)
    rest = sizes.sum() - sizes[code]
    equals_the_rest = abs(sizes[code] - rest) <= 0.01 * rest + len(labels) / 2
    outnumbers_the_rest = sizes[code] >= rest * max(_MANY_OTHERS / max(len(labels) - 1, 1), 1)
    if shares_a_word or (len(labels) > 2 and (equals_the_rest or outnumbers_the_rest)):
        return True
    if sizes[code] == sizes.max():
        note(
            f"The cases of {show(labels[code])} were added to those of the other rows, as if it included none of them."
        )
    return False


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
