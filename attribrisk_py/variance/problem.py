"""Present a question to a variance engine, as the `VarianceProblem` of `protocol.py`.

An engine thinks in *units*, the things that were sampled. The fit has a weight for each group of rows, and the
statistic one for each profile. This module translates between the three.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns, distinct_groups
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.posing import Question
from attribrisk_py.models.layout import Layout
from attribrisk_py.progress import tracking
from attribrisk_py.study.units import Units
from attribrisk_py.variance.protocol import Influence
from attribrisk_py.variance.refitting import BATCH_ENTRIES, HeldWeights, Refitted, Refitter, WeightMap

_TASKS = 64  # enough to share among workers, and to move a progress bar


class Problem:
    """The `VarianceProblem` of one question. `protocol.py` documents the public members."""

    def __init__(self, question: Question, units: Units, layout: Layout, seed: int, n_jobs: int | None) -> None:
        self.estimate = _read_only(question.expansion.estimate)
        self.unit = units.name
        self.counts = _read_only(units.count)
        self.strata = _read_only(units.stratum)
        self.corrections = units.correction
        self.refits = 0
        self.failures = 0
        self._question = question
        self._units = units
        self._layout = layout
        self._seed = seed
        self._n_jobs = n_jobs

    def influence(self) -> Influence:
        question, units = self._question, self._units
        _, _, gradient, by_weight, _ = question.expansion
        sizes = [len(fit.beta) for fit in question.fits] + [len(fit.coefficients) for fit in question.mediators]
        gradients, count = np.split(gradient, np.cumsum(sizes)[:-1]), len(question.fits)
        # The causes' likelihoods share no coefficient, so their information is in blocks.
        directions = [fit.cov @ g for fit, g in zip(question.fits, gradients[:count], strict=True)]
        scores = reduce(
            np.add, (fit.scores(direction) for fit, direction in zip(question.fits, directions, strict=True))
        )
        prospective = np.vstack(gradients[:count]).T @ np.vstack(directions)
        if by_weight is not None:
            scores += by_weight
            by_unit = _sum_by_unit(units.of_row, self._layout.credit, by_weight, self._layout.group, len(units.count))
            prospective += (by_unit.T * units.count) @ by_unit
        through_models = _sum_by_unit(units.of_row, self._layout.credit, scores, self._layout.group, len(units.count))
        # No likelihood joins the mediators' models to the others, so their part of the variance comes from the units.
        for fit, own_gradient in zip(question.mediators, gradients[count:], strict=True):
            unit = units.of_row[fit.mediator.population]
            by_unit = _sum_by_unit(unit, fit.credit, fit.influence(own_gradient), fit.group, len(units.count))
            # With u this model's influence and m that of those before it, cross + cross.T is uu' + um' + mu'.
            cross = (by_unit.T * units.count) @ (through_models + by_unit / 2)
            prospective += cross + cross.T
            through_models += by_unit
        return Influence(direct_influence(question, units), through_models, prospective)

    def refit(self, counts: ArrayLike) -> Floats:
        rows = np.atleast_2d(np.asarray(counts, dtype=float))
        if rows.shape[1:] != self.counts.shape or not len(rows) or not np.all(np.isfinite(rows) & (rows >= 0)):
            raise AttribriskError(
                f"refit() takes rows of {len(self.counts):,} counts, one for each unit, finite and not negative."
            )
        return self._tally(self._refitter.refit([rows]))

    def replicate(self, total: int, counts: Callable[[range, np.random.Generator], Floats]) -> Floats:
        import joblib

        # Batches depend on the number of units alone, so that every question meets the same random draws.
        batch_size = min(max(BATCH_ENTRIES // len(self.counts), 1), 250)
        batches = [range(start, min(start + batch_size, total)) for start in range(0, total, batch_size)]
        batches_per_task = max(math.ceil(len(batches) / _TASKS), min(self._refitter.capacity // batch_size, 16))
        tasks = [batches[start : start + batches_per_task] for start in range(0, len(batches), batches_per_task)]
        can_stream = joblib.parallel.get_active_backend()[0].supports_return_generator
        run = joblib.Parallel(n_jobs=self._n_jobs, return_as="generator" if can_stream else "list")
        batches_done: list[Refitted] = []
        with tracking("Replicates", len(tasks)) as tick:
            results = run(joblib.delayed(self._refitter.draw)(counts, self._seed, task) for task in tasks)
            try:
                for task_done in results:
                    batches_done += task_done
                    tick()
            except KeyboardInterrupt as stop:
                if can_stream:
                    results.throw(stop)  # a generator that is just dropped makes joblib warn of cancelled tasks
                raise
        return self._tally(batches_done)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self._seed, 0])

    def alike(self) -> Patterns:
        units = self._units
        profile = np.full(len(units.of_row), -1)  # for the rows that the question does not sum over
        profile[self._question.rows] = self._question.profile
        labels = [units.stratum] if units.is_survey else []
        keys = [self._layout.group, profile, units.share]
        for fit in self._question.mediators:
            keys.append(np.full(len(units.of_row), -1))
            keys[-1][fit.mediator.population] = fit.group
        return distinct_groups(units.of_row, len(units.count), keys, labels)

    def _tally(self, batches: list[Refitted]) -> Floats:
        """Join the batches' answers, count the failures, and keep the coefficients for later questions."""
        for which_fit, fit in enumerate(self._question.fits):
            fit.refits.keep([batch.solutions[which_fit] for batch in batches])
        values = np.vstack([batch.values for batch in batches])
        self.refits += len(values)
        self.failures += int(np.isnan(values[:, 0]).sum())
        return values

    @cached_property
    def _refitter(self) -> Refitter:
        question, units, layout = self._question, self._units, self._layout
        size = len(units.count)
        to_groups = WeightMap(layout.credit, layout.group, units.of_row, (len(layout.model.weights), size))
        to_mediators = [
            WeightMap(fit.credit, fit.group, units.of_row[fit.mediator.population], (len(fit.sample_weights), size))
            for fit in question.mediators
        ]
        mediators = [fit.refits for fit in question.mediators]
        return Refitter(question.fits, mediators, question.statistic, [to_groups, self._to_profiles(), *to_mediators])

    def _to_profiles(self) -> WeightMap | HeldWeights:
        return weights_of_profiles(self._question, self._units)


class FitProblem(Problem):
    """For a question about a `Sample`. The study's units move the fits, and the profiles keep their `weights`."""

    def __init__(
        self, weights: Floats, question: Question, units: Units, layout: Layout, seed: int, n_jobs: int | None
    ) -> None:
        no_rows = np.empty(0, dtype=np.intp)
        super().__init__(replace(question, rows=no_rows, profile=no_rows), units, layout, seed, n_jobs)
        self._weights = weights

    def _to_profiles(self) -> HeldWeights:
        return HeldWeights(self._weights)


def direct_influence(question: Question, units: Units) -> Floats:
    """The effect of one copy of each unit on each answer, with the fits held fixed."""
    rows, direct = question.rows, question.expansion.direct
    return _sum_by_unit(units.of_row[rows], units.share[rows], direct, question.profile, len(units.count))


def weights_of_profiles(question: Question, units: Units) -> WeightMap:
    rows, shape = question.rows, (len(question.expansion.direct), len(units.count))
    return WeightMap(units.share[rows], question.profile, units.of_row[rows], shape)


def _sum_by_unit(unit: Ints, share: Floats, values: Floats, index: Ints, size: int) -> Floats:
    """For each unit, the sum over its rows of share x values[index]."""
    if values.shape[1] <= 2:
        return np.column_stack([np.bincount(unit, share * column[index], size) for column in values.T])
    from scipy import sparse

    return sparse.csr_array((share, (unit, index)), (size, len(values))) @ values


def _read_only(values: Any) -> Any:
    """A view that an engine cannot change by accident."""
    view = values.view()
    view.flags.writeable = False
    return view
