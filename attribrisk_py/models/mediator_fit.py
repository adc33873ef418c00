"""Fit a mediator's model to the population, and again under a replicate's weights."""

import copy
from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, listing, note, show
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models import aliasing
from attribrisk_py.models.fit import inverse
from attribrisk_py.models.mediator_models import LinearModel, MultinomialModel
from attribrisk_py.study.mediators import Mediator
from attribrisk_py.study.study import Study

_FLAT = 1e7  # a larger variance, against that of an ordinary coefficient, is one that separation has left free


@dataclass(frozen=True)
class _ToPopulation:
    """Brings the cases' share of some groups' weights (the last axis) to the prevalence, if that is known."""

    is_case: Mask
    prevalence: float | None

    def __call__(self, weights: Floats) -> Floats:
        if self.prevalence is None:
            return weights
        cases = (weights @ self.is_case / weights.sum(axis=-1))[..., None]
        return weights * np.where(self.is_case, self.prevalence / cases, (1 - self.prevalence) / (1 - cases))


@dataclass(frozen=True)
class MediatorRefits:
    """The coefficients under each row of weights for the groups, or NaN where the fit fails."""

    model: LinearModel | MultinomialModel
    beta: Floats  # the full sample's, for the model's orthonormal columns
    rotation: Floats  # from those to the coefficients
    to_population: _ToPopulation

    def __call__(self, sample_weights: Floats) -> Floats:
        return self.model.fit(self.to_population(sample_weights), self.beta)[0] @ self.rotation.T


class MediatorFit:
    """Rows that the model cannot tell apart are merged into groups, as for the outcome's model.

    `coefficients` are those of the columns of `x`, one linear predictor after another. An aliased column has 0.
    """

    def __init__(self, mediator: Mediator, study: Study) -> None:
        self.mediator = mediator
        rows, units, values = mediator.population, study.sampling.units, [each.values for each in mediator.variables]
        self.coding = Coding(mediator.variables, mediator.formula.terms, mediator.formula.intercept)
        self.x = self.coding.build(dict(enumerate(values)), np.arange(len(study.y)))  # for every analysed row

        self._prevalence = study.sampling.design.prevalence
        keys = [mediator.values, *values] if self._prevalence is None else [mediator.values, *values, study.y]
        self.group, first = distinct((x if len(x) == len(rows) else x[rows] for x in keys), len(rows), exact=False)
        first = rows[first]
        self._is_case = study.y[first] > 0
        self.credit = units.share[rows]  # the weight that a row gives its group, for each copy of its unit
        if study.sampling.weight_kind == "sampling":
            self.credit = self.credit / study.sampling.weight[rows].mean()
        of_rows = self.credit * units.count[units.of_row[rows]]
        self.sample_weights = np.bincount(self.group, of_rows)
        to_population = _ToPopulation(self._is_case, self._prevalence)
        weights = to_population(self.sample_weights)
        self.shares = of_rows * (weights / self.sample_weights / weights.sum())[self.group]  # of the population

        x = self.x.T.take(first, axis=1).T
        triangle = aliasing.triangle(x, weights)
        self.basis = aliasing.orthonormalise(triangle, aliasing.lengths(triangle), weights.sum())
        self._check_columns()
        x = aliasing.rotate(x, self.basis.rotation)
        self.model: LinearModel | MultinomialModel
        if mediator.has_levels:
            self.model = MultinomialModel(x, mediator.values.codes[first], weights)
        else:
            self.model = LinearModel(x, mediator.values[first], weights)
        [self._beta], self.iterations = self.model.fit(weights[None], self.model.start)
        if np.isnan(self._beta).any():
            raise AttribriskError(
                f"The model of the mediator {show(mediator.label)} did not converge, most likely because its terms "
                "predict a level perfectly. Merge rare levels, or use fewer terms."
            )
        self._rotation = np.kron(np.eye(len(self._beta) // x.shape[1]), self.basis.rotation)
        self.coefficients = self._rotation @ self._beta
        self.refits = MediatorRefits(self.model, self._beta, self._rotation, to_population)
        self._inverse = inverse(self.model.information(self._beta))

    def applied_to(self, mediator: Mediator, weight: Floats) -> "MediatorFit":
        """The same fit, for a question about other rows. Its influence and refits are still the study's."""
        other, values = copy.copy(self), dict(enumerate(each.values for each in mediator.variables))
        other.mediator, other.shares = mediator, weight / weight.sum()
        other.x = self.coding.build(values, mediator.population)
        return other

    @property
    def dispersion(self) -> float:
        return self.model.dispersion(self._beta)

    @property
    def cov(self) -> Floats:
        """The coefficients' covariance, if the model is right and the rows are independent."""
        return self.dispersion * self._rotation @ self._inverse @ self._rotation.T

    def undetermined_step(self) -> Floats | None:
        """A change in the coefficients that the data cannot detect, because of aliasing or separation. None if none.

        It mixes all such directions, by irrational weights so that they do not cancel.
        """
        predictors, width = len(self._beta) // self.model.x.shape[1], self.model.x.shape[1]
        size = 1.0 if self.mediator.has_levels else 0.1 * self.dispersion**0.5
        steps = list(np.kron(np.eye(predictors), size * self.basis.null).T)
        variances, directions = np.linalg.eigh(self._inverse)
        for direction in directions.T[variances * self.model.scale > _FLAT]:
            steps.append(self._rotation @ direction / np.abs(self.model.x @ direction.reshape(-1, width).T).max())
        return np.sqrt(2 + np.arange(len(steps)) / len(steps)) @ steps if steps else None

    def influence(self, gradient: Floats) -> Floats:
        """How one copy of each group moves some answers, given their `gradient` (coefficients x answers)."""
        residuals = self.model.residuals(self._beta)
        directions = np.split(self._inverse @ self._rotation.T @ gradient, len(residuals))
        influence = np.sum([self.model.x @ x * r[:, None] for x, r in zip(directions, residuals, strict=True)], axis=0)
        if self._prevalence is None:
            return influence
        for alike in (self._is_case, ~self._is_case):  # each of the two has a fixed total weight
            influence[alike] -= np.average(influence[alike], axis=0, weights=self.sample_weights[alike])
        return influence * (self.model.weights / self.sample_weights)[:, None]

    def _check_columns(self) -> None:
        label, dropped = show(self.mediator.label), np.delete(self.coding.names, self.basis.kept).tolist()
        if not len(self.basis.kept):
            raise AttribriskError(f"Every term in the model of the mediator {label} is 0. Check its formula.")
        if dropped:
            note(f"Dropped from the model of {label} as aliased with other terms, or empty: {listing(dropped)}.")
