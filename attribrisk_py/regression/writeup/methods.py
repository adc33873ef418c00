"""The methods paragraph of a fitted model's report."""

from attribrisk_py.errors import counted, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import degrees_of_freedom
from attribrisk_py.regression.writeup.facts import FitFacts, FollowUpFacts
from attribrisk_py.regression.writeup.graph_facts import GraphFacts
from attribrisk_py.regression.writeup.summary import size_in_words
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.results.phrases import FIRST_MENTION, average_shares, period_in_words, rubins_rules, target_in_words
from attribrisk_py.results.sampling_facts import PopulationFacts

_AR = f"The {FIRST_MENTION} (AR),"
_RATIO_VARIANCES = {
    "model": "the model-based variance",
    "sandwich": "the robust (sandwich) variance",
    "replicates": "the variance from the replicate weights",
}
# How each kind of interval is described, and the work to cite for it.
_INTERVALS = {
    "log": ("were formed on the scale of log(1 - AR)", "Walter"),
    "wald": ("are Wald intervals", ""),
    "logit": ("were formed on the logit scale", "Leung"),
    "percentile": ("are percentiles of the bootstrap replicates", ""),
    "basic": ("are basic bootstrap intervals", ""),
    "bca": ("are bias-corrected and accelerated bootstrap intervals", "Efron"),
    "simulation": ("are percentiles of the estimate over simulated draws of the coefficients and exposures", ""),
}


def sentences(facts: FitFacts, result: Estimate, shows_shares: bool, cite: Citations) -> list[str]:
    """Each stands on its own, since a comparison gives those that its results share only once."""
    sentences = [_sample(facts), *_left_out(facts), _model(facts, cite)]
    if facts.follow_up is not None:
        sentences += _follow_up(facts, facts.follow_up)
    if facts.population is not None:
        sentences += _transport(facts, facts.population)
    sentences.append(f"The target was {target_in_words(facts)}.")
    sentences += _estimator(facts, cite)
    if facts.graph is not None:
        sentences += _mediators(facts.graph, cite)
    if shows_shares:
        sentences.append(average_shares(cite))
    return sentences + _uncertainty(facts, result, cite)


def _sample(facts: FitFacts) -> str:
    sample, units = facts.sample, facts.units
    size = f"a table of {counted(sample.size, 'row')}" if sample.is_aggregated else size_in_words(sample)
    cases = counted(sample.cases, "event" if sample.counts_events else "case")
    clauses = [f"We analysed {size} with {cases} ({sample.case_definition}) from a {sample.design} study"]
    if sample.is_matched and not units.are_matched_sets:
        clauses[0] += " with matched sets"
    if units.is_survey:
        if features := units.survey_features(sample.weight_kind is not None):
            clauses.append(f"allowing for the survey's {joined(features)}")
    else:
        if not units.are_subjects:
            clauses.append(f"in {units.count:,.0f} {units.name}")
        if sample.weight_kind == "sampling":
            clauses.append("with sampling weights")
    if sample.has_sampling_strata:
        clauses.append("with controls sampled within strata")
    if sample.counts_vary:
        clauses.append("on average over the imputations")
    return ", ".join(clauses) + "."


def _left_out(facts: FitFacts) -> list[str]:
    rows = facts.left_out.in_full(facts.subset)
    return [f"We left out {rows}."] if rows else []


def _model(facts: FitFacts, cite: Citations) -> str:
    model = facts.model
    name = model.family.described(cite)
    if facts.sample.is_matched:
        name = f"conditional {name}"
    article = "an" if name[0] in "aeiou" else "a"
    noun = "terms" if len(model.fitted_terms) > 1 else "term"
    terms = joined([" by ".join(term) for term in model.fitted_terms])
    clauses = [f"We fitted {article} {name}", f"with the {noun} {terms}"]
    clauses += [f"and the offset {offset}" for offset in model.offsets]
    if facts.follow_up is not None and model.strata:
        clauses.append(f"and a baseline hazard for each level of {joined(model.strata)}")
    return ", ".join(clauses) + "."


def _follow_up(facts: FitFacts, follow_up: FollowUpFacts) -> list[str]:
    sentences = [] if follow_up.time.lower() == "time" else [f"Time was measured by {follow_up.time}."]
    if follow_up.has_entry:
        sentences.append("Rows were at risk only after their time of entry.")
    _, *others = follow_up.causes
    if others:
        fate = "ended follow-up" if facts.period is None else "had models of their own, with the same terms and target"
        competing = " or ".join(map(show, others))
        sentences.append(f"Competing events ({follow_up.event} = {competing}) {fate}.")
    if follow_up.censored and (others or follow_up.censored_levels not in ((0,), (False,))):
        levels = " or ".join(map(show, follow_up.censored_levels))
        sentences.append(f"Follow-up that ended with {follow_up.event} = {levels} was taken as censored.")
    return sentences


def _transport(facts: FitFacts, population: PopulationFacts) -> list[str]:
    sentences = [
        "We applied that model to another population, which assumes that people with the same values of its terms have "
        f"the same {'rate' if facts.share_of == 'rate' else 'risk'} in both.",
        *population.sentences(),
    ]
    if facts.period is not None and facts.period.start is not None:
        sentences.append(f"Everyone in it was taken to be at risk at time {show(facts.period.start)}.")
    return sentences


def _estimator(facts: FitFacts, cite: Citations) -> list[str]:
    if facts.estimator == "risks by a horizon":
        return _by_a_horizon(facts, cite)
    if facts.estimator == "observed cases":
        source = f"the cases' exposures and their fitted {facts.model.ratio}s {cite('Bruzzi')}"
        if facts.model.ratio_needs_a_rare_disease:
            source += ", which needs a rare disease"
        return [f"{_AR} was estimated from {source}."]
    if facts.estimator == "fitted cases":
        return [f"{_AR} was estimated from fitted cases and odds ratios {cite('Greenland')}, for a rare disease."]
    if facts.share_of == "rate":
        ratio = "the fitted rate at the target to that as observed"
    else:
        ratio = f"the {facts.counted} expected at the target to those expected as observed"
    sentences = [f"{_AR} is one minus the ratio of {ratio} {cite('Greenland')}."]
    if facts.sample.prevalence is not None:
        if facts.sample.controls_are_matched:
            how = "each case stood for the inverse of its fitted risk"
        else:
            how = "cases and controls were weighted to it"
        sentences.append(f"The intercept was set to give a known prevalence of {facts.sample.prevalence:g}, and {how}.")
    return sentences


def _mediators(graph: GraphFacts, cite: Citations) -> list[str]:
    sentences = [f"Mediators responded to the target, in the order of a causal graph {cite('Ferguson')}."]
    for mediator in graph.mediators:
        terms = joined([" by ".join(term) for term in mediator.terms])
        sentences.append(f"We fitted a {mediator.model} model of {mediator.response} on {terms} to {graph.population}.")
    if any(mediator.model == "linear" for mediator in graph.mediators):
        sentences.append("Under a linear model each subject kept their own residual.")
    if any(mediator.model != "linear" for mediator in graph.mediators):
        sentences.append(
            "Cases at the target were averaged over the levels of the categorical mediators, with as few subjects "
            "changing level as the fitted probabilities require."
        )
    return [
        *sentences,
        "This assumes that the graph and every model are right, and that nothing unmeasured confounds the effects of "
        "the exposures on the mediators, or of either on the outcome.",
    ]


def _by_a_horizon(facts: FitFacts, cite: Citations) -> list[str]:
    period, at_risk = facts.period, facts.at_risk
    assert period is not None
    sentences = [
        f"{_AR} is one minus the ratio of the mean fitted risk {period_in_words(period)} at the target to that as "
        f"observed {cite('Chen')}."
    ]
    if at_risk is not None and at_risk.past_start is not None:
        sentences.append(
            f"Risks were averaged over the {counted(at_risk.past_start, 'subject')} followed past time "
            f"{show(period.start)}, when the target begins."
        )
    return [*sentences, "The AR assumes proportional hazards, and censoring that is independent given the terms."]


def _uncertainty(facts: FitFacts, result: Estimate, cite: Citations) -> list[str]:
    level, ratios = f"{100 * result.conf:g}% confidence intervals", f"the {facts.model.ratio}s"
    wald = f"are Wald intervals, with {_RATIO_VARIANCES[facts.model.ratio_variance]}"
    if facts.variance.kind == "none":
        return ["No standard error was computed for the AR.", f"The {level} for {ratios} {wald}."]
    if facts.population is None:
        sentences = [f"Standard errors of the AR came from {_variance(facts, cite)}."]
    else:
        of_fit = "the delta method" if facts.variance.trusts_the_model else _variance(facts, cite)
        sentences = [
            f"The variance of the AR is that of the fit, from {of_fit}, plus that of the sample, from "
            f"{facts.population.variance_in_full(cite)}."
        ]
    if facts.graph is not None:
        sentences.append("The standard errors include the error of the mediators' models.")
    if facts.imputations:
        sentences += [rubins_rules(facts, cite), "Ratios were pooled on the log scale."]
    how, work = _INTERVALS[result.ci]
    if work:
        how += f" {cite(work)}"
    if result._uses_student and facts.imputations:
        how += f", with Student's t ({degrees_of_freedom(result.df)} for the joint AR) {cite('Barnard')}"
    elif result._uses_student:
        how += f", with Student's t on {degrees_of_freedom(result.df)}"
    if result._uses_student and facts.population is not None and not facts.imputations:
        how += f" for the joint AR {cite('Satterthwaite')}"
    elif result._uses_student and facts.units.df_are_a_domains:
        how += ", counting only the PSUs and strata that have analysed rows"
    return [*sentences, f"The {level} for the AR {how}.", f"The intervals for {ratios} {wald}."]


def _variance(facts: FitFacts, cite: Citations) -> str:
    method = facts.variance
    if method.kind == "delta":
        return f"the delta method {cite('Benichou' if facts.sample.by_outcome else 'Basu')}"
    if method.kind == "prospective":
        return "the delta method, with the distribution of the exposures and other terms taken as known"
    if method.kind == "sandwich":
        source = f"linearisation (the sandwich) over {facts.units.name} {cite('Binder')}"
        return source if facts.period is None else f"{source}, with the uncertainty of the baseline hazard"
    if not method.detail:
        return f"the {method.words}"
    source = f"the {method.name} ({method.detail}{method.failures_clause})"
    return f"{source} {cite('Rao')}" if method.kind == "rescaled bootstrap" else source
