"""The result of a burden from published figures. Most of its public methods are in `results/base.py`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, overload

import numpy as np
import pandas as pd

from attribrisk_py.aliases import Columns, Standard
from attribrisk_py.columns import variable_labels
from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, collect_notes, warn, warnings_among
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.provenance import ATTRIBUTABLE_CASES, ATTRIBUTABLE_RISK, Provenance
from attribrisk_py.pickles import public
from attribrisk_py.published import doubts, rates
from attribrisk_py.published.arithmetic import DistributionArithmetic
from attribrisk_py.published.call import Call
from attribrisk_py.published.compute.changes import DistributionChange
from attribrisk_py.published.writeup import disease_table, methods, paper_table, pooling_key, summary
from attribrisk_py.published.writeup.facts import BurdenFacts, facts_of
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.paper_table import PaperTable, Risks, risks_of
from attribrisk_py.results.base import BaseResult
from attribrisk_py.results.questions import Asked
from attribrisk_py.results.table_answers import TableAnswers
from attribrisk_py.study.sample import Sample


@public
class Burden(BaseResult):
    """An attributable risk from published figures, as `burden` returns it.

    It is an `Estimate`, with `estimate`, `se` and `conf_int`. Every follow-up question is answered with the same draws.

    Attributes
    ----------
    details
        The lines at the top of the summary, by label.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> prevalence = {"exposure": ["smoking", "obesity"], "prevalence": [0.2, 0.3]}
    >>> risks = {"exposure": ["smoking", "obesity"], "rr": [3.0, 1.5], "lower": [2.0, 1.2], "upper": [4.5, 1.9]}
    >>> result = ar.burden(prevalence, risks, cases={"cases": [1200]})
    >>> result.by_exposure(measure="cases").estimate.round().to_dict()
    {'smoking': 343.0, 'obesity': 157.0}
    """

    _call: Call
    _TITLE = "Attributable risk from published figures"
    _PICKLE_FORMAT = 2

    @overload
    def attributable_rate(  # type: ignore[overload-overlap]  # None is hashable, and so could name a column
        self, by: None = None, standard: Standard | None = None, per: float = ...
    ) -> Estimate: ...

    @overload
    def attributable_rate(self, by: Columns, standard: Standard | None = None, per: float = ...) -> Estimates: ...

    def attributable_rate(
        self, by: Columns | None = None, standard: Standard | None = None, per: float = 100_000
    ) -> Estimate | Estimates:
        """The attributable cases for so many people, crude or standardised for age.

        It needs the column `population` in `cases`, which is taken as known. The rows of several diseases repeat the
        same people, and each person is counted once.

        Parameters
        ----------
        by
            Subgroups to give the rate within, defined as for the method `by`.
        standard
            A standard population, as a mapping from age to weight. Its bands can be finer or wider than those of
            `cases`. By default the rate is crude.
        per
            The number of people that the rate is for.

        Returns
        -------
        Estimate or Estimates
            The rate, or with `by` one for each subgroup.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> prevalence, risks = {"exposure": "smoking", "prevalence": 0.25}, {"exposure": "smoking", "rr": 2}
        >>> cases = {"age": ["40-59", "60+"], "cases": [200, 800], "population": [400_000, 100_000]}
        >>> result = ar.burden(prevalence, risks, cases)
        >>> round(result.attributable_rate().estimate)
        40
        >>> round(result.attributable_rate(standard={"40-59": 0.7, "60+": 0.3}).estimate)
        55
        """
        ask = self._ask_one if by is None else self._ask
        return ask(rates.attributable_rate, by, standard, per)

    @classmethod
    def _of(cls, call: Call) -> Burden:
        """Join the tables and answer the main question."""
        with working(call.progress) as notes:
            arithmetic = DistributionArithmetic(call)
            answer = arithmetic.for_targets([arithmetic.changes], "fraction")
            draws = answer.draws
            doubts.check(arithmetic.assessment, has_interval=draws is not None or answer.cov is not None)
        facts = facts_of(arithmetic.assessment, 0 if draws is None else arithmetic.call.nsim)
        # A sample's error is all that there is if no published figure has limits.
        ci, contrast_ci = ("simulation", "simulation") if answer.cov is None else ("log", "wald")
        labels = variable_labels.of_data(call.prevalence.data) if isinstance(call.prevalence, Sample) else {}
        provenance = Provenance(
            draws,
            contrast_ci=contrast_ci,
            question=pooling_key.topics(facts),
            warnings=warnings_among(notes),
            variable_labels=labels,
        )
        if draws is not None:
            se = draws.standard_errors().item()
        else:
            se = math.nan if answer.cov is None else math.sqrt(answer.cov.item())
        options = {"conf": arithmetic.call.conf, "ci": ci, "df": np.asarray(answer.df).item(), "notes": notes}
        main = Estimate._with_provenance(provenance, answer.estimate.item(), se, **options)
        details = summary.details(facts)
        return cls._whole(main, details=details, _call=arithmetic.call, _arithmetic=arithmetic, _facts=facts)

    @cached_property
    def _arithmetic(self) -> DistributionArithmetic:
        with working(self._progress, silent=True):
            arithmetic = DistributionArithmetic(self._call)
            given = arithmetic.assessment.given
            today = np.average(given.joint(arithmetic.changes), weights=given.cases)
        self._warn_if_corrected("the estimate", self.estimate, float(today))
        if "Cases" in self.details:  # a stored result has its total nowhere else
            stored = float(self.details["Cases"].replace(",", ""))
            self._warn_if_corrected("a number of cases of", stored, float(given.cases.sum()))
        return arithmetic

    @cached_property
    def _facts(self) -> BurdenFacts:
        return facts_of(self._arithmetic.assessment, 0 if self._provenance.draws is None else self._call.nsim)

    @property
    def _progress(self) -> bool | None:
        return self._call.progress

    @property
    def _columns(self) -> list[Hashable]:
        return list(self._facts.exposures)

    @property
    def _known_names(self) -> list[Hashable]:
        return [*self._facts.exposures, *self._facts.strata_columns]

    def _paper_table(self, by: Any, labels: Names) -> PaperTable:
        answers = TableAnswers(self, by)

        def by_level_of_each(changes: Sequence[DistributionChange]) -> dict[Hashable, Risks]:
            found = self._arithmetic.by_level_of_each(changes, answers.subgroups)
            risks = {}
            for change, (levels, answer) in zip(changes, found, strict=True):
                asked = Asked(ATTRIBUTABLE_RISK.name, ATTRIBUTABLE_RISK, answer, list(product(answers.joint, levels)))
                risks[change.label] = risks_of(self._estimates(asked, notes={}), has_subgroups=True)
            return risks

        return paper_table.build(self._arithmetic.assessment, self._facts, answers, by_level_of_each, labels)

    def _table_by_disease(self, labels: Names) -> pd.DataFrame | None:
        arithmetic, column = self._arithmetic, self._facts.disease_column
        if column is None:
            return None
        try:
            with collect_notes(silent=True):  # a disease with no cases just has no rows
                diseases = arithmetic.subgroups(column)
            answers = arithmetic.by_exposure_within(diseases)
        except AttribriskError as error:
            warn(f"The report has no table by disease. {error}")
            return None
        positions = list(product(range(len(diseases.labels) + 1), range(len(arithmetic.changes) + 1)))
        numbers, fractions = (
            self._estimates(Asked(quantity.name, quantity, answer, positions), notes={})
            for quantity, answer in zip((ATTRIBUTABLE_CASES, ATTRIBUTABLE_RISK), answers, strict=True)
        )
        return disease_table.build(arithmetic.assessment, self._facts, diseases, numbers, fractions, labels)

    def _methods(self, cite: Citations, shows_shares: bool, labels: Names) -> list[str]:
        return methods.sentences(self._facts.relabelled(labels), self, shows_shares, cite)

    @staticmethod
    def _with_plain_call(state: dict[str, Any]) -> dict[str, Any]:
        call = state.pop("_call")
        return {**state, "call": call.to_plain()}

    @staticmethod
    def _with_restored_call(state: dict[str, Any]) -> dict[str, Any]:
        call = Call.from_plain(state.pop("call"))
        return {**state, "_call": call}
