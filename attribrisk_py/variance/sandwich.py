"""The linearised variance, which does not trust the model (Binder 1983)."""

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.variance.method import Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem


class Sandwich:
    def variance(self, problem: VarianceProblem) -> Variance:
        errors = unit_errors(whole_influence(problem), problem.counts, problem.strata, problem.corrections)
        name = "sandwich" if problem.corrections is None else "linearised (sandwich)"
        return described(errors.T @ errors, Method("sandwich", name, f"over {problem.unit}"))


def whole_influence(problem: VarianceProblem) -> Floats:
    direct, through_model, _ = problem.influence()
    return direct + through_model


def unit_errors(influence: Floats, counts: Floats, strata: Ints, corrections: Floats | None) -> Floats:
    """What each unit adds to the error of each answer. Their squares sum to the variance."""
    sizes = np.bincount(strata, counts)
    factors = sizes / np.maximum(sizes - 1, 1) * (1.0 if corrections is None else corrections)
    errors = centred(influence, counts, strata)
    errors *= np.sqrt(counts * factors[strata])[:, None]
    return errors


def centred(influence: Floats, counts: Floats, strata: Ints) -> Floats:
    """Each unit's influence, less the mean of its stratum, or of all units if it is alone in its stratum."""
    sizes = np.bincount(strata, counts)
    means = np.column_stack([np.bincount(strata, counts * column) / sizes for column in influence.T])
    means[sizes == 1] = counts @ influence / counts.sum()
    return influence - means[strata]
