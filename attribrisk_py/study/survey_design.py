"""The weights and the sampling units of a survey, from its strata and PSUs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.study.replicate_weights import replicate_units
from attribrisk_py.study.survey import LONELY_RULES, Survey, complete
from attribrisk_py.study.units import Units, label_codes


def survey_weights(survey: Survey, data: pd.DataFrame) -> Floats:
    """The weights, or the inverse sampling fractions if only `fpc` is given."""
    if survey.weights is not None:
        values = user_data.per_row(data, survey.weights, "The survey's weights")
        return dtypes.as_numbers(complete(values, "weights"), values.name or "weights")
    stratum, psu, stratum_of_psu = _layout(survey, data)
    if survey.fpc is None:
        return np.ones(len(psu))
    return 1 / _sampling_fractions(survey, data, stratum, np.bincount(stratum_of_psu))[stratum]


def survey_units(
    survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats, sets: Ints | None, subject: Any
) -> Units:
    """Every PSU of the design, even those with no analysed `rows`. `weight` covers all rows of the data."""
    if survey.replicates is not None:
        units = replicate_units(survey, data, rows, weight)
    elif survey.psu is None:
        units = replace(_design_units(replace(survey, psu=subject), data, rows, weight), kind="respondent")
    else:
        units = _design_units(survey, data, rows, weight)
    if sets is not None and (units.supplied is not None or varies_within(units.of_row, sets)):
        raise AttribriskError("In a survey each matched set must lie within one PSU. Give psu= so that it does.")
    return units


def psu_of_each_row(survey: Survey, data: pd.DataFrame, subject: Any) -> Ints:
    """The units of `survey_units`, for all rows of the data."""
    return _layout(replace(survey, psu=subject) if survey.psu is None else survey, data)[1]


def _design_units(survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats) -> Units:
    stratum, psu, stratum_of_psu = _layout(survey, data)
    sizes = np.bincount(stratum_of_psu)
    _check_one_stage(survey, data, stratum, sizes)
    correction = np.ones(len(sizes)) if survey.fpc is None else 1 - _sampling_fractions(survey, data, stratum, sizes)
    lonely = (sizes == 1) & (correction > 0)
    if lonely.any():
        correction = _apply_lonely_rule(survey, data, stratum, rows, lonely, correction)
    df = survey.df or len(np.unique(psu[rows])) - len(np.unique(stratum[rows]))
    if df < 1:
        raise AttribriskError(
            "No stratum has analysed rows in two PSUs, so the design has no degrees of freedom. Merge strata, widen "
            "the subset, or state them with ar.Survey(df=...)."
        )
    rule = survey.lonely_psu if lonely.any() and survey.lonely_psu != "certainty" else None
    count = np.ones(len(stratum_of_psu))
    return Units("psu", psu[rows], weight[rows], count, stratum_of_psu, correction, float(df), rule)


def _check_one_stage(survey: Survey, data: pd.DataFrame, stratum: Ints, sizes: Ints) -> None:
    """Warn if the columns of `psu` may be stages of sampling, as in R's ids=~school+pupil. Here they are crossed."""
    given = [] if survey.psu is None else user_data.per_row_labels(data, survey.psu, "psu")
    if len(given) < 2:
        return
    counts = {each.name: len(distinct([stratum, each], len(data)).first) for each in given}
    if coarser := [name for name, count in counts.items() if len(sizes) < count < sizes.sum()]:
        warn(
            f"psu= names several columns, and each of their {sizes.sum():,} combinations is taken as a PSU. If they "
            f"are stages of sampling, the standard error is too small: give only the first, psu={show(coarser[0])}. "
            "If together they name the PSU, join them into one column."
        )


def _layout(survey: Survey, data: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """Each row's stratum and PSU, and each PSU's stratum."""

    def codes(given: Any, role: str) -> Ints:
        return label_codes(
            [complete(each, role) for each in user_data.per_row_labels(data, given, f"The survey's {role}")]
        )

    stratum = np.zeros(len(data), dtype=np.intp) if survey.strata is None else codes(survey.strata, "strata")
    psu_labels = np.arange(len(data)) if survey.psu is None else codes(survey.psu, "PSUs")
    psu, first = distinct([stratum, psu_labels], len(data))
    return stratum, psu, stratum[first]


def _sampling_fractions(survey: Survey, data: pd.DataFrame, stratum: Ints, sizes: Ints) -> Floats:
    if isinstance(survey.fpc, int | float) and survey.fpc not in data.columns:
        values = np.full(len(data), float(survey.fpc))
    else:
        values = dtypes.as_numbers(
            complete(user_data.per_row(data, survey.fpc, "The survey's fpc"), "fpc values"), "fpc"
        )
    if varies_within(values, stratum):
        raise AttribriskError(
            "fpc varies within a stratum. Give each stratum one population size or sampling fraction."
        )
    values = values[first_rows(stratum, len(sizes))]
    if np.all((values > 0) & (values <= 1)):
        return values
    if np.any(values < sizes):
        raise AttribriskError(
            "fpc must hold sampling fractions in (0, 1], or population sizes of at least the number of sampled PSUs."
        )
    return sizes / values


def _apply_lonely_rule(
    survey: Survey, data: pd.DataFrame, stratum: Ints, rows: Ints, lonely: Mask, correction: Floats
) -> Floats:
    """The factor of each stratum's variance, once the rule for strata with one PSU is applied."""
    estimable = np.mean(~lonely[np.unique(stratum[rows])])  # a share of the strata that hold analysed rows
    if survey.lonely_psu == "raise" or (not estimable and survey.lonely_psu != "adjust"):
        first = first_rows(stratum, len(lonely))[lonely]
        labels = [] if survey.strata is None else user_data.per_row_labels(data, survey.strata, "strata")
        names = listing(labels[0].iloc[first].tolist()) if labels else "the whole sample"
        raise AttribriskError(
            f"A stratum with only one PSU gives no estimate of its variance: {names}. Merge it with a similar stratum, "
            "or choose a rule with ar.Survey(lonely_psu=...): 'adjust', 'average' or 'certainty'. To analyse part of a "
            "survey, keep all rows in the data and pass subset=."
        )
    note(f"Strata with one PSU ({lonely.sum():,}) {LONELY_RULES[survey.lonely_psu]}.")
    if survey.lonely_psu == "adjust":
        return correction
    if survey.lonely_psu == "average":
        correction = correction / estimable  # the other strata make up for those that give no variance
    return np.where(lonely, 0.0, correction)
