"""A subject's risk within a window of their own, which opens at their entry.

The window is cut into pieces with equal numbers of event times. With x a piece's hazard from all causes, h that from
the disease, and S the chance of reaching the piece free of events,

    F = sum over the pieces of S (1 - exp(-x)) h / x

This is the sum in `incidence.py` if the causes' hazards keep one proportion within each piece. So it is exact for one
cause, and for a window with no more event times than pieces. Otherwise each piece is corrected, to first order, for how
early or late the disease's events lie within it; the derivatives leave that small term out. The cuts do not depend on
the weights, so that a refit moves F smoothly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.estimators.incidence import Slopes
from attribrisk_py.estimators.mixing import Mixing
from attribrisk_py.estimators.window import Window

_MOST_PIECES = 128
_BATCH = 2**16  # worlds x profiles x pieces


class _Pieces(NamedTuple):
    """The pieces of some profiles' windows. The first is the time before the period, in which no event counts."""

    span: slice
    cuts: Ints  # profiles x cuts, as numbers of event times passed
    baseline: Floats  # causes x profiles x pieces
    counted: Floats  # profiles x pieces: the disease's baseline hazard, times what an event is worth
    relative: Floats  # causes x worlds x profiles
    total: Floats  # worlds x profiles x pieces: x
    reached: Floats  # the same shape: S times the disease's relative hazard
    mean_survival: Floats  # the same shape: (1 - exp(-x)) / x
    risk: Floats  # the same shape: each piece's part of F


class SinceEntry:
    """An `Incidence` for windows that open at each subject's entry. Its summaries are cumulative hazards."""

    def __init__(self, increments: Floats, times: Floats, window: Window, tolerance: float) -> None:
        """`increments` are causes x `times`."""
        self._times, self._window, self._tolerance = times, window, tolerance
        # Each cause's cumulative hazard, then the disease's weighted by time, for the time that events take away
        steps = np.array([*increments, increments[0] * times])
        self._paths = _running_sums(steps)
        # The integral of each cause's cumulative hazard along the first of those paths, and along the last
        self._areas = _running_sums(steps[[0, -1], None] * (self._paths[:-1, 1:] - increments / 2))

    def risk(self, eta: Floats, entry: Floats) -> Floats:
        risk = np.empty(eta.shape[1:])
        for pieces in self._pieces(eta, entry):
            risk[:, pieces.span] = pieces.risk.sum(axis=2)
        return risk

    def slopes(self, eta: Floats, entry: Floats, weights: Floats, mixing: Mixing) -> Slopes:
        risk, by_eta = np.empty(eta.shape[1:]), np.empty(eta.shape)
        by_summary = np.zeros((len(mixing.sums), *self._paths.shape))
        for pieces in self._pieces(eta, entry):
            by_counted = pieces.reached * pieces.mean_survival
            by_counted[..., 0] = 0.0
            so_far = np.cumsum(pieces.risk, axis=2)
            risk[:, pieces.span] = so_far[..., -1]
            # A piece's hazard ends follow-up within it, and keeps subjects from the later pieces.
            by_total = pieces.reached * pieces.counted * _slope_of_mean_survival(pieces) - (so_far[..., -1:] - so_far)
            by_eta[:, :, pieces.span] = pieces.relative * np.einsum("wik,cik->cwi", by_total, pieces.baseline)

            by_step = [relative[..., None] * by_total for relative in pieces.relative]
            if self._window.is_integral:
                by_step[0] += by_counted * (entry[pieces.span, None] + self._window.end)
                by_step.append(-by_counted)
            else:
                by_step[0] += by_counted
            for path, slopes in enumerate(by_step):
                mixed = mixing.each(slopes * weights[pieces.span, None], pieces.span)
                # An increment is in the piece that starts before it, and so a running sum of these gives its slope.
                changes = np.diff(mixed, axis=2, prepend=0.0, append=0.0)
                for answer, values in enumerate(changes):
                    np.add.at(by_summary[answer, path], pieces.cuts.ravel(), values.ravel())
        by_eta[0] += risk
        return Slopes(risk, by_eta, by_summary.reshape(len(by_summary), -1))

    def by_increment(self, by_summary: Floats) -> Floats:
        by_step = np.cumsum(by_summary.reshape(-1, *self._paths.shape), axis=2)[..., :-1].swapaxes(0, 1)
        by_step[0] += by_step[-1] * self._times
        return by_step[:-1]

    def _pieces(self, eta: Floats, entry: Floats) -> Iterator[_Pieces]:
        """Cut each profile's window into pieces, a batch of profiles at a time."""
        window = self._window
        opens, counts_from, closes = (
            np.searchsorted(self._times, entry + (elapsed + self._tolerance), "right")
            for elapsed in (0.0, window.period_start or 0.0, window.end)
        )
        count = 1 if len(eta) == 1 and not window.is_integral else _MOST_PIECES
        size = max(_BATCH // (eta.shape[1] * count), 1)
        for span in (slice(first, first + size) for first in range(0, len(entry), size)):
            inner = counts_from[span, None] + (closes - counts_from)[span, None] * np.arange(count + 1) // count
            cuts = np.column_stack([opens[span], inner])
            yield self._evaluate(span, cuts, eta[:, :, span], entry[span, None] + window.end)

    def _evaluate(self, span: slice, cuts: Ints, eta: Floats, closes: Floats) -> _Pieces:
        """Each piece's hazards and its part of the risk, given the cuts."""
        passed = self._paths[:, cuts]
        steps = np.diff(passed, axis=2)
        baseline, middle = steps[:-1], passed[:-1, :, 1:] - steps[:-1] / 2

        def along(path: int) -> Floats:
            """The path's steps, then for each cause how far its events lie past the middle of that cause's hazard."""
            return np.array([steps[path], *np.diff(self._areas[path][:, cuts], axis=2) - middle * steps[path]])

        worth = closes * along(0) - along(-1) if self._window.is_integral else along(0)
        worth[..., 0] = 0.0
        counted, lateness = worth[0], worth[1:]
        relative = np.exp(np.minimum(eta, 300))
        total, late = (np.einsum("cwi,cik->wik", relative, per_piece) for per_piece in (baseline, lateness))
        reached = relative[0, ..., None] * np.exp(total - np.cumsum(total, axis=2))
        mean_survival = special.exprel(-total)
        risk = reached * (mean_survival * counted - np.exp(-total / 2) * late)
        return _Pieces(span, cuts, baseline, counted, relative, total, reached, mean_survival, risk)


def _running_sums(steps: Floats) -> Floats:
    """Cumulative sums along the last axis, with a 0 in front."""
    return np.concatenate([np.zeros((*steps.shape[:-1], 1)), np.cumsum(steps, axis=-1)], axis=-1)


def _slope_of_mean_survival(pieces: _Pieces) -> Floats:
    """The derivative of (1 - exp(-x)) / x. Near 0 its series avoids cancellation."""
    x = pieces.total
    is_small = np.abs(x) < 1e-5
    return np.where(is_small, x / 3 - 0.5, (np.exp(-x) - pieces.mean_survival) / np.where(is_small, 1.0, x))
