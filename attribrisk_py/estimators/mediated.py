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

_INFINITE_WEIGHT = 1e6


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
        for i in np.flatnonzero(np.isfinite(beta).all(axis=1)):
            own, *others = np.split(beta[i], beta.shape[1] - np.cumsum(sizes[::-1])[::-1])
            try:
                statistic = self._at(dict(zip(self.counterfactuals[0].fits, others, strict=True)), {})
            except AttribriskError:
                continue
            if statistic.profiles.weights_at_target[:, weights[i] > 0].max(initial=0) < _INFINITE_WEIGHT:
                values[i] = statistic.evaluate(own[None], weights[None, i], fit_weights[None, i])
        return values

    def terms(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        return self.outcome.terms(beta, weights, fit_weights)

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        return self.outcome.faults(which_fit, beta, limit, fit_weights)

    def expand(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Expansion:
        """The outcome's expansion at its own `beta`, with the mediators' coefficients added to the gradient."""
        expansion = self.outcome.expand(beta, weights, fit_weights)
        gradients = [expansion.gradient]
        for fit in self.fits:
            by_window = zip(self._slopes(fit, beta, weights, fit_weights), expansion.by_total, strict=True)
            gradients.append(np.hstack([self._gradient(fit, slopes, by_total) for slopes, by_total in by_window]))
        return expansion._replace(gradient=np.vstack(gradients))

    def _slopes(self, fit: MediatorFit, *arguments: Floats) -> Iterator[Floats]:
        """For each window, the slope of the cases at the target in the mediator's shift or its log weight."""
        label, step = fit.mediator.label, 0.0 if fit.mediator.has_levels else self._standard_error(fit)
        if not step:
            return self.outcome.at_targets(*arguments)
        while True:
            try:
                higher, lower = (self._at({}, {label: each}).at_targets(*arguments) for each in (step, -step))
            except AttribriskError:  # the step left the range in which some term is defined
                step /= 2
            else:
                return ((a - b) / (2 * step) for a, b in zip(higher, lower, strict=True))

    def _gradient(self, fit: MediatorFit, slopes: Floats, by_total: Floats) -> Floats:
        """Coefficients x answers. `slopes` are worlds x profiles, and `by_total` answers x subgroups x totals."""
        of_averted = np.zeros((by_total.shape[1], by_total.shape[2] + OBSERVED, len(fit.coefficients)))
        first_world = first_total = 0
        for counterfactual in self.counterfactuals:
            mixing = counterfactual.plan.mixing
            for subset, worlds in counterfactual.paths.worlds_by_response(fit.mediator.label).items():
                mixed = np.dot(mixing[:, worlds], slopes[first_world + np.array(worlds)])
                totals = slice(first_total, first_total + len(mixing))
                of_averted[:, totals] -= self._in_coefficients(mixed, counterfactual, fit, subset, len(of_averted))
            first_total, first_world = first_total + len(mixing), first_world + mixing.shape[1]
        return np.tensordot(of_averted, by_total[..., :OBSERVED], ((0, 1), (1, 2)))

    def _in_coefficients(
        self, slopes: Floats, counterfactual: Responding, fit: MediatorFit, subset: int, subgroups: int
    ) -> Floats:
        """Carry `slopes` (totals x profiles) on to a mediator's coefficients, as subgroups x totals x coefficients.

        With x its design matrix and d the change in that, a shift has the slope d. In the coefficients of a level with
        the chances p as observed and p* at the target, a log weight has the slope (p - p*) x + (has the level - p*) d.
        """
        label, width = fit.mediator.label, fit.x.shape[1]
        columns, difference = counterfactual.difference(label, subset)
        found = np.zeros((subgroups, len(slopes), len(fit.coefficients) // width, width))
        for start, stop, subgroup, _ in self.outcome.profiles.runs:
            rows, own = self.rows[start:stop], slopes[:, start:stop]
            d = difference.T.take(rows, axis=1).T
            if not fit.mediator.has_levels:
                found[subgroup, :, 0][:, columns] += own @ d
                continue
            x, level = fit.x.T.take(rows, axis=1).T, fit.mediator.values.codes[rows]
            at_target, observed = (counterfactual.chances(label, each)[1:].take(rows, axis=1) for each in (subset, 0))
            for i, of_level in enumerate(found[subgroup].swapaxes(0, 1)):
                of_level += own * (observed[i] - at_target[i]) @ x
                of_level[:, columns] += own * ((level == i + 1) - at_target[i]) @ d
        return found.reshape(subgroups, len(slopes), -1)

    def _standard_error(self, fit: MediatorFit) -> float:
        """That of a typical shift among the subjects who move, in the scenario that has the largest."""
        rows, variances = fit.mediator.population, [0.0]
        for counterfactual in self.counterfactuals:
            if subsets := counterfactual.paths.worlds_by_response(fit.mediator.label):
                columns, difference = counterfactual.difference(fit.mediator.label, max(subsets))
                of_row = np.sum(difference @ fit.cov[np.ix_(columns, columns)] * difference, axis=1)[rows]
                variances.append(fit.shares @ of_row / (fit.shares @ (of_row > 0) or 1))
        if len(variances) == 1:
            return 0.0
        return float(max(np.sqrt(max(variances)), 1e-6 * np.ptp(fit.mediator.values)))

    def _at(
        self, coefficients: Mapping[Hashable, Floats], nudges: Mapping[Hashable, float]
    ) -> CaseStatistic | RiskStatistic:
        """The outcome's statistic in the worlds that `Responding.at` gives."""
        counterfactuals, profiles = (
            [each.at(coefficients, nudges) for each in self.counterfactuals],
            self.outcome.profiles,
        )
        if any(each.moves_a_number for each in counterfactuals):
            worlds = side_by_side([each.worlds(self.coding, self.rows) for each in counterfactuals])
            profiles = replace(profiles, worlds=worlds, runs=[run._replace(worlds=worlds) for run in profiles.runs])
        weights = np.vstack([each.weights(self.rows) for each in counterfactuals])
        return replace(self.outcome, profiles=replace(profiles, weights_at_target=weights))

    @cached_property
    def _pickled(self) -> bytes:
        return pickling.dumps((self.outcome, self.counterfactuals, self.coding, self.rows))

    def __reduce__(self) -> tuple[Any, ...]:
        """For worker processes, which need the formulas too."""
        return _unpickled, (self._pickled,)


def _unpickled(stored: bytes) -> MediatedStatistic:
    return MediatedStatistic(*pickling.loads(stored))
