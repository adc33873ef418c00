"""Warn where a row is not what it is taken for: a subject, or a count of subjects."""

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.names import numbers_imputations
from attribrisk_py.errors import show, warn
from attribrisk_py.families.family import Family
from attribrisk_py.study import counts
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.study import Study


def check(study: Study, family: Family, has_horizon: bool) -> None:
    """Warn of counts that are misread, of totals, and of subjects that have several rows."""
    _check_counts(study, family)
    sampling = study.sampling
    if _has_a_column_of_imputations(study):
        return
    if sampling.subject is not None:
        return
    # With no horizon, clusters or PSUs that hold whole subjects do all that id= would.
    if study.follow_up is not None and (has_horizon or len(sampling.units.count) == len(study.y)):
        _check_split_follow_up(study, study.follow_up)
    if sampling.units.are_subjects:
        _check_stacked_imputations(study)


def _check_counts(study: Study, family: Family) -> None:
    """Warn of counts that were not passed as weights, of weights that are not counts, and of totals."""
    sampling, design = study.sampling, study.sampling.design
    weights_name = design.weights if np.isscalar(design.weights) else getattr(design.weights, "name", None)
    has_counts = sampling.weight_kind == "counts"
    is_matched = sampling.sets is not None
    if sampling.weight_kind is None and not family.counts_events and not is_matched:
        counts.doubt_missing_counts(study.data, set(study.columns))
    if has_counts and design.counts is None and not study.is_grouped:
        weight = np.bincount(study.rows, sampling.weight, len(study.data))
        counts.doubt_counts(
            study.data, weight, weights_name, "pass counts=False (--no-counts), or describe the survey with ar.Survey"
        )
    if (has_counts or sampling.is_aggregated) and not is_matched and not design.counts:
        size = np.exp(study.offset) if sampling.is_aggregated and study.offset is not None else 1.0
        amounts = np.column_stack([sampling.weight * study.y, sampling.weight * size])
        other_columns = ~study.data.columns.isin([weights_name, *study.formula.response.columns])
        counts.doubt_totals(study.data.loc[:, other_columns].iloc[study.rows], amounts)


def _check_split_follow_up(study: Study, follow_up: FollowUp) -> None:
    """Warn if some column seems to identify subjects: its rows follow one another in time, and never overlap."""
    if follow_up.entry is None:
        return
    data = study.data
    candidates = [
        (show(label), column)
        for label, column in data.items()
        if column.dtype.kind != "f" or column.iloc[:50].mod(1).eq(0).all()
    ]
    for name, column in [*candidates[:20], ("data.index", data.index.to_series())]:
        gaps = _gaps_within_subjects(counts.codes_of(column)[study.rows], follow_up.entry, follow_up.exit)
        is_enough = np.sum(gaps == 0) >= 5 or len(gaps) >= 30
        if is_enough and gaps.min() >= 0:
            warn(
                f"Each row is taken as a subject of its own, but rows with the same {name} follow one another "
                f"in time. If they are one subject, pass id={name}."
            )
            return


def _gaps_within_subjects(subject: Ints, entry: Floats, exit: Floats) -> Floats:
    """The time from the end of each row to the start of the subject's next one, for the first 2,000 subjects."""
    rows = np.flatnonzero(subject < subject.min() + 2000)[:50_000]
    rows = rows[np.lexsort((entry[rows], subject[rows]))]
    is_same_subject = np.diff(subject[rows]) == 0
    return (entry[rows][1:] - exit[rows][:-1])[is_same_subject]


def _has_a_column_of_imputations(study: Study) -> bool:
    """Warn if the analysed rows have several values in a column that mice, Stata, SPSS or SAS numbers them in."""
    for position, label in enumerate(study.data.columns):
        if numbers_imputations(label) and (count := study.data.iloc[study.rows, position].nunique()) > 1:
            warn(
                f"{show(label)} has {count:,} values, so the rows seem to be stacked imputations. Each row is taken as "
                f"a subject of its own, which makes the interval far too narrow. Pass imputation={show(label)} "
                "(--imputation). If that column means something else, rename it."
            )
            return True
    return False


def _check_stacked_imputations(study: Study) -> None:
    """Warn if the data seem to be several imputations, one after the other: most rows recur at a fixed distance."""
    size = len(study.y)
    columns = [study.y]
    columns += [v.values.codes if isinstance(v.values, pd.Categorical) else v.values for v in study.variables]

    def share_that_recur(distance: int) -> float:
        count = min(size - distance, 1000)
        same = [(x[:count] == x[distance : distance + count]).reshape(count, -1).all(axis=1) for x in columns]
        return float(np.mean(np.logical_and.reduce(same)))

    for copies in range(min(size // 100, 100), 1, -1):
        block = size // copies
        if size % copies or not np.array_equal(study.y[:100], study.y[block : block + 100]):
            continue
        # Sorted or coarse data recur at nearby distances too, and imputations do not.
        if 0.4 < share_that_recur(block) < 1 and max(share_that_recur(block - shift) for shift in range(1, 7)) < 0.1:
            warn(
                f"The rows look like {copies} imputations of {block:,} subjects, one after the other, and are taken as "
                f"{size:,} subjects: {show(study.formula.response.text)} and most terms repeat. If so, name the "
                "column that numbers them in imputation=, or use ar.pool(). If subjects were seen several times, pass "
                "id= or cluster=."
            )
            return
