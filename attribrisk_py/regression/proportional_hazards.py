"""The test of proportional hazards (Grambsch and Therneau 1994)."""

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import warn
from attribrisk_py.models.fit import Fit
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.study.follow_up import FollowUp


def lack_of_fit(analysis: Analysis) -> pd.DataFrame:
    """Score tests that a term's coefficients do not change with g(t), one minus the Kaplan-Meier curve."""
    study, layout, follow_up = analysis.study, analysis.layout, analysis.study.follow_up
    assert follow_up is not None
    if study.sampling.is_complex:
        warn("These tests take the rows as independent subjects, so with clusters or sampling weights they are rough.")
    kept = np.sort(layout.basis.kept)
    columns = np.linalg.inv(layout.basis.rotation[kept])  # each of the formula's, in the model's orthonormal ones
    terms = {
        ":".join(study.variables[i].name for i in term): columns[:, np.isin(kept, layout.coding.columns([term]))]
        for term in study.formula.terms
    }
    terms = {name: each for name, each in terms.items() if each.size} | {"GLOBAL": columns}
    rows = {}
    for status, fit in enumerate(analysis.fits if analysis.window else [analysis.fit], 1):
        score, information = _changes_with_time(fit, _elapsed(follow_up, status, study.sampling.subjects))
        for name, each in terms.items():
            basis = np.linalg.qr(each)[0]
            statistic = score @ basis @ np.linalg.pinv(basis.T @ information @ basis, 1e-9) @ basis.T @ score
            label = name if status == 1 else f"{name} ({follow_up.causes[status - 1]})"
            rows[label] = (statistic, each.shape[1], special.chdtrc(each.shape[1], statistic))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "df", "p_value"])


def _elapsed(follow_up: FollowUp, status: int, subjects: Floats) -> Floats:
    """1 - S(t-) at each of the times, over all strata."""

    def count(positions: Floats, weights: Floats) -> Floats:
        return np.bincount(positions, weights, len(follow_up.times))

    leaving = count(follow_up.exit, subjects) - (0.0 if follow_up.entry is None else count(follow_up.entry, subjects))
    at_risk = np.maximum(np.cumsum(leaving[::-1])[::-1], 1)
    survival = np.cumprod(1 - count(follow_up.exit, subjects * (follow_up.status == status)) / at_risk)
    return 1 - np.r_[1.0, survival[:-1]]


def _changes_with_time(fit: Fit, elapsed: Floats) -> tuple[Floats, Floats]:
    """The score for x g(t), and its information once the coefficients of x are allowed for."""
    model, likelihood = fit.model, fit.model.likelihood
    assert isinstance(likelihood, PartialLikelihood)
    g = elapsed[likelihood.sets.position][None]
    g = g - g.mean()
    at = (model.predictor.eta(fit.beta[None]), model.weights[None], model.predictor.jacobian(fit.beta[None]), True)
    (residuals, cross), (_, own) = (likelihood.derivatives(*at, factor) for factor in (g, g**2))
    assert cross is not None and own is not None
    return at[2].total(residuals)[0], own[0] - cross[0] @ fit.cov @ cross[0]
