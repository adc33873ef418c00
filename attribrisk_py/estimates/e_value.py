"""The E-value of VanderWeele and Ding (2017)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import ShownAsSummary, Summary, figure
from attribrisk_py.pickles import public


@public
@dataclass(frozen=True, repr=False)
class EValue(ShownAsSummary):
    """How strong an unmeasured confounder must be to explain an attributable risk away, as `Result.e_value` gives it.

    A confounder whose risk ratios with the exposure and with the outcome are both below the E-value cannot. The
    parameters are also its attributes.

    Parameters
    ----------
    estimate
        The E-value of the estimate.
    limit
        That of the confidence limit nearer to no effect. It is 1 if the interval includes no effect, and NaN if there
        is no interval.
    ratio
        The risk ratio behind it: the cases as observed over those at the target, among the subjects whom it moves.
    conf
        The confidence level of the limit.
    notes
        The remarks and warnings, as a tuple of sentences.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> result = ar.attribrisk("cases ~ age + smoke + expos(alcohol)", ar.datasets.load("benichou"))
    >>> e_value = result.e_value()
    >>> print(f"{e_value.estimate:.1f} for a ratio of {e_value.ratio:.1f}")
    11.9 for a ratio of 6.2
    """

    estimate: float
    limit: float
    ratio: float
    conf: float
    notes: tuple[str, ...]

    @classmethod
    def _of(cls, fraction: Estimate) -> EValue:
        """From the attributable risk among the subjects who move, which is 1 - 1 / ratio."""
        limit = math.nan
        if not math.isnan(fraction.se):
            # These limits are the same on the scale of the ratio. The others are formed afresh on its logarithm.
            keeps_interval = fraction.ci in ("percentile", "bca", "simulation")
            lower, upper = fraction.conf_int(method=None if keeps_interval else "log")
            limit = 1.0 if lower <= 0 <= upper else _e_value(_ratio(lower if lower > 0 else upper))
        ratio = _ratio(fraction.estimate)
        return cls(_e_value(ratio), limit, ratio, fraction.conf, fraction.notes)

    def to_frame(self) -> pd.DataFrame:
        """The figures as a DataFrame.

        Returns
        -------
        pandas.DataFrame
            One row, with the columns `estimate`, `limit` and `ratio`.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = {"ill": [1, 0, 1, 0], "exposed": [1, 1, 0, 0], "n": [39, 961, 20, 1980]}
        >>> ar.attribrisk("ill ~ expos(exposed)", data, design="cohort", weights="n").e_value().to_frame().round(1)
                 estimate  limit  ratio
        E-value       7.3    4.0    3.9
        """
        return pd.DataFrame([[self.estimate, self.limit, self.ratio]], ["E-value"], ["estimate", "limit", "ratio"])

    def summary(self) -> Summary:
        """The figures and any notes, laid out for reading.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the E-value gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = {"ill": [1, 0, 1, 0], "exposed": [1, 1, 0, 0], "n": [39, 961, 20, 1980]}
        >>> print(ar.attribrisk("ill ~ expos(exposed)", data, design="cohort", weights="n").e_value().summary())
        E-value
        Risk ratio  3.9000, among the subjects whom the target moves
        <BLANKLINE>
                 estimate  95% limit
        E-value    7.2630     4.0029
        """
        return Summary.of(
            "E-value",
            facts=[("Risk ratio", f"{figure(self.ratio)}, among the subjects whom the target moves")],
            table=[
                ["", "estimate", f"{100 * self.conf:g}% limit"],
                ["E-value", *map(figure, (self.estimate, self.limit))],
            ],
            notes=self.notes,
        )

    def __float__(self) -> float:
        return self.estimate


def _ratio(fraction: float) -> float:
    return 1 / (1 - fraction) if fraction < 1 else math.inf


def _e_value(ratio: float) -> float:
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))
