"""The attributable risks of a batch of draws, as sums over a sample's cells."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from attribrisk_py.arrays import Floats
from attribrisk_py.published.assessment import Batch, Divide, Targets
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.sampled.cells import Tile, parameters
from attribrisk_py.published.sampled.log_risks import Parameters
from attribrisk_py.published.sampled.moves import NUDGE, Move, Nudge, sets_a_prevalence

if TYPE_CHECKING:
    from attribrisk_py.published.sampled.assessment import SampleAssessment

# From the moves, a tile and its observed relative risks to some averted parts of those. Each is cells x draws.
Averted = Callable[[Sequence[Move], Tile, Floats], Iterable[Floats]]


class SampleBatch(Batch):
    """In each stratum, an attributable risk is sum(w (RR observed - RR at the target)) / sum(w RR observed)."""

    _assessment: "SampleAssessment"

    def joint(self, together: Sequence[DistributionChange]) -> Floats:
        [risk] = self.each([together])
        return risk

    def before_communality(self, together: Sequence[DistributionChange]) -> Floats:
        return self.joint(together)

    def alone(self, change: DistributionChange) -> Floats:
        return self.joint([change])

    def each(self, targets: Targets) -> Iterable[Floats]:
        return self._risks(targets, lambda moves, tile, rr: (move.averted(tile, self._drawn, rr) for move in moves))

    def shares(self, groups: Targets, divide: Divide) -> Iterable[Floats]:
        """One person's relative risks multiply, as independent exposures' mean risks do, so `divide` serves both."""

        def averted(moves: Sequence[Move], tile: Tile, observed: Floats) -> Iterable[Floats]:
            return (observed * share for share in divide([move.gone(tile, self._drawn) for move in moves]))

        return self._risks(groups, averted)

    def by_level(self, change: DistributionChange) -> Floats:
        """Levels x draws x strata."""

        def averted(moves: Sequence[Move], tile: Tile, observed: Floats) -> Iterable[Floats]:
            whole = moves[0].averted(tile, self._drawn, observed)
            return (whole * is_at_level for is_at_level in self._at_each_level(change.exposure, tile))

        return self._risks([[change]], averted)

    def _risks(self, targets: Targets, averted: Averted, nudge: Nudge | None = None) -> Floats:
        """Parts x draws x strata."""
        moves = [self._assessment.move(tuple(together), nudge) for together in targets]

        def values(tile: Tile) -> Iterable[Floats]:
            yield (observed := tile.observed.ratios(self._drawn))
            yield from averted(moves, tile, observed)

        totals = self._totals(values)
        return totals[1:] / np.where(self._assessment.has_cells, totals[0], 1.0)

    def _totals(self, values: Callable[[Tile], Iterable[Floats]]) -> Floats:
        """The weighted sum of each of a tile's `values` over the cells of each stratum: values x draws x strata."""
        cells, totals = self._assessment.cells, None
        for tile in cells.tiles:
            sums = np.array([tile.summing @ each for each in values(tile)])
            if totals is None:
                totals = np.zeros((len(sums), cells.strata, sums.shape[2]))
            totals[:, tile.strata] += sums
        assert totals is not None
        return totals.swapaxes(1, 2)

    def _at_each_level(self, exposure: Exposure, tile: Tile) -> Floats:
        """Levels x cells x 1."""
        codes = self._assessment.cells.values(exposure, tile.cells)
        return 1.0 * (codes[:, None] == np.arange(len(exposure.levels))[:, None, None])

    @cached_property
    def _drawn(self) -> Parameters:
        drawn = [self.drawn(exposure) for exposure in self._assessment.exposures]
        return parameters([each.rr for each in drawn], [each.edge for each in drawn])


class Reweighted(SampleBatch):
    """The inputs as given, with other weights in each draw. It gives the influence of a unit, or a replicate."""

    def __init__(self, assessment: "SampleAssessment", added: Any) -> None:
        """`added` is what each draw adds to the weight of each pattern. It may be sparse."""
        super().__init__(assessment, None)
        self._added = added

    def _totals(self, values: Callable[[Tile], Iterable[Floats]]) -> Floats:
        cells, totals = self._assessment.cells, []
        shape = self._added.shape[1], cells.strata
        for of_cells in np.hstack([np.array(list(values(tile)))[..., 0] for tile in cells.tiles]):
            added = self._added @ sparse.csr_array((of_cells, (cells.pattern, cells.stratum)), shape)
            given = np.bincount(cells.stratum, cells.weight * of_cells, cells.strata)
            totals.append(given + (added.toarray() if sparse.issparse(added) else added))
        return np.array(totals)

    def _risks(self, targets: Targets, averted: Averted, nudge: Nudge | None = None) -> Floats:
        given = self._assessment.given._risks(targets, averted)
        risks = super()._risks(targets, averted)
        # How many must move to reach a given prevalence depends on the weights too. That is taken to first order.
        for change in dict.fromkeys(change for together in targets for change in together if sets_a_prevalence(change)):
            rise = self._prevalences(change.exposure) - self._assessment.cells.prevalences(change.exposure)[:, None]
            for level, of_level in enumerate(rise[:-1]):
                slopes = (self._assessment.given._risks(targets, averted, Nudge(change, level)) - given) / NUDGE
                risks += slopes * of_level
        return np.where(self._has_weight, risks, given)

    def _prevalences(self, exposure: Exposure) -> Floats:
        totals = self._totals(lambda tile: self._at_each_level(exposure, tile))
        return totals / totals.sum(axis=0)

    @cached_property
    def _has_weight(self) -> Floats:
        """A replicate may leave out every row of a small stratum, which then keeps its estimate."""
        cells = self._assessment.cells
        [weights] = self._totals(lambda tile: [np.ones((len(cells.stratum[tile.cells]), 1))])
        return weights > 1e-9 * np.bincount(cells.stratum, cells.weight, cells.strata)
