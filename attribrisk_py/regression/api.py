"""The main call."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from types import FrameType
from typing import Any, Literal

from numpy.typing import ArrayLike

from attribrisk_py.aliases import (
    Baseline,
    Column,
    Columns,
    Data,
    Estimator,
    Interval,
    Seed,
    StudyDesign,
    VarianceMethod,
)
from attribrisk_py.regression.pooled import PooledResult
from attribrisk_py.regression.request import tells_defaults
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.windows import Horizon
from attribrisk_py.study.survey import Survey
from attribrisk_py.variance.protocol import VarianceEngine


@tells_defaults
def attribrisk(
    formula: str,
    data: Data,
    *,
    design: StudyDesign = "case-control",
    baseline: Baseline | None = None,
    mediators: str | Sequence[str] | None = None,
    horizon: Horizon | None = None,
    cause: Hashable | None = None,
    censored: Hashable | Sequence[Hashable] | None = None,
    id: Column | None = None,
    ties: Literal["efron", "breslow"] | None = None,
    estimator: Estimator | None = None,
    family: Literal["logistic", "binomial", "additive", "poisson", "log-binomial", "cox"] = "logistic",
    penalty: Literal["firth"] | None = None,
    prevalence: float | None = None,
    weights: Column | None = None,
    counts: bool | None = None,
    subset: str | ArrayLike | None = None,
    na_action: Literal["omit", "raise"] = "omit",
    sampling_strata: Columns | None = None,
    cluster: Column | None = None,
    survey: Survey | None = None,
    aggregated: bool | None = None,
    imputation: Column | None = None,
    varmethod: VarianceMethod | VarianceEngine | None = None,
    k: int | Column | None = None,
    nboot: int | None = None,
    seed: Seed | None = None,
    conf: float = 0.95,
    ci: Interval | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Fit a model, and estimate the share of the cases that would go if the exposures moved to a target.

    This attributable risk is also known as the population attributable fraction.

    Parameters
    ----------
    formula
        A model formula as in R or patsy, with each exposure inside ``expos()`` and matched sets inside ``strata()``.
        The response is a column, ``cbind(cases, non_cases)``, ``Surv(time, event)`` or ``Surv(entry, exit, event)``.
        A formula is run as code, so do not take one from a source that you do not trust.
    data
        A DataFrame, a dict of columns, or a polars or Arrow table. It is not changed.
    design
        How the subjects were sampled. With a ``Surv()`` response the default is "cohort".
    baseline
        The target of each exposure, by column: a value, a value for each row, a function of the data, or one of
        `scale`, `shift`, `cap`, `floor`, `recode`, `keep` and `partly`. A DataFrame of targets serves too. By default
        each exposure goes to its reference category, or to 0.
    mediators
        A formula for each column that responds when an exposure moves, as in ``["hbp ~ age + exercise"]``. Every
        answer then includes what the exposures do through them. A number gets a linear model, and a column with levels
        or with two values a logistic or multinomial one. By default all other columns stay as observed.
    horizon
        With a ``Surv()`` response, the time by which the risk is taken. A pair (start, end) is a window, among the
        subjects followed past its start, and `from_entry` counts from each subject's entry. With no horizon the
        estimate is Bruzzi's sum over the events.
    cause
        Which of several kinds of event is the disease. The others compete with it.
    censored
        All the levels of the event that are censoring. By default they are recognised by their labels.
    id
        The column that marks the rows of one subject, for repeated observations, split follow-up or repeated events.
    ties
        How a Cox model treats tied times. The default is "efron".
    estimator
        The default is "bruzzi" for case-control data with no `prevalence`, and otherwise "greenland-drescher". Leave it
        out with a ``Surv()`` response, where `horizon` decides it.
    family
        The model: "logistic" or "binomial" for odds ratios, "additive" for relative risks that add up, "poisson" for
        rates and risk ratios, or "log-binomial" for risk ratios. A ``Surv()`` response implies "cox".
    penalty
        "firth" penalises an unconditional logistic model, for sparse data.
    prevalence
        The disease's prevalence in the population, for case-control data on a common disease.
    weights
        A weight for each row. Whole numbers are taken as counts of subjects, and others as sampling weights.
    counts
        True if the weights are counts of subjects, and False if they are sampling weights. By default whole numbers
        are counts, with a warning if the rows look like single subjects.
    subset
        The rows to analyse: a mask, or a condition as for `DataFrame.query`.
    na_action
        "omit" drops the rows with missing values and counts them. "raise" refuses them.
    sampling_strata
        The columns on which controls were frequency matched or stratified.
    cluster
        The column that marks groups of correlated subjects.
    survey
        The design of a survey.
    aggregated
        For the Poisson family: True if a row is a cell of a person-years table, and False if it is one subject. By
        default this is judged from the counts, and the summary says how.
    imputation
        The column that numbers imputed data sets which are stacked in `data`. Each is analysed, and the result is a
        `PooledResult`. Rows numbered 0 are taken as the incomplete original, as in R's mice, and are left out.
    varmethod
        How the variance is estimated. "benichou-gail" and "basu-landis" are other names for "delta". By default it
        suits the design, and the summary names it.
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
        default), "basic" and "bca". With a penalty the default is "simulation".
    n_jobs
        The number of workers for replicates, as in joblib.
    progress
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or notebook.

    Returns
    -------
    Result
        The estimate with its interval. Its methods answer follow-up questions, and write a table or a report.

    References
    ----------
    Bruzzi et al. (1985), Am J Epidemiol 122:904-14. Benichou and Gail (1990), Biometrics 46:991-1003.
    Greenland and Drescher (1993), Biometrics 49:865-72. Basu and Landis (1995), Am J Epidemiol 142:1338-43.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("benichou")
    >>> result = ar.attribrisk("cases ~ age + smoke + expos(alcohol)", data)
    >>> result.to_frame().round(3)
                       estimate    se  lower  upper
    attributable risk     0.718  0.05    0.6  0.801

    In a cohort, with a target that is not the reference:

    >>> data = ar.datasets.load("nhefs")
    >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
    >>> result.to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk     0.059  0.015  0.029  0.089
    """
    given, caller = dict(locals()), variables_of(sys._getframe(1))
    del given["imputation"]
    return Result._of(given, caller) if imputation is None else PooledResult._of_stack(given, imputation, caller)


def variables_of(frame: FrameType) -> Mapping[str, Any]:
    """The names that a formula written in that frame can see."""
    return {**frame.f_globals, **frame.f_locals}
