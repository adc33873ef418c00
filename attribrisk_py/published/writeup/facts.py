"""The facts of a burden, from which the other files of this folder write its words."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from attribrisk_py.columns.variable_labels import Names, relabel
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.curves import Slope
from attribrisk_py.published.compute.exposure import Formula
from attribrisk_py.results.facts import Facts

_INPUTS = ("prevalences", "doses", "relative risks", "standard deviations")  # the first of `Inputs`


@dataclass(frozen=True)
class DrawFacts:
    count: int
    uncertain: tuple[str, ...]  # the kinds of input that were drawn
    risk_correlations: dict[float, list[Hashable]]  # the exposures whose log relative risks had each correlation
    pivoting: tuple[Hashable, ...]  # the exposures whose curves erred in opposite ways on the two sides of a reference
    correlated_prevalences: tuple[Hashable, ...]  # the exposures whose prevalences were drawn as from one sample
    cases_correlation: float | None  # None unless several numbers of cases were drawn


@dataclass(frozen=True, kw_only=True)
class BurdenFacts(Facts):
    strata: int
    strata_columns: tuple[str, ...]  # those that were summed over
    scope: dict[str, Hashable]  # the sex, age, area, disease or year that all strata have
    total: float | None  # of the column cases
    measure: str | None  # the label of what is counted
    are_rates: bool  # whether rates stood in for numbers of cases
    disease_column: str | None  # if there are several diseases
    formulas: dict[Formula, list[Hashable]]  # the exposures that use each
    communality: dict[Hashable, float]
    draws: DrawFacts | None  # None if nothing was drawn
    has_sampling_error: bool  # whether the interval holds that of a sample

    def relabelled(self, labels: Names) -> Self:
        communality: dict[Hashable, float] = {relabel(name, labels): x for name, x in self.communality.items()}
        return replace(super().relabelled(labels), communality=communality)

    @property
    def weights(self) -> str:
        """What the strata were weighted by."""
        return "rates" if self.are_rates else self.counted


def facts_of(assessment: Assessment, draws: int) -> BurdenFacts:
    """`draws` is the number behind the main interval, or 0."""
    strata, counted = assessment.strata, assessment.counted
    are_rates = counted is not None and counted.are_rates
    total = None if counted is None else float(counted.counts.value.sum())
    columns = () if counted is None else tuple(counted.table.telling_apart())
    formulas: dict[Formula, list[Hashable]] = {}
    for exposure in assessment.exposures:
        for formula in dict.fromkeys(exposure.formulas):
            formulas.setdefault(formula, []).append(exposure.name)
    return BurdenFacts(
        exposures=tuple(change.label for change in assessment.changes),
        target=tuple(change.wording for change in assessment.changes),
        population_cases=None if are_rates else total,
        total=total,
        population=assessment.population,
        has_sampling_error=assessment.population is not None and assessment.call.nsim != 0,
        strata=strata.count,
        strata_columns=columns,
        scope={role: own.values[0] for x, role in strata.roles.items() if len((own := strata.labels[x]).values) == 1},
        counted=assessment.what_is_counted,
        measure=None if counted is None else counted.measure,
        are_rates=are_rates,
        disease_column=None if are_rates else _disease_column(assessment, columns),
        formulas=formulas,
        communality=dict(assessment.call.communality or {}),
        draws=_draws(assessment, draws) if draws else None,
    )


def _disease_column(assessment: Assessment, columns: tuple[str, ...]) -> str | None:
    """The column that is named as the disease, or else one such as site, by which only the relative risks differ."""
    strata = assessment.strata
    if "disease" in strata.roles.values():
        return next((column for column in columns if strata.roles.get(column) == "disease"), None)
    of_risks = (
        strata.links(strata.risks).keys() - strata.links(strata.prevalence).keys() - {*strata.roles, *assessment.linked}
    )
    return next((column for column in columns if column in of_risks), None)


def _draws(assessment: Assessment, count: int) -> DrawFacts:
    exposures = assessment.exposures
    uncertain = [name for j, name in enumerate(_INPUTS) if any(each.inputs[j].values.size for each in exposures)]
    slopes = [(each.inputs.edge.values, x) for each in exposures for x in each.curves if isinstance(x, Slope)]
    drawn_edges = (slope for edges, slope in slopes if edges.varies[slope.rows].any())
    uncertain += dict.fromkeys("optima" if slope.is_protective else "thresholds" for slope in drawn_edges)
    if assessment.cases.size:
        uncertain.append(assessment.what_is_counted)
    risk_correlations: dict[float, list[Hashable]] = {}
    correlated_prevalences = []
    for exposure in exposures:
        risks = exposure.inputs.rr
        if risks.values.is_correlated:
            for value in np.unique(np.abs(np.asarray(risks.correlation))[risks.values.varies]).tolist():
                risk_correlations.setdefault(value, []).append(exposure.name)
        if exposure.inputs.share.values.is_correlated:
            correlated_prevalences.append(exposure.name)
    of_cases = assessment.call.cases_correlation if assessment.cases.varies.sum() > 1 else None
    pivoting = tuple(each.name for each in exposures if np.min(each.inputs.rr.correlation) < 0)
    return DrawFacts(count, tuple(uncertain), risk_correlations, pivoting, tuple(correlated_prevalences), of_cases)
