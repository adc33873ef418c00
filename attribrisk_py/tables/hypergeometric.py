"""The number of exposed cases in a 2x2 table, given its margins and an odds ratio."""

import numpy as np

from attribrisk_py.arrays import Floats, Mask


def informative(tables: Floats) -> Mask:
    """The strata with no empty margin."""
    return tables.sum(axis=1).all(axis=1) & tables.sum(axis=2).all(axis=1)


def fitted_excess(tables: Floats, ratio: float) -> tuple[Floats, Floats]:
    """Observed minus fitted exposed cases, given the margins and this odds ratio, and the large-sample variance."""
    (a, b), (c, d) = np.moveaxis(tables, 0, -1)
    # The root of (a - x)(d - x) = ratio (b + x)(c + x), in a form that holds at a ratio of 1 and cancels no digits.
    linear, constant = a + d + ratio * (b + c), a * d - ratio * b * c
    discriminant = (a - d) ** 2 + (ratio * (b - c)) ** 2 + 2 * ratio * ((a + d) * (b + c) + 2 * a * d + 2 * b * c)
    x = 2 * constant / (linear + np.sqrt(discriminant))
    return x, 1 / np.sum(1 / np.maximum([a - x, b + x, c + x, d - x], 1e-100), axis=0)


def maximise(tables: Floats, copies: Floats, start: float) -> tuple[float, float]:
    """The log odds ratio that maximises the conditional likelihood, and the information there."""
    from scipy.optimize import brentq

    tables, copies = tables[informative(tables)], copies[informative(tables)]

    def moments(log_ratio: float) -> Floats:
        centres, variances = fitted_excess(tables, np.exp(log_ratio))
        return copies @ np.array([_moments(*each, log_ratio) for each in zip(tables, centres, variances, strict=True)])

    width = 0.5
    while moments(start - width)[0] < 0 or moments(start + width)[0] > 0:
        width *= 2
    log_ratio = brentq(lambda value: moments(value)[0], start - width, start + width, xtol=1e-13)
    return log_ratio, moments(log_ratio)[1]


def _moments(table: Floats, centre: float, variance: float, log_ratio: float) -> tuple[float, float]:
    """The exact mean and variance of x, the observed exposed cases minus a draw from their distribution.

    `centre` and `variance` are the large-sample values. The sums leave out the tails, which have no mass.
    """
    if variance > 1e8:  # the large-sample values are then right to eight digits
        return centre, variance
    (a, b), (c, d) = table
    reach = 12 * np.sqrt(variance) + 25
    x = np.arange(max(np.floor(centre - reach), -min(b, c)), min(np.ceil(centre + reach), a, d) + 1)
    steps = np.log((a - x[:-1]) * (d - x[:-1]) / ((b + x[1:]) * (c + x[1:]))) - log_ratio
    log_mass = np.r_[0.0, np.cumsum(steps)]
    mass = np.exp(log_mass - log_mass.max())
    mean = np.average(x, weights=mass)
    return mean, np.average((x - mean) ** 2, weights=mass)
