"""The figure of a Cox model: the attributable risk by each time, and beside it the risks behind it."""

import math
from typing import Any

import numpy as np

from attribrisk_py.aliases import Axes
from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.regression import windows
from attribrisk_py.regression.analysis import Analysis

_MANY_ROWS, _FEW_TIMES = 50_000, 6


def draw(
    analysis: Analysis, fractions: Estimates, risks: Estimates | None, panels: Any, percent: bool, labels: Names
) -> Axes:
    """`panels` are as `plots.panels` gives them."""
    if analysis.window is not None and analysis.window.is_from_entry:
        along = "Time since entry"
    else:
        *_, exit_time, _ = analysis.study.formula.response.parts
        along = relabel(exit_time.text, labels)
        if labels.get(exit_time.text, exit_time.text) == exit_time.text:  # it has no label of its own
            along = "Time" if along.lower() == "time" else f"Time ({along})"
    if risks is not None:
        risks._curve(along, panels[1], percent)
    return fractions._curve(along, panels[0], percent)


def times_for_a_report(analysis: Analysis) -> list[float]:
    """Those of `over_time`, or fewer where each takes long. The curves of a large study are smooth."""
    times = windows.default_times(analysis.study.fitted, analysis.window, cumulative=True)
    if all(
        len(x.y) < _MANY_ROWS and x.sampling.units.supplied is None for x in (analysis.study, analysis.study.fitted)
    ):
        return times
    return [times[i] for i in np.unique(np.linspace(0, len(times) - 1, _FEW_TIMES).round().astype(int))]


def fractions_of(risks: Estimates, like: Estimate) -> Estimates:
    """One minus each time's risk at the target over that as observed, with the delta method's variance."""
    observed, target = risks.estimate.to_numpy().reshape(-1, 2).T
    slopes = np.kron(np.diag(target / observed**2), [1, 0]) + np.kron(np.diag(-1 / observed), [0, 1])
    cov = slopes @ risks.cov.to_numpy() @ slopes.T
    np.fill_diagonal(cov, np.abs(np.diag(cov)))  # rounding can leave a variance of 0 just below it
    return Estimates(
        dict(zip([time for time, _ in risks.keys()[::2]], 1 - target / observed, strict=True)),
        None if math.isnan(like.se) else cov,
        conf=like.conf,
        ci=like.ci if like.ci in intervals.FROM_SE else None,  # type: ignore[arg-type]
        df=like.df,
    )


def caption(analysis: Analysis, has_limits: bool) -> str:
    text = "The attributable risk by each time, and the risks behind it."
    if not has_limits:
        return text
    source = "" if analysis.quick_engine is analysis.engine else ", and come from the sandwich variance"
    return f"{text} The confidence bands are pointwise{source}."
