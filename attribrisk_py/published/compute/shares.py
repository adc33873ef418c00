"""Each exposure's share of the joint attributable risk, where exposures are independent and their risks multiply."""

from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.published.compute.distributions import legendre

_FEWEST_NODES = 10


def sequential(alone: list[Floats]) -> list[Floats]:
    shares, left = [], np.ones(1)
    for risk in alone:
        shares.append(left * risk)
        left = left - shares[-1]
    return shares


def proportional(joint: Floats, alone: Floats) -> Floats:
    """The joint figure divided in proportion to the exposures' own, which are on the last axis."""
    total = alone.sum(axis=-1, keepdims=True)
    return joint[..., None] * alone / np.where(total == 0, 1.0, total)


def average(alone: list[Floats]) -> list[Floats]:
    """Each gain averaged over all orders, without visiting the subsets.

    Let each exposure go at a random time from 0 to 1. One that goes at t meets, on average, the product of 1 - t AR
    over the others. That is a polynomial in t, which Gauss-Legendre quadrature integrates exactly.
    """
    met: list[Any] = [0.0] * len(alone)
    for node, weight in zip(*legendre(count_nodes(alone)), strict=True):
        left = [1 - (node + 1) / 2 * risk for risk in alone]
        product = weight / 2
        for each in left:
            product = product * each
        met = [so_far + product / own for so_far, own in zip(met, left, strict=True)]
    return [risk * each for risk, each in zip(alone, met, strict=True)]


def count_nodes(alone: list[Floats]) -> int:
    """Half as many nodes as exposures are exact.

    With many exposures far fewer are as good, to rounding: the product then falls like exp(-t sum(AR)), which a
    polynomial of degree 6 sqrt(sum(AR)) matches to 15 digits.
    """
    if (exact := (len(alone) + 1) // 2) <= _FEWEST_NODES:
        return exact
    total = np.nan_to_num(np.max(sum(map(np.abs, alone))))
    return int(min(exact, _FEWEST_NODES + 3.5 * np.sqrt(total)))
