"""The model in which relative risks add up (Breslow and Storer 1985).

    odds = exp(x b + offset) (1 + e c)

Here e are the terms that involve an exposure, and x the others.
"""

from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.families.logistic import Logistic
from attribrisk_py.models.algebra import Jacobian
from attribrisk_py.models.likelihood import Likelihood
from attribrisk_py.models.model import BoundedModel
from attribrisk_py.models.newton import Derivatives, Solution, maximise
from attribrisk_py.models.predictors import Linear


class ExcessRisk(Linear):
    """The additive model's log odds, from two linear predictors: x b + offset, and the excess risk e c."""

    def combine(self, linear: list[Floats]) -> Floats:
        return linear[0] + np.log1p(linear[1])

    def slopes(self, linear: list[Floats]) -> list[Any]:
        return [1.0, 1 / (1 + linear[1])]

    def relative_risk(self, beta: Floats) -> Floats:
        return 1 + beta[:, self.parts[1]] @ self.x[:, self.parts[1]].T

    def jacobian(self, beta: Floats) -> Jacobian:
        values = np.repeat(self.x[None], len(beta), axis=0)
        values[:, :, self.parts[1]] /= self.relative_risk(beta)[:, :, None]
        return Jacobian(values)


class AdditiveModel(BoundedModel):
    """The additive model, whose relative risks must stay positive.

    The barrier is log(rr / (1 + rr)). Unlike log(rr) it is bounded above, so it pushes no relative risk to infinity.
    """

    predictor: ExcessRisk
    boundary_warning = (
        "The additive fit ended on its boundary, where some subjects have a relative risk of 0. The standard error "
        "treats that as known and may be too small. Make the level with the lowest risk the reference, merge "
        "levels, or use the logistic family."
    )

    def __init__(self, predictor: ExcessRisk, likelihood: Likelihood, weights: Floats) -> None:
        super().__init__(predictor, likelihood, weights)
        self.cost = max(self.cost, predictor.x.size)
        self._row_weights = weights[likelihood.group]

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        solution = super().fit(weights, near)
        # Beside a huge excess risk the 1 hardly counts, so the likelihood is flat and a fit that overshot stays there.
        # Try such fits again from a relative risk of about 100, and keep the better result.
        largest = self.predictor.relative_risk(solution.beta).max(axis=1)
        far = np.flatnonzero(largest > 1e4)
        if len(far):
            beta = solution.beta[far]
            beta[:, self.predictor.parts[1]] *= 100 / largest[far, None]
            retried = maximise(self, weights[far], beta, iterations=100)
            better = retried.converged & (
                self.value(retried.beta, weights[far]) > self.value(solution.beta[far], weights[far])
            )
            for whole, part in zip(solution, retried, strict=True):
                whole[far[better]] = part[better]
        return solution

    def on_boundary(self, beta: Floats) -> Mask:
        return self.predictor.relative_risk(beta) < 1e-5

    def value(self, beta: Floats, weights: Floats) -> Floats:
        relative_risk = self.predictor.relative_risk(beta)
        barrier = -self.barrier * self.scale * np.log1p(1 / relative_risk) @ self._row_weights
        return np.where(relative_risk.min(axis=1) > 0, super().value(beta, weights) + barrier, -np.inf)

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        jacobian, relative_risk = self.predictor.jacobian(beta), self.predictor.relative_risk(beta)
        residuals, expected = self.likelihood.derivatives(self.predictor.eta(beta), weights, jacobian, True)
        assert expected is not None
        excess = self.predictor.parts[1]
        exposures = Jacobian(jacobian.values[..., excess])
        push = self.barrier * self.scale * self._row_weights / (1 + relative_risk)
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


class Additive(Logistic):
    """family='additive'. It takes the same designs and estimators as the logistic family."""

    name, title = "additive", "additive relative risk"
    predictor, model = ExcessRisk, AdditiveModel
    has_excess = True
    glm = None
