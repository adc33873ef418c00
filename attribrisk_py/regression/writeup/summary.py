"""The labelled lines at the top of a fitted model's summary, which are also `Result.details`."""

import numpy as np

from attribrisk_py.columns import dtypes
from attribrisk_py.errors import counted, listing, show
from attribrisk_py.regression.writeup.facts import FitFacts, FollowUpFacts, SampleFacts
from attribrisk_py.regression.writeup.graph_facts import GraphFacts


def details(facts: FitFacts) -> dict[str, str]:
    sample, model = facts.sample, facts.model
    title = f"conditional {model.family.title}" if sample.is_matched else model.family.title
    size = f"{sample.size:,.0f}" if sample.noun == "subject" else size_in_words(sample)
    size += f", with {counted(sample.cases, 'event' if sample.counts_events else 'case')}"
    lines = {
        "Design": _design(facts),
        "Model": f"{title}: {model.formula}",
        "Rows" if sample.is_aggregated else "Subjects": f"{size} ({sample.case_definition})",
    }
    if facts.follow_up is not None:
        lines |= _follow_up(facts.follow_up) | _horizon(facts)
    if facts.graph is not None:
        lines |= _mediators(facts.graph)
    if sample.weight_kind is not None:
        lines["Weights"] = _weights(sample)
    lines["Dropped"], variance = facts.left_out.in_brief(), facts.variance.words
    if facts.population is not None:
        lines |= facts.population.details() | {"Transport": "the sample's people are taken to have the model's risks"}
        if facts.variance.kind != "none":
            of_fit = "delta method" if facts.variance.trusts_the_model else variance
            variance = f"of the fit: {of_fit}; of the sample: {facts.population.variance_in_brief}"
    target = "; ".join(wording.full for wording in facts.target)
    return lines | {"Target": target, "Estimator": _estimator(facts), "Variance": variance}


def size_in_words(sample: SampleFacts) -> str:
    """As in "975 subjects" or "2,148 observations of 537 subjects"."""
    size = counted(sample.size, sample.noun)
    return size if sample.repeated is None else f"{size} of {counted(sample.repeated, 'subject')}"


def _mediators(graph: GraphFacts) -> dict[str, str]:
    models = "; ".join(f"{mediator.model}: {mediator.formula}" for mediator in graph.mediators)
    arrows = [f"{', '.join(causes)} -> {effect}" for effect, causes in graph.causes_by_effect()]
    return {
        "Mediators": f"{models} (fitted to {graph.population})",
        "Graph": "; ".join(arrows),
        "Assumes": "that the graph and every model are right, and that nothing unmeasured confounds any arrow",
    }


def _estimator(facts: FitFacts) -> str:
    if facts.estimator == "risks by a horizon":
        return "standardised risks by the horizon"
    if facts.share_of == "hazard":
        return "Bruzzi, over the events, with hazard ratios"
    return facts.estimator_name


def _design(facts: FitFacts) -> str:
    sample, units = facts.sample, facts.units
    parts = [sample.design, *units.in_brief()]
    if sample.has_sampling_strata:
        parts.append(f"controls sampled in {counted(units.strata - 1, 'stratum', 'strata')}")  # the cases are one more
    if sample.prevalence is not None:
        parts.append(f"population prevalence {sample.prevalence:g}")
    return ", ".join(parts)


def _follow_up(follow_up: FollowUpFacts) -> dict[str, str]:
    lines = {}
    if len(follow_up.causes) > 1:
        disease, *others = (
            f"{count:,.0f} of type {cause}" if dtypes.are_numerals([cause]) else f"{cause} {count:,.0f}"
            for cause, count in zip(follow_up.causes, follow_up.events, strict=True)
        )
        lines["Events"] = f"{disease}; competing: {', '.join(others)}"
        lines["Censored"] = f"{follow_up.censored:,.0f}"
        if follow_up.censored:
            lines["Censored"] += f" ({listing(follow_up.censored_levels)})"
    lines["Person-time"] = f"{np.round(follow_up.person_time, 2):,.12g}"
    if follow_up.strata > 1:
        lines["Person-time"] += f", in {follow_up.strata:,} strata"
    lines["Ties"] = follow_up.ties.title()
    return lines


def _horizon(facts: FitFacts) -> dict[str, str]:
    period, at_risk = facts.period, facts.at_risk
    if period is None:
        return {"Horizon": "none"}
    if at_risk is None:
        return {"Horizon": f"{show(period.end)} after each subject's entry"}
    end = f"{show(period.end)}, with {at_risk.at_end:,.0f} at risk"
    if at_risk.at_start is None:
        return {"Horizon": end}
    lines = {"Horizon": f"from {show(period.start)}, with {at_risk.at_start:,.0f} at risk, to {end}"}
    if at_risk.past_start is not None:
        lines["Risk among"] = f"the {counted(at_risk.past_start, 'subject')} followed past {show(period.start)}"
    return lines


def _weights(sample: SampleFacts) -> str:
    if sample.weight_kind == "counts":
        return f"counts: {sample.rows:,} rows stand for {counted(sample.size, sample.noun)}"
    return f"sampling weights, summing to {sample.total_weight:,.10g}"
