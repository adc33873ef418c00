"""Limits for sparse data, where an answer is far from linear in the coefficients."""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.estimators.posing import Question
from attribrisk_py.models.algebra import expit
from attribrisk_py.models.fit import Fit
from attribrisk_py.progress import tracking
from attribrisk_py.variance.refitting import BATCH_ENTRIES

_MOST, _FEWEST, _WORK = 8192, 1024, 2**26


def simulate(question: Question, counts: Floats) -> Floats:
    """The answers for draws of the coefficients, and Bayesian bootstrap draws of the subjects' distribution.

    The stream is fixed, so that the same call gives the same limits.
    """
    (fit,), statistic, generator = question.fits, question.statistic, np.random.default_rng(0)
    cost = max(statistic.cost, len(fit.model.weights))
    total = int(np.clip(_WORK // cost, _FEWEST, _MOST))
    half = generator.standard_normal((total // 2, len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
    subjects = np.bincount(question.profile, counts[question.rows])
    batches = np.array_split(np.vstack([half, -half]), min(max(total * cost // BATCH_ENTRIES, 1), total // 2))
    values = []
    with tracking("Draws", len(batches)) as tick:
        for batch in batches:
            weights = generator.gamma(subjects, size=(len(batch), len(subjects)))
            values.append(statistic.evaluate(fit.beta + _stretched(batch, fit), weights, fit.model.weights[None]))
            tick()
    return np.vstack(values)


def _stretched(steps: Floats, fit: Fit) -> Floats:
    """Normal steps, lengthened where the logistic likelihood falls more slowly than its quadratic approximation.

    One case in ten subjects fits a far lower risk than the normal curve allows. The correction is that of the
    likelihood's cubic term. Where it would shorten a step it is left out, since that tail is short enough already.
    """
    model = fit.model
    risk = expit(model.predictor.eta(fit.beta[None])[0])
    third = model.weights * risk * (1 - risk) * (1 - 2 * risk)
    pull = -((steps @ model.predictor.x.T) ** 2 * third) @ model.predictor.x / 6
    return steps + pull @ fit.cov * (np.sum(pull * steps, axis=1) > 0)[:, None]
