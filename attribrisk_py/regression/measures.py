"""Averted cases as a fraction, a risk difference or a number of cases."""

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, note, show
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.doubts import horizons

NAMES = {"fraction": "attributable risk", "risk-difference": "risk difference", "cases": "attributable cases"}


def named(measure: str) -> str:
    return choose("measure", measure, NAMES)


def ratios_for(
    analysis: Analysis,
    measure: str,
    averted: Floats,
    within: Floats | None = None,
    total: float | None = None,
    window: Window | None = None,
) -> Ratios:
    """`averted` (answers x subgroups x the plans' answers) says which averted cases make each answer.

    `within` (answers x subgroups) says whose cases or size it is set against, if not everyone's. `total` is a known
    number of cases, and `window` the question's if it is not the call's own.
    """
    window = window or analysis.window
    if measure == "cases" and total is None and window is not None:
        horizons.check_number_of_cases(analysis.study, window)
    ratios = Ratios.blank(*averted.shape)
    ratios.numerator[..., :OBSERVED] = averted
    if measure == "fraction":
        ratios.denominator[..., OBSERVED] = 1.0 if within is None else within
    elif measure == "risk-difference":
        check_absolute(analysis, window)
        ratios.denominator[..., SIZE] = 1.0 if within is None else within
    elif total is None and analysis.study.sampling.units.is_survey:
        note("This is a population total, and its standard error includes that of the number of cases.")
    elif total is None and window is not None:
        size = analysis.study.sampling.weight[window.members(analysis.study)].sum()
        whom = "subjects" if window.start is None else f"subjects followed past {show(window.start)}"
        note(f"Among {size:,.10g} {whom}, had they all been followed to the horizon.")
        ratios.numerator[...] *= size
        ratios.denominator[..., SIZE] = 1.0
    else:
        study = analysis.study
        cases = study.sampling.weight @ study.y if total is None else arguments.number("total", total)
        if cases <= 0:
            raise AttribriskError(
                f"total is the number of cases in the population and must be positive, not {show(total)}."
            )
        note(f"Of {cases:,.10g} cases, a number taken as known.")
        ratios.numerator[...] *= cases
        ratios.denominator[..., OBSERVED] = 1.0
    return ratios


def check_absolute(analysis: Analysis, window: Window | None) -> None:
    if analysis.study.follow_up is not None and window is None:
        raise AttribriskError("A risk from a Cox model is a risk by some time. Fit with horizon=.")
    design = analysis.study.sampling.design
    if design.by_outcome and design.prevalence is None:
        raise AttribriskError(
            "Risks and their differences need absolute risks, which case-control sampling hides. "
            "Give prevalence=, or set design= if this is a cohort or cross-sectional study."
        )
    if analysis.family.counts_events and analysis.study.offset is not None:
        note("These are rates, per unit of the person-time in the offset.")
