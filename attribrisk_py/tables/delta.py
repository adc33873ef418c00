"""The delta method for a smooth function of counts.

Each statistic is written once, as its formula. Its derivatives come from evaluating that formula a tiny imaginary step
away, which is exact to rounding (Squire and Trapp 1998).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats

_STEP = 1e-30


class Expansion(NamedTuple):
    estimate: Floats
    gradient: Floats  # the shape of the counts, then the estimates


def expand(
    counts: Floats, terms: Callable[[Any], Any], combine: Callable[[Any], Any] = lambda x: x, copies: Any = 1.0
) -> Expansion:
    """combine(the sum over strata of terms(counts)). `terms` maps rows x columns x strata to terms x strata."""
    cells = np.moveaxis(counts, 0, -1)
    with np.errstate(all="ignore"):
        totals = np.sum(np.atleast_2d(terms(cells)) * copies, axis=-1)
        by_total = np.array([np.atleast_1d(combine(totals + step)).imag for step in 1j * _STEP * np.eye(len(totals))])
        steps = 1j * _STEP * np.eye(counts[0].size).reshape(-1, *counts.shape[1:], 1)
        by_cell = np.array([np.atleast_2d(terms(cells + step)).imag.T / _STEP @ (by_total / _STEP) for step in steps])
        return Expansion(np.atleast_1d(combine(totals)), np.moveaxis(by_cell, 0, 1).reshape(*counts.shape, -1))


def covariance(counts: Floats, gradient: Floats, fixed: str) -> Floats:
    """Multinomial sampling with these totals fixed: "outcome", "exposure" (within strata) or the "total" alone."""
    axes = {"outcome": (0, 1), "exposure": (2,), "total": (0, 1, 2)}[fixed]
    weight = counts[..., None]
    gradient = np.where(weight > 0, gradient, 0.0)
    centred = gradient - np.sum(weight * gradient, axes, keepdims=True) / np.maximum(weight.sum(axes, keepdims=True), 1)
    centred = centred.reshape(-1, gradient.shape[-1])
    return (centred.T * counts.ravel()) @ centred


def estimate_and_variance(
    counts: Floats,
    terms: Callable[[Any], Any],
    combine: Callable[[Any], Any] = lambda x: x,
    copies: Any = 1.0,
    *,
    fixed: str,
) -> tuple[float, float]:
    """`expand` and `covariance` for a single statistic. Each stratum stands for `copies` like it."""
    estimate, gradient = expand(counts, terms, combine, copies)
    with np.errstate(all="ignore"):
        return estimate.item(), covariance(counts * np.reshape(copies, (-1, 1, 1)), gradient, fixed).item()
