"""Replicate weights that come with a survey."""

from functools import partial

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.study.units import SuppliedReplicates
from attribrisk_py.variance.method import Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem
from attribrisk_py.variance.spread import spread


class Supplied:
    def __init__(self, replicates: SuppliedReplicates) -> None:
        self._replicates = replicates

    def variance(self, problem: VarianceProblem) -> Variance:
        given = self._replicates
        values = problem.replicate(len(given.factors), partial(_rows, given.factors))
        cov = spread(values, given.scales, centre=problem.estimate if given.about_estimate else None)
        method = Method("other", f"{len(values):,} supplied {given.name} replicate weights")
        return described(cov, method, replicates=values)


def _rows(factors: Floats, batch: range, _: np.random.Generator) -> Floats:
    return factors[batch.start : batch.stop]
