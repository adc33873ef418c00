"""Newton's method for many weight vectors at once, so that resampling needs no loop over replicates.

The coefficients are on a scale where sum(w x x') is the identity, so no tolerance here depends on a column's units.

A step's *reach* is the most that it moves any row's log odds. The curvature of these likelihoods changes by at most the
factor exp(reach). That tells us, without another pass over the data, when a step is sure to go uphill, when the
information matrix is still good, and when the next step would be too small to matter.
"""

from typing import NamedTuple, Protocol

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.progress import tracking

_RIDGE = 1e-12  # keeps the equations solvable where the data say nothing
_FLAT = 1e-10  # curvature below this, relative to the outcome's variance, is a coefficient on its way to infinity
_SETTLED = 1e-15  # squared distance from the maximum, in standard errors
_REUSE = 0.01  # the reach after which the information is computed again
_SURE = 1.0  # a step of at most this reach goes uphill
_FIRST_RADIUS = 8.0  # the most reach that a step is allowed, unless the step before it was long too


class Derivatives(NamedTuple):
    """The gradient and minus the Hessian of an objective, for each replicate."""

    score: Floats
    information: Floats | None  # None if it was not asked for
    metric: Floats  # sum(w x x'), with the Jacobian for x


class Objective(Protocol):
    """What the solver maximises. `beta` has a row for each row of `weights`, or one row for all."""

    scale: float  # the typical variance of one outcome
    concave: bool  # if not, every step gets fresh information and is checked for going uphill

    def value(self, beta: Floats, weights: Floats) -> Floats: ...
    def derivatives(self, beta: Floats, weights: Floats, information: bool = True) -> Derivatives: ...
    def reach(self, beta: Floats, step: Floats) -> Floats: ...


class Solution(NamedTuple):
    """Where the solver stopped, with a row for each replicate."""

    beta: Floats
    converged: Mask
    iterations: Ints
    curvature: Floats  # the information relative to the metric and the outcome's variance; near singular at a limit


def maximise(objective: Objective, weights: Floats, start: Floats, iterations: int = 200) -> Solution:
    """Maximise the objective under each row of `weights`, or follow it to its limit at infinity."""
    count, width = len(weights), start.shape[1]
    beta = np.broadcast_to(start, (count, width)).copy()
    converged = np.zeros(count, dtype=bool)
    steps = np.zeros(count, dtype=int)
    information = np.zeros((count, width, width))
    metrics = np.zeros((count, width, width))
    moved = np.full(count, np.inf)  # the total reach since the information was computed
    radius = np.full(count, _FIRST_RADIUS)
    active, current = np.arange(count), start  # the replicates that are still moving, and their coefficients
    with tracking("Fitting") as tick:
        for _ in range(iterations):
            refresh = moved[active].max() > _REUSE or not objective.concave
            score, fresh, metric = objective.derivatives(current, weights, refresh)
            if fresh is not None:
                information[active], metrics[active], moved[active] = fresh, metric, 0.0
            step = _solve(_ridged(objective, information[active], metric), score)
            gain = np.sum(score * step, axis=1)
            reach = objective.reach(current, step)
            done = _is_settled(gain, moved[active] + reach) | _is_flat(objective, gain, step, metric)
            fraction = _safe_fraction(objective, current, step, weights, reach, radius[active], done)

            beta[active] += fraction[:, None] * step
            steps[active] += 1
            moved[active] += fraction * reach
            radius[active] = np.maximum(2 * fraction * reach, _FIRST_RADIUS)
            converged[active] = done & np.isfinite(gain)

            going = ~done & (fraction > 0)
            if not going.any():
                break
            if not going.all():
                active, weights = active[going], weights[going]
            current = beta[active]
            tick()
    size = np.sqrt(np.diagonal(metrics, axis1=1, axis2=2))
    return Solution(beta, converged, steps, information / (objective.scale * size[:, :, None] * size[:, None, :]))


def equations(objective: Objective, beta: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The information and the score of one fit, as the solver sees them."""
    score, information, metric = objective.derivatives(beta[None], weights[None])
    assert information is not None
    return _ridged(objective, information, metric)[0], score[0]


def next_step(objective: Objective, beta: Floats, weights: Floats) -> Floats:
    """The Newton step from one fit's `beta`. It is next to nothing at a finite maximum."""
    information, score = equations(objective, beta, weights)
    return _solve(information[None], score[None])[0]


def _is_settled(gain: Floats, reach: Floats) -> Mask:
    """Whether this step will end at the maximum. `reach` counts from where the information was computed.

    `gain` is the step's squared length in standard errors. The information is wrong by a share of about `reach`, and so
    is the step.
    """
    return np.minimum(reach, 1.0) ** 2 * gain < _SETTLED


def _is_flat(objective: Objective, gain: Floats, step: Floats, metric: Floats) -> Mask:
    """Whether the step gains next to nothing for its length, as when a coefficient is on its way to infinity."""
    length = np.sum(step * (metric @ step[:, :, None])[:, :, 0], axis=1)
    return gain < _FLAT * (objective.scale * length + 0.1 * min(objective.scale, 1.0))


def _safe_fraction(
    objective: Objective, beta: Floats, step: Floats, weights: Floats, reach: Floats, radius: Floats, done: Mask
) -> Floats:
    """The share of each step to take, so that it stays within its radius and does not go downhill."""
    fraction = np.minimum(radius / reach, 1.0)
    doubtful = np.flatnonzero((reach > _SURE) & ~done if objective.concave else np.isfinite(reach))
    if len(doubtful):
        origin = beta if len(beta) == 1 else beta[doubtful]
        fraction[doubtful] = _backtrack(objective, origin, step[doubtful], weights[doubtful], fraction[doubtful])
    return fraction


def _ridged(objective: Objective, information: Floats, metric: Floats) -> Floats:
    return information + _RIDGE * objective.scale * metric


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(np.nan_to_num(matrices), hermitian=True) @ vectors[:, :, None])[:, :, 0]


def _backtrack(objective: Objective, beta: Floats, step: Floats, weights: Floats, fraction: Floats) -> Floats:
    """Halve each fraction of a step until it does not go downhill; 0 if none will do."""
    before = objective.value(beta, weights)
    floor = before - 1e-13 * (np.abs(before) + 1)
    beta = np.broadcast_to(beta, step.shape)
    trying = np.arange(len(step))
    for _ in range(40):
        after = objective.value(beta[trying] + fraction[trying, None] * step[trying], weights[trying])
        trying = trying[~(after >= floor[trying])]
        if not len(trying):
            break
        fraction[trying] /= 2
    fraction[trying] = 0.0
    return fraction
