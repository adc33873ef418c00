"""Choose an exposure's reference level, and warn where the tables leave it in doubt."""

from dataclasses import replace

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.columns.labels import is_denial
from attribrisk_py.columns.names import find
from attribrisk_py.errors import show
from attribrisk_py.published.join.exposure_rows import UNEXPOSED, ExposureRows, Shape


def put_last(exposure: ExposureRows) -> tuple[ExposureRows, int | None]:
    """The exposure with its reference as the last level, and its floating reference if it has one.

    The reference is a level that `prevalence` lists, or else the people who are at none of those. A floating reference
    is a level whose relative risk of 1 has limits. It stays among the other levels, since it is drawn as they are.
    """
    listed, floated = _find_listed(exposure) if (exposure.risks.level >= 0).any() else (None, None)
    others = [code for code in range(len(exposure.levels)) if code != listed]
    reference = exposure.unexposed if listed is None else exposure.levels[listed]
    recode = np.full(len(exposure.levels) + 1, len(others))
    recode[others] = np.arange(len(others))
    recode[-1] = -1
    exposure = replace(
        exposure,
        levels=[*(exposure.levels[code] for code in others), reference],
        prevalence=replace(exposure.prevalence, level=recode[exposure.prevalence.level]),
        risks=replace(exposure.risks, level=recode[exposure.risks.level]),
    )
    [unexposed] = find([UNEXPOSED], exposure.levels[:-1])
    if unexposed >= 0:
        risks = exposure.risks
        risks.refuse(
            np.flatnonzero((risks.level == unexposed) & (risks.rr.value != 1)),
            "gives the unexposed an rr other than 1. Give every relative risk against the unexposed, or rename this "
            "level.",
        )
    return exposure, floated


def _find_listed(exposure: ExposureRows) -> tuple[int | None, int | None]:
    """The listed reference and the floating reference, of which at most one exists.

    Only a level whose sets all sum to 1 can be the reference. It is the level with no relative risk, or else one whose
    relative risk is exactly 1, by preference with a name such as "never".
    """
    prevalence, risks = exposure.prevalence, exposure.risks
    incomplete = np.unique(prevalence.level[prevalence.sets.rows[~prevalence.is_complete]])
    without_risk = np.setdiff1d(np.arange(len(exposure.levels)), risks.level)
    if len(without_risk) > 1 or np.isin(without_risk, incomplete).any():
        exposure.refuse_levels_without_risk(prevalence.at_levels(without_risk), without_risk)
    ones = np.setdiff1d(risks.level, [-1, *risks.level[risks.rr.value != 1]])
    exact_ones = np.setdiff1d(ones, [*incomplete, *risks.level[risks.rr.uncertain]])
    denials = np.flatnonzero([is_denial(level) for level in exposure.levels])
    candidates = [*without_risk, *np.intersect1d(exact_ones, denials), *exact_ones]
    reference = int(candidates[0]) if candidates else None

    if np.isin(exact_ones, denials).any() or (exposure.unexposed != UNEXPOSED and is_denial(exposure.unexposed)):
        prevalence.doubt(
            prevalence.at_levels(np.setdiff1d(without_risk, denials)),
            "has no relative risk, so it counts as the reference, though risks gives another level that role. Give it "
            "an rr, which can be 1.",
        )
    _doubt_incomplete_reference(exposure, np.intersect1d(np.intersect1d(ones, incomplete), denials))
    if np.all(prevalence.level[prevalence.share.uncertain] == reference):
        prevalence.doubt(
            prevalence.share.uncertain[:-1],
            "has limits that were not used, since the reference is what the other levels leave over. Give limits for "
            "those.",
        )
    floats = reference is None and len(ones) == 1 and not (incomplete >= 0).any()
    return reference, int(ones[0]) if floats else None


def _doubt_incomplete_reference(exposure: ExposureRows, levels: Ints) -> None:
    exposure.prevalence.doubt(
        np.flatnonzero(exposure.prevalence.at_levels(levels))[:1],
        "reads as the reference, yet the levels sum to less than 1 in some stratum. The rest count as unexposed. "
        "Check for a missing level, or drop this row if that is meant.",
    )


def check_default_target(exposure: ExposureRows) -> None:
    """Warn if the reference is a level that nobody has: the levels sum to 1, and none has a relative risk of 1."""
    prevalence, risks, levels = exposure.prevalence, exposure.risks, exposure.levels
    is_unlisted = len(levels) > 2 and levels[-1] == UNEXPOSED and len(levels) - 1 not in prevalence.level
    if not is_unlisted:
        return
    sets = np.unique(prevalence.sets.of_stratum[exposure.reach])
    risk_rows = risks.sets.rows[np.unique(risks.sets.of_stratum[exposure.reach])]
    has_one = ((risks.rr.value[risk_rows] == 1) & (risk_rows >= 0)).any(axis=1)
    is_by_level = risks.shape[risk_rows[:, 0]] == Shape.LEVEL
    if prevalence.is_complete[sets].all() and (is_by_level & ~has_one).any():
        prevalence.doubt(
            prevalence.of_set(sets[0]),
            "and the other levels sum to 1, and none has an rr of 1, so the target is an unexposed level that nobody "
            "has. If these are shares of the exposed, give shares of everyone. Otherwise name the target: one of the "
            f"levels, or baseline={{{show(exposure.name)}: 'unexposed'}}.",
        )
