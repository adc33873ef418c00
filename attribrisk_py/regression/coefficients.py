"""The model's coefficients and their odds or hazard ratios, with the covariance that the study's design calls for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, listing, show, warn
from attribrisk_py.estimates.intervals import critical_value
from attribrisk_py.estimates.significance import two_sided
from attribrisk_py.estimators.posing import Question
from attribrisk_py.estimators.statistic import Expansion
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit, coefficient_moves
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.study.study import Study
from attribrisk_py.variance.choice import default_engine
from attribrisk_py.variance.delta import Prospective
from attribrisk_py.variance.method import Method


class Coefficients(NamedTuple):
    """The coefficients on the scale of the formula's own columns, with their covariance."""

    columns: Ints  # their positions in the design matrix; aliased columns are left out
    names: list[str]
    values: Floats
    cov: Floats
    method: Method  # of the variance


@dataclass(frozen=True)
class _CoefficientStatistic:
    """A `Statistic` whose answers are the coefficients, so that any engine can give their covariance."""

    rotation: Floats  # from the model's orthonormal coefficients to the formula's
    infinite_directions: int  # how many the fit to the full sample has
    cost = 1

    def evaluate(self, beta: Floats, weights: Floats, fit_weights: Floats) -> Floats:
        return beta @ self.rotation.T

    def faults(self, which_fit: int, beta: Floats, limit: separation.Limit, fit_weights: Floats) -> Ints:
        # A replicate fails if it is more separated than the full sample.
        return np.array([len(limit.directions) > self.infinite_directions])


def coefficients(analysis: Analysis, fit: Fit) -> Coefficients:
    """The coefficients of one of the analysis's fits."""
    layout = analysis.layout
    columns = np.sort(layout.basis.kept)
    rotation = layout.basis.rotation[columns]
    names, chosen = [layout.coding.names[j] for j in columns], engine(analysis.study)
    if isinstance(chosen, Prospective):  # it needs no unit's influence, and those are slow to find in a Cox model
        return Coefficients(columns, names, rotation @ fit.beta, rotation @ fit.cov @ rotation.T, chosen.method)
    expansion = Expansion(rotation @ fit.beta, np.zeros((1, len(columns))), rotation.T)
    statistic = _CoefficientStatistic(rotation, 0 if fit.limit is None else len(fit.limit.directions))
    rows = np.arange(len(analysis.study.y))
    question = Question(statistic, [fit], expansion, rows, np.zeros_like(rows))
    answer = analysis.answer(question, chosen)
    return Coefficients(columns, names, answer.estimate, answer.cov, answer.method)


def of_mediator(analysis: Analysis, fit: MediatorFit) -> Coefficients:
    """Their covariance is the model's own, unless the sampling is complex or the rows are weighted to a prevalence."""
    sampling, mediator, names = analysis.study.sampling, fit.mediator, fit.coding.names
    if mediator.has_levels and len(levels := mediator.values.categories) > 2:
        names = [f"{mediator.label}={level}: {name}" for level in levels[1:] for name in names]
    columns = np.flatnonzero(np.isin(np.arange(len(names)) % len(fit.coding.names), fit.basis.kept))
    names, values = [names[j] for j in columns], fit.coefficients[columns]
    if not (sampling.is_complex or sampling.design.prevalence is not None):
        return Coefficients(columns, names, values, fit.cov[np.ix_(columns, columns)], Prospective.method)
    # The outcome's coefficients come first in every question, and here they count for nothing.
    selection = np.eye(len(analysis.fit.beta) + len(fit.coefficients))[len(analysis.fit.beta) + columns]
    expansion = Expansion(values, np.zeros((1, len(columns))), selection.T)
    rows = np.arange(len(analysis.study.y))
    statistic = _CoefficientStatistic(selection, len(analysis.fit.beta))
    question = Question(statistic, [analysis.fit], expansion, rows, np.zeros_like(rows), mediators=[fit])
    answer = analysis.answer(question, default_engine(sampling))
    return Coefficients(columns, names, values, answer.cov, answer.method)


def engine(study: Study) -> Any:
    """The engine for the coefficients' variance.

    A Cox model uses its partial likelihood, unless the sampling is complex or a subject has several events.
    """
    sampling = study.sampling
    has_repeated_events = sampling.subject is not None and np.bincount(sampling.subject, study.y).max() > 1
    is_plain_cox = study.follow_up is not None and not sampling.is_complex and not has_repeated_events
    return Prospective() if is_plain_cox else default_engine(sampling)


def hazard_ratios(analysis: Analysis, cause: Any) -> pd.DataFrame:
    """The frame of `odds_ratios` for one cause's Cox model. None means the disease."""
    follow_up = analysis.study.follow_up
    if follow_up is None:
        raise AttribriskError("Hazard ratios come from a Surv() response. For this model use odds_ratios().")
    position = 0 if cause is None else dtypes.find_level(cause, follow_up.causes)
    if position is None:
        raise AttribriskError(f"cause={show(cause)} is not a kind of event. Those are {listing(follow_up.causes)}.")
    # `fits` would fit every competing cause, which the disease's own ratios do not need.
    return odds_ratios(analysis, analysis.fit if position == 0 else analysis.fits[position])


def odds_ratios(analysis: Analysis, fit: Fit) -> pd.DataFrame:
    """Each coefficient but the intercept as a ratio, with its Wald limits and p-value."""
    layout = analysis.layout
    df = analysis.study.sampling.units.df
    columns, names, values, cov, _ = coefficients(analysis, fit)
    # An additive coefficient is the ratio less 1, for one unit of its term with the other exposures at 0.
    is_additive = layout.part[columns] == 1
    ratio = np.where(is_additive, 1 + values, np.exp(values))
    # Limits are found on the log scale, except for an additive ratio that is not positive.
    on_log_scale = ~is_additive | (ratio > 0)
    needs_log = is_additive & on_log_scale
    centre = np.where(needs_log, np.log(ratio), values)
    se = np.sqrt(np.diag(cov)) / np.where(needs_log, ratio, 1)
    margin = critical_value(1 - analysis.request.conf, df) * se
    lower, upper = (np.where(on_log_scale, np.exp(end), 1 + end) for end in (centre - margin, centre + margin))
    p_value = two_sided(centre / se, df)
    frame = pd.DataFrame({"estimate": ratio, "lower": lower, "upper": upper, "p_value": p_value}, index=names)
    if fit.limit is not None:
        _mark_unbounded(frame, fit.limit.fates(coefficient_moves(layout, fit.limit)[columns]))
    return frame.drop(index="Intercept") if names[0] == "Intercept" else frame


def _mark_unbounded(frame: pd.DataFrame, fates: Ints) -> None:
    """Overwrite the rows whose coefficients separation leaves infinite or undetermined, and warn of them."""
    for fate, ratio in ((separation.UP, np.inf), (separation.DOWN, 0.0), (separation.UNDETERMINED, np.nan)):
        frame.loc[fates == fate] = [ratio, 0.0, np.inf, np.nan]
    unbounded = [name for name in frame.index[fates != separation.FINITE] if name != "Intercept"]
    if unbounded:
        warn(f"Empty cells make these ratios 0, infinite or undetermined (NaN), with no test: {listing(unbounded)}.")
