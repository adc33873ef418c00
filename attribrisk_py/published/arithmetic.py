"""The arithmetic of a burden's questions: each is the cases averted in a batch of draws, over the cases observed."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py import limits
from attribrisk_py.aliases import Measure
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, note, show, warn
from attribrisk_py.estimates.intervals import Draws
from attribrisk_py.published import subgroups
from attribrisk_py.published.assessment import Assessment, Batch, Targets
from attribrisk_py.published.call import Call
from attribrisk_py.published.compute import shares
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.compute.exposure import side_by_side
from attribrisk_py.published.compute.groups import Moves
from attribrisk_py.published.compute.level_sums import Summing
from attribrisk_py.published.sampled.assessment import SampleAssessment
from attribrisk_py.published.simulation import Effort, Simulation
from attribrisk_py.published.subgroups import StrataSubgroups
from attribrisk_py.reports.formatting import number_of_cases
from attribrisk_py.results.arithmetic import Answer, Arithmetic
from attribrisk_py.results.subgroups import check_answers, check_count
from attribrisk_py.study.sample import Sample
from attribrisk_py.variance.of_sample import df_of_sum

_STEPS_A_SHARE, _STEPS_A_LEVEL = 4, 15  # for each stratum and draw, in the unit of `limits.BURDEN_STEPS`


def _over_all_strata(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True)


def _stacked(figures: Iterable[Floats]) -> Floats:
    """Arrays of draws x subgroups, some of which may have a single draw, as draws x subgroups x arrays."""
    return np.stack(np.broadcast_arrays(*figures), axis=2)


class Question(NamedTuple):
    answers: int
    steps: int  # that one draw takes
    averted: Callable[[Batch], Floats]  # draws x answers
    observed: Callable[[Batch], Floats]


def _total(subgroups: StrataSubgroups | None) -> Summing:
    return _over_all_strata if subgroups is None else subgroups.total


def _within(subgroups: StrataSubgroups | None, count: int, steps: int, averted: Callable[[Batch], Floats]) -> Question:
    """The question whose cases `averted` are draws x subgroups x `count`."""
    answers = count * (1 if subgroups is None else len(subgroups.labels))

    def observed(batch: Batch) -> Floats:
        return _over_all_strata(batch.cases) if subgroups is None else subgroups.total(batch.cases).repeat(count, 1)

    return Question(answers, steps, lambda batch: averted(batch).reshape(-1, answers), observed)


class DistributionArithmetic(Arithmetic[DistributionChange, StrataSubgroups]):
    def __init__(self, call: Call) -> None:
        self.assessment = assessment = (SampleAssessment if isinstance(call.prevalence, Sample) else Assessment)(call)
        super().__init__(assessment.mover, assessment.changes, assessment.mover.names)
        self._simulation = Simulation(assessment)
        self.call = replace(assessment.call, nsim=self._simulation.nsim)

    @property
    def most_answers(self) -> int:
        return limits.BURDEN_ANSWERS

    def subgroups(self, column: Any) -> StrataSubgroups:
        return subgroups.find(self.assessment, column)

    def for_targets(self, targets: Targets, measure: Measure, subgroups: StrataSubgroups | None = None) -> Answer:
        total = _total(subgroups)

        def averted(batch: Batch) -> Floats:
            return _stacked(total(batch.cases * risk) for risk in batch.each(targets))

        steps = sum(map(self.assessment.steps, targets))
        return self._answer(_within(subgroups, len(targets), steps, averted), measure)

    def shares(self, groups: Targets, in_order: bool, measure: Measure, subgroups: StrataSubgroups | None) -> Answer:
        assessment, total = self.assessment, _total(subgroups)
        divide = shares.sequential if in_order else shares.average

        def averted(batch: Batch) -> Floats:
            return _stacked(total(batch.cases * share) for share in batch.shares(groups, divide))

        passes = 1 if in_order else shares.count_nodes(list(assessment.given.each(groups)))
        steps = assessment.steps(self.changes) + _STEPS_A_SHARE * passes * len(groups) * assessment.size
        return self._answer(_within(subgroups, len(groups), steps, averted), measure)

    def proportional_shares(self, groups: Targets, measure: Measure, subgroups: StrataSubgroups | None) -> Answer:
        assessment, total = self.assessment, _total(subgroups)

        def alone(batch: Batch) -> Floats:
            return _stacked(total(batch.cases * batch.before_communality(group)) for group in groups)

        def averted(batch: Batch) -> Floats:
            return shares.proportional(total(batch.cases * batch.joint(self.changes)), alone(batch))

        given = alone(assessment.given)
        if np.any((given.min(axis=2) < -1e-9) & (given.max(axis=2) > 1e-9)):
            warn(
                "Some exposures have a negative attributable risk and some a positive one, so proportional shares can "
                "be far too large. Use the average shares, which partition() gives by default."
            )
        return self._answer(_within(subgroups, len(groups), 2 * assessment.steps(self.changes), averted), measure)

    def weighted(self, weights: Floats, subgroups: StrataSubgroups | None) -> Answer:
        """The cases averted at the call's own target, with a weight for each stratum."""
        total = _total(subgroups)

        def averted(batch: Batch) -> Floats:
            return total(weights * batch.cases * batch.joint(self.changes))

        return self._answer(_within(subgroups, 1, self.assessment.steps(self.changes), averted), "cases")

    def by_exposure_within(self, subgroups: StrataSubgroups) -> list[Answer]:
        """Numbers of cases, and then fractions, in one pass through the draws.

        Each has a figure for every exposure alone and for all together, within each subgroup and then overall.
        """
        targets = [*([change] for change in self.changes), self.changes]
        answers = len(targets) * (len(subgroups.labels) + 1)

        def total(values: Floats) -> Floats:
            return np.hstack([subgroups.total(values), _over_all_strata(values)])

        @lru_cache(maxsize=1)
        def averted(batch: Batch) -> Floats:
            return _stacked(total(batch.cases * risk) for risk in batch.each(targets)).reshape(-1, answers)

        numbers = Question(answers, self.assessment.steps(self.changes), averted, observed=lambda _: np.ones((1, 1)))
        fractions = numbers._replace(observed=lambda batch: total(batch.cases).repeat(len(targets), axis=1))
        return self._answers([numbers, fractions], as_fractions=True)

    def by_level(
        self, change: DistributionChange, measure: Measure, subgroups: StrataSubgroups | None
    ) -> tuple[list[Hashable], Answer]:
        levels, question = self._pose_levels(change, subgroups)
        return levels, self._answer(question, measure)

    def by_level_of_each(
        self, changes: Sequence[DistributionChange], subgroups: StrataSubgroups | None
    ) -> list[tuple[list[Hashable], Answer]]:
        """`by_level` as fractions for several changes, in one pass through the draws."""
        if not changes:
            return []
        levels, questions = zip(*(self._pose_levels(change, subgroups) for change in changes), strict=True)
        return list(zip(levels, self._answers(questions, as_fractions=True), strict=True))

    def attributable_cases(self, total: float | None) -> Answer:
        cases = self.assessment.cases
        if total is None:
            how = "whose uncertainty counts too" if cases.size else "a number taken as known"
            note(f"Of {number_of_cases(cases.figures.value.sum())} {self.assessment.what_is_counted}, {how}.")
            return self.for_targets([self.changes], "cases")
        note(f"Of {total:,.10g} cases, a number taken as known.")
        fraction = self.for_targets([self.changes], "fraction")
        return replace(
            fraction,
            estimate=total * fraction.estimate,
            cov=None if fraction.cov is None else total**2 * fraction.cov,
            draws=fraction.draws and fraction.draws.times(total),
        )

    def _pose_levels(
        self, change: DistributionChange, subgroups: StrataSubgroups | None
    ) -> tuple[list[Hashable], Question]:
        assessment, exposure, count = self.assessment, change.exposure, len(change.exposure.levels)
        if not change.share:
            raise AttribriskError(f"No level has an attributable risk: {change.words}. Give it another target.")
        if not exposure.has_levels:
            raise AttribriskError(f"{show(exposure.name)} has no levels or bands. Use sweep() for a range of targets.")
        check_count(count, exposure.name, limits.SUBGROUPS)
        if subgroups is not None:
            check_answers(subgroups, count, limits.ANSWERS)
        averted = assessment.averted_at_each_level(change)
        members = [True] if subgroups is None else [subgroups.of_stratum == i for i in range(len(subgroups.labels))]

        def every_level(batch: Batch) -> Floats:
            return _stacked(averted(batch, batch.cases * is_member) for is_member in members).swapaxes(1, 2)

        is_moved = np.abs(averted(assessment.given, assessment.given.cases)[0]) > 1e-12
        # A level that the target names is reported even if its figure is 0. The reference level is last.
        if isinstance(change.rule, Moves):
            is_moved[:-1] |= (change.rule.to != np.arange(count))[:-1]
        elif change.rule is None:
            is_moved[:-1] = True
        if not is_moved.any():
            raise AttribriskError(f"The target leaves the risk of every level of {show(exposure.name)} as it is.")
        levels = [exposure.levels[code] for code in np.flatnonzero(is_moved)]
        steps = len(members) * (assessment.steps([change]) + _STEPS_A_LEVEL * sum(p.width for p in exposure.parts))
        return levels, _within(subgroups, len(levels), steps, lambda batch: every_level(batch)[..., is_moved])

    def _answer(self, question: Question, measure: Measure) -> Answer:
        if measure == "risk-difference":
            raise AttribriskError(
                "measure='risk-difference' needs the number of people at risk, and these tables hold only cases. Use "
                "measure='cases', and divide by the population."
            )
        if measure == "cases" and self.call.cases is None:
            raise AttribriskError(
                "The number of cases is not known. Give burden() a table of cases, as in {'cases': [1200]}, or use "
                "attributable_cases(total=1200)."
            )
        [answer] = self._answers([question], as_fractions=measure == "fraction")
        return answer

    def _answers(self, questions: Sequence[Question], as_fractions: bool) -> list[Answer]:
        def figures(batch: Batch) -> Floats:
            if as_fractions:
                found = [question.averted(batch) / question.observed(batch) for question in questions]
            else:
                found = [question.averted(batch) for question in questions]
            return side_by_side(found) if len(found) > 1 else found[0]

        counts = [question.answers for question in questions]
        effort = Effort(sum(question.steps for question in questions), sum(counts), max(counts))
        estimates, all_draws = self._simulation.run(figures, effort)
        of_sample = self.assessment.sampling_covariance(figures, estimates) if self.call.nsim else None
        only_cases_vary = self.assessment.error_count == self.assessment.cases.size
        answers = []
        for own in starmap(slice, pairwise(accumulate(counts, initial=0))):
            draws = None if all_draws is None else Draws(all_draws[:, own])
            if of_sample is not None:
                answers.append(_with_sample(estimates[own], draws, of_sample[own, own], self.assessment.sampling_df))
                continue
            if draws is not None and as_fractions and only_cases_vary and np.ptp(draws.values, axis=0).max() < 1e-12:
                draws = None  # the number of cases cancels, and an interval of no width would mislead
            answers.append(Answer(estimate=estimates[own], cov=None, draws=draws))
        return answers


def _with_sample(estimate: Floats, draws: Draws | None, cov: Floats, df: float) -> Answer:
    """The answer whose error is that of a sample, and that of the `draws` if any published figure has limits."""
    if draws is None:
        return Answer(estimate=estimate, cov=cov, df=df)
    of_both = df_of_sum(draws.standard_errors() ** 2, math.inf, np.diag(cov), df)
    return Answer(estimate=estimate, cov=None, df=of_both, draws=replace(draws, added=cov, added_df=df))
