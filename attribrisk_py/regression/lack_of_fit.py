"""Tests of lack of fit over covariate patterns."""

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.models.predictors import Linear
from attribrisk_py.regression import proportional_hazards
from attribrisk_py.regression.analysis import Analysis


def lack_of_fit(analysis: Analysis) -> pd.DataFrame:
    study, poisson = analysis.study, analysis.family.counts_events
    if study.follow_up is not None:
        return proportional_hazards.lack_of_fit(analysis)
    # A robust fit to grouped counts has each row as a cluster, and these tests show whether it needs that.
    units = study.sampling.units
    are_groups = study.sampling.weight_kind == "counts" and len(units.count) == len(np.unique(study.rows))
    if study.sampling.sets is not None or (study.sampling.is_complex and not are_groups):
        raise AttribriskError(
            "Lack-of-fit tests compare counts of independent subjects, which matched sets, clusters and weighted "
            "samples do not give. Add the doubted term to the formula, and look at it in odds_ratios()."
        )
    if poisson and study.offset is None and study.y.max() <= 1:
        raise AttribriskError("A binary outcome is not Poisson, so these tests do not apply. Use the logistic family.")
    variables = study.variables[: len(study.formula.variables)] if poisson else study.variables
    pattern, first = distinct((variable.values for variable in variables), len(study.y))
    predictor, beta = analysis.layout.predictor.take(analysis.layout.patterns.of_row[first]), analysis.fit.beta
    cases, size = np.bincount(pattern, study.sampling.weight * study.y), np.bincount(pattern, study.sampling.weight)
    if poisson:
        predictor = Linear(predictor.x, None)
        size = size if study.offset is None else np.bincount(pattern, study.sampling.weight * np.exp(study.offset))
        observed, expected = cases[None], size * np.exp(predictor.eta(beta[None]))
    else:
        risk = analysis.family.mean(predictor.eta(beta[None])[0])
        observed, expected = np.array([cases, size - cases]), size * np.array([risk, 1 - risk])
    # An empty cell has no logit, so its pattern gets 0.5 more in each cell (Grizzle, Starmer and Koch 1969).
    filled = observed + 0.5 * (observed == 0).any(axis=0)
    total = size if poisson else filled.sum(axis=0)
    share = filled[0] / total
    empirical, precision = analysis.family.link(share), total * analysis.family.precision(share)
    statistics = np.array(
        [
            2 * np.sum(special.xlogy(observed, observed / np.maximum(expected, 1e-300)) - observed + expected),
            np.sum((observed - expected) ** 2 / np.maximum(expected, 1e-300)),
            _least_squares(predictor, beta, empirical, precision),
        ]
    )
    df = len(first) - len(beta)
    if df and np.mean(expected < 1) > 0.2:
        warn(
            f"{np.mean(expected < 1):.0%} of the cells expect less than one subject, so the lack-of-fit p-values are "
            "unreliable. They need covariate patterns that repeat: group the continuous variables."
        )
    statistics = np.maximum(statistics, 0.0) if df else np.zeros(3)
    return pd.DataFrame(
        {"statistic": statistics, "df": df, "p_value": special.chdtrc(df, statistics) if df else 1.0},
        index=["deviance", "pearson", "wls"],
    )


def check_dispersion(analysis: Analysis) -> None:
    """Aggregated counts that vary more than Poisson counts make the prospective variance too small."""
    study, layout = analysis.study, analysis.layout
    mean = np.exp(layout.predictor.eta(analysis.fit.beta[None])[0])[layout.patterns.of_row]
    pearson = study.sampling.weight @ ((study.y - mean) ** 2 / np.maximum(mean, 1e-300))
    df = study.sampling.weight.sum() - len(analysis.fit.beta)
    if df > 0 and pearson > 1.5 * df and special.chdtrc(df, pearson) < 0.001:
        warn(
            f"The counts vary {pearson / df:.1f} times as much as Poisson counts would, so the standard error is too "
            "small. Add the missing terms or offset, or, if each row is one subject, pass aggregated=False."
        )


def _least_squares(predictor: Linear, beta: Floats, empirical: Floats, weights: Floats) -> float:
    """The least weighted sum of squares between the empirical and the modelled logits, by Gauss-Newton."""

    def residuals(at: Floats) -> Floats:
        return np.sqrt(weights) * (empirical - predictor.eta(at[None])[0])

    least = float(np.sum(residuals(beta) ** 2))
    for _ in range(100):
        jacobian = predictor.jacobian(beta[None]).values.reshape(predictor.x.shape) * np.sqrt(weights)[:, None]
        size = np.abs(jacobian).max(axis=0)
        step = np.linalg.lstsq(jacobian / size, residuals(beta), rcond=None)[0] / size
        trials = (beta + step / 2**halvings for halvings in range(30))
        better = next((at for at in trials if np.sum(residuals(at) ** 2) < least * (1 - 1e-12)), None)
        if better is None:
            break
        beta, least = better, float(np.sum(residuals(better) ** 2))
    return least
