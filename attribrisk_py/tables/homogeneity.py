"""Tests that the strata share one odds ratio or risk ratio."""

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimates.significance import Homogeneity
from attribrisk_py.tables import common_ratio, hypergeometric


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
