"""Rubin's rules."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any, overload

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, collect_notes, listing, warn, warnings_among
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.provenance import Provenance


@overload
def pool(results: Iterable[Estimate], *, df: float | None = None) -> Estimate: ...
@overload
def pool(results: Iterable[Estimates], *, df: float | None = None) -> Estimates: ...
def pool(results: Iterable[Estimate] | Iterable[Estimates], *, df: float | None = None) -> Estimate | Estimates:
    """Combine the results of one analysis on multiply imputed data, by Rubin's rules.

    Fractions are pooled on the scale of log(1 - AR), and differences and absolute measures as they are. A warning says
    if the results do not seem to come from the same call on imputations of one data set.

    Parameters
    ----------
    results
        One result for each imputation. They may also be the answers to one follow-up question, each an `Estimate` or
        each an `Estimates`.
    df
        The degrees of freedom that there would be without missing data. By default a survey's, or the number of
        sampled units less the number of coefficients.

    Returns
    -------
    Estimate or Estimates
        The pooled figures, of the same kind as the input. Their intervals use Student's t.

    References
    ----------
    Rubin (1987), Multiple Imputation for Nonresponse in Surveys. Barnard and Rubin (1999), Biometrika 86:948-55.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> imputations = [ar.Estimate(0.28, se=0.05), ar.Estimate(0.30, se=0.05), ar.Estimate(0.33, se=0.06)]
    >>> ar.pool(imputations).to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk     0.304  0.061  0.168  0.417
    """
    with collect_notes() as notes:
        items = _checked(results)
        pooled = _pool(items, df, notes)
    return pooled if isinstance(items[0], Estimates) else pooled.values()[0]


def _checked(results: Any) -> list[Any]:
    """The results as a list, if they are of one kind and answer one question."""
    items = list(results) if isinstance(results, Iterable) and not isinstance(results, Estimates) else []
    is_one_kind = any(all(isinstance(item, kind) for item in items) for kind in (Estimate, Estimates))
    if len(items) < 2 or not is_one_kind:
        raise AttribriskError("pool() takes a list of two or more results, one for each imputation, all of one kind.")
    first = items[0]
    for item in items:
        is_same = (item.name, _members(item)[0].fraction) == (first.name, _members(first)[0].fraction)
        if not is_same or set(_labels(item)) != set(_labels(first)):
            raise AttribriskError(
                f"The results must answer the same question. One is '{first.name}' with {listing(_labels(first))}, and "
                f"another '{item.name}' with {listing(member.name for member in _members(item))}."
            )
    return items


def _pool(items: list[Any], df: float | None, notes: dict[str, bool]) -> Estimates:
    labels, example = _labels(items[0]), _members(items[0])[0]
    values, covs = _figures(items, labels)
    if example.fraction and values.max() >= 1:
        raise AttribriskError(
            "An attributable risk of 1 or more has no log(1 - AR), so these results cannot be pooled."
        )
    _doubt_imputations(items, values)
    rules = _rubin_on_the_log_scale if example.fraction else _rubin
    mean, cov, pooled_df = rules(values, covs, _complete_df(items, df))
    scale = ", on log(1 - AR)" if example.fraction else ""
    return Estimates._with_provenance(
        Provenance(warnings=warnings_among(notes), quantity=items[0]._provenance.quantity),
        dict(zip(labels, mean.tolist(), strict=True)),
        cov,
        name=items[0].name,
        conf=example.conf,
        ci=example.ci if example.ci in intervals.FROM_SE else None,
        df=pooled_df,
        fraction=example.fraction,
        notes=[f"Pooled over {len(items)} imputations by Rubin's rules{scale}.", *notes],
    )


def _members(item: Estimate | Estimates) -> list[Estimate]:
    return item.values() if isinstance(item, Estimates) else [item]


def _labels(item: Estimate | Estimates) -> list[Hashable]:
    return item.keys() if isinstance(item, Estimates) else [item.name]


def _figures(items: list[Any], labels: list[Hashable]) -> tuple[Floats, Floats]:
    """Each imputation's estimates and their covariance, in the order of `labels`."""
    values, covs = [], []
    for item in items:
        position = {label: i for i, label in enumerate(_labels(item))}
        order = [position[label] for label in labels]
        cov = item.cov.to_numpy() if isinstance(item, Estimates) else np.array([[item.var]])
        values.append(np.array([member.estimate for member in _members(item)])[order])
        covs.append(cov[np.ix_(order, order)])
    if np.isnan(covs).any():
        raise AttribriskError("Pooling needs each result's standard error. Choose a varmethod other than 'none'.")
    return np.array(values), np.array(covs)


def _doubt_imputations(items: list[Any], values: Floats) -> None:
    """Warn of results that do not look like one call on several imputations."""
    if len({getattr(item, "nobs", None) for item in items} - {None}) > 1:
        warn("The results have different numbers of subjects. Rubin's rules are for imputations of one data set.")
    questions = [item._provenance.question for item in items]
    for topic, answer in questions[0].items():
        others = [question[topic] for question in questions if question.get(topic, answer) != answer]
        if others:
            warn(
                f'The results answer different questions: the {topic} of one is "{answer}", and of another '
                f'"{others[0]}". Rubin\'s rules are for the same call on each imputation, and do not combine studies.'
            )
    if all(questions) and not np.ptp(values, axis=0).any():
        warn(
            "Every result has the same estimate, so the imputations add nothing to the standard error. Unless no "
            "analysed value was missing, check that each call got its own imputed data."
        )


def _complete_df(items: list[Any], df: float | None) -> float:
    """The degrees of freedom without missing data: the user's, checked as any others are, or the results' fewest."""
    if df is None:
        df = min(min(member.df, member._provenance.complete_df) for item in items for member in _members(item))
    return Estimate(0.0, df=df).df


def _rubin(values: Floats, covs: Floats, complete_df: float) -> tuple[Floats, Floats, Floats]:
    """The pooled estimates, their covariance and their degrees of freedom."""
    count = len(values)
    between = (1 + 1 / count) * np.atleast_2d(np.cov(values.T))
    total = covs.mean(axis=0) + between
    return values.mean(axis=0), total, _barnard_rubin(np.diag(between), np.diag(total), count, complete_df)


def _rubin_on_the_log_scale(values: Floats, covs: Floats, complete_df: float) -> tuple[Floats, Floats, Floats]:
    """Pool log(1 - AR), with the delta method there and back."""
    left = 1 - values
    mean, total, df = _rubin(np.log1p(-values), covs / (left[:, :, None] * left[:, None, :]), complete_df)
    return -np.expm1(mean), total * np.outer(np.exp(mean), np.exp(mean)), df


def _barnard_rubin(between: Floats, total: Floats, count: int, complete: float) -> Floats:
    """The degrees of freedom of Barnard and Rubin (1999), from the share of the variance that is due to imputing."""
    missing = np.divide(between, total, out=np.zeros_like(total), where=total > 0)
    with np.errstate(divide="ignore"):
        observed = 0.0 if math.isinf(complete) else (complete + 3) / ((complete + 1) * complete * (1 - missing))
        return np.maximum(1 / (missing**2 / (count - 1) + observed), 1e-3)
