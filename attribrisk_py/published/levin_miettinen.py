"""Attributable risks from one exposure's published prevalence and relative risk."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, collect_notes, listing, note, warn, warnings_among
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.published.compute import draws, groups
from attribrisk_py.published.inputs.input_table import Figures, find
from attribrisk_py.published.inputs.rows import LOPSIDED, lopsided

_FEWEST_DRAWS, _MOST_DRAWS = 2**11, 2**14
_WORK = 2**28  # errors x draws
_BATCH = 2**17  # errors x draws at a time, which fit the cache


def levin(
    prevalence: ArrayLike,
    rr: ArrayLike,
    *,
    prevalence_ci: ArrayLike | None = None,
    rr_ci: ArrayLike | None = None,
    rr_correlation: float = 0.0,
    input_conf: float = 0.95,
    conf: float = 0.95,
    ci: str | None = None,
) -> Estimate:
    """Levin's (1953) formula, sum(p (RR - 1)) / (1 + sum(p (RR - 1))).

    It holds only without confounding: an adjusted relative risk biases it. With an adjusted one, use `miettinen`.

    Parameters
    ----------
    prevalence
        The share of the population at each exposed level.
    rr
        Each level's relative risk against the unexposed. Two Series are paired by label.
    prevalence_ci, rr_ci
        Their confidence limits, as (lower, upper) for each level. An input without limits is taken as known, and the
        prevalences as independent of the relative risks.
    rr_correlation
        The correlation between the levels' log relative risks, which share a reference group.
    input_conf
        The confidence level of those limits.
    conf, ci
        The result's default interval. By default its limits are percentiles of draws of the inputs pushed through the
        formula. "log", "wald" and "logit" use the standard error, which comes from the delta method.
    """
    limits = prevalence_ci, rr_ci
    return _estimate(groups.levin, "prevalence", (prevalence, rr), limits, rr_correlation, input_conf, conf, ci)


def miettinen(
    case_prevalence: ArrayLike,
    rr: ArrayLike,
    *,
    case_prevalence_ci: ArrayLike | None = None,
    rr_ci: ArrayLike | None = None,
    rr_correlation: float = 0.0,
    input_conf: float = 0.95,
    conf: float = 0.95,
    ci: str | None = None,
) -> Estimate:
    """Miettinen's (1974) formula, sum(p (RR - 1) / RR), which holds for an adjusted relative risk.

    `case_prevalence` is the share of the cases at each exposed level. The other arguments are those of `levin`.
    """
    given, limits = (case_prevalence, rr), (case_prevalence_ci, rr_ci)
    return _estimate(groups.miettinen, "case_prevalence", given, limits, rr_correlation, input_conf, conf, ci)


def _estimate(
    formula: Callable[[Floats, Floats], Floats],
    name: str,
    given: tuple[Any, Any],
    limits: tuple[Any, Any],
    correlation: float,
    input_conf: float,
    conf: float,
    ci: str | None,
) -> Estimate:
    ci = choose("ci", ci, (*intervals.FROM_SE, "simulation")) if ci else "simulation"
    z = intervals.critical_value(1 - arguments.proportion("input_conf", input_conf), np.inf)
    with collect_notes() as notes, np.errstate(all="ignore"):
        if formula is groups.levin:
            note("Levin's formula is biased if the relative risk is adjusted for confounding. Then use ar.miettinen().")
        shares, ratios = _read(name, given, limits)
        has_limits = [each is not None for each in limits]
        correlation = arguments.proportion("rr_correlation", correlation, closed=True) if has_limits[1] else 0.0
        if ratios.uncertain.sum() > 1 and not correlation:
            note(
                "The relative risks are taken as independent. They share a reference group, so the interval is too "
                "narrow: rr_correlation=0.5 suits groups of equal size."
            )
        # A listed reference is what the other levels leave over, which absorbs their rounding.
        exposed = (ratios.value != 1) | ratios.uncertain

        def counted(p: Floats) -> Floats:
            return p * exposed / np.maximum(np.sum(p * exposed, axis=1, keepdims=True), 1)

        def risk(p: Floats, rr: Floats) -> Floats:
            return formula(counted(p), rr)

        estimate, se, drawn = risk(shares.value[None], ratios.value[None]).item(), None, None
        if any(has_limits):
            known = "" if all(has_limits) else f", and {'rr' if has_limits[0] else name} as known"
            note(f"The {name.replace('_', ' ')} and the relative risk are taken as independent{known}.")
            by_share, by_log_ratio = _DERIVATIVES[formula](counted(shares.value[None])[0], ratios.value)
            derivatives = by_share * exposed / max(np.sum(shares.value * exposed), 1), by_log_ratio
            se, drawn = _uncertainty(risk, derivatives, shares, ratios, correlation, z, simulate=ci == "simulation")
    made = Provenance(drawn, warnings=warnings_among(notes))
    return Estimate._with_provenance(made, estimate, se, conf=conf, ci=ci, notes=notes)


def _levin_derivatives(p: Floats, rr: Floats) -> tuple[Floats, Floats]:
    mean_ratio = 1 + p @ (rr - 1)
    return (rr - 1) / mean_ratio / mean_ratio, p * rr / mean_ratio / mean_ratio


def _miettinen_derivatives(p: Floats, rr: Floats) -> tuple[Floats, Floats]:
    return 1 - 1 / rr, p / rr


# With respect to each share, and to each log relative risk.
_DERIVATIVES: dict[Any, Any] = {groups.levin: _levin_derivatives, groups.miettinen: _miettinen_derivatives}


def _uncertainty(
    risk: Callable[[Floats, Floats], Floats],
    derivatives: tuple[Floats, Floats],
    shares: Figures,
    ratios: Figures,
    correlation: float,
    z: float,
    *,
    simulate: bool,
) -> tuple[float, intervals.Draws | None]:
    """The standard error by the delta method, and draws as `burden` makes them."""
    one_group = np.zeros(len(shares.value), dtype=np.intp)
    inputs = (
        draws.Uncertain(shares, "logit", z).share_a_sample(one_group),
        draws.Uncertain(ratios, "log", z).share_a_reference(one_group, correlation),
    )
    widths = shares.upper - shares.lower, np.log(ratios.upper / ratios.lower)
    effects = (derivative * width / (2 * z) for derivative, width in zip(derivatives, widths, strict=True))
    slopes = np.concatenate([each.by_error(effect) for each, effect in zip(inputs, effects, strict=True)])
    se = float(np.linalg.norm(slopes))
    if not simulate:
        return se, None
    values = [
        risk(*map(draws.Uncertain.draw, inputs, np.split(errors, [inputs[0].size], axis=1)))
        for errors in _errors(slopes, len(one_group))
    ]
    return se, intervals.Draws(np.concatenate(values)[:, None])


def _errors(slopes: Floats, levels: int) -> Iterable[Floats]:
    """In batches. With very many levels there are fewer draws."""
    if not len(slopes):
        return [np.empty((1, 0))]
    count = min(2 ** int(np.log2(_WORK / len(slopes))), _MOST_DRAWS)
    if count < _FEWEST_DRAWS:
        raise AttribriskError(
            f"{levels:,} levels with limits are too many to simulate. Give ci='log' for limits from the standard "
            "error, or merge levels. If these are strata and not levels of one exposure, use ar.burden()."
        )
    if count < _MOST_DRAWS:
        note(f"With {levels:,} levels, the limits come from {count:,} draws and not the usual {_MOST_DRAWS:,}.")
    return draws.errors(slopes, abs(slopes), count, 0, count, max(_BATCH // len(slopes), 1))


def _read(name: str, given: tuple[Any, Any], limits: tuple[Any, Any]) -> tuple[Figures, Figures]:
    """Both inputs with their limits, level by level."""
    given = tuple(pd.Series(each) if isinstance(each, Mapping) else each for each in given)
    p = np.array([arguments.proportion(name, each, closed=True) for each in _flat(given[0])])
    rr = np.array([arguments.number("rr", each) for each in _flat(given[1])])
    if len(p) != len(rr) or not len(p):
        raise AttribriskError(f"{name} has {len(p)} values and rr has {len(rr)}. Give one of each for every level.")
    if np.any(rr <= 0):
        raise AttribriskError(f"rr must be positive, not {listing(rr[rr <= 0].tolist())}. Give the ratio, not its log.")
    if p.sum() > 1 + groups.rounding(len(p)):
        raise AttribriskError(f"{name} sums to {p.sum():g}. The levels must not overlap, so it can be at most 1.")
    labelled = [each for each in given if isinstance(each, pd.Series)]
    shares = _with_limits(f"{name}_ci", p, limits[0], labelled[0] if labelled else None, 1.0)
    ratios = _with_limits("rr_ci", rr, limits[1], labelled[-1] if labelled else None, np.inf)
    if np.any(ratios.lower == 0):
        raise AttribriskError("The lower limits in rr_ci must be above 0.")
    if (odd := lopsided(ratios)).any():
        warn(f"rr holds {listing(rr[odd].tolist())}, and its limits in rr_ci are {LOPSIDED}.")
    return shares, ratios.take(_pairing("rr", given[1], given[0], len(rr)))


def _flat(values: Any) -> list[Any]:
    return np.atleast_1d(np.asarray(values, dtype=object)).tolist()


def _pairing(name: str, own: Any, other: Any, count: int) -> Any:
    """Where each of the other's levels is in `own`: by label if both have labels, and otherwise by position."""
    if count > 1 and isinstance(own, pd.Series | pd.DataFrame) and isinstance(other, pd.Series):
        places = find(other.index, list(own.index))
        if sorted(places) == list(range(count)):
            return places
        numbered = [each.index.equals(pd.RangeIndex(count)) for each in (own, other)]
        if not (own.index.equals(other.index) or (any(numbered) and places.max() < 0)):
            warn(
                f"{name} has the labels {listing(own.index)}, and is paired by position with {listing(other.index)}. "
                "Give both the same labels, or pass .to_numpy() if their order is the same."
            )
    return np.arange(count)


def _with_limits(name: str, centre: Floats, given: Any, labelled: pd.Series | None, most: float) -> Figures:
    if given is None:
        return Figures(centre, *np.full((2, len(centre)), np.nan))
    given = pd.Series(given) if isinstance(given, Mapping) else given
    try:
        pairs = np.atleast_2d(np.asarray(given.tolist() if isinstance(given, pd.Series) else given, dtype=float))
        if pairs.shape != (len(centre), 2):
            raise ValueError
    except (TypeError, ValueError):
        raise AttribriskError(f"{name} must hold (lower, upper) for each of the {len(centre)} levels.") from None
    low, high = pairs[_pairing(name, given, labelled, len(centre))].T
    if not np.all((low >= 0) & (low <= centre) & (centre <= high) & (high <= most) & np.isfinite(high)):
        raise AttribriskError(f"Each interval in {name} must be (lower, upper), in range and around its estimate.")
    return Figures(centre, low, high)
