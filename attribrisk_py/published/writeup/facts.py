"""The facts of a burden, from which the other files of this folder write its words."""

from collections.abc import Hashable
from dataclasses import dataclass

from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.exposure import Formula
from attribrisk_py.results.facts import Facts

_INPUTS = ("prevalences", "doses", "relative risks")  # in the order of `Exposure.inputs`


@dataclass(frozen=True)
class DrawFacts:
    count: int
    uncertain: tuple[str, ...]  # the kinds of input that were drawn
    risk_correlations: dict[float, list[Hashable]]  # the exposures whose log relative risks had each correlation
    correlated_prevalences: tuple[Hashable, ...]  # the exposures whose prevalences were drawn as from one sample


@dataclass(frozen=True, kw_only=True)
class BurdenFacts(Facts):
    strata: int
    strata_columns: tuple[str, ...]
    formulas: dict[Formula, list[Hashable]]  # the exposures that use each
    communality: dict[Hashable, float]
    draws: DrawFacts | None  # None if there is no interval


def facts_of(assessment: Assessment, draws: int) -> BurdenFacts:
    """`draws` is the number behind the main interval, or 0."""
    strata = assessment.strata
    formulas: dict[Formula, list[Hashable]] = {}
    for exposure in assessment.exposures:
        for formula in dict.fromkeys(exposure.formulas):
            formulas.setdefault(formula, []).append(exposure.name)
    return BurdenFacts(
        exposures=tuple(change.label for change in assessment.changes),
        target=tuple(change.wording for change in assessment.changes),
        population_cases=None if strata.cases is None else float(assessment.cases.figures.value.sum()),
        strata=strata.count,
        strata_columns=tuple(strata.columns),
        formulas=formulas,
        communality=dict(assessment.call.communality or {}),
        draws=_draws(assessment, draws) if draws else None,
    )


def _draws(assessment: Assessment, count: int) -> DrawFacts:
    exposures = assessment.exposures
    uncertain = [name for j, name in enumerate(_INPUTS) if any(each.inputs[j].values.size for each in exposures)]
    if assessment.cases.size:
        uncertain.append("cases")
    risk_correlations: dict[float, list[Hashable]] = {}
    correlated_prevalences = []
    for exposure in exposures:
        prevalences, _, risks = exposure.inputs
        if risks.values.is_correlated:
            risk_correlations.setdefault(assessment.call.rr_correlation[exposure.name], []).append(exposure.name)
        if prevalences.values.is_correlated:
            correlated_prevalences.append(exposure.name)
    return DrawFacts(count, tuple(uncertain), risk_correlations, tuple(correlated_prevalences))
