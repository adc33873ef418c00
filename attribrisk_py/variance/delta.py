"""Variances that trust the model."""

import numpy as np

from attribrisk_py.variance.method import NO_VARIANCE, Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem


class Delta:
    """Benichou and Gail (1990) for case-control data, Basu and Landis (1995) for the other designs."""

    def __init__(self, authors: str) -> None:
        self._authors = authors

    def variance(self, problem: VarianceProblem) -> Variance:
        direct, through_model, prospective = problem.influence()
        counted = direct.T * problem.counts
        cross = counted @ through_model
        cov = prospective + counted @ direct + cross + cross.T
        return described(cov, Method("delta", f"delta method ({self._authors})"))


class Prospective:
    """The exposure distribution is taken as known (Greenland and Drescher 1993)."""

    method = Method("prospective", "prospective (the exposure distribution is taken as known)")

    def variance(self, problem: VarianceProblem) -> Variance:
        return described(problem.influence().prospective, self.method)


class NoVariance:
    def variance(self, problem: VarianceProblem) -> Variance:
        count = len(problem.estimate)
        return described(np.full((count, count), np.nan), NO_VARIANCE)
