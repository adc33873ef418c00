"""Matched case-control pairs."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import AttribriskError, choose, collect_notes, note, warn
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import common_ratio, counts, penalised
from attribrisk_py.tables.base import RARE_DISEASE, CountTable
from attribrisk_py.tables.counts import count_rows

_LAYOUT = "[[both exposed, only the case], [only the control, neither]]"
# Each kind of pair as a stratum of two subjects.
_KINDS = np.array([[[1, 1], [0, 0]], [[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, 0], [1, 1]]], dtype=float)


@public
class MatchedPairs(CountTable):
    """Numbers of pairs, by the exposure of the case (rows) and of the control (columns).

    Parameters
    ----------
    table
        ``[[both exposed, only the case], [only the control, neither]]``.
    """

    def __init__(self, table: ArrayLike) -> None:
        super().__init__("case-control")
        with collect_notes() as notes:
            self.table = counts.as_2x2(table, "The table of pairs", _LAYOUT)
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Any,
        outcome: Hashable,
        exposure: Hashable,
        strata: Any,
        *,
        weights: Any = None,
        counts: bool | None = None,
        reference: Any = None,
    ) -> Self:
        """Count the pairs in a table of subjects. `strata` names the pair, and a count in `weights` repeats it."""
        with collect_notes() as notes:
            sets = tally = count_rows(data, outcome, exposure, strata, weights, reference, counts, binary=True)
            if weights is not None:
                once = _presence(data, strata, weights)
                sets = count_rows(data, outcome, exposure, strata, once, reference, True, binary=True)
            members = sets.counts.sum(axis=1)
            if members.max() > 1:
                raise AttribriskError(
                    "Some sets have several cases or several controls, so they are not pairs. "
                    "Use ar.StratifiedTable.from_data(), or strata() in ar.attribrisk()."
                )
            whole = members.all(axis=1)
            if not whole.all():
                note(f"{np.sum(~whole):,} pairs that lack a case or a control were dropped.")
        cases, controls = tally.counts[whole, ::-1, 0], sets.counts[whole, ::-1, 1]
        return cls(cases.T @ controls)._counted(tally, notes)

    def attributable_risk(
        self, varmethod: str = "kuritz-landis", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """The estimate of Kuritz and Landis (1987), with their variance or "greenland".

        With few discordant pairs, use `penalty="firth"`.
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "kuritz-landis"):
            return penalised.pairs(self.table, conf, ci, self._notes)
        copies = self.table.ravel()
        varmethod = choose("varmethod", varmethod, ("kuritz-landis", "greenland"))
        inverse = common_ratio.odds_ratio(_KINDS, copies)
        with collect_notes() as notes:
            if inverse.value == 0:
                warn(
                    "In no pair is only the control exposed, so the odds ratio is infinite and the standard error "
                    "too small. Use penalty='firth'."
                )
            elif min(copies[1:3]) < penalised.FEWEST:
                warn(
                    f"Only the case is exposed in {copies[1]:,.0f} pairs, and only the control in {copies[2]:,.0f}. "
                    "That is too few for the interval, which may be far too narrow. Use penalty='firth'."
                )
        if varmethod == "greenland":
            value, variance = common_ratio.greenland(_KINDS, copies, inverse)
        else:
            value, variance = common_ratio.kuritz_landis(_KINDS, copies, common_ratio.odds_terms, "sets")
        return self._estimate("attributable risk", value, variance, conf, ci, notes)

    def summary(self) -> Summary:
        """The pairs and their attributable risk."""
        (both, case), (control, neither) = self.table
        exposed = (
            f"both {both:,.0f}, only the case {case:,.0f}, only the control {control:,.0f}, neither {neither:,.0f}"
        )
        facts = [("Pairs", f"{self.table.sum():,.0f}"), ("Exposed", exposed)]
        return self._report("Matched pairs", facts, {"attributable risk": self.attributable_risk}, [RARE_DISEASE])


def _presence(data: Any, strata: Any, weights: Any) -> Any:
    """Weights that count each listed subject once."""
    frame = user_data.as_frame(data)
    weight = dtypes.as_numbers(user_data.per_row(frame, weights, "weights"), "weights")
    if varies_within(
        np.nan_to_num(weight), distinct(user_data.per_row_labels(frame, strata, "strata"), len(frame)).of_row
    ):
        raise AttribriskError(
            "The weights vary within a pair. A count repeats the whole pair, so give both rows the same."
        )
    return np.sign(weight)
