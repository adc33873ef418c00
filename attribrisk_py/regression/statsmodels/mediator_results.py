"""A mediator's fit as a statsmodels results object. Nothing is fitted again."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from attribrisk_py.arrays import Floats
from attribrisk_py.formula import pickling
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.mediator_models import chances
from attribrisk_py.regression import coefficients
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.statsmodels.prediction import Encoder
from attribrisk_py.regression.statsmodels.to_results import GLMFit, Solved, set_inference, solved_glm


def mediator_results(analysis: Analysis, fit: MediatorFit) -> Any:
    """A GLM for a number or for two levels, and a general likelihood model for more levels."""
    study, mediator, found = analysis.study, fit.mediator, coefficients.of_mediator(analysis, fit)
    rows = mediator.population
    index, kept = study.data.index[study.rows[rows]], np.sort(fit.basis.kept)
    exog = pd.DataFrame(fit.x[np.ix_(rows, kept)], index, np.array(fit.coding.names)[kept])
    weights = fit.shares * fit.sample_weights.sum()
    name = mediator.formula.response.text
    if not mediator.has_levels:
        endog, family = pd.Series(mediator.values[rows], index, name=name), families.Gaussian()
    elif len(levels := mediator.values.categories) == 2:
        endog, family = pd.Series(mediator.values.codes[rows], index, float, f"{name}={levels[1]}"), families.Binomial()
    else:
        endog, family = pd.Series(mediator.values.codes[rows], index, name=name), None

    encoder = Encoder.of_mediator(analysis, fit)
    if family is None:
        model = MultinomialLogit(endog, exog, weights, found.names)
        results = MultinomialResults(model, Solved(found.values, found.cov))
        results.formula, results.levels, results.columns = pickling.dumps(encoder), list(levels), exog.columns
        results.nobs, results.df_resid = weights.sum(), weights.sum() - len(found.values)
    else:
        results = solved_glm(GLM(endog, exog, family, freq_weights=weights), found, fit.iterations, fit.dispersion)
    set_inference(results, found, study.sampling.units.df)
    return LikelihoodResultsWrapper(results) if family is None else GLMFit(results, encoder, None)


class MultinomialResults(GenericLikelihoodModelResults):
    formula: bytes  # an `Encoder`, which plain pickling would refuse
    levels: list[Any]
    columns: pd.Index

    def predict(self, exog: Any = None) -> pd.DataFrame:
        """The chance of each level, for new data or for the rows that were fitted."""
        x = self.model.data.orig_exog
        if exog is not None:
            x = pickling.loads(self.formula).design(exog, with_offset=False)[0][self.columns]
        return pd.DataFrame(self.model.predict(self.params, x), x.index, self.levels)


class MultinomialLogit(GenericLikelihoodModel):
    """statsmodels' MNLogit takes no weights. The coefficients of each level but the first follow one another."""

    def __init__(self, endog: pd.Series, exog: pd.DataFrame, weights: Floats, names: list[str]) -> None:
        super().__init__(endog, exog, hasconst="Intercept" in exog.columns)
        self.weights, self.data.xnames = weights, names
        self.df_model, self.df_resid = len(names) - self.k_constant, len(endog) - len(names)

    def predict(self, params: Floats, exog: Any = None) -> Floats:
        """The chance of each level, as rows x levels."""
        x = np.asarray(self.exog if exog is None else exog)
        return chances(np.reshape(params, (-1, x.shape[1])) @ x.T).T

    def loglikeobs(self, params: Floats) -> Floats:
        return self.weights * np.log(self.predict(params)[np.arange(len(self.endog)), self.endog])
