"""What each sampled unit adds to a result's error, in a form that can be matched with another result's."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import user_data
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.estimators.posing import Question
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import pose_targets
from attribrisk_py.study.study import Study
from attribrisk_py.study.survey import Survey
from attribrisk_py.study.survey_design import psu_of_each_row
from attribrisk_py.variance.problem import Problem
from attribrisk_py.variance.sandwich import centred_influence, stratum_factors


@dataclass(frozen=True)
class Influences:
    data: pd.DataFrame
    errors: Floats  # of each unit. Their squares sum to the sandwich variance
    unit: Ints  # parts x rows of the data, or -1. A row of counts has two parts: its non-cases and its cases
    subjects: Floats  # that each row of the data adds to the analysis
    # The response, if a row counts several people by their outcome. It then says nothing of their other outcomes.
    counted_by: str | None
    unit_name: str
    labels: pd.MultiIndex | None  # of each unit, if columns of the data name the units
    replicate_errors: Floats | None  # in place of `errors`, for a survey's replicate weights
    replicate_names: tuple[Hashable, ...]


def of(analysis: Analysis, replicates: Floats | None) -> Influences:
    study, units = analysis.study, analysis.study.sampling.units
    question = pose_targets(analysis, [analysis.changes])
    if study.sampling.is_aggregated:
        errors = _of_events(analysis, question)
    else:
        problem = Problem(question, units, analysis.layout, analysis.request.seed, None)
        errors = centred_influence(problem)[:, 0] * np.sqrt(units.count * stratum_factors(problem)[units.stratum])
    is_split = study.is_grouped and units.are_subjects
    unit = _units_of_data(study, is_split)
    once = study.sampling.each_once
    replicate_errors = None
    if units.supplied is not None and replicates is not None:
        replicate_errors = np.nan_to_num(replicates - np.nanmean(replicates)) * np.sqrt(units.supplied.scales)
    return Influences(
        data=study.data,
        errors=errors,
        unit=unit,
        subjects=np.bincount(study.rows[once], study.sampling.subjects[once], len(study.data)),
        counted_by=study.formula.response.text if is_split or study.sampling.is_aggregated else None,
        unit_name=units.name,
        labels=_labels(study, unit[0]),
        replicate_errors=replicate_errors,
        replicate_names=_replicate_names(study.sampling.design.survey),
    )


def _replicate_names(survey: Survey | None) -> tuple[Hashable, ...]:
    given: Any = None if survey is None else survey.replicates
    return tuple(given) if isinstance(given, pd.DataFrame) or np.ndim(given) == 1 else ()


def _of_events(analysis: Analysis, question: Question) -> Floats:
    """In a table of person-years the events are what varies, and each moves the estimate through the coefficients."""
    layout, study = analysis.layout, analysis.study
    of_one_event = (layout.predictor.x @ analysis.fit.cov @ question.expansion.gradient)[layout.patterns.of_row, 0]
    return of_one_event * np.sqrt(study.sampling.weight * study.y)


def _units_of_data(study: Study, is_split: bool) -> Ints:
    design, units = study.sampling.design, study.sampling.units
    if design.survey is not None and units.supplied is None:  # rows outside a domain belong to the design too
        return psu_of_each_row(design.survey, study.data, design.id)[None]
    unit = np.full((1 + is_split, len(study.data)), -1)
    unit[study.y.astype(np.intp) if is_split else 0, study.rows] = units.of_row
    return unit


def _labels(study: Study, unit_of_row: Ints) -> pd.MultiIndex | None:
    design, survey = study.sampling.design, study.sampling.design.survey
    if survey is not None:
        given = [] if survey.psu is None else [survey.strata, survey.psu]
    elif study.formula.clusters:
        given = list(study.formula.clusters[0].columns)
    else:
        given = [design.id if design.cluster is None else design.cluster]
    columns = [x for each in given if each is not None for x in user_data.per_row_labels(study.data, each, "A unit")]
    if not columns or any(column.name is None for column in columns):
        return None
    rows = np.flatnonzero(unit_of_row >= 0)
    first = rows[first_rows(unit_of_row[rows], len(study.sampling.units.count))]
    labels = pd.MultiIndex.from_arrays([column.iloc[first].astype(object) for column in columns])
    return labels if labels.is_unique else None
