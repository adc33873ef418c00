"""One exposure's rows of `prevalence` and `risks`: their levels, their reference and the strata that they serve."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns.labels import is_denial
from attribrisk_py.errors import did_you_mean, listing, note, show, warn
from attribrisk_py.published.compute.groups import rounding
from attribrisk_py.published.inputs.input_table import Figures, find
from attribrisk_py.published.inputs.rows import Form, Prevalence, Risks
from attribrisk_py.published.join.matcher import Matcher, Served, no_prevalence
from attribrisk_py.published.join.strata import Strata

UNEXPOSED = "unexposed"
_EXPOSED = "exposed"  # the level of a row that names none


class Shape(IntEnum):
    """How a row of `risks` gives the relative risk."""

    LEVEL = 0
    SLOPE = 1
    POINT = 2


class Matched:
    """`own` are its rows of `prevalence`, and `theirs` those of `risks`.

    Elsewhere rows are counted within those, and every array of them ends with a blank one for position -1.
    """

    def __init__(
        self,
        name: Any,
        prevalence: Prevalence,
        risks: Risks,
        matchers: tuple[Matcher, Matcher],
        own: Ints,
        theirs: Ints,
    ) -> None:
        self.name, self.prevalence, self.risks, self.matchers = name, prevalence, risks, matchers
        self.strata, self.own = matchers[0].strata, own
        self.form = np.append(prevalence.form[own], -1)
        self.is_share = np.isin(self.form, (Form.SHARE, Form.CASE_SHARE))
        self.share = _ending(prevalence.share.take(own).where(self.is_share[:-1], (1.0, np.nan, np.nan)), 0.0)
        self.dose = _ending(prevalence.dose.take(own), 0.0)
        self.alias: Any = UNEXPOSED
        self._name_levels()
        self._read_risks(theirs)
        self.sets = matchers[0].serve(name, own, self.level[:-1]) if len(own) else _unserved(self.strata)
        self.risk_sets = matchers[1].serve(name, self.theirs, self.slot) if len(self.theirs) else _unserved(self.strata)
        self.total = self.share.value[self.sets.rows].sum(axis=1)
        self.slack = rounding((self.sets.rows >= 0).sum(axis=1))
        self.complete = np.abs(self.total - 1) <= self.slack
        self._check_sets()
        self._choose_reference()

    def _name_levels(self) -> None:
        """A band with no name goes by its dose."""
        codes, names = self.prevalence.table.labels("level")
        labels = np.array([*names, _EXPOSED], dtype=object)[codes[self.own]]
        self.all_named = bool(np.all((codes[self.own] >= 0) & self.is_share[:-1]))
        by_dose = (codes[self.own] < 0) & self.dose.given[:-1]
        labels[by_dose] = [int(x) if x.is_integer() else x for x in self.dose.value[:-1][by_dose].tolist()]
        labels[~self.is_share[:-1]] = None
        level, found = pd.factorize(labels)
        self.level, self.levels = np.append(level, -1), found.tolist()

    def _read_risks(self, rows: Ints) -> None:
        risks = self.risks
        codes, names = risks.table.labels("level")
        is_point = ~np.isnan(risks.dose[rows]) & ~((codes[rows] >= 0) & self.all_named)
        shape = np.select([risks.is_slope[rows], is_point], [Shape.SLOPE, Shape.POINT], Shape.LEVEL)
        names = [*names, _EXPOSED]
        level = np.where(shape == Shape.LEVEL, find(names, self.levels)[codes[rows]], -1)
        unlisted = (shape == Shape.LEVEL) & (level < 0)
        neutral = ~risks.rr.given[rows] | ((risks.rr.value[rows] == 1) & ~risks.rr.uncertain[rows])
        if len(self.own):
            if not self.levels or (not self.all_named and self.dose.given[:-1].all()):
                risks.table.refuse(
                    rows[unlisted & ~neutral],
                    "has neither per nor dose, and prevalence gives this exposure as a dose. Give per, the increase "
                    "that the rr is for, or the dose of a point on a curve.",
                )
            risks.table.refuse(
                rows[unlisted & ~neutral],
                lambda i: (
                    f"has {f'the level {show(names[codes[i]])}' if codes[i] >= 0 else 'no level'}, and in prevalence "
                    f"the levels are {listing(self.levels)}.{did_you_mean(names[codes[i]], self.levels)} Make them "
                    "agree. If nobody has this level, give it a prevalence of 0."
                ),
            )
        if (spare := unlisted & neutral & (codes[rows] >= 0)).any():
            self.alias = names[codes[rows[spare][0]]]
        kept = risks.rr.given[rows] & ~(unlisted & neutral)
        self.theirs, self.shape, self.risk_level = rows[kept], np.append(shape[kept], -1), np.append(level[kept], -1)
        self.slot = np.where(shape == Shape.POINT, risks.dose[rows], level)[kept]
        self.rr = _ending(risks.rr.take(self.theirs), 1.0)
        self.confounding = np.append(risks.crude[self.theirs], np.nan) / self.rr.value

    def _check_sets(self) -> None:
        for table, rows, sets, kinds, ways in (
            (self.prevalence.table, self.own, self.sets.rows, self.form, "prevalence, case_prevalence, dose or mean"),
            (self.risks.table, self.theirs, self.risk_sets.rows, self.shape, "level, per or dose"),
        ):
            table.refuse(
                rows[sets[(sets >= 0) & (kinds[sets] != kinds[sets[:, :1]])]],
                f"serves a stratum that another row describes in another way. Use one of {ways} in all its rows.",
            )
        if (over := self.total > 1 + self.slack).any():
            self.prevalence.table.refuse(
                self.rows_of(over.argmax()),
                f"and the other levels of its stratum have prevalences that sum to {self.total[over][0]:.4g}. Levels "
                "must not overlap, so they can sum to at most 1. Correct them, or make each its own exposure.",
            )
        has_risk = (self.risk_sets.rows[:, 0] >= 0)[self.risk_sets.of_stratum]
        self.has_prevalence = (self.sets.rows[:, 0] >= 0)[self.sets.of_stratum]
        if (lacking := has_risk & ~self.has_prevalence).any():
            raise no_prevalence(self.name, self.strata, int(lacking.argmax()), self.matchers[0])
        self.reach = np.flatnonzero(has_risk)
        self._report_no_risk(has_risk)

    def _report_no_risk(self, has_risk: Mask) -> None:
        cases = self.strata.table
        if cases is None or has_risk.all():
            return
        disease, diseases = cases.labels("disease")
        affected = np.isin(disease, disease[has_risk])
        if diseases and (spared := pd.unique(disease[~affected])).size:
            note(f"{self.name} has no relative risk for {listing(diseases[i] for i in spared)}, so no effect there.")
        if (gaps := affected & ~has_risk).any():
            first = int(np.argmax(gaps * (1 + self.has_prevalence)))
            (warn if self.has_prevalence[first] else note)(
                f"{self.name} has no relative risk for {self.strata.describe(first)}"
                + f" or {gaps.sum() - 1:,} more strata" * bool(gaps.sum() > 1)
                + ", though it has for others, so it has no effect there. Give one, which can be 1."
            )

    def _choose_reference(self) -> None:
        """Put the reference last among the levels: one that is listed, or else what they leave over."""
        self.floated: int | None = None
        reference = self._listed_reference() if (self.risk_level >= 0).any() else None
        order = [code for code in range(len(self.levels)) if code != reference]
        recode = np.full(len(self.levels) + 1, len(order))
        recode[[*order, -1]] = [*range(len(order)), -1]
        self.levels = [*(self.levels[i] for i in order), self.alias if reference is None else self.levels[reference]]
        self.level, self.risk_level = recode[self.level], recode[self.risk_level]
        if (clash := find([UNEXPOSED], self.levels[:-1])[0]) >= 0:
            self.risks.table.refuse(
                self.theirs[((self.risk_level == clash) & (self.rr.value != 1))[:-1]],
                "gives the unexposed an rr other than 1. Give every relative risk against the unexposed, or rename "
                "this level.",
            )

    def _listed_reference(self) -> int | None:
        """Where the levels sum to 1, the one that has no relative risk, or else one of exactly 1."""
        incomplete = np.unique(self.level[self.sets.rows[~self.complete]])
        without = np.setdiff1d(np.arange(len(self.levels)), self.risk_level)
        if len(without) > 1 or np.isin(without, incomplete).any():
            self.refuse_level(self._rows_at(without), without)
        ones = np.setdiff1d(self.risk_level, [-1, *self.risk_level[self.rr.value != 1]])
        denials = [code for code, level in enumerate(self.levels) if is_denial(level)]
        fits = np.setdiff1d(ones, [*incomplete, *self.risk_level[self.rr.uncertain]])
        reference = next(iter([*without, *np.intersect1d(fits, denials), *fits]), None)
        if reference is None and incomplete.max(initial=-1) < 0 and len(ones) == 1:
            self.floated = int(ones[0])

        doubt = self.prevalence.table.doubt
        if np.isin(fits, denials).any() or (self.alias != UNEXPOSED and is_denial(self.alias)):
            doubt(
                self._rows_at(np.setdiff1d(without, denials)),
                "has no relative risk, so it counts as the reference, though risks gives another level that role. "
                "Give it an rr, which can be 1.",
            )
        doubt(
            self._rows_at(np.intersect1d(np.intersect1d(ones, incomplete), denials))[:1],
            "reads as the reference, yet the levels sum to less than 1 in some stratum. The rest count as unexposed. "
            "Check for a missing level, or drop this row if that is meant.",
        )
        if np.all(self.level[self.share.uncertain] == reference):
            doubt(
                self.own[self.share.uncertain[:-1]],
                "has limits that were not used, since the reference is what the other levels leave over. Give limits "
                "for those.",
            )
        return reference

    def check_default_target(self) -> None:
        """Levels that leave nobody over, none with a relative risk of 1, have a reference that neither table shows."""
        sets, risk_sets = (np.unique(each.of_stratum[self.reach]) for each in (self.sets, self.risk_sets))
        rows = self.risk_sets.rows[risk_sets]
        has_one = ((self.rr.value[rows] == 1) & (rows >= 0)).any(axis=1)
        unlisted = len(self.levels) > 2 and self.levels[-1] == UNEXPOSED and len(self.levels) - 1 not in self.level
        if unlisted and self.complete[sets].all() and (~has_one & (self.shape[rows[:, 0]] == Shape.LEVEL)).any():
            self.prevalence.table.doubt(
                self.rows_of(sets[0]),
                "and the other levels sum to 1, and none has an rr of 1, so the target is an unexposed level that "
                "nobody has. If these are shares of the exposed, give shares of everyone. Otherwise name the target: "
                f"one of the levels, or baseline={{{show(self.name)}: 'unexposed'}}.",
            )

    def _rows_at(self, levels: Ints) -> Ints:
        return self.own[np.isin(self.level[:-1], levels)]

    def refuse_level(self, rows: Ints, codes: Ints, where: str = "") -> None:
        known = [self.levels[code] for code in np.unique(self.risk_level[self.risk_level >= 0])]
        lacking = [self.levels[code] for code in codes]
        self.prevalence.table.refuse(
            rows,
            f"has a level with no relative risk{where}: risks has none for {listing(lacking)}."
            f"{'' if where else did_you_mean(lacking[0], known)} Give one, which can be 1. Only the reference can go "
            "without, and only if the levels sum to 1.",
        )

    def rows_of(self, one_set: Any) -> Ints:
        rows = self.sets.rows[one_set]
        return self.own[rows[rows >= 0]]


def _ending(figures: Figures, blank: float) -> Figures:
    return Figures(*map(np.append, figures, (blank, np.nan, np.nan)))


def _unserved(strata: Strata) -> Served:
    return Served(np.full((1, 1), -1), np.zeros(strata.count, dtype=np.intp))
