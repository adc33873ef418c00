"""The design matrix in every world of a plan, stored as its differences from the observed one.

A term changes only with the switches that reach its variables. Its columns in any world are the observed ones plus one
increment for each subset of those switches that is on (a Moebius decomposition). Fifteen exposures without interactions
have 32,768 worlds, and fifteen increments.

A set of switches is an integer with one bit for each. A variable's or term's reach is the set of those that change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.formula.variables import Values
from attribrisk_py.study.study import Study
from attribrisk_py.targets.plans import Plan

_MOST_SWITCHES_IN_A_TERM = 10


@dataclass(frozen=True)
class Worlds:
    increments: Floats  # rows x increments
    columns: Ints  # the column that each increment adds to; one past the last for the offset
    switches: Ints  # those that each increment needs
    included: Floats  # worlds x increments: 1 where the world has it
    mixing: Floats  # answers x worlds

    def within(self, masks: Ints) -> dict[int, "Worlds"]:
        """For each set of switches in `masks`, the worlds that differ for a row that only those switches change.

        `self` must hold all the 2^k worlds of one plan, in order. The switches are taken one at a time, from the last,
        so that masks which agree on the later switches share the work.
        """
        found = {}
        last_bit = len(self.included).bit_length() - 2
        stack = [(masks, np.arange(len(self.included)), self.mixing, last_bit)]
        while stack:
            alike, worlds, mixing, bit = stack.pop()
            if bit < 0:
                found[int(alike[0])] = replace(self, included=self.included[worlds], mixing=mixing)
                continue
            matters = (alike >> bit) & 1 == 1
            if matters.any():
                stack.append((alike[matters], worlds, mixing, bit - 1))
            if not matters.all():  # each world with the switch on is the same as one with it off
                merged = mixing.reshape(len(mixing), -1, 2, 2**bit).sum(axis=2).reshape(len(mixing), -1)
                stack.append((alike[~matters], worlds.reshape(-1, 2, 2**bit)[:, 0].ravel(), merged, bit - 1))
        return found


class Block(NamedTuple):
    """What is added to some columns of the design matrix in the worlds that have some switches on."""

    switches: int
    among: int  # the others of these must be off
    columns: Ints
    increments: Floats  # rows x columns


class Counterfactual:
    """The study's variables under each subset of a plan's switches."""

    can_skip_worlds = True  # those that differ only in switches which do nothing to a row

    def __init__(self, study: Study, plan: Plan) -> None:
        self._study, self.plan = study, plan
        self.world_masks, self.mixing, self.all_on = plan.worlds, plan.mixing, 2 ** len(plan.switches) - 1
        self._reached = [self._reach(position) for position in range(len(study.variables))]
        self.values = {
            (position, subset): self._evaluate(position, subset)
            for position, reached in enumerate(self._reached)
            for subset in self._subsets(reached)[1:]
        }

    def moved(self, world: int | None = None) -> Mask:
        """The rows in which some variable changes, in one of the plan's worlds or in any."""
        moved = np.zeros(len(self._study.y), dtype=bool)
        for (position, subset), values in self.values.items():
            if subset == (subset & self.all_on if world is None else world & self._reached[position]):
                moved |= differs(values, self._study.variables[position].values)
        return moved

    def chances(self, rows: Ints) -> Floats | None:
        """The chance of each world for each of `rows`, if the plan's weights alone do not give it."""
        return None

    def row_keys(self) -> list[Values]:
        """What two rows with the same observed variables must share to be alike in every world."""
        return list(self.values.values())

    def switches_that_matter(self) -> Ints:
        """For each row, the set of the switches that change it."""
        masks = np.zeros(len(self._study.y), dtype=np.intp)
        for (position, subset), values in self.values.items():
            for switch in _each_switch(subset):
                without = self._variable(position, subset ^ switch)
                masks |= switch * differs(values, without, tolerance=0.0)
        return masks

    def at_target(self, position: int) -> Values:
        """A variable with every switch on."""
        return self._variable(position, self.all_on)

    def worlds(self, coding: Coding, rows: Ints) -> Worlds:
        """The plan's worlds, for these of the study's rows."""
        blocks = [*self._term_blocks(coding, rows), *self._offset_blocks(coding, rows)]
        needed = np.array([block.switches for block in blocks for _ in block.columns], dtype=np.intp)
        among = np.array([block.among for block in blocks for _ in block.columns], dtype=np.intp)
        return Worlds(
            increments=np.vstack([np.empty((0, len(rows))), *(block.increments.T for block in blocks)]).T,
            columns=np.array([column for block in blocks for column in block.columns], dtype=np.intp),
            switches=needed,
            included=((self.world_masks[:, None] & among) == needed).astype(float),
            mixing=self.mixing,
        )

    def _term_blocks(self, coding: Coding, rows: Ints) -> list[Block]:
        terms_by_reach: dict[int, list[tuple[int, ...]]] = {}
        for term in self._study.formula.terms:
            reach = int(np.bitwise_or.reduce([self._reached[position] for position in term]))
            if reach:
                terms_by_reach.setdefault(reach, []).append(term)
        blocks: list[Block] = []
        for reach, terms in terms_by_reach.items():
            columns = coding.columns(terms)
            held = sum(len(block.columns) for block in blocks)
            subsets = self._subsets(reach)
            check_size(len(rows) * (held + len(columns) * len(subsets)))
            matrices = {subset: coding.build(self._variables(subset), rows, terms) for subset in subsets}
            blocks += self._as_blocks(matrices, reach, columns)
        return blocks

    def _offset_blocks(self, coding: Coding, rows: Ints) -> list[Block]:
        blocks: list[Block] = []
        for position in range(len(self._study.formula.variables), len(self._study.variables)):
            reach = self._reached[position]
            offsets = {subset: self._variable(position, subset)[rows, None] for subset in self._subsets(reach)}
            blocks += self._as_blocks(offsets, reach, np.array([len(coding.names)]))
        return blocks

    def _subsets(self, reach: int) -> list[int]:
        """Every subset of these switches, the empty one first."""
        if reach.bit_count() > _MOST_SWITCHES_IN_A_TERM:
            raise AttribriskError(
                f"One term joins {reach.bit_count()} exposures that move separately, and the limit is "
                f"{_MOST_SWITCHES_IN_A_TERM}. Use partition(order=[...]), or a simpler term."
            )
        subsets = [0]
        for switch in _each_switch(reach):
            subsets += [subset | switch for subset in subsets]
        return subsets

    def _as_blocks(self, matrices: dict[int, Floats], reach: int, columns: Ints) -> list[Block]:
        """Turn the columns' values under each subset into increments, in place, by differencing on each switch."""
        for switch in _each_switch(reach):
            for subset in matrices:
                if subset & switch:
                    matrices[subset] -= matrices[subset ^ switch]
        return [Block(subset, subset, columns, matrix) for subset, matrix in matrices.items() if subset]

    def _variable(self, position: int, subset: int) -> Values:
        """A variable with these switches on."""
        return self.values.get((position, subset & self._reached[position]), self._study.variables[position].values)

    def _variables(self, subset: int) -> dict[int, Values]:
        return {position: self._variable(position, subset) for position in range(len(self._study.variables))}

    def _reach(self, position: int) -> int:
        """The switches that set this variable, or a column that it is made from."""
        labels = self._study.variables[position].expression.columns
        reach = 0
        for bit, switch in enumerate(self.plan.switches):
            for change in switch:
                if position in change.variables or any(label in change.columns for label in labels):
                    reach |= 1 << bit
        return reach

    def _evaluate(self, position: int, subset: int) -> Values:
        data = dict(self._study.columns)
        for bit, switch in enumerate(self.plan.switches):
            if subset & (1 << bit):
                for change in switch:
                    if position in change.variables:
                        return change.variables[position]
                    data |= change.columns
        return self._study.variables[position].at(data)


def differs(values: Values, observed: Values, tolerance: float = 1e-12) -> Mask:
    """The rows in which a variable differs from its observed value, by more than a relative `tolerance`."""
    if isinstance(values, pd.Categorical):
        return values.codes != observed.codes
    apart = np.abs(values - observed) > tolerance * np.abs(observed) if tolerance else values != observed
    return apart if apart.ndim == 1 else apart.any(axis=1)


def side_by_side(each: Sequence[Worlds]) -> Worlds:
    """The worlds and answers of several plans as one."""
    if len(each) == 1:
        return each[0]
    check_size(sum(worlds.increments.size for worlds in each))
    return Worlds(
        np.hstack([worlds.increments for worlds in each]),
        np.concatenate([worlds.columns for worlds in each]),
        np.concatenate([worlds.switches for worlds in each]),
        linalg.block_diag(*(worlds.included for worlds in each)),
        linalg.block_diag(*(worlds.mixing for worlds in each)),
    )


def _each_switch(mask: int) -> list[int]:
    """The switches of a set, each as a set of one."""
    return [1 << bit for bit in range(mask.bit_length()) if mask & (1 << bit)]


def check_size(entries: int) -> None:
    if entries > limits.MATRIX_ENTRIES:
        raise AttribriskError(
            f"The targets would need {entries:,} matrix entries, and the limit is {limits.MATRIX_ENTRIES:,}. "
            "Ask for fewer scenarios at once, or use fewer interactions between exposures."
        )
