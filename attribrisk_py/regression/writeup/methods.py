"""The methods paragraph of one analysis."""

from attribrisk_py.errors import counted, show
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimators.formulas import FittedCases
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import joined
from attribrisk_py.targets.changes import target_in_words
from attribrisk_py.variance.bootstrap import Bootstrap
from attribrisk_py.variance.delta import Delta, NoVariance, Prospective
from attribrisk_py.variance.sandwich import Sandwich

_INTERVALS = {
    "log": ("were formed on the scale of log(1 - AR)", "Walter"),
    "wald": ("are Wald intervals", ""),
    "logit": ("were formed on the logit scale", "Leung"),
    "percentile": ("are percentiles of the bootstrap replicates", ""),
    "basic": ("are basic bootstrap intervals", ""),
    "bca": ("are bias-corrected and accelerated bootstrap intervals", "Efron"),
    "simulation": ("are percentiles of the estimate over simulated draws of the coefficients and exposures", ""),
}


def paragraph(analysis: Analysis, result: Estimate, variance: str, has_shares: bool, cite: Citations) -> str:
    """`variance` is the engine's own description."""
    sentences = [_sample(analysis), _model(analysis, cite), _estimator(analysis, cite)]
    if has_shares:
        sentences.append(f"Each exposure's share is its gain averaged over all orders of removal {cite('Eide')}.")
    return " ".join([*sentences, _uncertainty(analysis, result, variance, cite)])


def window_in_words(analysis: Analysis) -> str:
    window = analysis.window
    if window is None:
        return ""
    if window.is_from_entry:
        return f" within a time of {show(window.end)} from entry"
    if window.start is None:
        return f" by time {show(window.end)}"
    return f" from time {show(window.start)} to {show(window.end)}"


def _sample(analysis: Analysis) -> str:
    study, sampling = analysis.study, analysis.study.sampling
    units, design = sampling.units, sampling.design
    size = counted(sampling.subjects[sampling.each_once].sum(), "cell" if sampling.is_aggregated else "subject")
    cases = counted(float(sampling.subjects @ study.y), "event" if study.follow_up or study.y.max() > 1 else "case")
    text = f"We analysed {size}{' of person-time' * sampling.is_aggregated} with {cases} from a {design.name} study"
    if sampling.sets is not None and units.name != "matched sets":
        text += " with matched sets"
    if units.is_survey:
        text += ", allowing for the survey's design"
    elif units.name != "subjects":
        text += f", in {units.count.sum():,.0f} {units.name}"
    text += ", with sampling weights" * (sampling.weight_kind == "sampling" and not units.is_survey)
    text += ", with controls sampled within strata" * (design.sampling_strata is not None)
    subset = analysis.request.subset
    left_out = {
        "outside the chosen subset": 0 if subset is None else int((~subset).sum()),
        "with missing values": study.dropped,
        "with no time at risk": study.empty,
    }
    parts = [f"{counted(count, 'row')} {why}" for why, count in left_out.items() if count]
    return text + (f". We left out {joined(parts)}." if parts else ".")


def _model(analysis: Analysis, cite: Citations) -> str:
    study, family, formula = analysis.study, analysis.family, analysis.study.formula
    terms = joined([" by ".join(formula.variables[i].text for i in term) for term in formula.terms])
    text = f"We fitted {'a conditional ' if study.sampling.sets is not None else 'an ' if family.has_excess else 'a '}"
    text += f"{family.described(cite)}, with the term{'s' * (len(formula.terms) > 1)} {terms}"
    text += "".join(f", and the offset {each.text}" for each in formula.offsets)
    if (follow_up := study.follow_up) is None:
        return f"{text}."
    if formula.strata:
        text += f", and a baseline hazard for each level of {joined([each.text for each in formula.strata])}"
    text += ". Rows were at risk only after their time of entry." if follow_up.entry is not None else "."
    if len(follow_up.causes) > 1:
        others = joined([show(cause) for cause in follow_up.causes[1:]])
        treated = "had models of their own, with the same terms and target" if analysis.window else "ended follow-up"
        text += f" The event of interest was {show(follow_up.causes[0])}. Competing events ({others}) {treated}."
    return text


def _estimator(analysis: Analysis, cite: Citations) -> str:
    sampling, ratio = analysis.study.sampling, analysis.ratio_name
    target = f"The target was {target_in_words(analysis.changes, joined)}."
    lead = f"{target} The attributable risk (AR)"
    if (window := analysis.window) is not None:
        text = (
            f"{lead} is one minus the ratio of the mean fitted risk{window_in_words(analysis)} at the target to that "
            f"as observed {cite('Chen')}."
        )
        if window.start is not None:
            whom = counted(sampling.subjects[window.members(analysis.study)].sum(), "subject")
            text += f" The means are over the {whom} followed past time {show(window.start)}, when the target begins."
        return f"{text} It assumes proportional hazards, and censoring that is independent given the terms."
    if analysis.estimator.cases_only:
        rare = ", which needs a rare disease" * (ratio == "odds ratio")
        return f"{lead} was estimated from the cases' exposures and their fitted {ratio}s {cite('Bruzzi')}{rare}."
    if isinstance(analysis.estimator, FittedCases):
        return f"{lead} was estimated from fitted cases and odds ratios {cite('Greenland')}, for a rare disease."
    text = f"{lead} is one minus the ratio of the cases expected at the target to those expected as observed"
    text += f" {cite('Greenland')}."
    if (prevalence := sampling.design.prevalence) is not None:
        how = (
            "each case stood for the inverse of its fitted risk"
            if sampling.controls_are_matched
            else "cases and controls were weighted to it"
        )
        text += f" The intercept was set to give a known prevalence of {prevalence:g}, and {how}."
    return text


def _uncertainty(analysis: Analysis, result: Estimate, variance: str, cite: Citations) -> str:
    engine, is_survey = analysis.engine, analysis.study.sampling.units.is_survey
    if isinstance(engine, NoVariance):
        return "No standard error was computed."
    if isinstance(engine, Delta):
        source = f"the delta method {cite('Benichou' if analysis.study.sampling.design.by_outcome else 'Basu')}"
    elif isinstance(engine, Sandwich):
        source = f"linearisation (the sandwich) over {analysis.study.sampling.units.name} {cite('Binder')}"
        source += ", with the uncertainty of the baseline hazard" * (analysis.window is not None)
    elif isinstance(engine, Prospective):
        source = "the delta method, with the distribution of the exposures and other terms taken as known"
    else:
        method, _, detail = variance.partition(", ")
        is_rescaled = isinstance(engine, Bootstrap) and is_survey
        source = f"the {method}{f' ({detail})' * bool(detail)}" + (f" {cite('Rao')}" if is_rescaled else "")
    how, work = _INTERVALS[result.ci]
    student = f", with Student's t on {result.df:,.4g} degrees of freedom" * (
        result.df < float("inf") and result.ci in ("log", "wald", "logit")
    )
    return (
        f"Standard errors came from {source}. The {100 * result.conf:g}% confidence intervals for the AR {how}"
        f"{f' {cite(work)}' if work else ''}{student}. Those for the {analysis.ratio_name}s are Wald intervals."
    )
