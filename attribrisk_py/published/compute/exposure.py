"""One exposure in every stratum, ready to be drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.published.compute.curves import Curve
from attribrisk_py.published.compute.distributions import Spread
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.groups import Drawn, Groups
from attribrisk_py.published.compute.level_sums import place_in_group
from attribrisk_py.published.join.matcher import Served
from attribrisk_py.targets import rules

_STEP = 0.5  # standard errors, either way
_WORK = 2_000_000_000  # steps that one input's slopes may take

Formula = Literal["levin", "miettinen", "miettinen from crude_rr"]


class Input(NamedTuple):
    values: Uncertain
    served: Served
    group: Ints  # rows with the same stratum labels


@dataclass(frozen=True)
class Exposure:
    name: Any
    levels: list[Any]  # of its levels or bands, with the reference last
    inputs: tuple[Input, Input, Input]  # in the order of `Drawn`
    parts: list[Groups | Spread]  # each has the cells whose inputs take one form
    cell: Ints  # each stratum's, counted through the parts; -1 where the exposure has no effect
    floated: int | None  # a reference level whose relative risk of 1 has limits

    @property
    def curves(self) -> list[Curve]:
        risks = (part.risk if isinstance(part, Groups) else part.curve for part in self.parts)
        return [risk for risk in risks if isinstance(risk, Curve)]

    @property
    def formulas(self) -> list[Formula]:
        """The one that each part uses."""
        return [_formula(part) for part in self.parts]

    @property
    def has_doses(self) -> bool:
        return len(self.curves) == len(self.parts)

    @property
    def has_levels(self) -> bool:
        return all(isinstance(part, Groups) and (part.codes[:-1] >= 0).any(axis=0).all() for part in self.parts)

    @property
    def given(self) -> Drawn:
        return Drawn(*(each.values.figures.value[None] for each in self.inputs))

    def see(self, drawn: Drawn) -> list[Any]:
        return [part.see(drawn) for part in self.parts]

    def aim(self, rule: rules.Target | None) -> Callable[[Sequence[Any]], Floats]:
        """The attributable risk, draws x strata, as a function of what `see` returns."""
        aims: list[Any] = [part.aim(rule) for part in self.parts]
        in_order = len(aims) == 1 and np.array_equal(self.cell, np.arange(len(self.cell)))

        def alone(seen: Sequence[Any]) -> Floats:
            cells = [aim(each) for aim, each in zip(aims, seen, strict=True)]
            return cells[0] if in_order else side_by_side([*cells, np.zeros((1, 1))]).take(self.cell, axis=1)

        return alone

    def slopes(self, alone: Callable[[Sequence[Any]], Floats], weight: Floats) -> Floats:
        """How fast the weighted sum of `alone` changes with each error.

        A stratum uses one row for each slot, so the rows of a slot can all be moved at once. Where there are too many
        slots to take in turn, several move together and share the change. That costs the draws only some precision.
        """
        steps = sum(part.steps(None) for part in self.parts)
        found = [np.empty(0)]
        for position, (values, served, group) in enumerate(self.inputs):
            if not values.size:
                continue
            slopes = np.zeros(len(group))
            slot = place_in_group(group) % max(_WORK // (steps + 20 * (len(self.cell) + len(group))), 1)
            for each in np.unique(slot[values.varies]):
                moved = list(self.given)
                moved[position] = values.at(np.outer([_STEP, -_STEP], slot == each))
                risks = alone(self.see(Drawn(*moved)))
                change = np.bincount(served.of_stratum, weight * (risks[0] - risks[-1]), len(served.rows))
                sets, places = np.nonzero((slot == each)[served.rows] & (served.rows >= 0))
                slopes += np.bincount(served.rows[sets, places], change[sets] / np.bincount(sets)[sets], len(slopes))
            found.append(values.by_error(slopes / (2 * _STEP)))
        return np.concatenate(found)


def _formula(part: Groups | Spread) -> Formula:
    if part.confounding is not None:
        return "miettinen from crude_rr"
    return "miettinen" if isinstance(part, Groups) and part.of_cases else "levin"


def side_by_side(blocks: Sequence[Floats]) -> Floats:
    """Join arrays of draws x columns, of which those with no uncertain input have a single draw."""
    count = max(map(len, blocks))
    return np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in blocks])
