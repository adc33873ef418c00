"""Matched case-control pairs."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py.aliases import Column, Columns, Data, Interval
from attribrisk_py.arrays import Floats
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
    """Matched case-control pairs, counted by the exposure of the case (rows) and of the control (columns).

    Parameters
    ----------
    table
        The numbers of pairs, as ``[[both exposed, only the case], [only the control, neither]]``.

    Attributes
    ----------
    table
        The counts, as an array in that order.
    design
        Always "case-control".

    Examples
    --------
    >>> import attribrisk_py as ar

    Breast cancer and alcohol in 1,490 pairs (Coughlin, Benichou and Weed 1994):

    >>> table = ar.MatchedPairs([[581, 371], [316, 222]])
    >>> print(f"{table.attributable_risk().estimate:.3f}")
    0.095
    """

    def __init__(self, table: ArrayLike) -> None:
        super().__init__("case-control")
        with collect_notes() as notes:
            self.table = counts.as_2x2(table, "The table of pairs", _LAYOUT)
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Data,
        outcome: Hashable,
        exposure: Hashable,
        strata: Columns,
        *,
        weights: Column | None = None,
        counts: bool | None = None,
        reference: Hashable | None = None,
    ) -> Self:
        """Make the table by counting the pairs in a data set with a row for each subject.

        Parameters
        ----------
        data
            A DataFrame, a dict of columns, or a polars or Arrow table. Rows with missing values are dropped.
        outcome
            The name of the column that says who is a case.
        exposure
            The name of the exposure's column, which must have two levels.
        strata
            What identifies the pair: the name of a column, a list of names, or a label for each row.
        weights
            How many times a pair occurs, the same in both its rows: a column name or the values. By default 1.
        counts
            True confirms that the weights are counts, and silences warnings that they may not be.
        reference
            The unexposed level. By default it is a Categorical's first level. For other columns it is the level whose
            label reads as unexposed, such as "No", or else the first in sorted order.

        Returns
        -------
        MatchedPairs
            The table. Pairs that lack a case or a control are dropped, with a note.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nasca_pairs")
        >>> table = ar.MatchedPairs.from_data(data, outcome="cases", exposure="alcohol", strata="match.id")
        >>> table.table.tolist()
        [[581.0, 371.0], [316.0, 222.0]]
        """
        with collect_notes() as notes:
            tally = count_rows(data, outcome, exposure, strata, weights, reference, counts, binary=True)
            unweighted = tally
            if weights is not None:
                once = _each_once(data, strata, weights)
                unweighted = count_rows(data, outcome, exposure, strata, once, reference, True, binary=True)
            members = unweighted.counts.sum(axis=1)
            if members.max() > 1:
                raise AttribriskError(
                    "Some sets have several cases or several controls, so they are not pairs. "
                    "Use ar.StratifiedTable.from_data(), or strata() in ar.attribrisk()."
                )
            whole = members.all(axis=1)
            if not whole.all():
                note(f"{np.sum(~whole):,} pairs that lack a case or a control were dropped.")
        # Only the case carries its pair's count, so that the product counts each pair that many times.
        cases, controls = tally.counts[whole, ::-1, 0], unweighted.counts[whole, ::-1, 1]
        return cls(cases.T @ controls)._with_notes([*tally.notes, *notes])

    def attributable_risk(
        self,
        varmethod: Literal["kuritz-landis", "greenland"] = "kuritz-landis",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of all cases that would go without the exposure (Kuritz and Landis 1987).

        Parameters
        ----------
        varmethod
            The variance of Kuritz and Landis, "kuritz-landis", or that of Greenland (1987), "greenland".
        penalty
            "firth" for few discordant pairs. It adds a half to each kind of discordant pair.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimate
            The population attributable fraction.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.MatchedPairs([[581, 371], [316, 222]])
        >>> table.attributable_risk().to_frame().round(3)
                           estimate     se  lower  upper
        attributable risk     0.095  0.043  0.006  0.175
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "kuritz-landis"):
            return penalised.pairs(self.table, conf, ci, self._notes)
        copies = self.table.ravel()
        chosen = choose("varmethod", varmethod, ("kuritz-landis", "greenland"))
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
        if chosen == "greenland":
            value, variance = common_ratio.greenland(_KINDS, copies, inverse)
        else:
            value, variance = common_ratio.kuritz_landis_of_sets(_KINDS, copies, common_ratio.odds_terms)
        return self._estimate("attributable risk", value, variance, conf, ci, notes)

    def summary(self) -> Summary:
        """The numbers of pairs and their attributable risk.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the table gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> print(ar.MatchedPairs([[581, 371], [316, 222]]).summary())
        Matched pairs
        Design     case-control
        Pairs      1,490
        Exposed    both 581, only the case 371, only the control 316, neither 222
        Intervals  on log(1 - AR) for fractions, Wald for differences
        <BLANKLINE>
                           estimate      SE  lower 95%  upper 95%
        attributable risk    0.0947  0.0430     0.0064     0.1752
        <BLANKLINE>
        Note: Odds ratios stand in for risk ratios, which needs a rare disease.
        """
        (both, case), (control, neither) = self.table
        exposed = (
            f"both {both:,.0f}, only the case {case:,.0f}, only the control {control:,.0f}, neither {neither:,.0f}"
        )
        facts = [("Pairs", f"{self.table.sum():,.0f}"), ("Exposed", exposed)]
        return self._summary("Matched pairs", facts, {"attributable risk": self.attributable_risk}, [RARE_DISEASE])


def _each_once(data: Data, strata: Columns, weights: Column) -> Floats:
    """Weights that count each listed subject once."""
    frame = user_data.as_frame(data)
    weight = dtypes.as_numbers(user_data.per_row(frame, weights, "weights"), "weights")
    pair = distinct(user_data.per_row_labels(frame, strata, "strata"), len(frame)).of_row
    if varies_within(np.nan_to_num(weight), pair):
        raise AttribriskError(
            "The weights vary within a pair. A count repeats the whole pair, so give both rows the same."
        )
    return np.sign(weight)
