"""The covariance of replicates."""

import numpy as np

from attribrisk_py.arrays import Floats


def spread(values: Floats, scales: Floats, copies: Floats | None = None, centre: Floats | None = None) -> Floats:
    """sum(scale (value - centre)^2), with the replicates that succeeded standing in for those that failed.

    The centre is their mean unless it is given. `copies` says how many replicates each row stands for.
    """
    good = np.isfinite(values).all(axis=1) & (scales > 0)
    if not good.any():
        return np.full((values.shape[1],) * 2, np.nan if scales.any() else 0.0)
    values = values[good]
    if centre is None:
        centre = values[0] + np.average(values - values[0], axis=0, weights=None if copies is None else copies[good])
    deviations = values - centre
    return (deviations.T * scales[good]) @ deviations * (scales.sum() / scales[good].sum())
