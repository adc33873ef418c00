"""The variables of every model in each branch of a plan, once the mediators have responded.

A mediator that is a number moves by as much as its fitted mean does, so each subject keeps their own residual. One with
levels takes each of them in some branch (see `targets/paths.py`), and `level_changes.py` gives the branches' chances.
Either way, a rule on the mediator itself applies afterwards.
"""

import copy
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.estimators.level_changes import LevelChanges
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules
from attribrisk_py.targets.paths import Paths, too_many
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import OUTCOME, RowChange
from attribrisk_py.targets.values import target_values
from attribrisk_py.targets.worlds import Block, Counterfactual, check_size

_ROWS = 2**14
Key = tuple[Hashable, int]  # a mediator, and the part of a branch that reaches its causes


class Responding(Counterfactual):
    """A counterfactual with mediators. Its worlds are the branches of the plan's."""

    can_skip_worlds = False

    def __init__(self, study: Study, plan: Plan, fits: Sequence[MediatorFit]) -> None:
        self.fits = {fit.mediator.label: fit for fit in fits}
        self.paths = Paths(study, plan)
        self._coefficients = {x: fit.coefficients.reshape(-1, fit.x.shape[1]) for x, fit in self.fits.items()}
        self._nudges: Mapping[Hashable, float] = {}
        self._differences: dict[Key, tuple[Ints, Floats]] = {}
        self._shifts: dict[Key, Floats] = {}
        super().__init__(study, plan)
        self.world_masks, self.mixing = np.array(self.paths.branches), plan.mixing[:, self.paths.world_of_branch]

    def at(self, coefficients: Mapping[Hashable, Floats], nudges: Mapping[Hashable, float]) -> "Responding":
        """The same branches with other coefficients for some mediators, or with `nudges` added to some shifts."""
        other = copy.copy(self)
        other._coefficients = {x: coefficients.get(x, own).reshape(own.shape) for x, own in self._coefficients.items()}
        other._nudges, other._shifts = nudges, {}
        if self.moves_a_number:  # then the values of variables depend on the coefficients too
            other._differences = {key: x for key, x in self._differences.items() if not self._follows_a_number(key[0])}
            other.values = {key: other._evaluate(*key) for key in self.values}
        return other

    @property
    def moves_a_number(self) -> bool:
        return any(self.paths.reach[label] for label in self.paths.numbers)

    def level_changes(self, rows: Ints) -> Iterator[tuple[slice, LevelChanges]]:
        """Those of some rows, in slices that fit the cache."""
        for span in (slice(start, start + _ROWS) for start in range(0, len(rows), _ROWS)):
            yield span, LevelChanges(self.paths, self.fits, self._coefficients, self.shift, rows[span])

    def chances(self, rows: Ints) -> Floats:
        if len(self.world_masks) > (most := limits.MATRIX_ENTRIES // (8 * len(rows))):
            raise too_many(most, f" for {len(rows):,} distinct rows")
        chances = np.empty((len(self.world_masks), len(rows)))
        for span, changes in self.level_changes(rows):
            chances[:, span] = changes.of_branches(range(len(chances)))
        return chances

    def shift(self, label: Hashable, branch: int) -> Floats:
        """How far each of a mediator's linear predictors moves in a branch, as predictors x analysed rows."""
        key = label, branch & self.paths.reach[label]
        if key not in self._shifts:
            columns, difference = self.difference(*key)
            self._shifts[key] = np.dot(self._coefficients[label][:, columns], difference.T)
            if label in self._nudges:
                self._shifts[key] += self._nudges[label] * difference.any(axis=1)
        return self._shifts[key]

    def difference(self, label: Hashable, branch: int) -> tuple[Ints, Floats]:
        """The columns of a mediator's design matrix that a branch reaches, and how much each row of them changes."""
        key, fit = (label, branch & self.paths.reach[label]), self.fits[label]
        if key in self._differences:
            return self._differences[key]
        variables = fit.mediator.variables
        is_reached = [bool(branch & self.paths.reach_of(each, label)) for each in variables]
        values = {i: self._value(x, label, branch) if is_reached[i] else x.values for i, x in enumerate(variables)}
        terms = [term for term in fit.mediator.formula.terms if any(is_reached[i] for i in term)]
        columns = fit.coding.columns(terms)
        difference = fit.coding.build(values, np.arange(len(fit.x)), terms)
        for column, observed in zip(difference.T, (fit.x[:, j] for j in columns), strict=True):
            column -= observed
            column *= np.abs(column) > 1e-12 * np.abs(observed)  # rounding is no move
        self._differences[key] = columns, difference
        check_size(sum(each.size for _, each in self._differences.values()))
        return columns, difference

    def moved(self, world: int | None = None) -> Mask:
        moved = super().moved(world)
        worlds = self.plan.worlds.tolist() if world is None else [world]
        for key in {(label, x & self.paths.reach[label]) for x in worlds for label in self.paths.responding(x)}:
            moved |= self.shift(*key).any(axis=0)
        return moved

    def row_keys(self) -> list[Values]:
        """Every column that goes in, since rows that are alike with these coefficients may not be with others."""
        study, changes = self._study, [change for switch in self.plan.switches for change in switch]
        labels = [label for each in study.formula.mediators for label in (*each.response.columns, *each.causes)]
        columns = [study.columns[label] for label in dict.fromkeys([*labels, *study.formula.causes])]
        columns += [column for change in changes for column in change.columns.values()]
        return [*(column.values for column in columns), *(x for change in changes for x in change.variables.values())]

    def _reach(self, position: int) -> int:
        return self.paths.reach_of(self._study.variables[position], OUTCOME)

    def _subsets(self, reach: int) -> list[int]:
        subsets = sorted({0, self.all_on & reach, *(branch & reach for branch in self.paths.branches)})
        check_size(len(subsets) * len(self._study.y))
        return subsets

    def _as_blocks(self, matrices: dict[int, Floats], reach: int, columns: Ints) -> list[Block]:
        """Not every subset of the reach is a branch, so each gets one increment that serves it alone."""
        observed = matrices.pop(0)
        return [Block(subset, reach, columns, np.subtract(x, observed, out=x)) for subset, x in matrices.items()]

    def _evaluate(self, position: int, subset: int) -> Values:
        return self._value(self._study.variables[position], OUTCOME, subset)

    def _value(self, variable: Variable, reader: Hashable, branch: int) -> Values:
        """A variable as one model sees it in a branch."""
        paths, data = self.paths, dict(self._study.columns)
        changes = paths.changes(branch, reader)
        for change in changes:
            if (values := paths.set_by(change, variable)) is not None:
                return values
            data |= change.columns
        shifted = []
        for label in paths.free_columns(variable, reader, branch):
            if label in paths.numbers and branch & paths.reach[label]:
                data[label] = self._number(label, branch, changes)
                shifted.append(label)
            elif step := paths.step(label, branch):
                data[label] = self._level(label, step, changes)
        if not shifted:
            return variable.at(data)
        try:
            return variable.at(data, f"The shift in the mediator {show(shifted[0])}")
        except AttribriskError as error:
            raise AttribriskError(
                f"{error} A linear model can take a mediator outside its range. To keep its log defined, write "
                f"log({shifted[0]}) or log({shifted[0]} + 1) before the ~ of its formula. For bands, make them a "
                "column and model that."
            ) from None

    def _number(self, label: Hashable, branch: int, changes: Sequence[RowChange]) -> pd.Series:
        """A number after its shift, and after any rule for it among `changes`."""
        observed, [shift] = self._study.columns[label].to_numpy(dtype=float), self.shift(label, branch)
        added = self.fits[label].mediator.added_before_log
        numbers = observed + (shift if added is None else (observed + added) * np.expm1(shift))
        for change in (change for change in changes if label in change.columns):
            if not isinstance(change.rule, rules.Relative):
                raise AttribriskError(
                    f"The mediator {show(label)} responds as a number, so it has no levels to recode. Use ar.cap() or "
                    f"ar.floor(), or write factor({label}) in the formulas."
                )
            numbers = change.rule.apply(numbers)
        return pd.Series(numbers, name=label, copy=False)

    def _level(self, label: Hashable, step: int, changes: Sequence[RowChange]) -> pd.Series:
        """Each row's new level, after any rule for it among `changes`. The fitted rows have an example of each."""
        fitted = self._study.fitted
        column, [levels] = fitted.columns[label], [each.values for each in fitted.mediators if each.label == label]
        for change in (change for change in changes if label in change.columns):
            if change.rule is None:  # it has set everyone to one value
                return change.columns[label]
            column = target_values(change.rule, label, fitted)
        examples = np.roll(first_rows(levels.codes, len(levels.categories)), -step)
        own = self.fits[label].mediator.values.codes
        return pd.Series(column.array.take(examples).take(own), name=label, copy=False)

    def _follows_a_number(self, label: Hashable) -> bool:
        return any(cause in self.paths.numbers for cause in self.fits[label].mediator.formula.causes)
