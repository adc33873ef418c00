"""Build the exposures of a burden from its input tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.exposure import Exposure, Input
from attribrisk_py.published.inputs.input_table import InputTable, misspelt
from attribrisk_py.published.inputs.rows import Prevalence, Risks
from attribrisk_py.published.join import parts, reference
from attribrisk_py.published.join.exposure_rows import ExposureRows
from attribrisk_py.published.join.join import Join
from attribrisk_py.published.join.matcher import Matcher
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally


def assemble(
    prevalence: Prevalence, risks: Risks, strata: Strata, correlation: Mapping[Any, float], by_default: bool
) -> list[Exposure]:
    """The exposures, in the order of `prevalence`. With `by_default`, no baseline names their targets."""
    join, tally = Join(prevalence, risks, strata), Tally()
    exposures = []
    for position, name in enumerate(join.names):
        rows, floated = reference.put_last(join.rows_of(position))
        inputs = _inputs(join, rows, correlation[name])
        join.check_copies(rows)
        own_parts, profile = parts.build(rows, floated is not None, tally)
        exposures.append(Exposure(name, rows.levels, inputs, own_parts, profile, floated))
        if by_default:
            reference.check_default_target(rows)
    _check_reach(exposures, strata, risks.table)
    return exposures


def _inputs(join: Join, exposure: ExposureRows, correlation: float) -> tuple[Input, Input, Input]:
    """The shares, doses and relative risks, ready to be drawn."""
    prevalence, risks = exposure.prevalence, exposure.risks
    samples = _groups(join.prevalence_matcher, prevalence.table_rows)
    studies = _groups(join.risk_matcher, risks.table_rows)
    return (
        Input(Uncertain.shares(prevalence.share, samples), prevalence.sets, samples),
        Input(Uncertain(prevalence.dose, "plain"), prevalence.sets, samples),
        Input(Uncertain.ratios(risks.rr, studies, correlation), risks.sets, studies),
    )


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
