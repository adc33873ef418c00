"""One binary exposure, adjusted by stratification."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, choose, collect_notes, listing, note, warn
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import common_ratio, counts, penalised, weighted_sums
from attribrisk_py.tables.base import RARE_DISEASE, CountTable
from attribrisk_py.tables.counts import count_rows
from attribrisk_py.tables.homogeneity import Homogeneity, homogeneity

_SUMS = {
    "case-load": weighted_sums.case_load,
    "precision": weighted_sums.precision,
    "factorization": weighted_sums.factorization,
}
_METHODS = ("case-load", "precision", "mantel-haenszel", "tarone", "odds-ratio", "conditional-mle", "factorization")
_INCONSISTENT = ("precision", "factorization")
_CAUTION = "inconsistent: it does not approach the attributable risk as the study grows. It is here for comparison."


@public
class StratifiedTable(CountTable):
    """A 2x2 table for each stratum of the confounders.

    Parameters
    ----------
    tables
        A list of tables laid out as for `Table2x2`.
    design
        "case-control", "cohort" or "cross-sectional".
    """

    def __init__(self, tables: Iterable[Any], design: str = "case-control") -> None:
        super().__init__(design)
        with collect_notes() as notes:
            self.tables = _as_tables(tables)
            counts.doubt_total(self.tables, "stratum")
        counts.check_margins(self.tables)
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
        design: str = "case-control",
    ) -> Self:
        """Count the rows of `data` within one or several `strata` columns. `reference` is the unexposed level."""
        tally = count_rows(data, outcome, exposure, strata, weights, reference, counts, binary=True, design=design)
        return cls(list(tally.counts[:, ::-1]), design)._counted(tally)

    def attributable_risk(
        self,
        method: str = "mantel-haenszel",
        varmethod: str | None = None,
        *,
        correction: float = 0,
        penalty: str | None = None,
        conf: float = 0.95,
        ci: str | None = None,
    ) -> Estimate:
        """The adjusted attributable risk.

        Parameters
        ----------
        method
            With a common ratio: "mantel-haenszel", "tarone", "odds-ratio" or "conditional-mle".
            Without: "case-load", "precision" or "factorization". docs/tables.md defines each.
        varmethod
            With a common ratio: "greenland" (the default, also for sparse strata) or "kuritz-landis".
            Without: "delta" (the default) or "prospective".
        correction
            What to put in empty cells. Whittemore (1982) suggests 0.5.
        penalty
            "firth", for sparse cells: a common odds ratio from `attribrisk` with that penalty.
        conf, ci
            The default interval.
        """
        method = choose("method", method, _METHODS)
        usual = method in ("mantel-haenszel", "odds-ratio")
        if penalised.is_wanted(penalty, method=usual, varmethod=varmethod is None, correction=not correction):
            return penalised.answer(self.tables, ["exposed", "unexposed"], self.design, conf, ci)
        tables = np.where(self.tables == 0, arguments.proportion("correction", correction, closed=True), self.tables)
        tables[~self.tables.any(axis=(1, 2))] = 0.0
        with collect_notes() as notes, np.errstate(all="ignore"):
            if filled := int(np.sum(tables != self.tables)):
                note(f"{filled:,} empty cells were set to {correction:g}.")
            if method in _INCONSISTENT:
                note(f"The {method} estimator is {_CAUTION}")
            if method in _SUMS:
                value, variance = _SUMS[method](tables, self.design, self._fixed_totals(varmethod or "delta"))
                weighted_sums.warn_if_sparse(self._filled())
            else:
                value, variance = self._with_common_ratio(tables[tables.any(axis=(1, 2))], method, varmethod)
        return self._estimate("attributable risk", value, variance, conf, ci, [f"Method: {method}.", *notes])

    def homogeneity(self) -> Homogeneity:
        """Test that the strata share one odds ratio (case-control) or risk ratio: `statistic`, `df`, `p_value`."""
        if weighted_sums.are_sparse(self._filled()):
            raise AttribriskError("Most strata have fewer than 10 subjects: too few for a test of homogeneity.")
        return homogeneity(self.tables, self.design)

    def summary(self) -> Summary:
        """Every method that suits the design, side by side, with the test of homogeneity."""
        skipped = ("tarone", "odds-ratio") if self.design == "case-control" else ()
        measures = {
            method + " (inconsistent)" * (method in _INCONSISTENT): partial(self.attributable_risk, method)
            for method in _METHODS
            if method not in skipped
        }
        try:
            test = self.homogeneity()
            verdict = f"chi-square {test.statistic:.2f} on {test.df} df, p = {test.p_value:.3g} ({test.method})"
        except AttribriskError as error:
            verdict = str(error)
        cases, non_cases = self.tables.sum(axis=(0, 1))
        facts = [("Subjects", f"{cases:,.0f} cases and {non_cases:,.0f} non-cases in {len(self.tables):,} strata")]
        notes = ["An inconsistent estimator does not approach the attributable risk as the study grows."]
        notes.append(RARE_DISEASE if skipped else f"odds-ratio and conditional-mle: {RARE_DISEASE}")
        return self._report("Stratified tables", [*facts, ("Homogeneity", verdict)], measures, notes)

    def _by_level(self) -> tuple[Floats, None]:
        return self.tables.sum(axis=0), None

    def _filled(self) -> Floats:
        return self.tables[self.tables.any(axis=(1, 2))]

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
            return common_ratio.kuritz_landis(tables, copies, terms, "sets")
        weighted_sums.warn_if_sparse(self._filled())
        return common_ratio.kuritz_landis(tables, copies, terms, self._fixed_totals("delta"))

    def _check_tarone(self, tables: Floats) -> None:
        if self.design == "case-control":
            raise AttribriskError(
                "Tarone's estimator is a risk ratio, which case-control counts do not give. Use 'mantel-haenszel'."
            )
        if (all_cases := ~tables[:, :, 1].any(axis=1) & tables[:, :, 0].all(axis=1)).any():
            raise AttribriskError(
                f"Everyone is a case in stratum {listing((np.flatnonzero(all_cases) + 1).tolist())}, which gives it an "
                "infinite Tarone weight. Use 'mantel-haenszel', or pass correction=0.5."
            )
        weighted_sums.warn_if_sparse(tables)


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
