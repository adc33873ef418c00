"""The linearised variance, which does not trust the model (Binder 1983; Graubard and Fears 2005)."""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.variance.problem import Problem
from attribrisk_py.variance.protocol import Variance


class Sandwich:
    def variance(self, problem: Problem) -> Variance:
        units, u = problem.units, centred_influence(problem)
        sizes = units.stratum_sizes
        factor = sizes / np.maximum(sizes - 1, 1) * (1.0 if units.correction is None else units.correction)
        method = "linearised (sandwich)" if units.is_survey else "sandwich"
        return Variance((u.T * (units.count * factor[units.stratum])) @ u, f"{method}, over {units.name}")


def centred_influence(problem: Problem) -> Floats:
    """d + m, less its mean in the unit's stratum. A unit alone in its stratum is centred at the mean of all."""
    d, m, _ = problem.influence()
    u, sizes, counts = d + m, problem.units.stratum_sizes, problem.counts
    means = np.column_stack([np.bincount(problem.strata, counts * column) / sizes for column in u.T])
    means[sizes == 1] = counts @ u / counts.sum()
    return u - means[problem.strata]
