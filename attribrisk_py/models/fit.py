"""Fit a model to the full sample, and tell the user of separation or of a failure to converge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.errors import AttribriskError, listing, note, warn
from attribrisk_py.formula.variables import Variable
from attribrisk_py.models import separation
from attribrisk_py.models.layout import Layout
from attribrisk_py.models.model import Model
from attribrisk_py.models.refits import Refits


@dataclass(frozen=True)
class Fit:
    """A model with its fitted coefficients, which are those of the orthonormal columns (see `aliasing.py`)."""

    model: Model
    beta: Floats
    cov: Floats  # the inverse information
    limit: separation.Limit | None  # None if every coefficient is finite and determined
    iterations: int
    refits: Refits

    def scores(self, directions: Floats) -> Floats:
        """The score of one copy of each group along each column of `directions`, as groups x directions."""
        predictor, beta = self.model.predictor, self.beta[None]
        moves = (predictor.jacobian(beta).values @ directions).reshape(len(predictor.x), -1)
        return self.model.likelihood.scores(predictor.eta(beta)[0], self.model.weights, moves)


def fit_layout(layout: Layout, variables: Sequence[Variable], whose: str = "") -> Fit:
    """Fit the layout's model. `whose` is a prefix for messages about a competing cause's fit, as in "For 'death': "."""
    model = layout.model
    solution = model.fit(model.weights[None])
    beta = solution.beta[0]
    if not solution.converged[0]:
        largest = np.abs(layout.basis.rotation @ beta) * layout.column_size
        raise AttribriskError(
            f"{whose}The fit did not converge, most likely because of separation: the coefficient of "
            f"{layout.coding.names[int(np.nan_to_num(largest).argmax())]} keeps growing. Look for a level with no "
            "cases or no controls (in an additive model, above all the reference level), and merge it with another."
        )
    cov = inverse(model.information(beta))
    limit = separation.find_limit(model, beta, model.weights) if separation.suspects(solution)[0] else None
    if model.on_boundary(solution.beta).any():
        warn(model.boundary_warning)
    elif limit is not None:
        for variable in variables:
            _check_range(variable)
        _report_separation(layout, limit, whose)
    return Fit(model, beta, cov, limit, int(solution.iterations[0]), Refits(model, beta))


def _report_separation(layout: Layout, limit: separation.Limit, whose: str) -> None:
    """Refuse complete separation. Otherwise note which coefficients are not finite."""
    names = np.array(layout.coding.names)[unbounded(layout, limit)].tolist()
    if limit.separated.all():
        raise AttribriskError(
            f"There is complete separation: {listing(names, 5)} together predict every outcome perfectly, so "
            "nothing has a standard error. Look for a term that is part of the definition of a case, or use "
            "fewer terms."
        )
    cause = "Some cells hold only cases or only non-cases" if limit.separated.any() else "The data are too sparse"
    note(
        f"{whose}{cause}, so some coefficients are infinite or undetermined: {listing(names, 5)}. "
        "The estimate and its standard error are the limits, which are finite."
    )


def inverse(information: Floats) -> Floats:
    """An inverse that is positive definite even where rounding has made the information singular."""
    root = np.sqrt(np.diag(information))
    size = np.outer(root, root)
    values, vectors = np.linalg.eigh(information / size)
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T / size


def _check_range(variable: Variable) -> None:
    """Refuse a variable with a wild value, such as 99999999.

    Beside it the other values are all alike to the solver, which looks like separation and is not.
    """
    if variable.levels is None and variable.width == 1:
        distance = np.abs(variable.values - np.median(variable.values))
        if distance.any() and distance.max() > 1e5 * np.median(distance[distance > 0]):
            raise AttribriskError(
                f"{variable.name} has the value {variable.values[distance.argmax()]:g}, so far from its others that "
                "the model cannot be fitted reliably. If it is a code for missing, set it to missing; if not, take "
                "logs."
            )


def unbounded(layout: Layout, limit: separation.Limit) -> Mask:
    """Which of the coding's columns have no finite coefficient."""
    return np.abs(coefficient_moves(layout, limit)).max(axis=1) > separation.ZERO


def coefficient_moves(layout: Layout, limit: separation.Limit) -> Floats:
    """How each column's coefficient moves along the directions of a limit, with the largest move as 1."""
    moves = layout.basis.rotation @ limit.directions.T * layout.column_size[:, None]
    return moves / np.abs(moves).max()
