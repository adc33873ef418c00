"""The call that pools imputations."""

from __future__ import annotations

from collections.abc import Iterable
from typing import overload

from attribrisk_py.errors import collect_notes
from attribrisk_py.estimates import pooling
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.published.pooled import PooledBurden
from attribrisk_py.published.result import Burden
from attribrisk_py.regression.pooled import PooledResult
from attribrisk_py.regression.result import Result


@overload
def pool(results: Iterable[Result], *, df: float | None = None) -> PooledResult: ...
@overload
def pool(results: Iterable[Burden], *, df: float | None = None) -> PooledBurden: ...
@overload
def pool(results: Iterable[Estimate], *, df: float | None = None) -> Estimate: ...
@overload
def pool(results: Iterable[Estimates], *, df: float | None = None) -> Estimates: ...
def pool(results: Iterable[Estimate] | Iterable[Estimates], *, df: float | None = None) -> Estimate | Estimates:
    """Combine the results of one analysis on multiply imputed data, by Rubin's rules.

    Fractions are pooled on the scale of log(1 - AR), and differences and absolute measures as they are. A warning says
    if the results do not seem to come from the same call on imputations of one data set.

    Parameters
    ----------
    results
        One result for each imputation. They may also be the answers to one follow-up question, each an `Estimate` or
        each an `Estimates`.
    df
        The degrees of freedom that there would be without missing data. By default a survey's, or the number of
        sampled units less the number of coefficients.

    Returns
    -------
    PooledResult, PooledBurden, Estimate or Estimates
        The pooled figures, of the same kind as the input. A pooled result answers every question that its members do,
        and has their table and report. The intervals use Student's t.

    References
    ----------
    Rubin (1987), Multiple Imputation for Nonresponse in Surveys. Barnard and Rubin (1999), Biometrika 86:948-55.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> imputations = [ar.Estimate(0.28, se=0.05), ar.Estimate(0.30, se=0.05), ar.Estimate(0.33, se=0.06)]
    >>> ar.pool(imputations).to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk     0.304  0.061  0.168  0.417
    """
    with collect_notes() as notes:
        items = pooling.checked(results)
        if all(isinstance(item, Result) for item in items):
            return PooledResult._of_members(items, df, notes)
        if all(isinstance(item, Burden) for item in items):
            return PooledBurden._of_members(items, df, notes)
        pooled = pooling.pooled(items, df, notes)
    return pooled if isinstance(items[0], Estimates) else pooled.values()[0]
