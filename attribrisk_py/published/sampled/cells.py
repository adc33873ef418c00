"""The people of each stratum, merged where they have the same exposures, and cut into tiles that fit the cache."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError
from attribrisk_py.published.compute.curves import Curve
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.join.covers import expand_runs
from attribrisk_py.published.sampled.log_risks import LogRisks, Parameters, dense_if_quicker, log_risks

TILE = 1024  # cells


class Tile(NamedTuple):
    number: int
    cells: slice
    strata: slice
    summing: Any  # its strata x its cells: their weights
    observed: LogRisks


class Cells:
    """A *pattern* is the rows that have the same exposures and strata. A cell is a pattern in one of those strata."""

    def __init__(
        self, exposures: Sequence[Exposure], values: Sequence[Floats], kind: Ints, pairs: Ints, weight: Floats
    ) -> None:
        """Each row has `values` of the exposures, a `kind` and a `weight`. `pairs` are each kind with each stratum."""
        self.strata = len(exposures[0].profile)
        self.pattern_of_row, first = distinct([kind, *values], len(kind))
        by_kind = np.argsort(kind[first], kind="stable")
        kinds, strata = pairs[:, np.argsort(pairs[1], kind="stable")]
        start, stop = (np.searchsorted(kind[first][by_kind], kinds, side) for side in ("left", "right"))
        _check_size(int(np.sum(stop - start)), len(exposures))
        pair, position = expand_runs(start, stop - start)
        self.pattern, self.stratum = by_kind[position], strata[pair]
        self.weight = np.bincount(self.pattern_of_row, weight)[self.pattern]
        self._values = {exposure.name: own[first] for exposure, own in zip(exposures, values, strict=True)}

        *starts, end = np.cumsum([0, *(len(exposure.inputs.rr.group) for exposure in exposures)]).tolist()
        self._first_rows, self._width = dict(zip(self._values, starts, strict=True)), end + 1
        observed = reduce(add, (self.log_risks(exposure, self.values(exposure)) for exposure in exposures))
        has_crude = any(part.confounding is not None for exposure in exposures for part in exposure.parts)
        self.observed = observed + self._crude_over_adjusted(exposures, observed) if has_crude else observed
        self.tiles = [self._tile(number) for number in range(-(-len(self) // TILE))]

    def __len__(self) -> int:
        return len(self.stratum)

    def values(self, exposure: Exposure, cells: slice = slice(None)) -> Floats:
        """Each cell's dose, or the code of its level."""
        return self._values[exposure.name][self.pattern[cells]]

    def of_curves(self, exposure: Exposure, of_sets: Callable[[Curve], Floats]) -> Floats:
        """For each cell, a figure that its curve has for each set of risks. It is 0 where there is no curve."""
        of_profile = [of_sets(curve)[curve.set_of_profile] for curve in exposure.curves]
        return np.concatenate([*of_profile, [0.0]])[exposure.profile[self.stratum]]

    @property
    def no_risk(self) -> LogRisks:
        return LogRisks(sparse.csr_array((len(self), self._width)))

    def log_risks(self, exposure: Exposure, values: Floats) -> LogRisks:
        return log_risks(exposure, self.stratum, values, self._first_rows[exposure.name], self._width)

    def prevalences(self, exposure: Exposure) -> Floats:
        """Levels x strata."""
        count = len(exposure.levels)
        place = self.values(exposure).astype(np.intp) * self.strata + self.stratum
        totals = np.bincount(place, self.weight, count * self.strata).reshape(count, -1)
        return totals / np.maximum(totals.sum(axis=0), 1e-300)

    def _crude_over_adjusted(self, exposures: Sequence[Exposure], observed: LogRisks) -> LogRisks:
        """As for a table of prevalences, a person's share of the cases follows their crude relative risk."""
        ratios = [
            next((x.confounding for x in each.parts if x.confounding is not None), np.ones_like(each.given.rr[0]))[None]
            for each in exposures
        ]
        constant = sparse.csr_array(observed.at(parameters(ratios, [each.given.edge for each in exposures])))
        return LogRisks(sparse.hstack([sparse.csr_array((len(self), self._width - 1)), constant], format="csr"))

    def _tile(self, number: int) -> Tile:
        cells = slice(number * TILE, (number + 1) * TILE)
        stratum = self.stratum[cells]
        summing = sparse.csr_array((self.weight[cells], (stratum - stratum[0], np.arange(len(stratum)))))
        return Tile(
            number, cells, slice(stratum[0], stratum[-1] + 1), dense_if_quicker(summing), self.observed.tile(cells)
        )


def parameters(rr: Sequence[Floats], edges: Sequence[Floats]) -> Parameters:
    """From each exposure's relative risks and edges, which are draws x rows. Some may have a single draw."""
    count = max(map(len, [*rr, *edges]))

    def stacked(arrays: Sequence[Floats]) -> Floats:
        return np.vstack([*(np.broadcast_to(each.T, (each.shape[1], count)) for each in arrays), np.ones(count)])

    return Parameters(stacked([np.log(each) for each in rr]), stacked([np.nan_to_num(each) for each in edges]))


def _check_size(cells: int, exposures: int) -> None:
    if cells * exposures > limits.BURDEN_COMBINATIONS:
        raise AttribriskError(
            f"The sample's distinct rows, counted once for each stratum and exposure, make {cells * exposures:,} "
            f"combinations, and the limit is {limits.BURDEN_COMBINATIONS:,}. Round the doses so that rows repeat, "
            "merge strata, or run burden() on part of the cases at a time."
        )
