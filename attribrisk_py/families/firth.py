"""The logistic model for sparse data: Firth's (1993) penalty, then the intercept fitted again (Puhr et al. 2017).

The penalty keeps every coefficient finite, and pulls the fitted risks towards a half. The second step undoes that on
average, so that the expected cases equal the observed ones.
"""

from collections.abc import Callable

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.families.logistic import Logistic
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models.algebra import expit, shift_to_mean
from attribrisk_py.models.likelihood import Likelihood
from attribrisk_py.models.likelihood_groups import Arrangement
from attribrisk_py.models.model import Model
from attribrisk_py.models.newton import Derivatives, Solution
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.study import Study


class FirthModel(Model):
    """Maximises loglike + log |information| / 2, then shifts the intercept to match the observed cases."""

    concave = False

    def __init__(self, predictor: Linear, likelihood: Likelihood, weights: Floats) -> None:
        super().__init__(predictor, likelihood, weights)
        self.cost = max(self.cost, predictor.x.size)
        self._intercept = weights @ predictor.x  # the coefficients that add 1 to every row
        if not np.allclose(predictor.x @ self._intercept, 1):
            raise AttribriskError("penalty='firth' needs an intercept. Remove the 0 or -1 from the formula.")

    def fit(self, weights: Floats, near: Floats | None = None) -> Solution:
        solution = super().fit(weights, near)
        shares = weights / weights.sum(axis=1, keepdims=True)
        observed = (shares @ self.likelihood.y)[:, None]
        shift = shift_to_mean(self.predictor.eta(solution.beta), shares, observed, 1e-14)
        return solution._replace(beta=solution.beta + shift * self._intercept)

    def information(self, beta: Floats) -> Floats:
        """Fisher's information at the penalised maximum, before the intercept is fitted again."""
        weights = self.weights[None]
        return self._information(super().fit(weights, beta).beta, weights)[2][0]

    def value(self, beta: Floats, weights: Floats) -> Floats:
        return super().value(beta, weights) + np.linalg.slogdet(self._information(beta, weights)[2])[1] / 2

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        """The derivatives as if each row had h / 2 more of a case and of a non-case, with h its leverage."""
        x, jacobian = self.predictor.x, self.predictor.jacobian(beta)
        risk, variance, matrix = self._information(beta, weights)
        leverage = weights * variance * np.sum(x @ np.linalg.inv(matrix) * x, axis=-1)
        residuals = weights * (self.likelihood.y - risk) + leverage * (0.5 - risk)
        return Derivatives(jacobian.total(residuals), matrix + jacobian.gram(leverage * variance), np.eye(x.shape[1]))

    def _information(self, beta: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The risks, their variances and the information, which stays invertible if a replicate loses a level."""
        risk = expit(self.predictor.eta(beta))
        variance = risk * (1 - risk)
        matrix = self.predictor.jacobian(beta).gram(weights * variance)
        return risk, variance, matrix + 1e-12 * self.scale * np.eye(beta.shape[1])


class Firth(Logistic):
    """The logistic family with penalty='firth'."""

    title = "logistic with Firth's penalty"
    model = FirthModel
    is_penalised = True

    def described(self, cite: Callable[..., str]) -> str:
        return f"logistic model with Firth's penalty {cite('Firth')} and a refitted intercept {cite('Puhr')}"

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        if not is_possible(study):
            raise AttribriskError(
                "penalty='firth' is for independent subjects of equal weight, which matched sets, clusters, surveys "
                "and sampling weights are not. Leave it out, and merge sparse levels."
            )
        return super().arrange(study, coding, part)


def is_possible(study: Study) -> bool:
    """Whether the penalty suits the study, which needs independent subjects of equal weight."""
    return study.sampling.sets is None and not study.sampling.is_complex
