"""The columns of counts in a fitted model's table for a paper."""

import re

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.regression import windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.writeup.facts import FitFacts
from attribrisk_py.reports import formatting
from attribrisk_py.reports.paper_table import JOINT, Row
from attribrisk_py.study.study import Study

_LOG_OF = re.compile(r"(?:np\.|numpy\.|math\.)?log\(([^()]*)\)")


class Counts:
    def __init__(self, analysis: Analysis, facts: FitFacts, subgroup: Ints, labels: Names) -> None:
        """`subgroup` is each analysed row's. A share is a share of its own subgroup."""
        study, sampling = analysis.study, analysis.study.sampling
        self._sampling, self._facts, self._subgroup = sampling, facts, subgroup
        self._person_time = time = _person_time(analysis)
        self._time_heading = _time_heading(study, labels)
        # Shares are of the person-time if a subject has no one level, or if a row is not a subject.
        self._shares_are_of_time = time is not None and (sampling.is_aggregated or bool(windows.changing(study)))
        self._amounts = {"cases" if time is None else "events": sampling.subjects * study.y}
        if time is not None:
            self._amounts["person_time"] = sampling.subjects * time
        size = time if self._shares_are_of_time else self._once_in(subgroup)
        self._weights = {"share": sampling.weight * size, "case_share": sampling.weight * study.y}
        if sampling.design.by_outcome:
            self._weights["control_share"] = sampling.weight * (1 - study.y)
        if study.is_a_sample:  # which has no cases
            self._amounts = {name: amount for name, amount in self._amounts.items() if name == "person_time"}
            del self._weights["case_share"]
        self.names = ["subjects", *self._amounts, *self._weights]

    def of(self, level: Ints, count: int) -> list[list[Row]]:
        """The counts and shares in each subgroup at each of `count` levels. `level` is `count` in a row with none."""
        cell, subgroups = self._subgroup * (count + 1) + level, self._subgroup.max() + 1

        def total(amount: Floats) -> Floats:
            return np.bincount(cell, amount, subgroups * (count + 1)).reshape(subgroups, -1)

        subjects = total(self._sampling.subjects * self._once_in(cell))
        columns = [np.full(subjects.shape, np.nan) if self._sampling.is_aggregated else subjects]
        columns += map(total, self._amounts.values())
        columns += [totals / totals.sum(axis=1, keepdims=True) for totals in map(total, self._weights.values())]
        cells = np.stack(columns, axis=2)[:, :count].tolist()
        return [[dict(zip(self.names, figures, strict=True)) for figures in own] for own in cells]

    def formatted(self, numbers: pd.DataFrame) -> dict[str, list[str]]:
        """The columns as text, by heading."""
        sampling, people = self._sampling, f"{self._facts.sample.noun.capitalize()}s"
        is_everyone = np.array([label[-2:] == JOINT for label in numbers.index])

        def column(counts: pd.Series, share: str | None = None) -> list[str]:
            shares = np.nan if share is None else numbers[share].mask(is_everyone)
            return [formatting.count(*pair) for pair in np.broadcast(counts, shares)]

        if self._facts.population is not None:
            time = {} if self._person_time is None else {self._time_heading: column(numbers.person_time)}
            return {"Subjects": column(numbers.subjects, "share"), **time}
        if self._person_time is not None:
            columns = {}
            if not sampling.is_aggregated:
                columns[people] = column(numbers.subjects, None if self._shares_are_of_time else "share")
            columns["Events"] = column(numbers.events)
            columns[self._time_heading] = column(numbers.person_time, "share" if self._shares_are_of_time else None)
            return columns
        if sampling.design.by_outcome:
            controls = numbers.subjects - numbers.cases
            return {"Cases": column(numbers.cases, "case_share"), "Controls": column(controls, "control_share")}
        return {people: column(numbers.subjects, "share"), self._facts.counted.capitalize(): column(numbers.cases)}

    def _once_in(self, cell: Ints) -> Floats:
        """1 for each subject's first row in each cell, and 0 for their others."""
        if self._sampling.subject is None:
            return np.broadcast_to(1.0, len(cell))
        return np.bincount(distinct([self._sampling.subject, cell], len(cell)).first, minlength=len(cell)) * 1.0


def _time_heading(study: Study, labels: Names) -> str:
    """An offset may be of years, of births or of expected cases, so it is headed by its own name."""
    if study.follow_up is not None:
        return "Person-time"
    offset = " + ".join(each.text for each in study.formula.offsets)
    inside = _LOG_OF.fullmatch(offset)
    return f"Total {relabel(inside[1] if inside else f'exp({offset})', labels)}"


def _person_time(analysis: Analysis) -> Floats | None:
    study = analysis.study
    if analysis.family.counts_events and study.offset is not None:
        return np.exp(study.offset)
    return None if study.follow_up is None or study.is_a_sample else study.follow_up.durations
