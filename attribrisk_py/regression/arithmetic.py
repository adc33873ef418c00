"""The arithmetic of a fitted model's questions: each is some plans, subgroups and ratios on the one fit."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from attribrisk_py import limits
from attribrisk_py.aliases import Measure
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError, listing, show, warn
from attribrisk_py.estimators.posing import Question
from attribrisk_py.regression import subgroups
from attribrisk_py.regression.analysis import Analysis, FittedAnswer
from attribrisk_py.regression.measures import of_known_cases, ratios_for
from attribrisk_py.regression.subgroups import RowSubgroups
from attribrisk_py.results.arithmetic import Arithmetic
from attribrisk_py.results.subgroups import check_answers
from attribrisk_py.targets import plans
from attribrisk_py.targets.baseline import ExposureNames
from attribrisk_py.targets.plans import Groups, Plan
from attribrisk_py.targets.row_changes import RowChange, levels_of_change
from attribrisk_py.targets.worlds import Counterfactual

EVERYONE = np.ones((1, 1, 1))  # as `averted`: one answer, from one subgroup and one plan


class RowArithmetic(Arithmetic[RowChange, RowSubgroups]):
    def __init__(self, analysis: Analysis) -> None:
        labels = [change.label for change in analysis.changes]
        super().__init__(analysis.mover, analysis.changes, ExposureNames(labels, analysis.study.data.columns))
        self.analysis = analysis
        if analysis.mediators:
            self.stay = "stay as observed, unless they are mediators that respond"

    def subgroups(self, column: Any) -> RowSubgroups:
        return subgroups.find(self.analysis.study, column, self.analysis.window)

    def for_targets(self, targets: Groups, measure: Measure, subgroups: RowSubgroups | None = None) -> FittedAnswer:
        return self.combined(subgroups, [plans.scenario(changes) for changes in targets], np.eye(len(targets)), measure)

    def shares(self, groups: Groups, in_order: bool, measure: Measure, subgroups: RowSubgroups | None) -> FittedAnswer:
        count = len(groups)
        if subgroups is not None:
            each_alone = (self.analysis.counterfactual(plans.scenario(group)).moved() for group in groups)
            self._check_moved_cases(subgroups, each_alone)
        if in_order:  # each plan has one more group than the one before, and a share is the difference
            return self.combined(subgroups, plans.in_order(groups), np.eye(count) - np.eye(count, k=-1), measure)
        return self.combined(subgroups, [plans.average_shares(groups)], np.eye(count), measure)

    def by_level(
        self, change: RowChange, measure: Measure, within: RowSubgroups | None
    ) -> tuple[list[Hashable], FittedAnswer]:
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
        averted, whose = np.eye(count + 1)[moved], None
        of_row = np.where(levels.codes < 0, count, levels.codes).astype(np.intp)
        if within is not None:  # each level of each subgroup has totals of its own
            check_answers(within, count, limits.SUBGROUPS)
            averted, whose = np.kron(within.members, averted), np.kron(within.members, np.ones(averted.shape))
            of_row += within.of_row * (count + 1)
            self._check_moved_cases(within, (levels.codes == level for level in moved))
        answer = self._solve([counterfactual], measure, averted[:, :, None], whose, of_row)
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

    def combined(
        self, subgroups: RowSubgroups | None, steps: Sequence[Plan], combinations: Floats, measure: Measure
    ) -> FittedAnswer:
        """Some linear `combinations` of the plans' answers, for everyone or within each subgroup."""
        counterfactuals = [self.analysis.counterfactual(plan) for plan in steps]
        if subgroups is None:
            return self._solve(counterfactuals, measure, combinations[:, None])
        self._check_moved_cases(subgroups, (counterfactual.moved() for counterfactual in counterfactuals))
        within = np.repeat(subgroups.members, len(combinations), axis=0)
        averted = within[:, :, None] * np.tile(combinations, (len(subgroups.labels), 1))[:, None]
        return self._solve(counterfactuals, measure, averted, within, subgroups.of_row)

    def _check_moved_cases(self, subgroups: RowSubgroups, moved_rows: Iterable[Mask]) -> None:
        """A sum over the cases is 0, with no error, in a subgroup where the target moves only non-cases."""
        analysis = self.analysis
        if not analysis.estimator.cases_only or analysis.window is not None or analysis.family.is_penalised:
            return
        for is_moved in moved_rows:
            moved, moved_cases = (
                subgroups.members @ np.bincount(subgroups.of_row, is_moved * each, subgroups.members.shape[1])
                for each in (1, analysis.study.y)
            )
            if labels := list(compress(subgroups.labels, (moved > 0) & (moved_cases == 0))):
                warn(
                    f"Where {subgroups.name} is {listing(labels)}, an exposure or level has no cases. The estimator "
                    "sums over cases, so that answer is 0 with a standard error of 0, which says nothing about its "
                    "precision. Use broader subgroups."
                )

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


def pose_targets(analysis: Analysis, targets: Groups, combinations: Floats | None = None) -> Question:
    """The question of the fraction for each target, or of some linear `combinations` (answers x targets) of those."""
    counterfactuals = [analysis.counterfactual(plans.scenario(changes)) for changes in targets]
    if combinations is None:
        combinations = np.eye(len(targets))
    return analysis.pose(counterfactuals, ratios_for(analysis, "fraction", combinations[:, None]))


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
