"""The facts of a fitted model. Its summary, its methods paragraph and its table's notes are written from these."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.estimators.formulas import FittedCases
from attribrisk_py.families.family import ODDS_RATIO, Family
from attribrisk_py.regression import coefficients, windows
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.writeup.graph_facts import GraphFacts, graph_of, responding_to
from attribrisk_py.results.facts import Facts, Period, ShareOf
from attribrisk_py.results.sampling_facts import LeftOut, PopulationFacts, UnitFacts, subset_in_words, weight_kind_of
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.variance.method import Method
from attribrisk_py.variance.sandwich import Sandwich
from attribrisk_py.variance.supplied import Supplied

Estimator = Literal["risks by a horizon", "observed cases", "fitted cases", "standardised"]
RatioVariance = Literal["model", "sandwich", "replicates"]
_RATIO_VARIANCES: dict[type, RatioVariance] = {Sandwich: "sandwich", Supplied: "replicates"}


@dataclass(frozen=True)
class SampleFacts:
    """Who was analysed, and what a row is."""

    design: str
    by_outcome: bool  # whether cases and controls were sampled apart
    rows: int
    is_aggregated: bool  # a row is a cell of a table of person-time, and not a subject
    size: float  # in `noun`s
    noun: Literal["subject", "observation"]
    repeated: int | None  # the subjects behind the observations, if id= tells
    cases: float
    counts_events: bool  # a case is an event, of which a subject may have none or several
    case_definition: str
    weight_kind: str | None  # "counts" or "sampling"
    total_weight: float
    prevalence: float | None
    is_matched: bool
    has_sampling_strata: bool
    controls_are_matched: bool  # in sets or in sampling strata
    counts_vary: bool = False  # between imputations, so that they are means

    @property
    def subjects(self) -> float:
        """Their number, or else that of the observations."""
        return self.repeated or self.size


@dataclass(frozen=True)
class ModelFacts:
    family: Family
    formula: str
    terms: tuple[tuple[str, ...], ...]  # the variables of each
    dropped_terms: tuple[int, ...]  # the positions of those that have no coefficient, being constant or aliased
    offsets: tuple[str, ...]
    strata: tuple[str, ...]
    ratio: str  # what exp(coefficient) is, as in "odds ratio"
    ratio_needs_a_rare_disease: bool  # to stand for a risk ratio
    ratio_variance: RatioVariance

    @property
    def fitted_terms(self) -> list[tuple[str, ...]]:
        return [term for position, term in enumerate(self.terms) if position not in self.dropped_terms]


@dataclass(frozen=True)
class FollowUpFacts:
    time: str  # these two are as the formula has them
    event: str
    causes: tuple[Hashable, ...]  # the disease first
    events: tuple[float, ...]  # of each cause
    censored: float
    censored_levels: tuple[object, ...]
    person_time: float
    strata: int
    ties: str
    has_entry: bool


@dataclass(frozen=True)
class AtRisk:
    """The subjects behind a horizon that is a time on the study's own scale."""

    at_end: float
    at_start: float | None = None  # known if the period has a start
    past_start: float | None = None  # likewise, if the risks are averaged over those subjects


@dataclass(frozen=True, kw_only=True)
class FitFacts(Facts):
    sample: SampleFacts
    units: UnitFacts
    left_out: LeftOut
    model: ModelFacts
    follow_up: FollowUpFacts | None
    at_risk: AtRisk | None
    graph: GraphFacts | None
    estimator: Estimator
    estimator_name: str
    variance: Method

    def relabelled(self, labels: Names) -> Self:
        def each(texts: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(relabel(text, labels) for text in texts)

        model, follow_up = self.model, self.follow_up
        if follow_up is not None:
            follow_up = replace(follow_up, time=relabel(follow_up.time, labels), event=relabel(follow_up.event, labels))
        return replace(
            super().relabelled(labels),
            sample=replace(self.sample, case_definition=relabel(self.sample.case_definition, labels)),
            model=replace(
                model, terms=tuple(map(each, model.terms)), offsets=each(model.offsets), strata=each(model.strata)
            ),
            follow_up=follow_up,
            graph=self.graph and self.graph.relabelled(labels),
        )


def facts_of(analysis: Analysis, variance: Method) -> FitFacts:
    follow_up, window = analysis.study.follow_up, analysis.window
    sample = _sample(analysis)
    return FitFacts(
        exposures=tuple(change.label for change in analysis.changes),
        target=tuple(change.wording for change in analysis.changes),
        share_of=_share_of(analysis),
        counted="events" if sample.counts_events else "cases",
        cause=follow_up.causes[0] if follow_up is not None and len(follow_up.causes) > 1 else None,
        period=None if window is None else Period(window.start, window.end, window.is_from_entry),
        subset=_subset(analysis),
        sample=sample,
        units=UnitFacts.of(analysis.study.sampling),
        left_out=_left_out(analysis),
        model=_model(analysis),
        follow_up=None if follow_up is None else _follow_up(analysis, follow_up),
        at_risk=_at_risk(analysis),
        graph=graph_of(analysis.study) if analysis.mediators else None,
        responding=responding_to(analysis.changes, analysis.study),
        estimator=_estimator(analysis),
        estimator_name=analysis.estimator.name,
        variance=variance,
    )


def transported(facts: FitFacts, analysis: Analysis, population: PopulationFacts) -> FitFacts:
    """The `facts` of a study, with the target and the estimator of an `analysis` of some other population."""
    return replace(
        facts,
        exposures=tuple(change.label for change in analysis.changes),
        target=tuple(change.wording for change in analysis.changes),
        responding=responding_to(analysis.changes, analysis.study),
        population=population,
        at_risk=facts.at_risk and replace(facts.at_risk, past_start=None),
        estimator=_estimator(analysis),
        estimator_name=analysis.estimator.name,
    )


def _share_of(analysis: Analysis) -> ShareOf:
    if analysis.study.follow_up is None:
        return "rate" if _has_rates(analysis) else "cases"
    return "hazard" if analysis.window is None else "events"


def _subset(analysis: Analysis) -> str | None:
    request = analysis.request
    if request.subset is None or request.subset.all():
        return None
    return subset_in_words(request.condition)


def _has_rates(analysis: Analysis) -> bool:
    return analysis.family.counts_events and analysis.study.offset is not None


def _sample(analysis: Analysis) -> SampleFacts:
    study, sampling = analysis.study, analysis.study.sampling
    # Without id=, nothing says whether the rows of a cluster are different people.
    may_repeat = sampling.repeated or (sampling.units.are_clusters and sampling.design.id is None)
    return SampleFacts(
        design=sampling.design.name,
        by_outcome=sampling.design.by_outcome,
        rows=len(study.y),
        is_aggregated=sampling.is_aggregated,
        size=sampling.subjects[sampling.each_once].sum(),
        noun="observation" if may_repeat else "subject",
        repeated=sampling.repeated,
        cases=float(sampling.subjects @ study.y),
        counts_events=study.follow_up is not None or _has_rates(analysis) or study.y.max() > 1,
        case_definition=study.case_definition,
        weight_kind=weight_kind_of(sampling),
        total_weight=sampling.weight.sum(),
        prevalence=sampling.design.prevalence,
        is_matched=sampling.sets is not None,
        has_sampling_strata=sampling.design.sampling_strata is not None,
        controls_are_matched=sampling.controls_are_matched,
    )


def _left_out(analysis: Analysis) -> LeftOut:
    study, subset = analysis.study, analysis.request.subset
    outside = 0 if subset is None else int(np.sum(~subset))
    return LeftOut(outside, study.dropped, dict(study.missing), study.empty, study.weightless)


def _model(analysis: Analysis) -> ModelFacts:
    study, family, formula = analysis.study, analysis.family, analysis.study.formula
    is_binary = family.counts_events and study.offset is None and study.y.max() <= 1
    engine, coding, kept = coefficients.engine(study), analysis.layout.coding, set(analysis.layout.basis.kept.tolist())
    return ModelFacts(
        family=family,
        formula=formula.text,
        terms=formula.written_terms,
        dropped_terms=tuple(i for i, x in enumerate(formula.terms) if kept.isdisjoint(coding.columns([x]).tolist())),
        offsets=tuple(offset.text for offset in formula.offsets),
        strata=tuple(stratum.text for stratum in formula.strata),
        ratio="risk ratio" if is_binary else family.ratio,
        ratio_needs_a_rare_disease=family.ratio == ODDS_RATIO,
        ratio_variance=_RATIO_VARIANCES.get(type(engine), "model"),
    )


def _follow_up(analysis: Analysis, follow_up: FollowUp) -> FollowUpFacts:
    subjects = analysis.study.sampling.subjects
    censored, *events = np.bincount(follow_up.status, subjects, len(follow_up.causes) + 1).tolist()
    return FollowUpFacts(
        time=analysis.study.formula.response.parts[-2].text,
        event=analysis.study.formula.response.parts[-1].text,
        causes=tuple(follow_up.causes),
        events=tuple(events),
        censored=censored,
        censored_levels=tuple(follow_up.censored),
        person_time=float(subjects @ follow_up.durations),
        strata=len(follow_up.stratum_names),
        ties=analysis.request.ties or "efron",
        has_entry=follow_up.entry is not None,
    )


def _at_risk(analysis: Analysis) -> AtRisk | None:
    study, window = analysis.study, analysis.window
    if window is None or window.is_from_entry:
        return None
    at_end = windows.at_risk(study, window.end).sum()
    if window.start is None:
        return AtRisk(at_end)
    at_start = windows.at_risk(study, window.start, just_after=True).sum()
    return AtRisk(at_end, at_start, study.sampling.subjects[window.members(study)].sum())


def _estimator(analysis: Analysis) -> Estimator:
    if analysis.window is not None:
        return "risks by a horizon"
    if analysis.estimator.cases_only:
        return "observed cases"
    return "fitted cases" if isinstance(analysis.estimator, FittedCases) else "standardised"
