"""The rows that a question cannot tell apart, and their log odds in every world of its targets.

Arrays run over replicates, worlds and profiles. The profiles are taken in tiles that fit the cache, and no other module needs
to know that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns, distinct
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.predictors import Linear
from attribrisk_py.targets.worlds import Counterfactual, Worlds, side_by_side

_TILE = 2**16
_RUN = 30_000  # what the bookkeeping of one run costs, in array entries


class Run(NamedTuple):
    """Neighbouring profiles that share a subgroup, a stratum, and the worlds that they need."""

    start: int
    stop: int
    subgroup: int
    worlds: Worlds


@dataclass(frozen=True)
class Profiles:
    subjects: Linear
    pattern: Ints  # each profile's row of `subjects`
    worlds: Worlds
    rotation: Floats  # increments x coefficients: what multiplies each increment. A row of zeros for an offset
    is_offset: Floats
    part: Ints  # the linear predictor of each increment
    runs: list[Run]

    @cached_property
    def predictor(self) -> Linear:
        """A row for each profile. Odds ratios in a multiplicative model never need it."""
        is_same = np.array_equal(self.pattern, np.arange(len(self.subjects.x)))
        return self.subjects if is_same else self.subjects.take(self.pattern)

    @property
    def cost(self) -> int:
        """Array entries that one replicate needs."""
        return max(len(self.pattern), self.worlds.included.size, 64 * len(self.worlds.included))

    def spans(self, run: Run, replicates: int = 1) -> Iterator[slice]:
        step = max(_TILE // max(replicates * len(run.worlds.included), self.subjects.x.shape[1] // 4), 64)
        return (slice(start, min(start + step, run.stop)) for start in range(run.start, run.stop, step))

    def tiles(self, beta: Floats, shift: Floats | None = None, width: int = 1) -> Iterator["Tile"]:
        """`shift` is added to each replicate's log odds. `width` leaves room for arrays that many times as large."""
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
    """Some profiles of one subgroup. Each array is replicates x worlds x profiles, with one world for those as observed."""

    profiles: Profiles
    span: slice
    subgroup: int
    worlds: Worlds
    beta: Floats
    effects: list[Floats]
    shift: Floats | None

    @cached_property
    def eta(self) -> Floats:
        return self._rows.combine(self._observed)

    @cached_property
    def target(self) -> Floats:
        return self._rows.combine(self._moved)

    @property
    def log_ratio(self) -> Floats:
        """target - eta. With one linear predictor it needs only the increments."""
        return self._changes(self.effects)[0] if len(self.effects) == 1 else self.target - self.eta

    @property
    def mixing(self) -> Floats:
        return self.worlds.mixing

    def observed_gradient(self, by_eta: Floats) -> Floats:
        """sum(by_eta d eta / d beta) over the profiles, for each row of `by_eta`. The last column is for the shift."""
        return self._through_rows([by_eta * slope for slope in self._slopes(self._observed)])

    def ratio_gradient(self, by_ratio: Floats) -> Floats:
        """The same for `log_ratio`, with the worlds mixed."""
        profiles, by_part = self.profiles, [by_ratio]
        gradient = np.zeros((len(self.mixing), profiles.rotation.shape[1] + 1))
        if len(self.effects) > 1:
            own, moved = self._slopes(self._observed), self._slopes(self._moved)
            by_part = [by_ratio * slope for slope in moved]
            gradient += self._through_rows(
                [self.mixing @ (by_ratio * (a - b)) for a, b in zip(moved, own, strict=True)]
            )
        for part, each in enumerate(by_part):
            by_increment = self.mixing @ (each @ self.worlds.increments[self.span] * self.worlds.included)
            gradient[:, :-1] += (by_increment * (profiles.part == part)) @ profiles.rotation
        return gradient

    def moves(self, directions: Floats) -> tuple[Floats, Floats]:
        """How `eta` and `target` move as the coefficients move along each direction, which is the leading axis."""
        observed = [each[:, None] for each in self._rows.linear(directions, with_offset=False)]
        changes = self._changes(self.profiles.effects(directions @ self.profiles.rotation.T, self.worlds))
        moved = [own + change for own, change in zip(observed, changes, strict=True)]
        return (
            np.sum([slope * each for slope, each in zip(self._slopes(self._observed), observed, strict=True)], axis=0),
            np.sum([slope * each for slope, each in zip(self._slopes(self._moved), moved, strict=True)], axis=0),
        )

    @cached_property
    def _rows(self) -> Linear:
        return self.profiles.predictor.take(self.span)

    @cached_property
    def _observed(self) -> list[Floats]:
        linear = self._rows.linear(self.beta)
        if self.shift is not None:
            linear[0] += self.shift
        return [each[:, None] for each in linear]

    @cached_property
    def _moved(self) -> list[Floats]:
        return [np.add(x, own, out=x) for x, own in zip(self._changes(self.effects), self._observed, strict=True)]

    def _changes(self, effects: list[Floats]) -> list[Floats]:
        increments, (replicates, worlds, width) = self.worlds.increments[self.span], effects[0].shape
        flat = (each.reshape(replicates * worlds, width) for each in effects)
        return [(each @ increments.T).reshape(replicates, worlds, -1) for each in flat]

    def _slopes(self, linear: list[Floats]) -> list[Any]:
        return self._rows.slopes([each[0] for each in linear])

    def _through_rows(self, by_part: list[Floats]) -> Floats:
        x = self._rows.x
        by_column = [each @ x[:, columns] for each, columns in zip(by_part, self._rows.parts, strict=True)]
        return np.column_stack([*by_column, by_part[0].sum(axis=1)])


def find_profiles(
    layout: Layout,
    counterfactuals: Sequence[Counterfactual],
    rows: Ints,
    subgroup: Ints | None = None,
    stratum: Ints | None = None,
) -> tuple[Profiles, Patterns]:
    """The profiles among some analysed `rows`, with the profile of each of those and an analysed row for each profile."""
    apart = [each for each in (subgroup, stratum) if each is not None and each.any()]
    keys = [layout.patterns.of_row, *(values for each in counterfactuals for values in each.values.values()), *apart]
    profile, first = distinct((key if len(key) == len(rows) else key[rows] for key in keys), len(rows), exact=False)
    first, starts = rows[first], [0]
    masks = _switches_to_visit(counterfactuals, first)
    apart += [] if masks is None else [masks]
    if apart:
        run = np.ravel_multi_index([each[first] for each in apart], [each.max() + 1 for each in apart])
        order = np.argsort(run.astype(np.min_scalar_type(run.max())), kind="stable")
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        profile, first, starts = rank[profile], first[order], np.flatnonzero(np.diff(run[order], prepend=-1)).tolist()
    worlds = side_by_side([each.worlds(layout.coding, first) for each in counterfactuals])
    needed = {} if masks is None else worlds.within(np.unique(masks[first[starts]]))
    runs = [
        Run(
            a,
            b,
            0 if subgroup is None else int(subgroup[first[a]]),
            worlds if masks is None else needed[masks[first[a]]],
        )
        for a, b in pairwise([*starts, len(first)])
    ]
    rotation = np.vstack([layout.basis.rotation, np.zeros(len(layout.basis.kept))])[worlds.columns]
    is_offset, part = worlds.columns == len(layout.part), np.append(layout.part, 0)[worlds.columns]
    profiles = Profiles(layout.predictor, layout.patterns.of_row[first], worlds, rotation, is_offset, part, runs)
    return profiles, Patterns(profile, first)


def _switches_to_visit(counterfactuals: Sequence[Counterfactual], first: Ints) -> Ints | None:
    """For each analysed row, a mask of the switches to try both ways. None if it is quickest to try them all.

    A subject's shares need only the switches that change that subject. Each mask makes a run of profiles, and many short
    runs are slow too, so the lowest switches may be tried for everyone.
    """
    count = len(counterfactuals[0].plan.switches)
    if len(counterfactuals) > 1 or len(counterfactuals[0].plan.worlds) < 2**count or 2**count * len(first) < 64 * _RUN:
        return None
    masks = counterfactuals[0].switches_that_matter()
    profiles = np.bincount(masks[first], minlength=2**count)
    worlds = 2.0 ** (np.arange(2**count)[:, None] >> np.arange(count) & 1).sum(axis=1)
    merged = [profiles.reshape(-1, 2**low).sum(axis=1) for low in range(count + 1)]
    low = int(
        np.argmin(
            [_RUN * np.count_nonzero(each) + 2**low * each @ worlds[: len(each)] for low, each in enumerate(merged)]
        )
    )
    return None if low == count else masks | 2**low - 1
