"""What the analyses of several imputations must have in common. `pool` warns of any topic on which they differ."""

from collections.abc import Iterable

from attribrisk_py.formula.parse import Formula
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.writeup.facts import FitFacts
from attribrisk_py.study.study import Study
from attribrisk_py.targets.changes import Wording
from attribrisk_py.targets.row_changes import RowChange


def topics(analysis: Analysis, facts: FitFacts) -> dict[str, str]:
    """Results of earlier releases hold these words, and can be pooled with today's, so the words must not change."""
    target = [_in_any_imputation(change, analysis.study) for change in analysis.changes]
    return {
        "response": analysis.study.formula.response.text,
        "model": f"{facts.model.family.title}: {_in_any_order(facts.model.terms)}",
        "target": "; ".join(wording.brief for wording in sorted(target, key=lambda wording: wording.full)),
        "design": facts.sample.design,
        "estimator": _estimator(facts) + (", in a sample" if facts.population else ""),
        "horizon": str(analysis.request.horizon),
        "cause": str(analysis.request.cause),
        "graph": "; ".join(sorted(map(_of_mediator, analysis.study.formula.mediators))) or "no mediators",
    }


def _of_mediator(formula: Formula) -> str:
    return f"{formula.response.text} ~ {_in_any_order(formula.written_terms)}"


def _in_any_order(terms: Iterable[Iterable[str]]) -> str:
    return " + ".join(sorted(":".join(sorted(term)) for term in terms))


def _estimator(facts: FitFacts) -> str:
    """The summary says the same today, and is free to change."""
    if facts.estimator == "risks by a horizon":
        return "standardised risks by the horizon"
    if facts.share_of == "hazard":
        return "Bruzzi, over the events, with hazard ratios"
    return facts.estimator_name


def _in_any_imputation(change: RowChange, study: Study) -> Wording:
    """The first band of cut(x, 3) has other limits in each imputation, yet it is the same target in all."""
    if change.default_of is None or change.columns:
        return change.wording
    variable = study.variables[change.default_of]
    if variable.levels is None or variable.empty_reference is not None:
        return change.wording
    return Wording.of(variable.name, "set to its reference")
