"""Each case's own attributable fraction."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Mask
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.horizon import RiskStatistic
from attribrisk_py.estimators.statistic import CaseStatistic
from attribrisk_py.estimators.window import first_entry
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import pose_targets

_JOINT = "joint"


def by_position(analysis: Analysis) -> pd.DataFrame:
    """The fractions, indexed by the cases' positions in the data."""
    study, changes = analysis.study, analysis.changes
    labels = [change.label for change in changes]
    if _JOINT in labels:
        raise AttribriskError(f"per_case() names its last column '{_JOINT}', as an exposure is named. Rename that one.")
    question = pose_targets(analysis, [*([change] for change in changes), changes])
    statistic = cast(CaseStatistic | RiskStatistic, question.statistic)
    beta = np.concatenate([fit.beta for fit in question.fits])
    weights = np.bincount(question.profile, study.sampling.weight[question.rows])
    terms = statistic.terms(beta, weights, analysis.layout.model.weights)

    profile = np.full(len(study.y), -1)
    profile[question.rows] = question.profile
    cases = np.flatnonzero(_is_counted(analysis))
    of_case = profile[cases]
    if analysis.window is not None and (subject := study.sampling.subject) is not None:
        of_case = profile[study.sampling.each_once][subject[cases]]  # a horizon's question has one row of each subject
    frame = pd.DataFrame((terms[:-1, of_case] / terms[-1, of_case]).T, study.rows[cases])
    frame.columns = pd.Index([*labels, _JOINT], tupleize_cols=False)
    frame.attrs["notes"] = ["Each figure is 1 less a relative risk. It is not the chance that the case was caused."]
    if np.ptp(study.sampling.weight[cases] * study.y[cases]) > 0:
        frame.attrs["notes"].append("The rows stand for unequal numbers of cases, so weight any mean of them.")
    if any(mediator.has_levels for mediator in study.mediators):
        frame.attrs["notes"].append("Single figures assume that as few subjects as possible change a mediator's level.")
    return frame


def labelled(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    return frame.set_axis(index[frame.index])


def averaged(frames: Sequence[pd.DataFrame], indexes: Sequence[pd.Index], rows_line_up: bool) -> pd.DataFrame:
    """Each row's mean over the imputations in which it is a case. `indexes` are those of the imputations' data."""
    first = indexes[0]
    if not rows_line_up:
        if not all(index.is_unique and index.isin(first).all() for index in indexes):
            raise AttribriskError(
                "per_case() cannot tell which rows of the imputations are one subject. Put them in the same order in "
                "each, or index the data by the subjects' ids."
            )
        frames = [x.set_axis(first.get_indexer(index[x.index])) for x, index in zip(frames, indexes, strict=True)]
    mean = pd.concat(frames).groupby(level=0).mean()
    mean.attrs = frames[0].attrs
    return mean


def _is_counted(analysis: Analysis) -> Mask:
    """The rows with a case, which with a horizon must fall within it."""
    study, window = analysis.study, analysis.window
    if window is None or study.follow_up is None:
        return study.y > 0
    time = study.follow_up.times[study.follow_up.exit] - study.follow_up.tolerance
    if window.is_from_entry:
        time = time - first_entry(study)
    return (study.y > 0) & (window.events_after < time) & (time <= window.end)
