"""The grouped and the full jackknife, by exact refits."""

from functools import partial

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.variance.method import Method, described
from attribrisk_py.variance.protocol import Variance, VarianceProblem
from attribrisk_py.variance.spread import spread


class FullJackknife:
    """Leaves out one copy of each unit. In a survey the rest of its stratum makes up the weight (JKn)."""

    def variance(self, problem: VarianceProblem) -> Variance:
        survey = problem.corrections is not None
        # Units that are alike give the same replicate, so one refit serves them all.
        kind, first = problem.alike()
        sizes = np.bincount(problem.strata, problem.counts)[problem.strata] if survey else problem.counts.sum()
        scale = (sizes - 1) / sizes * (1.0 if problem.corrections is None else problem.corrections[problem.strata])
        scales, copies = np.bincount(kind, problem.counts * scale), np.bincount(kind, problem.counts)
        needed = scales > 0
        values = np.tile(problem.estimate, (len(first), 1))
        if needed.any():
            counts = partial(_without_one, problem.counts, problem.strata if survey else None, first[needed])
            values[needed] = problem.replicate(needed.sum(), counts)
        name = "stratified jackknife" if survey and problem.strata.any() else "jackknife"
        method = Method("other", name, f"leaving out each of {problem.counts.sum():,.0f} {problem.unit}")
        return described(spread(values, scales, copies * needed), method, replicates=values[kind])


class GroupedJackknife:
    """Leaves out groups of units: the given ones, or that many random groups with an even share of each stratum."""

    def __init__(self, groups: int | Ints) -> None:
        self._groups = groups

    def variance(self, problem: VarianceProblem) -> Variance:
        group = self._groups
        if isinstance(group, int):
            order = np.lexsort((problem.generator().random(len(problem.counts)), problem.strata))
            group = np.argsort(order) % group
        count = int(group.max()) + 1
        values = problem.replicate(count, partial(_without_group, problem.counts * count / (count - 1), group))
        kind = "random" if isinstance(self._groups, int) else "given"
        method = Method("other", "jackknife", f"{count:,} {kind} groups of {problem.unit}")
        return described(spread(values, np.full(count, (count - 1) / count)), method, replicates=values, df=count - 1)


def _without_one(count: Floats, stratum: Ints | None, left_out: Ints, batch: range, _: np.random.Generator) -> Floats:
    """The units' counts in each replicate of the batch. Given `stratum`, the others in it make up the weight."""
    units = left_out[batch.start : batch.stop]
    counts = np.tile(count, (len(batch), 1))
    counts[np.arange(len(batch)), units] -= 1
    if stratum is not None:
        same = stratum == stratum[units, None]
        counts *= 1 + same / (same.sum(axis=1, keepdims=True) - 1)
    return counts


def _without_group(count: Floats, group: Ints, batch: range, _: np.random.Generator) -> Floats:
    return count * (group != np.array(batch)[:, None])
