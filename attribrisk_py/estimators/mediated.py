"""A statistic whose targets pass through mediators, and so depends on their models' coefficients too.

The derivatives in those are exact for a mediator with levels. A number may enter other formulas through any expression,
so the slope of the cases in its shift is taken over one standard error of the shift, each way. A shorter step would
find no slope at all in a term such as sbp > 140.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.horizon import RiskStatistic
from attribrisk_py.estimators.ratios import OBSERVED
from attribrisk_py.estimators.responses import Responding
from attribrisk_py.estimators.statistic import CaseStatistic, Expansion
from attribrisk_py.formula import pickling
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models import separation
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.targets.worlds import side_by_side

_NEGLIGIBLE = 1e-3  # of the largest answer


@dataclass(frozen=True)
class MediatedStatistic:
    """It implements `Statistic`. `beta` holds the outcome's coefficients, and then each mediator's."""

    outcome: CaseStatistic | RiskStatistic  # with the mediators' coefficients as fitted
    counterfactuals: Sequence[Responding]
    coding: Coding  # of the outcome's model
    rows: Ints  # an analysed row of each profile

    @property
    def fits(self) -> list[MediatorFit]:
        return list(self.counterfactuals[0].fits.values())

    @property
    def cost(self) -> int:
        return max(self.outcome.cost, *(len(fit.sample_weights) for fit in self.fits))

    def evaluate(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        """Each replicate has worlds of its own. One that leaves a mediator's response undefined gives NaN."""
        values = np.full((len(beta), self.outcome.answers), np.nan)
        sizes = [len(fit.coefficients) for fit in self.fits]
        starts = np.cumsum([beta.shape[1] - sum(sizes), *sizes[:-1]])
        for i in np.flatnonzero(np.isfinite(beta).all(axis=1)):
            own, *others = np.split(beta[i], starts)
            try:
                statistic = self._at(dict(zip(self.counterfactuals[0].fits, others, strict=True)), {})
            except AttribriskError:
                continue
            values[i] = statistic.evaluate(own[None], weights[None, i], fit_weights[None, i])
        return values

    def terms(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        return self.outcome.terms(beta, weights, fit_weights)

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        return self.outcome.faults(which_fit, beta, limit, fit_weights)

    def expand(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Expansion:
        """The outcome's expansion at its own `beta`, with the mediators' coefficients added to the gradient."""
        arguments = beta, weights, fit_weights
        expansion = self.outcome.expand(*arguments)
        responding = [fit for fit in self.fits if any(x.paths.groups(fit.mediator.label) for x in self.counterfactuals)]
        with_levels = [fit for fit in responding if fit.mediator.has_levels]
        # For each window, the slopes of the cases at the target, as subgroups x scenarios x coefficients
        slopes: dict[MediatorFit, list[Floats]] = {fit: [] for fit in responding}
        for cases in self.outcome.at_targets(*arguments) if with_levels else ():
            for fit in with_levels:
                slopes[fit].append(self._through(fit, cases))
        for fit in (fit for fit in responding if fit not in with_levels):
            slopes[fit] = [self._through(fit, by_shift) for by_shift in self._by_shift(fit, arguments)]

        gradients = [expansion.gradient]
        for fit in self.fits:
            gradient = np.zeros((len(fit.coefficients), len(expansion.by_total), len(expansion.by_total[0])))
            for window, of_cases in enumerate(slopes.get(fit, ())):
                by_averted = expansion.by_total[window][..., :OBSERVED]
                gradient[:, window] = -np.tensordot(of_cases, by_averted, ((0, 1), (1, 2)))
            gradients.append(gradient.reshape(len(gradient), -1))
        return expansion._replace(gradient=np.vstack(gradients))

    def undetermined(self, estimate: Floats, beta: Floats, weights: Floats, fit_weights: Floats) -> list[Hashable]:
        """The mediators for which other coefficients, that fit the data equally well, would give other answers."""
        labels = []
        for fit in self.fits:
            if (step := fit.undetermined_step()) is None:
                continue
            try:
                others = [self._at({fit.mediator.label: fit.coefficients + each}, {}) for each in (step, -step)]
                answers = np.array([each.evaluate(beta[None], weights[None], fit_weights[None]) for each in others])
            except AttribriskError:  # the step moved a number, and out of some term's range
                answers = np.array(np.inf)
            if not np.abs(answers - estimate).max() <= _NEGLIGIBLE * np.abs(estimate).max() + 1e-8:
                labels.append(fit.mediator.label)
        return labels

    def _through(self, fit: MediatorFit, values: Floats) -> Floats:
        """The slopes in one mediator's coefficients. `values` are branches x profiles, for all the counterfactuals."""
        ends = np.cumsum([len(each.world_masks) for each in self.counterfactuals])
        slopes = self._of_levels if fit.mediator.has_levels else self._of_number
        parts = zip(self.counterfactuals, np.split(values, ends[:-1]), strict=True)
        return np.concatenate([slopes(fit, counterfactual, own) for counterfactual, own in parts], axis=1)

    def _of_number(self, fit: MediatorFit, counterfactual: Responding, by_shift: Floats) -> Floats:
        """A shift is the coefficients times the change in the mediator's design matrix."""
        label, mixing, everyone = fit.mediator.label, counterfactual.mixing, slice(0, len(self.rows))
        slopes = np.zeros((self._subgroups, len(mixing), len(fit.coefficients)))
        for causes, [branches] in counterfactual.paths.groups(label).items():
            columns, difference = counterfactual.difference(label, causes)
            slopes[..., columns] += self._summed(np.dot(mixing[:, branches], by_shift[branches]), difference, everyone)
        return slopes

    def _of_levels(self, fit: MediatorFit, counterfactual: Responding, cases: Floats) -> Floats:
        """The log odds as observed are the coefficients times x, and those at the target add a shift as above."""
        label, mixing, width = fit.mediator.label, counterfactual.mixing, fit.x.shape[1]
        slopes = np.zeros((self._subgroups, len(mixing), len(fit.coefficients) // width, width))
        groups = counterfactual.paths.groups(label)
        for span, changes in counterfactual.level_changes(self.rows):
            for causes, of_steps in groups.items():
                # The cases if everyone took one step, with the other mediators left to chance
                if_taken = [np.dot(mixing[:, x], cases[x, span] * changes.of_branches(x, label)) for x in of_steps]
                by_observed, by_target = changes.transition(label, causes).slopes(np.stack(if_taken, axis=1))
                columns, difference = counterfactual.difference(label, causes)
                slopes += self._summed(by_observed + by_target, fit.x, span)
                slopes[..., columns] += self._summed(by_target, difference, span)
        return slopes.reshape(*slopes.shape[:2], -1)

    def _summed(self, slopes: Floats, x: Floats, span: slice) -> Floats:
        """sum(slope x) in each subgroup. The last axis of `slopes` is a `span` of profiles, and x has every row."""
        sums, x = np.zeros((self._subgroups, *slopes.shape[:-1], x.shape[1])), x.T.take(self.rows[span], axis=1).T
        for start, stop, subgroup, _ in self.outcome.profiles.runs:
            if stop > span.start and start < span.stop:
                own = slice(max(start - span.start, 0), stop - span.start)
                sums[subgroup] += slopes[..., own] @ x[own]
        return sums

    @property
    def _subgroups(self) -> int:
        return self.outcome.ratios.numerator.shape[1]

    def _by_shift(self, fit: MediatorFit, arguments: tuple[Floats, ...]) -> Iterator[Floats]:
        """For each window, the slope in a number's shift of the cases in each branch, times the branch's chance."""
        step = self._standard_error(fit)
        while True:
            try:
                higher, lower = (self._at({}, {fit.mediator.label: each}) for each in (step, -step))
                break
            except AttribriskError:  # the step left the range in which some term is defined
                step /= 2
        for more, fewer in zip(higher.at_targets(*arguments), lower.at_targets(*arguments), strict=True):
            more *= higher.profiles.chances
            more -= np.multiply(fewer, lower.profiles.chances, out=fewer)
            yield np.divide(more, 2 * step, out=more)

    def _standard_error(self, fit: MediatorFit) -> float:
        """That of a typical shift among the subjects who move, in the scenario that has the largest."""
        label, variances = fit.mediator.label, []
        for counterfactual in self.counterfactuals:
            if groups := counterfactual.paths.groups(label):
                columns, difference = counterfactual.difference(label, max(groups))
                of_row = np.sum(np.dot(difference, fit.cov[np.ix_(columns, columns)]) * difference, axis=1)
                of_row = of_row[fit.mediator.population]
                variances.append(fit.shares @ of_row / (fit.shares @ (of_row > 0) or 1))
        return float(max(np.sqrt(max(variances)), 1e-6 * np.ptp(fit.mediator.values)))

    def _at(
        self, coefficients: Mapping[Hashable, Floats], nudges: Mapping[Hashable, float]
    ) -> CaseStatistic | RiskStatistic:
        """The outcome's statistic in the branches that `Responding.at` gives."""
        counterfactuals = [each.at(coefficients, nudges) for each in self.counterfactuals]
        profiles = self.outcome.profiles
        if any(each.moves_a_number for each in counterfactuals):
            worlds = side_by_side([each.worlds(self.coding, self.rows) for each in counterfactuals])
            profiles = replace(profiles, worlds=worlds, runs=[run._replace(worlds=worlds) for run in profiles.runs])
        if coefficients or any(each.paths.has_levels_after_a_number for each in counterfactuals):
            profiles = replace(profiles, chances=np.vstack([each.chances(self.rows) for each in counterfactuals]))
        return replace(self.outcome, profiles=profiles)

    @cached_property
    def _pickled(self) -> bytes:
        return pickling.dumps((self.outcome, self.counterfactuals, self.coding, self.rows))

    def __reduce__(self) -> tuple[Any, ...]:
        """For worker processes, which need the formulas too."""
        return _unpickled, (self._pickled,)


def _unpickled(stored: bytes) -> MediatedStatistic:
    return MediatedStatistic(*pickling.loads(stored))
