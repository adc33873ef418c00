"""The main call."""

import sys
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np

from attribrisk_py.regression.request import CASE_CONTROL, LOGISTIC
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.windows import FromEntry
from attribrisk_py.study.survey import Survey
from attribrisk_py.variance.protocol import VarianceEngine


def attribrisk(
    formula: str,
    data: Any,
    *,
    design: str = CASE_CONTROL,
    baseline: Any = None,
    horizon: float | tuple[float, float] | FromEntry | None = None,
    cause: Any = None,
    censored: Any = None,
    id: Any = None,
    ties: str | None = None,
    estimator: str | None = None,
    family: str = LOGISTIC,
    penalty: str | None = None,
    prevalence: float | None = None,
    weights: Any = None,
    counts: bool | None = None,
    subset: Any = None,
    na_action: str = "omit",
    sampling_strata: Any = None,
    cluster: Any = None,
    survey: Survey | None = None,
    aggregated: bool | None = None,
    varmethod: str | VarianceEngine | None = None,
    k: Any = None,
    nboot: int | None = None,
    seed: int | np.random.Generator | None = None,
    conf: float = 0.95,
    ci: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The share of cases that would go if the exposures moved to a target.

    Parameters
    ----------
    formula
        As in R or patsy, with exposures inside ``expos()`` and matched sets inside ``strata()``. The response may be
        ``cbind(cases, non_cases)``, ``Surv(time, event)`` or ``Surv(entry, exit, event)``.
        A formula is code.
    data
        A DataFrame, a dict of columns, or a polars or Arrow table. It is not changed.
    design
        "case-control", "cohort" or "cross-sectional".
    baseline
        The target: a DataFrame, or a mapping from column to a value, values, a function of the data, or one of
        `scale`, `shift`, `cap`, `floor`, `recode`, `keep` and `partly`. By default each exposure's reference.
    horizon
        With a ``Surv()`` response: the time by which the risk is taken; (start, end) for a window, among the subjects
        followed past its start; or `from_entry`. Without one, the estimate is Bruzzi's sum over the events.
    cause
        Which of several kinds of event is the disease. The others compete with it.
    censored
        The levels of the event that are censoring, and no others. By default they are found from their labels.
    id
        The column that marks the rows of one subject, for split follow-up or repeated events.
    ties
        "efron" (the default) or "breslow".
    estimator
        "bruzzi" (the default for case-control data) or "greenland-drescher" (for the other designs).
    family
        "logistic" (also "binomial"), "additive" (relative risks add up), "poisson" (rates and risk ratios) or
        "log-binomial" (risk ratios).
    penalty
        "firth", for an unconditional logistic model of sparse data.
    prevalence
        The population's prevalence, for case-control data on a common disease.
    weights
        A column name or values. Whole numbers are counts; others are sampling weights.
    counts
        True if the weights are counts of subjects, False if they are sampling weights. By default whole numbers are
        counts, with a warning if the rows look like single subjects.
    subset
        A mask, or a condition as for `DataFrame.query`.
    na_action
        "omit" drops and counts rows with missing values; "raise" refuses them.
    sampling_strata
        The columns on which controls were frequency matched or stratified.
    cluster
        The column that marks correlated subjects.
    survey
        A `Survey`.
    aggregated
        For the Poisson family: True if a row is a cell of a person-years table, False if it is one subject. By default
        this is judged from the counts, and the summary says how.
    varmethod
        "delta" (also "benichou-gail" or "basu-landis"), "prospective", "sandwich", "jackknife", "bootstrap", "none",
        or a `VarianceEngine`.
    k
        Jackknife groups: their number (20; 0 leaves out each unit) or each row's label.
    nboot
        Bootstrap replicates (500).
    seed
        Fixes the random groups or draws, whatever `n_jobs` is.
    conf
        The confidence level.
    ci
        "log", "wald" or "logit"; for the bootstrap also "percentile" (its default), "basic" or "bca"; with
        a penalty also "simulation" (its default).
    n_jobs
        Workers for replicates, as in joblib.
    progress
        Whether to show a progress bar. By default, after two seconds in a terminal or notebook.

    Returns
    -------
    Result
        The estimate and its interval, and the follow-up questions.

    References
    ----------
    Bruzzi et al. (1985), Am J Epidemiol 122:904-14. Benichou and Gail (1990), Biometrics 46:991-1003.
    Greenland and Drescher (1993), Biometrics 49:865-72. Basu and Landis (1995), Am J Epidemiol 142:1338-43.
    """
    return Result._of(dict(locals()), variables_of(sys._getframe(1)))


def variables_of(frame: FrameType) -> Mapping[str, Any]:
    """The names that a formula written in that frame can see."""
    return {**frame.f_globals, **frame.f_locals}
