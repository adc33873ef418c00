"""The answers to one question as a function of the coefficients and the weights.

A *cell* is a set of rows that the question cannot tell apart. Arrays run over replicates, worlds and cells, and the
cells are taken in tiles that fit the cache.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.estimators import Estimator
from attribrisk_py.models import separation
from attribrisk_py.models.aliasing import Basis
from attribrisk_py.models.predictors import Linear
from attribrisk_py.progress import tracking
from attribrisk_py.questions.prevalence import Population, allow_for_calibration, calibrate
from attribrisk_py.questions.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.targets.worlds import Worlds

_TILE = 2**16
_FAR = 13.0  # log odds at which a probability is at its limit to six digits


class Expansion(NamedTuple):
    """The answers and their first derivatives."""

    estimate: Floats
    direct: Floats  # cells x answers: d, for one subject
    gradient: Floats  # coefficients x answers: g


class Statistic(Protocol):
    """What a variance engine's problem needs of a question."""

    @property
    def cost(self) -> int:
        """Array cells that one replicate needs."""
        ...

    def evaluate(self, beta: Floats, weights: Floats) -> Floats:
        """The answers for each replicate's coefficients and cell weights."""
        ...

    def faults(self, beta: Floats, limit: separation.Limit) -> Ints:
        """For each cell, FINITE, or why a fit at this limit gives it no value: UP or UNDETERMINED."""
        ...


class _Tile(NamedTuple):
    cells: slice
    subgroup: int
    predictor: Linear
    observed: list[Floats]  # the linear predictors
    target: list[Floats]
    eta: Floats
    target_eta: Floats


@dataclass(frozen=True)
class Measure:
    estimator: Estimator
    ratios: Ratios
    worlds: Worlds
    basis: Basis
    part: Ints  # the linear predictor of each increment
    predictor: Linear
    pattern: Ints  # each cell's row of the predictor
    y: Floats
    size: Floats
    edges: Ints  # the cells are sorted by subgroup, and these are the boundaries
    prevalence: float | None
    scale: float  # the likelihood's

    @property
    def cost(self) -> int:
        return max(
            len(self.y), self.worlds.included.size, 64 * len(self.worlds.included), self.ratios.numerator[0].size
        )

    def evaluate(self, beta: Floats, weights: Floats) -> Floats:
        weights, shift = self._population(beta, weights)
        totals = np.zeros((len(weights), *self.ratios.numerator.shape[1:]))
        # Bruzzi's odds ratios in a multiplicative model need only the increments.
        differences = self.estimator.cases_only and len(self.predictor.parts) == 1
        for tile in self._tiles(beta, shift, differences=differences):
            a, b = self.estimator.cases(self.y[tile.cells], tile.eta, tile.target_eta)
            w, total = weights[:, tile.cells, None], totals[:, tile.subgroup]
            total[:, :OBSERVED] += (np.subtract(b, a, out=a) @ w)[:, :, 0] @ self.worlds.mixing.T
            total[:, OBSERVED] += (np.atleast_2d(b) @ w)[:, 0, 0]
            total[:, SIZE] += w[:, :, 0] @ self.size[tile.cells]
        return self.ratios.values(totals)

    def expand(self, beta: Floats, sample_weights: Floats) -> Expansion:
        population = self._population(beta[None], sample_weights[None])
        weights, mixing = population.weights[0], self.worlds.mixing
        subgroups, kinds = self.ratios.numerator.shape[1:]
        values = np.empty((len(self.y), kinds))
        values[:, SIZE] = self.size
        # The derivatives of the totals with respect to the coefficients, and in the last column to a shift of eta.
        slopes = np.zeros((subgroups, kinds, len(beta) + 1))
        with tracking("Targets", sum(1 for _ in self._spans(1))) as tick:
            for tile in self._tiles(beta[None], population.shift):
                a, b = self.estimator.cases(self.y[tile.cells], tile.eta[0], tile.target_eta[0])
                values[tile.cells, :OBSERVED] = (mixing @ (b - a)).T
                values[tile.cells, OBSERVED] = b
                slopes[tile.subgroup, :SIZE] += self._slopes(tile, a, b, weights[tile.cells])
                tick()
        spans = [slice(*self.edges[g : g + 2]) for g in range(subgroups)]
        totals = np.array([weights[span] @ values[span] for span in spans])
        by_total = self.ratios.slopes(totals)
        direct = np.vstack([values[span] @ by_total[:, g].T for g, span in enumerate(spans)])
        gradient = np.tensordot(slopes, by_total, ((0, 1), (1, 2)))
        gradient, by_shift = gradient[:-1], gradient[-1]
        if self.prevalence is not None:
            rows = self.predictor.take(self.pattern)
            eta, jacobian = rows.eta(beta[None])[0], rows.jacobian(beta[None])
            direct, by_eta = allow_for_calibration(self.y, eta, sample_weights, population, direct, by_shift)
            gradient = gradient + jacobian.total(by_eta.T).T
        return Expansion(self.ratios.values(totals[None])[0], direct, gradient)

    def aliased(self) -> tuple[int, int] | None:
        """A cell whose target leaves the space that the observed rows span, and the dropped column it would need."""
        null = np.vstack([self.basis.null, np.zeros(self.basis.null.shape[1])])[self.worlds.columns]
        for dropped in np.flatnonzero(np.abs(self.worlds.increments).max(axis=0) @ np.abs(null) > separation.ZERO):
            for _, cells in self._spans(1):
                moves = np.abs((self.worlds.included * null[:, dropped]) @ self.worlds.increments[cells].T).max(axis=0)
                if (wrong := (moves > separation.ZERO) & self._counted(cells)).any():
                    return cells.start + int(wrong.argmax()), int(dropped)
        return None

    def faults(self, beta: Floats, limit: separation.Limit) -> Ints:
        faults = np.full(len(self.y), separation.FINITE)
        along = self._increment_coefficients(limit.directions, offset=0.0)
        for tile in self._tiles(beta[None], 0.0, width=len(limit.directions)):
            observed = [each[:, None] for each in tile.predictor.linear(limit.directions, with_offset=False)]
            target = [
                own + each @ self.worlds.increments[tile.cells].T for own, each in zip(observed, along, strict=True)
            ]
            move, target_move = (
                sum(slope * each for slope, each in zip(tile.predictor.slopes(at), moves, strict=True))
                for at, moves in ((tile.observed, observed), (tile.target, target))
            )
            relative = self.estimator.relative(tile.eta)
            exponent = (tile.target_eta - relative * tile.eta)[0]
            fates = limit.fates(np.moveaxis(target_move - relative * move, 0, -1) * self._counted(tile.cells)[:, None])
            # A limit counts only if the solver came close to it, as it does for cells but not along a continuous term.
            vanished = (fates == separation.DOWN) & (exponent < np.log(max(self.scale, 1.0)) - _FAR)
            certain = (fates == separation.UP) & (exponent > _FAR) & self.estimator.bounded
            faults[tile.cells] = np.where(vanished | certain, separation.FINITE, np.abs(fates)).max(axis=0)
        return faults

    def odds_at_target(self, beta: Floats) -> Floats:
        """For each cell, the largest in any world."""
        return np.exp(np.concatenate([tile.target_eta[0].max(axis=0) for tile in self._tiles(beta[None], 0.0)]))

    def _counted(self, cells: slice) -> Floats:
        return (self.y[cells] > 0) | (not self.estimator.cases_only)

    def _population(self, beta: Floats, weights: Floats) -> Population:
        if self.prevalence is None:
            return Population(weights, np.zeros((len(beta), 1)))
        return calibrate(self.prevalence, self.y, self.predictor.eta(beta)[:, self.pattern], weights)

    def _spans(self, replicates: int) -> Iterator[tuple[int, slice]]:
        step = max(_TILE // max(replicates * len(self.worlds.included), self.predictor.x.shape[1] // 4), 64)
        for subgroup, (first, stop) in enumerate(zip(self.edges[:-1], self.edges[1:], strict=True)):
            for start in range(first, stop, step):
                yield subgroup, slice(start, min(start + step, stop))

    def _increment_coefficients(self, beta: Floats, offset: float) -> list[Floats]:
        """For each linear predictor, replicates x worlds x increments."""
        coefficients = np.column_stack([beta @ self.basis.rotation.T, np.full(len(beta), offset)])[
            :, self.worlds.columns
        ]
        parts = range(len(self.predictor.parts))
        return [(coefficients * (self.part == part))[:, None, :] * self.worlds.included for part in parts]

    def _tiles(
        self, beta: Floats, shift: Floats | float, width: int = 1, *, differences: bool = False
    ) -> Iterator[_Tile]:
        coefficients = self._increment_coefficients(beta, offset=1.0)
        shape = coefficients[0].shape
        flat = [each.reshape(shape[0] * shape[1], shape[2]) for each in coefficients]
        for subgroup, cells in self._spans(len(beta) * width):
            target = [(each @ self.worlds.increments[cells].T).reshape(*shape[:2], -1) for each in flat]
            if differences:
                yield _Tile(cells, subgroup, self.predictor, [], target, np.zeros(()), target[0])
                continue
            predictor = self.predictor.take(self.pattern[cells])
            linear = predictor.linear(beta)
            if self.prevalence is not None:
                linear[0] += shift
            observed = [each[:, None] for each in linear]
            for moved, own in zip(target, observed, strict=True):
                moved += own
            yield _Tile(cells, subgroup, predictor, observed, target, *map(predictor.combine, (observed, target)))

    def _slopes(self, tile: _Tile, a: Floats, b: Floats, weights: Floats) -> Floats:
        """The chain rule, for one tile's totals of averted and observed cases."""
        worlds, predictor = self.worlds, tile.predictor
        a_by_target, a_by_eta, b_by_eta = self.estimator.slopes(tile.eta[0], a, b)
        result = np.zeros((len(worlds.mixing) + 1, predictor.x.shape[1] + 1))
        rotation = np.vstack([self.basis.rotation, np.zeros(predictor.x.shape[1])])[worlds.columns]
        increments = worlds.increments[tile.cells] * weights[:, None]
        own_slopes, target_slopes = (predictor.slopes([each[0] for each in at]) for at in (tile.observed, tile.target))
        for part, (columns, own, moved) in enumerate(zip(predictor.parts, own_slopes, target_slopes, strict=True)):
            through_target = a_by_target * moved
            averted = worlds.mixing @ ((b_by_eta - a_by_eta) * own - through_target)
            by_cell = np.vstack([averted, np.broadcast_to(b_by_eta * own, (1, len(weights)))]) * weights
            result[:, :-1][:, columns] += by_cell @ predictor.x[:, columns]
            by_increment = worlds.mixing @ (through_target @ increments * worlds.included)
            result[:-1, :-1] -= (by_increment * (self.part == part)) @ rotation
            if part == 0:
                result[:, -1] = by_cell.sum(axis=1)
        return result
