"""What a baseline does to the distribution of each exposure."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Moves, Shares
from attribrisk_py.published.inputs import typed_numbers
from attribrisk_py.published.join.exposure_rows import UNEXPOSED
from attribrisk_py.targets import rules
from attribrisk_py.targets.baseline import ExposureNames, Mover
from attribrisk_py.targets.changes import Change, Wording


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributionChange(Change):
    """A move of an exposure's distribution. `rule` is None for the default target, and `share` 0 if nothing moves."""

    exposure: Exposure
    alone: Callable[[Sequence[Any]], Floats]  # its attributable risk, draws x strata, from the exposure's drawn inputs


class DistributionMover(Mover[DistributionChange]):
    """A frozen target holds only plain values and public rules, since a pickled `Burden` keeps it."""

    def __init__(self, exposures: Sequence[Exposure]) -> None:
        self._exposures = {exposure.name: exposure for exposure in exposures}
        super().__init__(ExposureNames(self._exposures), f"{UNEXPOSED!r} or another value")

    def _as_mapping(self, baseline: Any) -> Mapping[Any, Any]:
        return as_mapping(baseline, "baseline", self.names.names[0], "ar.keep()")

    def _frozen(self, target: Any, name: Hashable) -> Any:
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
        exposure, share = self._exposures[name], 1.0
        while isinstance(target, rules.Partly):
            target, share = target.target, share * target.share
        if not exposure.parts:
            return _no_change(exposure, "has no effect")
        if isinstance(target, rules.Keep):
            return _no_change(exposure, str(target))
        try:
            rule, wording = _rule(exposure, target)
            alone = exposure.risk_function(rule)
        except AttribriskError as error:
            raise AttribriskError(f"The target for {show(name)} {error}") from None
        wording = wording.with_uptake(share, "people")
        return DistributionChange(label=name, wording=wording, rule=rule, share=share, exposure=exposure, alone=alone)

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


def _no_change(exposure: Exposure, action: str) -> DistributionChange:
    no_risk = np.zeros((1, len(exposure.profile)))
    wording = Wording.of(exposure.name, action)
    return DistributionChange(
        label=exposure.name, wording=wording, share=0.0, exposure=exposure, alone=lambda _: no_risk
    )


def _rule(exposure: Exposure, target: Any) -> tuple[rules.Target | None, Wording]:
    """The rule that a target stands for. A refusal from here on completes the sentence "The target for ..."."""
    if target is None:
        return _default(exposure)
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


def _level_or_dose(exposure: Exposure, target: Any) -> tuple[rules.Target | None, Wording]:
    levels = exposure.levels
    level = int(find([target], levels)[0])
    is_reference = level == len(levels) - 1 or (level < 0 and find([target], [UNEXPOSED])[0] == 0)
    if is_reference:
        return _default(exposure)
    names_a_band = level >= 0 and isinstance(levels[level], str) and not isinstance(target, Real)
    if exposure.has_doses and not names_a_band:
        dose = typed_numbers.number(target, "dose")
        if np.isfinite(dose):
            return rules.Fixed(dose), Wording.of(exposure.name, f"set to {show(dose)}")
    if not exposure.has_levels:
        raise AttribriskError(f"is {show(target)}, and the exposure is a dose. Give a number or a rule.")
    to = np.full(len(levels), _levels(exposure, [target])[0])
    return Moves(to), Wording.of(exposure.name, f"set to {show(levels[level])}")


def _default(exposure: Exposure) -> tuple[rules.Target | None, Wording]:
    """The reference level, a slope's threshold or a curve's lowest risk. Strata may differ in which it is."""
    if exposure.floated is not None:
        wording = Wording.of(exposure.name, f"set to {show(exposure.levels[exposure.floated])}", "its reference")
        return Moves(np.full(len(exposure.levels), exposure.floated)), wording
    doses: dict[str, list[float]] = {}
    for curve in exposure.curves:
        if np.isnan(curve.lowest).any():
            raise AttribriskError(
                "is not clear: a slope with no threshold has no dose of no risk. Give threshold in risks, or a "
                f"baseline such as {{{exposure.name!r}: ar.shift(-1)}} or a dose."
            )
        doses.setdefault("its threshold" if isinstance(curve, Slope) else "its lowest risk", []).extend(curve.lowest)
    places = {remark: listing(np.unique(values).tolist(), 4) for remark, values in doses.items()}
    if not exposure.has_doses:
        places["its reference"] = show(exposure.levels[-1])
    action = " or ".join(f"{place} ({remark})" for remark, place in places.items())
    return None, Wording(str(exposure.name), f"set to {action}", f"set to {' or '.join(places.values())}")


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
    found = find(labels, exposure.levels)
    if (unknown := (found < 0) & (find(labels, [UNEXPOSED]) < 0)).any():
        label = labels[int(unknown.argmax())]
        raise AttribriskError(
            f"names {show(label)}, for which there is no relative risk. The levels are {listing(exposure.levels, 20)}."
            f"{did_you_mean(label, exposure.levels)} A new level needs an rr and a prevalence of 0."
        )
    return found % len(exposure.levels)
