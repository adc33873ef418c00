"""Exposures with a normal or lognormal distribution.

The mean relative risk is an integral. Cut at every kink of the curve and of the target, each piece of it is
exp(a + b x) times a density. That has a closed form under the normal. Under the lognormal it is smooth, and
Gauss-Legendre quadrature takes as many nodes as it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import repeat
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
_NODES_IF_CUTS_MOVE = 48  # at least
_SHORT_CURVE = 32  # points, up to which the ranges between them are taken one by one
_ENTRIES_AT_A_TIME = 2**13  # ranges x profiles, of a longer curve
_LARGEST_EXPONENT = 600.0
_UNCHANGED = rules.Relative("scale", 1.0)


class Piece(NamedTuple):
    """A range of doses. In each profile, a dose x from `lower` to `upper` goes to offset + factor x at the target.

    The arrays are draws x ranges x profiles. There is one draw unless a threshold is uncertain, and one range unless
    the curve is so long that its ranges are taken many at a time.
    """

    lower: Floats
    upper: Floats
    offset: Floats
    factor: Floats
    before: Ints  # the curve's segment as observed
    after: Ints  # and at the target
    is_flat: bool  # whether the relative risk at the target is constant over each range
    alike: Patterns | None  # if so, perhaps the profiles that have the same probability


class Seen(NamedTuple):
    """What every target needs from one batch of draws."""

    curve: Curve
    lines: Lines
    confounding: Lines | None  # log(crude RR / RR)
    centre: Floats  # draws x 1 x sets: the mean of the dose, or of its log
    spread: Floats  # the standard deviation, likewise
    mean_ratio: Floats  # draws x profiles, as observed


@dataclass(frozen=True)
class Distribution:
    """A part of an exposure whose profiles each have a normal or lognormal distribution of doses.

    Its public methods match those of `Groups`.
    """

    rows: Ints  # of prevalence, one for each set
    set_of_profile: Ints
    lognormal: bool
    curve: Curve
    confounding: Floats | None  # crude RR / RR, for each row
    given: Drawn

    @property
    def width(self) -> int:
        return len(self.set_of_profile) * self._ranges_at_a_time

    @property
    def cost(self) -> int:
        return len(self.set_of_profile) * (len(self.curve.edges) + 1) * (4 if self.lognormal else 1)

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
        if rule is None and isinstance(self.curve, Slope) and self.confounding is None:
            return lambda seen: 1 - 1 / seen.mean_ratio
        if isinstance(rule, rules.Relative):
            at_target = self._integral(rule)
        else:
            dose = rule.value if isinstance(rule, rules.Fixed) else self.curve.default_dose[self.curve.set_of_profile]
            at_target = self._integral(rules.Relative("scale", 0.0), dose)
        return lambda seen: 1 - at_target(seen) / seen.mean_ratio

    def tail_share(self, drawn: Drawn) -> Floats:
        """The share of each profile's mean relative risk that comes from the top billionth of a lognormal."""
        seen, pieces = self._parameters(drawn), self._pieces(self.curve, _UNCHANGED)
        start = np.exp(seen.centre + 6 * seen.spread)[..., self.set_of_profile]
        top = pieces[-1]._replace(lower=np.maximum(pieces[-1].lower, start), alike=None)
        return (self._piece(seen, top, _NODES[-1]) / sum(self._piece(seen, each, _NODES[-1]) for each in pieces))[0]

    @cached_property
    def _as_observed(self) -> Callable[[Seen], Floats]:
        return self._integral(_UNCHANGED)

    @property
    def _ranges_at_a_time(self) -> int:
        count = len(self.curve.edges)
        return 1 if count <= _SHORT_CURVE else int(np.clip(_ENTRIES_AT_A_TIME // len(self.set_of_profile), 1, count))

    def _parameters(self, drawn: Drawn) -> Seen:
        """All of a batch but its mean relative risk, which is computed from these."""
        centre = drawn.dose.take(self.rows, axis=1)[:, None]
        spread = np.maximum(drawn.sd.take(self.rows, axis=1)[:, None], self._least)
        if self.lognormal:
            mean = np.maximum(centre, self._least)
            variance = np.log1p((spread / mean) ** 2)
            centre, spread = np.log(mean) - variance / 2, np.sqrt(variance)
        curve = self.curve.drawn(drawn.edge)
        confounding = None if self.confounding is None else curve.lines(self.confounding[None])
        return Seen(curve, curve.lines(drawn.rr), confounding, centre, spread, np.empty(0))

    @cached_property
    def _least(self) -> Floats:
        """What stands in for a draw of the sd, or of a lognormal's mean, that is not positive."""
        return 1e-6 * self.given.sd[0, self.rows]

    def _pieces(self, curve: Curve, rule: rules.Relative, start: Floats | float = 0.0) -> list[Piece]:
        """The pieces for a target that takes each dose to `start` plus what the rule makes of it."""
        cuts, pieces = self._cuts(curve, rule), []
        ranges = np.flatnonzero((cuts[:, :-1] != cuts[:, 1:]).any(axis=(0, 2)))
        # The first and the last range are endless, and stand alone.
        for block in np.split(ranges, sorted({*range(1, len(ranges), self._ranges_at_a_time), len(ranges) - 1} - {0})):
            lower, upper = cuts[:, block], cuts[:, block + 1]
            inside = _point_between(lower, upper)
            moved = rule.apply(inside)
            if rule.kind in ("scale", "shift"):
                factor = np.full(inside.shape, rule.amount if rule.kind == "scale" else 1.0)
            else:  # a cap or a floor leaves a range as it is, or takes it all to one dose
                factor = np.where(moved == inside, 1.0, 0.0)
            before, after = curve.segment(inside), curve.segment(start + moved)
            is_flat = curve.is_flat(after) | (factor == 0)
            if self.confounding is not None:
                is_flat &= curve.is_flat(before)
            alike = None
            if is_flat.all() and lower.shape[:2] == (1, 1):
                alike = distinct([self.set_of_profile, lower[0, 0], upper[0, 0]], len(self.set_of_profile))
            offset = start + moved - factor * inside
            pieces.append(Piece(lower, upper, offset, factor, before, after, bool(is_flat.all()), alike))
        return pieces

    def _cuts(self, curve: Curve, rule: rules.Relative) -> Floats:
        """Draws x cuts x profiles: the doses at which the integrand has a kink, from minus to plus infinity."""
        edges = curve.edges[..., curve.set_of_profile].reshape(-1, len(curve.edges), len(self.set_of_profile))
        cuts: list[Floats] = [np.full(edges[:, :1].shape, end) for end in (-np.inf, np.inf)]
        if rule.kind in ("cap", "floor"):
            cuts += [np.full(edges[:, :1].shape, rule.amount), rule.apply(edges)]
        elif rule.kind == "shift":
            cuts.append(edges - rule.amount)
        elif rule.amount:
            cuts.append(edges / rule.amount)
        if self.confounding is not None:
            cuts.append(edges)
        return np.sort(np.concatenate(cuts, axis=1), axis=1)

    def _integral(self, rule: rules.Relative, start: Floats | float = 0.0) -> Callable[[Seen], Floats]:
        """The mean relative risk at the target, as a function of a batch."""
        pieces = self._pieces(self.curve, rule, start)
        nodes = self._count_nodes(pieces) if self.lognormal else [0] * len(pieces)  # the normal needs no quadrature

        def integral(seen: Seen) -> Floats:
            if seen.curve is self.curve:
                each = zip(pieces, nodes, strict=True)
            else:  # the threshold was drawn, so each draw has its own cuts
                each = zip(self._pieces(seen.curve, rule, start), repeat(max(*nodes, _NODES_IF_CUTS_MOVE)))
            return sum((self._piece(seen, piece, count) for piece, count in each), np.zeros(1))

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
        a, b = _exponent(seen, piece)
        profiles = piece.alike.first if piece.alike else slice(None)
        centre, spread = (each.take(self.set_of_profile[profiles], axis=2) for each in (seen.centre, seen.spread))
        lower, upper = (self._deviate(end[..., profiles], centre, spread) for end in (piece.lower, piece.upper))
        if piece.is_flat:
            probability = _between(lower, upper)
            by_range = np.exp(a) * (probability.take(piece.alike.of_row, axis=2) if piece.alike else probability)
        elif self.lognormal:
            by_range = _by_quadrature(a, b, centre, spread, lower, upper, nodes)
        else:
            tilt = b * spread
            by_range = _tilted(a + b * centre + tilt * tilt / 2, tilt, lower, upper)
        return by_range[:, 0] if by_range.shape[1] == 1 else by_range.sum(axis=1)

    def _deviate(self, end: Floats, centre: Floats, spread: Floats) -> Floats:
        """The end of a range as a standard normal deviate."""
        end = np.log(np.maximum(end, 0)) if self.lognormal else end
        return end if np.isinf(end).all() else (end - centre) / spread


def _exponent(seen: Seen, piece: Piece) -> tuple[Floats, Floats]:
    """The a and b for which someone observed at the dose x has the relative risk exp(a + b x) at the target."""
    a, b = _of_segments(seen.lines.intercept, piece.after), np.zeros(1)
    has_offset = piece.offset.any()
    if has_offset or not piece.is_flat:
        slope = _of_segments(seen.lines.slope, piece.after)
        b = slope * piece.factor
        if has_offset:
            a = a + slope * piece.offset
    if seen.confounding is not None:
        a = a + _of_segments(seen.confounding.intercept, piece.before)
        b = b + _of_segments(seen.confounding.slope, piece.before)
    return a, b


def _of_segments(values: Floats, segments: Ints) -> Floats:
    """Pick from draws x segments, by segments that are draws x ranges x profiles."""
    if len(segments) == 1:
        return values.take(segments[0], axis=1)
    return np.take_along_axis(values[:, None], segments, axis=2)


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
    if _is_all(upper, np.inf):
        return special.ndtr(-lower if shift is None else shift - lower)
    below = special.ndtr(upper if shift is None else upper - shift)
    return below if _is_all(lower, -np.inf) else below - special.ndtr(lower if shift is None else lower - shift)


def _is_all(values: Floats, value: float) -> bool:
    return bool(values.flat[0] == value and (values == value).all())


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
