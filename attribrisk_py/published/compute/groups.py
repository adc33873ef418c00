"""Exposures that divide people into groups: levels, bands of a dose, or one dose for everyone.

Unless a comment says otherwise, arrays are draws x slots x profiles, and each slot is one group.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.published.compute.curves import Curve, Lines, Slope
from attribrisk_py.published.compute.level_sums import Pairing, paired, pairing
from attribrisk_py.targets import rules


def levin(shares: Floats, ratios: Floats, total: Pairing = paired) -> Floats:
    """From the shares of the population at each exposed level (Levin 1953)."""
    excess = total(shares, ratios - 1)
    return excess / (1 + excess)


def miettinen(shares: Floats, ratios: Floats, total: Pairing = paired) -> Floats:
    """From the shares of the cases (Miettinen 1974)."""
    return total(shares, 1 - 1 / ratios)


def _normalised(shares: Floats, whole: Mask | bool = False) -> Floats:
    """Scale the shares to a sum of 1 where they pass it, or where they must cover the `whole` population."""
    total = shares.sum(axis=1, keepdims=True)
    if total.max() <= 1 and not np.any(whole):
        return shares
    return shares / np.maximum(total, np.where(whole, 1e-300, 1.0))


def rounding(count: Any) -> Any:
    """How far from 1 the sum of this many shares can fall when each is a whole percentage."""
    return np.minimum(0.005 * count, 0.025) * (count > 1) + 1e-9


class Drawn(NamedTuple):
    """One exposure's inputs, each draws x rows. A last row holds a share of 0 and a relative risk of 1."""

    share: Floats
    dose: Floats
    rr: Floats
    sd: Floats
    edge: Floats  # a slope's threshold or optimum


class Seen(NamedTuple):
    """What every target needs from one batch of draws."""

    shares: Floats  # draws x slots x sets
    ratios: Floats  # draws x slots x sets if they are by level
    doses: Floats  # empty if the relative risks are by level
    curve: Curve | None  # likewise None
    lines: Lines | None

    def ratio_at(self, doses: Floats) -> Floats:
        assert self.curve and self.lines
        return np.exp(self.curve.log_ratio(self.lines, doses))


@dataclass(frozen=True)
class Moves(rules.Target):
    """Everyone at a level moves to another level."""

    to: Ints  # for each level, the one that it goes to


@dataclass(frozen=True)
class Shares(rules.Target):
    """The levels get new prevalences."""

    wanted: Floats  # for each level, NaN where the target does not name it


@dataclass(frozen=True)
class ByLevel:
    """A relative risk for each level."""

    rows: Ints  # of risks, levels x sets
    set_of_profile: Ints


@dataclass(frozen=True)
class Groups:
    """A part of an exposure whose profiles divide people into groups."""

    rows: Ints  # of prevalence, slots x sets
    set_of_profile: Ints
    is_whole: Mask  # for each set, whether its groups hold everyone, so that nobody is left at the reference
    of_cases: bool  # whether the shares are those of the cases
    codes: Ints  # the level in each slot and profile, and last the reference. -1 where there is no relative risk
    levels: list[Any]
    risk: ByLevel | Curve
    confounding: Floats | None  # crude RR / RR, for each row
    given: Drawn  # the inputs' own estimates

    @property
    def width(self) -> int:
        """The size of its arrays in one draw."""
        return len(self.set_of_profile) * len(self.rows)

    @property
    def cost(self) -> int:
        """The rough work of one draw, from which the default number of draws is chosen."""
        return self.width * (len(self.risk.edges) if isinstance(self.risk, Curve) else 1)

    def steps(self, rule: rules.Target | None) -> int:
        """For one draw, in the unit of `limits.BURDEN_STEPS`."""
        is_plain = rule is None and self.confounding is None
        if isinstance(self.risk, ByLevel):
            return 4 * (self.rows.size + self.risk.rows.size) + (self.width // 2 if is_plain else 15 * self.width)
        each = 8 if is_plain and isinstance(self.risk, Slope) else 20 + 10 * len(self.risk.edges).bit_length()
        return 20 * self.risk.edges.size + each * self.width

    def see(self, drawn: Drawn) -> Seen:
        shares = _normalised(drawn.share.take(self.rows, axis=1), self.is_whole)
        if isinstance(self.risk, ByLevel):
            return Seen(shares, drawn.rr.take(self.risk.rows, axis=1), np.empty(0), None, None)
        doses, curve = drawn.dose.take(self.rows, axis=1).take(self.set_of_profile, axis=2), self.risk.drawn(drawn.edge)
        lines = curve.lines(drawn.rr)
        return Seen(shares, np.exp(curve.log_ratio(lines, doses)), doses, curve, lines)

    def shares(self, seen: Seen) -> Floats:
        """The shares of each profile."""
        return seen.shares.take(self.set_of_profile, axis=2)

    def risk_function(self, rule: rules.Target | None) -> Callable[[Seen], Floats]:
        """The attributable risk of each profile as a function of a batch. None is the default target."""
        # If the target gives everyone a relative risk of 1, the classic formulas hold, and they are quicker.
        if rule is None and self.confounding is None and isinstance(self.risk, ByLevel | Slope):
            formula = miettinen if self.of_cases else levin
            if isinstance(self.risk, ByLevel):
                total = pairing(self.set_of_profile, self.risk.set_of_profile)
                return lambda seen: formula(seen.shares, seen.ratios, total)
            if len(self.rows) == 1 and self.is_whole.all():  # one dose for everyone
                return lambda seen: 1 - 1 / seen.ratios[:, 0]
            return lambda seen: formula(self.shares(seen), seen.ratios)
        by_slot = self.risk_function_by_slot(rule)
        return lambda seen: by_slot(seen).sum(axis=1)

    def risk_function_by_slot(self, rule: rules.Target | None) -> Callable[[Seen], Floats]:
        """Each group's share of the cases, times the share of its risk that would go. The reference comes last."""
        at_target = self._at_target(rule)

        def averted(seen: Seen) -> Floats:
            shares, ratios = self._with_reference(seen)
            cases = shares if self.of_cases else shares * ratios * self._crude_over_adjusted(seen)
            return cases / cases.sum(axis=1, keepdims=True) * (1 - at_target(seen, shares, ratios) / ratios)

        return averted

    def _at_target(self, rule: rules.Target | None) -> Callable[[Seen, Floats, Floats], Any]:
        """A function of a batch, its shares and its ratios: each group's mean relative risk at the target."""
        if isinstance(rule, Moves):
            slots = self._slots(np.where(self.codes < 0, len(self.levels) - 1, rule.to[self.codes]))
            return lambda seen, shares, ratios: ratios[:, slots, np.arange(slots.shape[1])]
        if isinstance(rule, Shares):
            return self._redistribute(rule.wanted)
        if isinstance(rule, rules.Relative):
            lowest = self._default_dose()
            is_protective = isinstance(self.risk, Slope) and self.risk.is_protective
            adds_risk = rule.apply(lowest) < lowest if is_protective else rule.apply(lowest) > lowest
            if np.any(~self.is_whole[self.set_of_profile] & adds_risk):
                raise AttribriskError(
                    f"{'lowers' if is_protective else 'raises'} doses, so it needs the dose of those whom the bands "
                    "leave over. Give them a band."
                )
            return lambda seen, shares, ratios: _with_last_slot(seen.ratio_at(rule.apply(seen.doses)), 1.0)
        if isinstance(self.risk, ByLevel):
            return lambda seen, shares, ratios: 1.0
        doses = np.full(len(self.risk.lowest), rule.value) if isinstance(rule, rules.Fixed) else self.risk.default_dose
        return lambda seen, shares, ratios: seen.ratio_at(doses[None, None, self.risk.set_of_profile])

    def _redistribute(self, wanted: Floats) -> Callable[[Seen, Floats, Floats], Floats]:
        if self.of_cases:
            raise AttribriskError(
                "is a prevalence, and case_prevalence does not say what the population's is now. Use ar.partly(), or "
                "give prevalence with crude_rr."
            )
        self._slots(np.flatnonzero(wanted > 0)[:, None])  # refuses a level that some profile lacks
        named = np.append(wanted, np.nan)[self.codes[:-1]]
        # Below a threshold there is a place for the rest of the population, even if nobody is there now.
        has_threshold = isinstance(self.risk, Slope) & np.isfinite(self._default_dose())
        no_rest = self.is_whole[self.set_of_profile] & ~has_threshold
        check_total(self.shares(self.see(self.given))[0], named, wanted[-1], no_rest)

        def at_target(seen: Seen, shares: Floats, ratios: Floats) -> Floats:
            leaving, arriving = leaving_and_arriving(shares, named, no_rest)
            return ratios + leaving * (np.sum(arriving * ratios, axis=1, keepdims=True) - ratios)

        return at_target

    def _default_dose(self) -> Any:
        """The dose of each profile at the default target, or NaN if there is none."""
        return self.risk.lowest[self.risk.set_of_profile] if isinstance(self.risk, Curve) else np.nan

    def _slots(self, levels: Ints) -> Ints:
        """The slot of each of these levels in each profile."""
        # One sorted key for each level of each profile, since comparing every level with every slot takes their square.
        slots, profiles = self.codes.shape
        offset = np.arange(profiles) * (len(self.levels) + 1)
        keys, wanted = (self.codes + offset).T.ravel(), levels + offset
        order = np.argsort(keys, kind="stable")
        found = order.take(np.searchsorted(keys[order], wanted), mode="clip")
        present = keys[found] == wanted
        if not present.all():
            level = self.levels[np.broadcast_to(levels, present.shape)[~present][0]]
            raise AttribriskError(
                f"needs the relative risk of {show(level)}, which some strata lack. Give it a row in both tables "
                "there, with a prevalence of 0 if nobody has it."
            )
        return found % slots

    def _with_reference(self, seen: Seen) -> tuple[Floats, Floats]:
        """The shares and ratios of each profile, with a last slot for the reference."""
        rest = np.maximum(1 - seen.shares.sum(axis=1, keepdims=True), 0) * ~self.is_whole
        ratios = _with_last_slot(seen.ratios, 1.0)
        if isinstance(self.risk, ByLevel):
            ratios = ratios.take(self.risk.set_of_profile, axis=2)
        return _with_last_slot(seen.shares, rest).take(self.set_of_profile, axis=2), ratios

    def _crude_over_adjusted(self, seen: Seen) -> Floats | float:
        """A group's share of the cases follows its crude relative risk, drawn in step with the adjusted one."""
        if self.confounding is None:
            return 1.0
        if isinstance(self.risk, ByLevel):
            return _with_last_slot(self.confounding[None, self.risk.rows], 1.0).take(self.risk.set_of_profile, axis=2)
        assert seen.curve
        crude = seen._replace(lines=seen.curve.lines(self.confounding[None]))
        return _with_last_slot(crude.ratio_at(seen.doses), 1.0)


def leaving_and_arriving(shares: Floats, named: Floats, no_rest: Mask) -> tuple[Floats, Floats]:
    """The chance of leaving each level, and each level's share of those who arrive, to reach the `named` prevalences.

    People leave the levels that shrink at random, for those that grow, in proportion to their growth. `shares` end with
    the reference, which takes the rest unless there is `no_rest`.
    """
    after = _normalised(np.where(np.isnan(named), shares[:, :-1], named), no_rest)
    change = _with_last_slot(after, np.where(no_rest, 0.0, 1 - after.sum(axis=1, keepdims=True))) - shares
    growth = np.maximum(change, 0)
    leaving = np.where(change < -1e-14, -change / np.maximum(shares, 1e-300), 0.0)
    return leaving, growth / (growth.sum(axis=1, keepdims=True) + 1e-300)


def check_total(observed: Floats, named: Floats, reference: float, no_rest: Mask) -> None:
    """Refuse a target whose shares sum to over 1, or to under 1 where no reference can take the rest."""
    total = np.where(np.isnan(named), observed, named).sum(axis=0) + np.nan_to_num(reference)
    excess = np.where(no_rest | ~np.isnan(reference), np.abs(total - 1), total - 1)
    if excess.max() > rounding(len(observed) + 1):
        raise AttribriskError(
            f"makes the prevalences sum to {total[excess.argmax()]:.4g}, since levels that it does not name stay "
            "as observed. Name every level, with shares that sum to 1."
        )


def _with_last_slot(values: Floats, last: Any) -> Floats:
    return np.concatenate([values, np.broadcast_to(last, values[:, :1].shape)], axis=1)
