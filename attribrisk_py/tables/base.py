"""What the tables of counts share: a design, notes, the checks of an estimate, and the summary."""

from collections.abc import Callable, Iterable, Mapping
from typing import Self, cast

import numpy as np

from attribrisk_py.aliases import Interval, StudyDesign
from attribrisk_py.arguments import DESIGNS
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, collect_notes, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import ShownAsSummary, Summary, figure
from attribrisk_py.tables.delta import FixedTotals

RARE_DISEASE = "Odds ratios stand in for risk ratios, which needs a rare disease."


class CountTable(ShownAsSummary):
    def __init__(self, design: StudyDesign) -> None:
        self.design = cast(StudyDesign, choose("design", design, DESIGNS))
        self._notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        raise NotImplementedError

    def _warn_if_sparse(self) -> None:
        """Warn of a level with too few cases or non-cases. Matched pairs have no such levels."""

    def _with_notes(self, notes: Iterable[str]) -> Self:
        """This table, with notes on the rows that it was counted from."""
        self._notes = tuple(dict.fromkeys(notes))
        return self

    @property
    def _design_notes(self) -> list[str]:
        return [RARE_DISEASE] if self.design == "case-control" else []

    def _fixed_totals(self, varmethod: str) -> FixedTotals:
        prospective = choose("varmethod", varmethod, ("delta", "prospective")) == "prospective"
        if self.design != "case-control":
            return "exposure" if prospective else "total"
        if prospective:
            raise AttribriskError(
                "The prospective variance takes the numbers exposed as fixed, and a case-control study fixes the "
                "numbers of cases and controls. Use varmethod='delta', or set design='cohort'."
            )
        return "outcome"

    def _estimate(
        self,
        name: str,
        value: float,
        variance: float,
        conf: float,
        ci: Interval | None,
        notes: Iterable[str] = (),
        *,
        fraction: bool = True,
    ) -> Estimate:
        with collect_notes() as doubts:
            self._check(name, np.array([value]), np.array([variance]), ci, fraction)
        se = float(np.sqrt(max(variance, 0.0)))
        return Estimate(
            float(value), se, name=name, conf=conf, ci=ci, fraction=fraction, notes=[*self._notes, *notes, *doubts]
        )

    def _check(self, name: str, values: Floats, variances: Floats, ci: Interval | None, fraction: bool = True) -> None:
        self._warn_if_sparse()
        if ci is not None:
            choose("ci", ci, intervals.FROM_SE if fraction else ["wald"])
        if not np.isfinite([values, variances]).all():
            raise AttribriskError(
                f"The {name} has no finite value: an empty cell (separation) puts a 0 in its denominator. "
                "Widen the exposure categories, or report another measure."
            )
        if np.any(variances < -1e-15):
            raise AttribriskError(f"The variance of the {name} came out negative: there are too few cases for it.")
        if fraction and np.any(values == 1):
            warn(
                f"The {name} is 1 because a cell is empty. Its standard error is then 0 and says nothing about its "
                "precision. Widen the exposure categories."
            )

    def _summary(
        self,
        title: str,
        facts: list[tuple[str, str]],
        measures: Mapping[str, Callable[[], Estimate]],
        notes: Iterable[str] = (),
    ) -> Summary:
        """Several measures side by side. A measure that is refused shows dashes, and a note gives the reason."""
        with collect_notes(silent=True) as shared:
            self._warn_if_sparse()
        rows, remarks = [], [*self._notes, *notes, *shared]
        for label, measure in measures.items():
            figures, doubts = _figures_and_doubts(measure)
            rows.append([label, *map(figure, figures)])
            remarks += [f"{label}: {text}" for text in doubts if text not in shared]
        facts = [("Design", self.design), *facts, ("Intervals", "on log(1 - AR) for fractions, Wald for differences")]
        return Summary.of(title, facts=facts, table=[Estimate(0.0)._header(), *rows], notes=remarks)


def _figures_and_doubts(measure: Callable[[], Estimate]) -> tuple[list[float], list[str]]:
    """A measure's estimate, standard error and limits, with its warnings and the reason for any that is absent."""
    with collect_notes(silent=True) as doubts:
        try:
            figures, reason = measure()._row()
        except AttribriskError as error:
            figures, reason = [np.nan] * 4, str(error)
    return figures, [text for text in (*doubts, reason) if text]


def at_risk(cases: Floats, non_cases: Floats, design: str) -> Floats:
    """The denominator of a group's odds (its controls) or of its risk (all its members)."""
    return non_cases if design == "case-control" else cases + non_cases


def averted(cells: Floats, design: str) -> Floats:
    """The cases of each exposed row beyond those expected at the odds or risk of the last row, the reference."""
    size = at_risk(cells[:, 0], cells[:, 1], design)
    return cells[:-1, 0] - size[:-1] * cells[-1, 0] / size[-1]
