"""The model's coefficients, with the covariance that the study's design calls for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, listing, show, warn
from attribrisk_py.estimates.intervals import critical_value
from attribrisk_py.estimators.posing import Question
from attribrisk_py.estimators.statistic import Expansion
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit, coefficient_moves
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.study.study import Study
from attribrisk_py.variance.choice import default_engine
from attribrisk_py.variance.delta import Prospective
from attribrisk_py.variance.method import Method


class Coefficients(NamedTuple):
    columns: Ints  # of the coding, without the aliased ones
    names: list[str]
    values: Floats
    cov: Floats
    method: Method


@dataclass(frozen=True)
class _Rotated:
    """The coefficients as a question, so that any engine can give their covariance."""

    rotation: Floats
    infinite: int  # the dimension of the full fit's limit
    cost = 1

    def evaluate(self, beta: Floats, weights: Floats, fitted: Floats) -> Floats:
        return beta @ self.rotation.T

    def faults(self, which: int, beta: Floats, limit: separation.Limit, fitted: Floats) -> Ints:
        # A replicate fails if it has a limit that the full fit has not.
        return np.array([len(limit.directions) > self.infinite])


def coefficients(analysis: Analysis, fit: Fit) -> Coefficients:
    layout = analysis.layout
    columns = np.sort(layout.basis.kept)
    rotation = layout.basis.rotation[columns]
    expansion = Expansion(rotation @ fit.beta, np.zeros((1, len(columns))), rotation.T)
    statistic = _Rotated(rotation, 0 if fit.limit is None else len(fit.limit.directions))
    rows = np.arange(len(analysis.study.y))
    question = Question(statistic, [fit], expansion, rows, np.zeros_like(rows))
    answer = analysis.answer(question, _engine(analysis.study))
    return Coefficients(columns, [layout.coding.names[j] for j in columns], answer.estimate, answer.cov, answer.method)


def _engine(study: Study) -> Any:
    """The partial likelihood gives its coefficients' variance, unless a subject can have several events."""
    sampling = study.sampling
    repeats = sampling.subject is not None and np.bincount(sampling.subject, study.y).max() > 1
    is_plain = study.follow_up is not None and not sampling.is_complex and not repeats
    return Prospective() if is_plain else default_engine(sampling)


def hazard_ratios(analysis: Analysis, cause: Any) -> pd.DataFrame:
    if (follow_up := analysis.study.follow_up) is None:
        raise AttribriskError("Hazard ratios come from a Surv() response. For this model use odds_ratios().")
    if (which := 0 if cause is None else dtypes.find_level(cause, follow_up.causes)) is None:
        raise AttribriskError(f"cause={show(cause)} is not a kind of event. Those are {listing(follow_up.causes)}.")
    return odds_ratios(analysis, analysis.fits[which] if which else analysis.fit)


def odds_ratios(analysis: Analysis, fit: Fit) -> pd.DataFrame:
    layout, limit, df = analysis.layout, fit.limit, analysis.study.sampling.units.df
    columns, names, values, cov, _ = coefficients(analysis, fit)
    se = np.sqrt(np.diag(cov))
    # An additive coefficient is the ratio less 1, for one unit of its term with the other exposures at 0.
    additive = layout.part[columns] == 1
    ratio = np.where(additive, 1 + values, np.exp(values))
    on_log_scale = ~additive | (ratio > 0)
    centre, se = (
        np.where(additive & on_log_scale, np.log(ratio), values),
        se / np.where(additive & on_log_scale, ratio, 1),
    )
    margin = critical_value(1 - analysis.request.conf, df) * se
    lower, upper = (np.where(on_log_scale, np.exp(end), 1 + end) for end in (centre - margin, centre + margin))
    z = -np.abs(centre / se)
    p_value = 2 * (special.ndtr(z) if np.isinf(df) else special.stdtr(df, z))
    table = pd.DataFrame({"estimate": ratio, "lower": lower, "upper": upper, "p_value": p_value}, index=names)
    if limit is not None:
        fates = limit.fates(coefficient_moves(layout, limit)[columns])
        for fate, value in ((separation.UP, np.inf), (separation.DOWN, 0.0), (separation.UNDETERMINED, np.nan)):
            table.loc[fates == fate] = [value, 0.0, np.inf, np.nan]
        if unbounded := [name for name, fate in zip(names, fates, strict=True) if fate and name != "Intercept"]:
            warn(
                f"Empty cells make these ratios 0, infinite or undetermined (NaN), with no test: {listing(unbounded)}."
            )
    return table.drop(index="Intercept") if names[0] == "Intercept" else table
