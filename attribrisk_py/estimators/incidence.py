"""A subject's risk of the disease within a window of time, given their relative hazard r for each cause.

Let L be the vector of the causes' cumulative baseline hazards. Its path runs straight from each event time to the next,
and the risk is

    F = r_1 * integral of exp(-r . L) dL_1

This equals the sum over event times of S(u-) (1 - exp(-h)) h_1 / h, with S the chance of no event so far and h the
hazard from all causes. For one cause it is 1 - exp(-r L).

For several causes, that sum would cost subjects x event times. So the path is cut into blocks, and within a block
exp(-r . L) is replaced by its Taylor series about the block's centre. A few moments of each block then serve every
subject, to about 1e-7.

`eta` is log r, as causes x worlds x profiles. `horizon.py` adds up these risks.
"""

from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.estimators.mixing import Mixing

_PIECE = 0.04  # the most that log(1 + r L) grows along one piece of the path, which two Gauss points integrate
_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)  # the two Gauss points of the interval from 0 to 1
_ROWS = 2**11  # profiles or points to work on at once


class Slopes(NamedTuple):
    """Some profiles' risks, with their derivatives."""

    risk: Floats  # worlds x profiles
    by_eta: Floats  # causes x worlds x profiles
    by_summary: Floats  # answers x summaries: the derivatives of sum(weight risk), with the worlds mixed


class Incidence(Protocol):
    """A way to compute the risk within one window and stratum. `entry` is each profile's time of entry.

    It reduces the baseline hazards to a few *summaries*, such as their total. Derivatives are added up over the
    profiles in terms of those, and only then turned into derivatives in each increment of the hazards.
    """

    def risk(self, eta: Floats, entry: Floats) -> Floats:
        """The risks, as worlds x profiles."""
        ...

    def slopes(self, eta: Floats, entry: Floats, weights: Floats, mixing: Mixing) -> Slopes:
        """The risks and their derivatives. `mixing` is each world's share in each answer."""
        ...

    def by_increment(self, by_summary: Floats) -> Floats:
        """Turn derivatives in the summaries (answers x summaries) into those in the increments of the hazards.

        The result is causes x answers x times.
        """
        ...


class OneCause:
    """F = 1 - exp(-r L), when no other cause competes. The only summary is the cumulative hazard L."""

    def __init__(self, increments: Floats) -> None:
        self._total, self._times = increments.sum(), increments.shape[1]

    def risk(self, eta: Floats, entry: Floats) -> Floats:
        return -np.expm1(-self._total * np.exp(eta[0]))

    def slopes(self, eta: Floats, entry: Floats, weights: Floats, mixing: Mixing) -> Slopes:
        relative = np.exp(np.minimum(eta, 300))
        by_total = relative * np.exp(-self._total * relative)
        return Slopes(self.risk(eta, entry), self._total * by_total, mixing.total(by_total[:1], weights[None]).T)

    def by_increment(self, by_summary: Floats) -> Floats:
        return np.broadcast_to(by_summary, (1, len(by_summary), self._times))


class AnyCauses:
    """F for any number of causes, by the series in the module's docstring. The summaries are the blocks' moments."""

    def __init__(self, increments: Floats, largest: Floats, worth: Floats) -> None:
        """`increments` are causes x times, `largest` each cause's largest eta, and `worth` what an event counts."""
        self._largest, self._count = largest, increments.shape[1]
        steps = increments * np.exp(largest)[:, None]  # so that every r is at most 1
        self._time, self._along, length = _gauss_points(steps)
        self._worth = length * worth[self._time]
        self._mass = self._worth * steps[0, self._time]
        points = (np.cumsum(steps, axis=1) - steps)[:, self._time] + self._along * steps[:, self._time]
        # The error is about e (width / 2)^(degree + 1) / (degree + 2). Many causes have too many powers of degree 5.
        degree, width = (5, 0.16) if len(steps) <= 4 else (3, 0.04)
        starts = np.flatnonzero(np.diff(np.log1p(np.abs(points)).sum(axis=0) // width, prepend=-1))
        self._edges = np.r_[starts, len(self._time)]
        self._centres = (points[:, starts] + points[:, self._edges[1:] - 1]) / 2
        self._powers = _Powers(len(steps), degree)
        self._offsets = points - np.repeat(self._centres, np.diff(self._edges), axis=1)
        self._moments = np.zeros((len(starts), self._powers.count))
        for block, span in self._spans():
            self._moments[block] += self._powers.of(self._offsets[:, span]) @ self._mass[span]
        self._moments /= self._powers.factorials

    def risk(self, eta: Floats, entry: Floats) -> Floats:
        r = self._relative(eta)
        risk = np.empty(r.shape[1])
        for start in range(0, len(risk), _ROWS):
            batch = r[:, start : start + _ROWS]
            by_power = self._moments.T @ np.exp(-self._centres.T @ batch)
            risk[start : start + _ROWS] = batch[0] * np.einsum("ai,ai->i", by_power, self._powers.of(-batch))
        return risk.reshape(eta.shape[1:])

    def slopes(self, eta: Floats, entry: Floats, weights: Floats, mixing: Mixing) -> Slopes:
        risk, by_eta = np.empty(eta.shape[1:]), np.empty(eta.shape)
        by_moment = np.zeros((len(mixing.sums), *self._moments.shape))
        for world in range(eta.shape[1]):
            for span in (slice(start, start + _ROWS) for start in range(0, eta.shape[2], _ROWS)):
                r = self._relative(eta[:, world, span])
                survival, powers = np.exp(-self._centres.T @ r), r[0] * self._powers.of(-r)
                by_power, by_block = powers * (self._moments.T @ survival), survival * (self._moments @ powers)
                risk[world, span] = by_power.sum(axis=0)
                by_eta[:, world, span] = self._powers.exponents.T @ by_power - r * (self._centres @ by_block)
                by_moment += mixing.products(world, span, survival, powers * weights[span])
        by_eta[0] += risk
        return Slopes(risk, by_eta, (by_moment / self._powers.factorials).reshape(len(by_moment), -1))

    def by_increment(self, by_summary: Floats) -> Floats:
        """An increment has two effects: it adds events at its own time, and moves all later points of the path."""
        by_moment = by_summary.reshape(len(by_summary), *self._moments.shape)
        # The polynomial of each block, then its derivative along each cause
        polynomials = np.stack([by_moment, *self._powers.derivatives(by_moment)])
        values = np.empty((*polynomials.shape[:2], len(self._time)))
        for block, span in self._spans():
            values[..., span] = polynomials[:, :, block] @ self._powers.of(self._offsets[:, span])
        starts, by_point = np.searchsorted(self._time, np.arange(self._count)), values[1:] * self._mass
        whole = np.add.reduceat(by_point, starts, axis=2)
        by_step = np.cumsum(whole[..., ::-1], axis=2)[..., ::-1] - np.add.reduceat(
            by_point * (1 - self._along), starts, axis=2
        )
        by_step[0] += np.add.reduceat(values[0] * self._worth, starts, axis=1)
        return by_step * np.exp(self._largest)[:, None, None]

    def _relative(self, eta: Floats) -> Floats:
        """The relative hazards, divided by each cause's largest."""
        return np.exp(eta.reshape(len(eta), -1) - self._largest[:, None])

    def _spans(self) -> list[tuple[int, slice]]:
        """The points of the path in short slices, each with the block that it lies in."""
        return [
            (block, slice(start, min(start + _ROWS, stop)))
            for block, (first, stop) in enumerate(pairwise(self._edges.tolist()))
            for start in range(first, stop, _ROWS)
        ]


class _Powers:
    """The monomials of a Taylor series: every product of up to `degree` coordinates."""

    def __init__(self, coordinates: int, degree: int) -> None:
        self._products = [
            p for size in range(degree + 1) for p in combinations_with_replacement(range(coordinates), size)
        ]
        self._position = {product: i for i, product in enumerate(self._products)}
        self.count = len(self._products)
        self.exponents = np.array(
            [[product.count(c) for c in range(coordinates)] for product in self._products], dtype=float
        )
        self.factorials = special.factorial(self.exponents).prod(axis=1)

    def of(self, points: Floats) -> Floats:
        """The value of each monomial at each point, as monomials x points."""
        values = np.empty((self.count, points.shape[1]))
        values[0] = 1.0
        for i, product in enumerate(self._products[1:], 1):
            np.multiply(values[self._position[product[:-1]]], points[product[-1]], out=values[i])
        return values

    def derivatives(self, coefficients: Floats) -> Floats:
        """The coefficients (the last axis) of a polynomial's derivative along each coordinate."""
        result = np.zeros((self.exponents.shape[1], *coefficients.shape))
        for i, product in enumerate(self._products):
            for j, c in enumerate(product):
                result[c, ..., self._position[product[:j] + product[j + 1 :]]] += coefficients[..., i]
        return result


def _gauss_points(steps: Floats) -> tuple[Floats, Floats, Floats]:
    """Place points along the path for numerical integration.

    Return each point's step, how far along that step it lies, and the share of the step that it stands for.
    """
    size = np.abs(steps)
    growth = np.maximum(np.log1p(np.max(size / (1 + np.cumsum(size, axis=1) - size), axis=0)), 1e-100)
    pieces = np.ceil(np.nan_to_num(growth, nan=1.0, posinf=1.0) / _PIECE).astype(np.intp)
    time = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(time)) - (np.cumsum(pieces) - pieces)[time]
    low, high = (np.expm1(growth[time] * edge / pieces[time]) / np.expm1(growth[time]) for edge in (piece, piece + 1))
    return np.repeat(time, 2), (low[:, None] + (high - low)[:, None] * _GAUSS).ravel(), np.repeat((high - low) / 2, 2)
