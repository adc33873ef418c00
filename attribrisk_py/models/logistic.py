"""The Bernoulli likelihood."""

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.algebra import Jacobian, expit, softplus
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence


class Logistic:
    spread = 1.0

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y, self.group, self.cost = y, np.arange(len(y)), len(y)
        mean = float(weights @ y / weights.sum())
        self.scale = mean * (1 - mean)

    def loglike(self, eta: Floats) -> Floats:
        return -softplus((1 - 2 * self.y) * eta)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        risk = expit(eta)
        residuals = weights * (self.y - risk)
        if not information:
            return residuals, None
        risk *= 1 - risk
        return residuals, jacobian.gram(weights * risk)

    def separated(self, eta: Floats) -> Mask:
        return (2 * self.y - 1) * eta > -np.log(NEGLIGIBLE * self.scale)

    def evidence(self, eta: Floats, jacobian: Floats) -> Evidence:
        return Evidence((2 * self.y - 1)[:, None] * jacobian, self.group)
