"""Draws of uncertain inputs.

Each row has one standard normal error, however many strata use it. The errors of one exposure's rows are then
correlated, and each is stretched so that its 2.5th and 97.5th percentiles are the row's own limits.

Percentiles of plain random draws settle slowly. So the errors that matter most come from Sobol' points, and all are
turned so that the direction in which the estimate changes fastest gets evenly spaced quantiles. Turning independent
normal errors leaves their distribution as it was, so a poor direction costs only precision.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy import sparse, special
from scipy.linalg.blas import dger
from scipy.sparse.linalg import aslinearoperator

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.published.inputs.input_table import Figures

Z95 = float(special.ndtri(0.975))
_SOBOL_CELLS = 2**22
_SOBOL_ERRORS = 256
_NARROW = 64  # errors
_SMALL_GROUP = 8  # rows, up to which the square of their number is quicker than two passes


class Uncertain:
    """A column of estimates, each normal on some scale, with a spread of its own on either side."""

    def __init__(self, figures: Figures, scale: Literal["logit", "log", "plain"], z: float = Z95) -> None:
        self.figures, self.varies, self._scale = figures, figures.uncertain, scale
        self.size = len(self.varies) * bool(self.varies.any())  # the errors that it takes
        self._mixing: Any = None
        forward: Any = {"logit": special.logit, "log": np.log, "plain": np.asarray}[scale]
        plain = figures.where(self.varies, [figures.value] * 3)
        self._centre, lower, upper = map(forward, plain)
        arms = np.where(self.varies, [self._centre - lower, upper - self._centre], 0.0) / z
        # A limit of 0 or 1 has no logit, so that side is drawn on the scale of the share itself.
        self._edge = np.flatnonzero(~np.isfinite(arms).all(axis=0))
        self._edge_is_plain = ~np.isfinite(arms[:, self._edge])
        self._edge_arms = np.array([plain.value - plain.lower, plain.upper - plain.value])[:, self._edge] / z
        down, up = np.where(np.isfinite(arms), arms, 0.0)
        self._spread, self._skew = (up + down) / 2, (up - down) / 2

    @property
    def is_correlated(self) -> bool:
        return self._mixing is not None

    def share_a_sample(self, group: Ints) -> "Uncertain":
        """Correlate the shares of each group as a multinomial sample does."""
        share = np.where(self.varies & (self.figures.value < 1), self.figures.value, 0.0)
        share /= np.maximum(np.bincount(group, share), 1)[group]
        left = np.maximum(1 - np.bincount(group, share), 0)[group]
        own = 1 / np.sqrt(1 - share)
        return self._correlate(group, own, -own * np.sqrt(share) / (1 + np.sqrt(left)), np.sqrt(share))

    def share_a_reference(self, group: Ints, correlation: float) -> "Uncertain":
        """Give every two rows of a group this correlation."""
        count = np.maximum(np.bincount(group, self.varies), 1)[group]
        own = np.full(len(group), np.sqrt(1 - correlation))
        common = (np.sqrt(1 + (count - 1) * correlation) - own) / count
        return self._correlate(group, own, common * self.varies, 1.0 * self.varies)

    def _correlate(self, group: Ints, own: Floats, left: Floats, right: Floats) -> "Uncertain":
        """Within a group, the correlation matrix has the square root diag(own) + outer(left, right)."""
        if np.bincount(group, self.varies).max() > 1:
            place = (np.arange(len(group)), group)
            factors = [sparse.diags(own), sparse.csr_matrix((left, place)), sparse.csr_matrix((right, place)).T]
            is_small = np.bincount(group).max() <= _SMALL_GROUP
            diagonal, spreading, summing = factors if is_small else map(aslinearoperator, factors)
            self._mixing = diagonal + spreading @ summing
        return self

    def draw(self, errors: Floats) -> Floats:
        """Draws x rows from independent errors, or the estimates as one draw if there are none."""
        if errors.size and self._mixing is not None:
            errors = np.ascontiguousarray((self._mixing @ errors.T).T)
        elif errors.shape[1] < _NARROW:  # cut from a wide batch, each row of which is far from the next in memory
            errors = np.ascontiguousarray(errors)
        return self.at(errors) if errors.size else self.figures.value[None]

    def at(self, z: Floats) -> Floats:
        """The values at these normal deviates."""
        values = np.abs(z)  # changed in place from here on, since large tables spend much of their time here
        values *= self._skew
        values += z * self._spread
        values += self._centre
        if self._scale != "logit":
            return np.exp(values, out=values) if self._scale == "log" else values
        np.exp(np.negative(values, out=values), out=values)
        np.reciprocal(np.add(values, 1, out=values), out=values)
        if len(edge := self._edge):
            below = z[:, edge] < 0
            plain = np.clip(self.figures.value[edge] + z[:, edge] * np.where(below, *self._edge_arms), 0, 1)
            values[:, edge] = np.where(np.where(below, *self._edge_is_plain), plain, values[:, edge])
        return values

    def by_error(self, slopes: Floats) -> Floats:
        """Derivatives with respect to the rows' deviates, as derivatives with respect to the independent errors."""
        slopes = np.where(self.varies, slopes, 0.0)
        return (slopes if self._mixing is None else self._mixing.T @ slopes)[: self.size]


def errors(direction: Floats, importance: Floats, count: int, seed: int, block: int, batch: int) -> Iterator[Floats]:
    """Batches of independent standard normal errors, draws x errors, spread most evenly along `direction`.

    Random bits are made for a `block` of draws at a time. That decides the draws, and the size of a `batch` does not.
    """
    from scipy.stats import qmc  # slow to import

    size, rng = len(direction), np.random.default_rng(seed)
    leading = np.argsort(-importance, kind="stable")[: min(_SOBOL_ERRORS, _SOBOL_CELLS // count)]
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
            waiting, count = [rows[used:]] if used < count else [], count - used
    if waiting:
        yield np.concatenate(waiting)


@cache
def _quantiles() -> Floats:
    """Picking one of these at random is several times faster than numpy's normal generator."""
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16)
