"""One exposure in every stratum, ready to be drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.names import find
from attribrisk_py.published.compute.curves import Curve
from attribrisk_py.published.compute.distributions import Distribution
from attribrisk_py.published.compute.draws import Uncertain
from attribrisk_py.published.compute.groups import ByLevel, Drawn, Groups
from attribrisk_py.published.compute.level_sums import place_in_group
from attribrisk_py.published.join.matcher import Sets
from attribrisk_py.targets import rules

_STEP = 0.5  # standard errors by which an input is moved, either way, to find a slope
_WORK = 2_000_000_000  # steps that one input's slopes may take

Formula = Literal["levin", "miettinen", "miettinen from crude_rr"]


class Input(NamedTuple):
    """One kind of figure in an exposure's rows."""

    values: Uncertain
    sets: Sets
    group: Ints  # a code for each row, shared by those with the same stratum labels
    correlation: Floats | float = 0.0  # of the relative risks within a group: see `Uncertain.correlated`


class Inputs(NamedTuple):
    """In the order of `Drawn`."""

    share: Input
    dose: Input
    rr: Input
    sd: Input
    edge: Input


@dataclass(frozen=True)
class Exposure:
    name: Any
    levels: list[Any]  # of its levels or bands, with the reference last
    inputs: Inputs
    parts: list[Groups | Distribution]  # each has the profiles whose inputs take one form
    profile: Ints  # each stratum's, counted through the parts; -1 where the exposure has no effect
    floated: int | None  # a reference level whose relative risk of 1 has limits
    outline: "Exposure | None" = None  # the same with fewer points on its long curves: see `join/outline.py`
    synonyms: dict[Any, str] = field(default_factory=dict)  # a sample's own words for exposed and unexposed

    def find_levels(self, labels: Sequence[Any]) -> Ints:
        """The position of each label among the levels, or -1."""
        words = [*self.synonyms.values(), None]
        return find(
            [words[i] or x for x, i in zip(labels, find(labels, list(self.synonyms)), strict=True)], self.levels
        )

    @property
    def as_drawn(self) -> "Exposure":
        return self.outline or self

    @property
    def risks(self) -> list[ByLevel | Curve]:
        """Those of each part."""
        return [part.risk if isinstance(part, Groups) else part.curve for part in self.parts]

    @property
    def curves(self) -> list[Curve]:
        return [risk for risk in self.risks if isinstance(risk, Curve)]

    @property
    def first_profiles(self) -> Ints:
        """Where each part's profiles start, and last the number of them all."""
        return np.cumsum([0, *(len(part.set_of_profile) for part in self.parts)])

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
        """For each part, what every target needs from a batch of draws, so that it is computed once."""
        return [part.see(drawn) for part in self.parts]

    def risk_function(self, rule: rules.Target | None) -> Callable[[Sequence[Any]], Floats]:
        """The attributable risk, draws x strata, as a function of what `see` returns. None is the default target."""
        functions: list[Any] = [part.risk_function(rule) for part in self.parts]
        profiles_are_strata = len(functions) == 1 and np.array_equal(self.profile, np.arange(len(self.profile)))

        def alone(seen: Sequence[Any]) -> Floats:
            risks = [function(each) for function, each in zip(functions, seen, strict=True)]
            if profiles_are_strata:
                return risks[0]
            no_effect = np.zeros((1, 1))  # for the profile -1
            return side_by_side([*risks, no_effect]).take(self.profile, axis=1)

        return alone

    def slopes(self, alone: Callable[[Sequence[Any]], Floats], weight: Floats) -> Floats:
        """How fast the weighted sum of `alone` over the strata changes with each of the exposure's errors."""
        slopes = [np.empty(0)]
        for position, each in enumerate(self.inputs):
            if each.values.size:
                slopes.append(each.values.by_error(self._slopes_by_row(position, alone, weight)))
        return np.concatenate(slopes)

    def _slopes_by_row(self, position: int, alone: Callable[[Sequence[Any]], Floats], weight: Floats) -> Floats:
        """Central differences for the rows of one input.

        A stratum uses one row for each slot, so the rows of a slot can all be moved at once. Where there are too many
        slots to take in turn, several move together and share the change. That costs the draws only some precision.
        Rows that have one error between them move together at no cost.
        """
        values, sets, group, correlation = self.inputs[position]
        steps_a_turn = sum(part.steps(None) for part in self.parts) + 20 * (len(self.profile) + len(group))
        turn_of_row = place_in_group(group) % max(_WORK // steps_a_turn, 1)
        turn_of_row = np.where(np.abs(correlation) == 1, np.less(correlation, 0), turn_of_row)
        changes = np.zeros(len(group))
        for turn in np.unique(turn_of_row[values.varies]):
            moves = turn_of_row == turn
            moved = list(self.given)
            moved[position] = values.at(np.outer([_STEP, -_STEP], moves))
            risks = alone(self.see(Drawn(*moved)))
            change_in_set = np.bincount(sets.of_stratum, weight * (risks[0] - risks[-1]), len(sets.rows))
            of_set, slot = np.nonzero(moves[sets.rows] & (sets.rows >= 0))
            share_of_change = change_in_set[of_set] / np.bincount(of_set)[of_set]
            changes += np.bincount(sets.rows[of_set, slot], share_of_change, len(changes))
        return changes / (2 * _STEP)


def _formula(part: Groups | Distribution) -> Formula:
    if part.confounding is not None:
        return "miettinen from crude_rr"
    return "miettinen" if isinstance(part, Groups) and part.of_cases else "levin"


def side_by_side(blocks: Sequence[Floats]) -> Floats:
    """Join arrays of draws x columns, of which those with no uncertain input have a single draw."""
    count = max(map(len, blocks))
    return np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in blocks])
