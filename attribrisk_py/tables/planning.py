"""Sample size and power of an unmatched case-control study, from the attributable risk (Browner and Newman 1989).

If a share p of the controls is exposed, the cases' share is p + AR (1 - p), and the study compares the two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from attribrisk_py import arguments
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public


@public
@dataclass(frozen=True, repr=False)
class SampleSize:
    """The size of an unmatched case-control study, as `sample_size` returns it.

    Attributes
    ----------
    cases, controls
        The numbers needed.
    odds_ratio
        The odds ratio that the attributable risk and the prevalence of exposure imply.
    power
        The power with that many cases. It is a little above the power asked for, since the cases are rounded up.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> size = ar.sample_size(attributable_risk=0.2, exposure_prevalence=0.3)
    >>> print(size.cases, size.controls, size.total, f"{size.odds_ratio:.2f}")
    186 186 372 1.83
    """

    cases: int
    controls: int
    odds_ratio: float
    power: float

    @property
    def total(self) -> int:
        """The cases and controls together."""
        return self.cases + self.controls

    def summary(self) -> Summary:
        """The numbers needed, with the odds ratio and the power.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the sample size gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> size = ar.sample_size(attributable_risk=0.2, exposure_prevalence=0.3)
        >>> print(size.summary())
        Sample size
        Cases       186
        Controls    186
        Odds ratio  1.833
        Power       0.801
        """
        facts = [
            ("Cases", f"{self.cases:,}"),
            ("Controls", f"{self.controls:,}"),
            ("Odds ratio", f"{self.odds_ratio:.3f}"),
            ("Power", f"{self.power:.3f}"),
        ]
        return Summary.of("Sample size", facts=facts)

    def __repr__(self) -> str:
        return str(self.summary())


def sample_size(
    attributable_risk: float,
    exposure_prevalence: float,
    power: float = 0.8,
    *,
    controls_per_case: float = 1,
    alpha: float = 0.05,
    sides: Literal[1, 2] = 2,
) -> SampleSize:
    """The cases and controls that an unmatched case-control study needs to detect an attributable risk.

    The study compares the shares of cases and of controls who are exposed, by the normal approximation without a
    continuity correction (Browner and Newman 1989).

    Parameters
    ----------
    attributable_risk
        The true population attributable fraction, between 0 and 1.
    exposure_prevalence
        The share of the controls who are exposed.
    power
        The wanted chance of a significant result.
    controls_per_case
        The ratio of controls to cases, which may be any positive number.
    alpha
        The significance level of the test.
    sides
        2 for a two-sided test, or 1 for a one-sided test.

    Returns
    -------
    SampleSize
        The numbers of cases and controls, rounded up.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> size = ar.sample_size(attributable_risk=0.2, exposure_prevalence=0.3, power=0.8, controls_per_case=2)
    >>> size.cases, size.controls
    (138, 276)
    """
    from statsmodels.stats.proportion import samplesize_proportions_2indep_onetail

    p, ratio, tail = _setting(exposure_prevalence, controls_per_case, alpha, sides)
    gap = arguments.proportion("attributable_risk", attributable_risk) * (1 - p)
    if gap < 1e-7:
        raise AttribriskError("No study could be large enough to detect so small an excess of exposed cases.")
    exact = samplesize_proportions_2indep_onetail(gap, p, _goal(power, tail), ratio, tail, alternative="larger")
    cases = math.ceil(exact - 1e-9)
    odds_ratio = (p + gap) / (1 - p - gap) / (p / (1 - p))
    return SampleSize(cases, math.ceil(cases * ratio - 1e-9), odds_ratio, _power(gap, p, cases, ratio, tail))


def power(
    attributable_risk: float,
    exposure_prevalence: float,
    cases: int,
    *,
    controls_per_case: float = 1,
    alpha: float = 0.05,
    sides: Literal[1, 2] = 2,
) -> float:
    """The chance that an unmatched case-control study of a given size detects an attributable risk.

    Parameters
    ----------
    attributable_risk
        The true population attributable fraction, between 0 and 1.
    exposure_prevalence
        The share of the controls who are exposed.
    cases
        The number of cases in the study.
    controls_per_case
        The ratio of controls to cases, which may be any positive number.
    alpha
        The significance level of the test.
    sides
        2 for a two-sided test, or 1 for a one-sided test.

    Returns
    -------
    float
        The power of the test that `sample_size` plans for.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> round(ar.power(attributable_risk=0.2, exposure_prevalence=0.3, cases=150, controls_per_case=2), 3)
    0.833
    """
    p, ratio, tail = _setting(exposure_prevalence, controls_per_case, alpha, sides)
    gap = arguments.proportion("attributable_risk", attributable_risk) * (1 - p)
    return _power(gap, p, arguments.whole_number("cases", cases, 1), ratio, tail)


def detectable_attributable_risk(
    exposure_prevalence: float,
    cases: int,
    power: float = 0.8,
    *,
    controls_per_case: float = 1,
    alpha: float = 0.05,
    sides: Literal[1, 2] = 2,
) -> float:
    """The smallest attributable risk that an unmatched case-control study of a given size can detect.

    Parameters
    ----------
    exposure_prevalence
        The share of the controls who are exposed.
    cases
        The number of cases in the study.
    power
        The wanted chance of a significant result.
    controls_per_case
        The ratio of controls to cases, which may be any positive number.
    alpha
        The significance level of the test.
    sides
        2 for a two-sided test, or 1 for a one-sided test.

    Returns
    -------
    float
        The attributable risk at which the test that `sample_size` plans for has that power.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> round(ar.detectable_attributable_risk(exposure_prevalence=0.3, cases=100, power=0.8), 3)
    0.275
    """
    from scipy.optimize import brentq

    p, ratio, tail = _setting(exposure_prevalence, controls_per_case, alpha, sides)
    cases, goal = arguments.whole_number("cases", cases, 1), _goal(power, tail)

    def shortfall(risk: float) -> float:
        return _power(risk * (1 - p), p, cases, ratio, tail) - goal

    if shortfall(1 - 1e-9) < 0:
        raise AttribriskError(f"With {cases:,} cases no attributable risk reaches a power of {goal:g}. Add subjects.")
    return float(brentq(shortfall, 0.0, 1 - 1e-9, xtol=1e-13))


def _setting(prevalence: float, controls_per_case: float, alpha: float, sides: int) -> tuple[float, float, float]:
    """The checked prevalence of exposure, controls per case, and significance level of one tail."""
    ratio = arguments.number("controls_per_case", controls_per_case)
    if ratio <= 0:
        raise AttribriskError(f"controls_per_case must be positive, not {ratio:g}.")
    tail = arguments.proportion("alpha", alpha) / arguments.whole_number("sides", sides, 1, 2)
    return arguments.proportion("exposure_prevalence", prevalence), ratio, tail


def _goal(wanted: float, tail: float) -> float:
    if arguments.proportion("power", wanted) <= tail:
        raise AttribriskError(f"power must exceed {tail:g}, the chance of a significant excess when there is none.")
    return wanted


def _power(gap: float, p: float, cases: int, ratio: float, tail: float) -> float:
    """The power when a share `p` of the controls and `p + gap` of the cases are exposed."""
    from statsmodels.stats.proportion import power_proportions_2indep

    return float(power_proportions_2indep(gap, p, cases, ratio, tail, alternative="larger").power)
