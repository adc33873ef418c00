"""Averted cases as a fraction, a risk difference or a number of cases."""

from attribrisk_py.aliases import Measure
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, note, show
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.doubts import horizons


def ratios_for(
    analysis: Analysis, measure: Measure, averted: Floats, within: Floats | None = None, window: Window | None = None
) -> Ratios:
    """The ratios that put some averted cases on the scale of `measure`.

    `averted` (answers x subgroups x the plans' answers) says which averted cases make each answer. `within` (answers x
    subgroups) says whose cases or size each is divided by, if not everyone's. `window` is the question's own, if it is
    not the call's.
    """
    window = window or analysis.window
    if measure == "cases":
        return _cases_of_the_study(analysis, averted, window)
    if measure == "risk-difference":
        check_absolute(analysis, window)
    ratios = _averted(averted)
    ratios.denominator[..., OBSERVED if measure == "fraction" else SIZE] = 1.0 if within is None else within
    return ratios


def of_known_cases(averted: Floats, cases: float) -> Ratios:
    """The fraction averted, times a number of cases."""
    note(f"Of {cases:,.10g} cases, a number taken as known.")
    ratios = _averted(averted * cases)
    ratios.denominator[..., OBSERVED] = 1.0
    return ratios


def _cases_of_the_study(analysis: Analysis, averted: Floats, window: Window | None) -> Ratios:
    study = analysis.study
    if study.is_a_sample:
        total = study.sampling.weight.sum()
        note(f"Among the {total:,.0f} people whom the sample's analysed rows stand for, at the study's level of risk.")
        return _averted(averted)
    if window is not None:
        horizons.check_number_of_cases(study, window)
    if study.sampling.units.is_survey:
        note("This is a population total, and its standard error includes that of the number of cases.")
        return _averted(averted)
    if window is None:
        return of_known_cases(averted, float(study.sampling.weight @ study.y))
    size = study.sampling.weight[window.members(study)].sum()
    whom = "subjects" if window.start is None else f"subjects followed past {show(window.start)}"
    note(f"Among {size:,.10g} {whom}, had they all been followed to the horizon.")
    ratios = _averted(averted * size)
    ratios.denominator[..., SIZE] = 1.0
    return ratios


def _averted(averted: Floats) -> Ratios:
    """The averted cases, with no denominator yet."""
    ratios = Ratios.blank(*averted.shape)
    ratios.numerator[..., :OBSERVED] = averted
    return ratios


def check_absolute(analysis: Analysis, window: Window | None) -> None:
    """Refuse a study that shows no absolute risks."""
    if analysis.study.follow_up is not None and window is None:
        raise AttribriskError("A risk from a Cox model is a risk by some time. Fit with horizon=.")
    design = analysis.study.fitted.sampling.design
    if design.by_outcome and design.prevalence is None:
        raise AttribriskError(
            "Risks and their differences need absolute risks, which case-control sampling hides. "
            "Give prevalence=, or set design= if this is a cohort or cross-sectional study."
        )
    if analysis.family.counts_events and analysis.study.offset is not None:
        note("These are rates, per unit of the person-time, or other denominator, in the offset.")
