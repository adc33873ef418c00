"""How far an unmeasured confounder could move the attributable risk.

Let K be the cases expected at the target among the subjects whom it moves, as a share of all cases. A confounder with
the risk ratios E on the exposure and D on the outcome changes each of those subjects' risk ratios against the target by
at most the factor B = E D / (E + D - 1) (Ding and VanderWeele 2016). So the true K lies between K / B and K B, and

    AR - (B - 1) K  <=  true AR  <=  AR + (1 - 1 / B) K

The moved subjects' cases as observed, M = AR + K, do not depend on the confounder. The code writes K as M - AR.
"""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, note, show
from attribrisk_py.estimates.provenance import ATTRIBUTABLE_RISK
from attribrisk_py.estimators.posing import Question
from attribrisk_py.estimators.ratios import AVERTED, OBSERVED, Ratios
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import RowArithmetic
from attribrisk_py.results.questions import Asked
from attribrisk_py.targets.worlds import Counterfactual

_LARGEST_RATIO = 1e6
_NO_RATIO = (
    "There is no finite E-value: the subjects whom the target moves have no cases, or none would be left at the target "
    "(separation). Use penalty='firth', or merge sparse levels."
)


def bounds(arithmetic: RowArithmetic, exposure: Any, outcome: Any) -> Asked:
    e, d = _strength("exposure", exposure), _strength("outcome", outcome)
    factor = e * d / (e + d - 1)
    counterfactual, subgroup, uptake = _moved(arithmetic)
    ratios = Ratios.blank(2, len(uptake))
    for bound, k_multiplier in enumerate([factor, 1 / factor]):  # the bound is M - multiplier (M - AR)
        ratios.numerator[bound, :, AVERTED] = k_multiplier
        ratios.numerator[bound, :, OBSERVED] = (1 - k_multiplier) * uptake
    ratios.denominator[..., OBSERVED] = 1.0
    note(
        f"For an unmeasured confounder with risk ratios of at most {e:g} with the exposure and {d:g} with the outcome. "
        "The true attributable risk lies between the bounds, so read the outer confidence limit of each."
    )
    answer = arithmetic.answer(_pose(arithmetic.analysis, counterfactual, ratios, subgroup), "fraction")
    name, about = "bounds on the attributable risk", {"confounder": f"{e:g} and {d:g}"}
    return Asked(name, ATTRIBUTABLE_RISK, answer, ["lower bound", "upper bound"], about)


def among_moved(arithmetic: RowArithmetic) -> Asked:
    """AR / M, which is 1 - 1 / R for the ratio R = 1 + AR / K. So its usual interval is formed on log R."""
    counterfactual, subgroup, uptake = _moved(arithmetic)
    ratios = Ratios.blank(1, len(uptake))
    ratios.numerator[0, :, AVERTED] = 1.0
    ratios.denominator[0, :, OBSERVED] = uptake
    analysis = arithmetic.analysis
    if analysis.estimator.cases_only and analysis.window is None and not uptake[subgroup] @ analysis.study.y:
        raise AttribriskError(_NO_RATIO)
    question = _pose(analysis, counterfactual, ratios, subgroup)
    if not 1 / _LARGEST_RATIO < 1 - question.expansion.estimate[0] < _LARGEST_RATIO:
        raise AttribriskError(_NO_RATIO)
    return Asked("attributable risk among those who move", ATTRIBUTABLE_RISK, analysis.answer(question))


def ratio_that_needs_a_rare_outcome(analysis: Analysis) -> str | None:
    """The model's ratio, such as "odds ratio", if the estimator takes it for a risk ratio."""
    study, family = analysis.study, analysis.family
    if family.counts_events:
        return None if study.offset is None else family.ratio
    has_risks = analysis.window is not None or analysis.estimator.bounded or family.ratio == "risk ratio"
    return None if has_risks else family.ratio


def _strength(argument: str, value: Any) -> float:
    ratio = arguments.number(f"The confounder's risk ratio with the {argument}", value)
    if ratio < 1:
        mend = f" For one of {show(ratio)}, give its inverse, {1 / ratio:.4g}." if ratio > 0 else ""
        raise AttribriskError(
            f"The confounder's risk ratio with the {argument} must be at least 1, whichever way it acts.{mend}"
        )
    return ratio


def _moved(arithmetic: RowArithmetic) -> tuple[Counterfactual, Ints, Floats]:
    """The target, subgroups of the rows by their chance of being moved, and those chances."""
    if arithmetic.analysis.mediators:
        raise AttribriskError(
            "The bound is for one confounder of the exposure and the outcome, and with mediators= every arrow of the "
            "graph could have its own. Fit a model of the total effect, with the mediators left out, and ask that."
        )
    counterfactual = arithmetic.at_target()
    plan = counterfactual.plan
    chance = np.zeros(len(arithmetic.analysis.study.y))
    for world, share in zip(plan.worlds.tolist(), plan.mixing[0], strict=True):
        chance += share * counterfactual.moved(world)
    if not chance.any():
        raise AttribriskError("The target changes nobody, so there is nothing to explain. Choose a target that does.")
    subgroup, uptake = pd.factorize(chance.round(14))
    return counterfactual, subgroup, uptake


def _pose(analysis: Analysis, counterfactual: Counterfactual, ratios: Ratios, subgroup: Ints) -> Question:
    """The question, with notes on how to read its answer."""
    if ratio := ratio_that_needs_a_rare_outcome(analysis):
        note(f"The {ratio}s stand in for risk ratios, which needs a rare outcome.")
    if sum(bool(change.moved_columns(analysis.study)) for change in analysis.changes) > 1:
        note("The exposure here is all the exposures together, as observed against their targets.")
    if moves_a_measurement(analysis):
        note(
            "The confounder's ratio with the exposure is for the step from a subject's value to their target, so the "
            "answer depends on the size of that step."
        )
    return analysis.pose([counterfactual], ratios, subgroup, adds_subgroups=True)


def moves_a_measurement(analysis: Analysis) -> bool:
    """Whether some exposure that moves is a number with more than two values, and no factor."""
    study = analysis.study
    moved = {label for change in analysis.changes for label in change.moved_columns(study)}
    exposures = (study.variables[i] for i in study.formula.exposures)
    numbers = (x.values for x in exposures if x.levels is None and not moved.isdisjoint(x.expression.columns))
    return any(np.any((values != values.min()) & (values != values.max())) for values in numbers)
