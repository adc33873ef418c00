"""The report's table of diseases by exposures: relative risks, attributable cases and fractions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import as_text
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.subgroups import StrataSubgroups
from attribrisk_py.published.writeup import relative_risks
from attribrisk_py.published.writeup.facts import BurdenFacts
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import JOINT, RATIO

_ALL_DISEASES = "All diseases"


def build(
    assessment: Assessment, facts: BurdenFacts, diseases: StrataSubgroups, numbers: Estimates, fractions: Estimates
) -> pd.DataFrame:
    """The answers are labelled (disease, exposure), by their positions. All of them together come last in each."""
    counts, exposures = assessment.cases.figures.value, assessment.exposures
    rows = []
    for i, disease in enumerate([*diseases.labels, _ALL_DISEASES]):
        is_own = diseases.of_stratum == i if i < len(diseases.labels) else np.ones(len(counts), bool)
        name = f"{as_text(disease)} ({formatting.count(counts[is_own].sum())} {facts.counted})"
        acting = [k for k, exposure in enumerate(exposures) if (exposure.profile[is_own] >= 0).any()]
        for k in acting:
            ratios = _ratios(exposures[k], is_own) if i < len(diseases.labels) else [(as_text(exposures[k].name), "")]
            for position, (label, ratio) in enumerate(ratios):
                figures = _figures(numbers, fractions, (i, k)) if position == 0 else ["", ""]
                rows.append([name, label, ratio, *figures])
        if len(acting) != 1:
            rows.append([name, JOINT[0], "", *_figures(numbers, fractions, (i, len(exposures)))])

    level = f"({100 * numbers[0, 0].conf:g}% CI)"
    headings = ["Relative risk (95% CI)", f"Attributable {facts.counted} {level}", f"Attributable risk {level}"]
    table = pd.DataFrame(rows, columns=["disease", "exposure", *headings], dtype=object).set_index(
        ["disease", "exposure"]
    )
    has_curve = any(label.endswith(relative_risks.CURVE) for _, label, *_ in rows)
    table.attrs["notes"] = _notes(facts, table[headings[0]].str.startswith("from").any(), has_curve)
    return table


def _ratios(exposure: Exposure, strata: Mask) -> Iterator[tuple[str, str]]:
    """The label and relative risk of the exposure's own row, and then of each level if it has several."""
    name, found = as_text(exposure.name), relative_risks.of(exposure, strata)
    if len(found) > 1:
        yield name, ""
    for level, figures in found:
        if len(figures) or len(found) == 1:
            yield name if level == "exposed" else f"{name}: {as_text(level)}", _in_words(figures)


def _in_words(figures: Floats) -> str:
    if not len(figures):
        return ""
    ratio = relative_risks.only(figures)
    if not np.isnan(ratio["ratio"]):
        return formatting.ratio(*(ratio[column] for column in RATIO)).removesuffix(" (reference)")
    return f"from {figures[:, 0].min():.3g} to {figures[:, 0].max():.3g}"


def _figures(numbers: Estimates, fractions: Estimates, label: tuple[int, int]) -> list[str]:
    (number, _, least, most), _ = numbers[label]._row()
    (fraction, _, lower, upper), _ = fractions[label]._row()
    return [
        formatting.with_limits(formatting.number_of_cases, number, least, most),
        formatting.with_limits(formatting.percent, fraction, lower, upper, "%"),
    ]


def _notes(facts: BurdenFacts, has_range: bool, has_curve: bool) -> list[str]:
    notes = [f"Each attributable risk is a share of the {facts.counted} in the first column."]
    if facts.communality:
        notes.append("An exposure's figures are multiplied by 1 less its communality.")
    if len(facts.exposures) > 1:
        notes.append(
            "An exposure's figures are for moving it alone, and need not sum to those of all together. It has no row "
            "under a disease for which it has no relative risk."
        )
    if has_range:
        notes.append("Where a relative risk differs between strata, the lowest and the highest are given.")
    if has_curve:
        notes.append(
            "No relative risk is given for a curve through points, or for slopes whose doses differ by stratum."
        )
    return notes
