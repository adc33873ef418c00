"""Attributable risks from one exposure's published prevalence and relative risk."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, choose, collect_notes, listing, note, warn, warnings_among
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.published.compute import draws, groups
from attribrisk_py.published.inputs.figures import LOPSIDED, Figures, lopsided

_FEWEST_DRAWS, _MOST_DRAWS = 2**11, 2**14
_WORK = 2**28  # errors x draws
_BATCH = 2**17  # errors x draws at a time, which fit the cache


def levin(
    prevalence: ArrayLike | Mapping[Hashable, float],
    rr: ArrayLike | Mapping[Hashable, float],
    *,
    prevalence_ci: ArrayLike | Mapping[Hashable, tuple[float, float]] | None = None,
    rr_ci: ArrayLike | Mapping[Hashable, tuple[float, float]] | None = None,
    rr_correlation: float = 0.0,
    input_conf: float = 0.95,
    conf: float = 0.95,
    ci: Literal["simulation", "log", "wald", "logit"] | None = None,
) -> Estimate:
    """The attributable risk from an exposure's prevalence in the population and its relative risk.

    This is Levin's (1953) formula, sum(p (RR - 1)) / (1 + sum(p (RR - 1))). It holds only without confounding, and an
    adjusted relative risk biases it. With an adjusted one, use `miettinen`.

    Parameters
    ----------
    prevalence
        The share of the population that is exposed, from 0 to 1, or one share for each exposed level.
    rr
        Each level's relative risk against the unexposed. Two Series or dicts are paired by label, and anything
        else by position.
    prevalence_ci, rr_ci
        Their confidence limits, as (lower, upper) for each level. An input without limits is taken as known. The
        prevalences are taken as independent of the relative risks.
    rr_correlation
        The correlation between the levels' log relative risks, which share a reference group. 0.5 suits groups of
        equal size.
    input_conf
        The confidence level of the limits in `prevalence_ci` and `rr_ci`.
    conf
        The confidence level of the result's interval.
    ci
        How that interval is formed. The default, "simulation", takes percentiles of the formula over draws of the
        inputs. "log", "wald" and "logit" use the standard error, which comes from the delta method.

    Returns
    -------
    Estimate
        The attributable risk. It has a standard error and an interval if either input has limits.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> print(f"{ar.levin(0.3, 2.0).estimate:.3f}")
    0.231

    With limits for the relative risk, there is an interval:

    >>> lower, upper = ar.levin(0.3, 2.0, rr_ci=(1.5, 2.7)).conf_int()
    >>> print(f"{lower:.2f} to {upper:.2f}")
    0.13 to 0.34

    An exposure can have several levels:

    >>> smoking = ar.levin({"former": 0.25, "current": 0.2}, {"former": 3.0, "current": 9.0})
    >>> print(f"{smoking.estimate:.3f}")
    0.677
    """
    shares, ratios = _Input("prevalence", prevalence, prevalence_ci), _Input("rr", rr, rr_ci)
    return _estimate(_LEVIN, shares, ratios, rr_correlation, input_conf, conf, ci)


def miettinen(
    case_prevalence: ArrayLike | Mapping[Hashable, float],
    rr: ArrayLike | Mapping[Hashable, float],
    *,
    case_prevalence_ci: ArrayLike | Mapping[Hashable, tuple[float, float]] | None = None,
    rr_ci: ArrayLike | Mapping[Hashable, tuple[float, float]] | None = None,
    rr_correlation: float = 0.0,
    input_conf: float = 0.95,
    conf: float = 0.95,
    ci: Literal["simulation", "log", "wald", "logit"] | None = None,
) -> Estimate:
    """The attributable risk from an exposure's prevalence among the cases and its relative risk.

    This is Miettinen's (1974) formula, sum(p (RR - 1) / RR). Unlike `levin`, it holds for a relative risk that is
    adjusted for confounding.

    Parameters
    ----------
    case_prevalence
        The share of the cases that is exposed, from 0 to 1, or one share for each exposed level.
    rr
        Each level's relative risk against the unexposed. Two Series or dicts are paired by label, and anything
        else by position.
    case_prevalence_ci, rr_ci
        Their confidence limits, as (lower, upper) for each level. An input without limits is taken as known. The
        prevalences are taken as independent of the relative risks.
    rr_correlation
        The correlation between the levels' log relative risks, which share a reference group. 0.5 suits groups of
        equal size.
    input_conf
        The confidence level of the limits in `case_prevalence_ci` and `rr_ci`.
    conf
        The confidence level of the result's interval.
    ci
        How that interval is formed. The default, "simulation", takes percentiles of the formula over draws of the
        inputs. "log", "wald" and "logit" use the standard error, which comes from the delta method.

    Returns
    -------
    Estimate
        The attributable risk. It has a standard error and an interval if either input has limits.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> result = ar.miettinen(0.6, 2.0, rr_ci=(1.5, 2.7))
    >>> print(f"{result.estimate:.3f}")
    0.300
    >>> lower, upper = result.conf_int()
    >>> print(f"{lower:.2f} to {upper:.2f}")
    0.20 to 0.38
    """
    shares, ratios = _Input("case_prevalence", case_prevalence, case_prevalence_ci), _Input("rr", rr, rr_ci)
    return _estimate(_MIETTINEN, shares, ratios, rr_correlation, input_conf, conf, ci)


class _Input(NamedTuple):
    """An argument and its limits, as the user gave them."""

    name: str
    values: Any
    limits: Any


class _Formula(NamedTuple):
    risk: Callable[[Floats, Floats], Floats]  # from shares and ratios that are draws x levels
    derivatives: Callable[[Floats, Floats], tuple[Floats, Floats]]  # by each share, and by each log relative risk


def _levin_derivatives(p: Floats, rr: Floats) -> tuple[Floats, Floats]:
    mean_ratio = 1 + p @ (rr - 1)
    return (rr - 1) / mean_ratio / mean_ratio, p * rr / mean_ratio / mean_ratio


def _miettinen_derivatives(p: Floats, rr: Floats) -> tuple[Floats, Floats]:
    return 1 - 1 / rr, p / rr


_LEVIN = _Formula(groups.levin, _levin_derivatives)
_MIETTINEN = _Formula(groups.miettinen, _miettinen_derivatives)


def _estimate(
    formula: _Formula, share: _Input, rr: _Input, correlation: float, input_conf: float, conf: float, ci: str | None
) -> Estimate:
    ci = choose("ci", ci, (*intervals.FROM_SE, "simulation")) if ci else "simulation"
    z = intervals.critical_value(1 - arguments.proportion("input_conf", input_conf), np.inf)
    with collect_notes() as notes, np.errstate(all="ignore"):
        if formula is _LEVIN:
            note("Levin's formula is biased if the relative risk is adjusted for confounding. Then use ar.miettinen().")
        shares, ratios = _read(share, rr)
        correlation = 0.0 if rr.limits is None else arguments.proportion("rr_correlation", correlation, closed=True)
        if ratios.uncertain.sum() > 1 and not correlation:
            note(
                "The relative risks are taken as independent. They share a reference group, so the interval is too "
                "narrow: rr_correlation=0.5 suits groups of equal size."
            )
        estimate = formula.risk(_of_exposed(shares.value[None], _is_exposed(ratios)), ratios.value[None]).item()
        se, drawn = None, None
        if share.limits is not None or rr.limits is not None:
            known = "".join(f", and {each.name} as known" for each in (share, rr) if each.limits is None)
            note(f"The {share.name.replace('_', ' ')} and the relative risk are taken as independent{known}.")
            se, drawn = _uncertainty(formula, shares, ratios, correlation, z, simulate=ci == "simulation")
    provenance = Provenance(drawn, warnings=warnings_among(notes))
    return Estimate._with_provenance(provenance, estimate, se, conf=conf, ci=ci, notes=notes)


def _is_exposed(ratios: Figures) -> Mask:
    """A level with a relative risk of exactly 1 is the reference, which a user may list with the others."""
    return (ratios.value != 1) | ratios.uncertain


def _of_exposed(shares: Floats, is_exposed: Mask) -> Floats:
    """The exposed levels' shares, scaled down if they sum to over 1. The reference absorbs their rounding."""
    return shares * is_exposed / np.maximum(np.sum(shares * is_exposed, axis=1, keepdims=True), 1)


def _uncertainty(
    formula: _Formula, shares: Figures, ratios: Figures, correlation: float, z: float, *, simulate: bool
) -> tuple[float, intervals.Draws | None]:
    """The standard error by the delta method, and draws as `burden` makes them."""
    is_exposed = _is_exposed(ratios)
    one_group = np.zeros(len(is_exposed), dtype=np.intp)
    uncertain_shares = draws.Uncertain.shares(shares, one_group, z)
    uncertain_ratios = draws.Uncertain.correlated(ratios, "log", one_group, correlation, z)

    by_share, by_log_ratio = formula.derivatives(_of_exposed(shares.value[None], is_exposed)[0], ratios.value)
    by_share = by_share * is_exposed / max(np.sum(shares.value * is_exposed), 1)
    slopes = np.append(
        uncertain_shares.by_error(by_share * (shares.upper - shares.lower) / (2 * z)),
        uncertain_ratios.by_error(by_log_ratio * np.log(ratios.upper / ratios.lower) / (2 * z)),
    )
    se = float(np.linalg.norm(slopes))
    if not simulate:
        return se, None
    values = []
    for errors in _errors(slopes, len(is_exposed)):
        share_errors, ratio_errors = np.split(errors, [uncertain_shares.size], axis=1)
        drawn_shares = _of_exposed(uncertain_shares.draw(share_errors), is_exposed)
        values.append(formula.risk(drawn_shares, uncertain_ratios.draw(ratio_errors)))
    return se, intervals.Draws(np.concatenate(values)[:, None])


def _errors(slopes: Floats, levels: int) -> Iterable[Floats]:
    """Batches of standard normal errors. With very many levels there are fewer draws."""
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
    return draws.errors(slopes, abs(slopes), count, seed=0, block=count, batch=max(_BATCH // len(slopes), 1))


def _read(share: _Input, ratio: _Input) -> tuple[Figures, Figures]:
    """Both inputs with their limits, in the order of the shares' levels."""
    name, given_p, given_rr = share.name, _labelled(share.values), _labelled(ratio.values)
    p = np.array([arguments.proportion(name, value, closed=True) for value in _flat(given_p)])
    rr = np.array([arguments.number("rr", value) for value in _flat(given_rr)])
    if len(p) != len(rr) or not len(p):
        raise AttribriskError(f"{name} has {len(p)} values and rr has {len(rr)}. Give one of each for every level.")
    if np.any(rr <= 0):
        raise AttribriskError(f"rr must be positive, not {listing(rr[rr <= 0].tolist())}. Give the ratio, not its log.")
    if p.sum() > 1 + groups.rounding(len(p)):
        raise AttribriskError(f"{name} sums to {p.sum():g}. The levels must not overlap, so it can be at most 1.")
    # Limits with labels follow their own input's labels, or if it has none, those of the other input.
    shares = _with_limits(share, p, given_p if isinstance(given_p, pd.Series) else given_rr, most=1.0)
    ratios = _with_limits(ratio, rr, given_rr if isinstance(given_rr, pd.Series) else given_p, most=np.inf)
    if np.any(ratios.lower == 0):
        raise AttribriskError("The lower limits in rr_ci must be above 0.")
    if (odd := lopsided(ratios)).any():
        warn(f"rr holds {listing(rr[odd].tolist())}, and its limits in rr_ci are {LOPSIDED}.")
    return shares, ratios.take(_pairing("rr", given_rr, given_p, len(rr)))


def _labelled(values: Any) -> Any:
    return pd.Series(values) if isinstance(values, Mapping) else values


def _flat(values: Any) -> list[Any]:
    return np.atleast_1d(np.asarray(values, dtype=object)).tolist()


def _pairing(name: str, own: Any, other: Any, count: int) -> Ints:
    """Where each of the other's levels is in `own`: by label if both have labels, and otherwise by position."""
    if count > 1 and isinstance(own, pd.Series | pd.DataFrame) and isinstance(other, pd.Series):
        places = find(other.index, list(own.index))
        if sorted(places) == list(range(count)):
            return places
        one_has_no_labels = any(each.index.equals(pd.RangeIndex(count)) for each in (own, other)) and places.max() < 0
        if not (one_has_no_labels or own.index.equals(other.index)):
            warn(
                f"{name} has the labels {listing(own.index)}, and is paired by position with {listing(other.index)}. "
                "Give both the same labels, or pass .to_numpy() if their order is the same."
            )
    return np.arange(count)


def _with_limits(argument: _Input, centre: Floats, paired_with: Any, most: float) -> Figures:
    if argument.limits is None:
        return Figures(centre, *np.full((2, len(centre)), np.nan))
    name, given = f"{argument.name}_ci", _labelled(argument.limits)
    try:
        pairs = np.atleast_2d(np.asarray(given.tolist() if isinstance(given, pd.Series) else given, dtype=float))
        if pairs.shape != (len(centre), 2):
            raise ValueError
    except (TypeError, ValueError):
        raise AttribriskError(f"{name} must hold (lower, upper) for each of the {len(centre)} levels.") from None
    low, high = pairs[_pairing(name, given, paired_with, len(centre))].T
    if not np.all((low >= 0) & (low <= centre) & (centre <= high) & (high <= most) & np.isfinite(high)):
        raise AttribriskError(f"Each interval in {name} must be (lower, upper), in range and around its estimate.")
    return Figures(centre, low, high)
