"""Answers under other counts of the units. This is all that a worker process receives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.models import separation
from attribrisk_py.models.model import Model
from attribrisk_py.questions.measure import Statistic

BATCH_CELLS = 2**16


@dataclass(frozen=True)
class Refitter:
    model: Model
    beta: Floats
    statistic: Statistic
    to_groups: Any  # sparse, groups x units
    to_cells: Any  # sparse, cells x units

    def __call__(self, counts: Floats) -> Floats:
        step = max(2 * BATCH_CELLS // max(self.model.cost, self.statistic.cost), 1)
        # Small products gain nothing from BLAS threads, workers must not compete for cores, and one thread gives the
        # same last digits wherever a batch runs.
        with np.errstate(all="ignore"), _threadpools().limit(limits=1, user_api="blas"):
            return np.vstack([self._batch(counts[start : start + step]) for start in range(0, len(counts), step)])

    def draw(self, counts: Callable[[range, np.random.Generator], Floats], seed: int, batches: list[range]) -> Floats:
        """Each batch has its own random stream, so the result does not depend on who computes it."""
        return np.vstack([self(counts(batch, np.random.default_rng([seed, 1, batch.start]))) for batch in batches])

    def _batch(self, counts: Floats) -> Floats:
        by_unit = np.ascontiguousarray(counts.T)
        weights, cell_weights = (np.ascontiguousarray((each @ by_unit).T) for each in (self.to_groups, self.to_cells))
        solution = self.model.fit(weights, self.beta)
        values = self.statistic.evaluate(solution.beta, cell_weights)
        failed = ~solution.converged | ~np.isfinite(values).all(axis=1) | ~weights.any(axis=1)
        known: dict[bytes, Ints] = {}
        for i in np.flatnonzero(separation.suspects(solution) & ~failed):
            beta = solution.beta[i]
            separated = self.model.likelihood.separated(self.model.predictor.eta(beta[None])[0])
            key = separated.tobytes() + (weights[i] > 0).tobytes()
            if key not in known:
                limit = separation.find_limit(self.model, beta, weights[i])
                known[key] = np.flatnonzero([] if limit is None else self.statistic.faults(beta, limit))
            failed[i] = cell_weights[i, known[key]].any()
        values[failed] = np.nan
        return values


@cache
def _threadpools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
