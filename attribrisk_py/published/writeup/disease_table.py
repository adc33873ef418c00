"""The report's table of diseases by exposures: relative risks, attributable cases and fractions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import as_text
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.exposure import Exposure
from attribrisk_py.published.subgroups import StrataSubgroups
from attribrisk_py.published.writeup import relative_risks
from attribrisk_py.published.writeup.facts import BurdenFacts
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import JOINT

_ALL_DISEASES = "All diseases"


class _Ratio(NamedTuple):
    """What one row says of a relative risk."""

    label: str
    text: str = ""
    is_range: bool = False
    is_curve: bool = False


def build(
    assessment: Assessment,
    facts: BurdenFacts,
    diseases: StrataSubgroups,
    numbers: Estimates,
    fractions: Estimates,
    labels: Names,
) -> pd.DataFrame:
    """The answers are labelled (disease, exposure), by their positions. All of them together come last in each."""
    counts, exposures = assessment.cases.figures.value, assessment.exposures
    rows = []
    shown: list[_Ratio] = []
    for i, disease in enumerate([*diseases.labels, _ALL_DISEASES]):
        is_overall = i == len(diseases.labels)
        is_own = np.ones(len(counts), bool) if is_overall else diseases.of_stratum == i
        name = f"{as_text(disease)} ({formatting.count(counts[is_own].sum())} {facts.counted})"
        acting = [k for k, exposure in enumerate(exposures) if (exposure.profile[is_own] >= 0).any()]
        for k in acting:
            exposure = relabel(exposures[k].name, labels)
            first, *levels = [_Ratio(exposure)] if is_overall else _ratios(exposures[k], exposure, is_own)
            rows.append([name, first.label, first.text, *_figures(numbers, fractions, (i, k))])
            rows += [[name, level.label, level.text, "", ""] for level in levels]
            shown += [first, *levels]
        if len(acting) != 1:
            rows.append([name, JOINT[0], "", *_figures(numbers, fractions, (i, len(exposures)))])

    conf = f"({100 * numbers[0, 0].conf:g}% CI)"
    index = ["disease", "exposure"]
    headings = ["Relative risk (95% CI)", f"Attributable {facts.counted} {conf}", f"Attributable risk {conf}"]
    table = pd.DataFrame(rows, columns=[*index, *headings], dtype=object).set_index(index)
    table.attrs["notes"] = _notes(facts, any(each.is_range for each in shown), any(each.is_curve for each in shown))
    return table


def _ratios(exposure: Exposure, name: str, strata: Mask) -> Iterator[_Ratio]:
    """The exposure's own row, and then one for each level if it has several."""
    found = relative_risks.of(exposure, strata)
    if len(found) > 1:
        yield _Ratio(name)
    for level, figures in found:
        label = name if level == "exposed" else f"{name}: {as_text(level)}"
        if len(figures):
            yield _with_figures(label, figures)
        elif len(found) == 1:
            yield _Ratio(label, is_curve=level == relative_risks.CURVE)


def _with_figures(label: str, figures: Floats) -> _Ratio:
    rr, lower, upper = relative_risks.only(figures).values()
    if np.isnan(rr):
        return _Ratio(label, f"from {figures[:, 0].min():.3g} to {figures[:, 0].max():.3g}", is_range=True)
    if rr == 1 and np.isnan(lower):  # and yet not the reference
        return _Ratio(label, "1")
    return _Ratio(label, formatting.ratio(rr, lower, upper))


def _figures(numbers: Estimates, fractions: Estimates, label: tuple[int, int]) -> list[str]:
    return [
        formatting.of_estimate(formatting.number_of_cases, numbers[label]),
        formatting.of_estimate(formatting.percent, fractions[label], "%"),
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
