"""What a fit still determines when some coefficients are infinite (Albert and Anderson 1984; Geyer 2009).

A row is *separated* if its fitted probability goes to 0 or 1, as at a level with no cases. The solver then follows the
likelihood towards a *limit*. An attributable risk is often finite there although some odds ratios are not, so it is
worth finding out which contrasts of the coefficients are finite.

The rows that are not separated fix the coefficients up to a null space. Within it the likelihood rises along every
direction that moves each separated row towards its outcome. So a contrast has a finite limit if it is orthogonal to the
null space, and goes to infinity if it is a non-negative combination of the separated rows. Otherwise it has no limit:
its value would depend on the path that the solver took.
"""

from dataclasses import dataclass, field

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.models.model import Model
from attribrisk_py.models.newton import Solution, next_step

FINITE, UP, DOWN, UNDETERMINED = 0, 1, -1, 2  # a contrast's fate. UP is +infinity, and DOWN is -infinity
ZERO = 1e-6  # a smaller move counts as none, along a direction that moves the farthest row by 1
_SUSPECT = 1e-6  # a smaller eigenvalue of the curvature suggests separation
_STILL_MOVING = 0.01  # a row that the next step would move by more than this is on its way to infinity


@dataclass(frozen=True)
class Limit:
    """The directions in which a fit's coefficients are infinite or undetermined."""

    directions: Floats  # one row for each dimension of the null space
    cone: Floats  # the separated rows, seen along those directions
    separated: Mask  # for each row of the likelihood
    _known: dict[bytes, int] = field(default_factory=dict)  # the fates that have been worked out

    def fates(self, moves: Floats) -> Ints:
        """Where each contrast goes, given how it moves along the directions (the last axis)."""
        fates = np.full(moves.shape[:-1], FINITE)
        moving = np.abs(moves).max(axis=-1) > ZERO
        if moving.any():
            kinds, which = _kinds(moves[moving])
            fates[moving] = np.array([self._fate(kind) for kind in kinds])[which]
        return fates

    def _fate(self, move: Floats) -> int:
        key = move.tobytes()
        if key not in self._known:
            up, down = self._in_cone(move), self._in_cone(-move)
            if up == down:
                self._known[key] = UNDETERMINED
            else:
                self._known[key] = UP if up else DOWN
        return self._known[key]

    def _in_cone(self, move: Floats) -> bool:
        """Whether a unit vector is a non-negative combination of the separated rows."""
        if not len(self.cone):
            return False
        if (self.cone @ move).max() > 1 - 1e-9:  # it is one of them
            return True
        if len(move) == 1:
            return False
        from scipy.optimize import lsq_linear

        fit = lsq_linear(self.cone.T, move, bounds=(0, np.inf), method="bvls")
        return bool(np.linalg.norm(fit.fun) < 1e-5 and fit.x.sum() < 1e4)


def suspects(solution: Solution) -> Mask:
    """The fits whose information is nearly singular."""
    curvature = np.where(np.isfinite(solution.curvature), solution.curvature, 0.0)
    shifted = curvature - _SUSPECT * np.eye(solution.beta.shape[1])
    # Most batches have no suspect, and a Cholesky factorisation shows that sooner than the eigenvalues do.
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(shifted)[:, 0] < 0
    return np.zeros(len(shifted), dtype=bool)


def find_limit(model: Model, beta: Floats, weights: Floats) -> Limit | None:
    """The limit of one fit, or None if every coefficient is finite and determined."""
    eta = model.predictor.eta(beta[None])[0]
    jacobian = model.predictor.jacobian(beta[None]).values.reshape(model.predictor.x.shape)
    pinned = model.on_boundary(beta[None])[0]
    if pinned.any():  # a relative risk of 0 ties finite coefficients together, and sends none to infinity
        jacobian[pinned] /= np.abs(jacobian[pinned]).max(axis=1, keepdims=True) / np.abs(jacobian[~pinned]).max()
    contrasts, group, finite = model.likelihood.evidence(eta, weights, jacobian)
    present = weights[group] > 0
    # Along a continuous term the solver stops while the nearest rows are still moving, as its next step shows.
    on_their_way = contrasts @ next_step(model, beta, weights) > _STILL_MOVING
    separated = (model.likelihood.separated(eta, weights) | on_their_way) & present & ~pinned
    size = np.abs(contrasts).max(axis=0)
    size[size == 0] = 1.0
    finite = (contrasts[present & ~separated] if finite is None else finite) / size
    directions = _null_space(finite) / size
    if not len(directions):
        return None
    moves = contrasts @ directions.T
    farthest = np.abs(moves).max(axis=0)
    farthest[farthest < ZERO] = 1.0
    moves /= farthest
    separated &= np.abs(moves).max(axis=1) > ZERO
    return Limit(directions / farthest[:, None], _kinds(moves[separated])[0], separated)


def _null_space(contrasts: Floats) -> Floats:
    """The directions that change none of the contrasts, one in each row. It overwrites `contrasts`, to save memory."""
    length = np.linalg.norm(contrasts, axis=1, keepdims=True)
    contrasts /= np.where(length > 1e-12, length, np.inf)
    values, vectors = np.linalg.eigh(contrasts.T @ contrasts)
    return vectors[:, values < 1e-12 * max(values[-1], 1.0)].T


def _kinds(moves: Floats) -> tuple[Floats, Ints]:
    """The distinct directions among some vectors, and which one each has."""
    unit = moves / np.linalg.norm(moves, axis=1, keepdims=True)
    # Each row's bytes are its key. Adding 0.0 turns -0.0 into 0.0.
    keys = np.ascontiguousarray(unit.round(6) + 0.0).view(f"V{8 * moves.shape[1]}")[:, 0]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return unit[first], which
