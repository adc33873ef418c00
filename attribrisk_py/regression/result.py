"""The result of a model-based analysis, and the questions that it answers."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.arrays import Floats
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, warn, warnings_among
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.regression import coefficients, lack_of_fit, questions
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.measures import named
from attribrisk_py.regression.request import Request
from attribrisk_py.regression.writeup import description
from attribrisk_py.regression.writeup.paper_table import PaperTable
from attribrisk_py.reports import saving
from attribrisk_py.targets import rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICKLE_FORMAT = 3


@public
class Result(Estimate):
    """An attributable risk from a fitted model, as `attribrisk` and `from_fit` return it.

    Every question is answered on the same fit, by the same variance engine and with the same replicates. Those
    that take `measure` give a "fraction", a "risk-difference" or a number of "cases".

    Attributes
    ----------
    nobs
        The number of subjects analysed.
    ncases
        The number of cases among them.
    ndropped
        The number of rows dropped for missing values.
    replicates
        The jackknife or bootstrap estimates, NaN where one failed; None for an analytic variance.
    details
        The facts at the top of the summary, by label.
    """

    nobs: int
    ncases: int
    ndropped: int
    replicates: Floats | None
    details: dict[str, str]
    _request: Request

    @classmethod
    def _of(
        cls, given: Mapping[str, Any], caller: Mapping[str, Any], check: Callable[[Analysis], None] | None = None
    ) -> "Result":
        """Fit the model and answer the main question. `check` may refuse the fit first."""
        with working(given["progress"]) as notes:
            request = Request.checked(**given)
            analysis = Analysis(request, caller)
            if check:
                check(analysis)
            answer = analysis.answer(questions.overall(analysis).question)
            description.check_answer(answer, fraction=True)
            description.check_result(analysis, answer)
        study, sampling = analysis.study, analysis.study.sampling
        ci = request.ci or (answer.draws.methods[0] if answer.draws else "log")
        contrast_ci = "wald" if request.ci in (None, "log", "logit") and ci != "simulation" else ci
        sampled = not sampling.is_aggregated and not sampling.units.is_survey
        complete_df = max(float(sampling.units.count.sum()) - len(analysis.fit.beta), 1.0) if sampled else np.inf
        self = cls(
            float(answer.estimate[0]),
            float(np.sqrt(answer.cov[0, 0])),
            conf=request.conf,
            ci=ci,
            df=answer.df,
            notes=notes,
            _provenance=Provenance(
                answer.draws,
                contrast_ci=contrast_ci,
                complete_df=complete_df,
                question=description.question(analysis),
                warnings=warnings_among(notes),
            ),
        )
        self.nobs, self.ncases = int(sampling.subjects[sampling.each_once].sum()), int(sampling.subjects @ study.y)
        self.ndropped, self.details = study.dropped, description.facts(analysis, answer)
        self.replicates = None if answer.replicates is None else answer.replicates[:, 0].copy()
        self._request, self._analysis = analysis.request, analysis
        return self

    @property
    def attribrisk(self) -> float:
        """The estimate, under R's name for it."""
        return self.estimate

    @cached_property
    def fit(self) -> Any:
        """The fitted model, as a statsmodels results object."""
        from attribrisk_py.regression.statsmodels.to_results import statsmodels_results

        with working(self._request.progress):
            return statsmodels_results(self._analysis, self)

    def summary(self) -> Summary:
        """The design, model, subjects, target, methods and result."""
        return self._summary("Attributable risk", list(self.details.items()))

    def table(self, *, formatted: bool = False) -> pd.DataFrame:
        """The table for a paper, by exposure and level, with a last row for all exposures together.

        It has the `subjects` and `cases` (or `events` and `person_time`), the weighted `share` at each level, the
        adjusted `ratio` with its limits, and the attributable risk as in `to_frame`. With `formatted` the cells are
        text, such as "26.5% (7.6 to 41.6)". Its footnotes are in ``attrs["notes"]``.
        """
        with working(self._request.progress):
            table = PaperTable(self._analysis, self, self.by_exposure(), self.by_level)
            return table.formatted() if formatted else table.numbers

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the headline, warnings, table, a figure and a methods paragraph to one .html or .docx file."""
        from attribrisk_py.regression.writeup.reporting import report_of

        saving.save(path, lambda: report_of(self))

    def odds_ratios(self) -> pd.DataFrame:
        """Each coefficient as an odds ratio (or the rate, risk or hazard ratio of its model), with Wald limits."""
        with working(self._request.progress):
            return coefficients.odds_ratios(self._analysis, self._analysis.fit)

    def hazard_ratios(self, cause: Any = None) -> pd.DataFrame:
        """`odds_ratios` for a Cox model: of the disease, or of a competing `cause`."""
        with working(self._request.progress):
            return coefficients.hazard_ratios(self._analysis, cause)

    def lack_of_fit(self) -> pd.DataFrame:
        """Deviance, Pearson and weighted least squares tests against a model with a risk for each covariate pattern.

        For a Cox model, the Grambsch-Therneau test of proportional hazards for each term, and for all ("GLOBAL").
        """
        with working(self._request.progress):
            return lack_of_fit.lack_of_fit(self._analysis)

    def by_exposure(self, *, measure: str = "fraction") -> Estimates:
        """The attributable risk of each exposure alone."""
        return self._several(questions.by_exposure, named(measure))

    def by_level(self, column: Hashable, *, measure: str = "fraction") -> Estimates:
        """The share of all cases that would go if one level of an exposure moved to its target, for each level."""
        return self._several(questions.by_level, column, named(measure))

    def by(self, column: Any, *, measure: str = "fraction") -> Estimates:
        """The attributable risk within each subgroup. `column` is any column, a list of columns, or labels."""
        return self._several(questions.by, column, named(measure))

    def partition(
        self, order: Sequence[Hashable] | None = None, *, by: Any = None, measure: str = "fraction"
    ) -> Estimates:
        """Shares of the exposures that sum to the joint attributable risk: in `order`, or averaged over all orders.

        With `by`, as for the method of that name, they are shares within each subgroup, labelled (subgroup, exposure).
        """
        return self._several(questions.partition, order, by, named(measure))

    def scenarios(self, baselines: Mapping[Any, Any], *, measure: str = "fraction") -> Estimates:
        """The attributable risk under each named baseline. Compare two with `Estimates.contrast`."""
        return self._several(questions.scenarios, baselines, named(measure))

    def sweep(
        self,
        column: Hashable,
        values: ArrayLike,
        target: Callable[[float], Any] | None = None,
        *,
        measure: str = "fraction",
    ) -> Estimates:
        """The attributable risk when `column` goes to each value, or to ``target(value)``, as with ``ar.cap``.

        The other exposures stay as observed.
        """
        return self._several(questions.sweep, column, values, target, named(measure))

    def plot_sweep(
        self,
        column: Hashable,
        values: ArrayLike,
        target: Callable[[float], Any] | None = None,
        ax: "Axes | None" = None,
        *,
        measure: str = "fraction",
        percent: bool = False,
    ) -> "Axes":
        """Draw `sweep` with its pointwise confidence band on `ax`, or on a new figure, and return the Axes."""
        return self.sweep(column, values, target, measure=measure)._curve(f"{column} {rules.verb(target)}", ax, percent)

    def over_time(
        self, times: ArrayLike | None = None, *, cumulative: bool = True, measure: str = "fraction"
    ) -> Estimates:
        """For a Cox model, the attributable risk with each time as the horizon. By default, on an even grid.

        With ``cumulative=False``, that of the events within each period from the time before (Laaksonen et al. 2010),
        labelled by its end. After ``horizon=ar.from_entry(k)``, the times count from each subject's entry.
        """
        return self._several(questions.over_time, times, cumulative, named(measure))

    def plot_over_time(
        self, times: ArrayLike | None = None, ax: Any = None, *, cumulative: bool = True, percent: bool = False
    ) -> "Axes":
        """Draw `over_time`, and beside it the risks as observed and at the target, and return the Axes of the first.

        `ax` is a pair of Axes, or one for the attributable risk alone. By default there is a new figure.
        """
        with working(self._request.progress):  # so that both panels give a warning once
            return self._plot_over_time(self.over_time(times, cumulative=cumulative), ax, percent)

    def time_gained(self) -> Estimate:
        """For a Cox model, the time free of the disease that the target adds for each subject, up to the horizon."""
        return self._one(questions.time_gained)

    def among_exposed(self) -> Estimate:
        """The attributable risk among the subjects whom the target would change."""
        return self._one(questions.among_exposed)

    def prevented_fraction(self) -> Estimate:
        """The share of the cases expected at the target that a protective exposure prevents."""
        return self._one(questions.prevented_fraction)

    def risks(self) -> Estimates:
        """The mean risk (or rate), labelled "observed" and "target"."""
        return self._several(questions.risks)

    def population_risk_difference(self) -> Estimate:
        """The risk (or rate) as observed, minus that at the target."""
        return self._one(questions.population_risk_difference)

    def attributable_cases(self, total: float | None = None) -> Estimate:
        """How many of `total` cases would go. By default, of the study's cases, or of a survey's population."""
        return self._one(questions.attributable_cases, total)

    @cached_property
    def _analysis(self) -> Analysis:
        """Made again after unpickling."""
        with working(self._request.progress, silent=True):
            analysis = Analysis(self._request, self._request.variables)
            today = questions.overall(analysis).question.expansion.estimate[0]
        if abs(today - self.estimate) > 1e-5:
            warn(
                f"This result was stored with the estimate {self.estimate:.4f}, and the same call now gives "
                f"{today:.4f}, because an error has been corrected since. Its follow-up answers are the corrected "
                "ones. Run the call again."
            )
        return analysis

    def _plot_over_time(self, answers: Estimates, ax: Any, percent: bool) -> "Axes":
        from attribrisk_py.estimates.plots import panels

        first, second = panels(ax)
        window, along = self._analysis.window, f"Time ({self._analysis.study.formula.response.parts[-2].text})"
        if window is not None and window.is_from_entry:
            along = "Time since entry"
        if second is not None:
            self._several(questions.risks_over_time, answers.keys())._curve(along, second, percent)
        return answers._curve(along, first, percent)

    def _several(self, ask: Callable[..., questions.Asked], *arguments: Any) -> Estimates:
        with working(self._request.progress) as notes:
            asked = ask(self._analysis, *arguments)
            answer = self._analysis.answer(asked.question)
            description.check_answer(answer, asked.fraction)
        return Estimates(
            dict(zip(asked.labels or [asked.name], answer.estimate.tolist(), strict=True)),
            answer.cov,
            name=asked.name,
            conf=self.conf,
            ci=self.ci if asked.fraction else self._provenance.contrast_ci,
            df=answer.df,
            fraction=asked.fraction,
            notes=notes,
            _provenance=replace(
                self._provenance,
                draws=answer.draws,
                question={**self._provenance.question, **asked.about},
                warnings=warnings_among(notes),
            ),
        )

    def _one(self, ask: Callable[..., questions.Asked], *arguments: Any) -> Estimate:
        return self._several(ask, *arguments).values()[0]

    def _without_unused_columns(self) -> "Result":
        """The same result from a table in which only the columns that the call names have values."""
        request = self._request
        kept = {*self._analysis.study.columns, *request.columns_of_arguments}
        data = request.data.copy()
        for position in np.flatnonzero(~data.columns.isin(kept)):
            data.isetitem(position, pd.arrays.SparseArray(np.full(len(data), np.nan)))  # `. - name` still needs it
        twin = Result.__new__(Result)
        vars(twin).update(vars(self), _request=replace(request, data=data))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The figures and the request, not the machinery, so that a later release can load them."""
        import cloudpickle  # a formula may use the caller's lambdas and modules

        state = {
            name: value
            for name, value in super().__getstate__().items()
            if name not in ("fit", "_analysis", "_request")
        }
        request = dict(vars(self._request))
        if request["baseline"]:
            request["baseline"] = {label: rules.as_given(rule) for label, rule in request["baseline"].items()}
        return {**state, "format": _PICKLE_FORMAT, "request": cloudpickle.dumps(request)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        if state.pop("format") > _PICKLE_FORMAT:
            raise AttribriskError("This result was pickled by a newer attribrisk_py. Upgrade to load it.")
        self._request = Request(**cloudpickle.loads(state.pop("request")))
        super().__setstate__(state)
