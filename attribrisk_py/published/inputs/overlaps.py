"""Find the rows of `cases` whose sex or ages overlap those of other rows, so that they can be left out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct, distinct_groups
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import listing, note, warn
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.input_table import InputTable

_SAME = 1e-3  # the relative difference within which two numbers of cases are equal
_MOST = 0.9  # the share of a band's cases that finer bands must hold to stand in for it


class _Band(NamedTuple):
    code: int
    start: float
    end: float
    cases: float


def of_sexes(cases: InputTable, counts: Floats) -> Mask:
    """The rows for both sexes where the sexes have their own, and the rows of a lone sex beside them."""
    codes, labels = cases.labels("sex")
    is_both = np.array([*(reads_as_total(label, names_stratum=True) for label in labels), False])[codes]
    is_one = ~is_both & (codes >= 0)
    if not (is_both.any() and is_one.any()):
        return np.zeros(len(cases), bool)
    group = _same_other_labels(cases, "sex")
    both, together, sexes = (np.bincount(group, x)[group] for x in (counts * is_both, counts * is_one, is_one))
    is_equal = np.abs(both - together) <= _SAME * both
    has_both = np.bincount(group, is_both)[group] > 0
    is_total = is_both & np.where(sexes > 1, 2 * both >= together, is_equal & (sexes == 1))
    is_lone = is_one & has_both & (sexes == 1) & ~is_equal & (both > together)
    _say_left_out(cases, is_total, "sex", "the sexes")
    cases.doubt(
        is_total & (np.abs(both - together) > 0.02 * both + 2),
        lambda i: f"has {both[i]:,.0f} cases, and the sexes that were kept have {together[i]:,.0f}. Check the table.",
    )
    cases.doubt(
        is_lone,
        "was left out, since a total for both sexes includes it and it would count twice. To analyse the sexes "
        "apart, give a row for each.",
    )
    return is_total | is_lone


def of_ages(cases: InputTable, counts: Floats) -> Mask:
    """The rows to leave out so that no bands overlap. Groups of rows with the same bands are treated alike."""
    codes, labels = cases.labels("age")
    intervals = ages.read(labels)
    left_out = np.zeros(len(cases), bool)
    bands = [_Band(i, intervals.start[i], intervals.end[i], 0.0) for i in range(len(labels)) if intervals.known[i]]
    if not _overlap(bands):
        return left_out
    group = _same_other_labels(cases, "age")
    kind = distinct_groups(group, group.max() + 1, [codes]).of_row[group]
    lost: dict[int, None] = {}
    for rows in pd.Series(kind).groupby(kind).indices.values():
        totals = pd.Series(counts[rows]).groupby(codes[rows]).sum().to_dict()
        present = [band._replace(cases=totals[band.code]) for band in bands if band.code in totals]
        if not _overlap(present):
            continue
        kept = _most_cases([band for band in present if not _gives_way(band, present)])
        dropped = [band for band in present if band not in kept]
        left_out[rows] = np.isin(codes[rows], [band.code for band in dropped])
        lost |= dict.fromkeys(band.code for band in dropped if not _is_accounted_for(band, kept))
    _say_left_out(cases, left_out & ~np.isin(codes, list(lost)), "age", "other ages")
    if lost:
        warn(
            f"The rows of cases for {listing(labels[code] for code in lost)} were left out, since they overlap other "
            "ages and would count twice in a total. Some of their cases are in no other band, so the result is only "
            f"for {listing(labels[code] for code in pd.unique(codes[~left_out & (codes >= 0)]))}. Give bands that hold "
            "every case once, or remove those rows."
        )
    return left_out


def _say_left_out(cases: InputTable, rows: Mask, role: str, others: str) -> None:
    """A download is expected to hold totals. In a table that someone made, they are more likely a slip."""
    if not rows.any():
        return
    codes, labels = cases.labels(role)
    named = listing(labels[code] for code in pd.unique(codes[rows]))
    if cases.is_download:
        note(f"The rows of cases for {named} were left out, since the rows for {others} hold the same cases.")
    else:
        cases.doubt(
            rows,
            f"was left out, since the rows for {others} hold the same cases, which would count twice in a total. "
            f"Remove the rows for {named}.",
        )


def _same_other_labels(cases: InputTable, role: str) -> Ints:
    """A code for each row, shared by the rows that differ only in the sex or only in the age.

    Columns such as age_id say the same in another way, and a column of fractions is a figure such as a rate.
    """
    columns = []
    for column in cases.stratum_columns:
        values = dtypes.plain(cases.frame[column])
        is_figure = dtypes.is_number(values) and (values.dropna() % 1).any()
        if column != cases.named(role) and role not in column.split("_") and not is_figure:
            columns.append(cases.labels(column).codes)
    return distinct(columns, len(cases)).of_row


def _overlap(bands: list[_Band]) -> bool:
    in_order = sorted(bands, key=lambda band: band.start)
    return any(earlier.end > later.start for earlier, later in pairwise(in_order))


def _inside(band: _Band, others: list[_Band]) -> list[_Band]:
    return [other for other in others if band.start <= other.start and other.end <= band.end]


def _gives_way(band: _Band, present: list[_Band]) -> bool:
    """Whether finer bands cover this one, or hold nearly all its cases. GBD has no rows for ages without any."""
    finer = [other for other in _inside(band, present) if other.end - other.start < band.end - band.start]
    reached = {band.start}
    for other in sorted(finer, key=lambda other: other.start):
        if other.start in reached:
            reached.add(other.end)
    return band.end in reached or (bool(finer) and _cases_of(_most_cases(finer)) >= _MOST * band.cases)


def _most_cases(bands: list[_Band]) -> list[_Band]:
    """The bands that hold the most cases with no overlap. Each chain is the best that ends in one band."""
    chains: list[list[_Band]] = [[]]
    for band in sorted(bands, key=lambda band: band.end):
        fitting = (chain for chain in chains if not chain or chain[-1].end <= band.start)
        chains.append([*max(fitting, key=_merit), band])
    return max(chains, key=_merit)


def _merit(chain: list[_Band]) -> tuple[float, int]:
    return _cases_of(chain), len(chain)


def _cases_of(bands: list[_Band]) -> float:
    return sum(band.cases for band in bands)


def _is_accounted_for(band: _Band, kept: list[_Band]) -> bool:
    """Whether the bands that were kept hold all its ages, or else all its cases. They are in order of age."""
    reached = band.start
    for other in kept:
        if other.start <= reached < other.end:
            reached = other.end
    return reached >= band.end or _cases_of(_inside(band, kept)) >= (1 - _SAME) * band.cases
