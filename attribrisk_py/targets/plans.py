"""Which combinations of changes a question needs, and how it weighs them.

A *switch* is a group of changes made together. A *world* is a choice of switches that are on, written as a bit mask.
A plan's `mixing` turns the cases averted in each world into the cases averted in each of its answers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.targets.row_changes import RowChange


class Plan(NamedTuple):
    switches: list[list[RowChange]]
    worlds: Ints
    mixing: Floats  # answers x worlds


def scenario(changes: Sequence[RowChange]) -> Plan:
    """All the changes together. Each one with partial uptake doubles the worlds."""
    partial = [change for change in changes if change.share < 1]
    _check_count(len(partial), "partial uptake", "Give fewer exposures ar.partly().")
    switches = [[change for change in changes if change.share == 1], *([change] for change in partial)]
    everything = np.zeros((1, 2 ** len(switches)))
    everything[0, -1] = 1.0
    return _with_uptake(switches, everything, [1.0, *(change.share for change in partial)])


def in_order(changes: Sequence[RowChange]) -> list[Plan]:
    """The first change, then the first two together, and so on."""
    if len(changes) > limits.ORDERED_EXPOSURES:
        raise AttribriskError(
            f"Sequential shares for {len(changes):,} exposures would take {math.comb(len(changes) + 1, 2):,} changes "
            f"to the design matrix, and the limit is {limits.ORDERED_EXPOSURES} exposures. Use by_exposure(), or "
            "scenarios() for groups of exposures."
        )
    return [scenario(changes[:count]) for count in range(1, len(changes) + 1)]


def average_shares(changes: Sequence[RowChange]) -> Plan:
    """Each change's gain, averaged over all orders (Shapley 1953; Cox 1985; Eide and Gefeller 1995)."""
    count = len(changes)
    others = "partition(order=[...]) or by_exposure()" if count <= limits.ORDERED_EXPOSURES else "by_exposure()"
    _check_count(count, "average shares", f"Use {others}, or fewer exposures.")
    on = (np.arange(2**count) >> np.arange(count)[:, None]) & 1
    chance = np.array([1 / (count * math.comb(count - 1, before)) for before in range(count)])
    mixing = np.where(on, 1.0, -1.0) * chance[on.sum(axis=0) - on]
    return _with_uptake([[change] for change in changes], mixing, [change.share for change in changes])


def _with_uptake(switches: list[list[RowChange]], mixing: Floats, shares: list[float]) -> Plan:
    """Spread the weight of each world that offers a change over those who take it up and those who do not."""
    for bit, share in enumerate(shares):
        pairs = mixing.reshape(len(mixing), -1, 2, 2**bit)
        pairs[:, :, 0] += (1 - share) * pairs[:, :, 1]
        pairs[:, :, 1] *= share
    worlds = np.flatnonzero(mixing.any(axis=0))
    return Plan(switches, worlds, mixing[:, worlds])


def _check_count(count: int, purpose: str, mend: str) -> None:
    if count > limits.SHARED_EXPOSURES:
        raise AttribriskError(
            f"Exact {purpose} for {count} exposures would take 2^{count} combinations, and the limit is "
            f"{limits.SHARED_EXPOSURES} exposures. {mend}"
        )
