"""A fitted model's table for a paper: each exposure's levels, then all exposures together."""

from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.level_order import natural_order
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, show
from attribrisk_py.regression import coefficients, subgroups
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.level_ratios import LevelRatios
from attribrisk_py.regression.writeup.facts import FitFacts
from attribrisk_py.regression.writeup.table_counts import Counts
from attribrisk_py.reports.formatting import joined
from attribrisk_py.reports.paper_table import (
    EVERYONE,
    RATIO,
    REFERENCE,
    SUBTOTAL,
    Block,
    Line,
    PaperTable,
    Row,
    joint_block,
    laid_out,
)
from attribrisk_py.results.table_answers import TableAnswers
from attribrisk_py.targets import plans, rules
from attribrisk_py.targets.row_changes import RowChange, levels_of_change, move, to_level

_MOST_VALUES = 6  # of a number, for a row each
Lines = dict[Hashable, list[Line]]  # by subgroup


def build(analysis: Analysis, facts: FitFacts, answers: TableAnswers, labels: Names) -> PaperTable:
    maker = _BlockMaker(analysis, facts, answers, labels)
    of_exposures = [maker.blocks_of(change) for change in analysis.changes]
    everyone = maker.counts.of(np.zeros(len(analysis.study.y), dtype=np.intp), 1)
    blocks = {
        subgroup: [*(each[subgroup] for each in of_exposures), joint_block(everyone[code][0] | answers.joint[subgroup])]
        for subgroup, code in maker.codes.items()
    }
    numbers, shown = laid_out(blocks, maker.counts.names, _notes(facts, maker, answers, labels))
    ratio_heading = f"{facts.model.ratio.capitalize()} ({100 * answers.conf:g}% CI)"
    return PaperTable(numbers, shown, maker.counts.formatted, ratio_heading, answers.conf)


def _notes(facts: FitFacts, maker: "_BlockMaker", answers: TableAnswers, labels: Names) -> list[str]:
    notes = []
    if len(facts.model.fitted_terms) > 1:
        notes.append("Each ratio is adjusted for the other terms of the model.")
    if facts.graph is not None:
        notes.append(
            "The ratios are for direct effects, with the mediators fixed. In the attributable risks they respond."
        )
    if answers.subgroups is not None:
        notes.append("One model serves all subgroups, so a ratio differs between them only through an interaction.")
    if maker.averaged:
        notes.append(
            f"The ratios for {joined(maker.averaged)} differ between subjects. Each row shows the geometric mean for "
            "its subjects."
        )
    if maker.numeric:
        notes.append(
            f"The model has no coefficient for each value of {joined(maker.numeric)}. A row's ratio is read off one "
            "fitted line or curve, and does not rest on that row's own cases."
        )
    return [*notes, *_notes_on_counts(facts), f"{answers.meaning(facts, labels)}."]


def _notes_on_counts(facts: FitFacts) -> list[str]:
    if facts.population is not None:
        weighted = ", and its percentages are weighted" if facts.population.weight_kind == "sampling" else ""
        return [f"The ratios come from the study. The counts are those of the other population's sample{weighted}."]
    notes = []
    if facts.sample.weight_kind == "sampling":
        notes.append("Counts are those of the sample, and percentages are weighted.")
    if facts.period is not None:
        notes.append("Events and person-time cover all of follow-up.")
        if facts.period.start is not None:
            start = show(facts.period.start)
            notes.append(f"Counts are of all subjects, and attributable risks of those followed past time {start}.")
    return notes


class _BlockMaker:
    def __init__(self, analysis: Analysis, facts: FitFacts, answers: TableAnswers, labels: Names) -> None:
        self._analysis, self._answers, self._labels = analysis, answers, labels
        self._subgroup = np.zeros(len(analysis.study.y), dtype=np.intp)  # of each row
        self.codes: dict[Hashable, int] = {EVERYONE: 0}  # in `_subgroup`, of those that the table shows
        if (found := answers.subgroups) is not None:
            self._subgroup = found.of_row.astype(np.intp)
            self.codes = dict(zip(found.labels, found.members.argmax(axis=1).tolist(), strict=True))
        self.counts = Counts(analysis, facts, self._subgroup, labels)
        self._level_ratios = LevelRatios(analysis)
        self.averaged: list[str] = []  # the exposures so far whose ratios differ between subjects
        self.numeric: list[str] = []  # those that have a row for each value, and no coefficient for each

    def blocks_of(self, change: RowChange) -> dict[Hashable, Block]:
        """The lines of one exposure, for each subgroup."""
        variables = self._analysis.study.variables
        reached, values = levels_of_change(change, self._analysis.study)
        factor = reached[0] if len(reached) == 1 and variables[reached[0]].levels is not None else None
        name = as_text(change.label)
        shown = relabel(name, self._labels)
        is_number = factor is None and dtypes.is_number(values)
        if is_number and values.nunique() > _MOST_VALUES:
            lines, ends_per_unit = self._measurement(change), True
        else:
            levels = subgroups.levels_of(values, change.label)
            lines = self._levels(change, factor, levels)
            ends_per_unit = is_number and len(levels.categories) > 2
            if ends_per_unit:
                self.numeric.append(shown)
        if factor is not None and variables[factor].is_condition:  # True and False need the condition as their heading
            name = variables[factor].name
            if variables[factor].expression.comparison is None:
                shown = relabel(name, self._labels)
        last = self._per_unit(change, reached) if ends_per_unit else []
        return {subgroup: Block(name, shown, own + last) for subgroup, own in lines.items()}

    def _levels(self, change: RowChange, factor: int | None, levels: pd.Categorical) -> Lines:
        """A line for each level that someone has, with the reference first, then their subtotal."""
        names, count = list(levels.categories), len(levels.categories)
        codes = np.where(levels.codes < 0, count, levels.codes).astype(np.intp)
        moved_codes = np.setdiff1d(codes[self._moved(change)], [count])
        moved = [names[i] for i in moved_codes]
        risks = self._answers.by_level(change.label, moved)
        counts, together = self.counts.of(codes, count), self.counts.of(1 - np.isin(codes, moved_codes), 1)
        ratios = self._ratios(self._to_reference(change, factor, levels), codes, count)
        order = natural_order(names)
        lines: Lines = {}
        for subgroup, code in self.codes.items():
            lines[subgroup] = []
            for i in sorted(ratios[code], key=lambda i: ratios[code][i] != REFERENCE):
                row = counts[code][i] | ratios[code][i] | risks[subgroup].get(names[i], {})
                place = order.index(i) if order != sorted(order) else 0
                lines[subgroup].append(Line(as_text(names[i]), row, self._side(factor, names[i]), place))
            if len(moved) > 1:
                lines[subgroup].append(Line(SUBTOTAL, together[code][0] | self._alone(subgroup, change)))
        return lines

    def _measurement(self, change: RowChange) -> Lines:
        """Those whom the target leaves alone, and those whom it moves."""
        is_moved = self._moved(change).astype(np.intp)
        sides = _sides(change)
        counts, ratios = self.counts.of(is_moved, 2), self._ratios(change, is_moved, 2)
        lines: Lines = {}
        for subgroup, code in self.codes.items():
            lines[subgroup] = [Line(sides.staying, counts[code][0])] if 0 in ratios[code] else []
            if (ratio := ratios[code].get(1)) is None:
                continue
            if abs(ratio["ratio"] - 1) < 1e-9:  # a move to the mean, whose ratio says nothing
                ratio = {}
            elif _is_a_step(change):
                ratio = _inverse(ratio)
            row = counts[code][1] | ratio | self._alone(subgroup, change)
            lines[subgroup].append(Line(sides.moving, row, sides.shown))
        return lines

    def _per_unit(self, change: RowChange, reached: list[int]) -> list[Line]:
        """The ratio for one unit, if the variables' columns enter the model through one main effect alone."""
        formula, layout = self._analysis.study.formula, self._analysis.layout
        used = {label for i in reached for label in formula.variables[i].columns}
        terms = [term for term in formula.terms if any(used & set(formula.variables[i].columns) for i in term)]
        columns = layout.coding.columns(terms)
        if len(columns) != 1 or len(terms[0]) != 1 or columns[0] not in layout.basis.kept:
            return []
        name = layout.coding.names[columns[0]]
        row = dict(zip(RATIO, self._odds_ratios.loc[name, ["estimate", "lower", "upper"]], strict=True))
        if name == change.label:
            return [Line("per unit", row)]
        return [Line(f"per unit of {name}", row, f"per unit of {relabel(name, self._labels)}")]

    def _to_reference(self, change: RowChange, factor: int | None, levels: pd.Categorical) -> RowChange | None:
        """The change that takes everyone to the level that the ratios are against, or None if there can be none."""
        if change.default_of is not None or isinstance(change.rule, rules.Fixed) or change.variables:
            return change
        study = self._analysis.study
        with suppress(AttribriskError), collect_notes(silent=True):
            if factor is not None:
                return to_level(factor, study, study.variables[factor].reference())
            return move(change.label, rules.Fixed(levels.categories[0]), study)
        return None

    def _ratios(self, against: RowChange | None, level: Ints, count: int) -> list[dict[int, Row]]:
        """For each subgroup, the ratio of each level that it has. `level` is `count` in a row that has none."""
        cells = (self._subgroup.max() + 1) * count
        cell = np.where(level < count, self._subgroup * count + level, cells)
        rows: list[Row] = [{}] * cells
        if against is not None:
            found = self._level_ratios.against(against, cell, cells)
            rows = [REFERENCE if each is None else dict(zip(RATIO, each, strict=True)) for each in found.of_group]
            if found.are_averages:
                self.averaged.append(relabel(against.label, self._labels))
        is_held = np.bincount(cell, minlength=cells)[:cells].reshape(-1, count) > 0
        return [{i: rows[code * count + i] for i in range(count) if own[i]} for code, own in enumerate(is_held)]

    def _side(self, factor: int | None, level: Hashable) -> str | None:
        study = self._analysis.study.fitted
        return None if factor is None else study.variables[factor].side(bool(level), study.columns)

    def _alone(self, subgroup: Hashable, change: RowChange) -> Row:
        return self._answers.alone[subgroup][change.label]

    def _moved(self, change: RowChange) -> Mask:
        return self._analysis.counterfactual(plans.scenario([change])).moved()

    @cached_property
    def _odds_ratios(self) -> pd.DataFrame:
        return coefficients.odds_ratios(self._analysis.source, self._analysis.fit)


def _is_a_step(change: RowChange) -> bool:
    """Such a row is named for the step, so its ratio is that of taking the step."""
    return isinstance(change.rule, rules.Relative) and change.rule.kind in ("shift", "scale")


def _inverse(row: Row) -> Row:
    ratio, lower, upper = np.reciprocal([row[name] for name in RATIO])
    return dict(zip(RATIO, [ratio, upper, lower], strict=True))


class _Sides(NamedTuple):
    staying: str  # the label of the subjects whom a change leaves alone
    moving: str
    shown: str  # in place of `moving` in the formatted table. It says which way round the ratio is


def _sides(change: RowChange) -> _Sides:
    rule, staying, moving = change.rule, "left as observed", f"moved ({change.wording.action})"
    if _is_a_step(change):
        return _Sides(staying, moving, f"{rule}, against as observed")
    if isinstance(rule, rules.Relative):
        limit = show(rule.amount)
        within, beyond = ("at most", "above") if rule.kind == "cap" else ("at least", "below")
        moving = f"{beyond} {limit}, against {limit}"
        return _Sides(f"{within} {limit}", moving, moving)
    target = show(rule.value) if isinstance(rule, rules.Fixed) else "the target"
    return _Sides(staying, moving, f"as observed, against {target}")
