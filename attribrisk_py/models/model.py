"""A predictor and a likelihood together, as the `Objective` that `newton.py` maximises."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.likelihood import Likelihood
from attribrisk_py.models.newton import Derivatives, Solution, equations, maximise
from attribrisk_py.models.predictors import Linear

_CACHE_ENTRIES = 2**15


class Model:
    """A model with one linear predictor. `weights` are those of the full sample, one for each group of rows."""

    concave = True
    boundary_warning = ""  # for a fit that ends `on_boundary`
    _full_sample: tuple[bytes, Any] = (b"", None)  # a cache: some coefficients, and the full sample's derivatives there

    def __init__(self, predictor: Linear, likelihood: Likelihood, weights: Floats) -> None:
        self.predictor = predictor
        self.likelihood = likelihood
        self.weights = weights
        self.scale = likelihood.scale
        self.start = np.zeros(predictor.x.shape[1])
        self.cost = max(likelihood.cost, len(self.start) ** 2)
        guess = likelihood.start(predictor.offset, weights)
        if np.any(guess):
            # The first predictor's columns are orthonormal, so these coefficients come nearest to the guess.
            self.start[predictor.parts[0]] = (weights * guess) @ predictor.x[:, predictor.parts[0]]

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        """Fit under each row of `weights`, starting from `near` if a similar fit is known."""
        return maximise(self, weights, (self.start if near is None else near)[None])

    def information(self, beta: Floats) -> Floats:
        """The full sample's information at its fitted `beta`. The inverse is the coefficients' covariance."""
        return equations(self, beta, self.weights)[0]

    def on_boundary(self, beta: Floats) -> Mask:
        """Which rows are at the edge of what the model allows."""
        return np.zeros((len(beta), len(self.predictor.x)), dtype=bool)

    def value(self, beta: Floats, weights: Floats) -> Floats:
        return self.likelihood.loglike(self.predictor.eta(beta), weights)

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        is_shared = len(beta) == 1  # by all the replicates, as at the first step of a refit
        if information and is_shared and len(weights) > 1:
            updated = self._update_full_sample(beta, weights)
            if updated is not None:
                return updated
        jacobian = self.predictor.jacobian(beta)
        step = max(_CACHE_ENTRIES // self.likelihood.cost, 8)
        scores, matrices = [], []
        for start in range(0, len(weights), step):
            batch = slice(start, start + step)
            if start == 0 or not is_shared:
                eta = self.predictor.eta(beta[batch])
            residuals, matrix = self.likelihood.derivatives(eta, weights[batch], jacobian, information)
            scores.append(jacobian.total(residuals))
            if matrix is not None:
                matrices.append(matrix)
        return Derivatives(
            np.concatenate(scores), np.concatenate(matrices) if matrices else None, np.eye(beta.shape[1])
        )

    def reach(self, beta: Floats, step: Floats) -> Floats:
        # The Cauchy-Schwarz bound is free; only when it is large does the exact value matter.
        reach = self.likelihood.spread * self._longest_row * np.sqrt(np.sum(step**2, axis=1))
        if (far := reach > 1).any():
            moves = step[far] @ self.predictor.x.T
            reach[far] = self.likelihood.spread * np.maximum(moves.max(axis=1), -moves.min(axis=1))
        return reach

    def _update_full_sample(self, beta: Floats, weights: Floats) -> Derivatives | None:
        """The derivatives as the full sample's plus a change, or None if that would not be quicker.

        Derivatives are sums over rows. So where few weights differ, as in a jackknife, only those rows need adding up.
        """
        changed = np.flatnonzero((weights != self.weights).any(axis=0))
        if 4 * len(changed) > len(self.weights):
            return None
        likelihood = self.likelihood.take(changed)
        if likelihood is None:
            return None
        if self._full_sample[0] != beta.tobytes():
            self._full_sample = beta.tobytes(), Model.derivatives(self, beta, self.weights[None])  # with no barrier
        score, information, metric = self._full_sample[1]
        rows, change = self.predictor.take(changed), weights[:, changed] - self.weights[changed]
        residuals, added = likelihood.derivatives(rows.eta(beta), change, rows.jacobian(beta), True)
        assert information is not None and added is not None
        return Derivatives(score + rows.jacobian(beta).total(residuals), information + added, metric)

    @cached_property
    def _longest_row(self) -> float:
        return float(np.sqrt(np.einsum("ij,ij->i", self.predictor.x, self.predictor.x).max()))


class BoundedModel(Model):
    """A model whose coefficients must stay inside a region.

    Where the maximum lies on its boundary, it is approached from inside by a barrier that fades (Fiacco and McCormick
    1968). A subclass adds the barrier to `value` and `derivatives`.
    """

    concave = False
    barrier = 1e-9

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        solution = maximise(self, weights, (self.start if near is None else near)[None], iterations=15)
        # Most fits end well inside. The others start again with a strong barrier, which is weakened in stages.
        again = np.flatnonzero(~solution.converged | self.on_boundary(solution.beta).any(axis=1))
        stage, beta = copy.copy(self), self.start[None]
        for barrier in np.geomspace(1e-2, self.barrier, 8):
            if not len(again):
                break
            stage.barrier = barrier
            last = maximise(stage, weights[again], beta, iterations=100)
            for whole, part in zip(solution, last, strict=True):
                whole[again] = part
            again, beta = again[last.converged], last.beta[last.converged]
        return solution
