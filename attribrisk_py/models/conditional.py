"""The exact conditional likelihood of matched sets (Breslow and Day 1980).

With one case in a set the likelihood is a softmax. With k cases among m its denominator sums over every subset of k.
That sum is the chance that m independent Bernoulli trials with the members' odds give exactly k successes, and a
discrete Fourier transform finds this chance exactly (Fernandez and Williams 2010), with no recursion. Adding a constant
to the log odds changes nothing, so we choose the one that makes k the expected count; then nothing under- or overflows.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.models.algebra import Jacobian, expit, row_sums, shift_to_mean, softplus
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence, Likelihood

_ROWS_PER_BLOCK = 2**15


class _Block(NamedTuple):
    """Neighbouring sets with the same size and number of cases. Within a set the cases come first."""

    sets: slice
    rows: slice
    size: int
    cases: int

    def of(self, values: Floats) -> Floats:
        """This block's part of `values` (replicates x rows), as replicates x sets x members."""
        return values[:, self.rows].reshape(len(values), -1, self.size)


class _Spectrum(NamedTuple):
    """The Fourier sum for the chance of exactly k successes, in each set of a block."""

    tilted: Floats  # the log odds after the constant is added
    chance: Floats  # of exactly k successes
    terms: Floats  # each frequency's share of that chance
    inclusion: Floats  # replicates x sets x frequencies x members: d log(term) / d eta


class Conditional(Likelihood):
    """The conditional likelihood. Each group is one matched set."""

    spread, scale = 2.0, 0.25

    def __init__(self, sizes: Ints, cases: Ints) -> None:
        """The sets must be sorted by size and number of cases."""
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        self._sets, self._sizes = len(sizes), sizes
        starts = np.r_[0, np.cumsum(sizes)]
        self.y = (np.arange(starts[-1]) - starts[self.group] < cases[self.group]).astype(float)
        self._blocks = []
        edges = np.r_[0, np.flatnonzero((np.diff(sizes) != 0) | (np.diff(cases) != 0)) + 1, len(sizes)]
        for first, stop in pairwise(edges):
            size, k = int(sizes[first]), int(cases[first])
            if not 0 < k < size:  # a set with no case or no control adds nothing
                continue
            step = max(_ROWS_PER_BLOCK // size, 1)
            for start in range(first, stop, step):
                end = min(start + step, stop)
                self._blocks.append(_Block(slice(start, end), slice(starts[start], starts[end]), size, k))
        self.cost = int(sizes @ np.where(cases > 1, np.minimum(sizes, 40), 1))

    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        result = np.zeros((len(eta), self._sets))
        for block in self._blocks:
            values = block.of(eta)
            if block.cases == 1:
                relative = values - _largest(values)
                result[:, block.sets] = relative[..., 0] - np.log(_total(np.exp(relative))[..., 0])
            else:
                tilted, chance, _, _ = _spectrum(values, block.cases)
                sign = np.where(np.arange(block.size) < block.cases, -1.0, 1.0)
                result[:, block.sets] = -softplus(sign * tilted).sum(axis=-1) - np.log(chance)
        return row_sums(result, weights)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        # The information is the covariance of the cases' total x: a part that is diagonal in the rows, and the rest.
        width = jacobian.values.shape[-1]
        residuals, diagonal = np.zeros((2, *eta.shape))
        rest = np.zeros((len(weights), width, width))
        for block in self._blocks:
            values = block.of(eta)
            x = jacobian.values[..., block.rows, :].reshape(*jacobian.values.shape[:-2], -1, block.size, width)
            if block.cases == 1:
                expected = np.exp(values - _largest(values))
                expected /= _total(expected)
                on_diagonal = expected
                if information:
                    means = _means(expected, x)
                    rest -= means.swapaxes(1, 2) @ (means * weights[:, block.sets, None])
            else:
                _, _, terms, inclusion = _spectrum(values, block.cases)
                on_diagonal = expected = (terms[:, :, None, :] @ inclusion)[:, :, 0].real
                if information:
                    on_diagonal = expected - (terms[:, :, None, :] @ inclusion**2)[:, :, 0].real
                    centred = ((inclusion - expected[:, :, None, :]) @ x).reshape(len(eta), -1, width)
                    shares = (terms * weights[:, block.sets, None]).reshape(len(weights), -1, 1)
                    rest += (centred.swapaxes(1, 2) @ (centred * shares)).real
            residuals[:, block.rows] = self.y[block.rows] - expected.reshape(len(eta), -1)
            diagonal[:, block.rows] = on_diagonal.reshape(len(eta), -1)
        by_row = np.repeat(weights, self._sizes, axis=1)
        return by_row * residuals, jacobian.gram(by_row * diagonal) + rest if information else None

    def separated(self, eta: Floats, weights: Floats) -> Mask:
        return (2 * self.y - 1) * (eta - eta[self._rivals(eta)]) > -np.log(NEGLIGIBLE)

    def evidence(self, eta: Floats, weights: Floats, jacobian: Floats) -> Evidence:
        return Evidence((2 * self.y - 1)[:, None] * (jacobian - jacobian[self._rivals(eta)]), self.group)

    def _rivals(self, eta: Floats) -> Ints:
        """The row that each row must be told apart from if its set is to be separated.

        For a case that is the set's likeliest control, and for a control the least likely case. In a set that lacks
        either, it is the row itself.
        """
        rivals = np.arange(len(eta))
        for block in self._blocks:
            values, rows, k = block.of(eta[None])[0], block.of(rivals[None])[0], block.cases
            first = rows[:, :1].copy()
            rows[:, :k] = first + k + values[:, k:].argmax(axis=1, keepdims=True)
            rows[:, k:] = first + values[:, :k].argmin(axis=1, keepdims=True)
        return rivals


def _spectrum(eta: Floats, cases: int) -> _Spectrum:
    """The transform in the module's docstring, for `eta` as replicates x sets x members."""
    size = eta.shape[-1]
    tilted = eta + shift_to_mean(eta, 1 / size, cases / size, 0.1 / size)
    risk = expit(tilted)
    variance = (risk * (1 - risk)).sum(axis=-1)
    # N frequencies confuse k with k + N and k - N. Those counts are impossible, or have a chance below 1e-17. N is odd
    # so that no factor is 0.
    count = min(max(cases, size - cases) + 1, int(10 * np.sqrt(np.nan_to_num(variance).max())) + 30) | 1
    angles = 2 * np.pi * np.arange(count // 2 + 1) / count
    # A term is at most exp(-variance (1 - cos)), so a large set needs about twenty of them.
    angles = angles[np.nan_to_num(variance).min() * (1 - np.cos(angles)) < 50]
    turned = risk[:, :, None, :] * np.exp(1j * angles)[:, None]
    factors = turned + (1 - risk[:, :, None, :])
    # The negative frequencies are the conjugates of the positive ones.
    terms = factors.prod(axis=-1) * (np.exp(-1j * cases * angles) * np.where(angles > 0, 2, 1) / count)
    chance = terms.real.sum(axis=-1)
    return _Spectrum(tilted, chance, terms / chance[..., None], turned / factors)


def _means(chances: Floats, x: Floats) -> Floats:
    """Each set's mean x, replicates x sets x coefficients."""
    if x.ndim == 4:
        return (chances[:, :, None, :] @ x)[:, :, 0]
    if len(chances) == 1:  # one product for each small set would be slow
        return _total(np.moveaxis(x, -1, 0) * chances).T
    return (chances.swapaxes(0, 1) @ x).swapaxes(0, 1)


def _largest(values: Floats) -> Floats:
    """The maximum over the last axis. numpy is slow along a short one."""
    if values.shape[-1] > 16:
        return values.max(axis=-1, keepdims=True)
    return np.ascontiguousarray(np.moveaxis(values, -1, 0)).max(axis=0)[..., None]


def _total(values: Floats) -> Floats:
    """The sum over the last axis. A matrix product is quicker than sum() along a short one."""
    return values @ np.ones((values.shape[-1], 1))
