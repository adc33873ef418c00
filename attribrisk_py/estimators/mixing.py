"""Turn values in each world into values for each answer, by the weights of a plan."""

from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats, Ints

_ALL = slice(None)


@dataclass(frozen=True)
class Mixing:
    """The same weights for every profile."""

    weights: Floats  # answers x worlds

    @property
    def sums(self) -> Floats:
        """Each answer's weights, summed over the worlds."""
        return self.weights.sum(axis=1)

    def each(self, values: Floats, span: slice = _ALL) -> Floats:
        """From worlds x profiles to answers x profiles. More axes may follow. `span` says which profiles they are."""
        return (self.weights @ values.reshape(len(values), -1)).reshape(len(self.weights), *values.shape[1:])

    def total(self, values: Floats, weights: Floats) -> Floats:
        """From replicates x worlds x profiles to replicates x answers. `weights` are replicates x profiles."""
        return (values @ weights[:, :, None])[:, :, 0] @ self.weights.T

    def products(self, world: int, span: slice, left: Floats, right: Floats) -> Floats:
        """One world's part in each answer of left @ right.T, which is a sum over the profiles of `span`."""
        return self.weights[:, world, None, None] * (left @ right.T)


@dataclass(frozen=True)
class OwnMixing(Mixing):
    """For profiles that each add to a few answers of their own. `weights` are places x worlds."""

    own: Ints  # places x profiles: the answer in each place
    answers: int

    @property
    def sums(self) -> Floats:
        return np.zeros(self.answers)  # a share is a mean of differences between worlds

    def each(self, values: Floats, span: slice = _ALL) -> Floats:
        return self.to_answers(super().each(values), span)

    def total(self, values: Floats, weights: Floats) -> Floats:
        by_place = (self.weights @ values * weights[:, None]).reshape(len(values), -1)
        return np.array([np.bincount(self.own.ravel(), each, self.answers) for each in by_place])

    def products(self, world: int, span: slice, left: Floats, right: Floats) -> Floats:
        return (self.to_answers(self.weights[:, world, None], span)[:, None] * left) @ right.T

    def to_answers(self, by_place: Floats, span: slice = _ALL) -> Floats:
        """From places x profiles to answers x profiles, with 0 for an answer that is not a profile's own."""
        own = self.own[:, span]
        values = np.zeros((self.answers, own.shape[1], *by_place.shape[2:]))
        values[own, np.arange(own.shape[1])] = by_place
        return values


@dataclass(frozen=True)
class WeightedMixing(Mixing):
    """For worlds that are branches, whose values are first multiplied by their chances."""

    factors: Floats  # worlds x profiles

    @property
    def sums(self) -> Floats:
        return self.weights @ self.factors[:, 0]  # any profile's chances sum to 1 within a world of the plan

    def each(self, values: Floats, span: slice = _ALL) -> Floats:
        return super().each(values * np.expand_dims(self.factors[:, span], tuple(range(2, values.ndim))))

    def total(self, values: Floats, weights: Floats) -> Floats:
        return super().total(values * self.factors, weights)

    def products(self, world: int, span: slice, left: Floats, right: Floats) -> Floats:
        return super().products(world, span, left, right * self.factors[world, span])


ONE_WORLD = Mixing(np.ones((1, 1)))
