"""Build the exposures of a burden from its input tables."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, did_you_mean, note, warn
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.exposure import Exposure, Input, Inputs
from attribrisk_py.published.inputs.input_table import InputTable, misspelt
from attribrisk_py.published.inputs.rows import Prevalence, Risks
from attribrisk_py.published.join import outline, parts, reference
from attribrisk_py.published.join.exposure_rows import ExposureRows, RiskRows, Shape
from attribrisk_py.published.join.join import Join
from attribrisk_py.published.join.matcher import Matcher
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally

# The default correlations between log relative risks.
_OF_LEVELS = 0.5  # which a shared reference group causes, when all groups are of a size
_OF_POINTS = 1.0  # which come from one fitted curve

Joined = tuple[Strata, list[Exposure]]


def assemble(
    prevalence: Prevalence,
    risks: Risks,
    cases: InputTable | None,
    correlation: Mapping[Any, float],
    by_default: bool,
    outlines: bool,
) -> Joined:
    """The strata, and the exposures in the order of `prevalence`. With `by_default`, no baseline names the targets.
    `correlation` has those that the user gave. With `outlines`, the draws use only a few points of a long curve.

    Version 0.2 matched tables only by names and text, and ignored a column such as age_group if none of its labels was
    in `cases`. What ran then must still run. So tables that do not fit by their meaning get a second try in that way.
    """

    def join(by_meaning: bool) -> Joined:
        strata = Strata(cases, prevalence.table, risks.table, by_meaning)
        return strata, _exposures(Join(prevalence, risks, strata), correlation, by_default, outlines)

    outcome, notes = _attempt(lambda: join(by_meaning=True))
    if isinstance(outcome, AttribriskError) and cases is not None and not cases.is_download:
        literal, literal_notes = _attempt(lambda: join(by_meaning=False))
        if not isinstance(literal, AttribriskError):
            why = f"Only equal column names and labels were matched, since matching by meaning fails: {outcome}"
            outcome, notes = literal, literal_notes | {why: True}
    for message, is_warning in notes.items():
        (warn if is_warning else note)(message)
    if isinstance(outcome, AttribriskError):
        raise outcome
    return outcome


def _attempt(work: Callable[[], Joined]) -> tuple[Joined | AttribriskError, dict[str, bool]]:
    """The result or the refusal, with the notes that were held back."""
    with collect_notes(silent=True) as notes:
        try:
            return work(), notes
        except AttribriskError as refusal:
            return refusal, notes


def _exposures(join: Join, correlation: Mapping[Any, float], by_default: bool, outlines: bool) -> list[Exposure]:
    tally, exposures = Tally(), []
    for position, name in enumerate(join.names):
        rows, floated = reference.put_last(join.rows_of(position))
        join.check_copies(rows)
        exposure = _exposure(join, rows, correlation.get(name), floated, tally)
        errs_as_one = correlation.get(name, 1) == 1 or not rows.risks.rr.uncertain.any()
        if outlines and errs_as_one and (fewer := outline.of(rows)):
            in_outline = _exposure(join, replace(rows, risks=fewer), correlation.get(name), floated, Tally())
            exposure = replace(exposure, outline=in_outline)
        exposures.append(exposure)
        if by_default:
            reference.check_default_target(rows)
    _check_reach(exposures, join.risk_matcher.strata, join.risk_matcher.table)
    return exposures


def _exposure(join: Join, rows: ExposureRows, correlation: float | None, floated: int | None, tally: Tally) -> Exposure:
    own_parts, profile = parts.build(rows, floated is not None, tally)
    return Exposure(rows.name, rows.levels, _inputs(join, rows, correlation), own_parts, profile, floated)


def _inputs(join: Join, exposure: ExposureRows, given_correlation: float | None) -> Inputs:
    prevalence, risks = exposure.prevalence, exposure.risks
    samples = _groups(join.prevalence_matcher, prevalence.table_rows)
    studies = _groups(join.risk_matcher, risks.table_rows)
    correlation = np.where(risks.shape == Shape.POINT, _OF_POINTS, _OF_LEVELS)
    correlation[_before_a_crossing(risks)] *= -1
    if given_correlation is not None:
        correlation[:] = given_correlation
    if risks.edge.uncertain.any():  # a threshold that is typed alike for several diseases is one estimate
        edges = Uncertain.correlated(risks.edge, "plain", distinct(risks.edge, len(risks.shape)).of_row, 1.0)
    else:
        edges = Uncertain(risks.edge, "plain")
    return Inputs(
        share=Input(Uncertain.shares(prevalence.share, samples), prevalence.sets, samples),
        dose=Input(Uncertain(prevalence.dose, "plain"), prevalence.sets, samples),
        rr=Input(Uncertain.correlated(risks.rr, "log", studies, correlation), risks.sets, studies, correlation),
        sd=Input(Uncertain(prevalence.sd, "plain"), prevalence.sets, samples),
        edge=Input(edges, risks.sets, studies),
    )


def _before_a_crossing(risks: RiskRows) -> Mask:
    """The points below the reference dose of a curve that passes through 1 there, as one centred on the median does.

    Such a curve pivots about its reference: if it is steeper than was thought, one side is higher and the other lower.
    """
    is_before = np.zeros(len(risks.shape), bool)
    is_reference = (risks.shape == Shape.POINT) & (risks.rr.value == 1) & ~risks.rr.uncertain
    for rows in map(risks.of_set, np.flatnonzero(is_reference[risks.sets.rows[:, 1:]].any(axis=1))):
        before, after = np.split(rows, [is_reference[rows].argmax()])
        is_before[before] |= np.log(risks.rr.value[before]).sum() * np.log(risks.rr.value[after]).sum() < 0
    return is_before


def _groups(matcher: Matcher, rows: Ints) -> Ints:
    return np.append(matcher.groups(rows), len(rows))  # the row that pads the sets is a group of its own


def _check_reach(exposures: list[Exposure], strata: Strata, risks: InputTable) -> None:
    """Refuse tables in which no exposure has any effect, and warn of a disease that a misspelling leaves without."""
    is_untouched = np.all([exposure.profile < 0 for exposure in exposures], axis=0)
    if is_untouched.all():
        raise AttribriskError("No row of risks gives a relative risk for a level and stratum of the other tables.")
    if strata.cases is None:
        return
    codes, diseases = strata.cases.labels("disease")
    with_risk = risks.labels("disease").values
    for code in np.setdiff1d(codes[is_untouched], codes[~is_untouched]):
        if misspelt(diseases[code], with_risk):
            strata.cases.doubt(
                codes == code,
                "has a disease with no relative risk, so none of its cases is attributed."
                f"{did_you_mean(diseases[code], with_risk)} If {as_text(diseases[code])} is right, give it an rr of 1.",
            )
