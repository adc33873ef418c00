"""The answers to one question as a function of the coefficients and the weights, with their derivatives.

Such a function is a `Statistic`. Resampling evaluates it for each refit, and the delta method uses its `Expansion`.
`CaseStatistic` serves every question that has no horizon; `horizon.py` serves those that have one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.estimators import estimability
from attribrisk_py.estimators.formulas import Estimator
from attribrisk_py.estimators.prevalence import Calibration, Population, StudyIntercept
from attribrisk_py.estimators.profiles import Profiles
from attribrisk_py.estimators.ratios import OBSERVED, SIZE, Ratios
from attribrisk_py.models import separation
from attribrisk_py.progress import tracking


class Expansion(NamedTuple):
    """The answers and their first derivatives."""

    estimate: Floats
    direct: Floats  # profiles x answers: in the weight of a profile, with the fit held fixed
    gradient: Floats  # coefficients x answers: in the coefficients
    by_weight: Floats | None = None  # groups x answers: in the fit's weights, through a baseline hazard or an intercept
    by_total: Sequence[Floats] = ()  # for each window, answers x subgroups x totals: in the totals of `ratios.py`


class Statistic(Protocol):
    """What resampling needs in order to answer a question again under other weights.

    `weights` are those of the profiles. `fit_weights` are those of the model's groups, which gave the coefficients.
    """

    @property
    def cost(self) -> int:
        """The number of array entries that one replicate needs."""
        ...

    def evaluate(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        """The answers, as replicates x answers. Each argument has a row for each replicate."""
        ...

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        """Say for each profile whether its term is FINITE, infinite (UP) or UNDETERMINED when one fit is separated."""
        ...


@dataclass(frozen=True)
class CaseStatistic:
    """Ratios of sums of expected and observed cases, by one of the estimators in `formulas.py`."""

    estimator: Estimator
    ratios: Ratios
    profiles: Profiles
    y: Floats  # each profile's outcome
    size: Floats  # each profile's person-time, or 1 for a subject
    calibration: Calibration | None  # for a case-control study with a known prevalence
    scale: float  # the typical variance of one outcome
    intercept: StudyIntercept | None = None  # in place of `calibration`, if the profiles are not that study's own

    @property
    def cost(self) -> int:
        return max(self.profiles.cost, self.ratios.numerator[0].size)

    @property
    def answers(self) -> int:
        return len(self.ratios.numerator)

    @property
    def counted(self) -> Mask:
        """The profiles whose cases at the target enter the sums."""
        return (self.y > 0) | (not self.estimator.cases_only)

    def evaluate(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        """Add up sum(w (b - a)), sum(w b) and sum(w size) in each subgroup, and return their ratios."""
        weights, shift = self._population(beta, weights, fit_weights)
        totals = np.zeros((len(weights), *self.ratios.numerator.shape[1:]))
        for tile in self.profiles.tiles(beta, shift):
            a, b = self.estimator.cases(self.y[tile.span], tile)
            w, total = weights[:, tile.span, None], totals[:, tile.subgroup]
            total[:, :OBSERVED] += tile.weighted_mixing.total(np.subtract(b, a, out=a), w[:, :, 0])
            total[:, OBSERVED] += (np.atleast_2d(b) @ w)[:, 0, 0]
            total[:, SIZE] += w[:, :, 0] @ self.size[tile.span]
        return self.ratios.values(totals)

    def terms(self, beta: Floats, sample_weights: Floats, fit_weights: Floats) -> Floats:
        """What each profile adds to each total of averted cases, and last to the cases observed: totals x profiles."""
        weights, shift = self._population(beta[None], sample_weights[None], fit_weights[None])
        terms = np.empty((self.ratios.numerator.shape[2] - 1, len(self.y)))
        for tile in self.profiles.tiles(beta[None], shift):
            a, b = self.estimator.cases(self.y[tile.span], tile)
            terms[:-1, tile.span], terms[-1, tile.span] = tile.weighted_mixing.each((b - a)[0]), b
        return terms * weights

    def at_targets(self, beta: Floats, sample_weights: Floats, fit_weights: Floats) -> Iterator[Floats]:
        """Each profile's cases in each world, as worlds x profiles. `RiskStatistic` gives these for each window."""
        weights, shift = self._population(beta[None], sample_weights[None], fit_weights[None])
        cases = np.empty((len(self.profiles.worlds.included), len(self.y)))
        for tile in self.profiles.tiles(beta[None], shift):
            cases[:, tile.span] = self.estimator.cases(self.y[tile.span], tile)[0][0] * weights[:, tile.span]
        yield cases

    def expand(self, beta: Floats, sample_weights: Floats, fit_weights: Floats) -> Expansion:
        """The answers for the full sample, with their derivatives by the chain rule."""
        population = self._population(beta[None], sample_weights[None], fit_weights[None])
        weights, ratios = population.weights[0], self.ratios
        terms = np.empty((len(self.y), ratios.numerator.shape[2]))
        terms[:, SIZE] = self.size
        slopes = np.zeros((*ratios.numerator.shape[1:], len(beta) + 1))  # of each total; the last is for the shift
        with tracking("Targets", sum(1 for run in self.profiles.runs for _ in self.profiles.spans(run))) as tick:
            for tile in self.profiles.tiles(beta[None], population.shift):
                a, b = self.estimator.cases(self.y[tile.span], tile)
                a, b, w = a[0], b.reshape(1, -1), weights[tile.span]
                terms[tile.span, :OBSERVED] = tile.weighted_mixing.each(b - a).T
                terms[tile.span, OBSERVED] = b
                a_by_ratio, a_by_eta, b_by_eta = self.estimator.slopes(a, b)
                slopes[tile.subgroup, :OBSERVED] -= tile.ratio_gradient(w * tile.weighted(a_by_ratio))
                if np.ndim(b_by_eta):
                    by_eta = np.vstack([tile.weighted_mixing.each(b_by_eta - a_by_eta), b_by_eta])
                    slopes[tile.subgroup, :SIZE] += tile.observed_gradient(w * by_eta)
                tick()
        expansion = through_ratios(ratios, self.profiles, weights, terms, slopes)
        direct, gradient, by_shift = expansion.direct, expansion.gradient[:-1], expansion.gradient[-1]
        if self.calibration is not None:
            rows = self.profiles.predictor
            eta, jacobian = rows.eta(beta[None])[0], rows.jacobian(beta[None])
            direct, by_eta = self.calibration.influence(self.y, eta, sample_weights, population, direct, by_shift)
            gradient = gradient + jacobian.total(by_eta.T).T
        elif self.intercept is not None:
            by_weight, through_shift = self.intercept.slopes(beta, fit_weights, by_shift)
            return expansion._replace(gradient=gradient + through_shift, by_weight=by_weight)
        return expansion._replace(direct=direct, gradient=gradient)

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        return estimability.faults(self.profiles, self.estimator, beta, limit, self.scale) * self.counted

    def _population(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Population:
        """The weights and shift of the log odds that make the sample stand for its population."""
        if self.intercept is not None:
            return Population(weights, self.intercept.shift(beta, fit_weights))
        if self.calibration is None:
            return Population(weights, np.zeros((len(beta), 1)))
        return self.calibration.population(self.y, self.profiles.predictor.eta(beta), weights)


def through_ratios(ratios: Ratios, profiles: Profiles, weights: Floats, terms: Floats, slopes: Floats) -> Expansion:
    """Carry derivatives from the totals through to the answers, which are ratios of them.

    `terms` is what one subject of each profile adds to each total, and `slopes` are the totals' derivatives in the
    coefficients.
    """
    totals = np.zeros(ratios.numerator.shape[1:])
    for start, stop, subgroup, _ in profiles.runs:
        totals[subgroup] += weights[start:stop] @ terms[start:stop]
    by_total = ratios.slopes(totals)
    direct = np.vstack([terms[start:stop] @ by_total[:, subgroup].T for start, stop, subgroup, _ in profiles.runs])
    gradient = np.tensordot(slopes, by_total, ((0, 1), (1, 2)))
    return Expansion(ratios.values(totals[None])[0], direct, gradient, by_total=[by_total])
