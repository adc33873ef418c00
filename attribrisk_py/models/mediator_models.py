"""The two models that a mediator can have: linear for a number, and multinomial logistic for two or more levels.

Both take columns x for which sum(w x x') is the identity, and fit many rows of weights at once. A multinomial model
has a linear predictor for each level but the first, and `beta` holds their coefficients one after another.
"""

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.models.algebra import Jacobian, row_sums
from attribrisk_py.models.newton import Derivatives, equations, maximise

_ROWS = 2**14  # to work on at once
_RIDGE = 1e-12  # keeps a coefficient where it started if a replicate says nothing of it


class LinearModel:
    """Least squares."""

    scale = 1.0  # of the information

    def __init__(self, x: Floats, y: Floats, weights: Floats) -> None:
        self.x, self.y, self.weights = x, y, weights
        self.start = (weights * y) @ x
        self._jacobian = Jacobian(x)

    def fit(self, weights: Floats, near: Floats) -> tuple[Floats, int]:
        """The coefficients under each row of `weights`, and the number of steps that were taken."""
        gram = self._jacobian.gram(weights) + _RIDGE * np.eye(len(near))
        score = self._jacobian.total(weights * self.residuals(near))
        return near + np.linalg.solve(gram, score[:, :, None])[:, :, 0], 1

    def residuals(self, beta: Floats) -> Floats:
        """Predictors x rows. A row's score is its residual times its x."""
        return (self.y - self.x @ beta)[None]

    def information(self, beta: Floats) -> Floats:
        return np.eye(len(beta))

    def dispersion(self, beta: Floats) -> float:
        """What multiplies the inverse information to give the coefficients' covariance."""
        return float(self.weights @ self.residuals(beta)[0] ** 2 / max(self.weights.sum() - len(beta), 1))


class MultinomialModel:
    """The log odds of each level against the first. It is an `Objective` for the solver."""

    concave = True

    def __init__(self, x: Floats, level: Ints, weights: Floats) -> None:
        self.x, self.weights = x, weights
        shares = np.bincount(level, weights) / weights.sum()
        self.y = level == np.arange(1, len(shares))[:, None]  # predictors x rows
        self.scale = float(np.min(shares * (1 - shares)))
        self.start = np.outer(np.log(shares[1:] / shares[0]), weights @ x).ravel()
        self._longest_row = float(np.sqrt(np.einsum("ij,ij->i", x, x).max()))

    def fit(self, weights: Floats, near: Floats) -> tuple[Floats, int]:
        """As `LinearModel.fit`, with NaN where the fit does not converge."""
        solution = maximise(self, weights, near[None])
        return np.where(solution.converged[:, None], solution.beta, np.nan), int(solution.iterations.max())

    def residuals(self, beta: Floats) -> Floats:
        return self.y - chances(self._eta(beta[None])[0])[1:]

    def information(self, beta: Floats) -> Floats:
        return equations(self, beta, self.weights)[0]

    def dispersion(self, beta: Floats) -> float:
        return 1.0

    def value(self, beta: Floats, weights: Floats) -> Floats:
        eta = self._eta(beta)
        return row_sums(np.sum(self.y * eta, axis=1) - np.log1p(np.exp(np.minimum(eta, 700)).sum(axis=1)), weights)

    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives:
        count, width = len(self.y), self.x.shape[1]
        score = np.zeros((len(weights), count, width))
        matrix = np.zeros((len(weights), count, width, count, width))
        for span in (slice(start, start + _ROWS) for start in range(0, len(self.x), _ROWS)):
            x, w, chance = Jacobian(self.x[span]), weights[:, span], chances(self._eta(beta, span))[:, 1:]
            for i in range(count):
                score[:, i] += x.total(w * (self.y[i, span] - chance[:, i]))
                for j in range(i + 1 if information else 0):
                    matrix[:, i, :, j] += x.gram(w * (chance[:, i] * ((i == j) - chance[:, j])))
                    matrix[:, j, :, i] = matrix[:, i, :, j]
        size = count * width
        return Derivatives(
            score.reshape(-1, size), matrix.reshape(-1, size, size) if information else None, np.eye(size)
        )

    def reach(self, beta: Floats, step: Floats) -> Floats:
        """The most that any two levels' log odds move apart. As in `Model`, a cheap bound serves for a short step."""
        reach = np.sqrt(2 * np.sum(step**2, axis=1)) * self._longest_row
        if (far := reach > 1).any():
            moves = self._eta(step[far])
            reach[far] = moves.max(axis=(1, 2), initial=0) - moves.min(axis=(1, 2), initial=0)
        return reach

    def _eta(self, beta: Floats, span: slice = slice(None)) -> Floats:
        """Replicates x predictors x rows."""
        return (beta.reshape(-1, self.x.shape[1]) @ self.x[span].T).reshape(len(beta), len(self.y), -1)


def chances(eta: Floats) -> Floats:
    """The probability of every level, from the log odds of each but the first. The last two axes are levels x rows."""
    odds = np.ones((*eta.shape[:-2], eta.shape[-2] + 1, eta.shape[-1]))
    np.exp(np.clip(eta, -300, 300), out=odds[..., 1:, :])
    odds /= odds.sum(axis=-2, keepdims=True)
    return odds
