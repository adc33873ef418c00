"""Which labels of `cases` each label of another table serves: itself, the ages inside it, each sex, or another year.

A label that serves another is *wider* than it. Where several rows could serve a stratum, the narrowest does.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import find
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.published.inputs import ages

BLANK = -1  # the code that a blank label stands for, which matches every stratum
BLANK_WIDTH = 1e6  # wider than any label
STRADDLES = np.inf  # the width of a band that holds only some of the ages of a band of cases


class _Pairs(NamedTuple):
    """Each label of the table with each label of cases that it serves or straddles."""

    own: Ints
    known: Ints
    width: Floats  # by how much the own label is wider; 0 if they mean the same


@dataclass(frozen=True)
class Cover:
    """The pairs of one column. The arrays for its own labels have a last entry for a blank."""

    first: Ints  # for each own label, the position of its first pair
    count: Ints  # and the number of its pairs
    known: Ints
    width: Floats
    is_understood: Mask  # for each own label, whether it can serve nothing without being a mistake
    is_loose: bool  # whether some label serves one that is not the same text

    @classmethod
    def of(cls, own: list[Any], known: list[Any], role: str | None) -> "Cover":
        """With no `role`, a label serves only itself."""
        found = find(own, known)
        same = np.flatnonzero(found >= 0)
        is_understood = np.zeros(len(own), bool)
        width = np.empty((0, 0))  # own x known, and NaN where the one does not serve the other
        if role in _WIDTHS:
            width, is_understood = _WIDTHS[role](own, known)
            width[same, found[same]] = np.nan
        others = np.nonzero(~np.isnan(width))
        pairs = _Pairs(
            own=np.concatenate([same, others[0], [len(own)]]),
            known=np.concatenate([found[same], others[1], [BLANK]]),
            width=np.concatenate([np.zeros(len(same)), width[others], [BLANK_WIDTH]]),
        )
        order, count = np.argsort(pairs.own, kind="stable"), np.bincount(pairs.own)
        return cls(
            first=np.cumsum(count) - count,
            count=count,
            known=pairs.known[order],
            width=pairs.width[order],
            is_understood=np.append(is_understood, True),
            is_loose=len(others[0]) > 0,
        )

    def pairs(self, codes: Ints) -> tuple[Ints, Ints]:
        """For every pair of these own labels: its position among the codes, and its position among the pairs."""
        return expand_runs(self.first[codes], self.count[codes])


def expand_runs(start: Ints, length: Ints) -> tuple[Ints, Ints]:
    """For every member of some runs of consecutive positions: its run, and its position."""
    run = np.repeat(np.arange(len(length)), length)
    earlier = np.cumsum(length) - length
    return run, np.arange(len(run)) + (start - earlier)[run]


def _of_ages(own: list[Any], known: list[Any]) -> tuple[Floats, Mask]:
    mine, theirs = ages.read(own), ages.read(known)
    start, end = mine.start[:, None], mine.end[:, None]
    holds = (start <= theirs.start) & (theirs.end <= end)
    overlaps = (start < theirs.end) & (theirs.start < end)
    excess = (theirs.start - start) + (end - theirs.end)
    return np.select([holds, overlaps], [excess, STRADDLES], np.nan), mine.known & theirs.known.any()


def _of_sexes(own: list[Any], known: list[Any]) -> tuple[Floats, Mask]:
    mine, theirs = (np.array([reads_as_total(x, names_stratum=True) for x in xs], dtype=bool) for xs in (own, known))
    width = np.where(mine[:, None], np.where(theirs, 0.0, 1.0), np.nan)
    return width, np.full(len(own), theirs.all() and mine.any())


def _of_years(own: list[Any], known: list[Any]) -> tuple[Floats, Mask]:
    return np.full((len(own), len(known)), 1.0 if len(known) == 1 else np.nan), np.zeros(len(own), bool)


_WIDTHS = {"age": _of_ages, "sex": _of_sexes, "year": _of_years}


def is_wide(widths: Floats) -> Mask:
    """Whether each row serves its stratum through a wider label. `widths` is columns x rows."""
    return ((widths > 0) & (widths != BLANK_WIDTH)).any(axis=0)


def gives_way(place: Ints, source: Ints, widths: Floats) -> Mask:
    """Which rows give way to a narrower one in the same `place`, that is, the same slot for the same strata.

    `widths` is columns x rows. The rows of one `source` are one set of levels or one curve, and give way together.
    """
    least = np.full((place.max() + 1, len(widths)), np.inf)
    np.minimum.at(least, place, widths.T)
    is_narrowest = (least[place] == widths.T).all(axis=1)
    loses = (np.bincount(place, is_narrowest)[place] > 0) & ~is_narrowest & is_wide(widths)
    return np.bincount(source, loses)[source] > 0
