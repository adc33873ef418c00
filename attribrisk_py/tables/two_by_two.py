"""One binary exposure, unadjusted."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.aliases import Column, Data, Interval, StudyDesign
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, collect_notes, counted
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.regression.result import Result
from attribrisk_py.tables import counts, delta, penalised
from attribrisk_py.tables.base import CountTable, at_risk, averted
from attribrisk_py.tables.counts import count_rows


@public
class Table2x2(CountTable):
    """A 2x2 table of exposure by outcome.

    In a case-control study odds ratios stand in for risk ratios, which needs a rare disease.

    Parameters
    ----------
    table
        ``[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]``. A `pandas.crosstab` with
        labels such as 0 and 1, or no and yes, is put in this order by its labels.
    design
        How the subjects were sampled: "case-control", "cohort" or "cross-sectional".

    Attributes
    ----------
    table
        The counts, as an array in that order.
    design
        The name of the design.

    References
    ----------
    The "log" interval: Walter (1975). The "logit" interval: Leung and Kupper (1981).

    Examples
    --------
    >>> import attribrisk_py as ar

    Oesophageal cancer and 80 g or more of alcohol a day (Coughlin, Benichou and Weed 1994):

    >>> table = ar.Table2x2([[96, 109], [104, 666]])
    >>> table.attributable_risk().to_frame().round(3)
                       estimate     se  lower  upper
    attributable risk     0.395  0.042  0.307  0.472
    """

    def __init__(self, table: ArrayLike, design: StudyDesign = "case-control") -> None:
        super().__init__(design)
        with collect_notes() as notes:
            self.table = counts.as_2x2(table)
        counts.check_margins(self.table)
        self._notes = tuple(notes)

    @classmethod
    def from_data(
        cls,
        data: Data,
        outcome: Hashable,
        exposure: Hashable,
        *,
        weights: Column | None = None,
        counts: bool | None = None,
        reference: Hashable | None = None,
        design: StudyDesign = "case-control",
    ) -> Self:
        """Make the table by counting the rows of a data set.

        Parameters
        ----------
        data
            A DataFrame, a dict of columns, or a polars or Arrow table. Rows with missing values are dropped.
        outcome
            The name of the column that says who is a case.
        exposure
            The name of the exposure's column, which must have two levels.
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
        Table2x2
            The table. Its notes say who counted as a case and which level is the reference.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> table = ar.Table2x2.from_data(data, outcome="cases", exposure="alcohol80")
        >>> table.table.tolist()
        [[96.0, 109.0], [104.0, 666.0]]
        """
        tally = count_rows(data, outcome, exposure, None, weights, reference, counts, binary=True, design=design)
        return cls(tally.counts[0, ::-1], design)._with_notes(tally.notes)

    def attributable_risk(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        sensitivity: float = 1,
        specificity: float = 1,
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of all cases that would go without the exposure (Levin 1953).

        Given the sensitivity and specificity of the exposure's measurement, the estimate is corrected for
        misclassification (Walter 1983; Hsieh and Walter 1988). The variance takes both as known.

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        sensitivity
            The share of the truly exposed who were classified as exposed, in cases and non-cases alike.
        specificity
            The share of the truly unexposed who were classified as unexposed, in cases and non-cases alike.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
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
        >>> table = ar.Table2x2([[96, 109], [104, 666]])
        >>> print(f"{table.attributable_risk().estimate:.3f}")
        0.395
        >>> print(f"{table.attributable_risk(sensitivity=0.9, specificity=0.95).estimate:.3f}")
        0.447
        """
        correct = self._corrector(sensitivity, specificity)
        is_exact = sensitivity == specificity == 1
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta", sensitivity=is_exact):
            return self._penalised(conf, ci, lambda result: result)
        notes = []
        if not is_exact:
            notes.append(f"Corrected for a sensitivity of {sensitivity:g} and a specificity of {specificity:g}.")
        return self._measure("attributable risk", lambda cells: self._levin(correct(cells)), varmethod, conf, ci, notes)

    def misclassification_bias(
        self,
        sensitivity: float = 1,
        specificity: float = 1,
        *,
        varmethod: Literal["delta", "prospective"] = "delta",
        conf: float = 0.95,
    ) -> Estimate:
        """The bias that errors in measuring the exposure put into the attributable risk.

        Parameters
        ----------
        sensitivity
            The share of the truly exposed who were classified as exposed, in cases and non-cases alike.
        specificity
            The share of the truly unexposed who were classified as unexposed, in cases and non-cases alike.
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        conf
            The confidence level of the interval.

        Returns
        -------
        Estimate
            The attributable risk of the observed counts minus the corrected one, with a Wald interval.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.Table2x2([[96, 109], [104, 666]])
        >>> table.misclassification_bias(sensitivity=0.9, specificity=0.95).to_frame().round(3)
                                estimate     se  lower  upper
        misclassification bias    -0.052  0.005 -0.063 -0.041
        """
        correct = self._corrector(sensitivity, specificity)

        def bias(cells: Floats) -> Floats:
            return self._levin(cells) - self._levin(correct(cells))

        return self._measure("misclassification bias", bias, varmethod, conf, None, fraction=False)

    def attributable_risk_exposed(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of the exposed cases that would go without the exposure (Cole and MacMahon 1971).

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimate
            (RR - 1) / RR, where RR is the risk ratio, or the odds ratio in a case-control study.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.Table2x2([[165, 553], [46, 301]], design="cross-sectional")
        >>> table.attributable_risk_exposed().to_frame().round(3)
                                             estimate     se  lower  upper
        attributable risk among the exposed     0.423  0.088  0.221  0.573
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.among_exposed())
        name = "attributable risk among the exposed"
        return self._measure(name, lambda cells: averted(cells, self.design)[0] / cells[0, 0], varmethod, conf, ci)

    def prevented_fraction(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The share of cases that a protective exposure prevents (Miettinen 1974).

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "log" (the default), "wald" or "logit". With a penalty the default is "simulation".

        Returns
        -------
        Estimate
            The cases prevented, as a share of those expected if nobody were exposed.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.Table2x2([[20, 980], [80, 920]], design="cohort")
        >>> table.prevented_fraction().to_frame().round(3)
                            estimate     se  lower  upper
        prevented fraction     0.375  0.032  0.309  0.434
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.prevented_fraction())

        def prevented(cells: Floats) -> Floats:
            size = at_risk(cells[:, 0], cells[:, 1], self.design)
            return 1 - (cells[:, 0].sum(axis=0) / size.sum(axis=0)) * size[1] / cells[1, 0]

        return self._measure("prevented fraction", prevented, varmethod, conf, ci)

    def risk_difference(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The risk of the exposed minus that of the unexposed. A case-control table cannot give it.

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "wald" (the default), or "simulation", which is the default with a penalty.

        Returns
        -------
        Estimate
            The difference in risk.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.Table2x2([[165, 553], [46, 301]], design="cross-sectional")
        >>> table.risk_difference().to_frame().round(3)
                         estimate     se  lower  upper
        risk difference     0.097  0.024   0.05  0.144
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.by("exposure", measure="risk-difference")["exposed"])
        return self._difference("risk difference", lambda cells: cells[0].sum(axis=0), varmethod, conf, ci)

    def population_risk_difference(
        self,
        varmethod: Literal["delta", "prospective"] = "delta",
        *,
        penalty: Literal["firth"] | None = None,
        conf: float = 0.95,
        ci: Interval | None = None,
    ) -> Estimate:
        """The risk of the whole population minus that of the unexposed. A case-control table cannot give it.

        Parameters
        ----------
        varmethod
            "delta" follows the design's sampling. "prospective" is for a cohort whose numbers exposed were fixed.
        penalty
            "firth" for a table with few subjects in some cell. It gives the answer of `attribrisk` with that penalty.
        conf
            The confidence level of the interval.
        ci
            The kind of interval: "wald" (the default), or "simulation", which is the default with a penalty.

        Returns
        -------
        Estimate
            The fall in the population's risk if nobody were exposed.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> table = ar.Table2x2([[165, 553], [46, 301]], design="cross-sectional")
        >>> table.population_risk_difference().to_frame().round(3)
                                    estimate     se  lower  upper
        population risk difference     0.066  0.016  0.034  0.097
        """
        if penalised.is_wanted(penalty, varmethod=varmethod == "delta"):
            return self._penalised(conf, ci, lambda result: result.population_risk_difference())
        return self._difference("population risk difference", lambda cells: cells.sum(axis=(0, 1)), varmethod, conf, ci)

    def summary(self) -> Summary:
        """The counts, and every measure that the design can estimate.

        Returns
        -------
        Summary
            Text, which a notebook shows as a table. Printing the table gives the same.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> print(ar.Table2x2([[165, 553], [46, 301]], design="cross-sectional").summary())
        2x2 table
        Design     cross-sectional
        Exposed    165 cases, 553 non-cases
        Unexposed  46 cases, 301 non-cases
        Intervals  on log(1 - AR) for fractions, Wald for differences
        <BLANKLINE>
                                    estimate      SE  lower 95%  upper 95%
        attributable risk             0.3309  0.0804     0.1532     0.4713
        among the exposed             0.4231  0.0885     0.2208     0.5729
        risk difference               0.0972  0.0240     0.0501     0.1444
        population risk difference    0.0656  0.0163     0.0337     0.0974
        """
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
            ("Exposed", f"{counted(a, 'case')}, {counted(b, 'non-case')}"),
            ("Unexposed", f"{counted(c, 'case')}, {counted(d, 'non-case')}"),
        ]
        return self._summary("2x2 table", facts, measures, self._design_notes)

    def _warn_if_sparse(self) -> None:
        penalised.warn_if_sparse(self.table)

    def _penalised(self, conf: float, ci: Interval | None, question: Callable[[Result], Estimate]) -> Estimate:
        return penalised.answer(self.table[None], ["exposed", "unexposed"], self.design, conf, ci, question)

    def _levin(self, cells: Floats) -> Floats:
        size = at_risk(cells[:, 0], cells[:, 1], self.design)
        return 1 - (cells[1, 0] / cells[:, 0].sum(axis=0)) / (size[1] / size.sum(axis=0))

    def _difference(
        self, name: str, size: delta.OfCounts, varmethod: str, conf: float, ci: Interval | None
    ) -> Estimate:
        if self.design == "case-control":
            raise AttribriskError(
                f"The {name} needs absolute risks, which case-control sampling hides: the investigator chose the ratio "
                "of cases to controls. If this is a cohort or cross-sectional study, set design=."
            )
        return self._measure(
            name, lambda cells: averted(cells, self.design)[0] / size(cells), varmethod, conf, ci, fraction=False
        )

    def _measure(
        self,
        name: str,
        formula: delta.OfCounts,
        varmethod: str,
        conf: float,
        ci: Interval | None,
        notes: Iterable[str] = (),
        *,
        fraction: bool = True,
    ) -> Estimate:
        value, variance = delta.estimate_and_variance(self.table[None], formula, fixed=self._fixed_totals(varmethod))
        return self._estimate(name, value, variance, conf, ci, notes, fraction=fraction)

    def _corrector(self, sensitivity: float, specificity: float) -> delta.OfCounts:
        """A function that turns the observed counts into the true ones."""
        sensitivity = arguments.proportion("sensitivity", sensitivity, closed=True)
        specificity = arguments.proportion("specificity", specificity, closed=True)
        if sensitivity + specificity <= 1:
            raise AttribriskError(
                "sensitivity + specificity must exceed 1: otherwise the measurement is no better than chance."
            )
        for group, share in zip(("cases", "non-cases"), self.table[0] / self.table.sum(axis=0), strict=True):
            _check_share_exposed(group, share, sensitivity, specificity)
        inverse = np.linalg.inv([[sensitivity, 1 - specificity], [1 - sensitivity, specificity]])

        def correct(cells: Floats) -> Floats:
            true = np.tensordot(inverse, cells, 1)
            # A count that only rounding keeps from 0 becomes 0. Its imaginary part carries a derivative, and stays.
            return true - np.where(np.abs(true.real) < 1e-12 * cells.real.sum(axis=0), true.real, 0.0)

        return correct


def _check_share_exposed(group: str, share: float, sensitivity: float, specificity: float) -> None:
    """Whatever the truth, the share classified as exposed lies between 1 - specificity and the sensitivity."""
    if share > sensitivity + 1e-12:
        name, given, least = "sensitivity", sensitivity, share
    elif share < 1 - specificity - 1e-12:
        name, given, least = "specificity", specificity, 1 - share
    else:
        return
    raise AttribriskError(
        f"The counts contradict a {name} of {given:g}: {share:.1%} of the {group} were classified as exposed, so a "
        f"corrected count would be negative. The {name} must be at least {least:.4f}."
    )
