"""An analysis in words, and the doubts that its result should raise."""

from dataclasses import replace

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, counted, listing, show, warn
from attribrisk_py.regression import lack_of_fit, windows
from attribrisk_py.regression.analysis import Analysis, Answer
from attribrisk_py.regression.doubts import default_reference, grouped, person_time
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.study import Study
from attribrisk_py.targets.changes import Change, target_in_words


def facts(analysis: Analysis, answer: Answer) -> dict[str, str]:
    request, study = analysis.request, analysis.study
    units, matched = study.sampling.units, study.sampling.sets is not None
    design = [study.sampling.design.name]
    if units.name != "subjects" and units.supplied is None:
        design.append(f"{'survey of ' * units.is_survey}{units.count.sum():,.0f} {units.name}")
    if units.is_survey:
        design.append(f"{len(units.stratum_sizes):,} strata" if units.supplied is None else "survey with replicates")
    if request.sampling_strata is not None:
        design.append(f"controls sampled in {len(units.stratum_sizes) - 1:,} strata")
    if request.prevalence is not None:
        design.append(f"population prevalence {request.prevalence:g}")
    subjects, cases = study.sampling.subjects[study.sampling.each_once].sum(), study.sampling.subjects @ study.y
    lines = {
        "Design": ", ".join(design),
        "Model": f"{'conditional ' * matched}{analysis.family.title}: {study.formula.text}",
        "Rows" if study.sampling.is_aggregated else "Subjects": (
            f"{subjects:,.0f}, with {cases:,.0f} {'events' if study.y.max() > 1 or study.follow_up else 'cases'} "
            f"({study.case_definition})"
        ),
    }
    if study.follow_up is not None:
        lines |= _follow_up(analysis, study.follow_up)
    if study.sampling.weight_kind == "counts":
        lines["Weights"] = f"counts: {len(study.y):,} rows stand for {subjects:,.0f} subjects"
    elif study.sampling.weight_kind:
        lines["Weights"] = f"sampling weights, summing to {study.sampling.weight.sum():,.10g}"
    dropped = []
    if study.dropped:
        where = ", ".join(f"{name} {count:,}" for name, count in study.missing.items())
        dropped.append(f"{study.dropped:,} rows with missing values ({where})")
    if study.empty:
        dropped.append(f"{study.empty:,} rows of zero length")
    if request.subset is not None and (outside := int(np.sum(~request.subset))):
        dropped.append(f"{outside:,} rows outside the subset")
    return lines | {
        "Dropped": "; ".join(dropped) or "no rows",
        "Target": "; ".join(change.words for change in analysis.changes),
        "Estimator": _estimator(analysis),
        "Variance": answer.method,
    }


def _follow_up(analysis: Analysis, follow_up: FollowUp) -> dict[str, str]:
    study, window, subjects = analysis.study, analysis.window, analysis.study.sampling.subjects
    counts = np.bincount(follow_up.status, subjects, len(follow_up.causes) + 1)
    lines = {}
    if len(follow_up.causes) > 1:
        others = ", ".join(
            f"{cause} {count:,.0f}" for cause, count in zip(follow_up.causes[1:], counts[2:], strict=True)
        )
        lines["Events"] = f"{follow_up.causes[0]} {counts[1]:,.0f}; competing: {others}"
        lines["Censored"] = f"{counts[0]:,.0f}" + f" ({listing(follow_up.censored)})" * bool(counts[0])
    strata = f", in {len(follow_up.stratum_names):,} strata" * (len(follow_up.stratum_names) > 1)
    lines["Person-time"] = f"{np.round(subjects @ follow_up.durations, 2):,.12g}{strata}"
    lines["Ties"] = (analysis.request.ties or "efron").title()
    if window is None:
        return lines | {"Horizon": "none"}
    if window.is_from_entry:
        return lines | {"Horizon": f"{show(window.end)} after each subject's entry"}
    lines["Horizon"] = f"{show(window.end)}, with {windows.at_risk(study, window.end).sum():,.0f} at risk"
    if window.start is not None:
        start, at_start = show(window.start), windows.at_risk(study, window.start, just_after=True).sum()
        lines["Horizon"] = f"from {start}, with {at_start:,.0f} at risk, to {lines['Horizon']}"
        lines["Risk among"] = f"the {counted(subjects[window.members(study)].sum(), 'subject')} followed past {start}"
    return lines


def _estimator(analysis: Analysis) -> str:
    if analysis.study.follow_up is None:
        return analysis.estimator.name
    return "standardised risks by the horizon" if analysis.window else "Bruzzi, over the events, with hazard ratios"


def question(analysis: Analysis) -> dict[str, str]:
    """What the analyses of several imputations must have in common."""
    formula = analysis.study.formula
    terms = (":".join(sorted(formula.variables[i].text for i in term)) for term in formula.terms)
    changes = [_whatever_the_data(change, analysis.study) for change in analysis.changes]
    return {
        "response": formula.response.text,
        "model": f"{analysis.family.title}: {' + '.join(sorted(terms))}",
        "target": target_in_words(sorted(changes, key=lambda change: change.words)),
        "design": analysis.study.sampling.design.name,
        "estimator": _estimator(analysis),
        "horizon": str(analysis.request.horizon),
        "cause": str(analysis.request.cause),
    }


def _whatever_the_data(change: Change, study: Study) -> Change:
    """The bands of cut(x, 3) have other limits in each imputation, and the first is the same target in all."""
    if change.default_of is None or change.columns:
        return change
    variable = study.variables[change.default_of]
    if variable.levels is None or variable.empty_reference is not None:
        return change
    return replace(change, words=f"{variable.name} set to its reference")


def check_answer(answer: Answer, fraction: bool) -> None:
    """Fractions at the edge of their range, where a standard error means nothing."""
    if not fraction:
        return
    if np.abs(answer.estimate).max() > 1e6:
        raise AttribriskError(
            "The attributable risk has no meaningful finite value: the target would multiply the cases more than a "
            "millionfold, through separation or extrapolation. Choose a target within the data, or merge sparse levels."
        )
    if (whole := np.abs(answer.estimate - 1) < 1e-7).any():
        answer.estimate[whole] = 1.0
        warn(
            "An attributable risk is 1 because no cases are expected at the target (separation, or extrapolation). Its "
            "standard error is then near 0 and says nothing about its precision. Widen the reference category."
        )


def check_result(analysis: Analysis, answer: Answer) -> None:
    default_reference.check(analysis)
    if analysis.study.formula.response.function == "cbind":
        grouped.check_second_column(analysis.study, _fitted_risks(analysis))
    if analysis.family.counts_events:
        person_time.check(analysis.study, analysis.layout)
    if analysis.study.sampling.is_aggregated and answer.method != "none":
        lack_of_fit.check_dispersion(analysis)


def _fitted_risks(analysis: Analysis) -> Floats:
    """For each analysed row. Matched sets have no fitted risks, so each set's share of cases stands in."""
    study, layout = analysis.study, analysis.layout
    if (sets := study.sampling.sets) is not None:
        return (np.bincount(sets, study.y) / np.bincount(sets))[sets]
    eta = layout.predictor.eta(analysis.fit.beta[None])[0]
    return np.minimum(analysis.family.mean(eta), 1.0)[layout.patterns.of_row]
