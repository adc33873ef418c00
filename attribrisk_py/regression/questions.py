"""Each question that a `Result` answers, as plans, subgroups and ratios. No variance is computed here."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py import arguments, limits
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, note, show
from attribrisk_py.estimators.posing import Question
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.regression import subgroups, windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.doubts import horizons
from attribrisk_py.regression.measures import NAMES, check_absolute, ratios_for
from attribrisk_py.targets import plans
from attribrisk_py.targets.baseline import freeze
from attribrisk_py.targets.changes import Change, move, resolve, target_in_words
from attribrisk_py.targets.rules import verb
from attribrisk_py.targets.worlds import Counterfactual


class Asked(NamedTuple):
    name: str
    question: Question
    labels: Sequence[Hashable] = ()
    fraction: bool = True
    about: Mapping[str, str] = {}  # what else tells this question from another of its name


def overall(analysis: Analysis) -> Asked:
    return Asked("attributable risk", _each(analysis, [analysis.changes]))


def against_the_first(analysis: Analysis, changes: Sequence[Change]) -> Question:
    """The attributable risk of the first change alone, then how much more each of the others would give."""
    combinations = np.eye(len(changes))
    combinations[1:, 0] = -1.0
    return _each(analysis, [[change] for change in changes], combinations=combinations)


def by_exposure(analysis: Analysis, measure: str) -> Asked:
    note(
        f"Each exposure moves alone, and the others stay as observed. These need not sum to the joint {NAMES[measure]}."
    )
    question = _each(analysis, [[change] for change in analysis.changes], measure)
    return Asked(f"{NAMES[measure]} of each exposure alone", question, _labels(analysis), measure == "fraction")


def partition(analysis: Analysis, order: Sequence[Hashable] | None, column: Any, measure: str) -> Asked:
    changes, count, about = analysis.changes, len(analysis.changes), {}
    if order is None:
        kind, each, shares = "average", [plans.average_shares(changes)], np.eye(count)
    else:
        names = [order] if isinstance(order, str) or not pd.api.types.is_list_like(order) else list(order)
        changes, about = [_change(analysis, name) for name in names], {"order": listing(names, len(names))}
        if sorted(map(id, changes)) != sorted(map(id, analysis.changes)):
            raise AttribriskError(f"order must name each exposure once: {listing(_labels(analysis), 30)}.")
        kind, shares = "sequential", np.eye(count) - np.eye(count, k=-1)
        each = plans.in_order(changes)
    name, labels = f"{kind} share of the {NAMES[measure]}", [change.label for change in changes]
    counterfactuals = [analysis.counterfactual(plan) for plan in each]
    if column is None:
        question = analysis.pose(counterfactuals, ratios_for(analysis, measure, shares[:, None]))
        return Asked(name, question, labels, measure == "fraction", about)
    groups = subgroups.find(analysis.study, column, analysis.window)
    within = np.repeat(groups.members, count, axis=0)
    averted = within[:, :, None] * np.tile(shares, (len(groups.labels), 1))[:, None]
    question = analysis.pose(counterfactuals, ratios_for(analysis, measure, averted, within), groups.of_row)
    name = f"{name} within each subgroup of {groups.name}"
    return Asked(name, question, list(product(groups.labels, labels)), measure == "fraction", about)


def scenarios(analysis: Analysis, baselines: Mapping[Hashable, Any], measure: str) -> Asked:
    if not isinstance(baselines, Mapping) or not 0 < len(baselines) <= limits.SUBGROUPS:
        raise AttribriskError(
            f"scenarios() takes a mapping from name to baseline, with 1 to {limits.SUBGROUPS} entries, as in "
            "{'all quit': {'smoke': 'Never'}, 'half quit': {'smoke': ar.partly('Never', 0.5)}}."
        )
    study, each = analysis.study, []
    for name, baseline in baselines.items():
        try:
            each.append(resolve(freeze(baseline, study.data, study.formula), study))
        except AttribriskError as error:
            raise AttribriskError(f"In scenario {show(name)}: {error}") from None
        note(f"{name}: {'; '.join(change.words for change in each[-1])}.")
    about = {f"scenario {name}": target_in_words(changes) for name, changes in zip(baselines, each, strict=True)}
    return Asked(
        f"{NAMES[measure]} in each scenario",
        _each(analysis, each, measure),
        list(baselines),
        measure == "fraction",
        about,
    )


def sweep(analysis: Analysis, column: Hashable, values: Any, target: Any, measure: str) -> Asked:
    study, swept = analysis.study, _change(analysis, column)
    points = arguments.sweep_points(values, target)
    if swept.label not in study.columns:
        raise AttribriskError(f"{show(column)} is an expression of several columns. Fit with a baseline for those.")
    if len(analysis.changes) > 1:
        note(f"Only {swept.label} moves. The other exposures stay as observed.")
    each = []
    for point in points:
        rules = freeze({swept.label: point if target is None else target(point)}, study.data, study.formula) or {}
        each.append([move(swept.label, rules[swept.label], study)])
    return Asked(
        f"{NAMES[measure]} by the target for {swept.label}",
        _each(analysis, each, measure),
        points,
        measure == "fraction",
        {"sweep": verb(target)},
    )


def by_level(analysis: Analysis, column: Hashable, measure: str) -> Asked:
    change = _change(analysis, column)
    levels = subgroups.levels_of(values_of(analysis, change)[1], column)
    counterfactual = analysis.counterfactual(plans.scenario([change]))
    moved = np.unique(levels.codes[counterfactual.moved() & (levels.codes >= 0)])
    if not len(moved):
        raise AttribriskError(f"The target leaves {show(column)} as observed, so no level has an attributable risk.")
    count = len(levels.categories)
    ratios = ratios_for(analysis, measure, np.eye(count + 1)[moved, :, None])
    note(f"Each level moves alone ({change.words}). Together they make the {NAMES[measure]} of {change.label} alone.")
    question = analysis.pose([counterfactual], ratios, np.where(levels.codes < 0, count, levels.codes))
    name = f"{NAMES[measure]} by level of {change.label}"
    return Asked(name, question, levels.categories[moved].tolist(), measure == "fraction")


def values_of(analysis: Analysis, change: Change) -> tuple[list[int], pd.Series]:
    """The variables that a change reaches, and the values that make its levels: a factor's, or else the column's."""
    study = analysis.study
    own = list(change.variables) or [
        i for i in study.formula.exposures if change.label in study.variables[i].expression.columns
    ]
    alone = [
        study.variables[i] for i in own if change.variables or study.variables[i].expression.columns == (change.label,)
    ]
    if len(alone) == 1 and (alone[0].levels is not None or change.label not in study.columns):
        return own, pd.Series(alone[0].values)
    return own, study.columns[change.label]


def by(analysis: Analysis, column: Any, measure: str) -> Asked:
    groups = subgroups.find(analysis.study, column, analysis.window)
    ratios = ratios_for(analysis, measure, groups.members[:, :, None], groups.members)
    question = analysis.pose([_whole(analysis)], ratios, groups.of_row)
    return Asked(
        f"{NAMES[measure]} within each subgroup of {groups.name}", question, groups.labels, measure == "fraction"
    )


def among_exposed(analysis: Analysis) -> Asked:
    counterfactual = _whole(analysis)
    exposed = counterfactual.moved()
    if not analysis.study.y[exposed].any():
        raise AttribriskError("No case is exposed: the target changes none of them. Choose a target that does.")
    ratios = Ratios.blank(1, 2)
    ratios.numerator[0, 1, 0] = ratios.denominator[0, 1, OBSERVED] = 1.0
    note("The exposed are the subjects whom the target would change.")
    return Asked(
        "attributable risk among the exposed", analysis.pose([counterfactual], ratios, exposed.astype(np.intp))
    )


def prevented_fraction(analysis: Analysis) -> Asked:
    """(a - b) / a, where a = observed - averted."""
    ratios = Ratios.blank(1)
    ratios.numerator[0, 0, 0] = ratios.denominator[0, 0, 0] = -1.0
    ratios.denominator[0, 0, OBSERVED] = 1.0
    question = analysis.pose([_whole(analysis)], ratios)
    if question.expansion.estimate[0] < -1e6:
        raise AttribriskError("No cases are expected at the target (separation), so there is no prevented fraction.")
    if question.expansion.estimate[0] < 0:
        note("It is negative because the exposure raises the risk. The attributable risk is the measure for that.")
    return Asked("prevented fraction", question)


def population_risk_difference(analysis: Analysis) -> Asked:
    question = _each(analysis, [analysis.changes], "risk-difference")
    return Asked("population risk difference", question, fraction=False)


def attributable_cases(analysis: Analysis, total: float | None) -> Asked:
    ratios = ratios_for(analysis, "cases", np.ones((1, 1, 1)), total=total)
    return Asked("attributable cases", analysis.pose([_whole(analysis)], ratios), fraction=False)


def risks(analysis: Analysis) -> Asked:
    check_absolute(analysis, analysis.window)
    return Asked("risk", analysis.pose([_whole(analysis)], _risks()), ["observed", "target"], fraction=False)


def over_time(analysis: Analysis, times: Any, cumulative: bool, measure: str) -> Asked:
    if not isinstance(cumulative, bool | np.bool_):
        raise AttribriskError(f"cumulative must be True or False, not {show(cumulative)}.")
    each, name = _windows(analysis, times, cumulative), f"{NAMES[measure]} over time"
    if not cumulative:
        name = f"{NAMES[measure]} in each period"
        note(
            "Each period is labelled by its end. The target acts from the start, so later periods also gain the events "
            "that it only delays."
        )
    ratios = ratios_for(analysis, measure, np.ones((1, 1, 1)), window=max(each, key=lambda window: window.end))
    question = analysis.pose([_whole(analysis)], ratios, within=each)
    return Asked(name, question, [window.end for window in each], measure == "fraction")


def risks_over_time(analysis: Analysis, times: Any) -> Asked:
    each = _windows(analysis, times, cumulative=True)
    labels = list(product([window.end for window in each], ["observed", "target"]))
    return Asked("risk", analysis.pose([_whole(analysis)], _risks(), within=each), labels, fraction=False)


def time_gained(analysis: Analysis) -> Asked:
    if analysis.window is None:
        raise AttribriskError(
            "time_gained() needs a Surv() response and horizon=, the end of the time that is counted."
        )
    note("Time free of the disease for each subject within the window, in the units of the data.")
    ratios = ratios_for(analysis, "risk-difference", np.ones((1, 1, 1)))
    question = analysis.pose([_whole(analysis)], ratios, within=[replace(analysis.window, is_integral=True)])
    return Asked("time gained", question, fraction=False)


def _windows(analysis: Analysis, times: Any, cumulative: bool) -> list[Window]:
    each = windows.at_times(analysis.study, analysis.window, times, cumulative)
    horizons.check(analysis.study, each)
    return each


def _risks() -> Ratios:
    """observed / size, and (observed - averted) / size."""
    ratios = Ratios.blank(2)
    ratios.numerator[:, 0, OBSERVED], ratios.numerator[1, 0, 0], ratios.denominator[:, 0, SIZE] = 1.0, -1.0, 1.0
    return ratios


def _whole(analysis: Analysis) -> Counterfactual:
    return analysis.counterfactual(plans.scenario(analysis.changes))


def _each(
    analysis: Analysis, targets: Sequence[Sequence[Change]], measure: str = "fraction", combinations: Any = None
) -> Question:
    """The measure for each target, or combinations of those."""
    counterfactuals = [analysis.counterfactual(plans.scenario(changes)) for changes in targets]
    combinations = np.eye(len(targets)) if combinations is None else combinations
    return analysis.pose(counterfactuals, ratios_for(analysis, measure, combinations[:, None]))


def _labels(analysis: Analysis) -> list[Hashable]:
    return [change.label for change in analysis.changes]


def _change(analysis: Analysis, label: Any) -> Change:
    labels = _labels(analysis)
    if not isinstance(label, Hashable) or label not in labels:
        raise AttribriskError(
            f"{show(label)} is not an exposure. The exposures are {listing(labels, 30)}.{did_you_mean(label, labels)}"
        )
    return analysis.changes[labels.index(label)]
