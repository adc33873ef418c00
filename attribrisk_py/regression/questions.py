"""The questions that only a fitted model answers. Those that a burden answers too are in `results/questions.py`."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from attribrisk_py.aliases import Measure
from attribrisk_py.errors import AttribriskError, listing, note, show
from attribrisk_py.estimates.provenance import ATTRIBUTABLE_RISK, RISK, RISK_DIFFERENCE, Quantity
from attribrisk_py.estimators.ratios import AVERTED, OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.formula import graph
from attribrisk_py.regression import windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import EVERYONE, RowArithmetic
from attribrisk_py.regression.doubts import horizons
from attribrisk_py.regression.measures import check_absolute, ratios_for
from attribrisk_py.results.questions import QUANTITIES, Asked, change_named, find_subgroups, within_subgroups
from attribrisk_py.targets import plans
from attribrisk_py.targets.row_changes import OUTCOME, RowChange

_RISKS = ["observed", "target"]
_PREVENTED_FRACTION = Quantity("prevented fraction", is_fraction=True)
_TIME_GAINED = Quantity("time gained")
PATHWAYS_EXPLAINED = (
    "The direct part has the mediators as observed, and the indirect part is what their response adds to it. A path "
    "through a mediator is what would go if only that mediator, and what follows from it, responded. So the paths need "
    "not sum to the total, or to the indirect part."
)


def among_exposed(arithmetic: RowArithmetic) -> Asked:
    analysis, counterfactual = arithmetic.analysis, arithmetic.at_target()
    is_exposed = counterfactual.moved()
    if not is_exposed.any() and analysis.study.is_a_sample:
        raise AttribriskError("Nobody in the sample is exposed: the target changes nobody. Choose a target that does.")
    if not analysis.study.y[is_exposed].any() and not analysis.study.is_a_sample:
        raise AttribriskError("No case is exposed: the target changes none of them. Choose a target that does.")
    ratios = Ratios.blank(1, subgroups=2)  # the unexposed and the exposed
    ratios.numerator[0, 1, AVERTED] = ratios.denominator[0, 1, OBSERVED] = 1.0
    note("The exposed are the subjects whom the target would change.")
    question = analysis.pose([counterfactual], ratios, is_exposed.astype(np.intp))
    return Asked("attributable risk among the exposed", ATTRIBUTABLE_RISK, arithmetic.answer(question, "fraction"))


def pathways(arithmetic: RowArithmetic, exposure: Hashable, measure: Measure, by: Any) -> Asked:
    analysis, quantity = arithmetic.analysis, QUANTITIES[measure]
    if not analysis.mediators:
        raise AttribriskError(f"pathways() needs a fit with a formula for each mediator, {graph.EXAMPLE}.")
    if exposure in [fit.mediator.label for fit in analysis.mediators] and exposure not in arithmetic.exposures.names:
        raise AttribriskError(
            f"{show(exposure)} is a mediator. Ask for the pathways of an exposure, which have a row "
            f"'through {exposure}'. The exposures are {listing(arithmetic.exposures.names)}."
        )
    change = change_named(arithmetic, exposure, "pathways()")
    if not change.moved_columns(analysis.study):
        raise AttribriskError(f"The target does not move {show(change.label)}, so it has no pathways. Give it one.")
    children = paths_from(change, analysis)
    if children:
        note(f"Only this exposure moves: {change.words}. {PATHWAYS_EXPLAINED}")
    else:
        note(f"No mediator's formula has {change.label}, so all that it does is direct.")
    steps = [plans.scenario([replace(change, seen_by=reader)]) for reader in (None, OUTCOME, *children)]
    total, direct, *through = np.eye(len(steps))
    labels = ["total", "direct", "indirect", *(f"through {child}" for child in children)]
    subgroups = find_subgroups(arithmetic, by, len(labels))
    answer = arithmetic.combined(subgroups, steps, np.array([total, direct, total - direct, *through]), measure)
    name, columns = f"{quantity.name} by pathway of {change.label}", tuple(map(str, (change.label, *children)))
    return within_subgroups(subgroups, Asked(name, quantity, answer, labels, columns=columns))


def paths_from(change: RowChange, analysis: Analysis) -> list[Hashable]:
    """The mediators that a change acts on directly."""
    study = analysis.study
    moved = set(change.moved_columns(study))
    return [mediator.label for mediator in study.mediators if not moved.isdisjoint(mediator.formula.causes)]


def prevented_fraction(arithmetic: RowArithmetic) -> Asked:
    """The cases that the target would add, over those at the target: -averted / (observed - averted)."""
    ratios = Ratios.blank(1)
    ratios.numerator[0, 0, AVERTED] = ratios.denominator[0, 0, AVERTED] = -1.0
    ratios.denominator[0, 0, OBSERVED] = 1.0
    question = arithmetic.analysis.pose([arithmetic.at_target()], ratios)
    if question.expansion.estimate[0] < -1e6:
        raise AttribriskError("No cases are expected at the target (separation), so there is no prevented fraction.")
    if question.expansion.estimate[0] < 0:
        note("It is negative because the exposure raises the risk. The attributable risk is the measure for that.")
    return Asked(_PREVENTED_FRACTION.name, _PREVENTED_FRACTION, arithmetic.answer(question, "fraction"))


def population_risk_difference(arithmetic: RowArithmetic) -> Asked:
    answer = arithmetic.for_targets([arithmetic.changes], "risk-difference")
    return Asked("population risk difference", RISK_DIFFERENCE, answer)


def risks(arithmetic: RowArithmetic) -> Asked:
    analysis = arithmetic.analysis
    check_absolute(analysis, analysis.window)
    question = analysis.pose([arithmetic.at_target()], _risks())
    return Asked(RISK.name, RISK, analysis.answer(question), _RISKS)


def over_time(arithmetic: RowArithmetic, times: Any, cumulative: bool, measure: Measure) -> Asked:
    if not isinstance(cumulative, bool | np.bool_):
        raise AttribriskError(f"cumulative must be True or False, not {show(cumulative)}.")
    analysis, quantity = arithmetic.analysis, QUANTITIES[measure]
    periods = _windows(analysis, times, cumulative)
    if cumulative:
        name = f"{quantity.name} over time"
    else:
        name = f"{quantity.name} in each period"
        quantity = replace(quantity, name=name)  # a plot's axis must say so
        note(
            "Each period is labelled by its end. The target acts from the start, so later periods also gain the events "
            "that it only delays."
        )
    ratios = ratios_for(analysis, measure, EVERYONE, window=max(periods, key=lambda window: window.end))
    question = analysis.pose([arithmetic.at_target()], ratios, within=periods)
    return Asked(name, quantity, arithmetic.answer(question, measure), [window.end for window in periods])


def risks_over_time(arithmetic: RowArithmetic, times: Any, is_quick: bool) -> Asked:
    analysis = arithmetic.analysis
    periods = _windows(analysis, times, cumulative=True)
    question = analysis.pose([arithmetic.at_target()], _risks(), within=periods)
    labels = list(product([window.end for window in periods], _RISKS))
    return Asked(RISK.name, RISK, analysis.answer(question, analysis.quick_engine if is_quick else None), labels)


def time_gained(arithmetic: RowArithmetic) -> Asked:
    """The risk difference, integrated over the window."""
    analysis = arithmetic.analysis
    if analysis.window is None:
        raise AttribriskError(
            "time_gained() needs a Surv() response and horizon=, the end of the time that is counted."
        )
    note("Time free of the disease for each subject within the window, in the units of the data.")
    ratios = ratios_for(analysis, "risk-difference", EVERYONE)
    question = analysis.pose([arithmetic.at_target()], ratios, within=[replace(analysis.window, is_integral=True)])
    return Asked(_TIME_GAINED.name, _TIME_GAINED, analysis.answer(question))


def _windows(analysis: Analysis, times: Any, cumulative: bool) -> list[Window]:
    periods = windows.at_times(analysis.study.fitted, analysis.window, times, cumulative)
    horizons.check(analysis.study.fitted, periods)
    return periods


def _risks() -> Ratios:
    """The risk as observed, which is observed / size, and that at the target, which is (observed - averted) / size."""
    ratios = Ratios.blank(2)
    ratios.numerator[:, 0, OBSERVED] = 1.0
    ratios.numerator[1, 0, AVERTED] = -1.0
    ratios.denominator[:, 0, SIZE] = 1.0
    return ratios
