"""What the solver needs to know about an outcome's distribution."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.models.algebra import Jacobian

# A fitted probability this far below the typical one is a zero that the solver has not quite reached.
NEGLIGIBLE = 1e-7


class Evidence(NamedTuple):
    """Contrasts of the coefficients, each signed so that the likelihood rises with it. See `separation.py`."""

    contrasts: Floats  # rows x coefficients
    group: Ints  # the group that each one comes from
    # The contrasts that are known to be finite. None means those of the rows that are not separated.
    finite: Floats | None = None


class Likelihood(ABC):
    """A log-likelihood as a function of each row's log odds or log mean, `eta`.

    The rows form *groups*, which carry the weights. A group is a single row or a matched set. `eta` is replicates x
    rows, or has one row for all replicates. `weights` is replicates x groups.
    """

    y: Floats
    group: Ints  # of each row
    scale: float  # the typical variance of one outcome
    cost: int  # array entries that one replicate needs
    spread = 1.0  # how much further a contrast can move than a single row

    @abstractmethod
    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        """The weighted log-likelihood of each replicate."""

    @abstractmethod
    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        """The weighted residuals d loglike / d eta, and if asked, the information about the coefficients."""

    @abstractmethod
    def evidence(self, eta: Floats, weights: Floats, jacobian: Floats) -> Evidence:
        """For one replicate, a contrast for each row."""

    @abstractmethod
    def separated(self, eta: Floats, weights: Floats) -> Mask:
        """For one replicate, which contrasts of `evidence` have gone to infinity."""

    def scores(self, eta: Floats, weights: Floats, moves: Floats) -> Floats:
        """For one copy of each group, how its log-likelihood changes as eta moves by each column of `moves`."""
        residuals = self.derivatives(eta[None], np.ones((1, len(weights))), Jacobian(moves), False)[0][0]
        by_row = moves * residuals[:, None]
        if len(weights) == len(eta):
            return by_row
        return np.add.reduceat(by_row, np.flatnonzero(np.diff(self.group, prepend=-1)))

    def start(self, offset: Floats | None, weights: Floats) -> Any:
        """A first guess at each row's eta, less its offset."""
        return 0.0

    def take(self, rows: Ints) -> "Likelihood | None":
        """The likelihood of some rows alone, or None if it is not a sum over rows."""
        return None


class Independent(Likelihood):
    """A likelihood that is a sum over rows. `mean` is the weighted mean of the outcome y."""

    def __init__(self, y: Floats, mean: float) -> None:
        self.y = y
        self.mean = mean
        self.group = np.arange(len(y))
        self.cost = len(y)

    def take(self, rows: Ints) -> Likelihood:
        return type(self)(self.y[rows], self.mean)


class LogLink(Independent):
    """A likelihood whose eta is a log mean. Only a row with no events can be separated, as its mean goes to 0."""

    def __init__(self, y: Floats, mean: float) -> None:
        super().__init__(y, mean)
        self.scale = mean

    def separated(self, eta: Floats, weights: Floats) -> Mask:
        return (self.y == 0) & (eta < np.log(NEGLIGIBLE * self.scale))

    def evidence(self, eta: Floats, weights: Floats, jacobian: Floats) -> Evidence:
        return Evidence(-jacobian, self.group)
