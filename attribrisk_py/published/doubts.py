"""The warnings and notes about a burden's assumptions and results. Those about one row of input are in `inputs/`."""

import numpy as np

from attribrisk_py.errors import listing, note, show, warn
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Exposure


def check(assessment: Assessment, has_interval: bool) -> None:
    moving = [change for change in assessment.changes if change.share]
    if assessment.population is None:
        _note_assumptions(assessment, moving)
    else:
        multiplied = "Each person's relative risks were multiplied. " if len(assessment.changes) > 1 else ""
        note(
            f"{multiplied}The result is biased if a relative risk is adjusted for a confounder that is neither an "
            "exposure nor a stratum here. To allow for one, give it a relative risk and the target ar.keep()."
        )
    known = [change.label for change in moving if _has_risk_without_limits(change.exposure)]
    if has_interval and known:
        note(f"Relative risks of {listing(known)} have no limits and are taken as known, which narrows the interval.")
    if has_interval and assessment.cases.varies.sum() > 1 and not assessment.call.cases_correlation:
        note(
            "The errors of the rows of cases were taken as independent, so they mostly cancel. Modelled counts, such "
            "as GBD's, err together: for those, cases_correlation=1 (--cases-correlation) is nearer the truth."
        )
    for change in moving:
        _check_effect(assessment, change)


def _note_assumptions(assessment: Assessment, moving: list[DistributionChange]) -> None:
    if any("levin" in change.exposure.formulas for change in moving):
        note(
            "Levin's formula is biased if a relative risk is adjusted for confounding. To mend that, give "
            "case_prevalence in place of prevalence, or add the column crude_rr to risks."
        )
    if len(moving) > 1:
        assumption = "The joint figure assumes independent exposures whose relative risks multiply"
        if assessment.call.communality:
            assumption += ", after each attributable risk is scaled by 1 less its communality"
        note(f"{assumption}.")


def _check_effect(assessment: Assessment, change: DistributionChange) -> None:
    by_stratum = assessment.given.before_communality([change])[0] / change.share
    raises_risk = by_stratum @ assessment.cases.figures.value < -1e-9
    name = show(change.label)
    if change.exposure.curves and (by_stratum.max() > 0.9999 or by_stratum.min() < -1e4):
        warn(
            f"In some stratum the target for {name} changes the risk more than 10,000-fold. "
            "Check that dose, mean, per, threshold and the target are in the same units."
        )
    elif np.abs(by_stratum).max() < 1e-12:
        mend = (
            _mend_for_protective(change)
            or "Check its prevalence or doses, its relative risks and the target. If that is meant, give it ar.keep()."
        )
        warn(f"The target for {name} changes no risk, so its attributable risk is 0. {mend}")
    elif raises_risk and (mend := _mend_for_protective(change)):
        warn(f"The target for {name} raises the risk, so its attributable risk is negative. {mend}")
    elif raises_risk:
        note(f"The target for {change.label} raises the risk, so its attributable risk is negative.")


def _mend_for_protective(change: DistributionChange) -> str:
    """Advice if the default target is the threshold of slopes that all fall, and otherwise nothing."""
    curves, rr = change.exposure.curves, change.exposure.inputs.rr.values.figures.value
    fall = [isinstance(curve, Slope) and not curve.is_protective and (rr[curve.rows] < 1).all() for curve in curves]
    if change.rule is not None or not fall or not all(fall):
        return ""
    return (
        "Its rr is below 1, and only doses above a threshold count. If that dose is the one to raise people to, name "
        "its column optimum."
    )


def _has_risk_without_limits(exposure: Exposure) -> bool:
    figures = exposure.inputs.rr.values.figures
    return bool(((figures.value != 1) & ~figures.uncertain).any())
