"""The attributable fraction of the risk by a horizon, from a Cox model for each cause.

The answers are the same ratios as in `statistic.py`, with b a subject's risk F as observed and a their risk at the
target. F comes from `incidence.py` or `since_entry.py`. It depends on the weights through the baseline hazards as well
as through the coefficients, which adds one more part to each row's influence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.estimators.estimability import FAR
from attribrisk_py.estimators.incidence import AnyCauses, Incidence, OneCause
from attribrisk_py.estimators.mixing import ONE_WORLD
from attribrisk_py.estimators.profiles import Profiles, Tile
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.since_entry import SinceEntry
from attribrisk_py.estimators.statistic import Expansion, through_ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.models import separation
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.models.predictors import Linear
from attribrisk_py.progress import tracking
from attribrisk_py.study.follow_up import FollowUp

_MOST_KEPT = 2**16  # tiles with fewer array entries than this, all told, are kept from one window to the next


class _Grid(NamedTuple):
    """The times within one window and stratum at which any cause has an event."""

    times: Floats
    of_cause: list[slice]  # for each cause, the range of its event times that falls within the grid
    places: list[Ints]  # for each cause, the positions of those event times in `times`


@dataclass(frozen=True)
class RiskStatistic:
    """The answers of `ratios` for each window in turn. It implements `Statistic`.

    `beta` holds the coefficients of all the causes side by side, those of the disease first.
    """

    ratios: Ratios
    profiles: Profiles
    stratum: Ints  # of each profile; it is the same throughout a run
    entry: Floats  # each profile's time of entry
    windows: Sequence[Window]
    causes: Sequence[PartialLikelihood]
    fitted: Linear  # the predictor of the rows that give the baseline hazards
    follow_up: FollowUp  # of those rows

    @property
    def cost(self) -> int:
        return self.profiles.cost

    @property
    def answers(self) -> int:
        return len(self.ratios.numerator) * len(self.windows)

    @property
    def counted(self) -> Mask:
        """The profiles whose risk at the target enters the sums, which is all of them."""
        return np.ones(len(self.stratum), dtype=bool)

    def evaluate(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        by_cause = beta.reshape(len(beta), len(self.causes), -1)
        hazards = [cause.hazard(self.fitted.eta(by_cause[:, c]), fit_weights) for c, cause in enumerate(self.causes)]
        totals = np.zeros((len(self.windows), len(beta), *self.ratios.numerator.shape[1:]))
        for replicate, coefficients in enumerate(by_cause):
            tiles = list(self.profiles.tiles(coefficients)) if self.cost < _MOST_KEPT else None
            for window, by_subgroup in enumerate(totals[:, replicate]):
                incidence = self._incidence(window, coefficients, [hazard[replicate] for hazard in hazards], tiles)
                for tile in tiles or self.profiles.tiles(coefficients):
                    risk = incidence[self._stratum(tile)].risk
                    entry, w = self.entry[tile.span], weights[replicate, tile.span]
                    observed = risk(tile.eta, entry)[0] @ w
                    at_target = tile.weighted_mixing.total(risk(tile.target, entry)[None], w[None])[0]
                    by_subgroup[tile.subgroup] += [
                        *(tile.weighted_mixing.sums * observed - at_target),
                        observed,
                        w.sum(),
                    ]
        return np.hstack([self.ratios.values(of_window) for of_window in totals])

    def terms(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        """As `CaseStatistic.terms`, in the first window."""
        beta = beta.reshape(len(self.causes), -1)
        incidence = self._incidence(0, beta, self._hazards(self.fitted.eta(beta), fit_weights))
        terms = np.empty((self.ratios.numerator.shape[2] - 1, len(self.stratum)))
        for tile in self.profiles.tiles(beta):
            a, b = (incidence[self._stratum(tile)].risk(eta, self.entry[tile.span]) for eta in (tile.target, tile.eta))
            terms[:-1, tile.span], terms[-1, tile.span] = tile.weighted_mixing.each(b - a), b
        return terms * weights

    def at_targets(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Iterator[Floats]:
        """For each window, each profile's events in each world, as worlds x profiles."""
        beta = beta.reshape(len(self.causes), -1)
        hazards = self._hazards(self.fitted.eta(beta), fit_weights)
        for window in range(len(self.windows)):
            incidence = self._incidence(window, beta, hazards)
            risks = [
                incidence[self._stratum(tile)].risk(tile.target, self.entry[tile.span])
                for tile in self.profiles.tiles(beta)
            ]
            yield np.hstack(risks) * weights

    def expand(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Expansion:
        """The answers for the full sample, with their derivatives, including those through the baseline hazards."""
        beta = beta.reshape(len(self.causes), -1)
        etas = self.fitted.eta(beta)
        hazards = self._hazards(etas, fit_weights)
        by_window = []
        by_totals: list[Floats] = []
        with tracking("Times", len(self.windows)) as tick:
            for window in range(len(self.windows)):
                (estimate, direct, gradient, _, by_total), by_hazard = self._expand_window(
                    window, beta, weights, hazards
                )
                through_hazards = [
                    cause.through_hazard(eta, fit_weights, by_increment)
                    for cause, eta, by_increment in zip(self.causes, etas, by_hazard, strict=True)
                ]
                by_weight, by_eta = zip(*through_hazards, strict=True)
                gradient = gradient + np.hstack([slopes @ self.fitted.x for slopes in by_eta]).T
                by_window.append((estimate, direct, gradient, np.sum(by_weight, axis=0).T))
                by_totals += by_total
                tick()
        estimate, direct, gradient, by_weights = (np.concatenate(x, axis=-1) for x in zip(*by_window, strict=True))
        return Expansion(estimate, direct, gradient, by_weights, by_totals)

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        """Say for each profile whether its hazard is FINITE, infinite (UP) or UNDETERMINED under separation.

        The baseline hazard adjusts to fit the events. So what counts is how a profile's eta moves relative to the mean
        eta of the events in its stratum, which is called the origin here.
        """
        strata = len(self.follow_up.stratum_names)
        events = np.flatnonzero(self.causes[which_fit].y * (fit_weights > 0))
        event_stratum = self.follow_up.stratum[events]
        event_rows = self.fitted.take(events)
        # The first row is each event's eta, and the others are its moves along the limit's directions.
        values = np.vstack([event_rows.eta(beta[None]), event_rows.linear(limit.directions, with_offset=False)[0]])
        event_counts = np.bincount(event_stratum, minlength=strata)
        origin = np.array([np.bincount(event_stratum, row, strata) for row in values]) / np.maximum(event_counts, 1)
        moves_apart = np.abs(values - origin[:, event_stratum])[1:].max(axis=0) > 1e-4
        has_hazard = self._has_events_in_a_window(which_fit) & (event_counts > 0)
        is_scattered = has_hazard & (np.bincount(event_stratum, moves_apart, strata) > 0)

        verdicts = np.where(is_scattered[self.stratum], separation.UNDETERMINED, separation.FINITE)
        for tile in self.profiles.plain.tiles(beta[None], width=len(limit.directions)):
            stratum = self._stratum(tile)
            if has_hazard[stratum] and not is_scattered[stratum]:
                moves = np.concatenate(tile.moves(limit.directions), axis=1) - origin[1:, stratum, None, None]
                fates = limit.fates(np.moveaxis(moves, 0, -1))
                is_negligible = np.vstack([tile.eta[0], tile.target[0]]) < origin[0, stratum] - FAR
                vanished = (fates == separation.DOWN) & is_negligible
                vanished[1:] |= np.logical_not(self.profiles.occurs(tile.span))
                verdicts[tile.span] = np.where(vanished, separation.FINITE, np.abs(fates)).max(axis=0)
        return verdicts

    def _hazards(self, etas: Floats, fit_weights: Floats) -> list[Floats]:
        """The increments of each cause's baseline hazard."""
        return [cause.hazard(eta[None], fit_weights[None])[0] for cause, eta in zip(self.causes, etas, strict=True)]

    def _has_events_in_a_window(self, cause: int) -> Mask:
        """For each stratum. Where a cause has no event it has no hazard, whatever its coefficients are."""
        return np.any([[len(grid.places[cause]) > 0 for grid in grids] for grids in self._grids], axis=0)

    def _expand_window(
        self, window: int, beta: Floats, weights: Floats, hazards: list[Floats]
    ) -> tuple[Expansion, list[Floats]]:
        """One window's expansion at fixed baseline hazards, and its derivatives in each cause's hazard increments."""
        incidence = self._incidence(window, beta, hazards)
        shape = self.ratios.numerator.shape[1:]  # subgroups x totals
        terms = np.ones((len(self.stratum), shape[1]))
        slopes = np.zeros((*shape, *beta.shape))
        # For each stratum and subgroup, the derivatives of every total but the size in the incidence's summaries
        by_summary: dict[tuple[int, int], Floats] = {}
        for tile in self.profiles.tiles(beta):
            w, mixing, stratum = weights[tile.span], tile.weighted_mixing, self._stratum(tile)
            a = incidence[stratum].slopes(tile.target, self.entry[tile.span], w, mixing)
            b = incidence[stratum].slopes(tile.eta, self.entry[tile.span], w, ONE_WORLD)
            terms[tile.span, :OBSERVED] = mixing.each(b.risk - a.risk).T
            terms[tile.span, OBSERVED] = b.risk
            for cause, (a_by_eta, b_by_eta) in enumerate(zip(a.by_eta, b.by_eta, strict=True)):
                by_eta = np.vstack([mixing.each(b_by_eta - a_by_eta), b_by_eta])
                slopes[tile.subgroup, :SIZE, cause] += tile.observed_gradient(w * by_eta)[:, :-1]
                slopes[tile.subgroup, :OBSERVED, cause] -= tile.ratio_gradient(w * tile.weighted(a_by_eta))[:, :-1]
            summary = np.append(mixing.sums, 1.0)[:, None] * b.by_summary
            summary[:-1] -= a.by_summary
            by_summary[stratum, tile.subgroup] = by_summary.get((stratum, tile.subgroup), 0.0) + summary
        expansion = through_ratios(self.ratios, self.profiles, weights, terms, slopes.reshape(*shape, -1))
        [by_total] = expansion.by_total

        # The chain rule goes on from the totals to each stratum's summaries, and from those to the increments.
        by_stratum: dict[int, Floats] = {}
        for (stratum, subgroup), summary in by_summary.items():
            by_stratum[stratum] = by_stratum.get(stratum, 0.0) + by_total[:, subgroup, :SIZE] @ summary
        by_hazard = [np.zeros((len(by_total), len(hazard))) for hazard in hazards]
        for stratum, summary in by_stratum.items():
            grid = self._grids[window][stratum]
            for cause, by_increment in enumerate(incidence[stratum].by_increment(summary)):
                by_hazard[cause][:, grid.of_cause[cause]] = by_increment[:, grid.places[cause]]
        return expansion, by_hazard

    def _incidence(
        self, window: int, beta: Floats, hazards: list[Floats], tiles: list[Tile] | None = None
    ) -> list[Incidence]:
        """For each stratum, the simplest way to compute a subject's risk that serves this window."""
        grids, period, tolerance = self._grids[window], self.windows[window], self.follow_up.tolerance
        increments = [_increments(grid, hazards) for grid in grids]
        if period.is_from_entry:
            return [
                SinceEntry(steps, grid.times, period, tolerance) for steps, grid in zip(increments, grids, strict=True)
            ]
        if len(hazards) == 1 and not period.is_integral and period.period_start is None:
            return [OneCause(steps) for steps in increments]
        largest_eta = np.full((len(grids), len(hazards)), -300.0)
        for tile in tiles or self.profiles.tiles(beta):
            so_far = largest_eta[self._stratum(tile)]
            so_far[:] = np.max([so_far, tile.eta.max(axis=(1, 2)), tile.target.max(axis=(1, 2))], axis=0)
        return [
            AnyCauses(steps, largest, _worth(period, grid.times, tolerance))
            for steps, largest, grid in zip(increments, largest_eta, grids, strict=True)
        ]

    @cached_property
    def _grids(self) -> list[list[_Grid]]:
        """A grid for each window, and within that for each stratum."""
        return [[self._grid(window, s) for s in range(len(self.follow_up.stratum_names))] for window in self.windows]

    def _grid(self, window: Window, stratum: int) -> _Grid:
        follow_up = self.follow_up
        opens = -1 if window.start is None else follow_up.position(window.start)
        closes = follow_up.position(np.inf if window.is_from_entry else window.end)
        of_cause, positions = [], []
        for cause in self.causes:
            first, stop = cause.sets.edges[stratum : stratum + 2]
            within = slice(*first + np.searchsorted(cause.sets.position[first:stop], [opens, closes], "right"))
            of_cause.append(within)
            positions.append(cause.sets.position[within])
        merged = np.sort(np.concatenate([*positions, [closes]]), kind="stable")  # `closes` keeps it from being empty
        merged = merged[np.diff(merged, prepend=-2) > 0]
        return _Grid(follow_up.times[merged], of_cause, [np.searchsorted(merged, events) for events in positions])

    def _stratum(self, tile: Tile) -> int:
        return int(self.stratum[tile.span.start])


def _increments(grid: _Grid, hazards: list[Floats]) -> Floats:
    """The increments of the baseline hazards on a grid, as causes x times."""
    increments = np.zeros((len(hazards), len(grid.times)))
    for row, hazard, within, places in zip(increments, hazards, grid.of_cause, grid.places, strict=True):
        row[places] = hazard[within]
    return increments


def _worth(window: Window, times: Floats, tolerance: float) -> Floats:
    """What an event at each time counts for: the time that it takes away, or else 1 within the period and 0 before."""
    if window.is_integral:
        return np.maximum(window.end - times, 0)
    return (times > window.events_after + tolerance).astype(float)
