"""P-values that agree with the intervals, and the test that several estimates are equal."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.intervals import Draws, bias_and_acceleration
from attribrisk_py.pickles import public


@public
class Homogeneity(NamedTuple):
    """A test that several things are equal, as `Estimates.homogeneity` and `StratifiedTable.homogeneity` return it.

    Attributes
    ----------
    statistic
        The chi-square statistic.
    df
        Its degrees of freedom: the number of estimates, or of strata with no empty margin, minus 1.
    p_value
        A small value is evidence that they differ.
    method
        What was compared, and by which test.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("benichou")
    >>> table = ar.StratifiedTable.from_data(data, "cases", "alcohol80", strata="age")
    >>> test = table.homogeneity()
    >>> print(f"{test.statistic:.2f} on {test.df} df, p = {test.p_value:.2f}")
    0.51 on 2 df, p = 0.78
    """

    statistic: float
    df: int
    p_value: float
    method: str


def two_sided(z: Floats | float, df: Floats | float) -> Floats:
    """The p-value of Student's t, or of a normal deviate where `df` is infinite."""
    return 2 * np.where(np.isinf(df), special.ndtr(-np.abs(z)), special.stdtr(np.minimum(df, 1e10), -np.abs(z)))


def from_se(method: str, estimate: float, se: float, df: float) -> float:
    """The alpha at which a Wald interval, or one on log(1 - AR), just reaches 0."""
    if method == "logit":
        raise AttribriskError("A logit interval can never include 0, so it gives no test. Use ci='log' or 'wald'.")
    if se == 0:
        return float(estimate == 0)
    z = estimate / se if method == "wald" else math.log1p(-estimate) * (1 - estimate) / se
    return float(two_sided(z, df))


def from_draws(method: str, estimate: float, draws: Draws) -> float:
    """The same for an interval from draws. B draws cannot show a tail smaller than 1 / (B + 1)."""
    if draws.added is not None and draws.added.item() > 0:
        return _by_search(estimate, draws)
    values = np.sort(draws.values[:, 0])
    if values[0] == values[-1]:
        return float(values[0] == 0)
    null = 2 * estimate if method == "basic" else 0.0  # which the percentile limits must reach
    ranks = np.arange(1, len(values) + 1) / (len(values) + 1)
    # Draws that equal the null value count in both tails.
    at_most, at_least = np.interp(null, values, ranks), np.interp(-null, -values[::-1], ranks)
    if method == "bca":
        bias, acceleration = bias_and_acceleration(estimate, draws)
        adjusted = special.ndtri([at_most, 1 - at_least]) - bias
        z = adjusted / np.maximum(1 + acceleration * adjusted, 1e-12) - bias
        at_most, at_least = special.ndtr(z[0]), special.ndtr(-z[1])
    return float(min(2 * at_most, 2 * at_least, 1.0))


def _by_search(estimate: float, draws: Draws) -> float:
    """For limits that join the draws with another source of error."""
    from scipy.optimize import brentq

    def nearer_limit(alpha: float) -> float:
        """Its distance from 0, which is negative if the interval holds 0."""
        lower, upper = intervals.from_draws("simulation", estimate, draws, alpha)
        return lower if estimate > 0 else -upper

    least = 2 / (len(draws.values) + 1)
    if nearer_limit(1.0) <= 0:
        return 1.0
    return least if nearer_limit(least) >= 0 else float(brentq(nearer_limit, least, 1.0))


def equality(estimates: Floats, cov: Floats, df: float) -> Homogeneity:
    """Wald's test. With finite `df` the covariance is itself estimated, and F replaces chi-square (Hotelling 1931)."""
    differences = estimates[1:] - estimates[0]
    spread = cov[1:, 1:] - cov[1:, :1] - cov[:1, 1:] + cov[0, 0]
    variances, directions = np.linalg.eigh(spread)
    varies = variances > 1e-10 * np.diag(cov).max()
    along = differences @ directions
    if not varies.any() or np.any(np.abs(along[~varies]) > 1e-4 * np.abs(estimates).max()):
        raise AttribriskError(
            "Some differences between these estimates have no standard error, as when one estimate is a multiple of "
            "another, or there are more estimates than PSUs or replicates. Compare fewer, or use contrast()."
        )
    statistic, count = float(np.sum(along[varies] ** 2 / variances[varies])), int(varies.sum())
    if math.isinf(df):
        return Homogeneity(statistic, count, float(special.chdtrc(count, statistic)), "Wald")
    left = df - count + 1
    if left <= 0:
        raise AttribriskError(f"{df:.3g} degrees of freedom are too few to test {count} differences. Compare fewer.")
    p_value = float(special.fdtrc(count, left, statistic * left / (df * count)))
    return Homogeneity(statistic, count, p_value, f"adjusted Wald, F on {count} and {round(left, 1):,g} df")
