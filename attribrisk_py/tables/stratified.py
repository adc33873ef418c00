"""One binary exposure, adjusted by stratification."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, Final, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.aliases import Column, Columns, Data, Interval, StudyDesign
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, collect_notes, counted, listing, note, warn
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.significance import Homogeneity
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import common_ratio, counts, penalised, weighted_sums
from attribrisk_py.tables.base import RARE_DISEASE, CountTable
from attribrisk_py.tables.counts import count_rows
from attribrisk_py.tables.homogeneity import homogeneity

_SUMS = {
    "case-load": weighted_sums.case_load,
    "precision": weighted_sums.precision,
    "factorization": weighted_sums.factorization,
}
_METHODS: Final = (
    "case-load",
    "precision",
    "mantel-haenszel",
    "tarone",
    "odds-ratio",
    "conditional-mle",
    "factorization",
)
_INCONSISTENT = ("precision", "factorization")


@public
class StratifiedTable(CountTable):
    """A 2x2 table of exposure by outcome for each stratum of the confounders.

    Parameters
    ----------
    tables
        A list or dict of tables, each ``[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]``.
        An array may have the strata on its first axis, or on its last as in statsmodels.
    design
        How the subjects were sampled: "case-control", "cohort" or "cross-sectional".

    Attributes
    ----------
    tables
        The counts, as an array of shape (strata, 2, 2).
    design
        The name of the design.

    Examples
    --------
    >>> import attribrisk_py as ar

    Oesophageal cancer and 80 g or more of alcohol a day, in three age groups (Benichou 1991):

    >>> table = ar.StratifiedTable([[[5, 35], [5, 270]], [[25, 29], [21, 138]], [[66, 45], [78, 258]]])
    >>> table.attributable_risk().to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk     0.388  0.043  0.297  0.467
    """

    def __init__(self, tables: Iterable[ArrayLike], design: StudyDesign = "case-control") -> None:
        super().__init__(design)
        with collect_notes() as notes:
            self.tables = _as_tables(tables)
            counts.doubt_total(self.tables, "stratum")
        counts.check_margins(self.tables)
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
        design: StudyDesign = "case-control",
    ) -> Self:
        """Make the tables by counting the rows of a data set within strata.

        Parameters
        ----------
        data
            A DataFrame, a dict of columns, or a polars or Arrow table. Rows with missing values are dropped.
        outcome
            The name of the column that says who is a case.
        exposure
            The name of the exposure's column, which must have two levels.
        strata
            What defines the strata: the name of a column, a list of names, or a label for each row.
        weights
            The number of subjects that each row stands for: a column name or the values. By default 1.
        counts
            True confirms that the weights are counts, and silences warnings that they may not be.
        reference
            The unexposed level. By default it is a Categorical's first level. For other columns it is the level whose
            label reads as unexposed, such as "No", or else the first in sorted order.
        design
            How the subjects were sampled: "case-control", "cohort" or "cross-sectional".

        Returns
        -------
        StratifiedTable
            A table for each stratum that has subjects.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.StratifiedTable.from_data(data, "cases", "alcohol80", strata=["age", "smoke"])
        >>> table.tables.shape
        (9, 2, 2)
        """
        tally = count_rows(data, outcome, exposure, strata, weights, reference, counts, binary=True, design=design)
        return cls(list(tally.counts[:, ::-1]), design)._with_notes(tally.notes)

    def attributable_risk(
        self,
        method: Literal[
            "mantel-haenszel", "tarone", "odds-ratio", "conditional-mle", "case-load", "precision", "factorization"
        ] = "mantel-haenszel",
        varmethod: Literal["greenland", "kuritz-landis", "delta", "prospective"] | None = None,
        *,
        correction: float = 0,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of all cases that would go without the exposure, adjusted for the strata.

        Parameters
        ----------
        method
            Four methods assume one ratio for all strata. "mantel-haenszel" uses the Mantel-Haenszel odds ratio in a
            case-control study and risk ratio otherwise, and suits sparse strata. "tarone" uses Tarone's (1981) risk
            ratio. "odds-ratio" (Mantel-Haenszel) and "conditional-mle" use an odds ratio in any design.

            Three methods let the ratio vary, and need large strata. "case-load" weights the strata's attributable risks
            by their cases (Walter 1976). "precision" and "factorization" are inconsistent, and are only for comparison.
        varmethod
            With a common ratio, "greenland" (the default, which suits sparse strata) or "kuritz-landis". For the other
            methods, "delta" (the default) or "prospective", which is for a cohort whose numbers exposed were fixed.
        correction
            A number from 0 to 1 to put in each empty cell. Whittemore (1982) suggests 0.5.
        penalty
            "firth" for few cases or few exposed. It gives the answer of `attribrisk` with that penalty and the strata
            as a factor. Leave out `method`, `varmethod` and `correction`.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimate
            The adjusted population attributable fraction.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.StratifiedTable.from_data(data, "cases", "alcohol80", strata=["age", "smoke"])
        >>> table.attributable_risk("case-load").to_frame().round(3)
                           estimate     se  lower  upper
        attributable risk      0.38  0.045  0.286  0.461
        """
        chosen = choose("method", method, _METHODS)
        is_usual = chosen in ("mantel-haenszel", "odds-ratio")
        if penalised.is_wanted(penalty, method=is_usual, varmethod=varmethod is None, correction=not correction):
            return penalised.answer(self.tables, ["exposed", "unexposed"], self.design, conf, ci)
        with collect_notes() as notes, np.errstate(all="ignore"):
            tables = self._corrected(correction)
            if chosen in _INCONSISTENT:
                note(
                    f"The {chosen} estimator is inconsistent: it does not approach the attributable risk as the study "
                    "grows. It is here for comparison."
                )
            if chosen in _SUMS:
                value, variance = _SUMS[chosen](tables, self.design, self._fixed_totals(varmethod or "delta"))
                weighted_sums.warn_if_sparse(_with_subjects(self.tables))
            else:
                value, variance = self._with_common_ratio(_with_subjects(tables), chosen, varmethod)
        return self._estimate("attributable risk", value, variance, conf, ci, [f"Method: {chosen}.", *notes])

    def homogeneity(self) -> Homogeneity:
        """Test that the strata share one odds ratio, in a case-control study, or else one risk ratio.

        Returns
        -------
        Homogeneity
            The Breslow-Day test with Tarone's correction for odds ratios, or a Wald test for risk ratios.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.StratifiedTable.from_data(data, "cases", "alcohol80", strata="age")
        >>> print(f"{table.homogeneity().p_value:.2f}")
        0.78
        """
        if weighted_sums.are_sparse(_with_subjects(self.tables)):
            raise AttribriskError("Most strata have fewer than 10 subjects: too few for a test of homogeneity.")
        return homogeneity(self.tables, self.design)

    def summary(self) -> Summary:
        """Every method that suits the design, side by side, with the test of homogeneity.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the table gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.StratifiedTable.from_data(data, "cases", "alcohol80", strata="age")
        >>> print(table.summary())
        Stratified tables
        Design       case-control
        Subjects     200 cases and 775 non-cases in 3 strata
        Homogeneity  chi-square 0.51 on 2 df, p = 0.776 (odds ratios, Breslow-Day with Tarone's correction)
        Intervals    on log(1 - AR) for fractions, Wald for differences
        <BLANKLINE>
                                      estimate      SE  lower 95%  upper 95%
        case-load                       0.3867  0.0433     0.2956     0.4660
        precision (inconsistent)        0.3869  0.0432     0.2960     0.4660
        mantel-haenszel                 0.3877  0.0431     0.2970     0.4667
        conditional-mle                 0.3881  0.0431     0.2975     0.4669
        factorization (inconsistent)    0.3682  0.0472     0.2686     0.4542
        <BLANKLINE>
        Note: Cases are those with cases = 1. The reference is alcohol80 = '0-79g/day'.
        Note: An inconsistent estimator does not approach the attributable risk as the study grows.
        Note: Odds ratios stand in for risk ratios, which needs a rare disease.
        """
        is_case_control = self.design == "case-control"
        measures = {}
        for method in _METHODS:
            if is_case_control and method in ("tarone", "odds-ratio"):
                continue
            label = f"{method} (inconsistent)" if method in _INCONSISTENT else method
            measures[label] = partial(self.attributable_risk, method)
        try:
            test = self.homogeneity()
            verdict = f"chi-square {test.statistic:.2f} on {test.df} df, p = {test.p_value:.3g} ({test.method})"
        except AttribriskError as error:
            verdict = str(error)
        cases, non_cases = self.tables.sum(axis=(0, 1))
        strata = counted(len(self.tables), "stratum", "strata")
        facts = [
            ("Subjects", f"{counted(cases, 'case')} and {counted(non_cases, 'non-case')} in {strata}"),
            ("Homogeneity", verdict),
        ]
        notes = [
            "An inconsistent estimator does not approach the attributable risk as the study grows.",
            RARE_DISEASE if is_case_control else f"odds-ratio and conditional-mle: {RARE_DISEASE}",
        ]
        return self._summary("Stratified tables", facts, measures, notes)

    def _warn_if_sparse(self) -> None:
        penalised.warn_if_sparse(self.tables.sum(axis=0))

    def _corrected(self, correction: float) -> Floats:
        """The tables with `correction` in their empty cells. A stratum with no subjects stays empty."""
        tables = np.where(self.tables == 0, arguments.proportion("correction", correction, closed=True), self.tables)
        tables[~self.tables.any(axis=(1, 2))] = 0.0
        if filled := int(np.sum(tables != self.tables)):
            note(f"{filled:,} empty cells were set to {correction:g}.")
        return tables

    def _with_common_ratio(self, tables: Floats, method: str, varmethod: str | None) -> tuple[float, float]:
        varmethod = choose("varmethod", varmethod or "greenland", ("greenland", "kuritz-landis"))
        case_control = self.design == "case-control"
        if method == "tarone":
            self._check_tarone(tables)
        tables, copies = np.unique(tables, axis=0, return_counts=True)
        terms: common_ratio.Terms
        if case_control or method in ("odds-ratio", "conditional-mle"):
            terms = common_ratio.odds_terms
            fit = common_ratio.conditional_odds_ratio if method == "conditional-mle" else common_ratio.odds_ratio
            inverse = fit(tables, copies)
            if not case_control:
                note(RARE_DISEASE)
        else:
            terms = common_ratio.tarone_terms if method == "tarone" else common_ratio.risk_terms
            inverse = common_ratio.risk_ratio(tables, copies, terms)
        if inverse.value == 0:
            warn(
                "Empty cells make the summary ratio infinite. The standard error treats that as known, and is too "
                "small."
            )
        if varmethod == "greenland":
            return common_ratio.greenland(tables, copies, inverse)
        if method == "conditional-mle":
            raise AttribriskError(
                "The Kuritz-Landis variance is for Mantel-Haenszel and Tarone ratios. Use varmethod='greenland'."
            )
        if case_control and np.all(tables[:, :, 0].sum(axis=1) <= 1):
            return common_ratio.kuritz_landis_of_sets(tables, copies, terms)
        weighted_sums.warn_if_sparse(_with_subjects(self.tables))
        return common_ratio.kuritz_landis(tables, copies, terms, self._fixed_totals("delta"))

    def _check_tarone(self, tables: Floats) -> None:
        if self.design == "case-control":
            raise AttribriskError(
                "Tarone's estimator is a risk ratio, which case-control counts do not give. Use 'mantel-haenszel'."
            )
        all_cases = ~tables[:, :, 1].any(axis=1) & tables[:, :, 0].all(axis=1)
        if all_cases.any():
            raise AttribriskError(
                f"Everyone is a case in stratum {listing((np.flatnonzero(all_cases) + 1).tolist())}, which gives it an "
                "infinite Tarone weight. Use 'mantel-haenszel', or pass correction=0.5."
            )
        weighted_sums.warn_if_sparse(tables)


def _with_subjects(tables: Floats) -> Floats:
    return tables[tables.any(axis=(1, 2))]


def _as_tables(tables: Any) -> Floats:
    layout = f"of a list of tables, each {counts.LAYOUT}"
    if isinstance(tables, np.ndarray):
        if tables.shape == (2, 2, 2):
            warn("A 2x2x2 array is read as two tables along its first axis. Pass a list of tables to be sure.")
        elif tables.ndim == 3 and tables.shape[:2] == (2, 2):  # statsmodels keeps the strata on the last axis
            tables = np.moveaxis(tables, -1, 0)
    elif isinstance(tables, Iterable) and not isinstance(tables, str):
        tables = [counts.in_order(each) for each in (tables.values() if isinstance(tables, dict) else tables)]
    result = counts.as_counts(tables, "tables", layout)
    if result.shape[1:] != (2, 2):
        raise AttribriskError(f"tables has the shape {result.shape}, and must have that {layout}.")
    return result
