"""Find counts that are the sum of others, within rounding and beyond chance, as "Global" is of its regions.

The counts are a matrix of labels x groups, such as areas x (sex and age). Any label may be the sum of any smaller ones,
and among enough subsets some sum is always close. So a few ways of proposing the parts each say how many proposals
they could have made, and a sum counts only if it is too exact to turn up by chance among that many.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints

_CHANCE = 0.01  # about the share of tables with no total in which one is found
_SLACK = 0.005  # beyond rounding, since a total often holds a few cases that belong to none of its parts
_MOST_LEVELS = 3  # of parts under one total, such as super-regions, regions and countries
_MOST_LABELS = 500  # beyond which only the sum of all other labels is tried
_MOST_GROUPS = 64  # the largest are used
_MOST_ENUMERATED = 24  # parts, of which every subset is tried


class Sum(NamedTuple):
    total: int
    parts: Ints


class _Proposal(NamedTuple):
    parts: Ints
    tries: float  # the number of proposals that are no less likely, times a factor by which the kinds share _CHANCE
    levels: int = 1  # how many times the parts add up to the total


def find_sums(amounts: Floats, *, of_subsets: bool = True) -> list[Sum]:
    """The labels that are the sum of two or more others in every group. An absent count is 0.

    Without `of_subsets`, only the sum of all other labels is tried.
    """
    amounts = amounts[:, np.count_nonzero(amounts, axis=0) > 2]
    amounts = amounts[:, np.argsort(-amounts.sum(axis=0), kind="stable")[:_MOST_GROUPS]]
    labels = np.flatnonzero(amounts.any(axis=1))
    if len(labels) < 3:
        return []
    amounts = amounts[labels]
    unit = np.array([_rounded_to(group) for group in amounts.T])
    totals = range(len(labels)) if of_subsets and len(labels) <= _MOST_LABELS else [int(amounts.sum(axis=1).argmax())]
    smaller = {total: _smaller(amounts, total) for total in totals}
    smaller = {total: parts for total, parts in smaller.items() if len(parts) > 1}
    found = []
    for total, candidates in smaller.items():
        groups = amounts[total] > 0
        own = amounts[:, groups]
        proposals = list(_all_others(own, total, candidates))
        if len(totals) > 1:
            proposals += _subsets(own, total, candidates, rivals=len(smaller))
        proven = (each for each in proposals if _chance(own, unit[groups], total, each) < _CHANCE)
        if proposal := next(proven, None):
            found.append(Sum(int(labels[total]), labels[proposal.parts]))
    return found


def _smaller(amounts: Floats, total: int) -> Ints:
    """The labels that could be parts of this one."""
    own = amounts[:, amounts[total] > 0]
    return np.flatnonzero((own <= own[total] * (1 + _SLACK)).all(axis=1) & (own.sum(axis=1) < own[total].sum()))


def _rounded_to(counts: Floats) -> float:
    """The largest step of which all are multiples: 100 for 1,200 and 500, and 0.1 for 3.4 and 7.5."""
    for decimals in range(7):
        scaled = counts * 10**decimals
        if scaled.max() < 2**53 and np.abs(scaled - scaled.round()).max() < 1e-6:
            return float(np.gcd.reduce(scaled.round().astype(np.int64)) / 10**decimals)
    return 1e-7


def _roundness(amounts: Floats) -> Floats:
    """For each group, the largest power of ten that divides all these counts, or 0. Round figures often add up."""
    powers = 10.0 ** np.arange(1, 10)[:, None]
    return np.max(powers * (amounts[:, None] % powers == 0).all(axis=0), axis=0)


def _all_others(amounts: Floats, total: int, candidates: Ints) -> Iterator[_Proposal]:
    levels = round(amounts[candidates].sum() / amounts[total].sum())
    if len(candidates) == len(amounts) - 1 and 1 <= levels <= _MOST_LEVELS:
        yield _Proposal(candidates, tries=3 * levels**3, levels=levels)


def _subsets(amounts: Floats, total: int, candidates: Ints, rivals: int) -> Iterator[_Proposal]:
    """`rivals` is the number of labels that could be totals."""
    sizes = amounts.sum(axis=1)
    for neighbours in (np.arange(total + 1, len(sizes)), np.arange(total - 1, -1, -1)):
        if len(neighbours) > 1:
            length = int(np.abs(np.cumsum(sizes[neighbours]) - sizes[total]).argmin()) + 1
            yield _Proposal(np.sort(neighbours[:length]), tries=4 * rivals * length)
    chosen = []
    if len(candidates) <= _MOST_ENUMERATED:
        chosen.append(_nearest_subset(sizes[candidates], sizes[total]))
    if amounts.shape[1] > 2:
        chosen.append(_by_least_squares(amounts[candidates] / amounts[total]))
    for parts in chosen:
        count = len(parts)
        yield _Proposal(candidates[parts], tries=rivals * math.comb(len(candidates), count) * count * (count - 1))


def _nearest_subset(sizes: Floats, total: float) -> Ints:
    """The subset whose sum is nearest. Each sum from one half of the sizes looks up its complement in the other."""
    half = len(sizes) // 2
    first, second = _sums_of_subsets(sizes[:half]), _sums_of_subsets(sizes[half:])
    order = np.argsort(second)
    above = np.searchsorted(second[order], total - first)
    partners = order[np.clip([above - 1, above], 0, len(order) - 1)]
    side, own = np.unravel_index(np.abs(first + second[partners] - total).argmin(), partners.shape)
    members = int(own) | int(partners[side, own]) << half
    return np.flatnonzero([members >> bit & 1 for bit in range(len(sizes))])


def _sums_of_subsets(sizes: Floats) -> Floats:
    """The bits of a position say which sizes are in its sum."""
    sums = np.zeros(1)
    for size in sizes:
        sums = np.append(sums, sums + size)
    return sums


def _by_least_squares(shares: Floats) -> Ints:
    """The labels whose shares of the total, which are labels x groups, sum to 1 in every group."""
    from scipy.optimize import nnls  # slow to import

    try:
        weights, _ = nnls(shares.T, np.ones(shares.shape[1]))
    except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
        return np.empty(0, dtype=np.intp)
    return np.flatnonzero(weights > 0.5)


def _chance(amounts: Floats, unit: Floats, total: int, proposal: _Proposal) -> float:
    """About how often one of the proposals would come this close, if the table had no total."""
    parts, whole = proposal.parts, amounts[total]
    gap = np.abs(amounts[parts].sum(axis=0) / proposal.levels - whole)
    if len(parts) < 2 * proposal.levels or np.any(gap > _SLACK * whole + unit * (len(parts) + 1) / 2):
        return 1.0
    # The first group could have missed by about the total itself. Another adds evidence only as far as its counts
    # are not in proportion to the first's.
    involved = amounts[[total, *parts]]
    in_proportion = np.outer(involved[:, 0], involved.sum(axis=0) / involved[:, 0].sum())
    spread = np.minimum(np.linalg.norm(involved - in_proportion, axis=0), whole)
    spread[0] = whole[0]
    window = 2 * gap + np.maximum(unit, _roundness(involved))
    return float(proposal.tries * np.prod(window / np.maximum(spread, window)))
