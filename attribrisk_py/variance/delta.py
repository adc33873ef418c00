"""Variances that trust the model."""

import numpy as np

from attribrisk_py.variance.protocol import Variance, VarianceProblem


class Delta:
    """Benichou and Gail (1990) for case-control data, Basu and Landis (1995) for the other designs."""

    def __init__(self, authors: str) -> None:
        self._authors = authors

    def variance(self, problem: VarianceProblem) -> Variance:
        d, m, prospective = problem.influence()
        counted = d.T * problem.counts
        cross = counted @ m
        return Variance(prospective + counted @ d + cross + cross.T, f"delta method ({self._authors})")


class Prospective:
    """The exposure distribution is taken as known (Greenland and Drescher 1993)."""

    def variance(self, problem: VarianceProblem) -> Variance:
        return Variance(problem.influence().prospective, "prospective (the exposure distribution is taken as known)")


class NoVariance:
    def variance(self, problem: VarianceProblem) -> Variance:
        return Variance(np.full((len(problem.estimate),) * 2, np.nan), "none")
