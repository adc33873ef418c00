"""The result of `Result.transport`."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError
from attribrisk_py.pickles import public
from attribrisk_py.regression.arithmetic import RowArithmetic, pose_targets
from attribrisk_py.regression.main_estimate import main_estimate
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.transport import doubts
from attribrisk_py.regression.transport.analysis import Transport
from attribrisk_py.regression.writeup import pooling_key, summary
from attribrisk_py.regression.writeup.facts import FitFacts, transported
from attribrisk_py.results.sampling_facts import PopulationFacts
from attribrisk_py.study.sample import Sample
from attribrisk_py.targets import rules

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


@public
class TransportedResult(Result):
    """A fitted model's attributable risk in another population, as `Result.transport` returns it.

    Its questions are about that population, and its subgroups come from the sample's columns. Its `fit`, its ratios
    and the counts `nobs`, `ncases` and `ndropped` are the study's. It has no `per_case`, since a sample has no cases.

    Attributes
    ----------
    source
        The `Result` in the study's own population.
    sample
        The `Sample` that stands for the other population.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("nhefs")
    >>> study = ar.attribrisk("death ~ age + expos(sbp)", data, design="cohort", baseline={"sbp": ar.cap(140)})
    >>> older = study.transport(ar.Sample(data[["age", "sbp"]], subset="age >= 60"))
    >>> print(f"{older.estimate:.3f} against {older.source.estimate:.3f}")
    0.049 against 0.059
    """

    source: Result
    sample: Sample
    _baseline: Any  # for the sample's rows, if one was given

    @classmethod
    def _of_source(cls, source: Result, sample: Sample, baseline: Any) -> TransportedResult:
        if not isinstance(sample, Sample):
            raise AttribriskError(
                f"transport() takes an ar.Sample, not a {type(sample).__name__}. Wrap the rows, as in ar.Sample(data) "
                "or ar.Sample(data, survey=ar.Survey(...))."
            )
        with working(source._progress) as notes:
            transport = Transport(source._analysis, sample, baseline)
            arithmetic, question = RowArithmetic(transport), pose_targets(transport, [transport.changes])
            doubts.check(transport, question)
            answer = arithmetic.answer(question, "fraction")
        notes |= {f"In the study: {text}": text in source._warnings for text in source.notes if text not in notes}
        facts = transported(source._facts, transport, PopulationFacts.of(transport.used))
        frozen = {} if baseline is None else transport.request.baseline
        return cls._whole(
            main_estimate(transport, answer, notes, pooling_key.topics(transport, facts)),
            nobs=source.nobs,
            ncases=source.ncases,
            ndropped=source.ndropped,
            replicates=None,
            details=summary.details(facts),
            source=source,
            sample=sample,
            _baseline={label: rules.as_given(rule) for label, rule in frozen.items()} or None,
            _request=source._request,
            _arithmetic=arithmetic,
            _facts=facts,
        )

    @property
    def fit(self) -> ResultsWrapper:
        """The study's fitted model."""
        return self.source.fit

    @property
    def mediator_fits(self) -> dict[Hashable, ResultsWrapper]:
        """The study's fitted models of the mediators."""
        return self.source.mediator_fits

    def _transported(self, sample: Sample, baseline: Any) -> Result:
        return self.source._transported(sample, self._baseline if baseline is None else baseline)

    def _ratios(self, cause: Hashable | None, needs_hazards: bool) -> pd.DataFrame:
        return self.source._ratios(cause, needs_hazards)

    def _lack_of_fit(self) -> pd.DataFrame:
        return self.source._lack_of_fit()

    def _per_case(self) -> pd.DataFrame:
        raise AttribriskError("A sample has no cases, so it has no per_case(). Ask the study's own result.")

    @cached_property
    def _arithmetic(self) -> RowArithmetic:
        source = self.source._analysis
        with working(self._progress, silent=True):
            transport = Transport(source, self.sample, self._baseline)
            today = pose_targets(transport, [transport.changes]).expansion.estimate[0]
        self._warn_if_corrected("the estimate", self.estimate, today)
        return RowArithmetic(transport)

    @cached_property
    def _facts(self) -> FitFacts:
        assert isinstance(self._analysis, Transport)
        return transported(self.source._facts, self._analysis, PopulationFacts.of(self._analysis.used))

    @property
    def _columns(self) -> list[Hashable]:
        return self.source._columns

    @property
    def _known_names(self) -> list[Hashable]:
        return [*super()._known_names, *self.source._known_names]

    @staticmethod
    def _with_plain_call(state: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in state.items() if name != "_request"}  # the source pickles it

    @staticmethod
    def _with_restored_call(state: dict[str, Any]) -> dict[str, Any]:
        return {**state, "_request": state["source"]._request}
