"""Which of a plan's switches reach each model of a graph, and which mediators then respond.

A mediator with levels splits a world into *branches*, one for each *step* that subjects can take from their own level:
0 is staying, 1 is going to the next level, and so on round. A branch is an integer, as a world is in `worlds.py`.
Above the switches' bits it has some for each such mediator, which hold its step.

A *reader* is the model that uses a variable: OUTCOME, or a mediator, by its label.
"""

from collections.abc import Hashable
from functools import reduce
from operator import or_
from typing import NamedTuple

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import OUTCOME, RowChange
from attribrisk_py.targets.worlds import differs


class _Steps(NamedTuple):
    """Where a branch holds the step of one mediator."""

    first_bit: int
    levels: int

    @property
    def mask(self) -> int:
        return (2 ** (self.levels - 1).bit_length() - 1) << self.first_bit


class Paths:
    def __init__(self, study: Study, plan: Plan) -> None:
        self._study, self._plan = study, plan
        self.numbers = [mediator.label for mediator in study.mediators if not mediator.has_levels]
        self.reach: dict[Hashable, int] = {}  # the bits of a branch that move each mediator's causes
        self._steps: dict[Hashable, _Steps] = {}
        used = len(plan.switches)
        for mediator in study.mediators:
            self.reach[mediator.label] = reduce(or_, (self.reach_of(x, mediator.label) for x in mediator.variables))
            if mediator.has_levels and self.reach[mediator.label]:
                self._steps[mediator.label] = _Steps(used, len(mediator.values.categories))
                used = self._steps[mediator.label].mask.bit_length()
        if plan.sharing is not None or used > 62:
            raise too_many(limits.BRANCHES)
        self._live = {world: self._leading_to_the_outcome(world) for world in plan.worlds.tolist()}
        self.branches: list[int] = []
        self.world_of_branch: list[int] = []  # its position in the plan
        for position, world in enumerate(self._live):
            own = self._branches_of(world)
            self.branches += own
            self.world_of_branch += [position] * len(own)

    def responding(self, branch: int) -> list[Hashable]:
        """The mediators whose causes move in a branch, and whose values get through to the outcome."""
        world = branch & (2 ** len(self._plan.switches) - 1)
        return [label for label in self._live[world] if branch & self.reach[label]]

    def step(self, label: Hashable, branch: int) -> int:
        """The step that a column takes in a branch. It is 0 for any but a mediator with levels."""
        steps = self._steps.get(label)
        return 0 if steps is None else (branch & steps.mask) >> steps.first_bit

    def groups(self, label: Hashable) -> dict[int, list[list[int]]]:
        """The positions of the branches in which a mediator responds: by what happens to its causes, then by step."""
        count = self._steps[label].levels if label in self._steps else 1
        found: dict[int, list[list[int]]] = {}
        for position, branch in enumerate(self.branches):
            if label in self.responding(branch):
                of_steps = found.setdefault(branch & self.reach[label], [[] for _ in range(count)])
                of_steps[self.step(label, branch)].append(position)
        return found

    @property
    def has_levels_after_a_number(self) -> bool:
        return any(label in self._steps for label in self._study.formula.descendants(self.numbers))

    def reach_of(self, variable: Variable, reader: Hashable) -> int:
        """The bits of a branch that change a variable's values."""
        labels, reach = variable.expression.columns, 0
        for bit in range(len(self._plan.switches)):
            for change in self.changes(1 << bit, reader):
                if any(label in change.columns for label in labels) or self.set_by(change, variable) is not None:
                    reach |= 1 << bit
        for label in labels:
            if label in self.numbers:
                reach |= self.reach[label]
            elif label in self._steps:
                reach |= self._steps[label].mask
        return reach

    def changes(self, subset: int, reader: Hashable) -> list[RowChange]:
        """Those of some switches that a reader sees."""
        on = (change for bit, switch in enumerate(self._plan.switches) if subset >> bit & 1 for change in switch)
        return [change for change in on if change.seen_by in (None, reader)]

    def free_columns(self, variable: Variable, reader: Hashable, subset: int) -> list[Hashable]:
        """The columns of a variable that no change sets to given values, so that a mediator among them can respond."""
        changes = self.changes(subset, reader)
        if any(self.set_by(change, variable) is not None for change in changes):
            return []
        given = [change.label for change in changes if isinstance(change.rule, rules.Fixed | rules.PerRow)]
        return [label for label in variable.expression.columns if label not in given]

    def set_by(self, change: RowChange, variable: Variable) -> Values | None:
        """A change may set an expression such as sbp > 140, and leave its column unknown. Return the values it sets."""
        for position, values in change.variables.items():
            exposure = self._study.variables[position]
            if variable is exposure or _is_same(variable, exposure):
                return values
            shared = [x for x in variable.expression.columns if x in exposure.expression.columns]
            if shared and not change.columns:
                raise AttribriskError(
                    f"expos({exposure.name}) has no clear reference: a mediator's formula uses {variable.name}, which "
                    f"could not follow. Write {exposure.name} there too, or give baseline={{{shared[0]!r}: value}}."
                )
        return None

    def _leading_to_the_outcome(self, world: int) -> list[Hashable]:
        study = self._study
        is_read = {label for variable in study.variables for label in self.free_columns(variable, OUTCOME, world)}
        for mediator in reversed(study.mediators):
            if mediator.label in is_read:
                is_read |= {x for each in mediator.variables for x in self.free_columns(each, mediator.label, world)}
        return [label for label in self.reach if label in is_read]

    def _branches_of(self, world: int) -> list[int]:
        branches = [world]
        for label in (label for label in self._live[world] if label in self._steps):
            first_bit, count = self._steps[label]
            branches = [
                x | step << first_bit for x in branches for step in range(count if x & self.reach[label] else 1)
            ]
            self._check_size(len(branches))
        self._check_size(len(branches))
        return branches

    def _check_size(self, more: int) -> None:
        if len(self.branches) + more > limits.BRANCHES:
            raise too_many(limits.BRANCHES)


def too_many(most: int, whose: str = "") -> AttribriskError:
    return AttribriskError(
        "The answer is a sum over every combination of the mediators' levels, and of the exposures that move "
        f"separately. The limit is {most:,} combinations{whose}, and there are more. Use fewer mediators or levels. "
        "For shares, use groups= or partition(order=[...])."
    )


def _is_same(variable: Variable, other: Variable) -> bool:
    """Whether the variables of two formulas are one, however they are spelt."""
    if variable.expression.columns != other.expression.columns or variable.levels != other.levels:
        return False
    return variable.width == other.width and not differs(variable.values, other.values).any()
