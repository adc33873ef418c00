"""Start from the user's own statsmodels fit."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from attribrisk_py.aliases import Baseline, Column, Columns, Estimator, Interval, Seed, StudyDesign, VarianceMethod
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, listing, warn
from attribrisk_py.families import FAMILIES
from attribrisk_py.formula.tokens import source, split, tokenize
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.api import variables_of
from attribrisk_py.regression.request import tells_defaults
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.windows import Horizon
from attribrisk_py.variance.choice import trusts_the_model
from attribrisk_py.variance.protocol import VarianceEngine

_USE_THE_FORMULA = "Pass the formula and data to ar.attribrisk() instead."


class StatsmodelsResults(Protocol):
    """What the `fit` method of a statsmodels model returns."""

    @property
    def model(self) -> Any: ...


@tells_defaults
def from_fit(
    results: StatsmodelsResults,
    *,
    baseline: Baseline,
    design: StudyDesign = "case-control",
    mediators: str | Sequence[str] | None = None,
    horizon: Horizon | None = None,
    id: Column | None = None,
    estimator: Estimator | None = None,
    prevalence: float | None = None,
    sampling_strata: Columns | None = None,
    cluster: Column | None = None,
    aggregated: bool | None = None,
    counts: bool | None = None,
    varmethod: VarianceMethod | VarianceEngine | None = None,
    k: int | Column | None = None,
    nboot: int | None = None,
    seed: Seed | None = None,
    conf: float = 0.95,
    ci: Interval | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The attributable risk from a model that you have fitted with statsmodels.

    The model is fitted again from its formula and data, and refused unless that gives the same fitted values. Its
    offset, exposure time, frequency weights, binomial totals and robust covariance carry over.

    Parameters
    ----------
    results
        A fitted Logit, Poisson or PHReg model, or a GLM that is binomial with the logit or log link, or Poisson with
        the log link. It must have been made from a formula and a DataFrame.
    baseline
        The target of each exposure, by column, in any form that `attribrisk` takes. These columns are the exposures.
    design
        How the subjects were sampled. For a PHReg model the default is "cohort".
    mediators
        A formula for each column that responds when an exposure moves, as for `attribrisk`.
    horizon
        For a PHReg model, the time by which the risk is taken: a time, a window (start, end), or `from_entry`.
    id
        The column that marks the rows of one subject, for repeated observations, split follow-up or repeated events.
    estimator
        The default is "bruzzi" for case-control data, and "greenland-drescher" for the other designs.
    prevalence
        The disease's prevalence in the population, for case-control data on a common disease.
    sampling_strata
        The columns on which controls were frequency matched or stratified.
    cluster
        The column that marks groups of correlated subjects. By default the fit's own clusters are used, if it has any.
    aggregated
        For a Poisson model: True if a row sums the person-years of a group, and False if it is one subject. By default
        this is judged from the counts.
    counts
        True if the fit's weights are counts of subjects, and False if they are sampling weights. By default whole
        numbers are counts.
    varmethod
        How the variance is estimated. By default it is "sandwich" for a fit with an HC covariance, and otherwise it
        suits the design.
    k
        For the jackknife, the number of groups (20 by default, and 0 to leave out each unit), or each row's group.
    nboot
        The number of bootstrap replicates, 500 by default.
    seed
        Fixes the random groups or draws, whatever `n_jobs` is.
    conf
        The confidence level.
    ci
        The kind of interval: "log" (the default), "wald" or "logit". The bootstrap also has "percentile" (its
        default), "basic" and "bca".
    n_jobs
        The number of workers for replicates, as in joblib.
    progress
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or notebook.

    Returns
    -------
    Result
        The estimate with its interval, as `attribrisk` gives it.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.logit("death ~ age + sex + sbp", ar.datasets.load("nhefs")).fit(disp=0)
    >>> result = ar.from_fit(fit, baseline={"sbp": ar.cap(140)}, design="cohort")
    >>> print(f"{result.estimate:.3f}")
    0.057
    """
    options = {name: value for name, value in locals().items() if name != "results"}
    family = _family(results)
    model = results.model
    data, formula = getattr(model.data, "frame", None), getattr(model, "formula", None)
    if not isinstance(formula, str) or not isinstance(data, pd.DataFrame):
        raise AttribriskError(
            "from_fit needs a model made from a formula and a DataFrame, as by smf.logit(formula, data), and with its "
            f"data still attached. {_USE_THE_FORMULA}"
        )
    if not isinstance(baseline, Mapping | pd.DataFrame) or not len(baseline):
        raise AttribriskError("from_fit needs a baseline that names the exposures, as in baseline={'smoke': 'Never'}.")
    rows = _fitted_rows(model, data)

    def spread(values: Any, dtype: type = float) -> Any:
        """From a value for each fitted row to one for each row of the data."""
        whole: Any = np.full(len(data), np.nan, dtype=dtype)
        whole[rows] = values
        return whole

    caller = {**variables_of(sys._getframe(1)), **_formula_variables(model)}
    formula = _with_offset(model, formula, caller, spread)
    formula = _with_cbind(model, formula)
    weights = spread(_weights(model)) if np.any(_weights(model) != 1) else None
    if family == "cox":
        formula, options["ties"] = _as_surv(model, formula, caller, spread), model.ties
        if model.groups is not None and cluster is None and id is None:
            options["cluster"] = spread(np.asarray(model.groups), object)
    else:
        options |= _covariance_options(results, options, spread, len(rows))
    request = dict(formula=formula, data=data, family=family, weights=weights, from_statsmodels=True, **options)
    return Result._of(request, caller, partial(_check_same, results, rows))


def _family(results: Any) -> str:
    """Our name for the fit's model. A fit that we cannot reproduce is refused."""
    from statsmodels.discrete.discrete_model import Logit, Poisson
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.genmod.generalized_linear_model import GLM

    model = getattr(results, "model", None)
    if type(model) not in (Logit, Poisson, GLM, PHReg):
        raise AttribriskError(
            "from_fit takes the fitted results of a statsmodels Logit, Poisson, GLM or PHReg, "
            f"not {type(results if model is None else model).__name__}. {_USE_THE_FORMULA}"
        )
    if not hasattr(results, "cov_params") or "Regularized" in type(results).__name__ or "L1" in type(results).__name__:
        raise AttribriskError(
            "A regularized fit is not the maximum likelihood fit that the variance needs. Use .fit()."
        )
    if isinstance(model, PHReg):
        return "cox"
    if not isinstance(model, GLM):
        return "logistic" if isinstance(model, Logit) else "poisson"
    names = (type(model.family).__name__, type(model.family.link).__name__.lower())
    known = {(kind.glm[0], kind.glm[1].lower()): name for name, kind in FAMILIES.items() if kind.glm}
    if names not in known:
        raise AttribriskError(
            f"The GLM has the {names[0]} family with the {names[1]} link. These are supported: "
            f"{', '.join(f'{family} with {link}' for family, link in known)}."
        )
    totals = np.asarray(model.var_weights)
    if np.any(totals != 1) and (names[0] != "Binomial" or np.any(totals != np.round(totals))):
        raise AttribriskError(
            "The GLM has var_weights that are not the totals of a binomial proportion. For sampling weights or rates, "
            f"which need another variance, use weights= or offset(). {_USE_THE_FORMULA}"
        )
    if results.scale != 1:
        raise AttribriskError("The GLM has an estimated scale, which would be ignored. Fit it with the default scale.")
    return known[names]


def _with_offset(model: Any, formula: str, caller: dict[str, Any], spread: Callable[[Any], Floats]) -> str:
    """The formula with the model's offset and exposure time as one term, whose values are added to `caller`."""
    offset, log_exposure = getattr(model, "offset", None), getattr(model, "exposure", None)
    given = [each for each in (offset, log_exposure) if each is not None]
    if not given:
        return formula
    caller["fit_offset"] = spread(sum(given))  # statsmodels has already taken the log of the exposure time
    term = "fit_offset" if log_exposure is None else "I(fit_offset)"
    return f"{formula} + offset({term})"


def _with_cbind(model: Any, formula: str) -> str:
    """The formula with statsmodels' response `cases + non_cases` written as cbind(cases, non_cases)."""
    if np.ndim(model.data.endog) != 2:
        return formula
    response = split(split(tokenize(formula), "~")[0], "+")
    if len(response) != 2:
        return formula
    cases, non_cases = response
    return f"cbind({source(formula, cases)}, {source(formula, non_cases)}){formula[non_cases[-1].end :]}"


def _covariance_options(
    results: Any, given: Mapping[str, Any], spread: Callable[..., Any], n_rows: int
) -> dict[str, Any]:
    """The arguments that carry over the fit's robust covariance, where the caller has not `given` others."""
    if results.cov_type == "nonrobust":
        return {}
    if results.cov_type == "cluster":
        if given["cluster"] is not None:
            return {}
        groups = np.asarray(results.cov_kwds["groups"])
        if groups.shape != (n_rows,):
            raise AttribriskError("The fit is clustered in more than one way. Choose one and pass it as cluster=.")
        return {"cluster": spread(groups, object)}
    if not results.cov_type.upper().startswith("HC"):
        raise AttribriskError(f"The fit's covariance ({results.cov_type}) has no counterpart here. {_USE_THE_FORMULA}")
    options: dict[str, Any] = {}
    if given["varmethod"] is None and given["k"] is None and given["nboot"] is None:
        options["varmethod"] = "sandwich"
        if given["aggregated"] is None:
            options["aggregated"] = False
    if given["cluster"] is None and _is_grouped(results.model) and not trusts_the_model(given["varmethod"]):
        options["cluster"] = spread(np.arange(n_rows))  # as in statsmodels, the row is the unit
    return options


def _as_surv(model: Any, formula: str, caller: dict[str, Any], spread: Callable[[Any], Floats]) -> str:
    """The formula with the events, entries and strata that PHReg holds apart. Their values are added to `caller`."""
    time, _, terms = formula.partition("~")
    caller["fit_status"], parts = spread(model.status), [time.strip(), "fit_status"]
    if model.entry is not None and np.any(model.entry):
        caller["fit_entry"], parts = spread(model.entry), ["fit_entry", *parts]
    if model.strata is not None:
        caller["fit_strata"], terms = spread(pd.factorize(model.strata)[0]), f"{terms} + strata(fit_strata)"
    return f"Surv({', '.join(parts)}) ~{terms}"


def _weights(model: Any) -> Floats:
    return np.asarray(getattr(model, "freq_weights", 1.0)) * np.asarray(getattr(model, "var_weights", 1.0))


def _is_grouped(model: Any) -> bool:
    """Whether a row is one binomial observation of several subjects. Frequency weights repeat observations."""
    if not np.any(np.asarray(getattr(model, "n_trials", 1)) * np.asarray(getattr(model, "var_weights", 1)) > 1):
        return False
    if np.any(np.asarray(model.freq_weights) > 1):
        warn(
            "The robust variance takes each row as one unit, however often freq_weights repeats it, and so is too "
            "large. Repeat the rows in the table, and fit again without freq_weights."
        )
    return True


def _fitted_rows(model: Any, data: pd.DataFrame) -> Ints:
    """The positions in `data` of the rows that the fit used."""
    dropped = getattr(model.data, "missing_row_idx", None)
    rows = np.delete(np.arange(len(data)), [] if dropped is None else [i for i in dropped if i < len(data)])
    if len(rows) != len(model.endog) or not data.index[rows].equals(pd.Index(model.data.row_labels)):
        rows = data.index.get_indexer(model.data.row_labels) if data.index.is_unique else np.array([-1])
    if rows.min() < 0:
        raise AttribriskError("The model's data have changed since it was fitted. Fit it again.")
    return rows


def _formula_variables(model: Any) -> dict[str, Any]:
    """The variables that patsy captured where the formula was written."""
    design = getattr(model.data, "model_spec", None) or vars(model.data).get("design_info")
    found: dict[str, Any] = {}
    for info in getattr(design, "factor_infos", {}).values():
        for namespace in getattr(info.state.get("eval_env"), "_namespaces", []):
            found |= namespace if isinstance(namespace, dict) else {}
    return found


def _check_same(results: Any, rows: Ints, analysis: Analysis) -> None:
    """Refuse unless our fit has the same rows, response and fitted values as the user's."""
    study, layout, model = analysis.study, analysis.layout, results.model
    in_graph = {expression.text for each in study.formula.mediators for expression in each.expressions}
    gaps = [name for name in study.missing if name in in_graph]
    if gaps and not np.isin(rows, study.rows).all():
        raise AttribriskError(
            f"Every model must have the same rows, and some rows of the fit lack {listing(gaps)}, which a mediator's "
            "formula needs. Drop those rows and fit again."
        )
    if study.follow_up is not None:
        return _check_same_hazards(results, rows, analysis)
    counted = np.broadcast_to(_weights(model) * getattr(model, "n_trials", 1) > 0, len(rows))
    used, first, which = np.unique(study.rows, return_index=True, return_inverse=True)  # a group makes two rows
    if not np.array_equal(rows[counted], used):
        raise AttribriskError(
            f"The fit used {counted.sum():,} rows, and its formula leaves {len(used):,} complete ones here: the "
            "data have changed, or patsy turned a missing value into a number, as in I(x > 1). Drop those rows and "
            "fit again."
        )
    weight = study.sampling.weight
    response = np.bincount(which, weight * study.y) / np.bincount(which, weight)
    if not np.allclose(np.asarray(model.endog)[counted], response, rtol=0, atol=0.005):
        raise AttribriskError(
            f"The fit does not model '{study.case_definition}': its response is coded otherwise (statsmodels takes the "
            "first of two text levels as the case), or the data have changed. Fit it to a 0/1 response."
        )
    eta = layout.predictor.eta(analysis.fit.beta[None])[0][layout.patterns.of_row[first]]
    ours = analysis.family.mean(eta)
    theirs = np.asarray(results.predict())[counted]
    if not np.allclose(ours, theirs, rtol=1e-3, atol=1e-3 * ours.mean()):
        raise AttribriskError(
            "The fitted values are not those of the maximum likelihood fit of this formula to these data. The fit may "
            "not have converged, may be penalised or constrained, or its data may have changed. Fit it again with "
            ".fit()."
        )


def _check_same_hazards(results: Any, rows: Ints, analysis: Analysis) -> None:
    """Refuse unless the log hazards of the two fits differ only by a constant in each stratum."""
    study, predictor = analysis.study, analysis.layout.predictor
    assert study.follow_up is not None
    if np.isin(study.rows, rows).all() and len(study.rows) + study.empty == len(rows):
        theirs = (results.model.exog @ np.asarray(results.params))[np.isin(rows, study.rows)]
        difference = pd.Series(theirs - predictor.linear(analysis.fit.beta[None], with_offset=False)[0][0])
        if np.allclose(difference, difference.groupby(study.follow_up.stratum).transform("mean"), rtol=0, atol=1e-3):
            return
    raise AttribriskError(
        "The hazard ratios are not those of the Cox model of this formula and these data. The fit may not have "
        "converged, or its data may have changed; and PHReg counts a subject as at risk at the very time of entry, "
        f"which we do not. {_USE_THE_FORMULA}"
    )
