"""A target that differs from one stratum to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.published.compute.exposure import Exposure, side_by_side
from attribrisk_py.targets import rules

RiskFunction = Callable[[Sequence[Any]], Floats]  # from what `Exposure.see` returns to draws x strata


@dataclass(frozen=True, eq=False)
class ByStratum(rules.Target):
    """Each stratum has one of some rules. None is the default target."""

    choices: list[rules.Target | None]
    uptake: Floats  # for each of those, the share of people who reach it; 0 if they stay as observed
    of_stratum: Ints

    def weights(self, choice: int) -> Floats:
        """The uptake of one choice in each stratum."""
        return self.uptake[choice] * (self.of_stratum == choice)

    @cached_property
    def is_dose(self) -> Mask:
        return np.array([isinstance(choice, rules.Fixed) for choice in self.choices])

    @property
    def passes(self) -> list[int]:
        """The choices that are computed one by one. All the doses take one more pass together."""
        return np.flatnonzero(~self.is_dose & (self.uptake > 0)).tolist()


def risk_function(exposure: Exposure, rule: rules.Target | None) -> RiskFunction:
    """As `Exposure.risk_function`, for any rule."""
    if not isinstance(rule, ByStratum):
        return exposure.risk_function(rule)
    passes = [(exposure.risk_function(rule.choices[choice]), rule.weights(choice)) for choice in rule.passes]
    if rule.is_dose.any():
        doses = np.array([choice.value if isinstance(choice, rules.Fixed) else np.nan for choice in rule.choices])
        doses = np.where(rule.is_dose, doses, np.nanmax(doses))
        passes.append((_to_doses(exposure, doses[rule.of_stratum]), (rule.uptake * rule.is_dose)[rule.of_stratum]))
    no_risk = np.zeros((1, len(rule.of_stratum)))
    return lambda seen: sum((function(seen) * weights for function, weights in passes), no_risk)


def _to_doses(exposure: Exposure, doses: Floats) -> RiskFunction:
    """If everyone gets one dose, 1 - AR is proportional to its relative risk. So one dose's AR gives any other's."""
    to_first_dose = exposure.risk_function(rules.Fixed(doses[0]))
    starts = exposure.first_profiles
    part_of_stratum = np.searchsorted(starts, exposure.profile, side="right") - 1  # -1 where there is no effect
    strata_of_part = [np.flatnonzero(part_of_stratum == i) for i in range(len(exposure.parts))]
    column = np.full(len(doses), -1)
    column[np.concatenate(strata_of_part)] = np.arange(sum(map(len, strata_of_part)))
    profiles = [exposure.profile[strata] - start for strata, start in zip(strata_of_part, starts, strict=False)]
    pairs = [np.array([[doses[strata], np.full(len(strata), doses[0])]]) for strata in strata_of_part]

    def alone(seen: Sequence[Any]) -> Floats:
        differences = []
        for each, own_profiles, pair in zip(seen, profiles, pairs, strict=True):
            curve = replace(each.curve, set_of_profile=each.curve.set_of_profile[own_profiles])
            log_ratios = curve.log_ratio(each.lines, pair)
            differences.append(log_ratios[:, 0] - log_ratios[:, 1])
        ratio = np.exp(side_by_side([*differences, np.zeros((1, 1))]).take(column, axis=1))
        return 1 - (1 - to_first_dose(seen)) * ratio

    return alone
