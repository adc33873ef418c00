"""One fitted study, ready to answer questions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError, note, show, warn
from attribrisk_py.estimates.intervals import Draws
from attribrisk_py.estimators.formulas import FittedCases
from attribrisk_py.estimators.posing import Fitted, Question, pose, pose_risks
from attribrisk_py.estimators.prevalence import StudyIntercept
from attribrisk_py.estimators.ratios import Ratios
from attribrisk_py.estimators.responses import Responding
from attribrisk_py.estimators.window import Window
from attribrisk_py.families.cox import Cox
from attribrisk_py.formula.graph import with_mediators
from attribrisk_py.formula.parse import parse
from attribrisk_py.formula.scope import Scope
from attribrisk_py.models.fit import Fit, fit_layout
from attribrisk_py.models.layout import lay_out
from attribrisk_py.models.mediator_fit import MediatorFit
from attribrisk_py.models.model import Model
from attribrisk_py.regression import doubts, windows
from attribrisk_py.regression.doubts import horizons, responses
from attribrisk_py.regression.doubts.sparse import SparseLevels
from attribrisk_py.regression.request import Request
from attribrisk_py.results.arithmetic import Answer
from attribrisk_py.study.rows import Source
from attribrisk_py.study.selection import subset_mask
from attribrisk_py.study.study import prepare
from attribrisk_py.targets.plans import Plan
from attribrisk_py.targets.row_changes import RowMover
from attribrisk_py.targets.worlds import Counterfactual
from attribrisk_py.variance.bootstrap import Bootstrap
from attribrisk_py.variance.choice import Options, choose_engine
from attribrisk_py.variance.delta import Delta
from attribrisk_py.variance.jackknife import FullJackknife, GroupedJackknife
from attribrisk_py.variance.method import Method, method_of
from attribrisk_py.variance.problem import Problem
from attribrisk_py.variance.protocol import Variance, VarianceEngine
from attribrisk_py.variance.sandwich import Sandwich, centred, whole_influence
from attribrisk_py.variance.simulation import simulate


@dataclass(frozen=True, kw_only=True)
class FittedAnswer(Answer):
    cov: Floats  # NaN if no variance was asked for
    method: Method
    replicates: Floats | None


class Analysis:
    """The steps from a request to a fit: the formula, the analysed rows, the target, the engine and the model."""

    intercept: StudyIntercept | None = None  # only a `Transport` has one

    def __init__(self, request: Request, caller: Mapping[str, Any]) -> None:
        scope = Scope(request.data, caller)
        formula = parse(request.formula, scope, request.named_columns, request.exposed_columns)
        formula = with_mediators(formula, request.mediators, scope, request.named_columns)
        subset = None if request.subset is None else subset_mask(request.data, request.subset, caller)
        selected = np.arange(len(request.data)) if subset is None else np.flatnonzero(subset)
        source = Source(request.data, scope.columns, selected, request.na_action, request.from_statsmodels)
        self.family = request.kind_of_outcome(formula.response)
        self.study = study = prepare(source, formula, request.sampled(self.family), self.family)
        self.estimator = self.family.estimator(study, request.estimator)

        self.window = None if request.horizon is None else windows.from_horizon(request.horizon, study)
        if self.window is not None:
            horizons.check(study, [self.window])
        options = Options(request.varmethod, request.k, request.nboot, request.conf, request.ci)
        self.engine = choose_engine(options, study, self.estimator.cases_only and self.window is None)

        self.mover = RowMover(study)
        baseline = self.mover.freeze(request.baseline)
        self.changes = self.mover.resolve(baseline)
        # This request no longer depends on the caller's variables or functions.
        self.request = replace(request, variables=scope.borrowed, subset=subset, baseline=baseline)

        doubts.check_study(study, self.family, self.changes, self.request)
        self.sparse = SparseLevels(study, self.family)
        self.layout = lay_out(study, self.family)
        self._check_intercept()
        self.fit = fit_layout(self.layout, study.variables)
        self.mediators = [MediatorFit(mediator, study) for mediator in study.mediators]
        if self.mediators and self.family.is_penalised:
            note(
                "The mediators' models have no penalty, and the limits come from a standard error and not from "
                "simulation. In sparse data they may be too narrow."
            )

    @property
    def source(self) -> "Analysis":
        """The analysis of the rows that the model was fitted to. Only a `Transport` sums over other rows."""
        return self

    @cached_property
    def fits(self) -> list[Fit]:
        """`fit`, then one for each competing cause."""
        study, model = self.study, self.layout.model
        if study.follow_up is None:
            return [self.fit]
        assert isinstance(self.family, Cox)
        fits = [self.fit]
        for status, cause in enumerate(study.follow_up.causes[1:], 2):
            other = Model(model.predictor, self.family.likelihood_of(study, status, model.weights), model.weights)
            fits.append(fit_layout(replace(self.layout, model=other), study.variables, f"For {show(cause)}: "))
        return fits

    def counterfactual(self, plan: Plan) -> Counterfactual:
        return Responding(self.study, plan, self.mediators) if self.mediators else Counterfactual(self.study, plan)

    def pose(
        self,
        counterfactuals: Sequence[Counterfactual],
        ratios: Ratios,
        subgroup: Ints | None = None,
        within: Sequence[Window] = (),
        adds_subgroups: bool = False,
    ) -> Question:
        """The question whose answers are `ratios`: for each of the windows `within`, or else for the call's own.

        `adds_subgroups` says that no answer is for one subgroup alone.
        """
        self.sparse.check(self.study, counterfactuals, each_matters=subgroup is not None and not adds_subgroups)
        if not within and self.window is not None:
            within = [self.window]
        if responding := [each for each in counterfactuals if isinstance(each, Responding)]:
            responses.check(self.study, self.family, responding, subgroup)
        if within:
            horizons.check_targets(self.study, counterfactuals)
            if self.study.is_a_sample:
                horizons.check_sample(self.study, within)
            return pose_risks(self.study, self.layout, self.fits, within, counterfactuals, ratios, subgroup)
        offset = self.study.offset
        size = np.exp(offset) if self.family.counts_events and offset is not None else None
        fitted = Fitted(
            self.study, self.layout, self.fit, self.estimator, size, self.family.largest_eta, self.intercept
        )
        question = pose(fitted, counterfactuals, ratios, subgroup)
        if self._simulates and self.estimator.cases_only:
            # A sum over the observed cases cannot show the doubt about a level that has none.
            stand_in = pose(replace(fitted, estimator=FittedCases()), counterfactuals, ratios, subgroup)
            return replace(question, stand_in=stand_in)
        return question

    def problem(self, question: Question) -> Problem:
        """The question as a variance engine sees it."""
        return Problem(question, self.study.sampling.units, self.layout, self.request.seed, self.request.n_jobs)

    def answer(self, question: Question, engine: VarianceEngine | None = None) -> FittedAnswer:
        """The question's figures, with the variance from `engine` or else from the call's own."""
        simulates, engine = self._simulates and engine is None, engine or self.engine
        sampling, count = self.study.fitted.sampling, len(question.expansion.estimate)
        problem = self.problem(question)
        returned = engine.variance(problem)
        variance = returned if isinstance(returned, Variance) else Variance(returned)
        method = replace(method_of(variance, engine), refits=problem.refits, failures=problem.failures)
        if problem.failures:
            _report_failures(problem.failures, problem.refits)
        replicates = None if variance.replicates is None else np.reshape(variance.replicates, (-1, count))
        draws = None
        if simulates:
            draws = Draws(simulate(question.stand_in or question, sampling.weight))
        elif variance.bootstrap and replicates is not None:
            draws = _bootstrap_draws(replicates, problem)
        return FittedAnswer(
            estimate=question.expansion.estimate,
            cov=_checked(variance.cov, count, method),
            df=min(variance.df, sampling.units.df),
            draws=draws,
            method=method,
            replicates=replicates,
        )

    @property
    def quick_engine(self) -> VarianceEngine:
        """The call's own, unless that would answer a question again for each of its replicates."""
        return Sandwich() if isinstance(self.engine, Bootstrap | FullJackknife | GroupedJackknife) else self.engine

    @property
    def _simulates(self) -> bool:
        """Whether the limits come from drawn coefficients."""
        plain = isinstance(self.engine, Delta | Sandwich) and self.request.ci is None and not self.mediators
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


def _bootstrap_draws(replicates: Floats, problem: Problem) -> Draws:
    """The replicates that succeeded, with the moments of the influence that BCa limits need."""
    u = centred(whole_influence(problem), problem.counts, problem.strata)
    counted = u.T * problem.counts
    return Draws(replicates[np.isfinite(replicates).all(axis=1)], counted @ u, (counted * u.T) @ u)


def _report_failures(failures: int, refits: int) -> None:
    cause = (
        f"{failures:,} of {refits:,} replicates failed: without some units the answer is infinite or not estimable, as "
        "when a sparse cell loses its only case or control."
    )
    mend = "Merge sparse levels, or use varmethod='delta'."
    if 2 * failures > refits or refits - failures < 2:
        raise AttribriskError(f"{cause} That leaves too few for a variance. {mend}")
    warn(f"{cause} The standard error and interval come from the others, and may be too small. {mend}")


def _checked(cov: Any, count: int, method: Method) -> Floats:
    try:
        matrix = np.array(cov, dtype=float).reshape(count, count)
    except (TypeError, ValueError):
        raise AttribriskError(
            f"The engine ({method.words}) must return a {count} x {count} covariance matrix."
        ) from None
    if method.kind != "none" and (not np.isfinite(matrix).all() or np.diag(matrix).min() < -1e-12):
        raise AttribriskError(
            f"The variance ({method.words}) came out negative or not finite, as it can with very few subjects or a "
            "model that fits badly. Try varmethod='sandwich' or 'jackknife'."
        )
    np.fill_diagonal(matrix, np.maximum(np.diag(matrix), 0.0))
    return matrix
