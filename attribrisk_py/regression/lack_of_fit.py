"""Tests of lack of fit, which compare the observed and the fitted counts in each covariate pattern."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.models.predictors import Linear
from attribrisk_py.regression import proportional_hazards
from attribrisk_py.regression.analysis import Analysis


class _Counts(NamedTuple):
    """The counts in each covariate pattern: a row of cases, then for a binary outcome a row of non-cases."""

    observed: Floats
    expected: Floats
    size: Floats  # each pattern's subjects or person-time
    predictor: Linear  # a row for each pattern


def lack_of_fit(analysis: Analysis) -> pd.DataFrame:
    """The deviance, Pearson and weighted least squares tests, or for a Cox model that of proportional hazards."""
    if analysis.study.follow_up is not None:
        return proportional_hazards.lack_of_fit(analysis)
    _check_tests_apply(analysis)
    counts = _count_by_pattern(analysis)
    statistics = np.array([_deviance(counts), _pearson(counts), _weighted_least_squares(counts, analysis)])
    df = len(counts.size) - len(analysis.fit.beta)
    sparse_share = np.mean(counts.expected < 1)
    if df and sparse_share > 0.2:
        warn(
            f"{sparse_share:.0%} of the cells expect less than one subject, so the lack-of-fit p-values are "
            "unreliable. They need covariate patterns that repeat: group the continuous variables."
        )
    statistics = np.maximum(statistics, 0.0) if df else np.zeros(3)
    return pd.DataFrame(
        {"statistic": statistics, "df": df, "p_value": special.chdtrc(df, statistics) if df else 1.0},
        index=["deviance", "pearson", "wls"],
    )


def check_dispersion(analysis: Analysis) -> None:
    """Warn if aggregated counts vary more than Poisson counts, which makes the prospective variance too small."""
    study, layout = analysis.study, analysis.layout
    mean = np.exp(layout.predictor.eta(analysis.fit.beta[None])[0])[layout.patterns.of_row]
    pearson = study.sampling.weight @ ((study.y - mean) ** 2 / np.maximum(mean, 1e-300))
    df = study.sampling.weight.sum() - len(analysis.fit.beta)
    if df > 0 and pearson > 1.5 * df and special.chdtrc(df, pearson) < 0.001:
        warn(
            f"The counts vary {pearson / df:.1f} times as much as Poisson counts would, so the standard error is too "
            "small. Add the missing terms or offset, or, if each row is one subject, pass aggregated=False."
        )


def _check_tests_apply(analysis: Analysis) -> None:
    study, sampling = analysis.study, analysis.study.sampling
    # A robust fit to grouped counts has each row as a cluster, and these tests show whether it needs that.
    are_groups = sampling.weight_kind == "counts" and len(sampling.units.count) == len(np.unique(study.rows))
    if sampling.sets is not None or (sampling.is_complex and not are_groups):
        raise AttribriskError(
            "Lack-of-fit tests compare counts of independent subjects, which matched sets, clusters and weighted "
            "samples do not give. Add the doubted term to the formula, and look at it in odds_ratios()."
        )
    if analysis.family.counts_events and study.offset is None and study.y.max() <= 1:
        raise AttribriskError("A binary outcome is not Poisson, so these tests do not apply. Use the logistic family.")


def _count_by_pattern(analysis: Analysis) -> _Counts:
    study, layout, beta = analysis.study, analysis.layout, analysis.fit.beta
    weight = study.sampling.weight
    is_poisson = analysis.family.counts_events
    # A Poisson model's offset is person-time, which is added up within a pattern and does not define one.
    variables = study.variables[: len(study.formula.variables)] if is_poisson else study.variables
    pattern, first = distinct((variable.values for variable in variables), len(study.y))
    predictor = layout.predictor.take(layout.patterns.of_row[first])
    cases = np.bincount(pattern, weight * study.y)
    if is_poisson:
        predictor = Linear(predictor.x, offset=None)
        time = np.bincount(pattern, weight if study.offset is None else weight * np.exp(study.offset))
        return _Counts(cases[None], time * np.exp(predictor.eta(beta[None])), time, predictor)
    subjects = np.bincount(pattern, weight)
    risk = analysis.family.mean(predictor.eta(beta[None])[0])
    return _Counts(np.array([cases, subjects - cases]), subjects * np.array([risk, 1 - risk]), subjects, predictor)


def _deviance(counts: _Counts) -> float:
    observed, expected = counts.observed, counts.expected
    return 2 * np.sum(special.xlogy(observed, observed / np.maximum(expected, 1e-300)) - observed + expected)


def _pearson(counts: _Counts) -> float:
    return np.sum((counts.observed - counts.expected) ** 2 / np.maximum(counts.expected, 1e-300))


def _weighted_least_squares(counts: _Counts, analysis: Analysis) -> float:
    """The statistic of Grizzle, Starmer and Koch (1969)."""
    family = analysis.family
    # An empty cell has no logit, so its pattern gets 0.5 more in each cell.
    filled = counts.observed + 0.5 * (counts.observed == 0).any(axis=0)
    size = counts.size if family.counts_events else filled.sum(axis=0)
    mean = filled[0] / size
    return _least_squares(counts.predictor, analysis.fit.beta, family.link(mean), size * family.precision(mean))


def _least_squares(predictor: Linear, beta: Floats, empirical: Floats, weights: Floats) -> float:
    """The least weighted sum of squares between the empirical and the modelled logits, by Gauss-Newton."""

    def residuals(coefficients: Floats) -> Floats:
        return np.sqrt(weights) * (empirical - predictor.eta(coefficients[None])[0])

    least = float(np.sum(residuals(beta) ** 2))
    for _ in range(100):
        jacobian = predictor.jacobian(beta[None]).values.reshape(predictor.x.shape) * np.sqrt(weights)[:, None]
        size = np.abs(jacobian).max(axis=0)
        step = np.linalg.lstsq(jacobian / size, residuals(beta), rcond=None)[0] / size
        trials = (beta + step / 2**halvings for halvings in range(30))
        better = next((trial for trial in trials if np.sum(residuals(trial) ** 2) < least * (1 - 1e-12)), None)
        if better is None:
            break
        beta, least = better, float(np.sum(residuals(better) ** 2))
    return least
