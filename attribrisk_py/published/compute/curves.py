"""Relative risks as functions of a dose. The log of each is a straight line between one edge and the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask

_FEW_POINTS = 64  # up to which a comparison with each is quicker than a search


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

    def lines(self, rr: Floats) -> Lines:
        """The segments through these relative risks, which are draws x rows."""
        heights = np.log(rr)[:, self.rows]
        slope = np.pad(np.diff(heights, axis=1) / np.diff(self.edges, axis=0), ((0, 0), (1, 1), (0, 0)))
        start = np.maximum(np.arange(len(self.rows) + 1) - 1, 0)
        intercept = heights[:, start] - slope * self.edges[start]
        return Lines(intercept.reshape(len(rr), -1), slope.reshape(len(rr), -1))

    def segment(self, dose: Floats) -> Ints:
        """Where the segment that holds each dose is in `Lines`. The last axis of `dose` is the profiles."""
        count, sets = self.edges.shape
        if count <= _FEW_POINTS:
            return sum(dose >= edge[self.set_of_profile] for edge in self.edges) * sets + self.set_of_profile
        passed = np.zeros(dose.shape, dtype=np.intp)
        for power in reversed(range(count.bit_length())):  # a binary search in each profile's own curve
            more = np.minimum(passed + 2**power, count)
            passed = np.where(dose >= self.edges[more - 1, self.set_of_profile], more, passed)
        return passed * sets + self.set_of_profile

    def is_flat(self, segment: Ints) -> Mask:
        return np.isin(segment // self.edges.shape[1], (0, len(self.edges)))

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        """The log relative risk at doses that are draws x slots x profiles."""
        place = self.segment(dose) + lines.slope.shape[1] * np.arange(len(lines.slope))[:, None, None]
        return lines.intercept.take(place) + lines.slope.take(place) * dose


@dataclass(frozen=True)
class Slope(Curve):
    """One line above a threshold. With no threshold the edge is minus infinity, and `lowest` is NaN."""

    per: Floats

    def lines(self, rr: Floats) -> Lines:
        slope = np.log(rr)[:, self.rows[0]] / self.per
        flat = np.zeros_like(slope)
        return Lines(np.hstack([flat, -slope * np.nan_to_num(self.lowest)]), np.hstack([flat, slope]))

    def is_flat(self, segment: Ints) -> Mask:
        return segment < len(self.per)

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        edge, origin = self._edge_and_origin
        return lines.slope[:, None, len(self.per) :].take(self.set_of_profile, axis=2) * (
            np.maximum(dose, edge) - origin
        )

    @cached_property
    def _edge_and_origin(self) -> tuple[Floats, Floats]:
        return self.edges[0, self.set_of_profile], np.nan_to_num(self.lowest)[self.set_of_profile]
