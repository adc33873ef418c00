"""The models that statsmodels lacks, or fits otherwise, behind its interface."""

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.models.model import Model


class OurLikelihood(GenericLikelihoodModel):
    """One of our models behind statsmodels' interface, with coefficients in the formula's units."""

    def __init__(
        self, endog: pd.Series, exog: pd.DataFrame, model: Model, rotation: Floats, is_excess: Mask, *, is_matched: bool
    ) -> None:
        """`is_excess` marks the coefficients that add to a relative risk."""
        super().__init__(endog, exog, hasconst="Intercept" in exog.columns)
        self._model, self._inverse = model, np.linalg.inv(rotation)
        self.is_excess, self.is_matched = is_excess, is_matched
        self._data_attr.append("_model")  # what remove_data() drops
        self.df_model = exog.shape[1] - self.k_constant

    def loglike(self, params: Floats) -> float:
        return float(self._model.value(*self._at(params))[0])

    def score(self, params: Floats) -> Floats:
        return self._model.derivatives(*self._at(params)).score[0] @ self._inverse

    def hessian(self, params: Floats) -> Floats:
        information = self._model.derivatives(*self._at(params)).information
        assert information is not None
        return -self._inverse.T @ information[0] @ self._inverse

    def _at(self, params: Floats) -> tuple[Floats, Floats]:
        return (self._inverse @ np.asarray(params))[None], self._model.weights[None]


class ConditionalLogit(OurLikelihood):
    """The exact conditional logistic likelihood."""


class ProportionalHazards(OurLikelihood):
    """Cox's partial likelihood."""


class AdditiveRisk(OurLikelihood):
    """The additive relative risk model, matched or not."""
