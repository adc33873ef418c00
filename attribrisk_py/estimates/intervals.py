"""Confidence intervals from a standard error, from bootstrap replicates or from simulated draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError

FROM_SE = ("log", "wald", "logit")
FROM_BOOTSTRAP = ("percentile", "basic", "bca")
METHODS = (*FROM_SE, *FROM_BOOTSTRAP, "simulation")
DESCRIPTIONS = {
    "log": "on log(1 - AR)",
    "wald": "Wald",
    "logit": "on logit(AR)",
    "percentile": "bootstrap percentile",
    "basic": "basic bootstrap",
    "bca": "bootstrap BCa",
    "simulation": "percentiles of simulated draws",
}
_ENTRIES_AT_A_TIME = 2**18


@dataclass(frozen=True)
class Draws:
    """Simulated draws or bootstrap replicates of several estimates.

    Only replicates have `second` and `third`, the moments of the influence values that the BCa interval needs.
    A burden from a sample has that sample's covariance as `added`, since it is independent of the draws.
    """

    values: Floats  # draws x estimates
    second: Floats | None = None  # [a, b] = sum(u_a u_b), for the influence values u
    third: Floats | None = None  # [a, b] = sum(u_a^2 u_b)
    added: Floats | None = None
    added_df: float = math.inf

    @property
    def methods(self) -> tuple[str, ...]:
        """The intervals that they give, the default first."""
        return ("simulation",) if self.second is None else FROM_BOOTSTRAP

    def pick(self, a: int) -> "Draws":
        """The draws of estimate `a` alone, which share their memory with these."""
        second, third, added = (
            x if x is None else x[a : a + 1, a : a + 1] for x in (self.second, self.third, self.added)
        )
        return Draws(self.values[:, a : a + 1], second, third, added, self.added_df)

    def times(self, factor: float) -> "Draws":
        """The simulated draws of a multiple of the estimates."""
        return replace(self, values=factor * self.values, added=None if self.added is None else factor**2 * self.added)

    def standard_errors(self) -> Floats:
        """Taken for a few estimates at a time, since numpy would copy all the draws."""
        step = max(_ENTRIES_AT_A_TIME // len(self.values), 1)
        blocks = (self.values[:, start : start + step] for start in range(0, self.values.shape[1], step))
        se = np.concatenate([block.std(axis=0, ddof=1, dtype=float) for block in blocks])
        return se if self.added is None else np.sqrt(se**2 + np.diag(self.added))

    def covariances(self, positions: Sequence[int]) -> Floats:
        cov = np.atleast_2d(np.cov(self.values[:, positions], rowvar=False))
        return cov if self.added is None else cov + self.added[np.ix_(positions, positions)]

    def difference(self, a: int, b: int) -> "Draws":
        """The draws of estimate `a` minus estimate `b`."""
        values, second, third = self.values[:, [a]] - self.values[:, [b]], self.second, self.third
        if (added := self.added) is not None:
            variance = max(added[a, a] - 2 * added[a, b] + added[b, b], 0.0)
            return replace(self, values=values, added=np.array([[variance]]))
        if second is None or third is None:
            return Draws(values)
        return Draws(
            values,
            np.array([[second[a, a] - 2 * second[a, b] + second[b, b]]]),
            np.array([[third[a, a] - 3 * third[a, b] + 3 * third[b, a] - third[b, b]]]),
        )


def critical_value(alpha: float, df: float) -> float:
    """The two-sided quantile of Student's t, or of the normal distribution when `df` is infinite."""
    return -float(special.ndtri(alpha / 2) if math.isinf(df) else special.stdtrit(df, alpha / 2))


def from_se(method: str, estimate: float, margin: float) -> tuple[float, float]:
    """Wald's, Walter's (1975) or Leung and Kupper's (1981) limits, given `margin` = critical value x SE."""
    if method == "wald":
        return estimate - margin, estimate + margin
    if method == "logit":
        if not 0 < estimate < 1:
            other = "'log' or 'wald'" if estimate <= 0 else "'wald'"
            raise AttribriskError(
                f"The logit interval does not exist for an estimate of {estimate:.4g}: it needs one between 0 and 1. "
                f"Use {other}."
            )
        centre, half = special.logit(estimate), margin / (estimate * (1 - estimate))
        return float(special.expit(centre - half)), float(special.expit(centre + half))
    if estimate >= 1:
        raise AttribriskError(
            f"The log interval does not exist for an estimate of {estimate:.4g}: it works on log(1 - AR). Use 'wald'."
        )
    half = margin / (1 - estimate)
    lower = 1 - (1 - estimate) * math.exp(half) if half < 700 else -math.inf
    return lower, 1 - (1 - estimate) * math.exp(-half)


def from_draws(method: str, estimate: float, draws: Draws, alpha: float) -> tuple[float, float]:
    """Percentile, basic or bias-corrected and accelerated limits (Efron 1987)."""
    values = draws.values[:, 0]
    levels = np.array([alpha / 2, 1 - alpha / 2])
    if method == "bca" and np.ptp(values) > 0:
        levels = _bca_levels(levels, *bias_and_acceleration(estimate, draws))
    # The (B + 1)p-th order statistic has tail probability p; numpy's default would shorten the interval.
    lower, upper = (float(limit) for limit in np.quantile(values, levels, method="weibull"))
    if draws.added is not None:
        # The distances to each source's own limits add in squares (Zou and Donner 2008).
        margin = critical_value(alpha, draws.added_df) * math.sqrt(draws.added.item())
        below, above = max(estimate - lower, 0), max(upper - estimate, 0)
        return estimate - math.hypot(below, margin), estimate + math.hypot(above, margin)
    return (2 * estimate - upper, 2 * estimate - lower) if method == "basic" else (lower, upper)


def bias_and_acceleration(estimate: float, draws: Draws) -> tuple[float, float]:
    """BCa's two constants: from the bias of the replicates, and from the skewness of the influence values."""
    assert draws.second is not None and draws.third is not None
    values, second, third = draws.values[:, 0], draws.second.item(), draws.third.item()
    below = np.mean(values < estimate) + np.mean(values == estimate) / 2
    return float(special.ndtri(below)), third / (6 * second**1.5) if second > 0 else 0.0


def _bca_levels(levels: Floats, bias: float, acceleration: float) -> Floats:
    z = bias + special.ndtri(levels)
    if math.isinf(bias) or np.any(acceleration * z >= 1):
        raise AttribriskError(
            "The BCa interval does not exist: the replicates lie to one side of the estimate, or are too skewed. "
            "Use 'percentile' or 'log'."
        )
    return special.ndtr(bias + z / (1 - acceleration * z))
