"""How the mediators respond in each world of a plan.

A mediator that is a number moves by as much as its fitted mean does, so each subject keeps their own residual.

For a mediator with levels, each subject keeps their own level m, and their cases at the target are weighted by

    P(m | its causes at the target) / P(m | its causes as observed)

(Hong 2010). On average that equals drawing a new level, and it needs no sum over the combinations of levels. Either
way, a rule on the mediator itself applies afterwards.
"""

import copy
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.mediator_models import chances
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import OUTCOME, RowChange
from attribrisk_py.targets.worlds import MOST_SWITCHES_IN_A_TERM, Counterfactual, differs

_FEW_WORLDS = 16  # whose changes to the mediators' design matrices are worth keeping in memory
Key = tuple[Hashable, int]  # a mediator, and the switches that are on among those that reach it


class Responding(Counterfactual):
    """A counterfactual with mediators. Its arrays cover every analysed row.

    A `reader` is the model that uses a variable: OUTCOME, or the label of a mediator.
    """

    def __init__(self, study: Study, plan: Plan, fits: Sequence[MediatorFit]) -> None:
        self._study, self.plan = study, plan
        self.fits = {fit.mediator.label: fit for fit in fits}
        self._coefficients = {label: fit.coefficients for label, fit in self.fits.items()}
        self._nudges: Mapping[Hashable, float] = {}
        self._differences: dict[Key, tuple[Ints, Floats]] = {}
        self._shifts: dict[Key, Floats] = {}
        self._chances: dict[Key, Floats] = {}
        self.reach: dict[Hashable, int] = {}  # the switches that reach each mediator's causes
        for label, fit in self.fits.items():
            self.reach[label] = reduce(or_, (self._reach_of(each, label) for each in fit.mediator.variables))
        self._check_size()
        super().__init__(study, plan)
        self._responding = {int(world): self.responding(int(world)) for world in plan.worlds}

    def at(self, coefficients: Mapping[Hashable, Floats], nudges: Mapping[Hashable, float]) -> "Responding":
        """The same worlds with other coefficients for some mediators, or with `nudges` added to some shifts."""
        other = copy.copy(self)
        other._coefficients, other._nudges = {**self._coefficients, **coefficients}, nudges
        other._shifts, other._chances = {}, {}
        other._differences = {key: x for key, x in self._differences.items() if not self._follows_a_number(key[0])}
        if self.moves_a_number:
            other.values = {key: other._evaluate(*key) for key in self.values}
        return other

    @property
    def moves_a_number(self) -> bool:
        return any(self.reach[label] for label in self.fits if self._is_number(label))

    def responding(self, world: int) -> list[Hashable]:
        """The mediators whose causes move in a world, and whose response gets through to the outcome."""
        is_read = {label for variable in self._study.variables for label in self._free(variable, OUTCOME, world)}
        is_read |= {label for each in self._study.formula.strata for label in each.columns}
        for label in reversed(self.fits):
            if label in is_read:
                is_read |= {x for each in self.fits[label].mediator.variables for x in self._free(each, label, world)}
        return [label for label in self.fits if label in is_read and world & self.reach[label]]

    def worlds_by_response(self, label: Hashable) -> dict[int, list[int]]:
        """The positions of the plan's worlds in which a mediator responds, by the switches that it responds to."""
        found: dict[int, list[int]] = {}
        for position, world in enumerate(self.plan.worlds.tolist()):
            if label in self._responding[world]:
                found.setdefault(world & self.reach[label], []).append(position)
        return found

    def weights(self, rows: Ints) -> Floats:
        """What multiplies the cases at the target, as worlds x `rows`."""
        weights = np.ones((len(self.plan.worlds), len(rows)))
        for label in self.fits:
            if not self._is_number(label):
                for subset, worlds in self.worlds_by_response(label).items():
                    weights[worlds] *= self.weight(label, subset)[rows]
        return weights

    def weight(self, label: Hashable, subset: int) -> Floats:
        """The chance of each row's own level with some switches on, over that as observed."""
        own = self.fits[label].mediator.values.codes[None]
        at_target, observed = (np.take_along_axis(self.chances(label, each), own, 0)[0] for each in (subset, 0))
        return at_target / observed

    def chances(self, label: Hashable, subset: int) -> Floats:
        """The chance of each level of a mediator with some switches on, as levels x rows."""
        key = label, subset & self.reach[label]
        if key not in self._chances:
            eta = self._by_predictor(label) @ self.fits[label].x.T
            self._chances[key] = chances(eta + self.shift(*key) if key[1] else eta)
        return self._chances[key]

    def shift(self, label: Hashable, subset: int) -> Floats:
        """How far each of a mediator's linear predictors moves with some switches on, as predictors x rows."""
        key = label, subset & self.reach[label]
        if key not in self._shifts:
            columns, difference = self.difference(*key)
            self._shifts[key] = self._by_predictor(label)[:, columns] @ difference.T
            if label in self._nudges:
                self._shifts[key] += self._nudges[label] * difference.any(axis=1)
        return self._shifts[key]

    def difference(self, label: Hashable, subset: int) -> tuple[Ints, Floats]:
        """The columns of a mediator's design matrix that some switches reach, and how much each row of them changes."""
        key, fit = (label, subset & self.reach[label]), self.fits[label]
        if key in self._differences:
            return self._differences[key]
        variables = fit.mediator.variables
        is_reached = [bool(subset & self._reach_of(each, label)) for each in variables]
        values = {i: self._value(x, label, subset) if is_reached[i] else x.values for i, x in enumerate(variables)}
        terms = [term for term in fit.mediator.formula.terms if any(is_reached[i] for i in term)]
        columns = fit.coding.columns(terms)
        difference = fit.coding.build(values, np.arange(len(fit.x)), terms) - fit.x[:, columns]
        difference[np.abs(difference) <= 1e-12 * np.abs(fit.x[:, columns])] = 0.0
        if len(self.plan.worlds) <= _FEW_WORLDS:
            self._differences[key] = columns, difference
        return columns, difference

    def moved(self, world: int | None = None) -> Mask:
        moved = super().moved(world)
        for each in self.plan.worlds.tolist() if world is None else [world]:
            for label in self._responding[each]:
                moved |= self.shift(label, each).any(axis=0)
        return moved

    def switches_that_matter(self) -> Ints:
        """All of them, since with other coefficients a switch may matter that does not with these."""
        return np.full(len(self._study.y), 2 ** len(self.plan.switches) - 1)

    def row_keys(self) -> list[Values]:
        """Every column that goes in, for the same reason."""
        study, changes = self._study, self._changes(-1, None)
        labels = [label for each in study.formula.mediators for label in (*each.response.columns, *each.causes)]
        observed = [study.columns[label] for label in dict.fromkeys([*labels, *study.formula.causes])]
        return [*observed, *(x for change in changes for x in (*change.columns.values(), *change.variables.values()))]

    def _reach(self, position: int) -> int:
        return self._reach_of(self._study.variables[position], OUTCOME)

    def _evaluate(self, position: int, subset: int) -> Values:
        return self._value(self._study.variables[position], OUTCOME, subset)

    def _reach_of(self, variable: Variable, reader: Hashable) -> int:
        labels, reach = variable.expression.columns, 0
        for bit in range(len(self.plan.switches)):
            for change in self._changes(1 << bit, reader):
                if any(label in change.columns for label in labels) or self._set_by(change, variable) is not None:
                    reach |= 1 << bit
        return reduce(or_, (self.reach[label] for label in labels if self._is_number(label)), reach)

    def _value(self, variable: Variable, reader: Hashable, subset: int) -> Values:
        data, changes = dict(self._study.columns), self._changes(subset, reader)
        for change in changes:
            if (values := self._set_by(change, variable)) is not None:
                return values
            data |= change.columns
        responding = [x for x in self._free(variable, reader, subset) if self._is_number(x) and subset & self.reach[x]]
        for label in responding:
            observed, [shift] = self._study.columns[label].to_numpy(dtype=float), self.shift(label, subset)
            numbers = observed * np.exp(shift) if self.fits[label].mediator.is_logged else observed + shift
            for change in changes:
                if label in change.columns:
                    numbers = _after_responding(change, numbers)
            data[label] = pd.Series(numbers, name=label, copy=False)
        if not responding:
            return variable.at(data)
        try:
            return variable.at(data, f"The response of {show(responding[0])}")
        except AttribriskError as error:
            raise AttribriskError(
                f"{error} A linear model can take a mediator outside its range. To keep it positive, write "
                f"log({responding[0]}) before the ~ of its formula. For bands, make them a column and model that."
            ) from None

    def _free(self, variable: Variable, reader: Hashable, subset: int) -> list[Hashable]:
        """The columns of a variable that no change sets to given values, so that a mediator among them can respond."""
        changes = self._changes(subset, reader)
        if any(self._set_by(change, variable) is not None for change in changes):
            return []
        fixed = [
            change.label
            for change in changes
            if isinstance(change.rule, rules.Fixed)
            or (isinstance(change.rule, rules.PerRow) and self._is_number(change.label))
        ]
        return [label for label in variable.expression.columns if label not in fixed]

    def _set_by(self, change: RowChange, variable: Variable) -> Values | None:
        """A change may set an expression such as sbp > 140, and leave its column unknown. Return the values it sets."""
        for position, values in change.variables.items():
            exposure = self._study.variables[position]
            if variable is exposure or _is_same(variable, exposure):
                return values
            if shared := [x for x in variable.expression.columns if x in exposure.expression.columns]:
                raise AttribriskError(
                    f"expos({exposure.name}) has no clear reference: a mediator's formula uses {variable.name}, which "
                    f"could not follow. Write {exposure.name} there too, or give baseline={{{shared[0]!r}: value}}."
                )
        return None

    def _changes(self, subset: int, reader: Hashable | None) -> list[RowChange]:
        """The changes of some switches that a reader sees, or all of them."""
        on = (change for bit, switch in enumerate(self.plan.switches) if subset >> bit & 1 for change in switch)
        return [change for change in on if reader is None or change.seen_by in (None, reader)]

    def _is_number(self, label: Hashable) -> bool:
        return label in self.fits and not self.fits[label].mediator.has_levels

    def _follows_a_number(self, label: Hashable) -> bool:
        return any(map(self._is_number, self.fits[label].mediator.formula.causes))

    def _by_predictor(self, label: Hashable) -> Floats:
        return self._coefficients[label].reshape(-1, self.fits[label].x.shape[1])

    def _check_size(self) -> None:
        rows, count = len(self._study.y), len(self.plan.switches)
        causes = max(reach.bit_count() for reach in self.reach.values())
        is_too_wide = self.plan.sharing is not None or causes > MOST_SWITCHES_IN_A_TERM
        if is_too_wide or 8 * rows * len(self.plan.worlds) > limits.MATRIX_ENTRIES:
            raise AttribriskError(
                f"With mediators, {count} exposures that move separately are too many for {rows:,} rows. Every subset "
                f"is visited, so there may be at most {limits.SUBSET_EXPOSURES}, and {MOST_SWITCHES_IN_A_TERM} that "
                "act on one mediator. Use groups= or partition(order=[...]), or less of ar.partly()."
            )


def _after_responding(change: RowChange, numbers: Floats) -> Floats:
    if not isinstance(change.rule, rules.Relative):
        raise AttribriskError(
            f"The mediator {show(change.label)} responds as a number, so it has no levels to recode. Use ar.cap() or "
            f"ar.floor(), or write factor({change.label}) in the formulas."
        )
    return change.rule.apply(numbers)


def _is_same(variable: Variable, other: Variable) -> bool:
    """Whether the variables of two formulas are one, however they are spelt."""
    is_alike = (variable.expression.columns, variable.levels, variable.width) == (
        other.expression.columns,
        other.levels,
        other.width,
    )
    return is_alike and not differs(variable.values, other.values).any()
