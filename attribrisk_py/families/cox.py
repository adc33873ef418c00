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
from attribrisk_py.models.likelihood_groups import Arrangement, design_rows, rough_size, weigh
from attribrisk_py.models.partial import PartialLikelihood
from attribrisk_py.study import follow_up
from attribrisk_py.study.rows import Evaluated, Observed, Source
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.study import Study


@dataclass(frozen=True)
class Cox(Family):
    """The family of a Surv() response. Its fields are the arguments of attribrisk() with the same names."""

    cause: Any
    ties: str
    censored: Any

    name, title, ratio = "cox", "Cox", "hazard ratio"
    counts_non_cases, has_intercept = False, False

    def observe(self, source: Source, formula: Formula, evaluated: Evaluated) -> Observed:
        moving = formula.exposure_columns
        if shared := [label for expression in formula.strata for label in expression.columns if label in moving]:
            raise AttribriskError(
                f"{shared[0]} is both an exposure and in strata(), which gives it no hazard ratio: its effect is not "
                "estimable. Take it out of strata()."
            )
        return follow_up.observe(source, formula, evaluated, self.cause, self.censored)

    def check(self, design: Design) -> None:
        if design.name != "cohort":
            raise AttribriskError(
                f"Surv() means a cohort, not a {design.name} design. Leave out design=. For a case-cohort sample give "
                "its weights; for a nested case-control study use a 0/1 response and strata()."
            )

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        assert study.follow_up is not None
        every_row = np.arange(len(study.y))  # rows have times of their own, so none are merged
        rows = design_rows(study, coding, every_row)
        credit, weights = weigh(study.sampling, every_row)
        uncentred = rough_size(rows.x)
        # A stratum's baseline hazard absorbs whatever is constant within it, so the columns are centred there.
        stratum = study.follow_up.stratum
        sizes = np.bincount(stratum)
        for column in rows.x.T:
            column -= column.mean() if len(sizes) == 1 else (np.bincount(stratum, column) / sizes)[stratum]
        if rows.offset is not None:
            rows.offset = rows.offset - (np.bincount(stratum, rows.offset) / sizes)[stratum]
        return Arrangement(
            patterns=Patterns(every_row, every_row),
            subjects=rows,
            terms=rows,
            likelihood=self.likelihood_of(study, 1, weights),
            group=every_row,
            credit=credit,
            weights=weights,
            informative=weights,
            uncentred=uncentred,
        )

    def likelihood_of(self, study: Study, status: int, weights: Floats) -> PartialLikelihood:
        """The likelihood of one kind of event. Status 1 is the disease, and higher ones are competing causes."""
        assert study.follow_up is not None
        copies = np.array(study.sampling.subjects) if self.ties == "efron" else None
        return PartialLikelihood(study.follow_up, status, weights, copies)

    def described(self, cite: Callable[..., str]) -> str:
        return f"Cox model {cite('Cox')}, handling ties by {self.ties.title()}'s method"

    def estimator(self, study: Study, asked: str | None) -> Estimator:
        """The estimator when there is no horizon. With one, the risks come from `estimators/horizon.py`."""
        return Bruzzi()
