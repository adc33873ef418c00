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

Groups = Sequence[Sequence[RowChange]]  # the changes of a group are made together

_MOST_PARTIAL_AMONG_MANY = 8


class Sharing(NamedTuple):
    """What the average shares of many groups need to know of each switch."""

    group: Ints
    uptake: Floats


class Plan(NamedTuple):
    switches: list[list[RowChange]]
    worlds: Ints
    mixing: Floats  # answers x worlds
    # If set, each subject gets worlds of their own (see `estimators/shares.py`), and those above serve only for checks.
    sharing: Sharing | None = None


def scenario(changes: Sequence[RowChange]) -> Plan:
    """All the changes together. Each one with partial uptake doubles the worlds."""
    switches = _switches(changes)
    if (partial := sum(change.share < 1 for change in changes)) > limits.SUBSET_EXPOSURES:
        raise AttribriskError(
            f"Exact partial uptake for {partial} exposures would take 2^{partial} combinations, and the limit is "
            f"{limits.SUBSET_EXPOSURES} exposures. Give fewer exposures ar.partly()."
        )
    everything = np.zeros((1, 2 ** len(switches)))
    everything[0, -1] = 1.0
    return _with_uptake(switches, everything)


def in_order(groups: Groups) -> list[Plan]:
    """The first group, then the first two together, and so on."""
    if len(groups) > limits.ORDERED_EXPOSURES:
        raise AttribriskError(
            f"Sequential shares for {len(groups):,} exposures would take {math.comb(len(groups) + 1, 2):,} changes "
            f"to the design matrix, and the limit is {limits.ORDERED_EXPOSURES} exposures. Use by_exposure(), or "
            "join some with groups=."
        )
    return [scenario([change for group in groups[: i + 1] for change in group]) for i in range(len(groups))]


def average_shares(groups: Groups) -> Plan:
    """Each group's gain, averaged over all orders (Shapley 1953; Cox 1985; Eide and Gefeller 1995)."""
    of_group = [_switches(group) for group in groups]
    switches = [switch for own in of_group for switch in own]
    group = np.repeat(np.arange(len(groups)), list(map(len, of_group)))
    _check_count(switches)
    masks = (group == np.arange(len(groups))[:, None]) @ (1 << np.arange(len(switches)))
    if len(switches) > limits.SUBSET_EXPOSURES:
        sharing = Sharing(group, np.array([switch[0].share for switch in switches]))
        return Plan(switches, np.append(masks, masks.sum()), np.eye(len(groups), len(groups) + 1), sharing)
    on, weights = all_subsets(len(groups))
    mixing = np.zeros((len(groups), 2 ** len(switches)))
    mixing[:, masks @ on] = weights
    return _with_uptake(switches, mixing)


def all_subsets(count: int) -> tuple[Ints, Floats]:
    """Whether each of `count` things is in each subset, and the subset's weight in that thing's average share."""
    on = (np.arange(2**count) >> np.arange(count)[:, None]) & 1
    chance = np.array([1 / (count * math.comb(count - 1, before)) for before in range(count)])
    return on, np.where(on, 1.0, -1.0) * chance[on.sum(axis=0) - on]


def _switches(changes: Sequence[RowChange]) -> list[list[RowChange]]:
    """One for all the changes that everyone takes up, and one for each of the others."""
    whole = [change for change in changes if change.share == 1]
    partial = [[change] for change in changes if change.share < 1]
    return [whole, *partial] if whole else partial


def _with_uptake(switches: list[list[RowChange]], mixing: Floats) -> Plan:
    """Spread the weight of each world that offers a change over those who take it up and those who do not."""
    for bit, (change, *_) in enumerate(switches):
        pairs = mixing.reshape(len(mixing), -1, 2, 2**bit)
        pairs[:, :, 0] += (1 - change.share) * pairs[:, :, 1]
        pairs[:, :, 1] *= change.share
    worlds = np.flatnonzero(mixing.any(axis=0))
    return Plan(switches, worlds, mixing[:, worlds])


def _check_count(switches: list[list[RowChange]]) -> None:
    count, partial = len(switches), sum(switch[0].share < 1 for switch in switches)
    if count > limits.SHARED_EXPOSURES:
        others = "partition(order=[...]) or by_exposure()" if count <= limits.ORDERED_EXPOSURES else "by_exposure()"
        raise AttribriskError(
            f"Average shares were asked for {count} exposures, and the limit is {limits.SHARED_EXPOSURES} exposures. "
            f"Join some with groups=, or use {others}."
        )
    if count > limits.SUBSET_EXPOSURES and partial > _MOST_PARTIAL_AMONG_MANY:
        raise AttribriskError(
            f"Among more than {limits.SUBSET_EXPOSURES} exposures, average shares allow partial uptake for "
            f"{_MOST_PARTIAL_AMONG_MANY}, and {partial} have it. Use partition(order=[...]), or less of ar.partly()."
        )
