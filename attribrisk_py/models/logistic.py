"""The Bernoulli likelihood."""

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.algebra import Jacobian, expit, softplus
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence


class Logistic:
    spread = 1.0

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y, self.group, self.cost = y, np.arange(len(y)), len(y)
        self._sign = (1 - 2 * y).astype(np.int8)
        mean = float(weights @ y / weights.sum())
        self.scale = mean * (1 - mean)

    def loglike(self, eta: Floats) -> Floats:
        result = softplus(self._sign * eta)
        return np.negative(result, out=result)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        # Written in place: on millions of rows, fresh memory costs more than the arithmetic.
        risk, residuals, matrices = expit(eta), np.empty(weights.shape), None
        if information:
            variances = np.subtract(1, risk, out=residuals)
            variances *= risk
            variances *= weights
            matrices = jacobian.gram(variances)
        return np.multiply(np.subtract(self.y, risk, out=risk), weights, out=residuals), matrices

    def separated(self, eta: Floats) -> Mask:
        return self._sign * eta < np.log(NEGLIGIBLE * self.scale)

    def evidence(self, eta: Floats, jacobian: Floats) -> Evidence:
        return Evidence(-self._sign[:, None] * jacobian, self.group)
