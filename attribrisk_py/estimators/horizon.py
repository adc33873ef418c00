"""Answers about the risk by a horizon, from a Cox model for each cause.

They are the ratios of `statistic.py`, with b a subject's risk F as observed and a that at the target. F depends on the
weights through the baseline hazards too, and that is one more part of each row's influence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.estimators.determined import FAR
from attribrisk_py.estimators.incidence import AnyCauses, Incidence, OneCause
from attribrisk_py.estimators.profiles import Profiles, Tile
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.since_entry import SinceEntry
from attribrisk_py.estimators.statistic import Expansion, through_ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.models import separation
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.progress import tracking
from attribrisk_py.study.follow_up import FollowUp


class _Grid(NamedTuple):
    """The times within one window and stratum at which any cause has an event."""

    times: Floats
    own: list[slice]  # for each cause, which of its event times these are
    places: list[Ints]  # and where among these


@dataclass(frozen=True)
class RiskStatistic:
    """The answers are those of `ratios`, for each window in turn. `beta` has each cause's side by side."""

    ratios: Ratios
    profiles: Profiles
    stratum: Ints  # of each profile; a run of profiles has one
    entry: Floats  # of each profile
    windows: Sequence[Window]
    causes: Sequence[PartialLikelihood]
    follow_up: FollowUp

    @property
    def cost(self) -> int:
        return self.profiles.cost

    @property
    def counted(self) -> Mask:
        return np.ones(len(self.stratum), dtype=bool)

    def evaluate(self, beta: Floats, weights: Floats, fitted: Floats) -> Floats:
        by_cause = beta.reshape(len(beta), len(self.causes), -1)
        hazards = [
            cause.hazard(self.profiles.subjects.eta(by_cause[:, c]), fitted) for c, cause in enumerate(self.causes)
        ]
        totals = np.zeros((len(self.windows), len(beta), *self.ratios.numerator.shape[1:]))
        for i, each in enumerate(by_cause):
            tiles = list(self.profiles.tiles(each)) if self.cost < 2**16 else None
            for window, by_subgroup in enumerate(totals[:, i]):
                incidence = self._incidence(window, each, [hazard[i] for hazard in hazards], tiles)
                for tile in tiles or self.profiles.tiles(each):
                    risk, entry, w = incidence[self._stratum(tile)].risk, self.entry[tile.span], weights[i, tile.span]
                    observed = risk(tile.eta, entry)[0] @ w
                    averted = tile.mixing @ (observed - risk(tile.target, entry) @ w)
                    by_subgroup[tile.subgroup] += [*averted, observed, w.sum()]
        return np.hstack([self.ratios.values(each) for each in totals])

    def expand(self, beta: Floats, weights: Floats, fitted: Floats) -> Expansion:
        beta = beta.reshape(len(self.causes), -1)
        eta = self.profiles.subjects.eta(beta)
        hazards = [cause.hazard(own[None], fitted[None])[0] for cause, own in zip(self.causes, eta, strict=True)]
        parts = []
        with tracking("Times", len(self.windows)) as tick:
            for window in range(len(self.windows)):
                (estimate, direct, gradient, _), by_hazard = self._expand(window, beta, weights, hazards)
                by_weight, by_eta = zip(
                    *map(lambda c, e, h: c.through_hazard(e, fitted, h), self.causes, eta, by_hazard), strict=True
                )
                gradient = gradient + np.hstack([each @ self.profiles.subjects.x for each in by_eta]).T
                parts.append((estimate, direct, gradient, np.sum(by_weight, axis=0).T))
                tick()
        return Expansion(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def faults(self, which: int, beta: Floats, limit: separation.Limit, fitted: Floats) -> Ints:
        """The baseline hazard follows the events, so what counts is how a profile moves beside its stratum's events."""
        predictor, count = self.profiles.subjects, len(self.follow_up.stratum_names)
        events = np.flatnonzero(self.causes[which].y * (fitted > 0))
        stratum, rows = self.follow_up.stratum[events], predictor.take(events)
        # A row for the fit, then one for each direction
        values = np.vstack([rows.eta(beta[None]), rows.linear(limit.directions, with_offset=False)[0]])
        sizes = np.bincount(stratum, minlength=count)
        origin = np.array([np.bincount(stratum, each, count) for each in values]) / np.maximum(sizes, 1)
        scattered = np.bincount(stratum, np.abs(values - origin[:, stratum])[1:].max(axis=0) > 1e-4, count) > 0
        # A cause with no event in a stratum's windows has no hazard there, whatever its coefficients are.
        matters = np.any(
            [[grid.own[which].stop > grid.own[which].start for grid in each] for each in self._grids], axis=0
        )
        sizes, scattered = sizes * matters, scattered & matters
        found = np.where(scattered[self.stratum], separation.UNDETERMINED, separation.FINITE)
        for tile in self.profiles.tiles(beta[None], width=len(limit.directions)):
            if sizes[own := self._stratum(tile)] and not scattered[own]:
                moves = np.concatenate(tile.moves(limit.directions), axis=1) - origin[1:, own, None, None]
                fates = limit.fates(np.moveaxis(moves, 0, -1))
                vanished = (fates == separation.DOWN) & (
                    np.vstack([tile.eta[0], tile.target[0]]) < origin[0, own] - FAR
                )
                found[tile.span] = np.where(vanished, separation.FINITE, np.abs(fates)).max(axis=0)
        return found

    def _expand(
        self, window: int, beta: Floats, weights: Floats, hazards: list[Floats]
    ) -> tuple[Expansion, list[Floats]]:
        """The expansion at fixed baseline hazards, and each cause's derivatives in their increments."""
        incidence, shape = self._incidence(window, beta, hazards), self.ratios.numerator.shape[1:]
        terms, slopes = np.ones((len(self.stratum), shape[1])), np.zeros((*shape, *beta.shape))
        by_summary: dict[tuple[int, int], Floats] = {}  # of the totals but the size, by stratum and subgroup
        for tile in self.profiles.tiles(beta):
            w, mixing, own = weights[tile.span], tile.mixing, self._stratum(tile)
            a = incidence[own].slopes(tile.target, self.entry[tile.span], w, mixing)
            b = incidence[own].slopes(tile.eta, self.entry[tile.span], w, np.ones((1, 1)))
            terms[tile.span, :OBSERVED], terms[tile.span, OBSERVED] = (mixing @ (b.risk - a.risk)).T, b.risk
            for cause, (a_by_eta, b_by_eta) in enumerate(zip(a.by_eta, b.by_eta, strict=True)):
                by_eta = np.vstack([mixing @ (b_by_eta - a_by_eta), b_by_eta])
                slopes[tile.subgroup, :SIZE, cause] += tile.observed_gradient(w * by_eta)[:, :-1]
                slopes[tile.subgroup, :OBSERVED, cause] -= tile.ratio_gradient(w * a_by_eta)[:, :-1]
            summary = np.append(mixing.sum(axis=1), 1.0)[:, None] * b.by_summary
            summary[:-1] -= a.by_summary
            by_summary[own, tile.subgroup] = by_summary.get((own, tile.subgroup), 0.0) + summary
        expansion, by_total = through_ratios(self.ratios, self.profiles, weights, terms, slopes.reshape(*shape, -1))
        by_stratum: dict[int, Floats] = {}
        for (own, subgroup), summary in by_summary.items():
            by_stratum[own] = by_stratum.get(own, 0.0) + by_total[:, subgroup, :SIZE] @ summary
        by_hazard = [np.zeros((len(by_total), len(hazard))) for hazard in hazards]
        for own, summary in by_stratum.items():
            grid = self._grids[window][own]
            for whole, part, times, places in zip(
                by_hazard, incidence[own].by_increment(summary), grid.own, grid.places, strict=True
            ):
                whole[:, times] = part[:, places]
        return expansion, by_hazard

    def _incidence(
        self, window: int, beta: Floats, hazards: list[Floats], tiles: list[Tile] | None = None
    ) -> list[Incidence]:
        """For each stratum."""
        grids, span, tolerance = self._grids[window], self.windows[window], self.follow_up.tolerance
        increments = [_increments(grid, hazards) for grid in grids]
        if span.is_from_entry:
            return [SinceEntry(each, grid.times, span, tolerance) for each, grid in zip(increments, grids, strict=True)]
        if len(hazards) == 1 and not span.is_integral and span.period_start is None:
            return [OneCause(each) for each in increments]
        largest = np.full((len(grids), len(hazards)), -300.0)
        for tile in tiles or self.profiles.tiles(beta):
            own = largest[self._stratum(tile)]
            own[:] = np.max([own, tile.eta.max(axis=(1, 2)), tile.target.max(axis=(1, 2))], axis=0)
        return [
            AnyCauses(each, highest, _worth(span, grid.times, tolerance))
            for each, highest, grid in zip(increments, largest, grids, strict=True)
        ]

    @cached_property
    def _grids(self) -> list[list[_Grid]]:
        return [[self._grid(window, s) for s in range(len(self.follow_up.stratum_names))] for window in self.windows]

    def _grid(self, window: Window, stratum: int) -> _Grid:
        follow_up, own, positions = self.follow_up, [], []
        last = follow_up.position(np.inf if window.is_from_entry else window.end)
        ends = [-1 if window.start is None else follow_up.position(window.start), last]
        for sets in (cause.sets for cause in self.causes):
            first, stop = sets.edges[stratum : stratum + 2]
            own.append(slice(*first + np.searchsorted(sets.position[first:stop], ends, "right")))
            positions.append(sets.position[own[-1]])
        every = np.sort(np.concatenate([*positions, ends[1:]]), kind="stable")  # never empty
        every = every[np.diff(every, prepend=-2) > 0]
        return _Grid(follow_up.times[every], own, [np.searchsorted(every, each) for each in positions])

    def _stratum(self, tile: Tile) -> int:
        return int(self.stratum[tile.span.start])


def _increments(grid: _Grid, hazards: list[Floats]) -> Floats:
    """Of the baseline hazards, as causes x the grid's times."""
    increments = np.zeros((len(hazards), len(grid.times)))
    for row, hazard, own, places in zip(increments, hazards, grid.own, grid.places, strict=True):
        row[places] = hazard[own]
    return increments


def _worth(window: Window, times: Floats, tolerance: float) -> Floats:
    """What an event at each time counts for."""
    if window.is_integral:
        return np.maximum(window.end - times, 0)
    return (times > window.events_after + tolerance).astype(float)
