"""What the table classes share: a design, notes, and how they report."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from attribrisk_py.arguments import DESIGNS
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, collect_notes, warn
from attribrisk_py.estimates import intervals
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import Summary, figure
from attribrisk_py.tables import penalised
from attribrisk_py.tables.counts import Tally

RARE_DISEASE = "Odds ratios stand in for risk ratios, which needs a rare disease."


class CountTable:
    def __init__(self, design: str) -> None:
        self.design = choose("design", design, DESIGNS)
        self._notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        raise NotImplementedError

    def _by_level(self) -> tuple[Floats, Sequence[Hashable] | None] | None:
        """The arguments of `penalised.warn_if_sparse`."""
        return None

    def _counted(self, tally: Tally, notes: Iterable[str] = ()) -> Self:
        """This table, with what its reader should know about the rows behind it."""
        self._notes = tuple(dict.fromkeys([*tally.notes, *notes]))
        return self

    def _fixed_totals(self, varmethod: str) -> str:
        """Which totals the sampling fixed, for `delta.covariance`."""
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
        ci: str | None,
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

    def _check(self, name: str, values: Any, variances: Any, ci: str | None, fraction: bool = True) -> None:
        if (cells := self._by_level()) is not None:
            penalised.warn_if_sparse(*cells)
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

    def _report(
        self,
        title: str,
        facts: list[tuple[str, str]],
        measures: Mapping[str, Callable[[], Estimate]],
        notes: Iterable[str] = (),
    ) -> Summary:
        """Several measures side by side. One that is refused shows its reason."""
        with collect_notes(silent=True) as shared:
            if (cells := self._by_level()) is not None:
                penalised.warn_if_sparse(*cells)
        rows, remarks = [], [*self._notes, *notes, *shared]
        for label, measure in measures.items():
            row, reason = [np.nan] * 4, ""
            with collect_notes(silent=True) as doubts:
                try:
                    row, reason = measure()._row()
                except AttribriskError as error:
                    reason = str(error)
            rows.append([label, *map(figure, row)])
            remarks += [f"{label}: {text}" for text in [*doubts, reason] if text and text not in shared]
        facts = [("Design", self.design), *facts, ("Intervals", "on log(1 - AR) for fractions, Wald for differences")]
        return Summary.of(title, facts=facts, table=[Estimate(0.0)._header(), *rows], notes=remarks)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def at_risk(cases: Any, non_cases: Any, design: str) -> Any:
    """What the cases of a group are set against: its controls, or all its members."""
    return non_cases if design == "case-control" else cases + non_cases


def averted(cells: Any, design: str) -> Any:
    """The cases of each exposed row beyond those expected at the odds or risk of the last row."""
    size = at_risk(cells[:, 0], cells[:, 1], design)
    return cells[:-1, 0] - size[:-1] * cells[-1, 0] / size[-1]
