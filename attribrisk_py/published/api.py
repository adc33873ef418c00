"""The call for a burden from published figures."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping

from attribrisk_py.aliases import Baseline, Data, Seed
from attribrisk_py.published.call import Call
from attribrisk_py.published.inputs.input_table import own_copy
from attribrisk_py.published.result import Burden
from attribrisk_py.study.sample import Sample


def burden(
    prevalence: Data | Sample,
    risks: Data,
    cases: Data | None = None,
    *,
    baseline: Baseline | None = None,
    count: str | None = None,
    communality: Mapping[Hashable, float] | None = None,
    nsim: int | None = None,
    seed: Seed | None = None,
    conf: float = 0.95,
    rr_correlation: float | Mapping[Hashable, float] | None = None,
    cases_correlation: float = 0.0,
    progress: bool | None = None,
) -> Burden:
    """Estimate the attributable risk of several exposures across strata, from published figures.

    Each row of the three tables is one published estimate. Give its uncertainty as 95% limits in the columns `lower`
    and `upper`, or as `se`. A row serves every stratum that matches its labels. A blank label matches all, and an age
    band matches the bands inside it.

    Parameters
    ----------
    prevalence
        How common each `exposure` is, in one of three forms: a `level` with its `prevalence` or `case_prevalence`; a
        `dose`, with a `prevalence` if it stands for a band; or the `mean`, `sd` and `distribution` ("normal" or
        "lognormal") of a dose. Or else a `Sample`, with a column for each exposure and for the strata of `cases`.
    risks
        The relative risk `rr` of each `exposure`, in one of three forms: for a `level`; `per` so many units above a
        `threshold` or up to an `optimum`, for a log-linear slope; or at a `dose`, for a point on a curve. If `rr` is
        adjusted for confounding, add `crude_rr` to avoid the bias of Levin's formula.
    cases
        The number of `cases` in each stratum, with the columns that name it, such as sex, age, area, disease and
        year. A results file from the Global Burden of Disease study (GBD) serves as it is: its rates, and its totals
        over sex and age, are left out. Without `cases` there is one stratum.
    baseline
        The target of each exposure: a level, a dose, a rule such as ``ar.cap(140)``, or a mapping from level to
        prevalence. By default it is the reference category, a slope's threshold or optimum, or the dose of a curve's
        lowest risk. A DataFrame with stratum columns and a column for each exposure gives each stratum its own.
    count
        Which measure to use if `cases` has several, by the start of its label, such as "Deaths" or "DALYs". By default
        the first, with a warning.
    communality
        For each exposure, the share of its attributable risk to discount for its overlap with the others. A `Sample`
        shows the overlap, and takes none.
    nsim
        The number of draws for the intervals. The default is 65,536, falling to 4,096 for large tables. 0 gives the
        estimate alone.
    seed
        Picks other draws. The same call gives the same limits even without a seed.
    conf
        The confidence level of the result. The inputs' limits are always read as 95% limits.
    rr_correlation
        The correlation between the log relative risks of an exposure's levels, or of a curve's points: one value, or
        a mapping by exposure. The default is 0.5 for levels, and 1 for the points of a curve.
    cases_correlation
        The correlation between the errors of the rows of `cases`. For modelled counts, such as GBD's, it is near 1.
    progress
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or notebook.

    Returns
    -------
    Burden
        The joint attributable risk with its interval. Its methods answer follow-up questions, and write a table or a
        report.

    Notes
    -----
    Within a stratum, an exposure's attributable risk is 1 - E[RR at the target] / E[RR], and the joint one is
    1 - prod(1 - AR). Strata are weighted by their cases. With a `Sample`, each person's relative risks are multiplied
    before the mean is taken, so the exposures need not be independent.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> prevalence = {"exposure": ["smoking", "obesity"], "prevalence": [0.2, 0.3]}
    >>> risks = {"exposure": ["smoking", "obesity"], "rr": [3.0, 1.5], "lower": [2.0, 1.2], "upper": [4.5, 1.9]}
    >>> result = ar.burden(prevalence, risks, cases={"cases": [1200]})
    >>> result.to_frame().round(2)
                       estimate    se  lower  upper
    attributable risk      0.38  0.06   0.26    0.5
    """
    call = Call(
        prevalence=copy.deepcopy(prevalence) if isinstance(prevalence, Sample) else own_copy(prevalence, "prevalence"),
        risks=own_copy(risks, "risks"),
        cases=None if cases is None else own_copy(cases, "cases"),
        baseline=baseline,
        communality=communality,
        rr_correlation=rr_correlation,
        nsim=nsim,
        seed=seed,
        conf=conf,
        progress=progress,
        count=count,
        cases_correlation=cases_correlation,
    )
    return Burden._of(call)
