"""The delta method for a smooth function of counts.

Each statistic is written once, as its formula. Its derivatives come from evaluating that formula a tiny imaginary step
away, which is exact to rounding (Squire and Trapp 1998).
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats

_STEP = 1e-30

# A formula in counts. It must accept complex numbers, and treat each stratum on the last axis separately.
OfCounts = Callable[[Floats], Any]
# The totals that the sampling fixed: of cases and of controls, of each exposure group in each stratum, or only of all.
FixedTotals = Literal["outcome", "exposure", "total"]


class Expansion(NamedTuple):
    estimate: Floats
    gradient: Floats  # the shape of the counts, then the estimates


def expand(counts: Floats, terms: OfCounts, combine: OfCounts = lambda x: x, copies: Floats | float = 1.0) -> Expansion:
    """The value of `combine` at the sums of `terms` over the strata, and its derivative in each count.

    `terms` takes an array of rows x columns x strata, and gives one of terms x strata.
    """
    cells = np.moveaxis(counts, 0, -1)
    with np.errstate(all="ignore"):
        totals = np.sum(np.atleast_2d(terms(cells)) * copies, axis=-1)
        total_steps = 1j * _STEP * np.eye(len(totals))
        by_total = np.array([np.atleast_1d(combine(totals + step)).imag for step in total_steps]) / _STEP
        # One step moves the same cell of every stratum, since a stratum's terms depend on its own counts alone.
        cell_steps = 1j * _STEP * np.eye(counts[0].size).reshape(-1, *counts.shape[1:], 1)
        by_cell = np.array([np.atleast_2d(terms(cells + step)).imag.T / _STEP @ by_total for step in cell_steps])
        return Expansion(np.atleast_1d(combine(totals)), np.moveaxis(by_cell, 0, 1).reshape(*counts.shape, -1))


def covariance(counts: Floats, gradient: Floats, fixed: FixedTotals) -> Floats:
    """The covariance of the estimates under multinomial sampling with the `fixed` totals."""
    axes = {"outcome": (0, 1), "exposure": (2,), "total": (0, 1, 2)}[fixed]
    weight = counts[..., None]
    gradient = np.where(weight > 0, gradient, 0.0)
    centred = gradient - np.sum(weight * gradient, axes, keepdims=True) / np.maximum(weight.sum(axes, keepdims=True), 1)
    centred = centred.reshape(-1, gradient.shape[-1])
    return (centred.T * counts.ravel()) @ centred


def estimate_and_variance(
    counts: Floats,
    terms: OfCounts,
    combine: OfCounts = lambda x: x,
    copies: Floats | float = 1.0,
    *,
    fixed: FixedTotals,
) -> tuple[float, float]:
    """`expand` and `covariance` for a single statistic. Each stratum stands for `copies` like it."""
    estimate, gradient = expand(counts, terms, combine, copies)
    with np.errstate(all="ignore"):
        return estimate.item(), covariance(counts * np.reshape(copies, (-1, 1, 1)), gradient, fixed).item()
