"""The arithmetic of a fitted model's questions: each is some plans, subgroups and ratios on the one fit."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from attribrisk_py.aliases import Measure
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.estimators.posing import Question
from attribrisk_py.regression import subgroups
from attribrisk_py.regression.analysis import Analysis, FittedAnswer
from attribrisk_py.regression.measures import of_known_cases, ratios_for
from attribrisk_py.regression.subgroups import RowSubgroups
from attribrisk_py.results.arithmetic import Arithmetic
from attribrisk_py.targets import plans
from attribrisk_py.targets.baseline import ExposureNames
from attribrisk_py.targets.row_changes import RowChange, levels_of_change
from attribrisk_py.targets.worlds import Counterfactual

EVERYONE = np.ones((1, 1, 1))  # as `averted`: one answer, from one subgroup and one plan


class RowArithmetic(Arithmetic[RowChange, RowSubgroups]):
    def __init__(self, analysis: Analysis) -> None:
        labels = [change.label for change in analysis.changes]
        super().__init__(analysis.mover, analysis.changes, ExposureNames(labels, analysis.study.data.columns))
        self.analysis = analysis

    def for_targets(self, targets: Sequence[Sequence[RowChange]], measure: Measure) -> FittedAnswer:
        return self.answer(pose_targets(self.analysis, targets, measure), measure)

    def subgroups(self, column: Any) -> RowSubgroups:
        return subgroups.find(self.analysis.study, column, self.analysis.window)

    def within(self, subgroups: RowSubgroups, measure: Measure) -> FittedAnswer:
        members = subgroups.members
        return self._solve([self.at_target()], measure, members[:, :, None], members, subgroups.of_row)

    def shares(
        self, changes: Sequence[RowChange], in_order: bool, subgroups: RowSubgroups | None, measure: Measure
    ) -> FittedAnswer:
        count = len(changes)
        if in_order:  # each plan has one more change than the one before, and a share is the difference
            steps, shares = plans.in_order(changes), np.eye(count) - np.eye(count, k=-1)
        else:
            steps, shares = [plans.average_shares(changes)], np.eye(count)
        counterfactuals = [self.analysis.counterfactual(plan) for plan in steps]
        if subgroups is None:
            return self._solve(counterfactuals, measure, shares[:, None])
        within = np.repeat(subgroups.members, count, axis=0)
        averted = within[:, :, None] * np.tile(shares, (len(subgroups.labels), 1))[:, None]
        return self._solve(counterfactuals, measure, averted, within, subgroups.of_row)

    def by_level(self, change: RowChange, measure: Measure) -> tuple[list[Hashable], FittedAnswer]:
        study = self.analysis.study
        _, values = levels_of_change(change, study)
        levels = subgroups.levels_of(values, change.label)
        count = len(levels.categories)
        subgroups.check_memory(study, count, change.label)
        counterfactual = self.analysis.counterfactual(plans.scenario([change]))
        moved = np.unique(levels.codes[counterfactual.moved() & (levels.codes >= 0)])
        if not len(moved):
            raise AttribriskError(
                f"The target leaves {show(change.label)} as observed, so no level has an attributable risk."
            )
        of_row = np.where(levels.codes < 0, count, levels.codes)
        answer = self._solve([counterfactual], measure, np.eye(count + 1)[moved, :, None], of_row=of_row)
        return levels.categories[moved].tolist(), answer

    def attributable_cases(self, total: float | None) -> FittedAnswer:
        if total is None:
            return self._solve([self.at_target()], "cases", EVERYONE)
        ratios = of_known_cases(EVERYONE, total)
        return self.analysis.answer(self.analysis.pose([self.at_target()], ratios))

    def at_target(self) -> Counterfactual:
        """The study with every exposure at the call's own target."""
        return self.analysis.counterfactual(plans.scenario(self.changes))

    def answer(self, question: Question, measure: Measure) -> FittedAnswer:
        answer = self.analysis.answer(question)
        if measure == "fraction":
            _check_range(answer.estimate)
        return answer

    def _solve(
        self,
        counterfactuals: Sequence[Counterfactual],
        measure: Measure,
        averted: Floats,
        within: Floats | None = None,
        of_row: Ints | None = None,
    ) -> FittedAnswer:
        """`averted` and `within` are as for `ratios_for`, and `of_row` is each row's subgroup."""
        ratios = ratios_for(self.analysis, measure, averted, within)
        return self.answer(self.analysis.pose(counterfactuals, ratios, of_row), measure)


def pose_targets(
    analysis: Analysis,
    targets: Sequence[Sequence[RowChange]],
    measure: Measure = "fraction",
    combinations: Floats | None = None,
) -> Question:
    """The question of the measure for each target, or of some linear `combinations` (answers x targets) of those."""
    counterfactuals = [analysis.counterfactual(plans.scenario(changes)) for changes in targets]
    if combinations is None:
        combinations = np.eye(len(targets))
    return analysis.pose(counterfactuals, ratios_for(analysis, measure, combinations[:, None]))


def against_the_first(analysis: Analysis, changes: Sequence[RowChange]) -> Question:
    """The attributable risk of the first change alone, then how much more each of the others would give."""
    combinations = np.eye(len(changes))
    combinations[1:, 0] = -1.0
    return pose_targets(analysis, [[change] for change in changes], combinations=combinations)


def _check_range(fractions: Floats) -> None:
    """Refuse fractions with no finite value. Those within rounding of 1 become 1, with a warning."""
    if np.abs(fractions).max() > 1e6:
        raise AttribriskError(
            "The attributable risk has no meaningful finite value: the target would multiply the cases more than a "
            "millionfold, through separation or extrapolation. Choose a target within the data, or merge sparse levels."
        )
    is_one = np.abs(fractions - 1) < 1e-7
    if is_one.any():
        fractions[is_one] = 1.0
        warn(
            "An attributable risk is 1 because no cases are expected at the target (separation, or extrapolation). Its "
            "standard error is then near 0 and says nothing about its precision. Widen the reference category."
        )
