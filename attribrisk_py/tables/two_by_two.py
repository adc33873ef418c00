"""One binary exposure, unadjusted."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, collect_notes
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.tables import counts, delta, penalised
from attribrisk_py.tables.base import RARE_DISEASE, CountTable, at_risk, averted
from attribrisk_py.tables.counts import count_rows


@public
class Table2x2(CountTable):
    """A 2x2 table of exposure by outcome.

    Every method takes `varmethod` ("delta", or "prospective" if the numbers exposed were fixed by design), and the
    `conf` and `ci` of its default interval: "log" (Walter 1975), "wald" or "logit" (Leung and Kupper 1981). For
    sparse cells, `penalty="firth"` gives the answer of `attribrisk` with that penalty.

    Parameters
    ----------
    table
        ``[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]``.
    design
        "case-control", "cohort" or "cross-sectional".
    """

    def __init__(self, table: ArrayLike, design: str = "case-control") -> None:
        super().__init__(design)
        with collect_notes() as notes:
            self.table = counts.as_2x2(table)
        counts.check_margins(self.table)
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Any,
        outcome: Hashable,
        exposure: Hashable,
        *,
        weights: Any = None,
        counts: bool | None = None,
        reference: Any = None,
        design: str = "case-control",
    ) -> Self:
        """Count the rows of `data`. `weights` are counts, and `reference` is the unexposed level."""
        tally = count_rows(data, outcome, exposure, None, weights, reference, counts, binary=True, design=design)
        return cls(tally.counts[0, ::-1], design)._counted(tally)

    def attributable_risk(
        self,
        varmethod: str = "delta",
        sensitivity: float = 1,
        specificity: float = 1,
        *,
        penalty: str | None = None,
        conf: float = 0.95,
        ci: str | None = None,
    ) -> Estimate:
        """Levin's (1953) attributable risk.

        Given the `sensitivity` and `specificity` of the exposure's measurement, alike in cases and non-cases and taken
        as known, it is corrected for misclassification (Walter 1983; Hsieh and Walter 1988).
        """
        correct = self._corrector(sensitivity, specificity)
        exact = sensitivity == specificity == 1
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta", sensitivity=exact):
            return self._penalised(conf, ci, lambda result: result)
        notes = (
            [] if exact else [f"Corrected for a sensitivity of {sensitivity:g} and a specificity of {specificity:g}."]
        )
        return self._measure("attributable risk", lambda t: self._levin(correct(t)), varmethod, conf, ci, notes)

    def misclassification_bias(
        self, sensitivity: float = 1, specificity: float = 1, *, varmethod: str = "delta", conf: float = 0.95
    ) -> Estimate:
        """The bias to expect: the attributable risk of the observed counts, minus the corrected one."""
        correct = self._corrector(sensitivity, specificity)

        def bias(t: Any) -> Any:
            return self._levin(t) - self._levin(correct(t))

        return self._measure("misclassification bias", bias, varmethod, conf, None, fraction=False)

    def attributable_risk_exposed(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """The attributable risk among the exposed, (RR - 1) / RR (Cole and MacMahon 1971)."""
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.among_exposed())
        name = "attributable risk among the exposed"
        return self._measure(name, lambda t: averted(t, self.design)[0] / t[0, 0], varmethod, conf, ci)

    def prevented_fraction(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """The share of the cases expected without a protective exposure that it prevents (Miettinen 1974)."""
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.prevented_fraction())

        def prevented(t: Any) -> Any:
            size = at_risk(t[:, 0], t[:, 1], self.design)
            return 1 - (t[:, 0].sum(axis=0) / size.sum(axis=0)) * size[1] / t[1, 0]

        return self._measure("prevented fraction", prevented, varmethod, conf, ci)

    def risk_difference(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """The risk of the exposed minus that of the unexposed."""
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.by("exposure", measure="risk-difference")["exposed"])
        return self._difference("risk difference", lambda t: t[0].sum(axis=0), varmethod, conf, ci)

    def population_risk_difference(
        self, varmethod: str = "delta", *, penalty: str | None = None, conf: float = 0.95, ci: str | None = None
    ) -> Estimate:
        """The risk of the population minus that of the unexposed."""
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.population_risk_difference())
        return self._difference("population risk difference", lambda t: t.sum(axis=(0, 1)), varmethod, conf, ci)

    def summary(self) -> Summary:
        """The counts, and every measure that the design can estimate."""
        measures: dict[str, Callable[[], Estimate]] = {
            "attributable risk": self.attributable_risk,
            "among the exposed": self.attributable_risk_exposed,
        }
        (a, b), (c, d) = self.table
        if a * d < b * c:
            measures["prevented fraction"] = self.prevented_fraction
        if self.design != "case-control":
            measures["risk difference"] = self.risk_difference
            measures["population risk difference"] = self.population_risk_difference
        facts = [
            ("Exposed", f"{a:,.0f} cases, {b:,.0f} non-cases"),
            ("Unexposed", f"{c:,.0f} cases, {d:,.0f} non-cases"),
        ]
        return self._report("2x2 table", facts, measures, [RARE_DISEASE] * (self.design == "case-control"))

    def _by_level(self) -> tuple[Floats, None]:
        return self.table, None

    def _penalised(self, conf: float, ci: str | None, question: Callable[[Any], Any]) -> Estimate:
        return penalised.answer(self.table[None], ["exposed", "unexposed"], self.design, conf, ci, question)

    def _levin(self, t: Any) -> Any:
        size = at_risk(t[:, 0], t[:, 1], self.design)
        return 1 - (t[1, 0] / t[:, 0].sum(axis=0)) / (size[1] / size.sum(axis=0))

    def _difference(
        self, name: str, size: Callable[[Any], Any], varmethod: str, conf: float, ci: str | None
    ) -> Estimate:
        if self.design == "case-control":
            raise AttribriskError(
                f"The {name} needs absolute risks, which case-control sampling hides: the investigator chose the ratio "
                "of cases to controls. If this is a cohort or cross-sectional study, set design=."
            )
        return self._measure(name, lambda t: averted(t, self.design)[0] / size(t), varmethod, conf, ci, fraction=False)

    def _measure(
        self,
        name: str,
        formula: Callable[[Any], Any],
        varmethod: str,
        conf: float,
        ci: str | None,
        notes: Any = (),
        *,
        fraction: bool = True,
    ) -> Estimate:
        value, variance = delta.estimate_and_variance(self.table[None], formula, fixed=self._fixed_totals(varmethod))
        return self._estimate(name, value, variance, conf, ci, notes, fraction=fraction)

    def _corrector(self, sensitivity: float, specificity: float) -> Callable[[Any], Any]:
        """From the observed counts to the true ones."""
        sensitivity = arguments.proportion("sensitivity", sensitivity, closed=True)
        specificity = arguments.proportion("specificity", specificity, closed=True)
        if sensitivity + specificity <= 1:
            raise AttribriskError(
                "sensitivity + specificity must exceed 1: otherwise the measurement is no better than chance."
            )
        for group, share in zip(("cases", "non-cases"), self.table[0] / self.table.sum(axis=0), strict=True):
            if not 1 - specificity - 1e-12 <= share <= sensitivity + 1e-12:
                bound = (
                    ("sensitivity", sensitivity, share)
                    if share > sensitivity
                    else ("specificity", specificity, 1 - share)
                )
                raise AttribriskError(
                    f"The counts contradict a {bound[0]} of {bound[1]:g}: {share:.1%} of the {group} were classified "
                    f"as exposed, so a corrected count would be negative. The {bound[0]} must be at least "
                    f"{bound[2]:.4f}."
                )
        inverse = np.linalg.inv([[sensitivity, 1 - specificity], [1 - sensitivity, specificity]])

        def correct(t: Any) -> Any:
            true = np.tensordot(inverse, t, 1)
            return true - np.where(np.abs(true.real) < 1e-12 * t.real.sum(axis=0), true.real, 0.0)

        return correct
