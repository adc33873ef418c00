"""Cox's (1972) partial likelihood and baseline hazard, with the ties of Efron (1977) or of Breslow (1974).

At an event time, S is the sum of w exp(eta) over the rows at risk, and D that over the d events, whose weights sum to
W. The time has d *terms*, k = 0, ..., d - 1, each with the weight c = W / d and the denominator S - (k / d) D. Then

    loglike = sum over events of w eta - sum over terms of c log(denominator)
    increment of the baseline hazard = sum over the time's terms of c / denominator

Breslow's method takes d as 1. Only counts add to d: no other weight makes a tie.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.models.algebra import Jacobian, row_sums
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence, Likelihood
from attribrisk_py.models.risk_sets import RiskSets, Sums
from attribrisk_py.study.follow_up import FollowUp


class _Terms(NamedTuple):
    """The pieces of the likelihood for some replicates, in the notation of the module's docstring."""

    risk: Floats  # exp(eta), for each row
    total: Floats  # W, for each time
    weight: Floats  # c, for each term
    gone: Any  # k / d
    inverse: Floats  # 1 / denominator


class PartialLikelihood(Likelihood):
    """The likelihood of one kind of event. Each row is a group of its own."""

    spread = 2.0

    def __init__(self, follow_up: FollowUp, status: int, weights: Floats, copies: Floats | None) -> None:
        """`status` is the event's code. `copies` are each row's subjects for Efron's ties, or None for Breslow's."""
        is_event = follow_up.status == status
        self.y = is_event.astype(float)
        self.group = np.arange(len(weights))
        self.cost = 2 * len(weights)
        self.scale = float(weights @ self.y / weights.sum())
        self.sets = RiskSets(follow_up, is_event)
        ties = np.ones(1) if copies is None else self.sets.among_events(copies[None])[0]
        # With no ties the two methods agree, and Breslow's is quicker: each time is one term.
        self._copies = copies if ties.max() > 1 else None
        if self._copies is not None:
            self._time, self._low, self._high, self._side = _runs_of_terms(ties)
            count = len(self._time)
            self._of_terms = Sums(np.ones(count), self._time, np.arange(count), (len(ties), count))

    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        terms = self._terms(eta, weights)
        return row_sums(self.y * eta, weights) + np.sum(terms.weight * np.log(terms.inverse), axis=1)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool, factor: Any = 1.0
    ) -> tuple[Floats, Floats | None]:
        """`factor` multiplies each event time's part in the sums, for the test of proportional hazards."""
        terms = self._terms(eta, weights)
        hazard = terms.weight * terms.inverse * self._by_term(factor)
        weighted = weights * terms.risk
        expected = weighted * self._while_in(terms, hazard)
        events = self.y if np.isscalar(factor) else self.sets.at_event(factor)
        if not information:
            return weights * events - expected, None
        # Each term's covariance of x: the mean of x x', less the outer product of the means.
        means = np.stack(list(self._means(terms, weighted, jacobian.values)), axis=1)
        outer = (means * (terms.weight * self._by_term(factor))[:, None]) @ means.swapaxes(1, 2)
        return weights * events - expected, jacobian.gram(expected) - outer

    def scores(self, eta: Floats, weights: Floats, moves: Floats) -> Floats:
        """The score residuals (Lin and Wei 1989)."""
        terms = self._terms(eta[None], weights[None])
        hazard, share = terms.weight * terms.inverse, terms.weight * self._by_term(_reciprocal(terms.total))
        residual = self.y - terms.risk * self._while_in(terms, hazard)
        columns = [
            move * residual
            - self.sets.at_event(self._by_time(share * mean))
            + terms.risk * self._while_in(terms, hazard * mean)
            for move, mean in zip(moves.T, self._means(terms, weights * terms.risk, moves), strict=True)
        ]
        return np.vstack(columns).T

    def hazard(self, eta: Floats, weights: Floats) -> Floats:
        """The increments of the baseline hazard, replicates x times."""
        terms = self._terms(eta, weights)
        return self._by_time(terms.weight * terms.inverse)

    def through_hazard(self, eta: Floats, weights: Floats, by_increment: Floats) -> tuple[Floats, Floats]:
        """Turn derivatives in the hazard's increments (answers x times) into those in each row's weight and eta."""
        terms = self._terms(eta[None], weights[None])
        hazard = terms.weight * terms.inverse
        as_event = self.sets.at_event(by_increment * self._by_time(hazard) * _reciprocal(terms.total))
        at_risk = terms.risk * self._while_in(terms, self._by_term(by_increment) * hazard * terms.inverse)
        return as_event - at_risk, -weights * at_risk

    def separated(self, eta: Floats, weights: Floats) -> Mask:
        terms = self._terms(eta[None], weights[None])
        hazard = self._while_in(terms, terms.weight * terms.inverse)[0]
        return (hazard > 0) & (terms.risk[0] * hazard < NEGLIGIBLE * self.scale)

    def evidence(self, eta: Floats, weights: Floats, jacobian: Floats) -> Evidence:
        """Contrast each row with the means of its risk sets. The information shows which directions are finite."""
        terms = self._terms(eta[None], weights[None])
        hazard = terms.weight * terms.inverse
        whole = self._while_in(terms, hazard)[0]
        means = np.vstack(
            [self._while_in(terms, hazard * mean) for mean in self._means(terms, weights * terms.risk, jacobian)]
        )
        contrasts = (means * _reciprocal(whole) - jacobian.T * (whole > 0)).T
        information = self.derivatives(eta[None], weights[None], Jacobian(jacobian), True)[1]
        assert information is not None
        values, vectors = np.linalg.eigh(information[0])
        return Evidence(contrasts, self.group, vectors[:, values > NEGLIGIBLE * self.scale].T)

    def _terms(self, eta: Floats, weights: Floats) -> _Terms:
        risk = np.exp(np.minimum(eta, 300))
        total, denominator = self.sets.among_events(weights), self.sets.at_risk(weights * risk)
        weight, gone = total, 0.0
        if self._copies is not None:
            # A replicate may keep fewer of a row's subjects, and then they make fewer ties.
            ties = self.sets.among_events(np.minimum(self._copies, np.ceil(np.abs(weights) * (1 - 1e-12))))
            ties = ties[:, self._time]
            length = np.clip(ties - self._low, 0, self._high - self._low)
            left = self._low + (length + 1) / 2 + self._side * np.sqrt(np.maximum(length**2 - 1, 0) / 12)
            per_tie = _reciprocal(ties)
            weight = total[:, self._time] * per_tie * length / (1 + np.abs(self._side))
            gone = 1 - left * per_tie
            denominator = denominator[:, self._time] - gone * self.sets.among_events(weights * risk)[:, self._time]
        return _Terms(risk, total, weight, gone, 1 / np.where(weight != 0, denominator, 1.0))

    def _means(self, terms: _Terms, weighted: Floats, x: Floats) -> Iterator[Floats]:
        """For each column, its mean in each term's risk set."""
        for column in x.T:
            values = weighted * column
            sums = self._by_term(self.sets.at_risk(values))
            if self._copies is not None:
                sums = sums - terms.gone * self._by_term(self.sets.among_events(values))
            yield sums * terms.inverse

    def _while_in(self, terms: _Terms, values: Floats) -> Floats:
        """For each row, the sum of `values` over the terms, times its part in their denominators."""
        sums = self.sets.while_at_risk(self._by_time(values))
        return sums if self._copies is None else sums - self.sets.at_event(self._by_time(values * terms.gone))

    def _by_time(self, values: Floats) -> Floats:
        """Add up the values of each time's terms."""
        return values if self._copies is None else self._of_terms.by_time(values)

    def _by_term(self, values: Any) -> Any:
        """Repeat each time's value for all its terms."""
        return values if self._copies is None or np.isscalar(values) else values.take(self._time, axis=1)


def _runs_of_terms(ties: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Replace the d terms of each event time by fewer that give the same sum.

    Counts can tie millions of events. So the values of d - k are cut into runs that are at most 2% of d - k long, and
    two Gauss points give each run's sum to 1e-9. Up to d - k = 100 the runs are single terms.

    Return each term's time, the ends (low, high] of its run, and its side of the run's middle: -1, 1, or 0 if it is
    alone.
    """
    edges = [0.0]
    while edges[-1] < ties.max():
        edges.append(edges[-1] + max(edges[-1] // 50, 1))
    runs = []
    for start, stop in pairwise(edges):
        if stop > start + 1:
            runs += [(start, stop, -1), (start, stop, 1)]
        else:
            runs.append((start, stop, 0))
    low, high, side = np.array(runs).T
    count = np.searchsorted(low, ties)
    run = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    return np.repeat(np.arange(len(ties)), count), low[run], high[run], side[run]


def _reciprocal(values: Floats) -> Floats:
    """1 / x, but 0 where x is 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)
