"""The coefficients under other weights, kept so that the next question need not fit them again."""

from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models import separation
from attribrisk_py.models.model import Model

_MOST_KEPT = 2**23  # coefficients


class Solved(NamedTuple):
    """The fits under some weights, with a row for each replicate."""

    key: Floats  # a fingerprint of its weights: two random projections, packed as one complex number
    beta: Floats
    converged: Mask
    suspect: Mask  # whether the information is nearly singular, as it is under separation


class Refits:
    """A cache of one model's fits under other weights. New ones start from the full sample's `beta`."""

    def __init__(self, model: Model, beta: Floats) -> None:
        self._model, self._beta = model, beta
        self._known: Solved | None = None  # sorted by key
        self._probes: Floats | None = None

    def solve(self, weights: Floats) -> Solved:
        """The fit under each row of `weights`, from the cache where it has one.

        This may run in a worker process, whose cache is a copy. So the caller must `keep` the result.
        """
        key = self._fingerprint(weights)
        known = self._known
        if known is None:
            return self._fit(key, weights)
        nearest = np.minimum(np.searchsorted(known.key, key), len(known.key) - 1)
        solved = Solved(*(field[nearest] for field in known))
        is_new = solved.key != key
        if is_new.any():
            for field, fresh in zip(solved, self._fit(key[is_new], weights[is_new]), strict=True):
                field[is_new] = fresh
        return solved

    def keep(self, batches: list[Solved]) -> None:
        """Add some fits to the cache, as far as there is room."""
        batches = batches if self._known is None else [self._known, *batches]
        joined = Solved(*(np.concatenate(field) for field in zip(*batches, strict=True)))
        order = np.unique(joined.key[: _MOST_KEPT // len(self._beta)], return_index=True)[1]
        self._known = Solved(*(field[order] for field in joined))

    def _fingerprint(self, weights: Floats) -> Floats:
        if self._probes is None:
            self._probes = np.random.default_rng(0).uniform(-1, 1, (2, weights.shape[1]))
        # One product for each replicate, so that its last digits do not depend on the batch.
        return np.ascontiguousarray((self._probes @ weights[:, :, None])[:, :, 0]).view(complex)[:, 0]

    def _fit(self, key: Floats, weights: Floats) -> Solved:
        solution = self._model.fit(weights, self._beta)
        return Solved(key, solution.beta, solution.converged, separation.suspects(solution))
