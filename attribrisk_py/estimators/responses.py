"""How the mediators respond in each world of a plan.

A mediator that is a number moves by as much as its fitted mean does, so each subject keeps their own residual.

For a mediator with levels, each subject keeps their own level m, and their cases at the target are weighted by

    P(m | its causes at the target) / P(m | its causes as observed)

(Hong 2010). On average that equals drawing a new level, and it needs no sum over the combinations of levels. Either
way, a rule on the mediator itself applies afterwards.
"""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import wraps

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
from attribrisk_py.targets.paths import Paths
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import OUTCOME, RowChange
from attribrisk_py.targets.worlds import MOST_SWITCHES_IN_A_TERM, Counterfactual

_FEW_WORLDS = 16  # whose changes to the mediators' design matrices are worth keeping in memory
Key = tuple[Hashable, int]  # a mediator, and the switches that are on among those that reach it
Method = Callable[["Responding", Hashable, int], Floats]


def _remembered(method: Method) -> Method:
    """Compute an array once for all the worlds in which a mediator responds alike."""

    @wraps(method)
    def remembering(self: "Responding", label: Hashable, subset: int) -> Floats:
        key = label, subset & self.paths.reach[label]
        if (method.__name__, key) not in self._known:
            self._known[method.__name__, key] = method(self, *key)
        return self._known[method.__name__, key]

    return remembering


class Responding(Counterfactual):
    """A counterfactual with mediators. Its arrays cover every analysed row."""

    def __init__(self, study: Study, plan: Plan, fits: Sequence[MediatorFit]) -> None:
        self.fits = {fit.mediator.label: fit for fit in fits}
        self.paths = Paths(study, plan)
        _check_size(plan, self.paths, len(study.y))
        self._coefficients = {label: fit.coefficients for label, fit in self.fits.items()}
        self._nudges: Mapping[Hashable, float] = {}
        self._differences: dict[Key, tuple[Ints, Floats]] = {}
        self._known: dict[tuple[str, Key], Floats] = {}  # what depends on the coefficients
        super().__init__(study, plan)

    def at(self, coefficients: Mapping[Hashable, Floats], nudges: Mapping[Hashable, float]) -> "Responding":
        """The same worlds with other coefficients for some mediators, or with `nudges` added to some shifts."""
        other = copy.copy(self)
        other._coefficients, other._nudges, other._known = {**self._coefficients, **coefficients}, nudges, {}
        if self.moves_a_number:
            numbers = set(self.paths.numbers)
            other._differences = {
                (label, subset): difference
                for (label, subset), difference in self._differences.items()
                if numbers.isdisjoint(self.fits[label].mediator.formula.causes)
            }
            other.values = {key: other._evaluate(*key) for key in self.values}
        return other

    @property
    def moves_a_number(self) -> bool:
        return any(self.paths.reach[label] for label in self.paths.numbers)

    def weights(self, rows: Ints) -> Floats:
        """What multiplies the cases at the target, as worlds x `rows`."""
        weights = np.ones((len(self.plan.worlds), len(rows)))
        for label in (label for label in self.fits if label not in self.paths.numbers):
            for subset, worlds in self.paths.worlds_by_response(label).items():
                weights[worlds] *= self.weight(label, subset)[rows]
        return weights

    @_remembered
    def weight(self, label: Hashable, subset: int) -> Floats:
        """The chance of each row's own level with some switches on, over that as observed."""
        level = self.fits[label].mediator.values.codes
        own = np.arange(len(level)) + len(level) * level.astype(np.intp)
        return self.chances(label, subset).take(own) / self.chances(label, 0).take(own)

    @_remembered
    def chances(self, label: Hashable, subset: int) -> Floats:
        """The chance of each level of a mediator with some switches on, as levels x rows."""
        eta = self._by_predictor(label) @ self.fits[label].x.T
        if subset:
            eta += self.shift(label, subset)
        return chances(eta)

    @_remembered
    def shift(self, label: Hashable, subset: int) -> Floats:
        """How far each of a mediator's linear predictors moves with some switches on, as predictors x rows."""
        columns, difference = self.difference(label, subset)
        shift = np.dot(self._by_predictor(label)[:, columns], difference.T)
        return shift + self._nudges[label] * difference.any(axis=1) if label in self._nudges else shift

    def difference(self, label: Hashable, subset: int) -> tuple[Ints, Floats]:
        """The columns of a mediator's design matrix that some switches reach, and how much each row of them changes."""
        key, fit = (label, subset & self.paths.reach[label]), self.fits[label]
        if key in self._differences:
            return self._differences[key]
        variables = fit.mediator.variables
        is_reached = [bool(subset & self.paths.reach_of(each, label)) for each in variables]
        values = {i: self._value(x, label, subset) if is_reached[i] else x.values for i, x in enumerate(variables)}
        terms = [term for term in fit.mediator.formula.terms if any(is_reached[i] for i in term)]
        columns = fit.coding.columns(terms)
        difference = fit.coding.build(values, np.arange(len(fit.x)), terms)
        for column, observed in zip(difference.T, (fit.x[:, j] for j in columns), strict=True):
            column -= observed
            column *= np.abs(column) > 1e-12 * np.abs(observed)  # rounding is no move
        if len(self.plan.worlds) <= _FEW_WORLDS:
            self._differences[key] = columns, difference
        return columns, difference

    def moved(self, world: int | None = None) -> Mask:
        moved = super().moved(world)
        for each, labels in self.paths.responding.items():
            for label in labels if world in (None, each) else ():
                moved |= self.shift(label, each).any(axis=0)
        return moved

    def switches_that_matter(self) -> Ints:
        """All of them, since with other coefficients a switch may matter that does not with these."""
        return np.full(len(self._study.y), 2 ** len(self.plan.switches) - 1)

    def row_keys(self) -> list[Values]:
        """Every column that goes in, for the same reason."""
        study, changes = self._study, [change for switch in self.plan.switches for change in switch]
        labels = [label for each in study.formula.mediators for label in (*each.response.columns, *each.causes)]
        columns = [study.columns[label] for label in dict.fromkeys([*labels, *study.formula.causes])]
        columns += [column for change in changes for column in change.columns.values()]
        return [*(column.values for column in columns), *(x for change in changes for x in change.variables.values())]

    def _reach(self, position: int) -> int:
        return self.paths.reach_of(self._study.variables[position], OUTCOME)

    def _evaluate(self, position: int, subset: int) -> Values:
        return self._value(self._study.variables[position], OUTCOME, subset)

    def _value(self, variable: Variable, reader: Hashable, subset: int) -> Values:
        """A variable as one model sees it, with some switches on."""
        paths, data = self.paths, dict(self._study.columns)
        changes = paths.changes(subset, reader)
        for change in changes:
            if (values := paths.set_by(change, variable)) is not None:
                return values
            data |= change.columns
        free = paths.free_columns(variable, reader, subset)
        responding = [label for label in free if label in paths.numbers and subset & paths.reach[label]]
        if not responding:
            return variable.at(data)
        data |= {label: self._responded(label, subset, changes) for label in responding}
        try:
            return variable.at(data, f"The response of {show(responding[0])}")
        except AttribriskError as error:
            raise AttribriskError(
                f"{error} A linear model can take a mediator outside its range. To keep it positive, write "
                f"log({responding[0]}) before the ~ of its formula. For bands, make them a column and model that."
            ) from None

    def _responded(self, label: Hashable, subset: int, changes: Sequence[RowChange]) -> pd.Series:
        """A number after its shift, and after any rule for it among `changes`."""
        observed, [shift] = self._study.columns[label].to_numpy(dtype=float), self.shift(label, subset)
        numbers = observed * np.exp(shift) if self.fits[label].mediator.is_logged else observed + shift
        for change in (change for change in changes if label in change.columns):
            if not isinstance(change.rule, rules.Relative):
                raise AttribriskError(
                    f"The mediator {show(label)} responds as a number, so it has no levels to recode. Use ar.cap() or "
                    f"ar.floor(), or write factor({label}) in the formulas."
                )
            numbers = change.rule.apply(numbers)
        return pd.Series(numbers, name=label, copy=False)

    def _by_predictor(self, label: Hashable) -> Floats:
        return self._coefficients[label].reshape(-1, self.fits[label].x.shape[1])


def _check_size(plan: Plan, paths: Paths, rows: int) -> None:
    is_too_wide = plan.sharing is not None or max(map(int.bit_count, paths.reach.values())) > MOST_SWITCHES_IN_A_TERM
    if is_too_wide or 8 * rows * len(plan.worlds) > limits.MATRIX_ENTRIES:
        raise AttribriskError(
            f"With mediators, {len(plan.switches)} exposures that move separately are too many for {rows:,} rows. "
            f"Every subset is visited, so there may be at most {limits.SUBSET_EXPOSURES}, and "
            f"{MOST_SWITCHES_IN_A_TERM} that act on one mediator. Use groups= or partition(order=[...]), or less of "
            "ar.partly()."
        )
