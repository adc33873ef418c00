"""Average shares of more exposures than have subsets that could all be visited.

An exposure does nothing to a subject who is at its target already, so each subject needs only the subsets of the
exposures that they have. These stand in numbered *places*, and subjects with equally many share one *design*: which
places are on in each world, and the worlds' weights. There are three kinds:

- With few places, every subset. This is exact.
- With more, where relative risks multiply, Owen's (1972) integral. This is exact too.
- Otherwise, some of the orders of removal. Each subject's exposures are dealt into the places at random, so subjects'
  errors are independent and cancel. `accurate` measures what is left, and takes more orders until it is negligible.

In every kind the shares sum to the joint figure. An "exposure" here may be a group of them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import Patterns
from attribrisk_py.errors import warn
from attribrisk_py.estimators.mixing import OwnMixing
from attribrisk_py.estimators.profiles import Profiles, Run, Tile, find_profiles
from attribrisk_py.models.layout import Layout
from attribrisk_py.targets import plans
from attribrisk_py.targets.plans import Sharing
from attribrisk_py.targets.worlds import Counterfactual, Worlds

_FIRST_WORLDS, _MOST_WORLDS = 2**8, 2**17  # for one subject
_MOST_WORK = 2**32  # worlds x profiles
_TOLERANCE = 2.5e-5  # of a share's standard deviation over the dealings, so that it stays within 1e-4


class _Design(NamedTuple):
    on: Floats  # worlds x places
    weights: Floats  # places x worlds
    taken_up: Floats  # worlds x the switches with partial uptake


class _Joint(NamedTuple):
    """Increments that need more than one exposure to be on, as an interaction does, or need a change to be taken up."""

    increments: Mask
    exposures: Ints
    partial: Ints  # positions among the switches with partial uptake


@dataclass(frozen=True)
class SharingProfiles(Profiles):
    """The profiles of a run have equally many exposures. Their tiles have worlds of their own."""

    sharing: Sharing
    has: Mask  # profiles x exposures
    risks_multiply: bool
    most_worlds: int = _FIRST_WORLDS
    seed: int = 0

    @property
    def plain(self) -> Profiles:
        return Profiles(self.subjects, self.pattern, self.worlds, self.rotation, self.is_offset, self.part, self.runs)

    @property
    def cost(self) -> int:
        return max(super().cost, 64 * max(map(self.count_worlds, self.runs)))

    def count_worlds(self, run: Run) -> int:
        count = self._places(run)
        return 2 * count * _count_nodes(count) if self._uses_owen(count) else len(self.design(count).on)

    def tiles(self, beta: Floats, shift: Floats | None = None, width: int = 1) -> Iterator[Tile]:
        effects = self.effects(beta @ self.rotation.T + self.is_offset, self._pieces)
        for run in self.runs:
            count = self._places(run)
            kind = _OwenTile if self._uses_owen(count) else _DesignTile
            for span in self.spans(run, len(beta) * width):
                yield kind(self, span, run.subgroup, self._pieces, beta, effects, shift, self._own[span, :count].T)

    def accurate(self, terms: Callable[[Profiles], Floats]) -> "SharingProfiles":
        """These profiles with enough orders. `terms` is a statistic's method of that name, for other profiles."""
        sampled = sum(run.stop - run.start for run in self.runs if self._is_sampled(self._places(run)))
        if not sampled:
            return self
        error = self._error(terms(replace(self, seed=1)), terms(replace(self, seed=2)))
        if not error > _TOLERANCE:
            return self
        most = min(_MOST_WORLDS, _MOST_WORK // sampled)
        if self.most_worlds < most:
            more = int(self.most_worlds * np.clip((error / _TOLERANCE) ** 2, 2, 8))
            return replace(self, most_worlds=min(more, most)).accurate(terms)
        warn(
            f"These shares average some of the orders of removal, and may be off by {4 * error:.1g} of the cases. For "
            "exact shares, join exposures with groups= until there are at most 16."
        )
        return self

    def design(self, count: int) -> _Design:
        uptake = self.sharing.uptake[self.sharing.uptake < 1]
        return _design(count, self.most_worlds, tuple(uptake.tolist()))

    @cached_property
    def joints(self) -> list[_Joint]:
        group, uptake = self.sharing
        found = []
        for mask in np.unique(self.worlds.switches):
            is_needed = (mask >> np.arange(len(group))) & 1 == 1
            exposures, partial = np.unique(group[is_needed]), np.flatnonzero(is_needed[uptake < 1])
            if len(exposures) > 1 or len(partial):
                found.append(_Joint(self.worlds.switches == mask, exposures, partial))
        return found

    @cached_property
    def exposure_of(self) -> Ints:
        """The one exposure that each increment needs, or -1 if it belongs to one of `joints`."""
        exposure = self.worlds.included[:-1].argmax(axis=0)  # the plan's worlds begin with each exposure alone
        for joint in self.joints:
            exposure[joint.increments] = -1
        return exposure

    @cached_property
    def _pieces(self) -> Worlds:
        """What a subject's worlds are put together from: each exposure's own increments, then each of `joints`."""
        alone = self.exposure_of == np.arange(self.has.shape[1])[:, None]
        return replace(self.worlds, included=np.vstack([alone, *(joint.increments for joint in self.joints)]) * 1.0)

    @cached_property
    def _own(self) -> Ints:
        """For each profile, the exposures that it has in a random order, and then the others."""
        lots = np.random.default_rng(self.seed).random(self.has.shape, dtype=np.float32)
        return np.argsort(lots - self.has, axis=1).astype(np.int8)

    def _places(self, run: Run) -> int:
        return int(self.has[run.start].sum())

    def _uses_owen(self, count: int) -> bool:
        return 2**count > _FIRST_WORLDS and self.risks_multiply and not self.joints

    def _is_sampled(self, count: int) -> bool:
        return 2**count > self.most_worlds and not self._uses_owen(count)

    def _error(self, first: Floats, second: Floats) -> float:
        """The largest standard deviation of a share within any subgroup, from the terms of two dealings."""
        subgroup = np.repeat([run.subgroup for run in self.runs], [run.stop - run.start for run in self.runs])
        cases = np.bincount(subgroup, first[-1])
        variance = np.max([np.bincount(subgroup, each**2) for each in first[:-1] - second[:-1]], axis=0) / 2
        return float(np.max(np.sqrt(variance[cases > 0]) / cases[cases > 0]))


def find_sharing_profiles(
    layout: Layout,
    counterfactual: Counterfactual,
    rows: Ints,
    subgroup: Ints | None,
    stratum: Ints | None,
    risks_multiply: bool,
) -> tuple[SharingProfiles, Patterns]:
    """As `find_profiles`, for a plan with `sharing`."""
    plan = counterfactual.plan
    assert plan.sharing is not None
    has = counterfactual.switches_that_matter()[:, None] & plan.worlds[:-1] != 0
    kind = has.sum(axis=1) + (0 if stratum is None else stratum * len(plan.worlds))
    plain, patterns = find_profiles(layout, [counterfactual], rows, subgroup, kind)
    risks_multiply = risks_multiply and not layout.part.any()
    profiles = SharingProfiles(
        **vars(plain), sharing=plan.sharing, has=has[patterns.first], risks_multiply=risks_multiply
    )
    return profiles, patterns


@dataclass
class _PlacesTile(Tile):
    """Its `worlds` are the pieces. Each subclass puts them together into the worlds that it hands out."""

    profiles: SharingProfiles
    own: Ints  # places x profiles: the exposure in each place

    def _mixing(self, weights: Floats) -> OwnMixing:
        return OwnMixing(weights, self.own, self.profiles.has.shape[1])

    def _in_places(self, pieces: Floats) -> Floats:
        """From replicates x pieces x profiles to replicates x places x profiles."""
        return pieces[:, self.own, np.arange(self.own.shape[1])]

    def _through_places(self, slopes: Floats, mixing: OwnMixing) -> Floats:
        """Answers x increments, given slopes[j, a], the derivative of place a's share in place j's change."""
        increments, exposure_of = self.worlds.increments[self.span], self.profiles.exposure_of
        total = np.zeros((mixing.answers, len(exposure_of)))
        for exposure, of_place in zip(self.own, slopes, strict=True):
            total += mixing.to_answers(of_place) @ (increments * (exposure_of == exposure[:, None]))
        return total


class _DesignTile(_PlacesTile):
    @cached_property
    def mixing(self) -> OwnMixing:
        return self._mixing(self._design.weights)

    def _changes(self, effects: list[Floats]) -> list[Floats]:
        changes = []
        for pieces in super()._changes(effects):
            change = self._design.on @ self._in_places(pieces)
            for piece, joint in enumerate(self.profiles.joints, self.mixing.answers):
                change += self._is_on(joint) * pieces[:, piece, None]
            changes.append(change)
        return changes

    def _by_increment(self, by_linear: Floats) -> Floats:
        on, weights, _ = self._design
        slopes = np.array([(weights * is_on) @ by_linear for is_on in on.T])
        total = self._through_places(slopes, self.mixing)
        for joint in self.profiles.joints:
            increments = self.worlds.increments[self.span][:, joint.increments]
            total[:, joint.increments] += self.mixing.each(by_linear * self._is_on(joint)) @ increments
        return total

    @cached_property
    def _design(self) -> _Design:
        return self.profiles.design(len(self.own))

    def _is_on(self, joint: _Joint) -> Floats:
        """Worlds x profiles."""
        is_on = self._design.taken_up[:, joint.partial].prod(axis=1, keepdims=True)
        for exposure in joint.exposures:
            is_on = is_on * (self._design.on @ (self.own == exposure))
        return is_on


class _OwenTile(_PlacesTile):
    """Let each exposure go at a random time from 0 to 1. By time t it multiplies the mean risk by 1 - t + t ratio.

    A share is the integral over t of the gain from its exposure, with the others at those means. That is a polynomial,
    which a few nodes integrate exactly. The worlds are (off or on) x nodes x places.
    """

    @cached_property
    def mixing(self) -> OwnMixing:
        count = len(self.own)
        return self._mixing(np.kron(np.outer([-1, 1], _nodes(count)[1]).ravel(), np.eye(count)))

    def _changes(self, effects: list[Floats]) -> list[Floats]:
        whole, by_then = self._log_ratios
        others = by_then.sum(axis=2, keepdims=True) - by_then
        return [np.concatenate([others, others + whole], axis=1).reshape(len(whole), -1, self.own.shape[1])]

    def _by_increment(self, by_linear: Floats) -> Floats:
        count = len(self.own)
        times, weights = (each[:, None, None] for each in _nodes(count))
        whole, by_then = (each[0] for each in self._log_ratios)
        off, on = by_linear.reshape(2, len(times), count, -1) * weights
        slopes = np.einsum("tji,tai->jai", times * np.exp(whole - by_then), on - off, optimize=True)
        slopes[np.diag_indices(count)] = on.sum(axis=0)
        return self._through_places(slopes, self.mixing)

    @cached_property
    def _log_ratios(self) -> tuple[Floats, Floats]:
        """Each place's log ratio, and the log of its mean at each node: replicates x nodes x places x profiles."""
        whole = self._in_places(Tile._changes(self, self.effects)[0])[:, None]
        times = _nodes(len(self.own))[0][:, None, None]
        return whole, np.log1p(times * np.expm1(np.minimum(whole, 300)))


def _count_nodes(count: int) -> int:
    return (count + 1) // 2


@lru_cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights from 0 to 1, exact for a product of `count` - 1 linear factors."""
    return special.roots_sh_legendre(_count_nodes(count))


@lru_cache(maxsize=8)
def _design(count: int, most_worlds: int, uptake: tuple[float, ...]) -> _Design:
    on, weights = plans.all_subsets(count) if 2**count <= most_worlds else _some_orders(count, most_worlds // count)
    taken_up = plans.all_subsets(len(uptake))[0].T
    chance = np.where(taken_up, uptake, 1 - np.array(uptake)).prod(axis=1)
    return _Design(
        on=np.repeat(on.T, len(chance), axis=0).astype(float),
        weights=np.outer(weights, chance).reshape(count, on.shape[1] * len(chance)),
        taken_up=np.tile(taken_up, (on.shape[1], 1)).astype(float),
    )


def _some_orders(count: int, pairs: int) -> tuple[Ints, Floats]:
    """As `plans.all_subsets`, for some orders and their reverses.

    The orders are rotations of a few random ones, so that each place comes early, midway and late equally often.
    """
    generator, rotations = np.random.default_rng(count), min(pairs, count)
    firsts = [generator.permutation(count) for _ in range(math.ceil(pairs / count))]
    orders = np.array([np.roll(first, i * count // rotations) for first in firsts for i in range(rotations)])
    orders = np.vstack([orders, orders[:, ::-1]])
    after = np.cumsum(1 << orders, axis=1)
    masks, world = np.unique([after - (1 << orders), after], return_inverse=True)
    weights = np.zeros((count, len(masks)))
    for sign, worlds in zip((-1, 1), world.reshape(2, *orders.shape), strict=True):
        np.add.at(weights, (orders, worlds), sign / len(orders))
    return (masks >> np.arange(count)[:, None]) & 1, weights
