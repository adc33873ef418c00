"""A burden's table for a paper: each exposure's inputs and attributable risks, then all exposures together."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import as_text
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.writeup import relative_risks
from attribrisk_py.published.writeup.facts import BurdenFacts
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import (
    REFERENCE,
    SUBTOTAL,
    Block,
    Line,
    PaperTable,
    Risks,
    Row,
    joint_block,
    laid_out,
)
from attribrisk_py.results.table_answers import TableAnswers


class _Given(NamedTuple):
    """What the inputs say of one row."""

    level: Hashable
    ratio: Row
    prevalence: float = np.nan


def build(
    assessment: Assessment,
    facts: BurdenFacts,
    answers: TableAnswers,
    by_level_of_each: Callable[[Sequence[DistributionChange]], Mapping[Hashable, Risks]],
    labels: Names,
) -> PaperTable:
    """`by_level_of_each` is a pass through the draws, so it is called once."""
    by_level = by_level_of_each([x for x in assessment.changes if x.share and _is_by_level(x.exposure)])
    blocks: dict[Hashable, list[Block]] = {}
    has_blank_ratio = False
    for position, subgroup in enumerate(answers.joint):
        is_member = True if answers.subgroups is None else answers.subgroups.of_stratum == position
        blocks[subgroup] = []
        for exposure in assessment.exposures:
            name, strata = exposure.name, (exposure.profile >= 0) & is_member
            if exposure.parts and not strata.any():  # it has no relative risk in this subgroup
                continue
            if _is_by_level(exposure):
                given = _levels(exposure, assessment.prevalences(exposure, strata), strata)
                risks = by_level[name][subgroup] if name in by_level else {}
                lines = list(_lines_of_levels(exposure, given, risks))
                if len(risks) > 1:
                    lines.append(Line(SUBTOTAL, answers.alone[subgroup][name]))
            else:
                given = [_as_a_whole(exposure, strata)]
                lines = [Line(as_text(given[0].level), given[0].ratio | answers.alone[subgroup][name])]
            has_blank_ratio |= any(np.isnan(each.ratio["ratio"]) for each in given)
            blocks[subgroup].append(Block(as_text(name), relabel(name, labels), lines))
        blocks[subgroup].append(joint_block(answers.joint[subgroup]))

    meaning = answers.meaning(facts, labels)
    if facts.communality:
        meaning += ", multiplied by 1 less the exposure's communality"
    numbers, shown = laid_out(blocks, ["share"], [*_notes(assessment, facts, has_blank_ratio), f"{meaning}."])
    heading = "Prevalence (among cases for Miettinen's formula)" if "miettinen" in facts.formulas else "Prevalence"

    def prevalences(numbers: pd.DataFrame) -> dict[str, list[str]]:
        return {heading: [formatting.count(np.nan, share) for share in numbers.share]}

    return PaperTable(numbers, shown, prevalences, "Relative risk (95% CI)", answers.conf)


def _notes(assessment: Assessment, facts: BurdenFacts, has_blank_ratio: bool) -> list[str]:
    notes = []
    with_levels = list(filter(_is_by_level, assessment.exposures))
    if facts.strata > 1 and with_levels:
        acts_everywhere = all(exposure.profile.min() >= 0 for exposure in with_levels)
        strata = "the strata" if acts_everywhere else "the strata where the exposure has a relative risk"
        notes.append(f"Prevalences are means over {strata}, weighted by their {facts.weights}.")
    if facts.population is not None and facts.population.weight_kind == "sampling" and with_levels:
        notes.append("The sample's weights were used in the prevalences.")
    if has_blank_ratio:
        notes.append("A relative risk is left blank where no one figure serves every stratum.")
    return notes


def _is_by_level(exposure: Exposure) -> bool:
    return bool(exposure.parts) and not exposure.curves


def _lines_of_levels(exposure: Exposure, given: list[_Given], risks: Mapping[Hashable, Row]) -> Iterator[Line]:
    """The reference, then each exposed level. The reference has a figure if the target moves people out of it."""
    rest = 1 - np.sum([each.prevalence for each in given])
    for level, ratio, prevalence in [_Given(exposure.levels[-1], REFERENCE, rest), *given]:
        yield Line(as_text(level), {"share": prevalence} | ratio | risks.get(level, {}))


def _levels(exposure: Exposure, prevalences: Floats, strata: Mask) -> list[_Given]:
    """Each exposed level."""
    ratios = relative_risks.of(exposure, strata)
    return [
        _Given(level, relative_risks.only(figures), prevalence)
        for (level, figures), prevalence in zip(ratios, prevalences, strict=False)
    ]


def _as_a_whole(exposure: Exposure, strata: Mask) -> _Given:
    """The one row of a slope, a curve, or an exposure with no relative risk."""
    [(label, figures)] = relative_risks.of(exposure, strata)
    return _Given(label, relative_risks.only(figures))
