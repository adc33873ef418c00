"""The sums over rows and event times that a Cox model needs, in time proportional to the number of rows.

A matrix of which row is at risk at which time would be too large. But neighbouring risk sets differ only by the rows
that join or leave, so a sparse matrix of those changes and a cumulative sum give the same result.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.study.follow_up import FollowUp


class RiskSets:
    """Who is at risk at each event time.

    The event times are sorted by stratum, then by time. Each has a `stratum` and a `position` in `follow_up.times`, and
    `edges` says where each stratum's begin. The methods take and return replicates x rows, or replicates x times.
    """

    def __init__(self, follow_up: FollowUp, is_event: Mask) -> None:
        # A key is a stratum and a time in one number.
        span, stratum = len(follow_up.times) + 1, follow_up.stratum
        keys = stratum * span + follow_up.exit + 1
        size = (int(stratum.max()) + 1) * span
        event_keys, events_up_to = _index(keys[is_event], size, len(keys))
        self.stratum, self.position = event_keys // span, event_keys % span - 1
        self.edges = np.searchsorted(self.stratum, np.arange(stratum.max() + 2))
        # A row is at risk at the event times from `start` up to `stop`. Those of its stratum begin at `first`.
        first, stop = self.edges[stratum], events_up_to(keys)
        start = first if follow_up.entry is None else events_up_to(stratum * span + follow_up.entry + 1)

        # Going back in time, a row joins the sums at its last event time and leaves them before its first.
        joins, leaves = np.flatnonzero(stop > start), np.flatnonzero((stop > start) & (start > first))
        events, shape = np.flatnonzero(is_event), (len(event_keys), len(keys))
        signs = np.r_[np.ones(len(joins)), -np.ones(len(leaves))]
        self._joins = Sums(signs, np.r_[stop[joins], start[leaves]] - 1, np.r_[joins, leaves], shape)
        self._events = Sums(np.ones(len(events)), stop[events] - 1, events, shape)
        self._blocks = _blocks_of_strata(self.edges)

    def at_risk(self, values: Floats) -> Floats:
        """For each time, the sum over the rows at risk."""
        return self._running(self._joins.by_time(values), backwards=True)

    def among_events(self, values: Floats) -> Floats:
        """For each time, the sum over the rows that have their event then."""
        return self._events.by_time(values)

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum over the times at which it is at risk."""
        return self._joins.by_row(self._running(values, backwards=False))

    def at_event(self, values: Floats) -> Floats:
        """For each row, the value at its event, or 0."""
        return self._events.by_row(values)

    def _running(self, values: Floats, backwards: bool) -> Floats:
        """Cumulative sums within each stratum. One long sum would let a stratum's large terms swamp the next's."""
        step = -1 if backwards else 1
        if len(self.edges) == 2:
            return np.cumsum(values[:, ::step], axis=1)[:, ::step]
        padded = np.column_stack([values, np.zeros(len(values))])
        sums = np.empty_like(padded)
        for block in self._blocks:
            sums[:, block[:, ::step]] = np.cumsum(padded[:, block[:, ::step]], axis=2)
        return sums[:, :-1]


class Sums:
    """A sparse matrix of times by rows. scipy multiplies one vector fastest by a list of entries, and many by rows."""

    def __init__(self, values: Floats, time: Ints, row: Ints, shape: tuple[int, int]) -> None:
        from scipy import sparse

        self._entries = sparse.coo_array((values, (time.astype(np.int32), row.astype(np.int32))), shape)
        self._transposed = self._entries.T

    def by_time(self, values: Floats) -> Floats:
        return np.reshape(self._entries @ values[0], (1, -1)) if len(values) == 1 else (self._rows @ values.T).T

    def by_row(self, values: Floats) -> Floats:
        return np.reshape(self._transposed @ values[0], (1, -1)) if len(values) == 1 else (self._columns @ values.T).T

    @cached_property
    def _rows(self) -> Any:
        return self._entries.tocsr()

    @cached_property
    def _columns(self) -> Any:
        return self._transposed.tocsr()


def _index(keys: Ints, size: int, queries: int) -> tuple[Ints, Callable[[Ints], Ints]]:
    """The distinct keys in order, and a function that counts those up to a key."""
    if size > 8 * queries:
        distinct = np.unique(keys)
        return distinct, lambda key: np.searchsorted(distinct, key, "right")
    present = np.zeros(size, dtype=bool)  # an array with a place for every key is quicker than a search
    present[keys] = True
    return np.flatnonzero(present), np.cumsum(present).take


def _blocks_of_strata(edges: Ints) -> list[Ints]:
    """Gather strata of similar length into matrices, so that one call sums many of them.

    Each row holds the positions of one stratum's event times, padded with -1.
    """
    lengths = np.diff(edges)
    kinds = np.ceil(np.log2(np.maximum(lengths, 1)))
    blocks = []
    for kind in np.unique(kinds[lengths > 0]):
        strata = np.flatnonzero((kinds == kind) & (lengths > 0))
        steps = np.arange(lengths[strata].max())
        blocks.append(np.where(steps < lengths[strata, None], edges[strata, None] + steps, -1))
    return blocks
