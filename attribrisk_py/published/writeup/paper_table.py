"""A burden's table for a paper: each exposure's inputs and attributable risks, then all exposures together."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import as_text
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.compute.groups import Groups
from attribrisk_py.published.writeup import relative_risks
from attribrisk_py.published.writeup.facts import BurdenFacts
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import JOINT, MEANING, REFERENCE, SUBTOTAL, PaperTable, Row, numbers_of, risk_of


class _Given(NamedTuple):
    """What the inputs say of one row."""

    level: Hashable
    ratio: Row
    prevalence: float = np.nan


def build(
    assessment: Assessment,
    facts: BurdenFacts,
    joint: Estimate,
    by_exposure: Callable[[], Estimates],
    by_level_of_each: Callable[[Sequence[DistributionChange]], Mapping[Hashable, Estimates]],
) -> PaperTable:
    """Each of the two functions is a pass through the draws, so it is called at most once."""
    alone = cache(lambda: dict(by_exposure().items()))
    by_level = by_level_of_each(
        [change for change in assessment.changes if change.share and _is_by_level(change.exposure)]
    )
    rows, has_blank_ratio = [], False
    for exposure in assessment.exposures:
        if _is_by_level(exposure):
            given = _levels(exposure, assessment.cases.figures.value)
            risks = dict(by_level[exposure.name].items()) if exposure.name in by_level else {}
            own_rows = list(_rows_of_levels(exposure, given, risks))
            if len(risks) > 1:
                own_rows.append((SUBTOTAL, risk_of(alone()[exposure.name])))
        else:
            given = [_as_a_whole(exposure)]
            own_rows = [(given[0].level, given[0].ratio | risk_of(alone()[exposure.name]))]
        has_blank_ratio |= any(np.isnan(each.ratio["ratio"]) for each in given)
        rows += [((as_text(exposure.name), as_text(level)), row) for level, row in own_rows]

    meaning = MEANING.format(facts.counted)
    if facts.communality:
        meaning += ", multiplied by 1 less the exposure's communality"
    notes = _notes(assessment, facts, has_blank_ratio)
    numbers = numbers_of([*rows, (JOINT, risk_of(joint))], ["share"], notes, meaning)
    heading = "Prevalence (among cases for Miettinen's formula)" if "miettinen" in facts.formulas else "Prevalence"
    prevalences = [formatting.count(np.nan, share) for share in numbers.share]
    return PaperTable(numbers, {heading: prevalences}, "Relative risk (95% CI)", joint.conf)


def _notes(assessment: Assessment, facts: BurdenFacts, has_blank_ratio: bool) -> list[str]:
    notes = []
    with_levels = list(filter(_is_by_level, assessment.exposures))
    if facts.strata > 1 and with_levels:
        acts_everywhere = all(exposure.profile.min() >= 0 for exposure in with_levels)
        strata = "the strata" if acts_everywhere else "the strata where the exposure has a relative risk"
        notes.append(f"Prevalences are means over {strata}, weighted by their {facts.weights}.")
    if has_blank_ratio:
        notes.append("A relative risk is left blank where no one figure serves every stratum.")
    return notes


def _is_by_level(exposure: Exposure) -> bool:
    return bool(exposure.parts) and not exposure.curves


def _rows_of_levels(
    exposure: Exposure, given: list[_Given], risks: Mapping[Hashable, Estimate]
) -> Iterator[tuple[Hashable, Row]]:
    """The reference, then each exposed level. The reference has a figure if the target moves people out of it."""
    rest = 1 - np.sum([each.prevalence for each in given])
    for level, ratio, prevalence in [_Given(exposure.levels[-1], REFERENCE, rest), *given]:
        risk = risk_of(risks[level]) if level in risks else {}
        yield level, {"share": prevalence} | ratio | risk


def _levels(exposure: Exposure, cases: Floats) -> list[_Given]:
    """Each exposed level, with its prevalence as a mean over the strata that is weighted by their cases."""
    parts = [part for part in exposure.parts if isinstance(part, Groups)]
    weights = np.bincount(exposure.profile + 1, cases)[1:]  # without the strata where the exposure has no effect
    prevalences = np.hstack([part.shares(part.see(part.given))[0] for part in parts]) @ weights / weights.sum()
    ratios = relative_risks.of(exposure, exposure.profile >= 0)
    return [
        _Given(level, relative_risks.only(figures), prevalence)
        for (level, figures), prevalence in zip(ratios, prevalences, strict=False)
    ]


def _as_a_whole(exposure: Exposure) -> _Given:
    """The one row of a slope, a curve, or an exposure with no relative risk."""
    [(label, figures)] = relative_risks.of(exposure, exposure.profile >= 0)
    return _Given(label, relative_risks.only(figures))
