"""Our fit as a statsmodels results object. Nothing is fitted again."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError
from attribrisk_py.models.likelihood_groups import design_rows
from attribrisk_py.pickles import public
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.coefficients import Coefficients, coefficients
from attribrisk_py.regression.statsmodels import likelihoods as models
from attribrisk_py.regression.statsmodels.prediction import Encoder

# What summary() prints, and statsmodels computes from the rows
_FROM_THE_ROWS = ("nobs", "llf", "llnull", "aic", "deviance", "null_deviance", "pearson_chi2")


def statsmodels_results(analysis: Analysis, owner: Any) -> Any:
    """The fitted model behind statsmodels' interface. `owner` is the result whose `fit` this becomes."""
    study, sampling, layout = analysis.study, analysis.study.sampling, analysis.layout
    found, index = coefficients(analysis, analysis.fit), study.data.index[study.rows]
    x = design_rows(study, layout.coding, np.arange(len(index))).x
    exog = pd.DataFrame(x[:, found.columns], index, found.names)
    endog = pd.Series(study.y, index, name=study.formula.response.text)
    is_glm = sampling.sets is None and analysis.family.glm is not None
    make, wrapper = (_as_glm, GLMFit) if is_glm else (_as_likelihood, _LikelihoodFit)
    results = make(analysis, found, endog, exog)
    set_inference(results, found, sampling.units.df)
    return wrapper(results, Encoder.of(analysis), owner)


def set_inference(results: Any, found: Coefficients, df: float) -> None:
    """Tell statsmodels which covariance this is, and a survey's degrees of freedom."""
    results.cov_type = "nonrobust" if found.method.trusts_the_model else "sandwich"
    if np.isfinite(df):
        results.use_t, results.df_resid_inference = True, df


def solved_glm(model: GLM, found: Coefficients, iterations: int, dispersion: float = 1.0) -> GLMResults:
    """The results that `model.fit()` would return if it had found our coefficients."""
    model.scaletype, model.scale = None, dispersion
    offset = getattr(model, "offset", None)  # with none, statsmodels 0.14 has no such attribute
    model._offset_exposure = 0.0 if offset is None else offset
    model.mu = model.predict(found.values)
    results = GLMResults(model, found.values, found.cov / dispersion, dispersion)
    results.method, results.fit_history, results.converged = "Newton", {"iteration": iterations}, True
    return results


def _as_glm(analysis: Analysis, found: Coefficients, endog: pd.Series, exog: pd.DataFrame) -> Any:
    study, sampling = analysis.study, analysis.study.sampling
    assert analysis.family.glm is not None
    weights = sampling.weight / (sampling.weight.mean() if sampling.weight_kind == "sampling" else 1.0)
    distribution = getattr(families, analysis.family.glm[0])()
    model = GLM(endog, exog, distribution, offset=study.offset, freq_weights=weights)
    # Set afterwards, because the constructor warns of a link that can leave the outcome's range.
    distribution.link = getattr(families.links, analysis.family.glm[1])()
    return solved_glm(model, found, analysis.fit.iterations)


def _as_likelihood(analysis: Analysis, found: Coefficients, endog: pd.Series, exog: pd.DataFrame) -> Any:
    study, layout = analysis.study, analysis.layout
    kind: type[models.OurLikelihood] = models.ConditionalLogit
    if study.follow_up is not None:
        kind = models.ProportionalHazards
    elif analysis.family.has_excess:
        kind = models.AdditiveRisk
    rotation, is_excess = layout.basis.rotation[found.columns], layout.part[found.columns] == 1
    model = kind(endog, exog, layout.model, rotation, is_excess, is_matched=study.sampling.sets is not None)
    results = GenericLikelihoodModelResults(model, Solved(found.values, found.cov))
    results.nobs = study.sampling.subjects[study.sampling.each_once].sum()
    results.df_resid = results.nobs - len(found.values)
    results._data_attr, results._data_in_cache = [], []  # remove_data() needs these, and statsmodels 0.14 omits them
    return results


class _FormulaFit:
    """The methods for which statsmodels needs a patsy formula, done with our own formula."""

    _results: Any

    def __init__(self, results: Any, encoder: Encoder | None, owner: Any) -> None:
        """`owner` is the result whose `fit` this is. It is None for a mediator's model, and after `remove_data`.

        That leaves `encoder` None too, if the formula cannot work without the data.
        """
        super().__init__(results)  # type: ignore[call-arg]
        self._encoder, self._owner = encoder, owner

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' joint test of each term."""
        return self._by_term("wald_test_terms")(*args, **kwargs)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' comparison of each pair of a factor's levels. Name the term without expos()."""
        return self._by_term("t_test_pairwise")(*args, **kwargs)

    def remove_data(self) -> None:
        """Drop every subject's values and labels. The summary, tests and predictions for new data remain."""
        if self._results.model.endog is None:
            return
        results, data, rows = self._results, self._results.model.data, len(self._results.model.endog)
        figures = {name: getattr(results, name) for name in _FROM_THE_ROWS if hasattr(results, name)}
        data.xnames, data.ynames = results.model.exog_names, results.model.endog_names
        results.remove_data()
        results._cache.update(figures)
        for holder in (results, results.model, data):
            _drop_rows(vars(holder), rows, results.params)
        encoder, self._encoder, self._owner = self._formula(), None, None
        with suppress(AttribriskError):  # for a term such as a rank, which needs the other rows
            self._encoder = Encoder.from_bytes(encoder.to_bytes())

    def _formula(self) -> Encoder:
        if self._encoder is None:
            raise AttribriskError(
                "A term of the formula depends on the fitted rows, which were removed. Use rows of the design matrix."
            )
        return self._encoder

    def _by_term(self, name: str) -> Any:
        """The statsmodels method of this name, on results that know which columns belong to each term."""
        coding = self._formula().coding
        terms = coding.describing(np.flatnonzero(np.isin(coding.names, self._results.model.exog_names)))
        if terms is None:
            raise AttribriskError(
                f"{name}() needs whole terms, and some columns of a term were dropped as aliased or empty. Merge "
                "levels or leave out the interaction, or use wald_test() on the coefficients."
            )
        # A model that holds patsy's description cannot be pickled, so only a copy gets it.
        results = copy.copy(self._results)
        results.model = copy.copy(results.model)
        results.model.data = copy.copy(results.model.data)
        vars(results.model.data).update(design_info=terms, model_spec=terms)  # statsmodels 0.14 and 0.15
        return getattr(results, name)

    def __copy__(self) -> Any:
        return type(self)(self._results, self._encoder, self._owner)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return type(self)(copy.deepcopy(self._results, memo), self._encoder, self._owner)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._owner is not None:
            return getattr, (self._owner._without_unused_columns(), "fit")
        results, model = copy.copy(self._results), self._results.model
        formula = None if self._encoder is None else self._encoder.to_bytes()
        if isinstance(model, models.OurLikelihood):
            results.model = (type(model).__name__, vars(model))
        return _fit_without_data, (results, formula)


@public
def _fit_without_data(results: Any, formula: bytes | None) -> Any:
    """Load a fit that was pickled without its result."""
    encoder = None if formula is None else Encoder.from_bytes(formula)
    if isinstance(results, GLMResults):
        return GLMFit(results, encoder, None)
    name, attributes = results.model
    results.model = object.__new__(getattr(models, name))
    vars(results.model).update(attributes)
    return _LikelihoodFit(results, encoder, None)


def _drop_rows(attributes: dict[str, Any], rows: int, params: Floats) -> None:
    """Remove the arrays with a value for each subject that statsmodels' own remove_data() leaves."""
    if rows == len(params):  # those could not be told from the coefficients, and are the data anyway
        return
    for name, value in attributes.items():
        if isinstance(value, dict):
            _drop_rows(value, rows, params)
        elif isinstance(value, np.ndarray | pd.Series | pd.DataFrame | pd.Index) and value.shape[:1] == (rows,):
            attributes[name] = None


class GLMFit(_FormulaFit, GLMResultsWrapper):
    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' `predict`. New data are read through the formula, with its offset."""
        if not transform or not self._is_data(exog):
            return self._results.predict(exog, transform, *args, **kwargs)
        has_offset = bool(args) or any(kwargs.get(name) is not None for name in ("offset", "exposure"))
        x, offset = self._design(exog, has_offset)
        return self._results.predict(x, False, *args, **kwargs | offset)

    def get_prediction(
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """statsmodels' `get_prediction`. New data are read through the formula, with its offset."""
        if transform and self._is_data(exog):
            exog, own = self._design(exog, offset is not None or exposure is not None)
            offset = own.get("offset", offset)
            kwargs.setdefault("row_labels", exog.index)
        return self._results.get_prediction(exog, exposure, offset, False, *args, **kwargs)

    def _is_data(self, exog: Any) -> bool:
        """Whether `exog` holds the formula's columns, and not rows of the design matrix."""
        if exog is None or isinstance(exog, np.ndarray | list | tuple):
            return False
        names = list(exog.index if isinstance(exog, pd.Series) else getattr(exog, "columns", exog))
        coefficients = self._results.model.exog_names
        if len(names) != len(coefficients):
            return True
        if names == coefficients or "const" in names:
            return False
        needed = set() if self._encoder is None else set(self._encoder.columns())
        if not isinstance(exog, pd.Series | pd.DataFrame) or (needed and needed <= {*names, getattr(exog, "name", 0)}):
            return True
        # It has the design's width and lacks a column of the formula. A misspelt name does that too.
        if coefficients[0] == "Intercept":
            return not np.all(np.atleast_2d(exog.to_numpy())[:, 0] == 1)
        return bool(needed & set(names))

    def _design(self, data: Any, has_offset: bool) -> tuple[pd.DataFrame, dict[str, Floats]]:
        """The design matrix, and the formula's offset as a keyword argument unless the caller has given one."""
        x, offset = self._formula().design(data, with_offset=not has_offset)
        return x[self._results.model.exog_names], {} if offset is None else {"offset": offset}


class _LikelihoodFit(_FormulaFit, LikelihoodResultsWrapper):
    def predict(self, exog: Any = None) -> pd.Series:
        """The fitted risks, or a Cox model's log hazard ratios x'b, for new data or for the analysed rows."""
        model, params = self._results.model, self._results.params
        if model.is_matched:
            raise AttribriskError(
                "predict() needs an intercept, and a conditional model of matched sets has none. Use odds_ratios()."
            )
        if exog is None and self._owner is None:
            raise AttribriskError("The fitted rows were removed. Give predict() a table.")
        if exog is None:
            exog = self._owner._analysis.study.data.iloc[self._owner._analysis.study.rows]
        x, offset = self._formula().design(exog, with_offset=True)
        x = x[model.exog_names]
        eta = x @ (params * ~model.is_excess) + np.log1p(x @ (params * model.is_excess))
        if offset is not None:
            eta += offset
        return eta if isinstance(model, models.ProportionalHazards) else special.expit(eta)

    def get_prediction(self, *args: Any, **kwargs: Any) -> Any:
        """Not available for conditional, additive and Cox models. Use `predict` or `t_test`."""
        raise AttribriskError(
            "get_prediction() is for the unconditional logistic, Poisson and log-binomial models. For this one use "
            "predict() or t_test()."
        )


class Solved:
    """What statsmodels' optimiser would have handed over."""

    def __init__(self, params: Floats, cov: Floats) -> None:
        self.params, self.normalized_cov_params, self.scale = params, cov, 1.0
        self.mle_retvals = {"converged": True}
        self._use_t = False
