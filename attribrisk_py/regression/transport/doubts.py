"""Warn where a sample has people of whom the study says little."""

from collections.abc import Hashable, Iterator
from typing import Any, cast

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.missing_codes import check_missing_code
from attribrisk_py.errors import AttribriskError, note, show, warn
from attribrisk_py.estimators.posing import Question, describe_row
from attribrisk_py.estimators.statistic import CaseStatistic
from attribrisk_py.models import separation
from attribrisk_py.regression.transport.analysis import Transport
from attribrisk_py.study.study import Study

_FEW, _MANY = 0.02, 0.2  # of the people, or of their expected cases
_BY_CHANCE = 0.001
_NO_RISK = 1e-6  # of the mean risk


def check(transport: Transport, question: Question) -> None:
    """`question` is any that sums over every row."""
    sample, fitted = transport.study, transport.study.fitted
    people = sample.sampling.weight / sample.sampling.weight.sum()
    cases = _expected_cases(transport, question)
    for name, values, observed in _measurements(sample):
        if np.isfinite(values).any() and np.isfinite(observed).any():
            check_missing_code(name, values[~np.isnan(values)], "If it is real, add 0.001 to it.")
            _check_range(name, values, observed, sample, people, cases)
    if transport.window is None:
        _check_separated(transport, people)
    else:  # the check of a Cox model's question has refused a hazard that is infinite or undetermined
        _check_certain(cases < _NO_RISK * people, sample, people)
    if (condition := transport.source.request.condition) is not None:
        note(f"The study holds only the rows with {condition}. Its risks are given to everyone in the sample.")
    if fitted.sampling.controls_are_matched:
        warn(
            "The study's controls were matched, which hides the effect of the matching factors on risk. So the "
            "sample's people are given the wrong risks, and the answer is biased if the exposure goes with those "
            "factors."
        )
    if sample.offset is not None and fitted.offset is not None:
        _check_person_time(sample, sample.offset, fitted.offset)
    if transport.window is not None and transport.window.start is not None:
        note(f"Everyone in the sample is taken to be alive and free of the disease at {show(transport.window.start)}.")


def _expected_cases(transport: Transport, question: Question) -> Floats:
    """Each row's share of them all."""
    weight, beta = transport.study.sampling.weight, np.concatenate([fit.beta for fit in question.fits])
    ones = np.ones(question.profile.max() + 1)
    cases = cast(CaseStatistic, question.statistic).terms(beta, ones, transport.layout.model.weights)[-1]
    return weight * cases[question.profile] / (weight @ cases[question.profile])


def _measurements(sample: Study) -> Iterator[tuple[Hashable, Floats, Floats]]:
    """Each number that the terms use or make from several columns or dates: its name, its values, and the study's."""
    fitted = sample.fitted
    in_offsets = {label for offset in sample.formula.offsets for label in offset.columns}
    in_offsets -= {label for variable in sample.formula.variables for label in variable.columns}
    numbers = [label for label, values in sample.columns.items() if dtypes.is_number(values)]
    for label in numbers:
        if label not in in_offsets:
            yield label, sample.columns[label].to_numpy(float), fitted.columns[label].to_numpy(float)
    for own, observed in list(zip(sample.variables, fitted.variables, strict=True))[: len(sample.formula.variables)]:
        first, *others = own.expression.columns
        if own.levels is None and own.width == 1 and (others or first not in numbers):
            yield own.name, own.values, observed.values


def _check_range(
    label: Hashable, values: Floats, observed: Floats, sample: Study, people: Floats, cases: Floats
) -> None:
    """`people` and `cases` are each row's share of them."""
    low, high = np.nanmin(observed), np.nanmax(observed)
    is_outside = (values < low) | (values > high)
    if not is_outside.any():
        return
    message = (
        f"In the sample, {_percent(people @ is_outside)} of the people, with {_percent(cases @ is_outside)} of the "
        f"expected cases, lie outside the study's range of {label} ({low:g} to {high:g}, against "
        f"{np.nanmin(values):g} to {np.nanmax(values):g}). Their risks rest on extrapolation."
    )
    is_far = np.abs(values - (low + high) / 2) > 1.5 * (high - low)
    is_common = people @ is_outside > (_FEW if _chance_of_so_many(is_outside, sample) < _BY_CHANCE else _MANY)
    is_a_code = np.all((observed == low) | (observed == high) | np.isnan(observed))
    if is_common or is_a_code or (cases @ is_far > _FEW and cases @ is_outside > _MANY):
        warn(f"{message} Check the units and any codes for missing, or leave them out with the subset= of ar.Sample.")
    else:
        note(message)


def _chance_of_so_many(is_outside: Mask, sample: Study) -> float:
    """If both came from one population, the number beyond the study's two extremes would be negative binomial."""
    subjects, in_study = sample.sampling.subjects, sample.fitted.sampling.subjects.sum()
    outside, share = subjects @ is_outside, in_study / (in_study + subjects.sum())
    return float((1 - share) ** outside * (1 + outside * share))


def _percent(share: Any) -> str:
    return "under 0.1%" if share < 0.001 else f"{100 * share:.{2 if share < 0.995 else 3}g}%"


def _check_separated(transport: Transport, people: Floats) -> None:
    """Separation leaves some risks at 0 or 1, or undetermined."""
    limit, layout, sample = transport.fit.limit, transport.layout, transport.study
    if limit is None:
        return
    jacobian = layout.predictor.jacobian(transport.fit.beta[None]).values.reshape(layout.predictor.x.shape)
    fates = limit.fates(jacobian @ limit.directions.T)[layout.patterns.of_row]
    is_unknown = (fates == separation.UNDETERMINED) | ((fates == separation.UP) & (not transport.estimator.bounded))
    if is_unknown.any():
        raise AttribriskError(
            f"The model gives no risk for people of the sample with {describe_row(sample, int(is_unknown.argmax()))}, "
            "because of separation in the study. Merge sparse levels, or drop a term or an interaction."
        )
    _check_certain(fates != separation.FINITE, sample, people)


def _check_certain(is_certain: Mask, sample: Study, people: Floats) -> None:
    if (share := people @ is_certain) > _FEW:
        row, follow_up = int(is_certain.argmax()), sample.follow_up
        example = f"people with {describe_row(sample, row, 10)}"
        if follow_up is not None and sample.formula.strata:
            example = f"some in the stratum {follow_up.stratum_names[follow_up.stratum[row]]}"
        warn(
            f"For {share:.0%} of the sample, such as {example}, the study has no cases or only cases. "
            "Their risk is taken as exactly 0 or 1, so the interval is too narrow. Merge sparse levels."
        )


def _check_person_time(sample: Study, offset: Floats, in_study: Floats) -> None:
    note("Each row of the sample counts for the person-time, or other denominator, in its own offset.")
    weight = sample.sampling.weight
    # The most that one person could have, if the study's rows are people, or else the least in a cell of its table.
    bound = in_study.min() if sample.fitted.sampling.is_aggregated else in_study.max() + np.log(2)
    if sample.sampling.weight_kind is None and np.median(offset) >= bound:
        warn(
            "The sample's rows look like aggregated person-years. Each is taken as one sampled person, so the interval "
            "is far too wide. Give the numbers of people as weights=, and one person's time in the offset's column, in "
            "the study's unit."
        )
    elif len(weight) > 4 and np.ptp(weight) and np.ptp(offset) and np.corrcoef(np.log(weight), offset)[0, 1] > 0.9:
        warn(
            "The sample's weights rise with its person-time, and the two are multiplied. If a row's time is that of "
            "all its people, they count twice. Put one person's time in the offset's column."
        )
