"""The columns of counts in a fitted model's table for a paper."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.regression import windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import Row


class Counts:
    def __init__(self, analysis: Analysis) -> None:
        self._study = study = analysis.study
        self._person_time = _person_time(analysis)
        # Shares are of the person-time if a subject has no one level, or if a row is not a subject.
        has_time = self._person_time is not None
        self._shares_are_of_time = has_time and (study.sampling.is_aggregated or bool(windows.changing(study)))

    def of(self, rows: Mask) -> Row:
        """The counts and shares of some analysed rows."""
        sampling, y = self._study.sampling, self._study.y

        def share(amount: Any) -> float:
            return float(np.sum(amount * sampling.weight * rows) / np.sum(amount * sampling.weight))

        counts = {"subjects": self._subjects(rows)}
        if self._person_time is None:
            counts["cases"] = sampling.subjects @ (y * rows)
        else:
            counts["events"] = sampling.subjects @ (y * rows)
            counts["person_time"] = sampling.subjects @ (self._person_time * rows)
        counts["share"] = share(self._person_time if self._shares_are_of_time else self._is_first_of_subject())
        counts["case_share"] = share(y)
        if sampling.design.by_outcome:
            counts["control_share"] = share(1 - y)
        return counts

    def formatted(self, numbers: pd.DataFrame) -> dict[str, list[str]]:
        """The columns as text, by heading."""
        sampling = self._study.sampling
        is_everyone = numbers.index == numbers.index[-1]

        def column(counts: pd.Series, share: str | None = None) -> list[str]:
            shares = np.nan if share is None else numbers[share].mask(is_everyone)
            return [formatting.count(*pair) for pair in np.broadcast(counts, shares)]

        if self._person_time is not None:
            columns = {}
            if not sampling.is_aggregated:
                columns["Subjects"] = column(numbers.subjects, None if self._shares_are_of_time else "share")
            columns["Events"] = column(numbers.events)
            columns["Person-time"] = column(numbers.person_time, "share" if self._shares_are_of_time else None)
            return columns
        if sampling.design.by_outcome:
            controls = numbers.subjects - numbers.cases
            return {"Cases": column(numbers.cases, "case_share"), "Controls": column(controls, "control_share")}
        return {"Subjects": column(numbers.subjects, "share"), "Cases": column(numbers.cases)}

    def _subjects(self, rows: Mask) -> float:
        sampling = self._study.sampling
        if sampling.is_aggregated:
            return np.nan
        positions = np.flatnonzero(rows)
        if sampling.subject is not None:  # a subject with several rows counts once
            positions = positions[np.unique(sampling.subject[positions], return_index=True)[1]]
        return sampling.subjects[positions].sum()

    def _is_first_of_subject(self) -> Mask:
        is_first = np.zeros(len(self._study.y), dtype=bool)
        is_first[self._study.sampling.each_once] = True
        return is_first


def _person_time(analysis: Analysis) -> Floats | None:
    study = analysis.study
    if analysis.family.counts_events and study.offset is not None:
        return np.exp(study.offset)
    return None if study.follow_up is None else study.follow_up.durations
