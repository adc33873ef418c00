"""Warn where a sample has people of whom the study says little."""

from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, note, show, warn
from attribrisk_py.estimators.posing import Question, describe_row
from attribrisk_py.estimators.statistic import CaseStatistic
from attribrisk_py.models import separation
from attribrisk_py.regression.transport.analysis import Transport
from attribrisk_py.study.study import Study

_MARGIN = 0.05  # of the study's range. A sample from the study's own population goes a little beyond it by chance
_FEW = 0.02  # of the people, or of their expected cases


def check(transport: Transport, question: Question) -> None:
    """`question` is any that sums over every row."""
    sample, fitted = transport.study, transport.study.fitted
    people = sample.sampling.weight / sample.sampling.weight.sum()
    cases = _expected_cases(transport, question)
    for label in _measurements(sample):
        _check_range(label, sample.columns[label].to_numpy(), fitted.columns[label].to_numpy(), people, cases)
    if transport.window is None:
        _check_separated(transport, people)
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


def _measurements(sample: Study) -> list[Hashable]:
    """The columns of numbers, apart from those that only an offset uses."""
    in_offsets = {label for offset in sample.formula.offsets for label in offset.columns}
    in_offsets -= {label for variable in sample.formula.variables for label in variable.columns}
    return [label for label, values in sample.columns.items() if dtypes.is_number(values) and label not in in_offsets]


def _check_range(label: Hashable, values: Floats, observed: Floats, people: Floats, cases: Floats) -> None:
    low, high = np.nanmin(observed), np.nanmax(observed)

    def outside(margin: float) -> Mask:
        return (values < low - margin * (high - low)) | (values > high + margin * (high - low))

    if not (is_outside := outside(0)).any():
        return
    message = (
        f"In the sample, {_percent(people @ is_outside)} of the people, with {_percent(cases @ is_outside)} of the "
        f"expected cases, lie outside the study's range of {label} ({low:g} to {high:g}, against "
        f"{np.nanmin(values):g} to {np.nanmax(values):g}). Their risks rest on extrapolation."
    )
    if max(people @ outside(_MARGIN), cases @ outside(_MARGIN)) > _FEW:
        warn(f"{message} Check the units and any codes for missing, or leave them out with the subset= of ar.Sample.")
    else:
        note(message)


def _percent(share: Any) -> str:
    return "under 0.1%" if share < 0.001 else f"{100 * share:.{2 if share < 0.995 else 3}g}%"


def _check_separated(transport: Transport, people: Floats) -> None:
    """Separation leaves some risks at 0 or 1, or undetermined. The check of a Cox model's question covers this."""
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
    if (share := people @ (fates != separation.FINITE)) > _FEW:
        example = describe_row(sample, int(np.abs(fates).argmax()), 10)
        warn(
            f"For {share:.0%} of the sample, such as people with {example}, the study has no cases or only cases. "
            "Their risk is taken as exactly 0 or 1, so the interval is too narrow. Merge sparse levels."
        )


def _check_person_time(sample: Study, offset: Floats, in_study: Floats) -> None:
    note("Each row of the sample counts for the person-time, or other denominator, in its own offset.")
    is_a_table = sample.fitted.sampling.is_aggregated and np.median(offset) >= in_study.min()
    if is_a_table and sample.sampling.weight_kind is None:
        warn(
            "The sample's rows look like aggregated person-years, as the study's are. Each is taken as one sampled "
            "person, so the interval is far too wide. Give the numbers of people as weights=, and one person's time in "
            "the offset's column."
        )
