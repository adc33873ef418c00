"""Simulate a question's answers, to give confidence limits after a fit with Firth's penalty.

In sparse data an answer is far from linear in the coefficients, so limits from a standard error would be poor.
"""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.estimators.posing import Question
from attribrisk_py.models.algebra import expit
from attribrisk_py.models.fit import Fit
from attribrisk_py.progress import tracking
from attribrisk_py.variance.refitting import BATCH_ENTRIES

_FEWEST_DRAWS, _MOST_DRAWS = 1024, 8192
_WORK = 2**26  # array entries to spend on the draws, within those bounds


def simulate(question: Question, counts: Floats) -> Floats:
    """The answers for draws of the coefficients, and Bayesian bootstrap draws of the subjects' distribution.

    `counts` are the subjects in each analysed row. The seed is fixed, so that the same call gives the same limits.
    """
    (fit,) = question.fits
    statistic = question.statistic
    generator = np.random.default_rng(0)
    cost = max(statistic.cost, len(fit.model.weights))
    draws = int(np.clip(_WORK // cost, _FEWEST_DRAWS, _MOST_DRAWS))
    # Each step from the fitted coefficients is used with both signs, which lessens the noise.
    steps = generator.standard_normal((draws // 2, len(fit.beta))) @ np.linalg.cholesky(fit.cov).T
    batches = np.array_split(np.vstack([steps, -steps]), min(max(draws * cost // BATCH_ENTRIES, 1), draws // 2))
    subjects = np.bincount(question.profile, counts[question.rows])
    values = []
    with tracking("Draws", len(batches)) as tick:
        for batch in batches:
            weights = generator.gamma(subjects, size=(len(batch), len(subjects)))
            values.append(statistic.evaluate(fit.beta + _stretched(batch, fit), weights, fit.model.weights[None]))
            tick()
    return np.vstack(values)


def _stretched(steps: Floats, fit: Fit) -> Floats:
    """Lengthen normal steps where the logistic likelihood falls more slowly than its quadratic approximation.

    For example, one case in ten subjects is compatible with a far lower risk than the normal curve allows. The
    correction comes from the likelihood's cubic term. It is left out where it would shorten a step, since that tail is
    short enough already.
    """
    model = fit.model
    risk = expit(model.predictor.eta(fit.beta[None])[0])
    third_derivative = model.weights * risk * (1 - risk) * (1 - 2 * risk)
    cubic_score = -((steps @ model.predictor.x.T) ** 2 * third_derivative) @ model.predictor.x / 6
    return steps + cubic_score @ fit.cov * (np.sum(cubic_score * steps, axis=1) > 0)[:, None]
