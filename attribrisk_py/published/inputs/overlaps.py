"""Find the rows of `cases` whose ages, years or sex overlap those of other rows, so that they can be left out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import distinct, distinct_groups
from attribrisk_py.errors import listing, note, warn
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.headers import STRATA
from attribrisk_py.published.inputs.input_table import InputTable

_SAME = 1e-3  # the relative difference within which two numbers of cases are equal
_NEAR = 0.02  # and within which a total agrees with its parts
_MOST = 0.9  # the share of a band's cases that finer bands must hold to stand in for it, where ages are needed


class _Band(NamedTuple):
    code: int
    start: float
    end: float
    cases: float

    @property
    def is_all_ages(self) -> bool:
        return (self.start, self.end) == (0, ages.OLDEST)


def of_bands(cases: InputTable, counts: Floats, role: str, prefers_finer: bool = False) -> Mask:
    """The rows to leave out so that no ages, or no years, overlap. Groups with the same bands are treated alike.

    With `prefers_finer`, other tables depend on these bands, so finer ones are worth the loss of some cases.
    """
    codes, labels = cases.labels(role)
    intervals = ages.read(labels)
    left_out = np.zeros(len(cases), bool)
    bands = [_Band(i, intervals.start[i], intervals.end[i], 0.0) for i in np.flatnonzero(intervals.known).tolist()]
    if not _overlap(bands):
        return left_out
    group = _same_labels(cases, _other_columns(cases, role))
    kind = distinct_groups(group, group.max() + 1, [codes]).of_row[group]
    lost: dict[int, None] = {}
    has_only_a_total = False
    for rows in pd.Series(kind).groupby(kind).indices.values():
        totals = pd.Series(counts[rows]).groupby(codes[rows]).sum().to_dict()
        present = [band._replace(cases=totals[band.code]) for band in bands if band.code in totals]
        if not _overlap(present):
            continue
        kept = _most_cases([band for band in present if not _gives_way(band, present, prefers_finer)])
        dropped = [band for band in present if band not in kept]
        left_out[rows] = np.isin(codes[rows], [band.code for band in dropped])
        lost |= dict.fromkeys(band.code for band in dropped if not _is_accounted_for(band, kept))
        has_only_a_total |= kept[0].is_all_ages and not all(band.is_all_ages for band in dropped)

    _say_left_out(cases, left_out & ~np.isin(codes, list(lost)), role, f"other {role}s")
    if lost:
        warn(
            f"The rows of cases for {listing(labels[code] for code in lost)} were left out, since they overlap other "
            f"{role}s and would count twice in a total. Some of their cases are in no other band, so the result is "
            f"only for {listing(labels[code] for code in pd.unique(codes[~left_out & (codes >= 0)]))}. Give bands that "
            "hold every case once, or remove those rows."
        )
    if has_only_a_total:
        warn(
            "The finer bands of cases do not hold all of its cases, so the rows for all ages were used. For the ages "
            "of those bands alone, remove the rows for all ages. Otherwise remove the bands."
        )
    if not left_out.any():
        _check_other_text(cases, role, bands)
    return left_out


def of_sexes(cases: InputTable, counts: Floats) -> Mask:
    """The rows for both sexes where the sexes have their own, and the rows of a lone sex beside them.

    The ages of each sex must already be free of overlap. They need not be cut as those of both sexes are.
    """
    codes, is_both = cases.labels("sex").codes, cases.is_for_both_sexes()
    is_one = ~is_both & (codes >= 0)
    if not (is_both.any() and is_one.any()):
        return np.zeros(len(cases), bool)
    group = _same_labels(cases, _other_columns(cases, "sex", "age"))
    is_both, is_one = is_both & _shares_ages(cases, group, is_one), is_one & _shares_ages(cases, group, is_both)
    both, together = (np.bincount(group, counts * rows)[group] for rows in (is_both, is_one))
    each_sex = distinct([group, codes, is_one], len(cases)).first
    sexes = np.bincount(group[each_sex], is_one[each_sex])[group]
    is_equal = np.abs(both - together) <= _SAME * both
    is_total = is_both & np.where(sexes > 1, 2 * both >= together, is_equal)
    is_lone = is_one & (sexes == 1) & ~is_equal & (both > together)
    _say_left_out(cases, is_total, "sex", "the sexes")
    cases.doubt(
        is_total & (np.abs(both - together) > _NEAR * both + 2),
        lambda i: (
            f"is part of a total of {both[i]:,.0f} cases for both sexes, and the sexes that were kept have "
            f"{together[i]:,.0f}. Check the table."
        ),
    )
    cases.doubt(
        is_lone,
        "was left out, since a total for both sexes includes it and it would count twice. To analyse the sexes "
        "apart, give a row for each.",
    )
    return is_total | is_lone


def _shares_ages(cases: InputTable, group: Ints, others: Mask) -> Mask:
    """Whether each row has ages in common with one of the `others` in its group."""
    codes, labels = cases.labels("age")
    start, end = (np.append(limits, np.nan) for limits in ages.read(labels))  # the last is for blanks
    meet = ((start[:, None] < end) & (start < end[:, None])) | np.eye(len(start), dtype=bool)
    present = np.zeros((group.max() + 1, len(start)), np.float32)
    present[group[others], codes[others]] = 1
    return (present @ meet)[group, codes] > 0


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


def _other_columns(cases: InputTable, *roles: str) -> list[str]:
    """The columns that tell rows apart, but for these. One such as age_id says the same in another way."""
    own = [cases.named(role) for role in roles]
    return [x for x in cases.telling_apart() if x not in own and set(roles).isdisjoint(x.split("_"))]


def _same_labels(cases: InputTable, columns: list[str]) -> Ints:
    return distinct((cases.labels(column).codes for column in columns), len(cases)).of_row


def _check_other_text(cases: InputTable, role: str, bands: list[_Band]) -> None:
    """Warn if overlapping bands are kept apart only by a column that may just name or number the rows."""
    strata = [column for column in map(cases.named, STRATA) if column in cases.frame]
    others = [column for column in _other_columns(cases, role) if column not in (*strata, *cases.shared)]
    if not others or _same_labels(cases, strata).max() + 1 < len(cases):
        return
    group = _same_labels(cases, [column for column in strata if column != cases.named(role)])
    largest = cases.labels(role).codes[group == np.bincount(group).argmax()]
    if _overlap([band for band in bands if band.code in largest]):
        warn(
            f"Some {role}s of cases overlap, and were kept because the rows differ in {listing(others)}. If that does "
            "not make them other cases, drop it, or they count twice in the total. If it does, name it disease or area."
        )


def _overlap(bands: list[_Band]) -> bool:
    in_order = sorted(bands, key=lambda band: band.start)
    return any(earlier.end > later.start for earlier, later in pairwise(in_order))


def _inside(band: _Band, others: list[_Band]) -> list[_Band]:
    return [other for other in others if band.start <= other.start and other.end <= band.end]


def _gives_way(band: _Band, present: list[_Band], prefers_finer: bool) -> bool:
    """Whether finer bands cover this one, or hold enough of its cases. GBD has no rows for ages without any."""
    finer = [other for other in _inside(band, present) if other.end - other.start < band.end - band.start]
    if not finer:
        return False
    reached = {band.start}
    for other in sorted(finer, key=lambda other: other.start):
        if other.start in reached:
            reached.add(other.end)
    if band.end in reached or (prefers_finer and band.is_all_ages):
        return True
    return _cases_of(_most_cases(finer)) >= (_MOST if prefers_finer else 1 - _SAME) * band.cases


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
    """Whether the bands that were kept, which are in order, hold its cases."""
    meeting = [other for other in kept if other.start < band.end and band.start < other.end]
    reached = band.start
    for other in meeting:
        if other.start <= reached:
            reached = other.end
    if reached >= band.end:
        return _cases_of(meeting) >= (1 - _NEAR) * band.cases - len(meeting) / 2
    return _cases_of(_inside(band, kept)) >= (1 - _SAME) * band.cases
