"""Time to an event: a Cox model for each kind of event, all with the same terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import Patterns
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.formulas import Bruzzi, Estimator
from attribrisk_py.families.family import Family
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.formula.parse import Formula
from attribrisk_py.models.arrangement import Arrangement, design_rows, rough_size, weigh
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.study import follow_up
from attribrisk_py.study.rows import Evaluated, Observed, Source
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.study import Study


@dataclass(frozen=True)
class Cox(Family):
    cause: Any
    ties: str
    censored: Any

    name, title, ratio = "cox", "Cox", "hazard ratio"
    counts_non_cases, has_intercept = False, False

    def observe(self, source: Source, formula: Formula, found: Evaluated) -> Observed:
        moving = {label for i in formula.exposures for label in formula.variables[i].columns}
        if shared := [label for each in formula.strata for label in each.columns if label in moving]:
            raise AttribriskError(
                f"{shared[0]} is both an exposure and in strata(), which gives it no hazard ratio: its effect is not "
                "estimable. Take it out of strata()."
            )
        return follow_up.observe(source, formula, found, self.cause, self.censored)

    def check(self, design: Design) -> None:
        if design.name != "cohort":
            raise AttribriskError(
                f"Surv() means a cohort, not a {design.name} design. Leave out design=. For a case-cohort sample give "
                "its weights; for a nested case-control study use a 0/1 response and strata()."
            )

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        assert study.follow_up is not None
        each, stratum = np.arange(len(study.y)), study.follow_up.stratum
        rows, (credit, weights) = design_rows(study, coding, each), weigh(study.sampling, each)
        uncentred, sizes = rough_size(rows.x), np.bincount(stratum)
        # A stratum's baseline hazard absorbs whatever is constant within it.
        for column in rows.x.T:
            column -= column.mean() if len(sizes) == 1 else (np.bincount(stratum, column) / sizes)[stratum]
        if rows.offset is not None:
            rows.offset = rows.offset - (np.bincount(stratum, rows.offset) / sizes)[stratum]
        likelihood = self.likelihood_of(study, 1, weights)
        return Arrangement(Patterns(each, each), rows, rows, likelihood, each, credit, weights, weights, uncentred)

    def likelihood_of(self, study: Study, status: int, weights: Floats) -> PartialLikelihood:
        assert study.follow_up is not None
        copies = np.array(study.sampling.subjects) if self.ties == "efron" else None
        return PartialLikelihood(study.follow_up, status, weights, copies)

    def described(self, cite: Callable[..., str]) -> str:
        return f"Cox model {cite('Cox')}, handling ties by {self.ties.title()}'s method"

    def estimator(self, study: Study, asked: str | None) -> Estimator:
        """With no horizon. With one, the risks come from `estimators/horizon.py`."""
        return Bruzzi()
