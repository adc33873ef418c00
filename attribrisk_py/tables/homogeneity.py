"""Tests that the strata share one odds ratio or risk ratio."""

from typing import NamedTuple

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.pickles import public
from attribrisk_py.tables import common_ratio, hypergeometric


@public
class Homogeneity(NamedTuple):
    """A test that strata share one ratio, as `StratifiedTable.homogeneity` returns it.

    Attributes
    ----------
    statistic
        The chi-square statistic.
    df
        Its degrees of freedom: the number of strata with no empty margin, minus 1.
    p_value
        A small value is evidence that the ratio differs between the strata.
    method
        Which ratios were compared, and by which test.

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


def homogeneity(tables: Floats, design: str) -> Homogeneity:
    tables = tables[hypergeometric.informative(tables)]
    if len(tables) < 2:
        raise AttribriskError("A test of homogeneity needs two strata with cases, non-cases, exposed and unexposed.")
    if design == "case-control":
        statistic, method = _breslow_day(tables), "odds ratios, Breslow-Day with Tarone's correction"
    else:
        statistic, method = _wald(tables), "log risk ratios, Wald"
    statistic, df = max(statistic, 0.0), len(tables) - 1
    return Homogeneity(statistic, df, float(special.chdtrc(df, statistic)), method)


def _breslow_day(tables: Floats) -> float:
    # statsmodels has this test too, but its quadratic divides by zero at an odds ratio of 1.
    inverse = common_ratio.odds_ratio(tables, np.ones(len(tables))).value
    if inverse == 0:
        raise AttribriskError("The odds ratio is infinite in every stratum, so there is nothing to test.")
    excess, variance = hypergeometric.fitted_excess(tables, 1 / inverse)
    return float(np.sum(excess**2 / variance) - excess.sum() ** 2 / variance.sum())


def _wald(tables: Floats) -> float:
    """The weighted sum of squares of the log risk ratios. A stratum with an empty cell gets a half in every cell."""
    has_empty_cell = (tables == 0).any(axis=(1, 2), keepdims=True)
    (a, b), (c, d) = np.moveaxis(np.where(has_empty_cell, tables + 0.5, tables), 0, -1)
    log_ratio = np.log(a * (c + d) / (c * (a + b)))
    weight = 1 / (b / (a * (a + b)) + d / (c * (c + d)))
    return float(weight @ (log_ratio - np.average(log_ratio, weights=weight)) ** 2)
