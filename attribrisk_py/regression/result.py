"""The result of a fitted model, and the questions that only it answers. The others are in `results/base.py`."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.aliases import Axes, Baseline, Columns, Labels, Measure
from attribrisk_py.arrays import Floats
from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.computing import working
from attribrisk_py.estimates import plots
from attribrisk_py.estimates.e_value import EValue
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.pickles import public
from attribrisk_py.regression import coefficients, confounding, lack_of_fit, per_case, questions, supplement
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.arithmetic import RowArithmetic, pose_targets
from attribrisk_py.regression.doubts import after_fit
from attribrisk_py.regression.main_estimate import main_estimate
from attribrisk_py.regression.request import Request
from attribrisk_py.regression.writeup import methods, paper_table, pooling_key, summary, time_figure
from attribrisk_py.regression.writeup.facts import FitFacts, facts_of
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.content import Drawing, Picture, Supplement, drawn
from attribrisk_py.reports.paper_table import PaperTable
from attribrisk_py.results.base import BaseResult
from attribrisk_py.results.questions import checked_measure
from attribrisk_py.results.table_answers import TableAnswers
from attribrisk_py.study.sample import Sample
from attribrisk_py.targets import rules

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


@public
class Result(BaseResult):
    """An attributable risk from a fitted model, as `attribrisk` and `from_fit` return it.

    It is an `Estimate`, with `estimate`, `se` and `conf_int`. Every follow-up question is answered on the same fit, by
    the same method of variance and with the same replicates.

    Attributes
    ----------
    nobs
        The number of subjects analysed. It counts rows for a table of person-years, and for clusters with no `id`.
    ncases
        The number of cases, or events, in the analysed rows.
    ndropped
        The number of rows dropped for missing values.
    replicates
        The jackknife or bootstrap estimates, NaN where one failed. None for an analytic variance.
    details
        The lines at the top of the summary, by label.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", ar.datasets.load("benichou"))
    >>> print(f"{result.estimate:.3f} from {result.ncases} cases")
    0.799 from 200 cases
    """

    nobs: int
    ncases: int
    ndropped: int
    replicates: Floats | None
    _request: Request
    _TITLE = "Attributable risk"
    _PICKLE_FORMAT = 3

    @classmethod
    def _of(
        cls, given: Mapping[str, Any], caller: Mapping[str, Any], check: Callable[[Analysis], None] | None = None
    ) -> Result:
        """Fit the model and answer the main question. `check` may refuse the fit first."""
        with working(given["progress"]) as notes:
            analysis = Analysis(Request.checked(**given), caller)
            if check:
                check(analysis)
            arithmetic = RowArithmetic(analysis)
            answer = arithmetic.for_targets([analysis.changes], "fraction")
            after_fit.check(analysis, answer.method)
        facts = facts_of(analysis, answer.method)
        return cls._whole(
            main_estimate(analysis, answer, notes, pooling_key.topics(analysis, facts)),
            nobs=int(facts.sample.subjects),
            ncases=int(facts.sample.cases),
            ndropped=facts.left_out.incomplete,
            replicates=None if answer.replicates is None else answer.replicates[:, 0].copy(),
            details=summary.details(facts),
            _request=analysis.request,
            _arithmetic=arithmetic,
            _facts=facts,
        )

    @property
    def attribrisk(self) -> float:
        """The estimate, under R's name for it."""
        return self.estimate

    @cached_property
    def fit(self) -> ResultsWrapper:
        """The fitted model, as a statsmodels results object."""
        from attribrisk_py.regression.statsmodels.to_results import statsmodels_results  # slow to import

        with working(self._progress):
            return statsmodels_results(self._analysis, self)

    @cached_property
    def mediator_fits(self) -> dict[Hashable, ResultsWrapper]:
        """Each mediator's fitted model, by its column, as a statsmodels results object.

        A number or two levels give a GLM. With more levels, each coefficient's name starts with its level.
        """
        from attribrisk_py.regression.statsmodels.mediator_results import mediator_results  # slow to import

        with working(self._progress):
            return {fit.mediator.label: mediator_results(self._analysis, fit) for fit in self._analysis.mediators}

    def odds_ratios(self) -> pd.DataFrame:
        """Each coefficient as an odds ratio, or as the rate ratio, risk ratio or hazard ratio of its model.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with the ratio as `estimate`, its Wald limits, and its p-value.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.odds_ratios().filter(like="alcohol", axis=0).round(2)
                                estimate  lower  upper  p_value
        alcohol[T.40-79g/day]       4.02   2.48   6.50      0.0
        alcohol[T.80-119g/day]      6.86   3.97  11.84      0.0
        alcohol[T.120+g/day]       32.48  15.51  68.00      0.0
        """
        with working(self._progress):
            return self._ratios(None, needs_hazards=False)

    def hazard_ratios(self, cause: Hashable | None = None) -> pd.DataFrame:
        """Each coefficient of a Cox model as a hazard ratio.

        Parameters
        ----------
        cause
            A competing cause, for the hazard ratios of its own model. By default the disease.

        Returns
        -------
        pandas.DataFrame
            The same columns as `odds_ratios`.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("flchain")
        >>> result = ar.attribrisk("Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", data, horizon=10)
        >>> result.hazard_ratios().round(2)
                         estimate  lower  upper  p_value
        sex[T.M]             1.42   1.31   1.55      0.0
        flc > 4[T.True]      1.76   1.60   1.94      0.0
        age                  1.11   1.11   1.12      0.0
        """
        with working(self._progress):
            return self._ratios(cause, needs_hazards=True)

    def lack_of_fit(self) -> pd.DataFrame:
        """Tests of whether the model fits the data.

        The deviance, Pearson and weighted least squares tests compare it with a model that has a risk for each
        covariate pattern. A Cox model gets the Grambsch-Therneau test of proportional hazards instead, for each term
        and for all together ("GLOBAL").

        Returns
        -------
        pandas.DataFrame
            A row for each test, with its statistic, degrees of freedom and p-value.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("flchain")
        >>> result = ar.attribrisk("Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", data, horizon=10)
        >>> result.lack_of_fit().round(2)
                 statistic  df  p_value
        age          13.96   1     0.00
        sex           0.26   1     0.61
        flc > 4      14.22   1     0.00
        GLOBAL       38.91   3     0.00
        """
        with working(self._progress):
            return self._lack_of_fit()

    def over_time(
        self, times: ArrayLike | None = None, *, cumulative: bool = True, measure: Measure = "fraction"
    ) -> Estimates:
        """The attributable risk of a Cox model with each of several times as the horizon.

        Parameters
        ----------
        times
            The horizons. By default they are evenly spaced. After ``horizon=ar.from_entry(k)`` they count from each
            subject's entry.
        cumulative
            If False, each figure is for the events since the time before (Laaksonen et al. 2010).
        measure
            "fraction" gives the share of the events that would go, "cases" their number, and "risk-difference" the
            fall in mean risk.

        Returns
        -------
        Estimates
            One for each time.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("flchain")
        >>> result = ar.attribrisk("Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", data, horizon=10)
        >>> result.over_time([2, 5, 10]).to_frame().round(3)
            estimate     se  lower  upper
        2      0.174  0.016  0.142  0.204
        5      0.140  0.013  0.114  0.165
        10     0.096  0.009  0.078  0.113
        """
        return self._ask(questions.over_time, self._times(times, cumulative), cumulative, checked_measure(measure))

    def plot_over_time(
        self,
        times: ArrayLike | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        *,
        cumulative: bool = True,
        percent: bool = False,
        labels: Labels | None = None,
    ) -> Axes:
        """Draw `over_time`, and beside it the risks as observed and at the target. It needs matplotlib.

        Parameters
        ----------
        times
            The horizons. By default they are evenly spaced.
        ax
            A pair of Axes to draw on, or one for the attributable risk alone. By default those of a new figure.
        cumulative
            If False, each attributable risk is for the events since the time before.
        percent
            Whether to show percentages.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``. They are laid over the variable
            labels of a file that `read_table` has read.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes of the attributable risk.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("flchain")
        >>> result = ar.attribrisk("Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", data, horizon=10)
        >>> result.plot_over_time(percent=True).get_xlabel()
        'Time (days / 365.25)'
        """
        with working(self._progress):  # so that both panels give a warning once
            return self._plot_over_time(self.over_time(times, cumulative=cumulative), ax, percent, self._words(labels))

    def time_gained(self) -> Estimate:
        """The time free of the disease that the target adds for each subject, up to a Cox model's horizon.

        It is the area between the two curves of the disease's risk. So with competing causes, the time after a
        competing event counts as free of the disease, and the gain is not one in time alive.

        Returns
        -------
        Estimate
            The mean gain, in the data's unit of time.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("flchain")
        >>> result = ar.attribrisk("Surv(days / 365.25, death) ~ age + sex + expos(flc > 4)", data, horizon=10)
        >>> print(f"{result.time_gained().estimate:.2f}")
        0.15
        """
        return self._ask_one(questions.time_gained)

    def among_exposed(self) -> Estimate:
        """The attributable risk among the exposed, who are the subjects that the target would change.

        Returns
        -------
        Estimate
            The share of the exposed cases that would go.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> print(f"{result.among_exposed().estimate:.3f}")
        0.141
        """
        return self._ask_one(questions.among_exposed)

    def per_case(self) -> pd.DataFrame:
        """Each case's own attributable fraction: 1 less its relative risk at the target.

        Studies of diarrhoea and malaria use it to assign each episode. It is not the probability that the exposure
        caused that case (Greenland 1999). For Bruzzi's estimator, its means over the cases are the attributable risks.
        Weight them if a row can stand for several cases, or has a sampling weight.

        Returns
        -------
        pandas.DataFrame
            A row for each row of the data that has a case, under its own index label. With a horizon, those are the
            events within it. There is a column for each exposure alone, and "joint" for all together.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", data)
        >>> result.per_case().mean().round(3).to_dict()
        {'smoke': 0.282, 'alcohol': 0.718, 'joint': 0.799}
        """
        with working(self._progress):
            return per_case.labelled(self._per_case(), self._index)

    def prevented_fraction(self) -> Estimate:
        """The share of the cases expected without a protective exposure that the exposure prevents.

        Returns
        -------
        Estimate
            One minus the cases observed over the cases expected at the target.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = {"ill": [1, 0, 1, 0], "vaccinated": [1, 1, 0, 0], "n": [20, 980, 100, 900]}
        >>> result = ar.attribrisk("ill ~ expos(vaccinated)", data, design="cohort", weights="n")
        >>> print(f"{result.prevented_fraction().estimate:.2f}")  # 120 cases, against 200 with no vaccine
        0.40
        """
        return self._ask_one(questions.prevented_fraction)

    def risks(self) -> Estimates:
        """The mean risk, or rate, as observed and at the target. A case-control study needs `prevalence` for this.

        Returns
        -------
        Estimates
            Two, labelled "observed" and "target".

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> result.risks().to_frame().round(3)
                  estimate    se  lower  upper
        observed     0.184  0.01  0.165  0.204
        target       0.173  0.01  0.154  0.193
        """
        return self._ask(questions.risks)

    def population_risk_difference(self) -> Estimate:
        """The mean risk, or rate, as observed minus that at the target.

        Returns
        -------
        Estimate
            The difference between the two figures of `risks`.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> result = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> print(f"{result.population_risk_difference().estimate:.4f}")
        0.0109
        """
        return self._ask_one(questions.population_risk_difference)

    def pathways(self, exposure: Hashable, *, by: Columns | None = None, measure: Measure = "fraction") -> Estimates:
        """Divide one exposure's attributable risk into what it does directly and through the mediators.

        Parameters
        ----------
        exposure
            The name of the exposure, which moves alone to its target.
        by
            Subgroups to give the answers within, defined as for the method `by`. The answers are then labelled
            (subgroup, pathway).
        measure
            "fraction" gives the share of the cases that would go, "cases" their number, and "risk-difference" the
            fall in mean risk.

        Returns
        -------
        Estimates
            "total", then "direct" with the mediators as observed, and "indirect", which is their difference. Then
            "through m" for each mediator m whose formula has the exposure: only m and what follows from it respond.
            Those need not sum to the total.

        References
        ----------
        O'Connell and Ferguson (2022), Int J Epidemiol 51:1957-69.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = {"a": [0, 0, 0, 0, 1, 1, 1, 1], "m": [0, 0, 1, 1, 0, 0, 1, 1], "ill": [0, 1, 0, 1, 0, 1, 0, 1]}
        >>> counts = [720, 80, 140, 60, 320, 80, 300, 300]
        >>> result = ar.attribrisk("ill ~ expos(a) * m", data, design="cohort", weights=counts, mediators=["m ~ a"])
        >>> result.pathways("a").estimate.round(3).to_dict()
        {'total': 0.462, 'direct': 0.308, 'indirect': 0.154, 'through m': 0.231}
        """
        return self._ask(questions.pathways, exposure, checked_measure(measure), by)

    def e_value(self) -> EValue:
        """How strong an unmeasured confounder would have to be to explain the attributable risk away.

        It is the E-value of the cases as observed over those at the target, among the subjects whom the target moves.
        Odds ratios and hazard ratios need a rare outcome for this, and a note says when. It is refused with mediators.

        Returns
        -------
        EValue
            Its `estimate` is the least risk ratio that the confounder could have with both the exposure and the
            outcome. Its `limit` is the same for the confidence limit nearer to no effect.

        References
        ----------
        VanderWeele and Ding (2017), Ann Intern Med 167:268-74.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> result = ar.attribrisk("cases ~ age + smoke + expos(alcohol)", ar.datasets.load("benichou"))
        >>> print(f"{result.e_value().estimate:.1f}")
        11.9
        """
        return EValue._of(self._ask_one(confounding.among_moved))

    def confounding(self, exposure: float, outcome: float) -> Estimates:
        """The least and the most that the attributable risk could be, given an unmeasured confounder of some strength.

        Parameters
        ----------
        exposure
            The most that any level of the confounder is commoner at one level of the exposure than at another, as a
            ratio of at least 1.
        outcome
            The largest risk ratio of the outcome between two levels of the confounder.

        Returns
        -------
        Estimates
            Two, labelled "lower bound" and "upper bound". It is refused with mediators.

        References
        ----------
        We derived the bounds from those of Ding and VanderWeele (2016), Epidemiology 27:368-77, for one risk ratio.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> result = ar.attribrisk("cases ~ age + smoke + expos(alcohol)", ar.datasets.load("benichou"))
        >>> result.confounding(exposure=2, outcome=3).estimate.round(3).to_dict()
        {'lower bound': 0.649, 'upper bound': 0.763}
        """
        return self._ask(confounding.bounds, exposure, outcome)

    def transport(self, sample: Sample, *, baseline: Baseline | None = None) -> Result:
        """The attributable risk in another population, if the model gives its people's risks too.

        It needs risks or rates: a case-control study needs `prevalence`, and a Cox model a `horizon`. Knots and levels
        stay as fitted. The variance is that of the fit plus that of the sample.

        Parameters
        ----------
        sample
            That population's rows. They need every column on the right of the formulas, and no outcome.
        baseline
            The target for the sample's rows. By default it is this result's own, which must then be made of levels,
            values or rules, and not of a function or a value for each row.

        Returns
        -------
        Result
            A `TransportedResult`, which answers the same questions for that population. If this result is pooled over
            imputations, so is that one.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("nhefs")
        >>> study = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
        >>> town = {"age": [40, 40, 60, 60], "sbp": [125, 160, 125, 160], "people": [5000, 1000, 2000, 2000]}
        >>> study.transport(ar.Sample(town, weights="people")).to_frame().round(3)
                           estimate     se  lower  upper
        attributable risk     0.081  0.019  0.043  0.118
        """
        return self._transported(sample, baseline)

    def _transported(self, sample: Sample, baseline: Any) -> Result:
        from attribrisk_py.regression.transport.result import TransportedResult  # which imports this module

        return TransportedResult._of_source(self, sample, baseline)

    def _times(self, times: Any, cumulative: bool) -> Any:
        return times

    def _ratios(self, cause: Hashable | None, needs_hazards: bool) -> pd.DataFrame:
        if needs_hazards:
            return coefficients.hazard_ratios(self._analysis, cause)
        return coefficients.odds_ratios(self._analysis, self._analysis.fit)

    def _lack_of_fit(self) -> pd.DataFrame:
        return lack_of_fit.lack_of_fit(self._analysis)

    def _per_case(self) -> pd.DataFrame:
        return per_case.by_position(self._analysis)

    @property
    def _index(self) -> pd.Index:
        return self._analysis.study.data.index

    @property
    def _size_to_pool(self) -> int:
        """What imputations of one data set have in common. A subset may rest on an imputed column."""
        return self.nobs if self._request.subset is None else len(self._request.data)

    @property
    def _analysis(self) -> Analysis:
        return self._arithmetic.analysis

    @cached_property
    def _arithmetic(self) -> RowArithmetic:
        with working(self._progress, silent=True):
            analysis = Analysis(self._request, self._request.variables)
            today = pose_targets(analysis, [analysis.changes]).expansion.estimate[0]
        self._warn_if_corrected("the estimate", self.estimate, today)
        return RowArithmetic(analysis)

    @cached_property
    def _facts(self) -> FitFacts:
        analysis = self._analysis
        with working(self._progress, silent=True):  # only the engine can say which method it used
            return facts_of(analysis, analysis.answer(pose_targets(analysis, [analysis.changes])).method)

    @property
    def _progress(self) -> bool | None:
        return self._request.progress

    @property
    def _columns(self) -> list[Hashable]:
        return list(self._analysis.study.columns)

    def _paper_table(self, by: Any, labels: Names) -> PaperTable:
        return paper_table.build(self._analysis, self._facts.relabelled(labels), TableAnswers(self, by), labels)

    def _methods(self, cite: Citations, shows_shares: bool, labels: Names) -> list[str]:
        return methods.sentences(self._facts.relabelled(labels), self, shows_shares, cite)

    def _supplement(self, cite: Citations, labels: Names) -> Supplement:
        return supplement.build(self, cite, labels)

    def _picture(self, paper_table: PaperTable, labels: Names) -> Picture | None:
        if self._facts.period is None:
            return super()._picture(paper_table, labels)

        def draw(figure: Any) -> Drawing:
            figure.set_size_inches(9.0, 3.6)
            risks = self._ask(questions.risks_over_time, time_figure.times_for_a_report(self._analysis), True)
            fractions = time_figure.fractions_of(risks, self)
            time_figure.draw(self._analysis, fractions, risks, figure.subplots(1, 2), True, labels)
            return Drawing(time_figure.caption(self._analysis, has_limits=not math.isnan(self.se)))

        return drawn(draw)

    def _plot_over_time(
        self, answers: Estimates, ax: Axes | Sequence[Axes] | None, percent: bool, labels: Names
    ) -> Axes:
        panels = plots.panels(ax)
        risks = None if panels[1] is None else self._ask(questions.risks_over_time, answers.keys(), False)
        return time_figure.draw(self._analysis, answers, risks, panels, percent, labels)

    def _without_unused_columns(self) -> Result:
        """The same result from data in which only the columns that the call names have values."""
        request = self._request
        kept = {*self._analysis.study.columns, *request.columns_of_arguments}
        data = request.data.copy()
        for position in np.flatnonzero(~data.columns.isin(kept)):
            data.isetitem(position, pd.arrays.SparseArray(np.full(len(data), np.nan)))  # `. - name` still needs it
        return self._whole(self, _request=replace(request, data=data))

    @staticmethod
    def _with_plain_call(state: dict[str, Any]) -> dict[str, Any]:
        import cloudpickle  # a formula may use the caller's lambdas and modules

        request = dict(vars(state.pop("_request")))
        if request["baseline"]:
            request["baseline"] = {label: rules.as_given(rule) for label, rule in request["baseline"].items()}
        return {**state, "request": cloudpickle.dumps(request)}

    @staticmethod
    def _with_restored_call(state: dict[str, Any]) -> dict[str, Any]:
        import cloudpickle

        request = Request(**cloudpickle.loads(state.pop("request")))
        return {**state, "_request": request}
