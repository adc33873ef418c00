"""Pick the points of a long curve that stand in for it in the draws.

The estimate uses every point. The draws only say how far the estimate could move, and if the points err together, a few
dozen of them show that as well as thousands. `Simulation` adds what the estimate gains from the others to every draw.
"""

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.published.join.exposure_rows import ExposureRows, RiskRows, Shape

_POINTS = 64
_SMALLEST = 0.02  # of a line's range, below which its errors no longer count relative to its height
_UNREACHED = 0.05  # the weight of errors at doses far above anyone's


def of(exposure: ExposureRows) -> RiskRows | None:
    """The rows of risks with each long curve cut down to its outline, or None if no curve is long."""
    risks, sets = exposure.risks, exposure.risks.sets.rows
    is_long = (risks.shape[sets[:, 0]] == Shape.POINT) & ((sets >= 0).sum(axis=1) > _POINTS)
    if not is_long.any():
        return None
    highest = np.nanmax(exposure.prevalence.dose.value + 4 * np.nan_to_num(exposure.prevalence.sd.value))
    kept = [sets[~is_long].ravel()]
    for rows in map(risks.of_set, np.flatnonzero(is_long)):
        rr = risks.rr.take(rows)
        value, lower, upper = np.log(rr.where(rr.uncertain, [rr.value] * 3))
        lowest = np.lexsort((rr.uncertain, value))[0]  # the default target
        references = np.flatnonzero((rr.value == 1) & ~rr.uncertain)[:1]
        lines = np.array([value - value[lowest], value - lower, upper - value])
        weight = np.where(risks.dose[rows] > 2 * highest, _UNREACHED, 1.0)
        kept.append(rows[_knots(risks.dose[rows], lines, weight, [0, lowest, *references, len(rows) - 1])])
    return risks.only(np.setdiff1d(np.concatenate(kept), [-1]))


def _knots(doses: Floats, lines: Floats, weight: Floats, first: list[int]) -> Ints:
    """Add one point at a time, where straight lines between the points so far miss by most."""
    scale = lines + _SMALLEST * lines.max(axis=1, keepdims=True) + 1e-12
    is_knot = np.zeros(len(doses), bool)
    is_knot[first] = True
    for _ in range(_POINTS - is_knot.sum()):
        between = [np.interp(doses, doses[is_knot], line[is_knot]) for line in lines]
        miss = weight * np.max(np.abs(lines - between) / scale, axis=0)
        is_knot[np.where(is_knot, -1.0, miss).argmax()] = True
    return np.flatnonzero(is_knot)
