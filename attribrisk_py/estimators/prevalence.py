"""Make a case-control sample stand for a population with a known prevalence.

The sample is weighted to the population, and the intercept is shifted to fit the prevalence. Both depend on the sample,
so each replicate does them again, and the influence values allow for them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.models.algebra import expit, shift_to_mean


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
