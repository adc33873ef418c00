"""What a baseline does to each exposure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Moves, Shares
from attribrisk_py.published.inputs import typed_numbers
from attribrisk_py.published.inputs.input_table import find
from attribrisk_py.published.join.exposure_rows import UNEXPOSED
from attribrisk_py.targets import rules


@dataclass(frozen=True, eq=False)
class Change:
    exposure: Exposure
    words: str
    rule: rules.Target | None  # None for the default target
    share: float  # that takes it up; 0 for an exposure left as observed
    alone: Callable[[Sequence[Any]], Floats]


def position(label: Any, names: Sequence[Any], role: str) -> int:
    return positions([label], names, role)[0]


def positions(labels: Sequence[Any], names: Sequence[Any], role: str) -> list[int]:
    found = find(labels, names)
    if (found < 0).any():
        label = labels[int(found.argmin())]
        raise AttribriskError(
            f"{role} names {show(label)}, which is not an exposure. Those are {listing(names, 30)}."
            + did_you_mean(label, names)
        )
    return found.tolist()


def by_name(given: Any, names: Sequence[Any], role: str, example: str) -> dict[Any, Any]:
    """An argument that maps exposures to something, under the names that `prevalence` uses."""
    if isinstance(given, pd.DataFrame) and len(given) == 1:
        given = given.iloc[0]
    if not isinstance(given, Mapping | pd.Series):
        raise AttribriskError(f"{role} must be a mapping from exposure to a value, as in {{{names[0]!r}: {example}}}.")
    items = list(given.items())
    places = positions([label for label, _ in items], names, role)
    named = {names[k]: value for k, (_, value) in zip(places, items, strict=True)}
    if len(named) < len(given):
        raise AttribriskError(f"{role} names an exposure twice. Keep one.")
    return named


def freeze(baseline: Any, names: Sequence[Any]) -> dict[Any, Any] | None:
    """A copy that holds only plain values and public rules."""
    if baseline is None:
        return None
    targets = by_name(baseline, names, "baseline", "ar.keep()")
    if missing := [name for name in names if name not in targets]:
        raise AttribriskError(
            f"baseline gives no target for {listing(missing)}, which could mean 'as observed' or 'to its reference'. "
            f"Give it {UNEXPOSED!r} or another value, or ar.keep() to leave it as observed."
        )
    return {name: frozen(targets[name], name) for name in names}


def frozen(target: Any, name: Any) -> Any:
    target = rules.as_given(target) if isinstance(target, rules.Target) else target
    if isinstance(target, rules.Partly):
        return rules.partly(frozen(target.target, name), target.share)
    if isinstance(target, Mapping | pd.Series):
        return dict(target.items())
    if callable(target) or pd.api.types.is_list_like(target) or pd.isna(target):
        raise AttribriskError(
            f"The target for {show(name)} must be a level, a dose, a mapping from level to prevalence, or a rule such "
            "as ar.cap(140) or ar.keep(). There are no subjects to give a value each."
        )
    return target.item() if isinstance(target, np.generic) else target


def resolve(baseline: Mapping[Any, Any] | None, exposures: Sequence[Exposure]) -> list[Change]:
    return [move(exposure, None if baseline is None else baseline[exposure.name]) for exposure in exposures]


def move(exposure: Exposure, target: Any) -> Change:
    share = 1.0
    while isinstance(target, rules.Partly):
        target, share = target.target, share * target.share
    if isinstance(target, rules.Keep) or not exposure.parts:
        nothing = np.zeros((1, len(exposure.cell)))
        words = "as observed" if exposure.parts else "has no effect"
        return Change(exposure, f"{exposure.name} {words}", None, 0.0, lambda seen: nothing)
    try:
        rule, words = _rule(exposure, target)
        alone = exposure.aim(rule)
    except AttribriskError as error:
        raise AttribriskError(f"The target for {show(exposure.name)} {error}") from None
    uptake = f" in {100 * share:g}% of people" if share < 1 else ""
    return Change(exposure, f"{exposure.name} {words}{uptake}", rule, share, alone)


def _rule(exposure: Exposure, target: Any) -> tuple[rules.Target | None, str]:
    """A refusal completes the sentence "The target for ..."."""
    levels = exposure.levels
    if isinstance(target, rules.Relative):
        if not exposure.has_doses:
            raise AttribriskError(
                f"is {target.kind}(), which needs doses, and its relative risks are by level: {listing(levels)}. Give "
                "a level, ar.recode(), ar.partly() or a mapping from level to prevalence."
            )
        return target, str(target)
    if isinstance(target, rules.Recode | Mapping):
        if not exposure.has_levels:
            raise AttribriskError("names levels, and the exposure has none. Give a dose, or a rule such as ar.cap().")
        return _recoded(exposure, target) if isinstance(target, rules.Recode) else _redistributed(exposure, target)
    level = -1 if target is None else int(find([target], levels)[0])
    if target is None or level == len(levels) - 1 or (level < 0 and find([target], [UNEXPOSED])[0] == 0):
        return _default(exposure)
    if exposure.has_doses and (isinstance(target, Real) or level < 0 or not isinstance(levels[level], str)):
        dose = typed_numbers.number(target, "dose")
        if np.isfinite(dose):
            return rules.Fixed(dose), f"set to {show(dose)}"
    if not exposure.has_levels:
        raise AttribriskError(f"is {show(target)}, and the exposure is a dose. Give a number or a rule.")
    return Moves(np.full(len(levels), _levels(exposure, [target])[0])), f"set to {show(levels[level])}"


def _default(exposure: Exposure) -> tuple[rules.Target | None, str]:
    if exposure.floated is not None:
        words = f"set to {show(exposure.levels[exposure.floated])} (its reference)"
        return Moves(np.full(len(exposure.levels), exposure.floated)), words
    places: dict[str, list[float]] = {}
    for curve in exposure.curves:
        if np.isnan(curve.lowest).any():
            raise AttribriskError(
                "is not clear: a slope with no threshold has no dose of no risk. Give threshold in risks, or a "
                f"baseline such as {{{exposure.name!r}: ar.shift(-1)}} or a dose."
            )
        places.setdefault("its threshold" if isinstance(curve, Slope) else "its lowest risk", []).extend(curve.lowest)
    ways = [f"{listing(np.unique(doses).tolist(), 4)} ({what})" for what, doses in places.items()]
    ways += [f"{show(exposure.levels[-1])} (its reference)"] * (not exposure.has_doses)
    return None, f"set to {' or '.join(ways)}"


def _recoded(exposure: Exposure, target: rules.Recode) -> tuple[rules.Target, str]:
    to = np.arange(len(exposure.levels))
    to[_levels(exposure, list(target.mapping))] = _levels(exposure, list(target.mapping.values()))
    return Moves(to), str(target)


def _redistributed(exposure: Exposure, target: Mapping[Any, Any]) -> tuple[rules.Target, str]:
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
    rest = f"; its other levels as observed, and the rest {show(exposure.levels[-1])}"
    return Shares(wanted), f"with {named}" + rest * bool(np.isnan(wanted[:-1]).any() and np.isnan(wanted[-1]))


def _levels(exposure: Exposure, labels: list[Any]) -> Ints:
    found = find(labels, exposure.levels)
    if (unknown := (found < 0) & (find(labels, [UNEXPOSED]) < 0)).any():
        label = labels[int(unknown.argmax())]
        raise AttribriskError(
            f"names {show(label)}, for which there is no relative risk. The levels are {listing(exposure.levels, 20)}."
            f"{did_you_mean(label, exposure.levels)} A new level needs an rr and a prevalence of 0."
        )
    return found % len(exposure.levels)
