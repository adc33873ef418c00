"""Relative risks as functions of a dose. The log of each is a straight line between one edge and the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints

_FEW_POINTS = 64


class Lines(NamedTuple):
    """log RR = intercept + slope x dose. Each is draws x (segments x sets), indexed by `Curve.segment`."""

    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class Curve:
    """Log-linear between points, and flat beyond them."""

    rows: Ints  # points x sets
    edges: Floats  # the same
    of_cell: Ints  # each cell's set
    lowest: Floats  # the dose of each set's default target

    def lines(self, rr: Floats) -> Lines:
        heights = np.log(rr)[:, self.rows]
        slope = np.pad(np.diff(heights, axis=1) / np.diff(self.edges, axis=0), ((0, 0), (1, 1), (0, 0)))
        start = np.maximum(np.arange(len(self.rows) + 1) - 1, 0)
        intercept = heights[:, start] - slope * self.edges[start]
        return Lines(intercept.reshape(len(rr), -1), slope.reshape(len(rr), -1))

    def segment(self, dose: Floats) -> Ints:
        """For doses whose last axis is the cells."""
        count, sets = self.edges.shape
        if count <= _FEW_POINTS:
            return sum(dose >= edge[self.of_cell] for edge in self.edges) * sets + self.of_cell
        passed = np.zeros(dose.shape, dtype=np.intp)
        for power in reversed(range(count.bit_length())):  # a binary search in each cell's own curve
            more = np.minimum(passed + 2**power, count)
            passed = np.where(dose >= self.edges[more - 1, self.of_cell], more, passed)
        return passed * sets + self.of_cell

    def is_flat(self, segment: Ints) -> Ints:
        return np.isin(segment // self.edges.shape[1], (0, len(self.edges)))

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        """For draws x slots x cells."""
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

    def is_flat(self, segment: Ints) -> Ints:
        return segment < len(self.per)

    def log_ratio(self, lines: Lines, dose: Floats) -> Floats:
        edge, origin = self._in_cells
        return lines.slope[:, None, len(self.per) :].take(self.of_cell, axis=2) * (np.maximum(dose, edge) - origin)

    @cached_property
    def _in_cells(self) -> tuple[Floats, Floats]:
        return self.edges[0, self.of_cell], np.nan_to_num(self.lowest)[self.of_cell]
