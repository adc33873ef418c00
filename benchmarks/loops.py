"""What a statsmodels user would write: build the matrices once, and refit in a loop from the full fit."""

import warnings
from collections.abc import Callable, Iterable
from math import comb
from typing import Any

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.optimize import brentq
from scipy.special import expit

Answer = tuple[float, float]  # the estimate and its standard error


def unmatched(
    formula: str, data: pd.DataFrame, target: Callable[[pd.DataFrame], pd.DataFrame], nboot: int | None
) -> Answer:
    """The full jackknife, or a bootstrap of cases and controls apart."""
    data = data.dropna()
    response, design = patsy.dmatrices(formula, data)
    y, x = np.asarray(response)[:, 0], np.asarray(design)
    change = np.asarray(patsy.build_design_matrices([design.design_info], target(data))[0]) - x
    start = _logit(y, x, None)

    def bruzzi(rows: Any) -> float:
        return 1 - np.exp(change[rows][y[rows] == 1] @ _logit(y[rows], x[rows], start)).mean()

    everyone = np.arange(len(y))
    if nboot is None:
        values = np.array([bruzzi(everyone != i) for i in everyone])
        return bruzzi(everyone), np.sqrt((len(y) - 1) * values.var())
    return bruzzi(everyone), np.std([bruzzi(rows) for rows in _resamples(y, nboot)], ddof=1)


def pairs(data: pd.DataFrame, nboot: int) -> Answer:
    """For pairs the conditional likelihood is a logistic one on the differences, far faster than ConditionalLogit."""
    data = data.sort_values(["cases", "match.id"])
    controls, cases = np.split(np.asarray(patsy.dmatrix("C(hbp) + C(dm) + C(ihd)", data))[:, 1:], 2)
    flip = np.arange(len(cases)) % 2
    differences = (cases - controls) * (2 * flip - 1)[:, None]
    start = _logit(flip, differences, None)

    def bruzzi(rows: Any) -> float:
        return 1 - np.exp(-cases[rows, 0] * _logit(flip[rows], differences[rows], start)[0]).mean()

    return bruzzi(slice(None)), np.std([bruzzi(rows) for rows in _resamples(np.zeros(len(flip)), nboot)], ddof=1)


def fit_alone(formula: str, data: pd.DataFrame, coefficient: str) -> Answer:
    fit = smf.logit(formula, data).fit(disp=0)
    return fit.params[coefficient], fit.bse[coefficient]


def first_share(formula: str, data: pd.DataFrame, exposures: list[str], prevalence: float, nboot: int) -> Answer:
    """The average share of the first exposure, with a bootstrap standard error."""
    response, design = patsy.dmatrices(formula, data)
    y, x, count = np.asarray(response)[:, 0], np.asarray(design), len(exposures)
    slices = [design.design_info.slice(f"C({name})") for name in exposures]
    removed = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
    weight = [(2 * row[0] - 1) / (count * comb(count - 1, row[1:].sum())) for row in removed]
    start = _logit(y, x, None)

    def share(rows: Any) -> float:
        beta, w = (
            _logit(y[rows], x[rows], start),
            np.where(y[rows], prevalence / y.sum(), (1 - prevalence) / (1 - y).sum()),
        )
        eta = x[rows] @ beta
        eta += brentq(lambda shift: w @ expit(eta + shift) - prevalence, -30, 30)
        effects = np.array([x[rows, columns] @ beta[columns] for columns in slices])
        return weight @ (1 - expit(eta - removed @ effects) @ w / prevalence)

    return share(slice(None)), np.std([share(rows) for rows in _resamples(y, nboot)], ddof=1)


def _logit(y: Any, x: Any, start: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        # An empty cell makes Newton's matrix singular once the start is far out, so the start is held back.
        return sm.Logit(y, x).fit(None if start is None else np.clip(start, -12, 12), maxiter=8, disp=0).params


def _resamples(strata: Any, count: int) -> Iterable[Any]:
    rng = np.random.default_rng(1)
    groups = [np.flatnonzero(strata == value) for value in np.unique(strata)]
    return (np.concatenate([rng.choice(group, len(group)) for group in groups]) for _ in range(count))
