"""Age labels as intervals of years, so that "15-24", "15 to 19 years" and "Y_GE18" can be compared.

Calendar periods, such as "2015-2019", are read in the same way.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.errors import as_text

OLDEST = 200.0  # where an open band ends
_ALL = re.compile(r"(years ?)?all( ?ages?)?( combined)?|any( age)?|total|overall")
_STANDARDISED = re.compile(r"age.?(standard|adjust)|^asr\b")
_NEWBORN = {"early neonatal": (0, 7), "late neonatal": (7, 28), "neonatal": (0, 28), "post neonatal": (28, 365)}  # days
_FILLER = re.compile(r"age ?(group)?s?d?|years?|yrs?|months?|days?|\bold\b|\bof\b|^y|y$|\s")
_RANGE = re.compile(r"(\d+)(?:-|to|t)(<?)(\d+)")
_BRACKETS = re.compile(r"([(\[])(-?\d+|-inf)(?:\.0)?,(\d+|inf)(?:\.0)?([)\]])")  # as pandas.cut and R's cut write them
_FROM = re.compile(r"(\d+)(?:(?:-\d+)?\+|plus|(?:and|or|&)(?:over|older|above|more|up))|(?:>=|\u2265|ge)(\d+)")
_OVER = re.compile(r"(?:>|over|above|gt)(\d+)")
_UNDER = re.compile(r"(?:<|under|below|lessthan|lt)(\d+)")
_UP_TO = re.compile(r"(?:<=|\u2264|le)(\d+)|(\d+)(?:and|or|&)(?:under|younger|below|less)")


class Ages(NamedTuple):
    """Each label holds the ages from its `start` to just under its `end`. Both are NaN if it is not an age."""

    start: Floats
    end: Floats

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.start)


class _Band(NamedTuple):
    start: float = math.nan
    end: float = math.nan
    is_range: bool = False  # as in "40-49", whose last year can be read in two ways
    is_over: bool = False  # as in ">65", whose first year can


def read(labels: Sequence[Any]) -> Ages:
    """The labels of one column. Ages are in completed years, so "40-49" ends on the 50th birthday.

    Neighbours settle what a label leaves open: "40-50" ends at 50 beside "50-60", and ">65" starts at 65 beside "<65".
    """
    bands = [_band(plain(as_text(label)).replace("_", " ")) for label in labels]
    starts = {band.start for band in bands if band.end - band.start > 1}
    ends = {band.end for band in bands}
    range_ends = {band.end for band in bands if band.is_range}
    all_touch = range_ends.isdisjoint(starts) and any(end - 1 in starts for end in range_ends)
    intervals = []
    for start, end, is_range, is_over in bands:
        touches = is_range and end - start > 1 and end not in starts and (all_touch or end - 1 in starts)
        intervals.append((start - 1 if is_over and start - 1 in ends else start, end - 1 if touches else end))
    return Ages(*np.array(intervals, dtype=float).reshape(-1, 2).T)


def is_standardised(label: Any) -> bool:
    """Whether a label such as "Age-standardized" marks a rate."""
    return bool(_STANDARDISED.search(plain(as_text(label))))


def _band(text: str) -> _Band:
    if _ALL.fullmatch(text):
        return _Band(0, OLDEST)
    if days := _NEWBORN.get(text.replace("-", " ")):
        return _Band(days[0] / 365, days[1] / 365)
    band = _in_its_own_unit(_FILLER.sub("", text))
    if "day" in text:
        return _Band(band.start / 365, band.end / 365)
    if "month" in text:
        # The first month is the neonatal period, of 28 days.
        start, end = (28 / 365 if months == 1 else months / 12 for months in (band.start, band.end))
        return _Band(start, end) if "y" not in text else _Band()
    return band._replace(end=OLDEST) if math.isinf(band.end) else band


def _in_its_own_unit(text: str) -> _Band:
    if text.isdecimal():
        return _Band(float(text), float(text) + 1)
    if (found := _RANGE.fullmatch(text)) and float(found[1]) <= float(found[3]):
        is_closed = not found[2]
        return _Band(float(found[1]), float(found[3]) + is_closed, is_range=is_closed)
    if found := _BRACKETS.fullmatch(text):
        return _Band(max(float(found[2]) + (found[1] == "("), 0), float(found[3]) + (found[4] == "]"))
    if found := _FROM.fullmatch(text):
        return _Band(float(found[1] or found[2]), math.inf)
    if found := _OVER.fullmatch(text):
        return _Band(float(found[1]) + 1, math.inf, is_over=True)
    if found := _UNDER.fullmatch(text):
        return _Band(0, float(found[1]))
    if found := _UP_TO.fullmatch(text):
        return _Band(0, float(found[1] or found[2]) + 1)
    return _Band()
