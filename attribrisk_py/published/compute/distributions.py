"""Exposures with a normal or lognormal distribution.

The mean relative risk is an integral. Cut at every kink of the curve and of the target, each piece of it is
exp(a + b x) times a density. That has a closed form under the normal. Under the lognormal it is smooth, and
Gauss-Legendre quadrature takes as many nodes as it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns, distinct
from attribrisk_py.published.compute.curves import Curve, Lines, Slope
from attribrisk_py.published.compute.groups import Drawn
from attribrisk_py.targets import rules

# Under a lognormal, a rising slope has an infinite mean. The integral stops here, and `remote` says if that matters.
_FARTHEST = 7.0
_NODES = (3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 128)
_LARGEST_EXPONENT = 600.0


class Piece(NamedTuple):
    """In each cell, doses x from `lower` to `upper` go to offset + factor x."""

    lower: Floats
    upper: Floats
    offset: Floats
    factor: Floats
    before: Ints  # the curve's segment as observed
    after: Ints
    flat: Patterns | None  # where the integrand is only the density, cells that have the same


class Seen(NamedTuple):
    """One batch of draws."""

    lines: Lines
    centre: Floats  # draws x sets, of the dose or of its log
    spread: Floats
    mean_ratio: Floats


@dataclass(frozen=True)
class Spread:
    rows: Ints  # one for each set
    of_cell: Ints
    sd: Floats
    lognormal: bool
    curve: Curve
    confounding: Lines | None  # log(crude RR / RR)
    given: Drawn

    @property
    def width(self) -> int:
        return len(self.of_cell)

    @property
    def cost(self) -> int:
        return self.width * (len(self.curve.edges) + 1) * (4 if self.lognormal else 1)

    def steps(self, rule: rules.Target | None) -> int:
        """For one draw, in the unit of `limits.BURDEN_STEPS`."""
        each = 10 if self.lognormal else 20 if isinstance(self.curve, Slope) else 40
        return self.cost * (2 * each if isinstance(rule, rules.Relative) else each)

    def see(self, drawn: Drawn) -> Seen:
        seen = self._parameters(drawn)
        return seen._replace(mean_ratio=self._as_observed(seen))

    def aim(self, rule: rules.Target | None) -> Callable[[Seen], Floats]:
        """The attributable risk of each cell as a function of a batch. None is the default target."""
        if isinstance(rule, rules.Relative):
            at_target = self._integral(self._pieces(rule))
            return lambda seen: 1 - at_target(seen) / seen.mean_ratio
        if rule is None and isinstance(self.curve, Slope) and self.confounding is None:
            return lambda seen: 1 - 1 / seen.mean_ratio
        dose = (
            np.full(self.width, rule.value) if isinstance(rule, rules.Fixed) else self.curve.lowest[self.curve.of_cell]
        )
        at_dose = self._integral(self._pieces(rules.Relative("scale", 0.0), dose))
        return lambda seen: 1 - at_dose(seen) / seen.mean_ratio

    def remote(self, drawn: Drawn) -> Floats:
        """The share of each cell's mean relative risk that comes from the top billionth of a lognormal."""
        seen, pieces = self._parameters(drawn), self._pieces(rules.Relative("scale", 1.0))
        start = np.exp(seen.centre + 6 * seen.spread)[0, self.of_cell]
        top = pieces[-1]._replace(lower=np.maximum(pieces[-1].lower, start), flat=None)
        return (self._piece(seen, top, _NODES[-1]) / sum(self._piece(seen, each, _NODES[-1]) for each in pieces))[0]

    @cached_property
    def _as_observed(self) -> Callable[[Seen], Floats]:
        return self._integral(self._pieces(rules.Relative("scale", 1.0)))

    def _parameters(self, drawn: Drawn) -> Seen:
        centre, spread = drawn.dose.take(self.rows, axis=1), self.sd[None]
        if self.lognormal:
            mean = np.maximum(centre, 1e-6 * self.sd)  # a draw of the mean can be negative
            variance = np.log1p((self.sd / mean) ** 2)
            centre, spread = np.log(mean) - variance / 2, np.sqrt(variance)
        return Seen(self.curve.lines(drawn.rr), centre, spread, np.empty(0))

    def _pieces(self, rule: rules.Relative, start: Floats | float = 0.0) -> list[Piece]:
        """For doses that go to `start` plus what the rule makes of them."""
        edges = self.curve.edges[:, self.curve.of_cell]
        if rule.kind in ("cap", "floor"):
            cuts = [np.full((1, self.width), rule.amount), rule.apply(edges)]
        else:
            cuts = [edges - rule.amount] if rule.kind == "shift" else [edges / rule.amount] if rule.amount else []
        ends = np.full((2, self.width), [[-np.inf], [np.inf]])
        pieces = []
        for lower, upper in pairwise(np.sort(np.vstack([ends, *cuts, *[edges] * (self.confounding is not None)]), 0)):
            if (lower == upper).all():
                continue
            finite = [np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower), np.isfinite(upper)]
            inside = np.select(finite, [(lower + upper) / 2, lower + 1 + abs(lower), upper - 1 - abs(upper)], 0.0)
            moved = rule.apply(inside)
            factor = np.full(self.width, rule.amount) if rule.kind == "scale" else 1.0 * (moved == inside)
            factor = np.ones(self.width) if rule.kind == "shift" else factor
            before, after = self.curve.segment(inside), self.curve.segment(start + moved)
            flat = (self.curve.is_flat(after) | (factor == 0)) & (self.curve.is_flat(before) | (not self.confounding))
            alike = distinct([self.of_cell, lower, upper], self.width) if flat.all() else None
            pieces.append(Piece(lower, upper, start + moved - factor * inside, factor, before, after, alike))
        return pieces

    def _integral(self, pieces: list[Piece]) -> Callable[[Seen], Floats]:
        given = self._parameters(self.given)
        nodes = [_NODES[-1]] * len(pieces)
        if self.lognormal:
            exact = [self._piece(given, piece, _NODES[-1]) for piece in pieces]
            tolerance = 3e-7 * sum(exact) / len(pieces)
            for i, piece in enumerate(pieces):
                good = (np.all(abs(self._piece(given, piece, count) - exact[i]) <= tolerance) for count in _NODES)
                # Two in a row, since one can be right by chance.
                nodes[i] = next((n for n, both in zip(_NODES[1:], pairwise(good), strict=True) if all(both)), nodes[i])
        return lambda seen: sum(map(self._piece, [seen] * len(pieces), pieces, nodes), np.zeros(1))

    def _piece(self, seen: Seen, piece: Piece, nodes: int) -> Floats:
        a, b = seen.lines.intercept.take(piece.after, axis=1), np.zeros(1)
        if piece.offset.any() or not piece.flat:
            slope = seen.lines.slope.take(piece.after, axis=1)
            a, b = a + slope * piece.offset if piece.offset.any() else a, slope * piece.factor
        if self.confounding:
            a, b = a + self.confounding.intercept[:, piece.before], b + self.confounding.slope[:, piece.before]
        cells = piece.flat.first if piece.flat else slice(None)
        centre, spread = (each.take(self.of_cell[cells], axis=1) for each in (seen.centre, seen.spread))
        lower, upper = (self._deviate(end[cells], centre, spread) for end in (piece.lower, piece.upper))
        if piece.flat:
            return np.exp(a) * _between(lower, upper).take(piece.flat.of_row, axis=1)
        if self.lognormal:
            return _by_quadrature(a, b, centre, spread, lower, upper, nodes)
        tilt = b * spread
        return _tilted(a + b * centre + tilt * tilt / 2, tilt, lower, upper)

    def _deviate(self, end: Floats, centre: Floats, spread: Floats) -> Floats:
        end = np.log(np.maximum(end, 0)) if self.lognormal else end
        return end[None] if np.isinf(end).all() else (end - centre) / spread


def _between(lower: Floats, upper: Floats, shift: Floats | None = None) -> Floats:
    """The normal probability. The distribution function is the slow step, so an open end is spared it."""
    if np.isposinf(upper[0]).all():
        return special.ndtr(-lower if shift is None else shift - lower)
    below = special.ndtr(upper if shift is None else upper - shift)
    return below if np.isneginf(lower[0]).all() else below - special.ndtr(lower if shift is None else lower - shift)


def _tilted(exponent: Floats, tilt: Floats, lower: Floats, upper: Floats) -> Floats:
    """exp(exponent) times the normal probability between lower - tilt and upper - tilt."""
    if max(tilt.max(), -tilt.min()) < 3:
        return np.exp(np.minimum(exponent, _LARGEST_EXPONENT)) * _between(lower, upper, tilt)
    # A steep piece is a huge number times a tiny one, so work with logs, and in the lower tail.
    flip = lower > tilt
    low, high = (special.log_ndtr(np.where(flip, tilt - a, b - tilt)) for a, b in ((upper, lower), (lower, upper)))
    return np.where(high > low, np.exp(exponent + high) * -np.expm1(low - high), 0.0)


def _by_quadrature(
    a: Floats, b: Floats, centre: Floats, spread: Floats, lower: Floats, upper: Floats, nodes: int
) -> Floats:
    lower, upper = np.clip(lower, -_FARTHEST, _FARTHEST), np.clip(upper, -_FARTHEST, _FARTHEST)
    middle, half, total = (lower + upper) / 2, (upper - lower) / 2, np.zeros(1)
    for node, weight in zip(*legendre(nodes), strict=True):
        z = middle + half * node
        exponent = a + b * np.exp(centre + spread * z) - z * z / 2
        total = total + weight * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
    return total * half / np.sqrt(2 * np.pi)


@cache
def legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on -1 to 1."""
    return np.polynomial.legendre.leggauss(count)
