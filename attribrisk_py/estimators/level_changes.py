"""The chances that a subject changes the level of each mediator, and their derivatives.

Let p be the fitted chances of a mediator's levels as observed, and p* those at the target. As few subjects change as
will turn p into p*. One at level k stays with the chance min(1, p*[k] / p[k]), and otherwise goes to a level whose
chance rises, in proportion to its rise. So if the chance of hypertension falls from 0.6 to 0.4, a third of those who
have it lose it, and nobody gains it. For two levels this is the same as keeping each subject's latent residual.

Weighting subjects by p*[k] / p[k] (Hong 2010) would be cheaper. But it reweights all else that goes with the mediator,
such as the length of follow-up, and so finds an indirect effect through a mediator that has none.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.mediator_models import chances
from attribrisk_py.targets.paths import Paths

_TIE = 1e-9  # a chance that changes by a smaller share is unchanged


class Transition:
    """One mediator's response to one change in its causes.

    Arrays are steps x rows, where a step is how many levels a subject moves on from their own, going round to the first
    after the last. So step 0 is staying.
    """

    def __init__(self, place: Ints, observed: Floats, eta_at_target: Floats) -> None:
        """`place` takes an array from levels x rows to steps x rows."""
        self._place = place
        self.observed, self.at_target = observed, chances(eta_at_target).take(place)
        self._stays = np.minimum(self.at_target[0] / self.observed[0], 1.0)
        rise = np.maximum(self.at_target[1:] - self.observed[1:], 0.0)
        self._total_rise = rise.sum(axis=0)
        self._shares = rise / (self._total_rise + 1e-300)  # of those who leave

    @cached_property
    def chances(self) -> Floats:
        """The chance of each step."""
        leaves = (1 - self._stays) * self._shares
        return np.vstack([np.maximum(1 - leaves.sum(axis=0), 0.0), leaves])

    def slopes(self, values: Floats) -> tuple[Floats, Floats]:
        """The derivatives of sum(chance x value) in the log odds as observed, and in those at the target.

        `values` are totals x steps x rows, and each result is totals x predictors x rows.
        """
        growth = self.at_target / self.observed - 1
        rises = growth > _TIE  # a level whose chance is unchanged has a corner, and is taken from the falling side
        of_leavers = np.sum(self._shares * values[:, 1:], axis=1, keepdims=True)
        leavers_per_rise = (1 - self._stays) / (self._total_rise + 1e-300)
        by_target = np.vstack([~rises[0] / self.observed[0], rises[1:] * leavers_per_rise]) * (values - of_leavers)
        by_observed = -by_target
        by_observed[:, 0] *= self._stays
        # If no chance changes, there is no side to take. These are the slopes on any side, averaged over the own level.
        is_still = np.abs(growth).max(axis=0) <= _TIE
        np.copyto(by_target, values, where=is_still)
        np.copyto(by_observed, -values, where=is_still)
        return self._in_log_odds(by_observed, self.observed), self._in_log_odds(by_target, self.at_target)

    def _in_log_odds(self, by_chance: Floats, chance: Floats) -> Floats:
        by_step = chance * (by_chance - np.sum(chance * by_chance, axis=1, keepdims=True))
        by_level = np.empty(by_step.shape)
        by_level.reshape(len(by_step), -1)[:, self._place] = by_step
        return by_level[:, 1:]


class LevelChanges:
    """The transitions of a plan's mediators, for some of the analysed rows."""

    def __init__(
        self,
        paths: Paths,
        fits: dict[Hashable, MediatorFit],
        coefficients: dict[Hashable, Floats],
        shift: Callable[[Hashable, int], Floats],
        rows: Ints,
    ) -> None:
        """`coefficients` are predictors x columns, and `shift` is as in `Responding`."""
        self._paths, self._fits, self._coefficients, self._shift, self._rows = paths, fits, coefficients, shift, rows
        self._observed: dict[Hashable, tuple[Ints, Floats, Floats]] = {}
        self._transitions: dict[tuple[Hashable, int], Transition] = {}

    def of_branches(self, positions: Iterable[int], without: Hashable = None) -> Floats:
        """The chance of the steps that some branches take, as branches x rows, perhaps `without` one mediator's."""
        branches = [self._paths.branches[position] for position in positions]
        weights = np.ones((len(branches), len(self._rows)))
        for weight, branch in zip(weights, branches, strict=True):
            for label in self._paths.responding(branch):
                if label != without and label not in self._paths.numbers:
                    weight *= self.transition(label, branch).chances[self._paths.step(label, branch)]
        return weights

    def transition(self, label: Hashable, branch: int) -> Transition:
        key = label, branch & self._paths.reach[label]
        if key not in self._transitions:
            place, eta, observed = self._as_observed(label)
            self._transitions[key] = Transition(place, observed, eta + self._shift(*key).take(self._rows, axis=1))
        return self._transitions[key]

    def _as_observed(self, label: Hashable) -> tuple[Ints, Floats, Floats]:
        if label not in self._observed:
            fit, size = self._fits[label], len(self._rows)
            eta = self._coefficients[label] @ fit.x.T.take(self._rows, axis=1, mode="clip")
            levels = np.arange(len(eta) + 1)
            after_step = (levels[:, None] + levels) % len(levels)  # steps x own levels
            place = (after_step * size).take(fit.mediator.values.codes[self._rows], axis=1) + np.arange(size)
            self._observed[label] = place, eta, chances(eta).take(place)
        return self._observed[label]
