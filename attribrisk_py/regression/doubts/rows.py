"""Rows that do not stand for what they are taken for."""

import numpy as np
import pandas as pd

from attribrisk_py.errors import show, warn
from attribrisk_py.families.family import Family
from attribrisk_py.study import counts
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.study import Study


def check(study: Study, family: Family, has_horizon: bool) -> None:
    sampling, design = study.sampling, study.sampling.design
    name = design.weights if np.isscalar(design.weights) else getattr(design.weights, "name", None)
    if sampling.weight_kind is None and not family.counts_events and sampling.sets is None:
        counts.doubt_missing_counts(study.data, set(study.columns))
    if sampling.weight_kind == "counts" and design.counts is None and not study.is_grouped:
        weight = np.bincount(study.rows, sampling.weight, len(study.data))
        counts.doubt_counts(
            study.data, weight, name, "pass counts=False (--no-counts), or describe the survey with ar.Survey"
        )
    if (sampling.weight_kind == "counts" or sampling.is_aggregated) and sampling.sets is None and not design.counts:
        size = np.exp(study.offset) if sampling.is_aggregated and study.offset is not None else 1.0
        amounts = np.column_stack([sampling.weight * study.y, sampling.weight * size])
        others = ~study.data.columns.isin([name, *study.formula.response.columns])
        counts.doubt_totals(study.data.loc[:, others].iloc[study.rows], amounts)
    # With no horizon, clusters or PSUs that hold whole subjects do all that id= would.
    if (
        study.follow_up is not None
        and sampling.subject is None
        and (has_horizon or len(sampling.units.count) == len(study.y))
    ):
        _check_split(study, study.follow_up)
    if sampling.units.are_subjects and sampling.subject is None:
        _check_stacked(study)


def _check_split(study: Study, follow_up: FollowUp) -> None:
    """A column marks subjects if its groups of rows follow one another in time, and never overlap."""
    if follow_up.entry is None:
        return
    data = study.data
    candidates = [
        (show(label), column)
        for label, column in data.items()
        if column.dtype.kind != "f" or column.iloc[:50].mod(1).eq(0).all()
    ]
    for name, column in [*candidates[:20], ("data.index", data.index.to_series())]:
        codes = counts.codes_of(column)[study.rows]
        rows = np.flatnonzero(codes < codes.min() + 2000)[:50_000]  # some subjects, with all their rows
        order = rows[np.lexsort((follow_up.entry[rows], codes[rows]))]
        gaps = (follow_up.entry[order][1:] - follow_up.exit[order][:-1])[np.diff(codes[order]) == 0]
        if (np.sum(gaps == 0) >= 5 or len(gaps) >= 30) and gaps.min() >= 0:
            warn(
                f"Each row is taken as a subject of its own, but rows with the same {name} follow one another "
                f"in time. If they are one subject, pass id={name}."
            )
            return


def _check_stacked(study: Study) -> None:
    """Imputations stacked in one table repeat most of their rows at a fixed distance."""
    size = len(study.y)
    arrays = [study.y, *(v.values.codes if isinstance(v.values, pd.Categorical) else v.values for v in study.variables)]

    def alike(distance: int) -> float:
        count = min(size - distance, 1000)
        same = [(each[:count] == each[distance : distance + count]).reshape(count, -1).all(axis=1) for each in arrays]
        return float(np.mean(np.logical_and.reduce(same)))

    for copies in range(min(size // 100, 100), 1, -1):
        block = size // copies
        repeats = size % copies == 0 and np.array_equal(study.y[:100], study.y[block : block + 100])
        if repeats and 0.4 < alike(block) < 1 and max(alike(block - shift) for shift in range(1, 7)) < 0.1:
            warn(
                f"The rows look like {copies} imputations of {block:,} subjects, one after the other, and are taken as "
                f"{size:,} subjects: {show(study.formula.response.text)} and most terms repeat. If so, analyse each "
                "imputation and combine them with ar.pool(). If subjects were seen several times, pass cluster=."
            )
            return
