"""What each sampled unit adds to a result's error, in a form that can be matched with another result's."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import user_data
from attribrisk_py.columns.hashes import Hashes, combined, hashed
from attribrisk_py.estimators.posing import Question
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import pose_targets
from attribrisk_py.regression.transport.analysis import Transport
from attribrisk_py.study.study import Study
from attribrisk_py.study.survey import Survey
from attribrisk_py.study.survey_design import psu_of_each_row
from attribrisk_py.variance.problem import direct_influence
from attribrisk_py.variance.sandwich import unit_errors, whole_influence
from attribrisk_py.variance.supplied import Supplied


class Naming(NamedTuple):
    """Columns of the data that say which subject, cluster or PSU a row belongs to."""

    names: tuple[Hashable, ...]  # None for values that were given without a name
    of_row: Hashes

    def could_be(self, other: "Naming") -> bool:
        pairs = zip(self.names, other.names, strict=False)
        return len(self.names) == len(other.names) and all(a == b or None in (a, b) for a, b in pairs)


@dataclass(frozen=True)
class Influences:
    """The arrays for rows have an entry for every row of the data."""

    data: pd.DataFrame
    errors: Floats  # of each unit. Their squares sum to the sandwich variance
    unit: Ints  # parts x rows, or -1. A row of counts has two parts: its non-cases and its cases
    unit_name: str
    are_groups: bool  # whether the units are clusters or PSUs
    size: Floats  # the observations that each row adds to the analysis
    # Each row's cases, if it counts several people by their outcome. It then says nothing of their other outcomes.
    cases: Floats | None
    subjects: Naming | None  # by id=
    groups: Naming | None
    replicate_errors: Floats | None  # in place of `errors`, for a survey's replicate weights
    replicate_names: tuple[Hashable, ...]


def of(analysis: Analysis, replicates: Floats | None) -> Influences:
    """Those of the study's units. `replicates` are the result's, if it kept them."""
    study, question = analysis.study.fitted, pose_targets(analysis, [analysis.changes])
    units, problem = study.sampling.units, analysis.problem(question)
    if study.sampling.is_aggregated:
        errors = _of_events(analysis.source, question)
    else:
        errors = unit_errors(whole_influence(problem), units.count, units.stratum, units.correction)[:, 0]
    if units.supplied is not None and analysis.study.is_a_sample:
        replicates = np.ravel(np.asarray(Supplied(units.supplied).variance(problem).replicates))
    return _of_rows(study, errors, replicates)


def of_sample(transport: Transport) -> Influences:
    """Those of the units of the sample that a model was transported to."""
    units, question = transport.study.sampling.units, pose_targets(transport, [transport.changes])
    errors = unit_errors(direct_influence(question, units), units.count, units.stratum, units.correction)[:, 0]
    replicates = None if units.supplied is None else transport.reweighted(question, units.supplied.factors)[:, 0]
    return _of_rows(transport.study, errors, replicates)


def _of_rows(study: Study, errors: Floats, replicates: Floats | None) -> Influences:
    sampling, units = study.sampling, study.sampling.units
    is_split = study.is_grouped and units.are_subjects
    size, cases = (np.bincount(study.rows, sampling.subjects * x, len(study.data)) for x in (1, study.y))
    replicate_errors = None
    if units.supplied is not None and replicates is not None:
        replicate_errors = np.nan_to_num(replicates - np.nanmean(replicates)) * np.sqrt(units.supplied.scales)
    return Influences(
        data=study.data,
        errors=errors,
        unit=_units_of_data(study, is_split),
        unit_name=units.name,
        are_groups=units.kind in ("cluster", "psu"),
        size=size,
        cases=cases if is_split or sampling.is_aggregated else None,
        subjects=naming(study.data, [sampling.design.id]),
        groups=naming(study.data, _of_groups(study)),
        replicate_errors=replicate_errors,
        replicate_names=_replicate_names(sampling.design.survey),
    )


def naming(data: pd.DataFrame, given: Iterable[Any]) -> Naming | None:
    """`given` are arguments that label the rows, or None."""
    columns = [x for each in given if each is not None for x in user_data.per_row_labels(data, each, "A unit")]
    if not columns:
        return None
    return Naming(tuple(column.name for column in columns), combined(map(hashed, columns), len(data)))


def _of_groups(study: Study) -> Iterable[Any]:
    design, survey = study.sampling.design, study.sampling.design.survey
    if survey is not None:
        return [] if survey.psu is None else [survey.strata, survey.psu]
    return study.formula.clusters[0].columns if study.formula.clusters and not study.is_a_sample else [design.cluster]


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
