"""One fitted study, ready to answer questions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.estimates.intervals import Draws
from attribrisk_py.estimators.formulas import FittedCases
from attribrisk_py.estimators.posing import Fitted, Question, pose, pose_risks
from attribrisk_py.estimators.ratios import Ratios
from attribrisk_py.estimators.window import Window
from attribrisk_py.families.cox import Cox
from attribrisk_py.formula.parse import parse
from attribrisk_py.formula.scope import Scope
from attribrisk_py.models.fit import Fit, fit_layout
from attribrisk_py.models.layout import lay_out
from attribrisk_py.models.model import Model
from attribrisk_py.regression import doubts, windows
from attribrisk_py.regression.doubts import horizons
from attribrisk_py.regression.doubts.sparse import SparseLevels
from attribrisk_py.regression.request import Request
from attribrisk_py.study.rows import Source
from attribrisk_py.study.selection import subset_mask
from attribrisk_py.study.study import prepare
from attribrisk_py.targets.baseline import freeze
from attribrisk_py.targets.changes import resolve
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.worlds import Counterfactual
from attribrisk_py.variance.choice import Options, choose_engine
from attribrisk_py.variance.delta import Delta
from attribrisk_py.variance.problem import Problem
from attribrisk_py.variance.protocol import Variance
from attribrisk_py.variance.sandwich import Sandwich, centred_influence
from attribrisk_py.variance.simulation import simulate


@dataclass(frozen=True)
class Answer:
    estimate: Floats
    cov: Floats
    method: str
    df: float
    replicates: Floats | None
    draws: Draws | None


class Analysis:
    """formula -> study -> model -> target -> estimator -> variance."""

    def __init__(self, request: Request, caller: Mapping[str, Any]) -> None:
        scope = Scope(request.data, caller)
        formula = parse(
            request.formula, scope, request.named_columns, list(request.baseline) if request.from_statsmodels else []
        )
        # This request no longer depends on the caller's variables or functions.
        self.request = request = replace(
            request,
            variables=scope.borrowed,
            subset=None if request.subset is None else subset_mask(request.data, request.subset, caller),
            baseline=freeze(request.baseline, request.data, formula),
        )
        self.family = request.kind_of_outcome(formula.response)
        selected = np.arange(len(request.data)) if request.subset is None else np.flatnonzero(request.subset)
        source = Source(request.data, scope.columns, selected, request.na_action, request.from_statsmodels)
        self.study = study = prepare(source, formula, request.sampled(self.family), self.family)
        self.estimator = self.family.estimator(study, request.estimator)
        self.window = None if request.horizon is None else windows.from_horizon(request.horizon, study)
        if self.window is not None:
            horizons.check(study, [self.window])
        options = Options(request.varmethod, request.k, request.nboot, request.conf, request.ci)
        self.engine = choose_engine(options, study, self.estimator.cases_only and self.window is None)
        self.changes = resolve(request.baseline, study)
        doubts.check_study(study, self.family, self.changes, request)
        self.sparse = SparseLevels(study, self.family)
        self.layout = lay_out(study, self.family)
        self._check_intercept()
        self.fit = fit_layout(self.layout, study.variables)

    @cached_property
    def fits(self) -> list[Fit]:
        """`fit`, then one for each competing cause."""
        study, model, fits = self.study, self.layout.model, [self.fit]
        for status, cause in enumerate(study.follow_up.causes[1:] if study.follow_up else (), 2):
            assert isinstance(self.family, Cox)
            other = Model(model.predictor, self.family.likelihood_of(study, status, model.weights), model.weights)
            fits.append(fit_layout(replace(self.layout, model=other), study.variables, f"For {show(cause)}: "))
        return fits

    @property
    def ratio_name(self) -> str:
        is_binary = self.family.counts_events and self.study.offset is None and self.study.y.max() <= 1
        return "risk ratio" if is_binary else self.family.ratio

    def counterfactual(self, plan: Plan) -> Counterfactual:
        return Counterfactual(self.study, plan)

    def pose(
        self,
        counterfactuals: Sequence[Counterfactual],
        ratios: Ratios,
        subgroup: Ints | None = None,
        within: Sequence[Window] = (),
    ) -> Question:
        """The answers of `ratios`, for each of the windows `within` if there are any, or else for the call's own."""
        self.sparse.check(counterfactuals, each_matters=subgroup is not None)
        if within := within or ([self.window] if self.window else []):
            horizons.check_targets(self.study, counterfactuals)
            return pose_risks(self.study, self.layout, self.fits, within, counterfactuals, ratios, subgroup)
        offset = self.study.offset
        size = np.exp(offset) if self.family.counts_events and offset is not None else None
        fitted = Fitted(self.study, self.layout, self.fit, self.estimator, size, self.family.largest_eta)
        question = pose(fitted, counterfactuals, ratios, subgroup)
        if self._simulates and self.estimator.cases_only:
            # A sum over the observed cases cannot show the doubt about a level that has none.
            stand_in = pose(replace(fitted, estimator=FittedCases()), counterfactuals, ratios, subgroup)
            return replace(question, stand_in=stand_in)
        return question

    def answer(self, question: Question, engine: Any = None) -> Answer:
        simulates, engine, request = self._simulates and engine is None, engine or self.engine, self.request
        problem = Problem(question, self.study.sampling.units, self.layout, request.seed, request.n_jobs)
        result = engine.variance(problem)
        variance = result if isinstance(result, Variance) else Variance(result)
        method = variance.method or type(engine).__name__
        if problem.failures:
            _report_failures(problem.failures, problem.refits)
            method += f"; {problem.failures:,} of {problem.refits:,} refits failed"
        count = len(problem.estimate)
        replicates = None if variance.replicates is None else np.reshape(variance.replicates, (-1, count))
        draws = None
        if simulates:
            draws = Draws(simulate(question.stand_in or question, self.study.sampling.weight))
        elif variance.bootstrap and replicates is not None:
            u = centred_influence(problem)
            counted = u.T * problem.counts
            draws = Draws(replicates[np.isfinite(replicates).all(axis=1)], counted @ u, (counted * u.T) @ u)
        cov, df = _checked(variance.cov, count, method), min(variance.df, self.study.sampling.units.df)
        return Answer(question.expansion.estimate, cov, method, df, replicates, draws)

    @property
    def _simulates(self) -> bool:
        """Whether the limits come from drawn coefficients."""
        plain = isinstance(self.engine, Delta | Sandwich) and self.request.ci is None
        return self.family.is_penalised and (plain or self.request.ci == "simulation")

    def _check_intercept(self) -> None:
        if self.study.formula.intercept or self.study.formula.strata or not self.study.sampling.design.by_outcome:
            return
        x, weights = self.layout.predictor.x, self.layout.model.weights
        if not self.family.has_excess and not np.allclose(x @ (weights @ x), 1):
            raise AttribriskError(
                "A case-control model needs an intercept, which absorbs the ratio of cases to controls. "
                "Remove the 0 or -1 from the formula."
            )


def _report_failures(failures: int, refits: int) -> None:
    cause = (
        f"{failures:,} of {refits:,} replicates failed: without some units the answer is infinite or not estimable, as "
        "when a sparse cell loses its only case or control."
    )
    mend = "Merge sparse levels, or use varmethod='delta'."
    if 2 * failures > refits or refits - failures < 2:
        raise AttribriskError(f"{cause} That leaves too few for a variance. {mend}")
    warn(f"{cause} The standard error and interval come from the others, and may be too small. {mend}")


def _checked(cov: Any, count: int, method: str) -> Floats:
    try:
        matrix = np.array(cov, dtype=float).reshape(count, count)
    except (TypeError, ValueError):
        raise AttribriskError(f"The engine ({method}) must return a {count} x {count} covariance matrix.") from None
    if method != "none" and (not np.isfinite(matrix).all() or np.diag(matrix).min() < -1e-12):
        raise AttribriskError(
            f"The variance ({method}) came out negative or not finite, as it can with very few subjects or a model "
            "that fits badly. Try varmethod='sandwich' or 'jackknife'."
        )
    np.fill_diagonal(matrix, np.maximum(np.diag(matrix), 0.0))
    return matrix
