"""Refit the model and answer a question again, for other counts of the sampled units.

The jackknife and the bootstrap run on this. A `Refitter` is all that is sent to a worker process.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.estimators.statistic import Statistic
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit
from attribrisk_py.models.mediator_fit import MediatorRefits
from attribrisk_py.models.refits import Solved
from attribrisk_py.threads import one_blas_thread

BATCH_ENTRIES = 2**17  # the size of the arrays for one batch of replicates


class WeightMap:
    """Turns counts of units into weights of the model's groups, or of a question's profiles.

    Each analysed row adds its `share` to its `destination`, once for each copy of its `unit`.
    """

    def __init__(self, share: Floats, destination: Ints, unit: Ints, shape: tuple[int, int]) -> None:
        from scipy import sparse

        self._matrix = sparse.csr_array((share, (destination, unit)), shape)
        self._is_selection = self._matrix.nnz == shape[0] and np.all(self._matrix.data == 1)
        self.size = shape[0]

    def __call__(self, counts: Floats, out: Floats) -> None:
        if self._is_selection:
            counts.take(self._matrix.indices, axis=1, out=out, mode="clip")
        else:
            out[:] = (self._matrix @ counts.T).T


class HeldWeights:
    """Stands in for a `WeightMap` where the weights are the same in every replicate."""

    def __init__(self, weights: Floats) -> None:
        self._weights, self.size = weights, len(weights)

    def __call__(self, counts: Floats, out: Floats) -> None:
        out[:] = self._weights


class Refitted(NamedTuple):
    """The outcome of one batch of replicates."""

    values: Floats  # replicates x answers, with NaN for a replicate that failed
    solutions: list[Solved]  # for each fit


@dataclass(frozen=True)
class Refitter:
    """Everything that is needed to answer one question for other counts of the units."""

    fits: Sequence[Fit]
    mediators: Sequence[MediatorRefits]
    statistic: Statistic
    maps: Sequence[WeightMap | HeldWeights]  # to the model's groups, to the profiles, and to each mediator's groups

    @property
    def capacity(self) -> int:
        """How many replicates to solve together."""
        return max(2 * BATCH_ENTRIES // max(self.fits[0].model.cost, self.statistic.cost), 1)

    def refit(self, batches: Iterable[Floats]) -> list[Refitted]:
        """Answer the question for batches of counts, each of which is replicates x units."""
        # glibc hands freed memory back to the system until it has seen a block this large, and each batch would then
        # fault its pages in again, which costs more than the arithmetic. The block is never touched.
        np.empty(16 * BATCH_ENTRIES)
        with np.errstate(all="ignore"), one_blas_thread():
            return [self._solve(*weights) for weights in self._regrouped(batches)]

    def draw(
        self, counts: Callable[[range, np.random.Generator], Floats], seed: int, batches: list[range]
    ) -> list[Refitted]:
        """Draw the counts of each batch, and refit.

        Each batch has its own random stream, so the result does not depend on which worker computes it.
        """
        drawn = (counts(batch, np.random.default_rng([seed, 1, batch.start])) for batch in batches)
        return self.refit(np.asarray(each, dtype=float) for each in drawn)

    def _regrouped(self, batches: Iterable[Floats]) -> Iterator[list[Floats]]:
        """Turn counts into weights of groups and of profiles, in batches of up to `capacity` replicates.

        With few patterns, many batches of counts make one batch for the solver. The arrays are overwritten for each
        batch, so the caller must finish with one before asking for the next.
        """
        capacity = self.capacity
        weights = [np.empty((capacity, to_weights.size)) for to_weights in self.maps]
        filled = 0
        for batch in batches:
            for start in range(0, len(batch), capacity):
                counts = batch[start : start + capacity]
                if filled + len(counts) > capacity:
                    yield [each[:filled] for each in weights]
                    filled = 0
                for to_weights, each in zip(self.maps, weights, strict=True):
                    to_weights(counts, out=each[filled : filled + len(counts)])
                filled += len(counts)
        yield [each[:filled] for each in weights]

    def _solve(self, weights: Floats, profile_weights: Floats, *mediator_weights: Floats) -> Refitted:
        """Refit and answer one batch. A replicate fails if a fit does not converge or does not determine the answer."""
        solutions = [fit.refits.solve(weights) for fit in self.fits]
        of_mediators = [refits(each) for refits, each in zip(self.mediators, mediator_weights, strict=True)]
        beta = np.hstack([solution.beta for solution in solutions] + of_mediators)
        values = self.statistic.evaluate(beta, profile_weights, weights)
        has_no_weight = solutions[0].key == 0
        failed = ~np.isfinite(values).all(axis=1) | has_no_weight
        for which_fit, solution in enumerate(solutions):
            failed |= ~solution.converged
            cache: dict[bytes, Ints] = {}
            for i in np.flatnonzero(solution.suspect & ~failed):
                faulty = self._faulty_profiles(which_fit, solution.beta[i], weights[i], cache)
                failed[i] = profile_weights[i, faulty].any()
        values[failed] = np.nan
        return Refitted(values, solutions)

    def _faulty_profiles(self, which_fit: int, beta: Floats, weights: Floats, cache: dict[bytes, Ints]) -> Ints:
        """The profiles whose terms a separated fit leaves infinite or undetermined.

        These depend only on which rows are separated and which are absent, so replicates share them through `cache`.
        """
        model = self.fits[which_fit].model
        separated = model.likelihood.separated(model.predictor.eta(beta[None])[0], weights)
        key = separated.tobytes() + (weights > 0).tobytes()
        if key not in cache:
            limit = separation.find_limit(model, beta, weights)
            cache[key] = np.flatnonzero([] if limit is None else self.statistic.faults(which_fit, beta, limit, weights))
        return cache[key]
