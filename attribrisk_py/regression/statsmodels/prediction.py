"""The design matrix of new data, for predictions. It can be built even after the fitted data are removed."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.errors import warn
from attribrisk_py.formula import pickling, user_functions
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.formula.parse import parse
from attribrisk_py.formula.scope import Scope
from attribrisk_py.formula.variables import Variable
from attribrisk_py.models import separation
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.regression.analysis import Analysis


@dataclass(frozen=True)
class Encoder:
    """A fitted formula, with its levels, knots and means, that can code new data."""

    terms: list[Variable]
    offsets: list[Variable]
    coding: Coding
    null: Floats | None  # the directions in which the coefficients were not determined, if they matter
    recipe: dict[str, Any]  # what it takes to parse the formula again

    @classmethod
    def of(cls, analysis: Analysis) -> "Encoder":
        study, layout, request = analysis.study, analysis.layout, analysis.request
        recipe = _recipe(analysis, request.formula, request.named_columns, request.exposed_columns, layout.coding)
        count = len(study.formula.variables)
        is_relative = study.formula.strata or study.follow_up  # the model gives only ratios
        null = None if is_relative else layout.basis.null
        return cls(study.variables[:count], study.variables[count:], layout.coding, null, recipe)

    @classmethod
    def of_mediator(cls, analysis: Analysis, fit: MediatorFit) -> "Encoder":
        formula = fit.mediator.formula
        reserved = [*analysis.request.named_columns, *analysis.study.formula.response.outcomes]
        recipe = _recipe(analysis, formula.text, reserved, formula.causes, fit.coding)
        return cls(fit.mediator.variables, [], fit.coding, fit.basis.null, recipe)

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Encoder":
        recipe, null, learned = pickling.loads(stored)
        scope = Scope(pd.DataFrame(columns=recipe["columns"]), recipe["variables"])
        formula = parse(recipe["formula"], scope, recipe["reserved"], recipe["exposed"])
        variables = [
            Variable(expression, example, {slot: user_functions.recalled(*memory) for slot, memory in memories.items()})
            for expression, (example, memories) in zip((*formula.variables, *formula.offsets), learned, strict=True)
        ]
        terms, offsets = variables[: len(formula.variables)], variables[len(formula.variables) :]
        return cls(terms, offsets, Coding(terms, formula.terms, recipe["intercept"]), null, recipe)

    def to_bytes(self) -> bytes:
        """The formula with its levels, knots and means, and no subject's values. This is a stored format."""
        learned = [
            (
                _example(variable),
                {slot: user_functions.without_data(memory) for slot, memory in variable.memories.items()},
            )
            for variable in (*self.terms, *self.offsets)
        ]
        return pickling.dumps((self.recipe, self.null, learned))

    def columns(self, with_offset: bool = False) -> list[Hashable]:
        """The names of the columns that new data must have."""
        variables = self._variables(with_offset)
        return list(dict.fromkeys(label for variable in variables for label in variable.expression.columns))

    def design(self, given: Any, with_offset: bool) -> tuple[pd.DataFrame, Floats | None]:
        """The design matrix with every column of the coding, and the offset. A row with a missing value is NaN."""
        variables, labels = self._variables(with_offset), self.columns(with_offset)
        data = _as_data(given, labels)
        columns = {
            each: dtypes.plain(user_data.column(data, each, "The formula")).reset_index(drop=True) for each in labels
        }
        known = np.ones(len(data), dtype=bool)
        for variable in variables:
            values = variable.expression.evaluate(columns, variable.memories)
            known &= values.notna().to_numpy().reshape(len(data), -1).all(axis=1)
        x, offset = np.full((len(data), len(self.coding.names)), np.nan), np.zeros(len(data))
        if known.any():
            columns = {label: values[known].reset_index(drop=True) for label, values in columns.items()}
            values = [variable.at(columns, "The table to predict") for variable in variables]
            x[known] = self.coding.build(dict(enumerate(values)), np.arange(known.sum()))
            offset[known] = np.sum(values[len(self.terms) :], axis=0)
        self._blank_undetermined(x)
        return pd.DataFrame(x, data.index, self.coding.names), offset if with_offset and self.offsets else None

    def _variables(self, with_offset: bool) -> list[Variable]:
        return [*self.terms, *self.offsets] if with_offset else self.terms

    def _blank_undetermined(self, x: Floats) -> None:
        """Set to NaN the rows of `x` whose predictions the fit does not determine."""
        if self.null is None:
            return
        outside = (np.abs(x @ self.null) > separation.ZERO).any(axis=1)
        if outside.any():
            warn(
                f"{outside.sum():,} rows need a coefficient that was dropped as aliased, so their predictions are NaN."
            )
            x[outside] = np.nan


def _recipe(
    analysis: Analysis, formula: str, reserved: Sequence[Hashable], exposed: Sequence[Hashable], coding: Coding
) -> dict[str, Any]:
    study = analysis.study
    return {
        "formula": formula,
        "columns": list(dict.fromkeys([*study.data.columns, *study.columns])),
        "variables": {name: value for name, value in analysis.request.variables.items() if name not in study.columns},
        "reserved": reserved,
        "exposed": exposed,
        "intercept": coding.names[0] == "Intercept",
    }


def _as_data(given: Any, labels: list[Hashable]) -> pd.DataFrame:
    """As in statsmodels, a Series is one column or one row, and a dict of single values is one row."""
    if isinstance(given, pd.Series):
        given = given.to_frame() if given.name in labels else given.to_frame().T.infer_objects()
    elif isinstance(given, Mapping) and all(map(np.isscalar, given.values())):
        given = pd.DataFrame([given])
    return user_data.as_frame(given, "exog")


def _example(variable: Variable) -> Any:
    """One made-up row of a variable, which shows its levels or its number of columns."""
    if variable.levels is not None:
        return pd.Categorical.from_codes([0], dtype=variable.values.dtype)
    return np.zeros_like(variable.values[:1])
