"""Make a case-control sample stand for a population with a known prevalence.

The sample is weighted to the population, and the intercept is shifted to fit the prevalence. Both depend on the sample,
so each replicate does them again, and the influence values allow for them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.models.algebra import expit, shift_to_mean
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.study import Study


class Population(NamedTuple):
    """The weights that make a sample stand for its population, and the amount to add to its log odds."""

    weights: Floats
    shift: Floats


class Calibration(Protocol):
    """A way to go from a case-control sample to its population."""

    def population(self, y: Floats, eta: Floats, weights: Floats) -> Population:
        """The population's weights and shift for each replicate, which is a row of `eta` and `weights`."""
        ...

    def influence(
        self, y: Floats, eta: Floats, weights: Floats, population: Population, by_weight: Floats, by_shift: Floats
    ) -> tuple[Floats, Floats]:
        """Turn derivatives in the population's weights and shift into those in the sample's weights and eta."""
        ...


@dataclass(frozen=True)
class FromBoth:
    """For unmatched controls: cases and controls each stand for their part of the population.

    The shift makes the population's mean fitted risk equal to the prevalence.
    """

    prevalence: float

    def population(self, y: Floats, eta: Floats, weights: Floats) -> Population:
        cases, controls = (weights @ y)[:, None], (weights @ (1 - y))[:, None]
        weights = weights * np.where(y == 1, self.prevalence / cases, (1 - self.prevalence) / controls)
        return Population(weights, shift_to_mean(eta, weights, self.prevalence, 4e-15 * self.prevalence))

    def influence(
        self, y: Floats, eta: Floats, weights: Floats, population: Population, by_weight: Floats, by_shift: Floats
    ) -> tuple[Floats, Floats]:
        calibrated, risk = population.weights[0], expit(eta + population.shift[0])
        slope = calibrated * risk * (1 - risk)
        by_mean_risk = by_shift / slope.sum()
        direct = by_weight - np.outer(risk, by_mean_risk)
        for outcome in (y == 0, y == 1):
            direct[outcome] -= np.average(direct[outcome], axis=0, weights=weights[outcome])
        return direct * (calibrated / weights)[:, None], -np.outer(slope, by_mean_risk)


@dataclass(frozen=True)
class FromCases:
    """For matched controls, who resemble the cases and not the population: each case stands for 1 / risk people.

    The shift makes the mean of 1 / risk over the cases equal to 1 / prevalence.
    """

    prevalence: float

    def population(self, y: Floats, eta: Floats, weights: Floats) -> Population:
        lowest = eta.min(axis=1, keepdims=True)
        against = np.exp(lowest - eta)  # the odds against, before the shift
        scale = np.sum(weights * against, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True) / self._mean_odds
        return Population(weights * (1 + against / scale), np.log(scale) - lowest)

    def influence(
        self, y: Floats, eta: Floats, weights: Floats, population: Population, by_weight: Floats, by_shift: Floats
    ) -> tuple[Floats, Floats]:
        against = np.exp(-eta - population.shift[0])
        by_mean = (by_shift - (weights * against) @ by_weight) / (weights @ against)
        direct = by_weight * (1 + against)[:, None] + np.outer(against - self._mean_odds, by_mean)
        return direct, -(weights * against)[:, None] * (by_weight + by_mean)

    @property
    def _mean_odds(self) -> float:
        """The population's non-cases for each case."""
        return 1 / self.prevalence - 1


def calibration_of(study: Study) -> Calibration | None:
    prevalence = study.sampling.design.prevalence
    if prevalence is None:
        return None
    return FromCases(prevalence) if study.sampling.controls_are_matched else FromBoth(prevalence)


@dataclass(frozen=True)
class StudyIntercept:
    """The shift that fits a study to its prevalence, for a question about other rows.

    Like a Cox model's baseline hazard, it is a function of the coefficients and of the weights of the fit's groups.
    """

    calibration: Calibration
    patterns: Linear  # those of the study that the calibration uses
    y: Floats
    members: Any  # sparse patterns x groups: the weight that a pattern gets from each unit of a group's

    @classmethod
    def of(cls, calibration: Calibration, study: Study, layout: Layout) -> "StudyIntercept":
        from scipy import sparse

        rows = np.flatnonzero(study.y) if isinstance(calibration, FromCases) else np.arange(len(study.y))
        used, pattern = np.unique(layout.patterns.of_row[rows], return_inverse=True)
        group, weights = layout.group[rows], layout.model.weights
        shares = study.sampling.weight[rows] / weights[group]
        members = sparse.csr_array((shares, (pattern, group)), (len(used), len(weights)))
        return cls(calibration, layout.predictor.take(used), study.y[layout.patterns.first[used]], members)

    def shift(self, beta: Floats, fit_weights: Floats) -> Floats:
        """For each replicate, which is a row of the arguments."""
        return self.calibration.population(self.y, self.patterns.eta(beta), (self.members @ fit_weights.T).T).shift

    def slopes(self, beta: Floats, fit_weights: Floats, by_shift: Floats) -> tuple[Floats, Floats]:
        """Turn derivatives in the shift into those in the groups' weights, and in the coefficients."""
        eta, weights = self.patterns.eta(beta[None]), self.members @ fit_weights
        population = self.calibration.population(self.y, eta, weights[None])
        no_other = np.zeros((len(self.y), len(by_shift)))
        by_weight, by_eta = self.calibration.influence(self.y, eta[0], weights, population, no_other, by_shift)
        return self.members.T @ by_weight, self.patterns.jacobian(beta[None]).total(by_eta.T).T
