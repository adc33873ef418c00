"""Relative risks as functions of a dose. The log of each is a straight line between one edge and the next."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask

_FEW_POINTS = 64  # up to which a comparison with each is quicker than a search
_FAR = 1e300  # a dose beyond any edge, which a slope of 0 still takes to 0


class Lines(NamedTuple):
    """log RR = intercept + slope x dose. Each is draws x (segments x sets), indexed by `Curve.segment`."""

    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class Curve:
    """Log-linear between points, and flat beyond them."""

    rows: Ints  # of risks, points x sets
    edges: Floats  # the doses of those points
    set_of_profile: Ints
    lowest: Floats  # the dose of each set's default target

    @property
    def default_dose(self) -> Floats:
        """For each set, a dose that has the risk of the default target in every draw."""
        return self.lowest

    def drawn(self, edge: Floats) -> "Curve":
        """The curve in a batch of draws, where `edge` is the thresholds or optima, draws x rows."""
        return self

    def lines(self, rr: Floats) -> Lines:
        """The segments through these relative risks, which are draws x rows."""
        heights = np.log(rr)[:, self.rows]
        slope = np.pad(np.diff(heights, axis=1) / np.diff(self.edges, axis=0), ((0, 0), (1, 1), (0, 0)))
        start = np.maximum(np.arange(len(self.rows) + 1) - 1, 0)
        intercept = heights[:, start] - slope * self.edges[start]
        return Lines(intercept.reshape(len(rr), -1), slope.reshape(len(rr), -1))

    def segment(self, dose: Floats) -> Ints:
        """Where the segment that holds each dose is in `Lines`. The last axis of `dose` is the profiles."""
        count, sets = len(self.edges), len(self.lowest)
        if count <= _FEW_POINTS:
            return sum(dose >= edge[..., self.set_of_profile] for edge in self.edges) * sets + self.set_of_profile
        passed = np.zeros(dose.shape, dtype=np.intp)
        for power in reversed(range(count.bit_length())):  # a binary search in each profile's own curve
            more = np.minimum(passed + 2**power, count)
            passed = np.where(dose >= self.edges[more - 1, self.set_of_profile], more, passed)
        return passed * sets + self.set_of_profile

    def mixture(self, dose: Floats, sets: Ints) -> tuple[Ints, Floats]:
        """The log relative risk of each dose, in its own set, as a weighted sum of the logs of some rows."""
        passed = replace(self, set_of_profile=sets).segment(dose) // len(self.lowest)
        points = np.clip([passed - 1, passed], 0, len(self.rows) - 1)
        below, above = self.edges[points, sets]
        share = np.divide(dose - below, above - below, out=np.zeros(len(dose)), where=above > below)
        return self.rows[points, sets], np.array([1 - share, share])

    def is_flat(self, segment: Ints) -> Mask:
        return np.isin(segment // len(self.lowest), (0, len(self.edges)))

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        """The log relative risk at doses that are draws x slots x profiles."""
        place = self.segment(dose) + lines.slope.shape[1] * np.arange(len(lines.slope))[:, None, None]
        return lines.intercept.take(place) + lines.slope.take(place) * dose


@dataclass(frozen=True)
class Slope(Curve):
    """One line above a threshold, or below an optimum if it `is_protective`, and flat on the other side.

    With no threshold the edge is minus infinity, and `lowest` is NaN. If the edge has limits, `drawn` gives `edges` the
    shape 1 x draws x 1 x sets.
    """

    per: Floats
    is_protective: bool

    @property
    def default_dose(self) -> Floats:
        return np.full(len(self.per), _FAR if self.is_protective else -_FAR)

    def drawn(self, edge: Floats) -> "Slope":
        if len(edge) == 1 and np.array_equal(edge[0, self.rows[0]], self.lowest, equal_nan=True):
            return self
        edges = edge[:, self.rows[0]]
        return replace(self, edges=np.where(np.isnan(edges), -np.inf, edges)[None, :, None])

    def lines(self, rr: Floats) -> Lines:
        origin = _finite_or_zero(self.edges[0]).reshape(-1, len(self.per))
        slope, origin = np.broadcast_arrays(np.log(rr)[:, self.rows[0]] / self.per, origin)
        flat = np.zeros_like(slope)
        if self.is_protective:
            return Lines(np.hstack([-slope * origin, flat]), np.hstack([slope, flat]))
        return Lines(np.hstack([flat, -slope * origin]), np.hstack([flat, slope]))

    def mixture(self, dose: Floats, sets: Ints) -> tuple[Ints, Floats]:
        edge = self.edges[0, sets]
        counted = np.minimum(dose, edge) if self.is_protective else np.maximum(dose, edge)
        return self.rows[:, sets], ((counted - _finite_or_zero(edge)) / self.per[sets])[None]

    def is_flat(self, segment: Ints) -> Mask:
        return segment // len(self.per) == int(self.is_protective)

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        edge, origin = self._edge_and_origin
        if self.is_protective:
            slope, counted = lines.slope[:, None, : len(self.per)], np.minimum(dose, edge)
        else:
            slope, counted = lines.slope[:, None, len(self.per) :], np.maximum(dose, edge)
        return slope.take(self.set_of_profile, axis=2) * (counted - origin)

    @cached_property
    def _edge_and_origin(self) -> tuple[Floats, Floats]:
        edge = self.edges[0][..., self.set_of_profile]
        return edge, _finite_or_zero(edge)


def _finite_or_zero(edges: Floats) -> Floats:
    return np.where(np.isfinite(edges), edges, 0.0)
