"""Rubin's rules."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, listing, warn, warnings_among
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates


def checked(results: Any) -> list[Any]:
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
    _doubt_imputations(items)
    return items


def pooled(items: Sequence[Any], df: float | None, notes: dict[str, bool]) -> Estimates:
    """Pool each imputation's `Estimate`, or its `Estimates`. `notes` are those being collected."""
    labels, example, provenance = shared_labels(list(map(_labels, items))), _members(items[0])[0], items[0]._provenance
    values, covs = _figures(items, labels)
    mean, cov, pooled_df = rubin(values, covs, complete_df(items, df), example.fraction)
    position = {label: i for i, label in enumerate(labels)}
    shown = [position[label] for label in map(_labels(items[0]).__getitem__, provenance.shown) if label in position]
    provenance = replace(
        provenance,
        draws=None,
        title="",
        contrast_ci="wald",
        complete_df=math.inf,
        warnings=warnings_among(notes),
        shown=tuple(shown),
    )
    scale = ", on log(1 - AR)" if example.fraction else ""
    return Estimates._with_provenance(
        provenance,
        dict(zip(labels, mean.tolist(), strict=True)),
        cov,
        name=items[0].name,
        conf=example.conf,
        ci=example.ci if example.ci in intervals.FROM_SE else None,
        df=pooled_df,
        fraction=example.fraction,
        notes=[f"Pooled over {len(items)} imputations by Rubin's rules{scale}.", *notes],
    )


def shared_labels(of_each: Sequence[Sequence[Hashable]]) -> list[Hashable]:
    """The labels that every imputation has, in the order of the first. The others get a warning."""
    everywhere = set.intersection(*map(set, of_each))
    others = dict.fromkeys(label for labels in of_each for label in labels if label not in everywhere)
    mend = "If cut() chose their limits from the data, give it fixed ones. If they are rare, merge them with others."
    if not everywhere:
        raise AttribriskError(f"No answer occurs in every imputation, so none can be pooled: {listing(others)}. {mend}")
    if others:
        warn(f"These occur in only some of the imputations, and have no pooled figures: {listing(others)}. {mend}")
    return [label for label in of_each[0] if label in everywhere]


def rubin(values: Floats, covs: Floats, complete_df: float, are_fractions: bool) -> tuple[Floats, Floats, Floats]:
    """The pooled estimates, their covariance and their degrees of freedom. The first axis is the imputations'."""
    if not are_fractions:
        count = len(values)
        between = (1 + 1 / count) * np.atleast_2d(np.cov(values.T))
        total = covs.mean(axis=0) + between
        return values.mean(axis=0), total, _barnard_rubin(np.diag(between), np.diag(total), count, complete_df)
    if values.max() >= 1:
        raise AttribriskError(
            "An attributable risk of 1 or more has no log(1 - AR), so these results cannot be pooled."
        )
    left = 1 - values  # the delta method takes them to log(1 - AR) and back
    mean, total, df = rubin(np.log1p(-values), covs / (left[:, :, None] * left[:, None, :]), complete_df, False)
    return -np.expm1(mean), total * np.outer(np.exp(mean), np.exp(mean)), df


def complete_df(items: Sequence[Any], df: float | None) -> float:
    """The degrees of freedom without missing data: the user's, checked as any others are, or the results' fewest."""
    if df is None:
        df = min(min(member.df, member._provenance.complete_df) for item in items for member in _members(item))
    return Estimate(0.0, df=df).df


def _members(item: Estimate | Estimates) -> list[Estimate]:
    return item.values() if isinstance(item, Estimates) else [item]


def _labels(item: Estimate | Estimates) -> list[Hashable]:
    return item.keys() if isinstance(item, Estimates) else [item.name]


def _figures(items: Sequence[Any], labels: list[Hashable]) -> tuple[Floats, Floats]:
    """Each imputation's estimates and their covariance, in the order of `labels`."""
    values, covs = [], []
    for item in items:
        position = {label: i for i, label in enumerate(_labels(item))}
        order = [position[label] for label in labels]
        cov = item.cov.to_numpy() if isinstance(item, Estimates) else np.array([[item.var]])
        values.append(np.array([member.estimate for member in _members(item)])[order])
        covs.append(cov[np.ix_(order, order)])
    if np.isnan(np.diagonal(covs, axis1=1, axis2=2)).any():
        raise AttribriskError("Pooling needs each result's standard error. Choose a varmethod other than 'none'.")
    if np.isnan(covs).any():
        raise AttribriskError("Some of the estimates' covariances are not known. Pool each result, and compare those.")
    return np.array(values), np.array(covs)


def _doubt_imputations(items: list[Any]) -> None:
    """Warn of results that do not look like one call on several imputations."""
    if len(sizes := {getattr(item, "_size_to_pool", None) for item in items} - {None}) > 1:
        warn(
            f"The results have different numbers of subjects: {listing(sizes, 4)}. Rubin's rules are for imputations "
            "of one data set, each with every subject and no missing value. To analyse part of them, use subset=."
        )
    questions = [item._provenance.question for item in items]
    for topic, answer in questions[0].items():
        others = [question[topic] for question in questions if question.get(topic, answer) != answer]
        if others:
            warn(
                f'The results answer different questions: the {topic} of one is "{answer}", and of another '
                f'"{others[0]}". Rubin\'s rules are for the same call on each imputation, and do not combine studies.'
            )
    values = {tuple(member.estimate for member in _members(item)) for item in items}
    if all(questions) and len(values) == 1:
        warn(
            "Every result has the same estimate, so the imputations add nothing to the standard error. Unless no "
            "analysed value was missing, check that each call got its own imputed data."
        )


def _barnard_rubin(between: Floats, total: Floats, count: int, complete: float) -> Floats:
    """The degrees of freedom of Barnard and Rubin (1999), from the share of the variance that is due to imputing."""
    missing = np.divide(between, total, out=np.zeros_like(total), where=total > 0)
    with np.errstate(divide="ignore"):
        observed = 0.0 if math.isinf(complete) else (complete + 3) / ((complete + 1) * complete * (1 - missing))
        return np.maximum(1 / (missing**2 / (count - 1) + observed), 1e-3)
