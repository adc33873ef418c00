"""What a burden's summary says of its inputs and assumptions."""

from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.errors import listing, note, show, warn
from attribrisk_py.published.assessment import Model
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.distributions import Spread
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Groups
from attribrisk_py.reports.formatting import joined

_LEVIN = "Levin's"
_INPUTS = ("prevalences", "doses", "relative risks")


def facts(model: Model, has_draws: bool) -> dict[str, str]:
    call, strata = model.call, model.strata
    used = {
        formula: [each.name for each in model.exposures if formula in map(_formula, each.parts)]
        for formula in dict.fromkeys(_formula(part) for each in model.exposures for part in each.parts)
    }
    found = {
        "Exposures": ", ".join(map(str, model.names)),
        "Strata": f"{strata.count:,}" + f", by {', '.join(strata.columns)}" * bool(strata.columns),
        "Cases": f"{model.cases.figures.value.sum():,.10g}" if strata.table else "",
        "Formula": "; ".join(formula + f" for {listing(names)}" * (len(used) > 1) for formula, names in used.items()),
        "Target": "; ".join(change.words for change in model.changes),
        "Communality": "; ".join(f"{name} {share:g}" for name, share in (call.communality or {}).items()),
        "Draws": f"{call.nsim:,}, of the {_uncertain(model)}" if has_draws else "none",
        "Correlation": _correlations(model) if has_draws else "",
    }
    return {label: text for label, text in found.items() if text}


def remark(model: Model, has_draws: bool) -> None:
    moving = [change for change in model.changes if change.share]
    if any(_formula(part) == _LEVIN for change in moving for part in change.exposure.parts):
        note(
            "Levin's formula is biased if a relative risk is adjusted for confounding. To mend that, give "
            "case_prevalence in place of prevalence, or add the column crude_rr to risks."
        )
    if len(moving) > 1:
        overlap = ", after each is scaled by 1 less its communality" * bool(model.call.communality)
        note(f"The joint figure assumes independent exposures whose relative risks multiply{overlap}.")
    known = [change.exposure.name for change in moving if _has_known_risk(change.exposure)]
    if has_draws and known:
        note(f"Relative risks of {listing(known)} have no limits and are taken as known, which narrows the interval.")
    for change in moving:
        alone = change.alone(model.given.seen(change.exposure))[0]
        if change.exposure.curves and (alone.max() > 0.9999 or alone.min() < -1e4):
            warn(
                f"In some stratum the target for {show(change.exposure.name)} changes the risk more than 10,000-fold. "
                "Check that dose, mean, per, threshold and the target are in the same units."
            )
        elif alone @ model.cases.figures.value < -1e-9:
            note(f"The target for {change.exposure.name} raises the risk, so its attributable risk is negative.")


class Given(NamedTuple):
    level: Any
    prevalence: float
    rr: list[float]  # with its limits


def inputs(exposure: Exposure, model: Model) -> list[Given]:
    """Each exposed level's case-weighted prevalence, and its relative risk where one serves every stratum."""
    figures, unknown = np.array(exposure.inputs[2].values.figures).T, [np.nan] * 3

    def only(rows: Any) -> list[float]:
        found = figures[np.unique(rows)]
        return found[0].tolist() if len(found) and np.array_equal(found[1:], found[:-1], equal_nan=True) else unknown

    parts = [part for part in exposure.parts if isinstance(part, Groups)]
    if curves := exposure.curves:
        slopes = [curve for curve in curves if isinstance(curve, Slope)]
        units = {unit for curve in slopes for unit in zip(curve.per, curve.edges[0], strict=True)}
        if len(slopes) < len(exposure.parts) or len(units) > 1:
            return [Given("dose-response curve", np.nan, unknown)]
        per, threshold = map(float, units.pop())
        words = f"per {show(per)}" + f" above {show(threshold)}" * bool(np.isfinite(threshold))
        return [Given(words, np.nan, only(np.concatenate([curve.rows[0] for curve in slopes])))]
    if not parts:
        return [Given("no relative risk", np.nan, unknown)]
    weights = np.bincount(exposure.cell + 1, model.cases.figures.value)[1:]
    shares = np.hstack([part.shares(part.see(part.given))[0] for part in parts]) @ weights / weights.sum()
    risks = np.hstack([part.risk.rows for part in parts])
    return [
        Given(level, share, only(rows[rows >= 0]))
        for level, share, rows in zip(exposure.levels[:-1], shares, risks, strict=False)
    ]


def _formula(part: Groups | Spread) -> str:
    if part.confounding is not None:
        return "Miettinen's, with the cases' prevalence from crude_rr"
    return "Miettinen's" if isinstance(part, Groups) and part.of_cases else _LEVIN


def _uncertain(model: Model) -> str:
    names = [name for j, name in enumerate(_INPUTS) if any(each.inputs[j].values.size for each in model.exposures)]
    return joined(names + ["cases"] * bool(model.cases.size))


def _correlations(model: Model) -> str:
    ratios: dict[float, list[Any]] = {}
    for exposure in model.exposures:
        if exposure.inputs[2].values.is_correlated:
            ratios.setdefault(model.call.rr_correlation[exposure.name], []).append(exposure.name)
    said = [f"{value:g} between the log relative risks of {listing(names)}" for value, names in ratios.items()]
    if shares := [each.name for each in model.exposures if each.inputs[0].values.is_correlated]:
        said.append(f"that of one sample between the prevalences of {listing(shares)}")
    return "; ".join(said)


def _has_known_risk(exposure: Exposure) -> bool:
    figures = exposure.inputs[2].values.figures
    return bool(np.any((figures.value != 1) & ~figures.uncertain))
