"""What the solver needs to know about an outcome's distribution."""

from typing import NamedTuple, Protocol

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.models.algebra import Jacobian

# A fitted probability this far below the typical one is a zero that the solver has not quite reached.
NEGLIGIBLE = 1e-7


class Evidence(NamedTuple):
    """Contrasts of the coefficients, each signed so that the likelihood rises with it."""

    contrasts: Floats
    group: Ints  # the group that each one comes from


class Likelihood(Protocol):
    """Rows have log odds (or log means) `eta`, and form independent groups: single rows, or matched sets.

    `eta` is replicates x rows, or one row for all replicates. `weights` is replicates x groups.
    """

    group: Ints  # of each row
    scale: float  # the typical variance of one outcome
    cost: int  # array cells that one replicate needs
    spread: float  # how much further a contrast can move than a single row

    def loglike(self, eta: Floats) -> Floats:
        """For each replicate and group."""
        ...

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        """The weighted residuals d loglike / d eta, and the expected information if it is asked for."""
        ...

    def separated(self, eta: Floats) -> Mask:
        """For one replicate, which contrasts of `evidence` have gone to infinity."""
        ...

    def evidence(self, eta: Floats, jacobian: Floats) -> Evidence:
        """For one replicate, a contrast for each row."""
        ...
