"""The test of proportional hazards (Grambsch and Therneau 1994), which is `lack_of_fit()` for a Cox model."""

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
    study = analysis.study
    follow_up = study.follow_up
    assert follow_up is not None
    if study.sampling.is_complex:
        warn("These tests take the rows as independent subjects, so with clusters or sampling weights they are rough.")
    terms = _columns_by_term(analysis)
    fits = analysis.fits if analysis.window else [analysis.fit]  # competing causes matter only with a horizon
    tests = {}
    for status, fit in enumerate(fits, 1):
        score, information = _changes_with_time(fit, _elapsed(follow_up, status, study.sampling.subjects))
        for name, columns in terms.items():
            basis = np.linalg.qr(columns)[0]
            statistic = score @ basis @ np.linalg.pinv(basis.T @ information @ basis, 1e-9) @ basis.T @ score
            df = columns.shape[1]
            label = name if status == 1 else f"{name} ({follow_up.causes[status - 1]})"
            tests[label] = (statistic, df, special.chdtrc(df, statistic))
    return pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df", "p_value"])


def _columns_by_term(analysis: Analysis) -> dict[str, Floats]:
    """Each term's columns as combinations of the model's orthonormal ones. "GLOBAL" has them all."""
    study, layout = analysis.study, analysis.layout
    kept = np.sort(layout.basis.kept)
    columns = np.linalg.inv(layout.basis.rotation[kept])
    terms = {
        ":".join(study.variables[i].name for i in term): columns[:, np.isin(kept, layout.coding.columns([term]))]
        for term in study.formula.terms
    }
    return {name: of_term for name, of_term in terms.items() if of_term.size} | {"GLOBAL": columns}


def _elapsed(follow_up: FollowUp, status: int, subjects: Floats) -> Floats:
    """g(t) at each time: one minus the Kaplan-Meier curve just before it, over all strata together."""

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
    eta = model.predictor.eta(fit.beta[None])
    jacobian = model.predictor.jacobian(fit.beta[None])
    residuals, cross = likelihood.derivatives(eta, model.weights[None], jacobian, information=True, factor=g)
    _, information = likelihood.derivatives(eta, model.weights[None], jacobian, information=True, factor=g**2)
    assert cross is not None and information is not None
    return jacobian.total(residuals)[0], information[0] - cross[0] @ fit.cov @ cross[0]
