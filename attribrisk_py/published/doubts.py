"""The warnings and notes about a burden's assumptions and results. Those about one row of input are in `inputs/`."""

from attribrisk_py.errors import listing, note, show, warn
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure


def check(assessment: Assessment, has_draws: bool) -> None:
    moving = [change for change in assessment.changes if change.share]
    if any("levin" in change.exposure.formulas for change in moving):
        note(
            "Levin's formula is biased if a relative risk is adjusted for confounding. To mend that, give "
            "case_prevalence in place of prevalence, or add the column crude_rr to risks."
        )
    if len(moving) > 1:
        assumption = "The joint figure assumes independent exposures whose relative risks multiply"
        if assessment.call.communality:
            assumption += ", after each is scaled by 1 less its communality"
        note(f"{assumption}.")
    known = [change.label for change in moving if _has_risk_without_limits(change.exposure)]
    if has_draws and known:
        note(f"Relative risks of {listing(known)} have no limits and are taken as known, which narrows the interval.")
    for change in moving:
        _check_effect(assessment, change)


def _check_effect(assessment: Assessment, change: DistributionChange) -> None:
    by_stratum = change.alone(assessment.given.seen(change.exposure))[0]
    if change.exposure.curves and (by_stratum.max() > 0.9999 or by_stratum.min() < -1e4):
        warn(
            f"In some stratum the target for {show(change.label)} changes the risk more than 10,000-fold. "
            "Check that dose, mean, per, threshold and the target are in the same units."
        )
    elif by_stratum @ assessment.cases.figures.value < -1e-9:
        note(f"The target for {change.label} raises the risk, so its attributable risk is negative.")


def _has_risk_without_limits(exposure: Exposure) -> bool:
    _, _, risks = exposure.inputs
    figures = risks.values.figures
    return bool(((figures.value != 1) & ~figures.uncertain).any())
