"""Turn a fit, some targets and subgroups into a `Question`, and refuse one that the data do not determine.

This is the way into the folder: `regression/analysis.py` poses a question here, then hands it to a variance engine.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.estimators import estimability
from attribrisk_py.estimators.formulas import Estimator
from attribrisk_py.estimators.horizon import RiskStatistic
from attribrisk_py.estimators.mediated import MediatedStatistic
from attribrisk_py.estimators.prevalence import FromCases, StudyIntercept, calibration_of
from attribrisk_py.estimators.profiles import Profiles, find_profiles
from attribrisk_py.estimators.ratios import Ratios
from attribrisk_py.estimators.responses import Responding
from attribrisk_py.estimators.shares import SharingProfiles, find_sharing_profiles
from attribrisk_py.estimators.statistic import CaseStatistic, Expansion, Statistic
from attribrisk_py.estimators.window import Window, first_entry
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit, unbounded
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.study.study import Study
from attribrisk_py.targets.worlds import Counterfactual

_NEGLIGIBLE_SHARE = 0.01  # of all cases


@dataclass(frozen=True)
class Question:
    """A statistic of one or more fits, with its value and derivatives for the full sample."""

    statistic: Statistic
    fits: Sequence[Fit]
    expansion: Expansion
    rows: Ints  # the analysed rows that it sums over
    profile: Ints  # of each of those rows
    stand_in: "Question | None" = None  # if set, simulated limits come from that question in place of this one
    mediators: Sequence[MediatorFit] = ()  # whose coefficients follow those of `fits`


@dataclass(frozen=True)
class Fitted:
    """A fitted study, and how to turn its coefficients into cases."""

    study: Study
    layout: Layout
    fit: Fit
    estimator: Estimator
    size: Floats | None  # each row's person-time, if it is not one subject
    largest_eta: float  # beyond which a fitted risk would pass 1
    intercept: StudyIntercept | None  # for a sample, if the fit is to a case-control study


def pose(fitted: Fitted, counterfactuals: Sequence[Counterfactual], ratios: Ratios, subgroup: Ints | None) -> Question:
    """Pose a question about the cases expected at some targets. `subgroup` numbers each analysed row's subgroup."""
    study, fit, estimator = fitted.study, fitted.fit, fitted.estimator
    _check_size(study, len(ratios.numerator))
    calibration = calibration_of(study)
    needs_non_cases = ratios.uses_size if estimator.cases_only else not isinstance(calibration, FromCases)
    rows = np.arange(len(study.y)) if needs_non_cases else np.flatnonzero(study.y)
    profiles, (profile, first) = _profiles(fitted.layout, counterfactuals, rows, subgroup, None, not estimator.bounded)
    size = np.ones(len(first)) if fitted.size is None else fitted.size[first]
    y, scale = study.y[first], fit.model.scale
    statistic = CaseStatistic(estimator, ratios, profiles, y, size, calibration, scale, fitted.intercept)
    _check_aliasing(statistic, study, fitted.layout, first)
    _check_separation(statistic, study, fitted.layout, [fit], first)
    if fit.limit is not None and estimator.cases_only and not study.y.all():
        _check_unseen_cases(fitted, fit.limit, counterfactuals)
    if fitted.largest_eta < np.inf:
        _check_risks_at_target(fitted, profiles)
    return _expanded(
        _mediated(statistic, counterfactuals, fitted.layout, first), study, fitted.layout, [fit], rows, profile
    )


def pose_risks(
    study: Study,
    layout: Layout,
    fits: Sequence[Fit],
    windows: Sequence[Window],
    counterfactuals: Sequence[Counterfactual],
    ratios: Ratios,
    subgroup: Ints | None,
) -> Question:
    """Pose a question about the risks within some windows, which must share a start and so their members."""
    assert study.follow_up is not None and study.fitted.follow_up is not None
    _check_size(study, len(ratios.numerator) * len(windows))
    rows, stratum = windows[0].members(study), study.follow_up.stratum
    profiles, (profile, first) = _profiles(layout, counterfactuals, rows, subgroup, stratum, risks_multiply=False)
    causes = [cast(PartialLikelihood, fit.model.likelihood) for fit in fits]
    entry, fitted = first_entry(study)[first], fits[0].model.predictor
    statistic = RiskStatistic(ratios, profiles, stratum[first], entry, windows, causes, fitted, study.fitted.follow_up)
    _check_aliasing(statistic, study, layout, first)
    _check_separation(statistic, study, layout, fits, first)
    return _expanded(_mediated(statistic, counterfactuals, layout, first), study, layout, fits, rows, profile)


def _profiles(
    layout: Layout,
    counterfactuals: Sequence[Counterfactual],
    rows: Ints,
    subgroup: Ints | None,
    stratum: Ints | None,
    risks_multiply: bool,
) -> tuple[Profiles, Patterns]:
    if counterfactuals[0].plan.sharing is None:
        return find_profiles(layout, counterfactuals, rows, subgroup, stratum)
    [counterfactual] = counterfactuals
    return find_sharing_profiles(layout, counterfactual, rows, subgroup, stratum, risks_multiply)


def _check_size(study: Study, answers: int) -> None:
    if 4 * len(study.y) * answers > limits.MATRIX_ENTRIES:
        raise AttribriskError(f"{answers:,} answers for {len(study.y):,} rows are too many. Ask for fewer.")


def _mediated(
    statistic: CaseStatistic | RiskStatistic, counterfactuals: Sequence[Counterfactual], layout: Layout, first: Ints
) -> CaseStatistic | RiskStatistic | MediatedStatistic:
    responding = [each for each in counterfactuals if isinstance(each, Responding)]
    return MediatedStatistic(statistic, responding, layout.coding, first) if responding else statistic


def _expanded(
    statistic: CaseStatistic | RiskStatistic | MediatedStatistic,
    study: Study,
    layout: Layout,
    fits: Sequence[Fit],
    rows: Ints,
    profile: Ints,
) -> Question:
    """The question with its answers and their derivatives computed. Refuse it if an answer is not finite."""
    beta = np.concatenate([fit.beta for fit in fits])
    weights = np.bincount(profile, study.sampling.weight[rows])
    mediators = []
    if isinstance(statistic, MediatedStatistic):
        mediators = statistic.fits
    elif isinstance(statistic.profiles, SharingProfiles):
        sampled = statistic

        def terms(profiles: Profiles) -> Floats:
            return replace(sampled, profiles=profiles).terms(beta, weights, layout.model.weights)

        statistic = replace(statistic, profiles=statistic.profiles.accurate(terms))
    expansion = statistic.expand(beta, weights, layout.model.weights)
    if np.isfinite(expansion.estimate).all():
        if isinstance(statistic, MediatedStatistic):
            _check_mediators(statistic.undetermined(expansion.estimate, beta, weights, layout.model.weights))
        return Question(statistic, fits, expansion, rows, profile, mediators=mediators)
    if layout.part.any():
        raise AttribriskError(
            "The additive model gives a negative relative risk at the target. Choose a target within the observed "
            "range."
        )
    raise AttribriskError("The answer is not estimable: its denominator is 0, as when no cases are expected.")


def _check_mediators(undetermined: list[Hashable]) -> None:
    if undetermined:
        raise AttribriskError(
            f"The attributable risk is not estimable. It depends on how {listing(undetermined)} would change in "
            "subjects whom that mediator's model says nothing about, because of empty cells or aliased terms. Merge "
            "levels, or drop a term or an interaction from its formula."
        )


def _check_aliasing(statistic: CaseStatistic | RiskStatistic, study: Study, layout: Layout, first: Ints) -> None:
    """Refuse a target that needs a coefficient which the model dropped. `first` is an analysed row of each profile."""
    aliased = estimability.aliased(statistic.profiles, layout.basis, statistic.counted)
    if aliased is None:
        return
    profile, column = aliased
    names = np.array(layout.coding.names)
    dropped = np.delete(names, layout.basis.kept)[column]
    involvement = np.abs(layout.basis.null[:, column]) * layout.column_size
    others = [name for name in names[involvement > separation.ZERO] if name != dropped]
    if others:
        reason = f"is aliased with {listing(others, 4)}"
    elif study.fitted.sampling.sets is not None:
        reason = "never varies within a matched set"
    else:
        reason = "is 0 for everyone"
    raise AttribriskError(
        f"The attributable risk is not estimable. Moving a subject with {describe_row(study, first[profile])} needs "
        f"the coefficient of {dropped}, which {reason}: nobody comparable is at the target. Merge levels, drop a term "
        "or an interaction, or choose another target."
    )


def _check_separation(
    statistic: CaseStatistic | RiskStatistic, study: Study, layout: Layout, fits: Sequence[Fit], first: Ints
) -> None:
    """Refuse a question whose answer depends on an infinite coefficient."""
    for which_fit, fit in enumerate(fits):
        if fit.limit is None:
            continue
        infinite = listing(np.array(layout.coding.names)[unbounded(layout, fit.limit)].tolist(), 5)
        if study.fitted.sampling.sets is not None and study.fitted.sampling.design.prevalence is not None:
            raise AttribriskError(
                f"Separation leaves {infinite} without a finite coefficient, so matched sets cannot give the absolute "
                "risks that prevalence= needs. Merge the sparse levels, or leave prevalence out."
            )
        faults = statistic.faults(which_fit, fit.beta, fit.limit, layout.model.weights)
        if faults.any():
            profile = int(np.argmax(faults == faults[faults > 0].min()))
            problem = _describe_fault(study, which_fit, first[profile], faults[profile])
            to_merge = "sparse levels" if which_fit == 0 else "sparse levels or rare causes"
            raise AttribriskError(
                f"The attributable risk {problem}. The terms are {infinite}. Merge {to_merge}, or drop a term or an "
                "interaction."
            )


def _describe_fault(study: Study, which_fit: int, row: int, fault: int) -> str:
    """The rest of a sentence that starts with "The attributable risk"."""
    subject = describe_row(study, row)
    if study.follow_up is not None:
        causes = study.follow_up.causes
        events = f"events of the kind {show(causes[which_fit])}" if len(causes) > 1 else "events"
        return (
            f"is not estimable: for a subject with {subject}, separation (as when a level has no {events}) leaves "
            "the hazard at the target infinite or undetermined"
        )
    if fault == separation.UP:
        return (
            f"has no finite value, because of separation: for a subject with {subject}, the odds ratio against the "
            "target is 0 or infinite, as when the target has cases but no controls"
        )
    return (
        f"is not estimable: for a subject with {subject}, separation (cells with only cases or only non-cases) or too "
        "few comparable subjects leave the odds at the target undetermined"
    )


def _check_unseen_cases(fitted: Fitted, limit: separation.Limit, counterfactuals: Sequence[Counterfactual]) -> None:
    """Warn if the target would add cases at a level that has none.

    A sum over the observed cases misses those: the level's term is no cases times an infinite ratio.
    """
    study, fit = fitted.study, fitted.fit
    non_cases = np.flatnonzero(study.y == 0)
    profiles, (profile, first) = find_profiles(fitted.layout, counterfactuals, non_cases)
    unseen = estimability.faults(profiles, fitted.estimator, fit.beta, limit, fit.model.scale) == separation.UP
    if not unseen.any():
        return
    missed = np.inf  # as a share of all cases. Matched sets and Cox models have no intercept to tell it from
    if study.sampling.sets is None and study.follow_up is None:
        weight = study.sampling.weight
        odds = np.exp(_highest_eta(profiles, fit.beta))
        missed = (odds * np.bincount(profile, weight[non_cases]))[unseen].sum() / (weight @ study.y)
    if missed < np.inf:
        ending = f"up to {missed:.1%} of all cases. estimator='greenland-drescher' counts them."
    else:
        ending = "so it is too high. Merge that level with another."
    tell = warn if missed > _NEGLIGIBLE_SHARE else note
    tell(
        f"Subjects with {describe_row(study, first[unseen.argmax()], 10)} have no cases, so their ratio against the "
        "target is 0 (separation). The Bruzzi estimator sums over cases and misses those that the target would add "
        f"there, {ending}"
    )


def _check_risks_at_target(fitted: Fitted, profiles: Profiles) -> None:
    """A log-binomial fit keeps the observed risks below 1, but not those at a target."""
    highest = _highest_eta(profiles, fitted.fit.beta).max()
    if highest > fitted.largest_eta + 1e-4:
        warn(
            f"At the target the model gives some subjects a risk above 1 (up to {np.exp(highest):.3g}). Choose a "
            "target nearer the data, or the logistic family."
        )


def _highest_eta(profiles: Profiles, beta: Floats) -> Floats:
    """Each profile's largest eta in any world."""
    tiles = profiles.plain.tiles(beta[None])
    return np.concatenate([x.target[0].max(axis=0, initial=-np.inf, where=profiles.occurs(x.span)) for x in tiles])


def describe_row(study: Study, row: int, most_values: float = np.inf) -> str:
    """One row's values, as in "smoke = 'Yes', age = 60".

    Columns with more than `most_values` distinct values are left out. A note can reach a report, and a report must not
    show one subject's measurements.
    """
    labels = list(dict.fromkeys(label for variable in study.variables for label in variable.expression.columns))
    labels = [label for label in labels if study.columns[label].nunique() <= most_values]
    return ", ".join(f"{label} = {show(study.columns[label].iloc[row])}" for label in labels[:12]) or "some exposures"
