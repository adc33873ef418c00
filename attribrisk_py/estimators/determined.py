"""Whether a fit with aliased or infinite coefficients still determines the cases expected at a target."""

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.estimators.formulas import Estimator
from attribrisk_py.estimators.profiles import Profiles
from attribrisk_py.models import separation
from attribrisk_py.models.aliasing import Basis

FAR = 13.0  # log odds at which a probability is at its limit to six digits


def aliased(profiles: Profiles, basis: Basis, counted: Mask) -> tuple[int, int] | None:
    """A profile whose target leaves the space that the observed rows span, and the dropped column that it would need."""
    worlds = profiles.worlds
    null = np.vstack([basis.null, np.zeros(basis.null.shape[1])])[worlds.columns]
    reached = np.flatnonzero(np.abs(null).max(axis=1, initial=0) > 1e-12)
    for dropped in np.flatnonzero(
        np.abs(worlds.increments[:, reached]).max(axis=0) @ np.abs(null[reached]) > separation.ZERO
    ):
        for run, span in ((each, span) for each in profiles.runs for span in profiles.spans(each)):
            moves = np.abs((run.worlds.included * null[:, dropped]) @ worlds.increments[span].T).max(axis=0)
            if (wrong := (moves > separation.ZERO) & counted[span]).any():
                return span.start + int(wrong.argmax()), int(dropped)
    return None


def faults(profiles: Profiles, estimator: Estimator, beta: Floats, limit: separation.Limit, scale: float) -> Ints:
    """For each profile FINITE, or why a fit at this limit gives it no value: UP or UNDETERMINED."""
    found = np.full(len(profiles.pattern), separation.FINITE)
    for tile in profiles.tiles(beta[None], width=len(limit.directions)):
        move, target_move = tile.moves(limit.directions)
        relative = estimator.relative(tile.eta)
        exponent = (tile.target - relative * tile.eta)[0]
        fates = limit.fates(np.moveaxis(target_move - relative * move, 0, -1))
        # A limit counts only if the solver came close to it, as it does for profiles but not along a continuous term.
        vanished = (fates == separation.DOWN) & (exponent < np.log(max(scale, 1.0)) - FAR)
        certain = (fates == separation.UP) & (exponent > FAR) & estimator.bounded
        found[tile.span] = np.where(vanished | certain, separation.FINITE, np.abs(fates)).max(axis=0)
    return found
