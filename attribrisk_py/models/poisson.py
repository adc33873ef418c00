"""The Poisson likelihood, without its constant."""

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.algebra import Jacobian
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence


class Poisson:
    spread = 1.0

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.y, self.group, self.cost = y, np.arange(len(y)), len(y)
        self.scale = float(weights @ y / weights.sum())

    def loglike(self, eta: Floats) -> Floats:
        return self.y * eta - np.exp(np.minimum(eta, 600))

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        mean = np.exp(np.minimum(eta, 600))
        return weights * (self.y - mean), jacobian.gram(weights * mean) if information else None

    def separated(self, eta: Floats) -> Mask:
        return (self.y == 0) & (eta < np.log(NEGLIGIBLE * self.scale))

    def evidence(self, eta: Floats, jacobian: Floats) -> Evidence:
        return Evidence(-jacobian, self.group)
