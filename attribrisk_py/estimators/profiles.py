"""Merge rows into profiles, and compute each profile's log odds in every world of a question.

A *profile* is the rows that one question cannot tell apart: they share a pattern, a subgroup and their values at the
targets. A *world* is everyone's exposures under one target. Arrays are replicates x worlds x profiles, which can be too
large to hold, so the profiles are handed out in *tiles* that fit the cache.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns, distinct
from attribrisk_py.estimators.mixing import Mixing, WeightedMixing
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.predictors import Linear
from attribrisk_py.targets.worlds import Counterfactual, Worlds, side_by_side

_TILE = 2**16  # array entries
_RUN = 30_000  # the bookkeeping of one run costs as much as the arithmetic on this many array entries


class Run(NamedTuple):
    """Neighbouring profiles that share a subgroup, a stratum, and the worlds that they need."""

    start: int
    stop: int
    subgroup: int
    worlds: Worlds


@dataclass(frozen=True)
class Profiles:
    """The profiles of one question, sorted into runs.

    In a world, a profile's row of the design matrix is its observed row plus some *increments* (see
    `targets/worlds.py`).
    """

    subjects: Linear  # the model's predictor, with a row for each pattern
    pattern: Ints  # each profile's row of `subjects`
    worlds: Worlds
    rotation: Floats  # increments x coefficients: what multiplies each increment. A row of zeros for an offset
    is_offset: Floats  # whether each increment changes the offset, whose coefficient is 1
    part: Ints  # the linear predictor that each increment belongs to
    runs: list[Run]
    chances: Any = field(default=None, kw_only=True)  # worlds x profiles, where mediators split worlds into branches

    @cached_property
    def predictor(self) -> Linear:
        """The predictor with a row for each profile. It is lazy because most odds ratios do not need it."""
        is_same = np.array_equal(self.pattern, np.arange(len(self.subjects.x)))
        return self.subjects if is_same else self.subjects.take(self.pattern)

    @property
    def cost(self) -> int:
        """The number of array entries that one replicate needs."""
        return max(len(self.pattern), self.worlds.included.size, 64 * len(self.worlds.included))

    @property
    def plain(self) -> "Profiles":
        """The profiles in the worlds of their plan, for checks. Those of `shares.py` sum over other worlds."""
        return self

    def occurs(self, span: slice, never: float = 1e-7) -> Any:
        """Worlds x profiles, or True for all: whether a subject can be in that world. The others need no checks.

        A chance of at most `never` is a 0 that the solver has not quite reached.
        """
        return True if self.chances is None else self.chances[:, span] > never

    def count_worlds(self, run: Run) -> int:
        return len(run.worlds.included)

    def spans(self, run: Run, replicates: int = 1) -> Iterator[slice]:
        """Cut a run into slices that are each small enough for one tile."""
        step = max(_TILE // max(replicates * self.count_worlds(run), self.subjects.x.shape[1] // 4), 64)
        return (slice(start, min(start + step, run.stop)) for start in range(run.start, run.stop, step))

    def tiles(self, beta: Floats, shift: Floats | None = None, width: int = 1) -> Iterator["Tile"]:
        """Every tile in turn, for these coefficients (a row for each replicate).

        `shift` is added to each replicate's log odds. `width` makes the tiles smaller, for a caller whose arrays are
        that many times as large.
        """
        coefficients = beta @ self.rotation.T + self.is_offset
        for run in self.runs:
            effects = self.effects(coefficients, run.worlds)
            for span in self.spans(run, len(beta) * width):
                yield Tile(self, span, run.subgroup, run.worlds, beta, effects, shift)

    def effects(self, coefficients: Floats, worlds: Worlds) -> list[Floats]:
        """For each linear predictor, the increments' coefficients in each world: replicates x worlds x increments."""
        parts = range(len(self.subjects.parts))
        return [(coefficients * (self.part == part))[:, None, :] * worlds.included for part in parts]


@dataclass
class Tile:
    """Some profiles of one run, with their log odds computed on demand.

    Each array is replicates x worlds x profiles. The observed values have a single world.
    """

    profiles: Profiles
    span: slice
    subgroup: int
    worlds: Worlds
    beta: Floats
    effects: list[Floats]
    shift: Floats | None

    @cached_property
    def eta(self) -> Floats:
        """The log odds as observed."""
        return self._rows.combine(self._observed)

    @cached_property
    def target(self) -> Floats:
        """The log odds in each world."""
        return self._rows.combine(self._moved)

    @property
    def log_ratio(self) -> Floats:
        """target - eta. With one linear predictor it needs only the increments."""
        return self._changes(self.effects)[0] if len(self.effects) == 1 else self.target - self.eta

    @cached_property
    def mixing(self) -> Mixing:
        """Each world's share in each total of averted cases."""
        return Mixing(self.worlds.mixing)

    @property
    def weighted_mixing(self) -> Mixing:
        """`mixing`, for values that have not been `weighted`."""
        chances = self.profiles.chances
        return self.mixing if chances is None else WeightedMixing(self.mixing.weights, chances[:, self.span])

    def weighted(self, values: Any) -> Any:
        """Values in each world, times its chance if it is a branch."""
        return values if self.profiles.chances is None else values * self.profiles.chances[:, self.span]

    def observed_gradient(self, by_eta: Floats) -> Floats:
        """sum(by_eta d eta / d beta) over the profiles, for each row of `by_eta`. The last column is for the shift."""
        return self._through_rows([by_eta * slope for slope in self._slopes(self._observed)])

    def ratio_gradient(self, by_ratio: Floats) -> Floats:
        """Like `observed_gradient`, for `log_ratio`. `by_ratio` has a row for each world, and these are mixed."""
        profiles = self.profiles
        by_part = [by_ratio]
        gradient = np.zeros((len(self.worlds.mixing), profiles.rotation.shape[1] + 1))
        if len(self.effects) > 1:
            observed, moved = self._slopes(self._observed), self._slopes(self._moved)
            by_part = [by_ratio * slope for slope in moved]
            gradient += self._through_rows(
                [self.mixing.each(by_ratio * (a - b)) for a, b in zip(moved, observed, strict=True)]
            )
        for part, by_linear in enumerate(by_part):
            gradient[:, :-1] += (self._by_increment(by_linear) * (profiles.part == part)) @ profiles.rotation
        return gradient

    def moves(self, directions: Floats) -> tuple[Floats, Floats]:
        """How `eta` and `target` move as the coefficients move along each direction, which is the leading axis."""
        observed = [linear[:, None] for linear in self._rows.linear(directions, with_offset=False)]
        changes = self._changes(self.profiles.effects(directions @ self.profiles.rotation.T, self.worlds))
        moved = [before + change for before, change in zip(observed, changes, strict=True)]
        return (
            np.sum([slope * move for slope, move in zip(self._slopes(self._observed), observed, strict=True)], axis=0),
            np.sum([slope * move for slope, move in zip(self._slopes(self._moved), moved, strict=True)], axis=0),
        )

    @cached_property
    def _rows(self) -> Linear:
        return self.profiles.predictor.take(self.span)

    @cached_property
    def _observed(self) -> list[Floats]:
        """Each linear predictor as observed."""
        linear = self._rows.linear(self.beta)
        if self.shift is not None:
            linear[0] += self.shift
        return [values[:, None] for values in linear]

    @cached_property
    def _moved(self) -> list[Floats]:
        """Each linear predictor in each world."""
        return [
            np.add(change, observed, out=change)
            for change, observed in zip(self._changes(self.effects), self._observed, strict=True)
        ]

    def _changes(self, effects: list[Floats]) -> list[Floats]:
        """How much each linear predictor changes in each world."""
        increments, (replicates, worlds, width) = self.worlds.increments[self.span], effects[0].shape
        flat = (effect.reshape(replicates * worlds, width) for effect in effects)
        return [(effect @ increments.T).reshape(replicates, worlds, -1) for effect in flat]

    def _by_increment(self, by_linear: Floats) -> Floats:
        """Turn derivatives in `_changes` (worlds x profiles) into each answer's in the increments' coefficients."""
        return self.worlds.mixing @ (by_linear @ self.worlds.increments[self.span] * self.worlds.included)

    def _slopes(self, linear: list[Floats]) -> list[Any]:
        return self._rows.slopes([values[0] for values in linear])

    def _through_rows(self, by_part: list[Floats]) -> Floats:
        """Turn derivatives in each linear predictor into those in the coefficients, and last the shift."""
        x = self._rows.x
        by_column = [by_linear @ x[:, columns] for by_linear, columns in zip(by_part, self._rows.parts, strict=True)]
        return np.column_stack([*by_column, by_part[0].sum(axis=1)])


def find_profiles(
    layout: Layout,
    counterfactuals: Sequence[Counterfactual],
    rows: Ints,
    subgroup: Ints | None = None,
    stratum: Ints | None = None,
) -> tuple[Profiles, Patterns]:
    """Merge some analysed `rows` into profiles.

    Return the profiles, and a pair of arrays: the profile of each of `rows`, and an analysed row of each profile.
    """
    run_keys = [labels for labels in (subgroup, stratum) if labels is not None and labels.any()]
    at_targets = [values for counterfactual in counterfactuals for values in counterfactual.row_keys()]
    keys = [layout.patterns.of_row, *at_targets, *run_keys]
    profile, first = distinct((key if len(key) == len(rows) else key[rows] for key in keys), len(rows), exact=False)
    first = rows[first]

    masks = _switches_to_visit(counterfactuals, first)
    if masks is not None:
        run_keys.append(masks)
    profile, first, starts = _sort_into_runs(profile, first, run_keys)
    worlds = side_by_side([counterfactual.worlds(layout.coding, first) for counterfactual in counterfactuals])
    worlds_by_mask = {} if masks is None else worlds.within(np.unique(masks[first[starts]]))
    runs = []
    for start, stop in pairwise([*starts, len(first)]):
        row = first[start]
        needed = worlds if masks is None else worlds_by_mask[masks[row]]
        runs.append(Run(start, stop, 0 if subgroup is None else int(subgroup[row]), needed))

    # The offset counts as one more column, after the last.
    rotation = np.vstack([layout.basis.rotation, np.zeros(len(layout.basis.kept))])[worlds.columns]
    is_offset = worlds.columns == len(layout.part)
    part = np.append(layout.part, 0)[worlds.columns]
    profiles = Profiles(layout.predictor, layout.patterns.of_row[first], worlds, rotation, is_offset, part, runs)
    if chances := [each for x in counterfactuals if (each := x.chances(first)) is not None]:
        profiles = replace(profiles, chances=np.vstack(chances) if chances[1:] else chances[0])
    return profiles, Patterns(profile, first)


def _sort_into_runs(profile: Ints, first: Ints, keys: list[Ints]) -> tuple[Ints, Ints, list[int]]:
    """Renumber the profiles so that those with the same `keys` are neighbours. Also return where each run starts."""
    if not keys:
        return profile, first, [0]
    run = np.ravel_multi_index([key[first] for key in keys], [key.max() + 1 for key in keys])
    order = np.argsort(run.astype(np.min_scalar_type(run.max())), kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank[profile], first[order], np.flatnonzero(np.diff(run[order], prepend=-1)).tolist()


def _switches_to_visit(counterfactuals: Sequence[Counterfactual], first: Ints) -> Ints | None:
    """For each analysed row, a bit mask of the switches to try both on and off. None if trying all is quickest.

    A switch moves one exposure to its target, and a partition of k exposures visits all 2^k worlds. But a switch does
    nothing to a subject who is at its target already, so most subjects need far fewer. Each distinct mask makes a run,
    and many short runs are slow too. So the `low` lowest switches are tried for everyone, with `low` chosen to make
    the total cost least.
    """
    plan = counterfactuals[0].plan
    count = len(plan.switches)
    if len(counterfactuals) > 1 or not counterfactuals[0].can_skip_worlds:
        return None
    if len(plan.worlds) < 2**count or 2**count * len(first) < 64 * _RUN:
        return None
    masks = counterfactuals[0].switches_that_matter()
    profiles_by_mask = np.bincount(masks[first], minlength=2**count)
    worlds_by_mask = 2.0 ** (np.arange(2**count)[:, None] >> np.arange(count) & 1).sum(axis=1)

    def cost(low: int) -> float:
        run_sizes = profiles_by_mask.reshape(-1, 2**low).sum(axis=1)
        return _RUN * np.count_nonzero(run_sizes) + 2**low * run_sizes @ worlds_by_mask[: len(run_sizes)]

    low = min(range(count + 1), key=cost)
    return None if low == count else masks | (2**low - 1)
