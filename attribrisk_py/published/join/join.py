"""Gather each exposure's rows of `prevalence` and `risks`, and match them to each other and to the strata."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import find
from attribrisk_py.errors import did_you_mean, listing, show
from attribrisk_py.published.compute.groups import rounding
from attribrisk_py.published.inputs import units
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.rows import Prevalence, Risks
from attribrisk_py.published.join import gaps, ignored_columns, unknown_labels
from attribrisk_py.published.join.exposure_rows import (
    EXPOSED,
    UNEXPOSED,
    ExposureRows,
    PrevalenceRows,
    RiskRows,
    Shape,
    is_share,
)
from attribrisk_py.published.join.matcher import Matcher, Sets
from attribrisk_py.published.join.strata import Strata


class Join:
    """The three input tables, ready to give the rows of each exposure."""

    def __init__(self, prevalence: Prevalence, risks: Risks, strata: Strata) -> None:
        self._prevalence, self._risks, self._strata = prevalence, risks, strata
        self._exposure_of_prevalence, self.names = prevalence.table.labels("exposure")
        self._exposure_of_risk = _match_exposures(risks.table, self.names)
        self.prevalence_matcher = Matcher(prevalence.table, strata, strata.links(prevalence.table))
        self.risk_matcher = Matcher(risks.table, strata, strata.links(risks.table))
        ignored_columns.check(self.prevalence_matcher)
        ignored_columns.check(self.risk_matcher)
        unknown_labels.check(self.prevalence_matcher, self._exposure_of_prevalence)
        unknown_labels.check(self.risk_matcher, self._exposure_of_risk)

    def rows_of(self, exposure: int) -> ExposureRows:
        """The rows of the exposure at this position in `names`. Its levels are in the order of `prevalence`."""
        name = self.names[exposure]
        in_prevalence, in_risks = self._exposure_of_prevalence == exposure, self._exposure_of_risk == exposure
        if not in_risks.any():
            self._prevalence.table.doubt(
                in_prevalence, "has an exposure that risks lacks, so it has no effect. Give it an rr."
            )
        rows = np.flatnonzero(in_prevalence & self.prevalence_matcher.matches)
        level, levels = self._name_levels(rows)
        risk_rows, shape, risk_level, unexposed = self._match_levels(
            np.flatnonzero(in_risks & self.risk_matcher.matches), rows, levels
        )
        prevalence = self._prevalence_rows(name, rows, level)
        risks = self._risk_rows(name, risk_rows, shape, risk_level)
        _check_sets(prevalence, risks)
        if len(dose_rows := risk_rows[shape != Shape.LEVEL]):
            with_dose = rows[self._prevalence.has_unit_of_dose[rows]]
            units.check_doses(name, self._prevalence.table, with_dose, self._risks.table, dose_rows)

        has_prevalence, has_risk = _is_served(prevalence.sets), _is_served(risks.sets)
        self.risk_matcher.refuse_straddling(risk_rows, risks.sets)
        self.prevalence_matcher.refuse_straddling(rows, prevalence.sets, needed=has_risk)
        lacks_prevalence = has_risk & ~has_prevalence
        if lacks_prevalence.any():
            raise gaps.no_prevalence(self.prevalence_matcher, name, int(lacks_prevalence.argmax()))
        gaps.report_no_risk(self.risk_matcher, name, has_risk, has_prevalence)
        return ExposureRows(
            name=name,
            levels=levels,
            unexposed=unexposed,
            prevalence=prevalence,
            risks=risks,
            strata=self._strata,
            reach=np.flatnonzero(has_risk),
        )

    def _name_levels(self, rows: Ints) -> tuple[Ints, list[Any]]:
        """The level of each of these rows of `prevalence`, and the levels' names. An unnamed band goes by its dose."""
        codes, names = self._prevalence.table.labels("level")
        labels = np.array([*names, EXPOSED], dtype=object)[codes[rows]]
        doses = self._prevalence.dose.value[rows]
        by_dose = (codes[rows] < 0) & ~np.isnan(doses)
        labels[by_dose] = [int(dose) if dose.is_integer() else dose for dose in doses[by_dose].tolist()]
        labels[~is_share(self._prevalence.form[rows])] = None
        level, levels = pd.factorize(labels)
        return level, levels.tolist()

    def _match_levels(self, rows: Ints, prevalence_rows: Ints, levels: list[Any]) -> tuple[Ints, Ints, Ints, Any]:
        """Of these rows of `risks`: those that count, their shapes, their levels, and their name for the unexposed."""
        prevalence, risks = self._prevalence, self._risks
        has_name = prevalence.table.labels("level").codes[prevalence_rows] >= 0
        all_are_named = np.all(has_name & is_share(prevalence.form[prevalence_rows]))
        codes, names = risks.table.labels("level")
        names = [*names, EXPOSED]
        # A row with both a level and a dose is matched by its level, if every row of prevalence has one.
        is_point = ~np.isnan(risks.dose[rows]) & ~((codes[rows] >= 0) & all_are_named)
        shape = np.select([risks.is_slope[rows], is_point], [Shape.SLOPE, Shape.POINT], Shape.LEVEL)
        level = np.where(shape == Shape.LEVEL, find(names, levels)[codes[rows]], -1)

        rr = risks.rr.take(rows)
        is_unlisted = (shape == Shape.LEVEL) & (level < 0)
        is_neutral = ~rr.given | ((rr.value == 1) & ~rr.uncertain)
        unmatched = rows[is_unlisted & ~is_neutral]
        if len(prevalence_rows) and len(unmatched):
            is_dose = not all_are_named and not np.isnan(prevalence.dose.value[prevalence_rows]).any()
            risks.table.refuse(unmatched, _unmatched_fault(risks.table, unmatched[0], levels, is_dose or not levels))
        # A level that only risks lists, with a relative risk of 1, is its name for the unexposed.
        is_unexposed = is_unlisted & is_neutral
        naming = rows[is_unexposed & (codes[rows] >= 0)]
        unexposed = names[codes[naming[0]]] if len(naming) else UNEXPOSED
        counts = rr.given & ~is_unexposed
        return rows[counts], shape[counts], level[counts], unexposed

    def _prevalence_rows(self, name: Any, rows: Ints, level: Ints) -> PrevalenceRows:
        source = self._prevalence
        share = _padded(source.share.take(rows).where(is_share(source.form[rows]), (1.0, np.nan, np.nan)), 0.0)
        sets = self.prevalence_matcher.sets(name, rows, level)
        total = share.value[sets.rows].sum(axis=1)
        return PrevalenceRows(
            table=source.table,
            table_rows=rows,
            level=np.append(level, -1),
            sets=sets,
            form=np.append(source.form[rows], -1),
            share=share,
            dose=_padded(source.dose.take(rows), 0.0),
            sd=_padded(source.sd.take(rows), np.nan),
            total=total,
            is_complete=np.abs(total - 1) <= _rounding_of(sets),
        )

    def _risk_rows(self, name: Any, rows: Ints, shape: Ints, level: Ints) -> RiskRows:
        source = self._risks
        rr = _padded(source.rr.take(rows), 1.0)
        return RiskRows(
            table=source.table,
            table_rows=rows,
            level=np.append(level, -1),
            sets=self.risk_matcher.sets(name, rows, _risk_slots(shape, source.dose[rows], level)),
            shape=np.append(shape, -1),
            rr=rr,
            confounding=np.append(source.crude[rows], np.nan) / rr.value,
            dose=np.append(source.dose[rows], np.nan),
            per=np.append(source.per[rows], np.nan),
            edge=_padded(source.edge.take(rows), np.nan),
            is_protective=np.append(source.is_protective[rows], False),
        )

    def check_copies(self, exposure: ExposureRows) -> None:
        """Warn of an estimate with limits that was pasted into many strata."""
        prevalence, risks = exposure.prevalence, exposure.risks
        for matcher, table_rows, slots, figures in (
            (self.prevalence_matcher, prevalence.table_rows, prevalence.level, prevalence.share),
            (self.prevalence_matcher, prevalence.table_rows, prevalence.level, prevalence.dose),
            (self.risk_matcher, risks.table_rows, _risk_slots(risks.shape, risks.dose, risks.level), risks.rr),
        ):
            rows = np.flatnonzero(figures.uncertain)
            if len(rows):
                matcher.check_copies(table_rows[rows], slots[rows], figures.take(rows))


def _match_exposures(risks: InputTable, names: list[Any]) -> Ints:
    """The position among `names` of the exposure in each row of `risks`."""
    codes, own_names = risks.labels("exposure")
    positions = find(own_names, names)[codes]
    risks.refuse(
        positions < 0,
        lambda i: (
            f"has an exposure that prevalence lacks. Those are {listing(names)}."
            f"{did_you_mean(own_names[codes[i]], names)} Correct it, give its prevalence, or remove the row."
        ),
    )
    return positions


def _unmatched_fault(risks: InputTable, row: int, levels: list[Any], is_dose: bool) -> str:
    """What is wrong with a row of `risks` whose level is not in `prevalence`."""
    if is_dose:
        return (
            "has neither per nor dose, and prevalence gives this exposure as a dose. Give per, the increase that the "
            "rr is for, or the dose of a point on a curve."
        )
    codes, names = risks.labels("level")
    level = names[codes[row]] if codes[row] >= 0 else EXPOSED
    has = f"the level {show(level)}" if codes[row] >= 0 else "no level"
    return (
        f"has {has}, and in prevalence the levels are {listing(levels)}.{did_you_mean(level, levels)} Make them "
        "agree. If nobody has this level, give it a prevalence of 0."
    )


def _check_sets(prevalence: PrevalenceRows, risks: RiskRows) -> None:
    """Refuse a set whose rows are of different kinds, or whose shares sum to more than 1."""
    for rows, kind, ways in (
        (prevalence, prevalence.form, "prevalence, case_prevalence, dose or mean"),
        (risks, risks.shape, "level, per or dose"),
    ):
        sets = rows.sets.rows
        rows.refuse(
            sets[(sets >= 0) & (kind[sets] != kind[sets[:, :1]])],
            f"serves a stratum that another row describes in another way. Use one of {ways} in all its rows.",
        )
    is_over = prevalence.total > 1 + _rounding_of(prevalence.sets)
    if is_over.any():
        first = is_over.argmax()
        prevalence.refuse(
            prevalence.of_set(first),
            f"and the other levels of its stratum have prevalences that sum to {prevalence.total[first]:.4g}. Levels "
            "must not overlap, so they can sum to at most 1. Correct them, or make each its own exposure.",
        )


def _risk_slots(shape: Ints, dose: Floats, level: Ints) -> Floats:
    """What tells the rows of a set apart: the dose of a point on a curve, and otherwise the level."""
    return np.where(shape == Shape.POINT, dose, level)


def _rounding_of(sets: Sets) -> Floats:
    return rounding((sets.rows >= 0).sum(axis=1))


def _is_served(sets: Sets) -> Mask:
    """Whether each stratum has any row."""
    return (sets.rows[:, 0] >= 0)[sets.of_stratum]


def _padded(figures: Figures, blank: float) -> Figures:
    return Figures(*map(np.append, figures, (blank, np.nan, np.nan)))
