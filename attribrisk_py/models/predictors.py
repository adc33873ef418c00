"""How coefficients give each row's log odds: by one linear predictor, or by several that a subclass combines."""

from functools import cached_property
from typing import Any, Self

from attribrisk_py.arrays import Floats
from attribrisk_py.models.algebra import Jacobian


class Linear:
    """The design matrix and offset of some rows, with log odds = x b + offset.

    `parts` says which columns each linear predictor takes. Only the additive model has more than one.
    """

    def __init__(self, x: Floats, offset: Floats | None, parts: tuple[slice, ...] = (slice(None),)) -> None:
        self.x, self.offset, self.parts = x, offset, parts

    def take(self, rows: Any) -> Self:
        """The same predictor for some of the rows."""
        # x is stored column by column, and taking from its transpose keeps it so.
        x = self.x[rows] if isinstance(rows, slice) else self.x.T.take(rows, axis=1, mode="clip").T
        return type(self)(x, None if self.offset is None else self.offset[rows], self.parts)

    def linear(self, beta: Floats, *, with_offset: bool = True) -> list[Floats]:
        """Each linear predictor, replicates x rows."""
        values = [beta[:, part] @ self.x[:, part].T for part in self.parts]
        if with_offset and self.offset is not None:
            values[0] += self.offset
        return values

    def combine(self, linear: list[Floats]) -> Floats:
        """The log odds, from the values of the linear predictors."""
        return linear[0]

    def slopes(self, linear: list[Floats]) -> list[Any]:
        """The derivative of `combine` with respect to each linear predictor."""
        return [1.0]

    def eta(self, beta: Floats) -> Floats:
        """The log odds, replicates x rows."""
        return self.combine(self.linear(beta))

    def jacobian(self, beta: Floats) -> Jacobian:
        return self._constant_jacobian

    @cached_property
    def _constant_jacobian(self) -> Jacobian:
        return Jacobian(self.x)
