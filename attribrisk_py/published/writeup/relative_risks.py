"""The relative risks that a table shows for an exposure, in some of the strata."""

from collections.abc import Hashable

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import show
from attribrisk_py.published.compute.curves import Curve, Slope
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.reports.paper_table import RATIO, Row

CURVE = "dose-response curve"
_NONE = np.empty((0, 3))


def of(exposure: Exposure, strata: Mask) -> list[tuple[Hashable, Floats]]:
    """Each exposed level, or else the slope or curve, with the rows of risks that serve it as (rr, lower, upper)."""
    if not exposure.parts:
        return [("no relative risk", _NONE)]
    figures, starts = np.array(exposure.inputs.rr.values.figures).T, exposure.first_profiles
    used = np.unique(exposure.profile[strata])
    served: list[Ints] = []  # for each part in use: slots x sets
    forms: set[str | None] = set()  # each slope in words, and None for levels
    for i, risk in enumerate(exposure.risks):
        sets = np.unique(risk.set_of_profile[used[(starts[i] <= used) & (used < starts[i + 1])] - starts[i]])
        if not len(sets):
            continue
        served.append(risk.rows[:, sets])
        if isinstance(risk, Slope):
            forms |= {_in_words(risk, position) for position in sets}
        else:
            forms.add(CURVE if isinstance(risk, Curve) else None)
    if forms == {None}:
        rows = np.hstack(served)
        return [(level, figures[own[own >= 0]]) for level, own in zip(exposure.levels[:-1], rows, strict=False)]
    if len(forms) > 1 or CURVE in forms:
        return [(CURVE, _NONE)]
    return [(forms.pop(), figures[np.hstack(served)[0]])]


def only(figures: Floats) -> Row:
    """The relative risk with its limits if all these rows give the same, and otherwise NaN."""
    if len(figures) and np.array_equal(figures[1:], figures[:-1], equal_nan=True):
        return dict(zip(RATIO, figures[0].tolist(), strict=True))
    return dict.fromkeys(RATIO, np.nan)


def _in_words(slope: Slope, position: int) -> str:
    per, edge = float(slope.per[position]), float(slope.lowest[position])
    if np.isnan(edge):
        return f"per {show(per)}"
    return f"per {show(per)} {'up to' if slope.is_protective else 'above'} {show(edge)}"
