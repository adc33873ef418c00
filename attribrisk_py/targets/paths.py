"""Which of a plan's switches reach each model of a graph, and which mediators then respond. No number is needed for it.

A *reader* is the model that uses a variable: OUTCOME, or a mediator, by its label. `worlds.py` explains the switches.
"""

from collections.abc import Hashable
from functools import cached_property, reduce
from operator import or_

from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import OUTCOME, RowChange
from attribrisk_py.targets.worlds import differs


class Paths:
    def __init__(self, study: Study, plan: Plan) -> None:
        self._study, self._plan = study, plan
        self.numbers = [mediator.label for mediator in study.mediators if not mediator.has_levels]
        self.reach: dict[Hashable, int] = {}  # the switches that move each mediator's causes
        for mediator in study.mediators:
            self.reach[mediator.label] = reduce(or_, (self.reach_of(x, mediator.label) for x in mediator.variables))

    def reach_of(self, variable: Variable, reader: Hashable) -> int:
        """The switches that change a variable's values. A mediator with levels passes on a weight, and no value."""
        labels, reach = variable.expression.columns, 0
        for bit in range(len(self._plan.switches)):
            for change in self.changes(1 << bit, reader):
                if any(label in change.columns for label in labels) or self.set_by(change, variable) is not None:
                    reach |= 1 << bit
        return reduce(or_, (self.reach[label] for label in labels if label in self.numbers), reach)

    def changes(self, subset: int, reader: Hashable) -> list[RowChange]:
        """Those of some switches that a reader sees."""
        on = (change for bit, switch in enumerate(self._plan.switches) if subset >> bit & 1 for change in switch)
        return [change for change in on if change.seen_by in (None, reader)]

    def free_columns(self, variable: Variable, reader: Hashable, subset: int) -> list[Hashable]:
        """The columns of a variable that no change sets to given values, so that a mediator among them can respond."""
        changes = self.changes(subset, reader)
        if any(self.set_by(change, variable) is not None for change in changes):
            return []
        given = [change.label for change in changes if isinstance(change.rule, rules.Fixed)]
        given += [x.label for x in changes if isinstance(x.rule, rules.PerRow) and x.label in self.numbers]
        return [label for label in variable.expression.columns if label not in given]

    def set_by(self, change: RowChange, variable: Variable) -> Values | None:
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

    @cached_property
    def responding(self) -> dict[int, list[Hashable]]:
        """For each world, the mediators whose causes move and whose values get through to the outcome."""
        return {world: self._responding(world) for world in self._plan.worlds.tolist()}

    def worlds_by_response(self, label: Hashable) -> dict[int, list[int]]:
        """The positions of the plan's worlds in which a mediator responds, by the switches that it responds to."""
        found: dict[int, list[int]] = {}
        for position, (world, labels) in enumerate(self.responding.items()):
            if label in labels:
                found.setdefault(world & self.reach[label], []).append(position)
        return found

    def _responding(self, world: int) -> list[Hashable]:
        study = self._study
        is_read = {label for variable in study.variables for label in self.free_columns(variable, OUTCOME, world)}
        is_read |= {label for each in study.formula.strata for label in each.columns}
        for mediator in reversed(study.mediators):
            if mediator.label in is_read:
                is_read |= {x for each in mediator.variables for x in self.free_columns(each, mediator.label, world)}
        return [label for label, reach in self.reach.items() if label in is_read and world & reach]


def _is_same(variable: Variable, other: Variable) -> bool:
    """Whether the variables of two formulas are one, however they are spelt."""
    if variable.expression.columns != other.expression.columns or variable.levels != other.levels:
        return False
    return variable.width == other.width and not differs(variable.values, other.values).any()
