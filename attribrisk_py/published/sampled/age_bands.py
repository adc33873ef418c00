"""Fit a sample's ages, in years or in bands, to the bands of age of `cases`."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.published.inputs import ages

_OLD = 80.0  # the age at which surveys often stop counting


def belonging(own: Hashable, labels: list[Any], known: list[Any], found: Ints, are_years: bool) -> Mask:
    """Labels x bands of cases. A person belongs to the band that holds their age, or to each band inside their own."""
    bands = ages.read(known)
    if are_years:
        start = np.array(labels, dtype=float)[:, None]
        end = np.nextafter(start, np.inf)
    else:
        start, end = (limits[:, None] for limits in ages.read(labels))
    is_inside, holds = (bands.start <= start) & (end <= bands.end), (start <= bands.start) & (bands.end <= end)
    belongs = is_inside | holds
    is_same = found[:, None] == np.arange(len(known))
    straddles = (start < bands.end) & (bands.start < end) & ~belongs & ~is_same.any(axis=1, keepdims=True)
    if straddles.any():
        label, band = np.argwhere(straddles)[0]
        raise AttribriskError(
            f"The sample's {show(own)} has the band {show(labels[label])}, which holds only some of the ages of the "
            f"band {show(known[band])} of cases. Give the sample ages in years, or cut both at the same ages."
        )
    belongs |= is_same
    if (is_wider := (holds & ~is_inside & ~is_same).any(axis=1)).any():
        note(f"The sample's ages {listing(np.array(labels, dtype=object)[is_wider])} served each band inside them.")
    is_beyond = (end[:, 0] <= np.nanmin(bands.start)) | (start[:, 0] >= np.nanmax(bands.end))
    are_single_years = np.any(bands.end - bands.start == 1)  # and may be meant as the starts of bands
    if are_single_years and (is_lost := ~belongs.any(axis=1) & ~is_beyond).any():
        warn(
            f"Rows of the sample whose {own} is {listing(np.array(labels, dtype=object)[is_lost], 5)} were left out, "
            f"since they lie in no band of cases: {listing(known)}. Give cases whole bands such as '40-44', or leave "
            "those rows out with the subset= of ar.Sample."
        )
    _check_ends(np.nanmin(start, initial=np.inf), np.ceil(np.nanmax(end, initial=0)), bands, known)
    return belongs


def _check_ends(start: float, end: float, bands: ages.Ages, known: list[Any]) -> None:
    """The sample's ages run from `start` to just under `end`. It is a warning if they miss most of a band."""
    tops = np.minimum(bands.end, _OLD)
    for band in np.flatnonzero((start < bands.end) & (bands.start < end) & (bands.start < tops)):
        gaps = {f"under {start:g}": start - bands.start[band], f"over {end - 1:g}": tops[band] - end}
        if lacking := {who: years for who, years in gaps.items() if years > 2}:
            message = f"The sample has nobody {' or '.join(lacking)}, and stands for all the cases aged {known[band]}."
            if 2 * sum(lacking.values()) > tops[band] - bands.start[band]:
                warn(f"{message} If exposure changes with age, give the cases of the sample's own ages.")
            else:
                note(message)
