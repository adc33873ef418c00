"""The labelled lines at the top of a burden's summary, which are also `Burden.details`."""

from attribrisk_py.errors import listing, show
from attribrisk_py.published.writeup.facts import BurdenFacts, DrawFacts
from attribrisk_py.reports.formatting import joined

_FORMULAS = {
    "levin": "Levin's",
    "miettinen": "Miettinen's",
    "miettinen from crude_rr": "Miettinen's, with the cases' prevalence from crude_rr",
}


def details(facts: BurdenFacts) -> dict[str, str]:
    draws = facts.draws
    lines = {
        "Exposures": ", ".join(map(str, facts.exposures)),
        "Strata": _strata(facts),
        "Scope": scope(facts),
        "Measure": facts.measure or "",
        "Cases": "" if facts.total is None else f"{facts.total:,.10g}",
        **({} if facts.population is None else facts.population.details()),
        "Formula": _formulas(facts),
        "Target": "; ".join(wording.full for wording in facts.target),
        "Communality": communality(facts),
        "Draws": "none" if draws is None else f"{draws.count:,}, of the {joined(draws.uncertain)}",
        "Correlation": "" if draws is None else correlations(draws),
        "Sample's error": facts.population.variance_in_brief if facts.population and facts.has_sampling_error else "",
    }
    return {label: text for label, text in lines.items() if text}


def scope(facts: BurdenFacts) -> str:
    return ", ".join(f"{role} {show(label)}" for role, label in facts.scope.items())


def communality(facts: BurdenFacts) -> str:
    return "; ".join(f"{name} {share:g}" for name, share in facts.communality.items())


def correlations(draws: DrawFacts) -> str:
    """Empty if all inputs were drawn independently."""
    parts = [
        f"{value:g} between the log relative risks of {listing(names)}"
        for value, names in draws.risk_correlations.items()
    ]
    if draws.pivoting:
        parts.append(f"-1 between the two sides of the reference dose of {listing(draws.pivoting)}")
    if draws.correlated_prevalences:
        parts.append(f"that of one sample between the prevalences of {listing(draws.correlated_prevalences)}")
    if draws.cases_correlation:
        parts.append(f"{draws.cases_correlation:g} between the strata's counts")
    return "; ".join(parts)


def _strata(facts: BurdenFacts) -> str:
    if facts.strata_columns:
        return f"{facts.strata:,}, by {', '.join(facts.strata_columns)}"
    return f"{facts.strata:,}"


def _formulas(facts: BurdenFacts) -> str:
    if facts.population is not None:
        crude = ", with the cases' exposures from crude_rr" if "miettinen from crude_rr" in facts.formulas else ""
        return f"the mean of each person's own relative risk, at the target and as observed{crude}"
    if len(facts.formulas) == 1:
        [formula] = facts.formulas
        return _FORMULAS[formula]
    return "; ".join(f"{_FORMULAS[formula]} for {listing(names)}" for formula, names in facts.formulas.items())
