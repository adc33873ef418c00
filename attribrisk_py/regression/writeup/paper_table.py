"""A fitted model's table for a paper: each exposure's levels, then all exposures together."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.regression import coefficients, subgroups
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.level_ratios import LevelRatios
from attribrisk_py.regression.writeup.facts import FitFacts
from attribrisk_py.regression.writeup.table_counts import Counts
from attribrisk_py.reports.formatting import joined
from attribrisk_py.reports.paper_table import JOINT, RATIO, REFERENCE, SUBTOTAL, PaperTable, Row, numbers_of, risk_of
from attribrisk_py.targets import plans, rules
from attribrisk_py.targets.row_changes import RowChange, levels_of_change, move, to_level

_MOST_VALUES = 6  # of a number, for a row each


def build(
    analysis: Analysis, facts: FitFacts, joint: Estimate, alone: Estimates, by_level: Callable[[Hashable], Estimates]
) -> PaperTable:
    """`alone` has each exposure's own attributable risk, and `by_level` gives those of one exposure's levels."""
    counts = Counts(analysis)
    maker = _RowMaker(analysis, counts, alone, by_level)
    rows = [row for change in analysis.changes for row in maker.rows_of(change)]
    everyone = counts.of(np.ones(len(analysis.study.y), dtype=bool))
    rows.append((JOINT, everyone | risk_of(joint)))
    numbers = numbers_of(rows, list(everyone), _notes(facts, maker.averaged))
    ratio_heading = f"{facts.model.ratio.capitalize()} ({100 * joint.conf:g}% CI)"
    return PaperTable(numbers, counts.formatted(numbers), ratio_heading, joint.conf)


def _notes(facts: FitFacts, averaged: list[str]) -> list[str]:
    notes = []
    if len(facts.model.terms) > 1:
        notes.append("Each ratio is adjusted for the other terms of the model.")
    if averaged:
        notes.append(
            f"The ratios for {joined(averaged)} differ between subjects. A row shows the geometric mean over its own, "
            "each against the reference or target."
        )
    if facts.sample.weight_kind == "sampling":
        notes.append("Counts are those of the sample, and percentages are weighted.")
    if facts.period is not None:
        notes.append("Events and person-time cover all of follow-up.")
        if facts.period.start is not None:
            start = show(facts.period.start)
            notes.append(f"Counts are of all subjects, and attributable risks of those followed past time {start}.")
    return notes


class _RowMaker:
    def __init__(
        self, analysis: Analysis, counts: Counts, alone: Estimates, by_level: Callable[[Hashable], Estimates]
    ) -> None:
        self._analysis, self._counts, self._alone, self._by_level = analysis, counts, alone, by_level
        self._level_ratios = LevelRatios(analysis)
        self.averaged: list[str] = []  # the exposures so far whose ratios differ between subjects

    def rows_of(self, change: RowChange) -> list[tuple[tuple[str, str], Row]]:
        """The rows of one exposure, labelled (exposure, level)."""
        variables = self._analysis.study.variables
        reached, values = levels_of_change(change, self._analysis.study)
        factor = reached[0] if len(reached) == 1 and variables[reached[0]].levels is not None else None
        if factor is not None or values.dtype.kind not in "iuf" or values.nunique() <= _MOST_VALUES:
            levels = subgroups.levels_of(values, change.label)
            rows = self._levels(change, self._to_reference(change, factor, levels), levels)
        else:
            rows = self._measurement(change, reached)
        # The levels True and False need the condition as their heading, and not its column.
        is_condition = dtypes.is_categorical(values) and isinstance(values.cat.categories[0], bool)
        name = variables[reached[0]].name if is_condition and len(reached) == 1 else as_text(change.label)
        return [((name, level), row) for level, row in rows]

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

    def _levels(
        self, change: RowChange, to_reference: RowChange | None, levels: pd.Categorical
    ) -> Iterator[tuple[str, Row]]:
        """A row for each level, with the reference first, then their subtotal."""
        names = list(levels.categories)
        codes = np.where(levels.codes < 0, len(names), levels.codes)
        ratios = [{}] * len(names) if to_reference is None else self._ratios(to_reference, codes, len(names))
        risks = {}
        if self._moved(change).any():
            risks = {level: risk_of(each) for level, each in self._by_level(change.label).items()}
        for i in sorted(range(len(names)), key=lambda i: ratios[i] != REFERENCE):
            yield as_text(names[i]), self._counts.of(codes == i) | ratios[i] | risks.get(names[i], {})
        if len(risks) > 1:
            yield SUBTOTAL, self._counts.of(levels.isin(list(risks))) | risk_of(self._alone[change.label])

    def _measurement(self, change: RowChange, reached: list[int]) -> Iterator[tuple[str, Row]]:
        """Those whom the target leaves alone, those whom it moves, and the ratio for one unit if there is one."""
        is_moved = self._moved(change)
        staying, moving = _sides(change)
        if not is_moved.all():
            yield staying, self._counts.of(~is_moved)
        if is_moved.any():
            _, ratio = self._ratios(change, is_moved.astype(np.intp), 2)
            if abs(ratio["ratio"] - 1) < 1e-9:  # a move to the mean, whose ratio says nothing
                ratio = {}
            yield moving, self._counts.of(is_moved) | ratio | risk_of(self._alone[change.label])
        if (name := self._only_coefficient(reached)) is not None:
            ratios = coefficients.odds_ratios(self._analysis, self._analysis.fit)
            figures = ratios.loc[name, ["estimate", "lower", "upper"]]
            yield "per unit" if name == change.label else f"per unit of {name}", dict(zip(RATIO, figures, strict=True))

    def _only_coefficient(self, reached: list[int]) -> str | None:
        """The name of the coefficient, if the variables' columns enter the model through one main effect alone."""
        formula, layout = self._analysis.study.formula, self._analysis.layout
        used = {label for i in reached for label in formula.variables[i].columns}
        terms = [term for term in formula.terms if any(used & set(formula.variables[i].columns) for i in term)]
        columns = layout.coding.columns(terms)
        if len(columns) == 1 and len(terms[0]) == 1 and columns[0] in layout.basis.kept:
            return layout.coding.names[columns[0]]
        return None

    def _ratios(self, against: RowChange, group: Ints, count: int) -> list[Row]:
        found = self._level_ratios.against(against, group, count)
        if found.are_averages:
            self.averaged.append(as_text(against.label))
        return [REFERENCE if each is None else dict(zip(RATIO, each, strict=True)) for each in found.of_group]

    def _moved(self, change: RowChange) -> Mask:
        return self._analysis.counterfactual(plans.scenario([change])).moved()


def _sides(change: RowChange) -> tuple[str, str]:
    """The labels for the subjects whom the change leaves alone, and for those whom it moves."""
    rule = change.rule
    if isinstance(rule, rules.Relative) and rule.kind in ("cap", "floor"):
        limit = show(rule.amount)
        staying, moving = ("at most", "above") if rule.kind == "cap" else ("at least", "below")
        return f"{staying} {limit}", f"{moving} {limit}, against {limit}"
    return "left as observed", f"moved ({change.wording.action})"
