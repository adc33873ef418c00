"""A predictor and a likelihood together, as an objective for the solver."""

import copy
from functools import cached_property

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.likelihood import Likelihood
from attribrisk_py.models.logistic import Logistic
from attribrisk_py.models.newton import Derivatives, Solution, maximise
from attribrisk_py.models.predictors import Additive, Linear

_CACHE_CELLS = 2**15


class Model:
    """A model with one linear predictor. `weights` are those of the full sample, one for each group of rows."""

    concave = True

    def __init__(self, predictor: Linear, likelihood: Likelihood, weights: Floats, start: Floats) -> None:
        self.predictor, self.likelihood, self.weights, self.start = predictor, likelihood, weights, start
        self.scale = likelihood.scale
        self.cost = max(likelihood.cost, len(start) ** 2)

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        """Fit under each row of `weights`, starting from `near` if a similar fit is known."""
        return maximise(self, weights, (self.start if near is None else near)[None])

    def on_boundary(self, beta: Floats) -> Mask:
        """Which rows have a relative risk of 0."""
        return np.zeros((len(beta), len(self.predictor.x)), dtype=bool)

    def value(self, beta: Floats, weights: Floats) -> Floats:
        return (weights[:, None, :] @ self.likelihood.loglike(self.predictor.eta(beta))[:, :, None])[:, 0, 0]

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        if information and len(beta) == 1 < len(weights) and (few := self._from_the_full_sample(beta, weights)):
            return few
        jacobian, step = self.predictor.jacobian(beta), max(_CACHE_CELLS // self.likelihood.cost, 8)
        scores, matrices = [], []
        for start in range(0, len(weights), step):
            some = slice(start, start + step)
            if len(beta) > 1 or not start:
                eta = self.predictor.eta(beta[some])
            residuals, matrix = self.likelihood.derivatives(eta, weights[some], jacobian, information)
            scores.append(jacobian.total(residuals))
            matrices += [] if matrix is None else [matrix]
        return Derivatives(np.vstack(scores), np.vstack(matrices) if matrices else None, np.eye(beta.shape[1]))

    def reach(self, beta: Floats, step: Floats) -> Floats:
        # The Cauchy-Schwarz bound is free; only when it is large does the exact value matter.
        reach = self.likelihood.spread * self._longest_row * np.sqrt(np.sum(step**2, axis=1))
        if (far := reach > 1).any():
            moves = step[far] @ self.predictor.x.T
            reach[far] = self.likelihood.spread * np.maximum(moves.max(axis=1), -moves.min(axis=1))
        return reach

    def _from_the_full_sample(self, beta: Floats, weights: Floats) -> Derivatives | None:
        """Derivatives are sums, so where few weights differ, as in a jackknife, only those rows need adding up."""
        if not isinstance(self.likelihood, Logistic):
            return None
        changed = np.flatnonzero((weights != self.weights).any(axis=0))
        if 4 * len(changed) > len(self.weights):
            return None
        score, information, metric = self.derivatives(beta, self.weights[None])
        rows, change = self.predictor.take(changed), weights[:, changed] - self.weights[changed]
        likelihood = Logistic(self.likelihood.y[changed], self.weights[changed])
        residuals, added = likelihood.derivatives(rows.eta(beta), change, rows.jacobian(beta), True)
        assert information is not None and added is not None
        return Derivatives(score + rows.jacobian(beta).total(residuals), information + added, metric)

    @cached_property
    def _longest_row(self) -> float:
        return float(np.sqrt(np.einsum("ij,ij->i", self.predictor.x, self.predictor.x).max()))


class AdditiveModel(Model):
    """The additive model, whose relative risks must stay positive.

    Where the maximum lies on that boundary, it is approached from inside by a barrier that fades (Fiacco and McCormick
    1968). The barrier, log(rr / (1 + rr)), is bounded above so that it cannot push a relative risk to infinity.
    """

    concave = False
    predictor: Additive
    _barrier = 1e-9

    def __init__(self, predictor: Additive, likelihood: Likelihood, weights: Floats, start: Floats) -> None:
        super().__init__(predictor, likelihood, weights, start)
        self.cost = max(self.cost, predictor.x.size)
        self._row_weights = weights[likelihood.group]

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        solution = maximise(self, weights, (self.start if near is None else near)[None], iterations=15)
        again = np.flatnonzero(~solution.converged | self.on_boundary(solution.beta).any(axis=1))
        stage, beta = copy.copy(self), self.start[None]
        for barrier in np.geomspace(1e-2, self._barrier, 8):
            if not len(again):
                break
            stage._barrier = barrier
            last = maximise(stage, weights[again], beta, iterations=100)
            for whole, part in zip(solution, last, strict=True):
                whole[again] = part
            again, beta = again[last.converged], last.beta[last.converged]
        # The 1 in a huge relative risk no longer counts, so a fit that overshot cannot feel its way back.
        largest = self.predictor.relative_risk(solution.beta).max(axis=1)
        if len(far := np.flatnonzero(largest > 1e4)):
            beta = solution.beta[far]
            beta[:, self.predictor.parts[1]] *= 100 / largest[far, None]
            last = maximise(self, weights[far], beta, iterations=100)
            better = last.converged & (
                self.value(last.beta, weights[far]) > self.value(solution.beta[far], weights[far])
            )
            for whole, part in zip(solution, last, strict=True):
                whole[far[better]] = part[better]
        return solution

    def on_boundary(self, beta: Floats) -> Mask:
        return self.predictor.relative_risk(beta) < 1e-5

    def value(self, beta: Floats, weights: Floats) -> Floats:
        relative_risk = self.predictor.relative_risk(beta)
        barrier = -self._barrier * self.scale * np.log1p(1 / relative_risk) @ self._row_weights
        return np.where(relative_risk.min(axis=1) > 0, super().value(beta, weights) + barrier, -np.inf)

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        jacobian, relative_risk = self.predictor.jacobian(beta), self.predictor.relative_risk(beta)
        residuals, expected = self.likelihood.derivatives(self.predictor.eta(beta), weights, jacobian, True)
        assert expected is not None
        excess = self.predictor.parts[1]
        exposures = type(jacobian)(jacobian.values[..., excess])
        push = self._barrier * self.scale * self._row_weights / (1 + relative_risk)
        score = jacobian.total(residuals)
        score[:, excess] += exposures.total(push)
        expected[:, excess, excess] += exposures.gram(push * (1 + relative_risk / (1 + relative_risk)))
        observed = expected.copy()
        observed[:, excess, excess] += exposures.gram(residuals)
        # Far from the maximum the observed information can be indefinite; the expected one never is.
        size = np.sqrt(np.diagonal(expected, axis1=1, axis2=2)) + 1e-150
        definite = np.linalg.eigvalsh(np.nan_to_num(observed / size[:, :, None] / size[:, None, :]))[:, 0] > 1e-13
        metric = jacobian.gram(np.broadcast_to(self._row_weights, relative_risk.shape))
        return Derivatives(score, np.where(definite[:, None, None], observed, expected), metric)

    def reach(self, beta: Floats, step: Floats) -> Floats:
        moves = (self.predictor.jacobian(beta).values @ step[:, :, None])[:, :, 0]
        return self.likelihood.spread * np.abs(moves).max(axis=1)
