"""Turn plans and subgroups into a statistic on distinct profiles, and refuse one that the data do not determine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.estimators import determined
from attribrisk_py.estimators.formulas import Estimator
from attribrisk_py.estimators.horizon import RiskStatistic
from attribrisk_py.estimators.prevalence import FromBoth, FromCases
from attribrisk_py.estimators.profiles import Profiles, find_profiles
from attribrisk_py.estimators.ratios import Ratios
from attribrisk_py.estimators.statistic import CaseStatistic, Expansion, Statistic
from attribrisk_py.estimators.window import Window, first_entry
from attribrisk_py.models import separation
from attribrisk_py.models.fit import Fit, unbounded
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.study.study import Study
from attribrisk_py.targets.worlds import Counterfactual

_NEGLIGIBLE_SHARE = 0.01


@dataclass(frozen=True)
class Question:
    """A statistic of some fits, its expansion at those, and the profile of each analysed row that it uses."""

    statistic: Statistic
    fits: Sequence[Fit]
    expansion: Expansion
    rows: Ints
    profile: Ints
    stand_in: "Question | None" = None  # to push drawn coefficients through, if not this one


@dataclass(frozen=True)
class Fitted:
    """A fitted study, and how to turn its coefficients into cases."""

    study: Study
    layout: Layout
    fit: Fit
    estimator: Estimator
    size: Floats | None  # each row's person-time, if it is not one subject
    largest_eta: float


def pose(fitted: Fitted, counterfactuals: Sequence[Counterfactual], ratios: Ratios, subgroup: Ints | None) -> Question:
    study, fit, estimator = fitted.study, fitted.fit, fitted.estimator
    _check_size(study, len(ratios.numerator))
    prevalence, matched = study.sampling.design.prevalence, study.sampling.controls_are_matched
    calibration = None if prevalence is None else FromCases(prevalence) if matched else FromBoth(prevalence)
    everyone = ratios.uses_size if estimator.cases_only else not isinstance(calibration, FromCases)
    rows = np.arange(len(study.y)) if everyone else np.flatnonzero(study.y)
    profiles, (profile, first) = find_profiles(fitted.layout, counterfactuals, rows, subgroup)
    size = np.ones(len(first)) if fitted.size is None else fitted.size[first]
    statistic = CaseStatistic(estimator, ratios, profiles, study.y[first], size, calibration, fit.model.scale)
    _check_determined(statistic, study, fitted.layout, [fit], first)
    if fit.limit is not None and estimator.cases_only and not study.y.all():
        _check_unseen_cases(fitted, fit.limit, counterfactuals)
    if fitted.largest_eta < np.inf and (highest := _highest(profiles, fit.beta).max()) > fitted.largest_eta + 1e-4:
        warn(
            f"At the target the model gives some subjects a risk above 1 (up to {np.exp(highest):.3g}). Choose a "
            "target nearer the data, or the logistic family."
        )
    return _expanded(statistic, study, fitted.layout, [fit], rows, profile)


def pose_risks(
    study: Study,
    layout: Layout,
    fits: Sequence[Fit],
    windows: Sequence[Window],
    counterfactuals: Sequence[Counterfactual],
    ratios: Ratios,
    subgroup: Ints | None,
) -> Question:
    """`pose` for the risks within some windows of follow-up, which have the same start and so the same members."""
    assert study.follow_up is not None
    _check_size(study, len(ratios.numerator) * len(windows))
    rows, stratum = windows[0].members(study), study.follow_up.stratum
    profiles, (profile, first) = find_profiles(layout, counterfactuals, rows, subgroup, stratum)
    causes = [cast(PartialLikelihood, fit.model.likelihood) for fit in fits]
    statistic = RiskStatistic(
        ratios, profiles, stratum[first], first_entry(study)[first], windows, causes, study.follow_up
    )
    _check_determined(statistic, study, layout, fits, first)
    return _expanded(statistic, study, layout, fits, rows, profile)


def _check_size(study: Study, answers: int) -> None:
    if 4 * len(study.y) * answers > limits.MATRIX_ENTRIES:
        raise AttribriskError(f"{answers:,} answers for {len(study.y):,} rows are too many. Ask for fewer.")


def _expanded(
    statistic: CaseStatistic | RiskStatistic,
    study: Study,
    layout: Layout,
    fits: Sequence[Fit],
    rows: Ints,
    profile: Ints,
) -> Question:
    beta, weights = np.concatenate([fit.beta for fit in fits]), np.bincount(profile, study.sampling.weight[rows])
    expansion = statistic.expand(beta, weights, layout.model.weights)
    if np.isfinite(expansion.estimate).all():
        return Question(statistic, fits, expansion, rows, profile)
    if layout.part.any():
        raise AttribriskError(
            "The additive model gives a negative relative risk at the target. Choose a target within the observed "
            "range."
        )
    raise AttribriskError("The answer is not estimable: its denominator is 0, as when no cases are expected.")


def _check_determined(
    statistic: CaseStatistic | RiskStatistic, study: Study, layout: Layout, fits: Sequence[Fit], first: Ints
) -> None:
    names = np.array(layout.coding.names)
    if aliased := determined.aliased(statistic.profiles, layout.basis, statistic.counted):
        dropped = np.delete(names, layout.basis.kept)[aliased[1]]
        weight = np.abs(layout.basis.null[:, aliased[1]]) * layout.column_size
        others = [name for name in names[weight > separation.ZERO] if name != dropped]
        why = "never varies within a matched set" if study.sampling.sets is not None else "is 0 for everyone"
        raise AttribriskError(
            f"The attributable risk is not estimable. Moving a subject with {_describe(study, first[aliased[0]])} "
            f"needs the coefficient of {dropped}, which {f'is aliased with {listing(others, 4)}' if others else why}: "
            "nobody comparable is at the target. Merge levels, drop a term or an interaction, or choose another "
            "target."
        )
    for which, fit in enumerate(fits):
        if fit.limit is None:
            continue
        infinite = listing(names[unbounded(layout, fit.limit)].tolist(), 5)
        if study.sampling.sets is not None and study.sampling.design.prevalence is not None:
            raise AttribriskError(
                f"Separation leaves {infinite} without a finite coefficient, so matched sets cannot give the absolute "
                "risks that prevalence= needs. Merge the sparse levels, or leave prevalence out."
            )
        if (faults := statistic.faults(which, fit.beta, fit.limit, layout.model.weights)).any():
            profile = int(np.argmax(faults == faults[faults > 0].min()))
            raise AttribriskError(
                f"The attributable risk {_fault(study, which, first[profile], faults[profile])}. The terms are {infinite}. "
                f"Merge sparse levels{' or rare causes' * (which > 0)}, or drop a term or an interaction."
            )


def _fault(study: Study, which: int, row: int, fault: int) -> str:
    subject = _describe(study, row)
    if study.follow_up is not None:
        cause = f" of the kind {show(study.follow_up.causes[which])}" * (len(study.follow_up.causes) > 1)
        return (
            f"is not estimable: for a subject with {subject}, separation (as when a level has no events{cause}) leaves "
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
    """A sum over the cases misses those that a target would add where there are none: the term is 0 x infinity."""
    study, fit, rows = fitted.study, fitted.fit, np.flatnonzero(fitted.study.y == 0)
    profiles, (profile, first) = find_profiles(fitted.layout, counterfactuals, rows)
    unseen = determined.faults(profiles, fitted.estimator, fit.beta, limit, fit.model.scale) == separation.UP
    if not unseen.any():
        return
    missed, weight = np.inf, study.sampling.weight
    if study.sampling.sets is None and study.follow_up is None:
        odds = np.exp(_highest(profiles, fit.beta))
        missed = (odds * np.bincount(profile, weight[rows]))[unseen].sum() / (weight @ study.y)
    (warn if missed > _NEGLIGIBLE_SHARE else note)(
        f"Subjects with {_describe(study, first[unseen.argmax()], 10)} have no cases, so their ratio against the "
        "target is 0 (separation). The Bruzzi estimator sums over cases and misses those that the target would add "
        + (
            f"there, up to {missed:.1%} of all cases. estimator='greenland-drescher' counts them."
            if missed < np.inf
            else "there, so it is too high. Merge that level with another."
        )
    )


def _highest(profiles: Profiles, beta: Floats) -> Floats:
    """Each profile's largest eta in any world."""
    return np.concatenate([tile.target[0].max(axis=0) for tile in profiles.tiles(beta[None])])


def _describe(study: Study, row: int, most_values: float = np.inf) -> str:
    """A note can reach a report, which must show no subject's measurements: `most_values` leaves those out."""
    labels = list(dict.fromkeys(label for variable in study.variables for label in variable.expression.columns))
    labels = [label for label in labels if study.columns[label].nunique() <= most_values]
    return ", ".join(f"{label} = {show(study.columns[label].iloc[row])}" for label in labels[:12]) or "some exposures"
