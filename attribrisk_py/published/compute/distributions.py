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

# Under a lognormal, a rising slope has an infinite mean. The integral stops at this many standard deviations, and
# `tail_share` says whether that matters.
_FARTHEST = 7.0
_NODES = (3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 128)
_LARGEST_EXPONENT = 600.0
_UNCHANGED = rules.Relative("scale", 1.0)


class Piece(NamedTuple):
    """A range of doses. In each profile, a dose x from `lower` to `upper` goes to offset + factor x at the target."""

    lower: Floats
    upper: Floats
    offset: Floats
    factor: Floats
    before: Ints  # the curve's segment as observed
    after: Ints  # and at the target
    flat: Patterns | None  # if the relative risk is constant over the piece, the profiles with the same probability


class Seen(NamedTuple):
    """What every target needs from one batch of draws."""

    lines: Lines
    centre: Floats  # draws x sets: the mean of the dose, or of its log
    spread: Floats  # the standard deviation, likewise
    mean_ratio: Floats  # draws x profiles, as observed


@dataclass(frozen=True)
class Distribution:
    """A part of an exposure whose profiles each have a normal or lognormal distribution of doses.

    Its public methods match those of `Groups`.
    """

    rows: Ints  # of prevalence, one for each set
    set_of_profile: Ints
    sd: Floats
    lognormal: bool
    curve: Curve
    confounding: Lines | None  # log(crude RR / RR)
    given: Drawn

    @property
    def width(self) -> int:
        return len(self.set_of_profile)

    @property
    def cost(self) -> int:
        return self.width * (len(self.curve.edges) + 1) * (4 if self.lognormal else 1)

    def steps(self, rule: rules.Target | None) -> int:
        """For one draw, in the unit of `limits.BURDEN_STEPS`."""
        if self.lognormal:
            each = 10
        elif isinstance(self.curve, Slope):
            each = 20
        else:
            each = 40
        return self.cost * (2 * each if isinstance(rule, rules.Relative) else each)

    def see(self, drawn: Drawn) -> Seen:
        seen = self._parameters(drawn)
        return seen._replace(mean_ratio=self._as_observed(seen))

    def risk_function(self, rule: rules.Target | None) -> Callable[[Seen], Floats]:
        """The attributable risk of each profile as a function of a batch. None is the default target."""
        if isinstance(rule, rules.Relative):
            at_target = self._integral(self._pieces(rule))
            return lambda seen: 1 - at_target(seen) / seen.mean_ratio
        if rule is None and isinstance(self.curve, Slope) and self.confounding is None:
            return lambda seen: 1 - 1 / seen.mean_ratio
        if isinstance(rule, rules.Fixed):
            dose = np.full(self.width, rule.value)
        else:
            dose = self.curve.lowest[self.curve.set_of_profile]
        at_dose = self._integral(self._pieces(rules.Relative("scale", 0.0), dose))
        return lambda seen: 1 - at_dose(seen) / seen.mean_ratio

    def tail_share(self, drawn: Drawn) -> Floats:
        """The share of each profile's mean relative risk that comes from the top billionth of a lognormal."""
        seen, pieces = self._parameters(drawn), self._pieces(_UNCHANGED)
        start = np.exp(seen.centre + 6 * seen.spread)[0, self.set_of_profile]
        top = pieces[-1]._replace(lower=np.maximum(pieces[-1].lower, start), flat=None)
        return (self._piece(seen, top, _NODES[-1]) / sum(self._piece(seen, each, _NODES[-1]) for each in pieces))[0]

    @cached_property
    def _as_observed(self) -> Callable[[Seen], Floats]:
        return self._integral(self._pieces(_UNCHANGED))

    def _parameters(self, drawn: Drawn) -> Seen:
        """All of a batch but its mean relative risk, which is computed from these."""
        centre, spread = drawn.dose.take(self.rows, axis=1), self.sd[None]
        if self.lognormal:
            mean = np.maximum(centre, 1e-6 * self.sd)  # a draw of the mean can be negative
            variance = np.log1p((self.sd / mean) ** 2)
            centre, spread = np.log(mean) - variance / 2, np.sqrt(variance)
        return Seen(self.curve.lines(drawn.rr), centre, spread, np.empty(0))

    def _pieces(self, rule: rules.Relative, start: Floats | float = 0.0) -> list[Piece]:
        """The pieces for a target that takes each dose to `start` plus what the rule makes of it."""
        pieces = []
        for lower, upper in pairwise(self._cuts(rule)):
            if (lower == upper).all():
                continue
            inside = _point_between(lower, upper)
            moved = rule.apply(inside)
            if rule.kind == "scale":
                factor = np.full(self.width, rule.amount)
            elif rule.kind == "shift":
                factor = np.ones(self.width)
            else:  # a cap or a floor leaves a piece as it is, or takes it all to one dose
                factor = np.where(moved == inside, 1.0, 0.0)
            before, after = self.curve.segment(inside), self.curve.segment(start + moved)
            is_flat = self.curve.is_flat(after) | (factor == 0)
            if self.confounding is not None:
                is_flat &= self.curve.is_flat(before)
            flat = distinct([self.set_of_profile, lower, upper], self.width) if is_flat.all() else None
            pieces.append(Piece(lower, upper, start + moved - factor * inside, factor, before, after, flat))
        return pieces

    def _cuts(self, rule: rules.Relative) -> Floats:
        """Cuts x profiles: the doses at which the integrand has a kink, in order from minus to plus infinity."""
        edges = self.curve.edges[:, self.curve.set_of_profile]
        cuts = [np.full((2, self.width), [[-np.inf], [np.inf]])]
        if rule.kind in ("cap", "floor"):
            cuts += [np.full((1, self.width), rule.amount), rule.apply(edges)]
        elif rule.kind == "shift":
            cuts.append(edges - rule.amount)
        elif rule.amount:
            cuts.append(edges / rule.amount)
        if self.confounding is not None:
            cuts.append(edges)
        return np.sort(np.vstack(cuts), axis=0)

    def _integral(self, pieces: list[Piece]) -> Callable[[Seen], Floats]:
        """The mean relative risk at the target, as a function of a batch."""
        nodes = self._count_nodes(pieces) if self.lognormal else [0] * len(pieces)  # the normal needs no quadrature

        def integral(seen: Seen) -> Floats:
            return sum((self._piece(seen, piece, n) for piece, n in zip(pieces, nodes, strict=True)), np.zeros(1))

        return integral

    def _count_nodes(self, pieces: list[Piece]) -> list[int]:
        """For each piece, the fewest nodes that are accurate for the inputs as given."""
        given = self._parameters(self.given)
        exact = [self._piece(given, piece, _NODES[-1]) for piece in pieces]
        tolerance = 3e-7 * sum(exact) / len(pieces)

        def fewest(piece: Piece, value: Floats) -> int:
            was_accurate = False
            for count in _NODES:
                is_accurate = bool(np.all(abs(self._piece(given, piece, count) - value) <= tolerance))
                if is_accurate and was_accurate:  # two in a row, since one can be right by chance
                    return count
                was_accurate = is_accurate
            return _NODES[-1]

        return list(map(fewest, pieces, exact))

    def _piece(self, seen: Seen, piece: Piece, nodes: int) -> Floats:
        """The integral of exp(a + b x) times the density over one piece, draws x profiles."""
        a, b = self._exponent(seen.lines, piece)
        profiles = piece.flat.first if piece.flat else slice(None)
        centre, spread = (each.take(self.set_of_profile[profiles], axis=1) for each in (seen.centre, seen.spread))
        lower, upper = (self._deviate(end[profiles], centre, spread) for end in (piece.lower, piece.upper))
        if piece.flat:
            return np.exp(a) * _between(lower, upper).take(piece.flat.of_row, axis=1)
        if self.lognormal:
            return _by_quadrature(a, b, centre, spread, lower, upper, nodes)
        tilt = b * spread
        return _tilted(a + b * centre + tilt * tilt / 2, tilt, lower, upper)

    def _exponent(self, lines: Lines, piece: Piece) -> tuple[Floats, Floats]:
        """The a and b for which someone observed at the dose x has the relative risk exp(a + b x) at the target."""
        a, b = lines.intercept.take(piece.after, axis=1), np.zeros(1)
        if piece.offset.any() or not piece.flat:
            slope = lines.slope.take(piece.after, axis=1)
            b = slope * piece.factor
            if piece.offset.any():
                a = a + slope * piece.offset
        if self.confounding is not None:
            a = a + self.confounding.intercept[:, piece.before]
            b = b + self.confounding.slope[:, piece.before]
        return a, b

    def _deviate(self, end: Floats, centre: Floats, spread: Floats) -> Floats:
        """The end of a piece as a standard normal deviate."""
        end = np.log(np.maximum(end, 0)) if self.lognormal else end
        return end[None] if np.isinf(end).all() else (end - centre) / spread


def _point_between(lower: Floats, upper: Floats) -> Floats:
    """A finite dose between two ends, either of which may be infinite."""
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    return np.select(
        [has_lower & has_upper, has_lower, has_upper],
        [(lower + upper) / 2, lower + 1 + abs(lower), upper - 1 - abs(upper)],
        default=0.0,
    )


def _between(lower: Floats, upper: Floats, shift: Floats | None = None) -> Floats:
    """The normal probability between lower - shift and upper - shift."""
    # The distribution function is the slow step, so it is not called for an infinite end.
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
    """The integral of exp(a + b x) under a lognormal, between two deviates of log(x)."""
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
