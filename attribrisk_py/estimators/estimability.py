"""Check that a fit with aliased or infinite coefficients still determines the cases expected at a target.

`posing.py` refuses a question that fails these checks, and a refit that fails them is left out of the variance.
"""

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.estimators.formulas import Estimator
from attribrisk_py.estimators.profiles import Profiles
from attribrisk_py.models import separation
from attribrisk_py.models.aliasing import Basis

FAR = 13.0  # log odds at which a probability is at its limit to six digits


def aliased(profiles: Profiles, basis: Basis, counted: Mask) -> tuple[int, int] | None:
    """Find a `counted` profile whose target needs the coefficient of a column that was dropped as aliased.

    Return that profile and the column's position among the dropped ones, or None if there is none.
    """
    profiles, worlds = profiles.plain, profiles.worlds
    null = np.vstack([basis.null, np.zeros(basis.null.shape[1])])[worlds.columns]
    reached = np.flatnonzero(np.abs(null).max(axis=1, initial=0) > 1e-12)
    # This upper bound is cheap, and rules out most dropped columns without a visit to each profile.
    largest_moves = np.abs(worlds.increments[:, reached]).max(axis=0) @ np.abs(null[reached])
    for dropped in np.flatnonzero(largest_moves > separation.ZERO):
        for run in profiles.runs:
            for span in profiles.spans(run):
                moves = np.abs((run.worlds.included * null[:, dropped]) @ worlds.increments[span].T)
                needs_column = ((moves > separation.ZERO) & profiles.occurs(span)).any(axis=0) & counted[span]
                if needs_column.any():
                    return span.start + int(needs_column.argmax()), int(dropped)
    return None


def faults(profiles: Profiles, estimator: Estimator, beta: Floats, limit: separation.Limit, scale: float) -> Ints:
    """Say for each profile whether its expected cases are FINITE, infinite (UP) or UNDETERMINED under separation."""
    verdicts = np.full(len(profiles.pattern), separation.FINITE)
    for tile in profiles.plain.tiles(beta[None], width=len(limit.directions)):
        move, target_move = tile.moves(limit.directions)
        relative = estimator.relative(tile.eta)
        exponent = (tile.target - relative * tile.eta)[0]
        fates = limit.fates(np.moveaxis(target_move - relative * move, 0, -1))
        # A limit counts only if the solver came close to it. It does for a factor, but not along a continuous term.
        vanished = (fates == separation.DOWN) & (exponent < np.log(max(scale, 1.0)) - FAR)
        certain = (fates == separation.UP) & (exponent > FAR) & estimator.bounded
        # A chance that only tends to 0 does not excuse a ratio that tends to infinity.
        occurs = profiles.occurs(tile.span) if estimator.bounded else profiles.occurs(tile.span, never=0.0)
        is_harmless = vanished | certain | np.logical_not(occurs)
        verdicts[tile.span] = np.where(is_harmless, separation.FINITE, np.abs(fates)).max(axis=0)
    return verdicts
