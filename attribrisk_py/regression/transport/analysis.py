"""A fit whose questions sum over the rows of a sample."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, listing, note
from attribrisk_py.estimates import intervals
from attribrisk_py.estimators.formulas import StandardisedMean, StandardisedRisk
from attribrisk_py.estimators.mediated import MediatedStatistic
from attribrisk_py.estimators.posing import Question
from attribrisk_py.estimators.prevalence import StudyIntercept, calibration_of
from attribrisk_py.families.family import ODDS_RATIO
from attribrisk_py.models.fit import Fit
from attribrisk_py.regression.analysis import Analysis, FittedAnswer
from attribrisk_py.regression.transport import layout, rows
from attribrisk_py.study.sample import Sample
from attribrisk_py.targets import rules
from attribrisk_py.targets.baseline import Frozen
from attribrisk_py.targets.row_changes import RowMover
from attribrisk_py.variance import of_sample
from attribrisk_py.variance.problem import FitProblem, Problem, direct_influence, weights_of_profiles
from attribrisk_py.variance.protocol import VarianceEngine
from attribrisk_py.variance.refitting import BATCH_ENTRIES


class Transport(Analysis):
    """Its `study` and `layout` are those of the sample. Its fits and its engine are those of the `source`."""

    def __init__(self, source: Analysis, sample: Sample, baseline: Any) -> None:
        """With no `baseline`, the target is the source's."""
        _check_has_risks(source)
        self._source, self.family, self.window = source, source.family, source.window
        self.fit, self.engine, self.sparse = source.fit, source.engine, source.sparse
        self.estimator = StandardisedRisk() if self.family.ratio == ODDS_RATIO else StandardisedMean()
        self.study, self.used = rows.read(sample, source.study, bool(self.window and self.window.is_from_entry))
        of_sample.check_units(self.study.sampling.units)
        self.layout = layout.lay_out(self.study, source.layout)
        pairs = zip(source.mediators, self.study.mediators, strict=True)
        self.mediators = [fit.applied_to(mediator, self.study.sampling.weight) for fit, mediator in pairs]
        if (calibration := calibration_of(source.study)) is not None:
            self.intercept = StudyIntercept.of(calibration, source.study, source.layout)

        self.mover = RowMover(self.study)
        frozen = _for_any_rows(source.request.baseline) if baseline is None else self.mover.freeze(baseline)
        self.changes = self.mover.resolve(frozen)
        # Replicates and draws of the fit alone would leave out the sample's error.
        ci = source.request.ci if source.request.ci in intervals.FROM_SE else None
        self.request = replace(source.request, baseline=frozen, ci=ci)
        if self.family.is_penalised:
            note(
                "The limits come from a standard error and not from simulation. In sparse data they may be too narrow."
            )

    @property
    def source(self) -> Analysis:
        return self._source

    @cached_property
    def fits(self) -> list[Fit]:
        return self.source.fits

    def problem(self, question: Question) -> Problem:
        source, weights = self.source, np.bincount(question.profile, self.study.sampling.weight[question.rows])
        of_the_fit = replace(question, mediators=source.mediators if question.mediators else ())
        units, request = source.study.sampling.units, source.request
        return FitProblem(weights, of_the_fit, units, source.layout, request.seed, request.n_jobs)

    def answer(self, question: Question, engine: VarianceEngine | None = None) -> FittedAnswer:
        """The fit's variance with the sample held fixed, plus the sample's with the fit held fixed."""
        of_fit, units = super().answer(question, engine), self.study.sampling.units
        influence, replicate = partial(direct_influence, question, units), partial(self.reweighted, question)
        added = of_sample.covariance(units, of_fit.estimate, influence, replicate)
        df = of_sample.df_of_sum(np.diag(of_fit.cov), float(of_fit.df), np.diag(added), units.df)
        return replace(of_fit, cov=of_fit.cov + added, df=df, draws=None, replicates=None)

    def reweighted(self, question: Question, factors: Floats) -> Floats:
        """The answers on the same fit, when the sample's weights are multiplied by `factors` (replicates x units)."""
        statistic = question.statistic
        statistic = statistic.outcome if isinstance(statistic, MediatedStatistic) else statistic
        beta, fit_weights = np.concatenate([fit.beta for fit in question.fits]), self.layout.model.weights
        to_profiles = weights_of_profiles(question, self.study.sampling.units)
        step, values = max(BATCH_ENTRIES // max(statistic.cost, len(fit_weights)), 1), []
        for batch in np.split(factors, range(step, len(factors), step)):
            weights, copies = np.empty((len(batch), to_profiles.size)), (len(batch), 1)
            to_profiles(batch, out=weights)
            values.append(statistic.evaluate(np.tile(beta, copies), weights, np.tile(fit_weights, copies)))
        return np.vstack(values)

    @property
    def _simulates(self) -> bool:
        return False


def _check_has_risks(source: Analysis) -> None:
    design = source.study.sampling.design
    if design.by_outcome and design.prevalence is None:
        raise AttribriskError(
            "transport() needs each person's risk, which case-control sampling hides. Fit with prevalence=, that of "
            "the population which the study came from, or set design= if this is a cohort or cross-sectional study."
        )
    if source.study.follow_up is not None and source.window is None:
        raise AttribriskError(
            "transport() needs each person's risk, and a Cox model gives that only by some time. Fit with horizon=."
        )


def _for_any_rows(baseline: Frozen | None) -> Frozen | None:
    """The study's own baseline, unless it gives a value for each of the study's rows."""
    targets = {name: x.target if isinstance(x, rules.Partly) else x for name, x in (baseline or {}).items()}
    if names := [name for name, target in targets.items() if isinstance(target, rules.PerRow)]:
        raise AttribriskError(
            f"The target gives {listing(names)} a value for each row of the study, and so none for the sample. Give "
            "transport() a baseline= for the sample's rows, or fit with a rule such as ar.scale() or ar.cap()."
        )
    return baseline
