"""The linearised variance, which does not trust the model (Binder 1983)."""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.variance.method import Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem


class Sandwich:
    def variance(self, problem: VarianceProblem) -> Variance:
        u = centred_influence(problem)
        cov = (u.T * (problem.counts * stratum_factors(problem)[problem.strata])) @ u
        name = "sandwich" if problem.corrections is None else "linearised (sandwich)"
        return described(cov, Method("sandwich", name, f"over {problem.unit}"))


def stratum_factors(problem: VarianceProblem) -> Floats:
    """n / (n - 1) for each stratum, times a survey's correction for a finite population."""
    sizes = np.bincount(problem.strata, problem.counts)
    return sizes / np.maximum(sizes - 1, 1) * (1.0 if problem.corrections is None else problem.corrections)


def centred_influence(problem: VarianceProblem) -> Floats:
    """Each unit's whole influence, less the mean of its stratum, or of all units if it is alone in its stratum."""
    direct, through_model, _ = problem.influence()
    u, counts = direct + through_model, problem.counts
    sizes = np.bincount(problem.strata, counts)
    means = np.column_stack([np.bincount(problem.strata, counts * column) / sizes for column in u.T])
    means[sizes == 1] = counts @ u / counts.sum()
    return u - means[problem.strata]
