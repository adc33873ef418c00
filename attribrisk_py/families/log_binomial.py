"""Risk ratios from a binary outcome: risk = exp(x b), which must stay below 1 (Wacholder 1986)."""

from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import AttribriskError
from attribrisk_py.families.family import Family
from attribrisk_py.models.algebra import Jacobian, row_sums
from attribrisk_py.models.likelihood import Likelihood, LogLink
from attribrisk_py.models.model import BoundedModel
from attribrisk_py.models.newton import Derivatives
from attribrisk_py.models.predictors import Linear


class LogRisks(LogLink):
    """The binomial likelihood with a log link: y eta + (1 - y) log(1 - exp(eta))."""

    def start(self, offset: Floats | None, weights: Floats) -> Any:
        return np.log(self.mean) - (0.0 if offset is None else offset.max())

    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        return row_sums(self.y * eta + (1 - self.y) * np.log(-np.expm1(eta)), weights)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        odds = 1 / np.expm1(-eta)
        pull = (1 - self.y) * odds
        return weights * (self.y - pull), jacobian.gram(weights * pull * (1 + odds)) if information else None


class LogBinomialModel(BoundedModel):
    """Keeps every risk below 1. The barrier is the likelihood of a small fraction of a non-case in each row."""

    boundary_warning = (
        "The log-binomial fit ended on its boundary, where some subjects have a fitted risk of 1. The standard error "
        "treats that as known and may be too small. The logistic family has no such boundary, and family='poisson' "
        "gives risk ratios without it."
    )

    def __init__(self, predictor: Linear, likelihood: Likelihood, weights: Floats) -> None:
        super().__init__(predictor, likelihood, weights)
        self._non_cases = LogRisks(np.zeros(len(weights)), self.scale)
        if predictor.eta(self.start[None]).max() >= 0:
            raise AttribriskError("A log-binomial model needs an intercept. Remove the 0 or -1 from the formula.")

    def on_boundary(self, beta: Floats) -> Mask:
        return self.predictor.eta(beta) > -1e-5

    def value(self, beta: Floats, weights: Floats) -> Floats:
        eta = self.predictor.eta(beta)
        barrier = self._non_cases.loglike(eta, self.barrier * self.weights[None])
        return np.where(eta.max(axis=1) < 0, self.likelihood.loglike(eta, weights) + barrier, -np.inf)

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        score, curvature, metric = super().derivatives(beta, weights)
        jacobian = self.predictor.jacobian(beta)
        push, added = self._non_cases.derivatives(self.predictor.eta(beta), self.barrier * self.weights, jacobian, True)
        assert curvature is not None and added is not None
        return Derivatives(score + jacobian.total(push), curvature + added, metric)


class LogBinomial(Family):
    name, title, ratio = "log-binomial", "log-binomial", "risk ratio"
    likelihood, model = LogRisks, LogBinomialModel
    glm = ("Binomial", "Log")
    largest_eta = 0.0
