"""`burden`, and the questions that its result answers."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats
from attribrisk_py.columns import dtypes
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, choose, note, show, warnings_among
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.intervals import Draws
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.estimates.summary import Summary
from attribrisk_py.pickles import public
from attribrisk_py.published import questions
from attribrisk_py.published.assessment import CORRELATION, Batch, Call, Effort, Model
from attribrisk_py.published.compute.changes import Change
from attribrisk_py.published.compute.exposure import side_by_side
from attribrisk_py.published.inputs.input_table import own_copy
from attribrisk_py.published.writeup import description, reporting
from attribrisk_py.reports import saving
from attribrisk_py.targets import rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICKLE_FORMAT = 1
_TABLES = ("prevalence", "risks", "cases")
_MEASURES = {"fraction": "attributable risk", "cases": "attributable cases", "risk-difference": ""}


@public
class Burden(Estimate):
    """An attributable risk from published figures, as `burden` returns it.

    Every question is answered with the same draws. Its `measure` is "fraction" or "cases".

    Attributes
    ----------
    details
        The facts at the top of the summary, by label.
    """

    details: dict[str, str]
    _call: Call

    def summary(self) -> Summary:
        """The exposures, strata, formula, target, assumptions and result."""
        return self._summary("Attributable risk from published figures", list(self.details.items()))

    def by_exposure(self, *, measure: str = "fraction") -> Estimates:
        """The attributable risk of each exposure alone."""
        return self._several(measure, questions.by_exposure)

    def by_level(self, column: Hashable, *, measure: str = "fraction") -> Estimates:
        """The share of all cases that would go if one level or band of an exposure moved to its target, for each."""
        return self._several(measure, questions.by_level, column)

    def by(self, column: Any, *, measure: str = "fraction") -> Estimates:
        """The attributable risk within each subgroup. `column` is a column of `cases`, a list of them, or labels."""
        return self._several(measure, questions.by, column)

    def partition(
        self, order: Sequence[Hashable] | None = None, *, by: Any = None, measure: str = "fraction"
    ) -> Estimates:
        """Shares of the exposures that sum to the joint attributable risk: in `order`, or averaged over all orders.

        With `by`, the shares within each subgroup, labelled (subgroup, exposure).
        """
        return self._several(measure, questions.partition, order, by)

    def scenarios(self, baselines: Mapping[Any, Any], *, measure: str = "fraction") -> Estimates:
        """The attributable risk under each named baseline. Compare two with `Estimates.contrast`."""
        return self._several(measure, questions.scenarios, baselines)

    def sweep(
        self,
        column: Hashable,
        values: ArrayLike,
        target: Callable[[float], Any] | None = None,
        *,
        measure: str = "fraction",
    ) -> Estimates:
        """The attributable risk when one exposure goes to each value, or to ``target(value)``, as with ``ar.cap``."""
        return self._several(measure, questions.sweep, column, values, target)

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
        """Draw `sweep` with its pointwise band on `ax`, or on a new figure, and return the Axes."""
        estimates = self.sweep(column, values, target, measure=measure)
        return estimates._curve(f"{column} {rules.verb(target)}", ax, percent)

    def attributable_cases(self, total: float | None = None) -> Estimate:
        """How many cases would go: of those in the table, with their uncertainty, or of a known `total`."""
        if total is not None and arguments.number("total", total) <= 0:
            raise AttribriskError(f"total is the number of cases and must be positive, not {show(total)}.")

        def ask(model: Model) -> questions.Asked:
            cases = model.cases.figures.value.sum() if total is None else total
            known = total is not None or not model.cases.size
            note(f"Of {cases:,.10g} cases, {'a number taken as known' if known else 'whose uncertainty counts too'}.")
            return questions.overall(model)._replace(labels=["attributable cases"])

        return self._several("cases", ask, total=total).values()[0]

    def table(self, *, formatted: bool = False) -> pd.DataFrame:
        """The table for a paper, as for a fitted model. `share` is the prevalence and `ratio` the relative risk."""
        with working(self._call.progress):
            return reporting.table_of(self, self._model, formatted)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the headline, warnings, table, a figure and a methods paragraph to one .html or .docx file."""
        saving.save(path, lambda: reporting.report_of(self, self._model))

    @cached_property
    def _model(self) -> Model:
        """Made again after unpickling."""
        with working(self._call.progress, silent=True):
            return Model(self._call)

    def _several(
        self, measure: str, ask: Callable[..., questions.Asked], *given: Any, total: float | None = None
    ) -> Estimates:
        measure = choose("measure", measure, _MEASURES)
        if measure == "risk-difference":
            raise AttribriskError(
                "measure='risk-difference' needs the number of people at risk, and these tables hold only cases. Use "
                "measure='cases', and divide by the population."
            )
        if measure == "cases" and self._call.cases is None and total is None:
            raise AttribriskError(
                "The number of cases is not known. Give burden() a table of cases, as in {'cases': [1200]}, or use "
                "attributable_cases(total=1200)."
            )
        with working(self._call.progress) as notes:
            asked = ask(self._model, *given)
            [(estimate, draws)] = _answers(self._model, [asked], of_all=measure == "fraction" or total is not None)
        if total is not None:
            estimate, draws = total * estimate, None if draws is None else total * draws
        return self._estimates(asked, estimate, draws, measure, notes)

    def _by_each_level(self, moving: Sequence[Change]) -> list[Estimates]:
        """`by_level` for several exposures, in one pass through the draws."""
        with working(self._call.progress):
            each = [questions.levels_of(self._model, change) for change in moving]
            answers = _answers(self._model, each, of_all=True) if each else []
        return [self._estimates(asked, *answer, "fraction", {}) for asked, answer in zip(each, answers, strict=True)]

    def _estimates(
        self, asked: questions.Asked, estimate: Floats, draws: Floats | None, measure: str, notes: dict[str, bool]
    ) -> Estimates:
        return Estimates(
            dict(zip(asked.labels, estimate.tolist(), strict=True)),
            None if draws is None else np.atleast_2d(np.cov(draws, rowvar=False)),
            name=asked.name.replace("{}", _MEASURES[measure], 1),
            conf=self.conf,
            ci="simulation",
            fraction=measure == "fraction",
            notes=notes,
            _provenance=_provenance(draws, notes, self._provenance.question),
        )

    def __getstate__(self) -> dict[str, Any]:
        """The figures and the call as plain values, so that a later release, or another pandas, can load them."""
        state = {name: value for name, value in super().__getstate__().items() if name not in ("_model", "_call")}
        call = {name: _plain(value) if name in _TABLES else value for name, value in vars(self._call).items()}
        return {**state, "format": _PICKLE_FORMAT, "call": call}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("format") > _PICKLE_FORMAT:
            raise AttribriskError("This result was pickled by a newer attribrisk_py. Upgrade to load it.")
        call = state.pop("call")
        self._call = Call(**call | {name: _framed(call[name]) for name in _TABLES})
        super().__setstate__(state)


def burden(
    prevalence: Any,
    risks: Any,
    cases: Any = None,
    *,
    baseline: Mapping[Any, Any] | None = None,
    communality: Mapping[Any, float] | None = None,
    nsim: int | None = None,
    seed: int | np.random.Generator | None = None,
    conf: float = 0.95,
    rr_correlation: float | Mapping[Any, float] = CORRELATION,
    progress: bool | None = None,
) -> Burden:
    """The attributable risk of several exposures across strata, from published figures.

    Each table is a DataFrame or a dict of columns. A row is one estimate with one error, given by its 95% limits
    `lower` and `upper` or by `se`. It serves every stratum that matches its labels, and a blank matches all.

    Parameters
    ----------
    prevalence
        `exposure`, with `level` and `prevalence` or `case_prevalence`; or `dose`, with `prevalence` for a band; or
        `mean`, `sd` and `distribution` ("normal" or "lognormal").
    risks
        `exposure` and `rr`, with `level`; or `per` and `threshold` for a log-linear slope; or `dose` for a point on a
        curve. With `crude_rr`, an adjusted `rr` does not bias the result.
    cases
        `cases`, and the columns that name each stratum, such as sex, age, area, disease and year.
    baseline
        For each exposure a level, a dose, a rule such as ``ar.cap(140)``, or a mapping from level to prevalence. By
        default the reference level, the threshold, or a curve's lowest risk.
    communality
        For each exposure, the share of its attributable risk to discount for overlap with the others.
    nsim
        The number of draws: by default 65,536, falling to 4,096 for large tables. 0 gives the estimate alone.
    seed
        Picks other draws. Without one, the same call gives the same limits.
    conf
        The confidence level of the result. The inputs' limits are 95% ones whatever it is.
    rr_correlation
        Between the log relative risks of an exposure's levels, or of a curve's points: one value, or one by exposure.
    progress
        Whether to show a bar. By default after two seconds, in a terminal or notebook.

    Notes
    -----
    In a stratum an exposure's attributable risk is 1 - E[RR at the target] / E[RR], and the joint one is
    1 - prod(1 - AR). Strata are weighted by their cases.
    """
    tables = own_copy(prevalence, "prevalence"), own_copy(risks, "risks")
    counts = None if cases is None else own_copy(cases, "cases")
    call = Call(*tables, counts, baseline, communality, rr_correlation, nsim, seed, conf, progress)
    with working(call.progress) as notes:
        model = Model(call)
        [(estimate, draws)] = _answers(model, [questions.overall(model)], of_all=True)
        description.remark(model, draws is not None)
        details = description.facts(model, draws is not None)
    result = Burden(
        estimate.item(),
        None if draws is None else float(draws.std(ddof=1)),
        conf=call.conf,
        ci="simulation",
        notes=notes,
        _provenance=_provenance(draws, notes, {"exposures": details["Exposures"], "target": details["Target"]}),
    )
    result.details, result._call, result._model = details, call, model
    return result


def _answers(model: Model, each: list[questions.Asked], of_all: bool) -> list[tuple[Floats, Floats | None]]:
    """The estimates and draws of each question."""

    def answers(batch: Batch) -> Floats:
        found = [asked.averted(batch) / asked.observed(batch) if of_all else asked.averted(batch) for asked in each]
        return side_by_side(found) if len(found) > 1 else found[0]

    counts = [len(asked.labels) for asked in each]
    estimates, draws = model.simulate(answers, Effort(sum(asked.steps for asked in each), sum(counts), max(counts)))
    only_cases = model.ends[-1] == model.cases.size
    results = []
    for start, stop in pairwise(accumulate(counts, initial=0)):
        own = None if draws is None else draws[:, start:stop]
        if own is not None and of_all and only_cases and np.ptp(own, axis=0).max() < 1e-12:
            own = None  # the number of cases cancels, and an interval of no width would mislead
        results.append((estimates[start:stop], own))
    return results


def _provenance(draws: Floats | None, notes: dict[str, bool], question: dict[str, str]) -> Provenance:
    return Provenance(
        None if draws is None else Draws(draws), "", "simulation", question=question, warnings=warnings_among(notes)
    )


def _plain(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    columns = [dtypes.plain(values) for _, values in frame.items()]
    return {
        "names": list(frame.columns),
        "values": [x.astype(object).where(x.notna(), None).tolist() for x in columns],
        "levels": [x.cat.categories.tolist() if dtypes.is_categorical(x) else None for x in columns],
        "index": frame.index.tolist(),
    }


def _framed(plain: dict[str, Any] | None) -> pd.DataFrame | None:
    if plain is None:
        return None
    columns = (
        pd.Series(values, dtype=object if levels is None else pd.CategoricalDtype(levels))
        for values, levels in zip(plain["values"], plain["levels"], strict=True)
    )
    return pd.concat(map(dtypes.plain, columns), axis=1).set_axis(plain["names"], axis=1).set_axis(plain["index"])
