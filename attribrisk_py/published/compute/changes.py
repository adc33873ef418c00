"""What a baseline does to the distribution of each exposure."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show, warn
from attribrisk_py.published.compute.by_stratum import ByStratum, RiskFunction, risk_function
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Moves, Shares
from attribrisk_py.published.inputs import typed_numbers
from attribrisk_py.published.join import target_table
from attribrisk_py.published.join.exposure_rows import UNEXPOSED
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.join.target_table import EachStratum
from attribrisk_py.targets import rules
from attribrisk_py.targets.baseline import ExposureNames, Mover
from attribrisk_py.targets.changes import Change, Wording


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributionChange(Change):
    """A move of an exposure's distribution. `rule` is None for the default target, and `share` 0 if nothing moves."""

    exposure: Exposure
    alone: RiskFunction  # its attributable risk, draws x strata, from the exposure's inputs
    alone_as_drawn: RiskFunction  # the same for `Exposure.as_drawn`

    @property
    def steps(self) -> int:
        """For one draw, in the unit of `limits.BURDEN_STEPS`."""
        parts, rule = self.exposure.as_drawn.parts, self.rule
        if not isinstance(rule, ByStratum):
            return sum(part.steps(rule) for part in parts)
        return (len(rule.passes) + 1) * (sum(part.steps(rule) for part in parts) + 10 * len(rule.of_stratum))


class DistributionMover(Mover[DistributionChange]):
    """A frozen target holds only plain values and public rules, since a pickled `Burden` keeps it."""

    def __init__(self, exposures: Sequence[Exposure], strata: Strata) -> None:
        self._strata = strata
        self._exposures = {exposure.name: exposure for exposure in exposures}
        super().__init__(ExposureNames(self._exposures), f"{UNEXPOSED!r} or another value")

    def _as_mapping(self, baseline: Any) -> Mapping[Any, Any]:
        if target_table.is_table(baseline, self.names.names):
            return target_table.read(baseline, self.names.names, self._strata)
        if isinstance(baseline, pd.DataFrame):
            target_table.check_one_row(baseline, self._strata)
        return as_mapping(baseline, "baseline", self.names.names[0], "ar.keep()")

    def _frozen(self, target: Any, name: Hashable) -> Any:
        if isinstance(target, EachStratum):
            return target._replace(targets=[self._frozen(each, name) for each in target.targets])
        if isinstance(target, rules.Target):
            target = rules.as_given(target)
        if isinstance(target, rules.Partly):
            return rules.partly(self._frozen(target.target, name), target.share)
        if isinstance(target, Mapping | pd.Series):
            return dict(target.items())
        if callable(target) or pd.api.types.is_list_like(target) or pd.isna(target):
            raise AttribriskError(
                f"The target for {show(name)} must be a level, a dose, a mapping from level to prevalence, or a rule "
                "such as ar.cap(140) or ar.keep(). There are no subjects to give a value each."
            )
        return target.item() if isinstance(target, np.generic) else target

    def _move(self, name: Hashable, target: Any) -> DistributionChange:
        if isinstance(target, EachStratum) and len(target.targets) == 1:
            [target] = target.targets
        exposure, (target, share) = self._exposures[name], _with_uptake(target)
        if not exposure.parts:
            return _no_change(exposure, Wording(str(name), "has no effect", str(rules.Keep())))
        if isinstance(target, rules.Keep):
            return _no_change(exposure, Wording.of(name, str(target)))
        try:
            rule, wording = _rule(exposure, target)
            alone = risk_function(exposure, rule)
            as_drawn = alone if exposure.outline is None else risk_function(exposure.outline, rule)
        except AttribriskError as error:
            raise AttribriskError(f"The target for {show(name)} {error}") from None
        return DistributionChange(
            label=name,
            wording=wording.with_uptake(share, "people"),
            rule=rule,
            share=share,
            exposure=exposure,
            alone=alone,
            alone_as_drawn=as_drawn,
        )

    def _to_references(self) -> list[DistributionChange]:
        return [self._move(name, None) for name in self._exposures]


def as_mapping(argument: Any, role: str, name: Hashable, example: str) -> Mapping[Any, Any]:
    """An argument that has a value for each exposure: a mapping, a Series or a DataFrame of one row.

    A refusal shows the exposure `name` with the value `example`.
    """
    if isinstance(argument, pd.DataFrame) and len(argument) == 1:
        argument = argument.iloc[0]
    if not isinstance(argument, Mapping | pd.Series):
        raise AttribriskError(f"{role} must be a mapping from exposure to a value, as in {{{name!r}: {example}}}.")
    return argument


def _with_uptake(target: Any) -> tuple[Any, float]:
    """The target inside any calls of partly(), and the share of people who reach it."""
    share = 1.0
    while isinstance(target, rules.Partly):
        target, share = target.target, share * target.share
    return target, share


def _no_change(exposure: Exposure, wording: Wording) -> DistributionChange:
    def no_risk(_: Sequence[Any]) -> Floats:
        return np.zeros((1, len(exposure.profile)))

    return DistributionChange(
        label=exposure.name, wording=wording, share=0.0, exposure=exposure, alone=no_risk, alone_as_drawn=no_risk
    )


def _rule(exposure: Exposure, target: Any) -> tuple[rules.Target | None, Wording]:
    """The rule that a target stands for. A refusal from here on completes the sentence "The target for ..."."""
    if target is None:
        return _default(exposure)
    if isinstance(target, EachStratum):
        return _by_stratum(exposure, target)
    if isinstance(target, rules.Relative):
        if not exposure.has_doses:
            raise AttribriskError(
                f"is {target.kind}(), which needs doses, and its relative risks are by level: "
                f"{listing(exposure.levels)}. Give a level, ar.recode(), ar.partly() or a mapping from level to "
                "prevalence."
            )
        return target, Wording.of(exposure.name, str(target))
    if not isinstance(target, rules.Recode | Mapping):
        return _level_or_dose(exposure, target)
    if not exposure.has_levels:
        raise AttribriskError("names levels, and the exposure has none. Give a dose, or a rule such as ar.cap().")
    return _recoded(exposure, target) if isinstance(target, rules.Recode) else _redistributed(exposure, target)


def _by_stratum(exposure: Exposure, each: EachStratum) -> tuple[rules.Target, Wording]:
    choices, uptake, actions = [], [], []
    for target, share in map(_with_uptake, each.targets):
        stays = isinstance(target, rules.Keep)
        rule, wording = (None, Wording.of(exposure.name, str(target))) if stays else _rule(exposure, target)
        choices.append(rule)
        uptake.append(0.0 if stays else share)
        actions.append(wording.with_uptake(share, "people").brief_action)
    by_stratum = ByStratum(choices, np.array(uptake), each.of_stratum)
    if len(by_stratum.passes) > limits.TARGETS:
        raise AttribriskError(f"has over {limits.TARGETS} different rules or levels. Give each stratum a dose.")
    doses = [choice.value for choice in choices if isinstance(choice, rules.Fixed)]
    if len(doses) == len(choices) and min(uptake) == 1:
        action = f"set to a dose for each stratum, from {show(min(doses))} to {show(max(doses))}"
    else:
        others = " or otherwise" if len(actions) > 4 else ""
        action = f"{' or '.join(dict.fromkeys(actions[:4]))}{others}, depending on the stratum"
    return by_stratum, Wording.of(exposure.name, action)


def _level_or_dose(exposure: Exposure, target: Any) -> tuple[rules.Target | None, Wording]:
    levels = exposure.levels
    level = int(exposure.find_levels([target])[0])
    is_reference = level == len(levels) - 1 or (level < 0 and find([target], [UNEXPOSED])[0] == 0)
    if is_reference:
        return _default(exposure)
    names_a_band = level >= 0 and isinstance(levels[level], str) and not isinstance(target, Real)
    if exposure.has_doses and not names_a_band:
        dose = typed_numbers.number(target, "dose")
        if np.isfinite(dose):
            if np.isfinite(typed_numbers.read(target, "dose")[1]):
                warn(f"A target is taken as known, so the limits in {show(target)} were not used. Give the dose alone.")
            return rules.Fixed(dose), Wording.of(exposure.name, f"set to {show(dose)}")
    if not exposure.has_levels:
        raise AttribriskError(f"is {show(target)}, and the exposure is a dose. Give a number or a rule.")
    to = np.full(len(levels), _levels(exposure, [target])[0])
    return Moves(to), Wording.of(exposure.name, f"set to {show(levels[level])}")


def _default(exposure: Exposure) -> tuple[rules.Target | None, Wording]:
    """The reference level, a slope's threshold or optimum, or a curve's lowest risk. Strata may differ in which."""
    if exposure.floated is not None:
        wording = Wording.of(exposure.name, f"set to {show(exposure.levels[exposure.floated])}", "its reference")
        return Moves(np.full(len(exposure.levels), exposure.floated)), wording
    doses: dict[str, list[float]] = {}
    for curve in exposure.curves:
        if np.isnan(curve.lowest).any():
            raise AttribriskError(
                "is not clear: a slope with no threshold has no dose of no risk. Give threshold in risks (optimum, "
                f"if the exposure protects), or a baseline such as {{{exposure.name!r}: ar.shift(-1)}} or a dose."
            )
        remark = "its lowest risk"
        if isinstance(curve, Slope):
            remark = "its optimum" if curve.is_protective else "its threshold"
        doses.setdefault(remark, []).extend(curve.lowest)
    places = {remark: listing(np.unique(values).tolist(), 4) for remark, values in doses.items()}
    if not exposure.has_doses:
        places["its reference"] = show(exposure.levels[-1])
    action = " or ".join(f"{place} ({remark})" for remark, place in places.items())
    verb = "raised to at least" if list(places) == ["its optimum"] else "set to"
    varies = len(places) > 1 or any(np.ptp(values) for values in doses.values())
    brief = f"{' or '.join(places.values())}{' (depending on the stratum)' if varies else ''}"
    return None, Wording(str(exposure.name), f"{verb} {action}", f"{verb} {brief}")


def _recoded(exposure: Exposure, target: rules.Recode) -> tuple[rules.Target, Wording]:
    to = np.arange(len(exposure.levels))
    to[_levels(exposure, list(target.mapping))] = _levels(exposure, list(target.mapping.values()))
    return Moves(to), Wording.of(exposure.name, str(target))


def _redistributed(exposure: Exposure, target: Mapping[Any, Any]) -> tuple[rules.Target, Wording]:
    """For a mapping from level to its prevalence at the target."""
    wanted = np.full(len(exposure.levels), np.nan)
    for code, (level, share) in zip(_levels(exposure, list(target)), target.items(), strict=True):
        if np.isnan(number := typed_numbers.number(share, "share")):
            raise AttribriskError(
                f"gives {show(level)} the prevalence {show(share)}. Give a number, or to move some levels to others, "
                "wrap the mapping in ar.recode()."
            )
        wanted[code] = arguments.proportion(f"at {show(level)}", number, closed=True)
    named = ", ".join(f"{show(x)} at {100 * p:g}%" for x, p in zip(exposure.levels, wanted, strict=True) if p >= 0)
    if not named:
        raise AttribriskError("is an empty mapping. Give a prevalence for some level, or ar.keep().")
    action = f"with {named}"
    if np.isnan(wanted[:-1]).any() and np.isnan(wanted[-1]):
        action += f"; its other levels as observed, and the rest {show(exposure.levels[-1])}"
    return Shares(wanted), Wording.of(exposure.name, action)


def _levels(exposure: Exposure, labels: list[Any]) -> Ints:
    """The position of each level. "unexposed" means the reference, which is last."""
    found = exposure.find_levels(labels)
    if (unknown := (found < 0) & (find(labels, [UNEXPOSED]) < 0)).any():
        label = labels[int(unknown.argmax())]
        raise AttribriskError(
            f"names {show(label)}, for which there is no relative risk. The levels are {listing(exposure.levels, 20)}."
            f"{did_you_mean(label, exposure.levels)} A new level needs an rr and a prevalence of 0."
        )
    return found % len(exposure.levels)
