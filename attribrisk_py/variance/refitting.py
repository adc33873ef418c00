"""Answers under other counts of the units. This is all that a worker process receives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.estimators.statistic import Statistic
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit
from attribrisk_py.models.refits import Solved
from attribrisk_py.threads import one_blas_thread

BATCH_ENTRIES = 2**17


class Totals:
    """From counts of units to weights of patterns. Each row gives its pattern `share` for each copy of its unit."""

    def __init__(self, share: Floats, pattern: Ints, unit: Ints, shape: tuple[int, int]) -> None:
        from scipy import sparse

        self._matrix = sparse.csr_array((share, (pattern, unit)), shape)
        self._is_selection = self._matrix.nnz == shape[0] and np.all(self._matrix.data == 1)
        self.size = shape[0]

    def __call__(self, counts: Floats, out: Floats) -> None:
        if self._is_selection:
            counts.take(self._matrix.indices, axis=1, out=out, mode="clip")
        else:
            out[:] = (self._matrix @ counts.T).T


class Refitted(NamedTuple):
    values: Floats
    solutions: list[Solved]  # for each fit


@dataclass(frozen=True)
class Refitter:
    fits: Sequence[Fit]
    statistic: Statistic
    to_groups: Totals
    to_profiles: Totals

    @property
    def capacity(self) -> int:
        """How many replicates to solve together."""
        return max(2 * BATCH_ENTRIES // max(self.fits[0].model.cost, self.statistic.cost), 1)

    def refit(self, batches: Iterable[Floats]) -> list[Refitted]:
        # glibc hands freed memory back to the system until it has seen a block this large, and each batch would then
        # fault its pages in again, which costs more than the arithmetic. The block is never touched.
        np.empty(16 * BATCH_ENTRIES)
        with np.errstate(all="ignore"), one_blas_thread():
            return [self._solve(*weights) for weights in self._regrouped(batches)]

    def draw(
        self, counts: Callable[[range, np.random.Generator], Floats], seed: int, batches: list[range]
    ) -> list[Refitted]:
        """Each batch has its own random stream, so the result does not depend on who computes it."""
        return self.refit(counts(batch, np.random.default_rng([seed, 1, batch.start])) for batch in batches)

    def _regrouped(self, batches: Iterable[Floats]) -> Iterator[list[Floats]]:
        """The weights of groups and profiles. With few patterns, many batches of units make one batch for the solver."""
        totals, capacity, held = (self.to_groups, self.to_profiles), self.capacity, 0
        weights = [np.empty((capacity, each.size)) for each in totals]  # used again once a batch is solved
        for counts in batches:
            for start in range(0, len(counts), capacity):
                some = counts[start : start + capacity]
                if held + len(some) > capacity:
                    yield [each[:held] for each in weights]
                    held = 0
                for total, each in zip(totals, weights, strict=True):
                    total(some, each[held : held + len(some)])
                held += len(some)
        yield [each[:held] for each in weights]

    def _solve(self, weights: Floats, profile_weights: Floats) -> Refitted:
        solutions = [fit.refits.solve(weights) for fit in self.fits]
        values = self.statistic.evaluate(np.hstack([each.beta for each in solutions]), profile_weights, weights)
        failed = ~np.isfinite(values).all(axis=1) | (solutions[0].key == 0)  # or no weight at all
        for which, solution in enumerate(solutions):
            failed |= ~solution.converged
            known: dict[bytes, Ints] = {}
            for i in np.flatnonzero(solution.suspect & ~failed):
                failed[i] = profile_weights[i, self._faults(which, solution.beta[i], weights[i], known)].any()
        values[failed] = np.nan
        return Refitted(values, solutions)

    def _faults(self, which: int, beta: Floats, weights: Floats, known: dict[bytes, Ints]) -> Ints:
        """The profiles that a fit at a limit gives no value. Fits with the same separated and absent rows share them."""
        model = self.fits[which].model
        key = (
            model.likelihood.separated(model.predictor.eta(beta[None])[0], weights).tobytes() + (weights > 0).tobytes()
        )
        if key not in known:
            limit = separation.find_limit(model, beta, weights)
            known[key] = np.flatnonzero([] if limit is None else self.statistic.faults(which, beta, limit, weights))
        return known[key]
