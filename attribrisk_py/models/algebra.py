"""Array operations that the likelihoods share. The leading axis is always the replicate."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats

_BLOCK = 2**16  # array entries that fit the cache
_MOST_PRODUCTS = 2**22  # products of pairs of columns that are worth keeping in memory


class Jacobian:
    """The derivatives of each row's log odds: rows x coefficients, with a leading axis if they vary by replicate."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def total(self, weights: Floats) -> Floats:
        """sum(weight x) for each row of `weights`."""
        return weights @ self.values if self.values.ndim == 2 else (weights[:, None, :] @ self.values)[:, 0]

    def gram(self, weights: Floats) -> Floats:
        """sum(weight x x') for each row of `weights`."""
        rows, width = self.values.shape[-2:]
        if self.values.ndim == 2 and len(weights) > 1 and rows * width**2 <= 2 * _MOST_PRODUCTS:
            products, position = self._products
            return (weights @ products)[:, position]
        total = np.zeros((len(weights), width, width))
        step = max(_BLOCK // max(width * len(weights), 1), 4 * width, 1)
        for start in range(0, rows, step):
            block = self.values[..., start : start + step, :]
            total += block.swapaxes(-1, -2) @ (block * weights[:, start : start + step, None])
        return total

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        """Every product of two columns, which turns a whole batch of Gram matrices into one matrix product."""
        i, j, position = _pairs(self.values.shape[1])
        return self.values[:, i] * self.values[:, j], position


@lru_cache(maxsize=8)
def _pairs(width: int) -> tuple[Floats, Floats, Floats]:
    """The two columns of each distinct pair, and a symmetric matrix of each pair's position in that list."""
    i, j = np.triu_indices(width)
    position = np.empty((width, width), dtype=np.intp)
    position[i, j] = position[j, i] = np.arange(len(i))
    return i, j, position


def expit(x: Floats) -> Floats:
    """1 / (1 + exp(-x)). It is quicker than scipy's, because numpy's exp is vectorised and one array is reused."""
    result = np.negative(x)
    np.exp(result, out=result)
    result += 1
    return np.reciprocal(result, out=result)


def softplus(x: Floats) -> Floats:
    """log(1 + exp(x)) without overflow."""
    result = np.minimum(x, 700.0)
    np.log1p(np.exp(result, out=result), out=result)
    return np.maximum(result, x, out=result)


def shift_to_mean(log_odds: Floats, weights: Floats | float, mean: Floats | float, tolerance: float) -> Floats:
    """The constant to add to the log odds along the last axis so that sum(weight x risk) is `mean`.

    The weights must sum to 1. The constant is found by Newton's method, with bisection for any step that overshoots.
    """
    goal = special.logit(mean)
    low, high = goal - log_odds.max(axis=-1, keepdims=True), goal - log_odds.min(axis=-1, keepdims=True)
    shift = goal - np.sum(weights * log_odds, axis=-1, keepdims=True)
    for _ in range(200):
        risk = expit(log_odds + shift)
        reached = np.sum(weights * risk, axis=-1, keepdims=True)
        excess = reached - mean
        unsettled = np.abs(excess) > tolerance
        if not unsettled.any():
            break
        low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
        newton = shift - excess / np.sum(weights * risk * (1 - risk), axis=-1, keepdims=True)
        shift = np.where(unsettled, np.where((low < newton) & (newton < high), newton, (low + high) / 2), shift)
    return shift


def row_sums(values: Floats, weights: Floats) -> Floats:
    """sum(weight x value) for each row of `weights`. `values` has as many rows, or one row for all."""
    return (weights[:, None, :] @ values[:, :, None])[:, 0, 0]
