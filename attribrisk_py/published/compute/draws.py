"""Draws of uncertain inputs.

Each row has one standard normal error, however many strata use it. The errors of one exposure's rows are then
correlated, and each is stretched so that its 2.5th and 97.5th percentiles are the row's own limits.

Percentiles of plain random draws settle slowly. So the errors that matter most come from Sobol' points, and all are
turned so that the direction in which the estimate changes fastest gets evenly spaced quantiles. Turning independent
normal errors leaves their distribution as it was, so a poor direction costs only precision.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse, special
from scipy.linalg.blas import dger
from scipy.sparse.linalg import aslinearoperator

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.published.inputs.figures import Figures

Z95 = float(special.ndtri(0.975))
_SOBOL_ENTRIES = 2**22  # draws x errors
_SOBOL_ERRORS = 256
_NARROW = 64  # errors, below which a slice of a batch is copied before use
_SMALL_GROUP = 8  # rows, up to which the square of their number is quicker than two passes
_TO_SCALE: dict[str, Any] = {"logit": special.logit, "log": np.log, "plain": np.asarray}

Scale = Literal["logit", "log", "plain"]


class Uncertain:
    """A column of estimates, each normal on some scale, with a spread of its own on either side.

    The limits lie `z` standard errors from the estimates. `mixing` is a square root of the rows' correlation matrix,
    or None if they are independent. `size` is how many errors a draw takes: one for each row, or none if no row varies.
    """

    def __init__(self, figures: Figures, scale: Scale, z: float = Z95, mixing: Any = None) -> None:
        self.figures = figures
        self.varies = figures.uncertain
        self.size = len(self.varies) if self.varies.any() else 0
        self._scale, self._mixing = scale, mixing
        plain = figures.where(self.varies, [figures.value] * 3)
        self._centre, lower, upper = map(_TO_SCALE[scale], plain)
        arms = np.where(self.varies, [self._centre - lower, upper - self._centre], 0.0) / z
        down, up = np.where(np.isfinite(arms), arms, 0.0)
        self._spread, self._skew = (up + down) / 2, (up - down) / 2
        # A limit of 0 or 1 has no logit, so that side is drawn on the scale of the share itself.
        self._edge = np.flatnonzero(~np.isfinite(arms).all(axis=0))
        self._edge_is_plain = ~np.isfinite(arms[:, self._edge])
        self._edge_arms = np.array([plain.value - plain.lower, plain.upper - plain.value])[:, self._edge] / z

    @classmethod
    def shares(cls, figures: Figures, group: Ints, z: float = Z95) -> Self:
        """Shares, of which those of each group are correlated as in one multinomial sample."""
        share = np.where(figures.uncertain & (figures.value < 1), figures.value, 0.0)
        share /= np.maximum(np.bincount(group, share), 1)[group]
        rest = np.maximum(1 - np.bincount(group, share), 0)[group]
        own = 1 / np.sqrt(1 - share)
        common = -own * np.sqrt(share) / (1 + np.sqrt(rest))
        return cls(figures, "logit", z, _mixing(group, figures.uncertain, own, common, np.sqrt(share)))

    @classmethod
    def correlated(
        cls, figures: Figures, scale: Scale, group: Ints, correlation: Floats | float, z: float = Z95
    ) -> Self:
        """Estimates of which any two in a group have this correlation on the `scale`.

        Each group may have its own. A row whose correlation has a minus sign errs against those whose does not.
        """
        sign, correlation = np.copysign(1.0, correlation), np.abs(correlation)
        varies = figures.uncertain
        count = np.maximum(np.bincount(group, varies), 1)[group]
        own = np.full(len(group), np.sqrt(1 - correlation))
        common = (np.sqrt(1 + (count - 1) * correlation) - own) / count
        return cls(figures, scale, z, _mixing(group, varies, sign * own, sign * common * varies, 1.0 * varies))

    @property
    def is_correlated(self) -> bool:
        return self._mixing is not None

    def draw(self, errors: Floats) -> Floats:
        """Draws x rows from independent errors, or the estimates as one draw if there are none."""
        if not errors.size:
            return self.figures.value[None]
        if self._mixing is not None:
            errors = np.ascontiguousarray((self._mixing @ errors.T).T)
        elif errors.shape[1] < _NARROW:  # cut from a wide batch, each row of which is far from the next in memory
            errors = np.ascontiguousarray(errors)
        return self.at(errors)

    def at(self, z: Floats) -> Floats:
        """The values at these normal deviates."""
        values = np.abs(z)  # changed in place from here on, since large tables spend much of their time here
        values *= self._skew
        values += z * self._spread
        values += self._centre
        if self._scale == "plain":
            return values
        if self._scale == "log":
            return np.exp(values, out=values)
        np.exp(np.negative(values, out=values), out=values)  # the inverse logit, 1 / (1 + exp(-x))
        np.reciprocal(np.add(values, 1, out=values), out=values)
        if len(edge := self._edge):
            below = z[:, edge] < 0
            plain = np.clip(self.figures.value[edge] + z[:, edge] * np.where(below, *self._edge_arms), 0, 1)
            values[:, edge] = np.where(np.where(below, *self._edge_is_plain), plain, values[:, edge])
        return values

    def by_error(self, slopes: Floats) -> Floats:
        """Turn derivatives with respect to the rows' deviates into those with respect to the independent errors."""
        slopes = np.where(self.varies, slopes, 0.0)
        return (slopes if self._mixing is None else self._mixing.T @ slopes)[: self.size]


def _mixing(group: Ints, varies: Mask, own: Floats, left: Floats, right: Floats) -> Any:
    """diag(own) + outer(left, right) within each group, or None if no group has two rows that vary."""
    if np.bincount(group, varies).max() <= 1:
        return None
    place = (np.arange(len(group)), group)
    factors = [sparse.diags(own), sparse.csr_matrix((left, place)), sparse.csr_matrix((right, place)).T]
    is_small = np.bincount(group).max() <= _SMALL_GROUP
    diagonal, spreading, summing = factors if is_small else map(aslinearoperator, factors)
    return diagonal + spreading @ summing


def errors(direction: Floats, importance: Floats, count: int, seed: int, block: int, batch: int) -> Iterator[Floats]:
    """Batches of independent standard normal errors, draws x errors, spread most evenly along `direction`.

    The errors of greatest `importance` come from Sobol' points, and the rest are random.

    Random bits are made for a `block` of draws at a time. That decides the draws, and the size of a `batch` does not.
    """
    from scipy.stats import qmc  # slow to import

    size, rng = len(direction), np.random.default_rng(seed)
    leading = np.argsort(-importance, kind="stable")[: min(_SOBOL_ERRORS, _SOBOL_ENTRIES // count)]
    points = qmc.Sobol(len(leading), seed=rng).random_base2((count - 1).bit_length())[:count] + 2.0**-31
    # Percentile limits read the i-th of n draws as the quantile i / (n + 1).
    points[np.argsort(points[:, 0]), 0] = np.arange(1, count + 1) / (count + 1)
    special.ndtri(points, out=points)

    # Householder's reflection in this mirror takes the leading error's axis to the direction.
    mirror = direction / (np.linalg.norm(direction) or 1.0)
    mirror[leading[0]] += np.copysign(1.0, mirror[leading[0]])
    mirror *= np.sqrt(2) / np.linalg.norm(mirror)
    blocks = (_random_bits(rng, min(block, count - start), size) for start in range(0, count, block))
    for start, bits in zip(range(0, count, batch), _regrouped(blocks, batch), strict=True):
        drawn = _quantiles().take(bits)
        drawn[:, leading] = points[start : start + batch]
        # The reflection, drawn - outer(drawn @ mirror, mirror), in place.
        yield dger(-1.0, mirror, drawn @ mirror, a=drawn.T, overwrite_a=True).T


def _random_bits(rng: np.random.Generator, rows: int, columns: int) -> Any:
    bits = rng.bit_generator.random_raw(rows * columns // 4 + 1).view(np.uint16)
    return bits[: rows * columns].reshape(rows, columns)


def _regrouped(blocks: Iterable[Any], size: int) -> Iterator[Any]:
    """The same rows, `size` at a time."""
    waiting, count = [], 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        if count >= size:
            rows = np.concatenate(waiting) if len(waiting) > 1 else block
            used = count - count % size
            yield from (rows[start : start + size] for start in range(0, used, size))
            waiting = [rows[used:]] if used < count else []
            count -= used
    if waiting:
        yield np.concatenate(waiting)


@cache
def _quantiles() -> Floats:
    """Evenly spaced normal quantiles. Picking one at random is several times faster than numpy's normal generator."""
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16)
