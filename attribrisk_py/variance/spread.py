"""The covariance of replicated answers, shared by the engines that resample."""

import numpy as np

from attribrisk_py.arrays import Floats


def spread(values: Floats, scales: Floats, copies: Floats | None = None, centre: Floats | None = None) -> Floats:
    """The sum over replicates of scale (value - centre) (value - centre)'.

    Replicates that failed (NaN) are left out, and the sum is scaled up to make up for them. The centre is the mean of
    the others unless it is given. `copies` says how many replicates each row stands for in that mean.
    """
    usable = np.isfinite(values).all(axis=1) & (scales > 0)
    if not usable.any():
        return np.full((values.shape[1], values.shape[1]), np.nan if scales.any() else 0.0)
    values = values[usable]
    if centre is None:
        centre = values[0] + np.average(values - values[0], axis=0, weights=None if copies is None else copies[usable])
    deviations = values - centre
    return (deviations.T * scales[usable]) @ deviations * (scales.sum() / scales[usable].sum())
