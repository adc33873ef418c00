"""A fitted model's result, pooled over imputations."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from attribrisk_py.columns import user_data
from attribrisk_py.columns.hashes import line_up
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, collect_notes, warn
from attribrisk_py.estimates import pooled_frames, pooling
from attribrisk_py.pickles import public
from attribrisk_py.progress import tracking
from attribrisk_py.regression import per_case, questions, stack, windows
from attribrisk_py.regression.result import Result
from attribrisk_py.regression.stack import Stack
from attribrisk_py.regression.writeup.facts import FitFacts
from attribrisk_py.results.pooled import Notes, Pooled, in_imputation, merged
from attribrisk_py.study.sample import Sample
from attribrisk_py.study.selection import subset_mask

_RATIO = ["estimate", "lower", "upper"]


@public
class PooledResult(Pooled, Result):
    """A `Result` that is pooled over imputations, as `pool` and ``attribrisk(imputation=...)`` return it.

    Every question is put to each imputation, and the answers are pooled by Rubin's rules. Ratios are pooled on the log
    scale, and the tests of `lack_of_fit` by the method D2 of Li et al. (1991). Counts, and the fractions of `per_case`,
    are means over the imputations. It has no one `fit`.

    Attributes
    ----------
    imputations
        Each imputation's own `Result`, in a tuple.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("benichou")
    >>> known = data.alcohol80.mask(data.index % 50 == 7)
    >>> imputed = [data.assign(alcohol80=known.fillna(known.shift(k))) for k in (1, 2, 3)]  # a stand-in for mice
    >>> result = ar.pool([ar.attribrisk("cases ~ age + expos(alcohol80)", each) for each in imputed])
    >>> len(result.imputations), result.by("age").keys()
    (3, ['25-44', '45-54', '55+'])
    """

    _stack: tuple[Any, ...] | None  # the fields of a `Stack`, if the imputations came in one table
    _WITH_PARTS = (*Pooled._WITH_PARTS, questions.pathways)

    @classmethod
    def _of_members(cls, members: Sequence[Result], df: float | None, notes: Notes, **attributes: Any) -> Self:
        counts = {x: round(fmean(getattr(each, x) for each in members)) for x in ("nobs", "ncases", "ndropped")}
        return super()._of_members(members, df, notes, **{"_stack": None, **attributes}, **counts, replicates=None)

    @classmethod
    def _of_stack(cls, given: dict[str, Any], imputation: Any, caller: Mapping[str, Any]) -> Self:
        """Fit the model to each imputation of the stacked data. `given` are the other arguments of the call."""
        with working(given["progress"]) as notes:
            data = user_data.as_frame(given.pop("data"))
            is_selected = np.ones(len(data), dtype=bool)
            if (subset := given["subset"]) is not None:  # it may name the column of imputations
                is_selected = subset_mask(data, subset, caller)
                given |= {"subset": is_selected, "condition": subset if isinstance(subset, str) else None}
            found = stack.find(data, imputation, is_selected)
            if np.isscalar(imputation):
                data = data.drop(columns=imputation)  # so that the dot of a formula leaves it out
            members = _fit_each(data, found, given, caller)
            result = cls._of_members(pooling.checked(members), None, notes, _stack=tuple(found))
        for message in merged([dict.fromkeys(member._warnings, True) for member in members]):
            warn(message)
        return result

    @property
    def fit(self) -> NoReturn:
        """There is none. Each of `imputations` has its own."""
        raise _NoFitError(
            "A pooled result has a fit for each imputation: result.imputations[0].fit is the first. odds_ratios() "
            "gives the pooled ratios."
        )

    @property
    def mediator_fits(self) -> NoReturn:
        """There are none. Each of `imputations` has its own."""
        raise _NoFitError("A pooled result has fits for each imputation, as in result.imputations[0].mediator_fits.")

    def _transported(self, sample: Sample, baseline: Any) -> "PooledResult":
        with working(self._progress) as notes:
            members = self._each(lambda member: member._transported(sample, baseline))
            return PooledResult._of_members(members, self._given_df, notes)

    def _times(self, times: Any, cumulative: bool) -> Any:
        """Left to itself, each imputation could choose other times."""
        analysis = self._analysis
        return windows.default_times(analysis.study.fitted, analysis.window, cumulative) if times is None else times

    def _for_member(self, argument: Any, position: int) -> Any:
        return argument if self._stack is None else Stack(*self._stack).part(argument, position)

    def _ratios(self, cause: Hashable | None, needs_hazards: bool) -> pd.DataFrame:
        frames = pooled_frames.aligned(self._each(lambda member: member._ratios(cause, needs_hazards)))
        rows = self._ratios_and_p_values([frame[_RATIO] for frame in frames])
        return pd.DataFrame(rows, frames[0].index, frames[0].columns)

    def _pooled_ratios(self, frames: list[pd.DataFrame]) -> Any:
        return [row[:-1] for row in self._ratios_and_p_values(frames)]

    def _ratios_and_p_values(self, frames: list[pd.DataFrame]) -> list[list[float]]:
        own_df = self._analysis.study.fitted.sampling.units.df
        # The groups of a jackknife limit the degrees of freedom of an attributable risk, and not those of a ratio.
        complete_df = self._given_df or min(own_df, *(each._provenance.complete_df for each in self.imputations))
        return pooled_frames.ratios(frames, self.conf, own_df, complete_df)

    def _lack_of_fit(self) -> pd.DataFrame:
        return pooled_frames.tests(pooled_frames.aligned(self._each(lambda member: member._lack_of_fit())))

    def _per_case(self) -> pd.DataFrame:
        frames = self._each(lambda member: member._per_case())
        return per_case.averaged(frames, self._indexes, self._shared_index is not None)

    @property
    def _index(self) -> pd.Index:
        return self._indexes[0] if self._shared_index is None else self._shared_index

    @property
    def _size_to_pool(self) -> int:
        return self.imputations[0]._size_to_pool

    @property
    def _indexes(self) -> list[pd.Index]:
        return [member._index for member in self.imputations]

    @cached_property
    def _shared_index(self) -> pd.Index | None:
        """One label for each subject, if the imputations have the same subjects in the same order.

        A stack may number its rows straight through. Its subjects then go by their labels in the incomplete original.
        """
        first, *others = (member._analysis.study.fitted.data for member in self.imputations)
        if not all(line_up(first, other) for other in others):
            return None
        original = None if self._stack is None else Stack(*self._stack).original
        return first.index if original is None else original

    @cached_property
    def _facts(self) -> FitFacts:
        """The first imputation's, with the counts that a report states as means over all."""
        first: FitFacts = self.imputations[0]._facts
        samples, lost = zip(*((each._facts.sample, each._facts.left_out) for each in self.imputations), strict=True)
        sample = replace(
            first.sample,
            size=fmean(each.size for each in samples),
            cases=fmean(each.cases for each in samples),
            counts_vary=len({(each.size, each.cases) for each in samples}) > 1,
        )
        left_out = replace(
            first.left_out,
            outside_subset=round(fmean(each.outside_subset for each in lost)),
            incomplete=round(fmean(each.incomplete for each in lost)),
        )
        return replace(first, sample=sample, left_out=left_out, imputations=len(samples))


def _fit_each(data: pd.DataFrame, found: Stack, given: dict[str, Any], caller: Mapping[str, Any]) -> list[Result]:
    """Their warnings are held back, to be given once for all."""
    members = []
    with tracking("Imputations", len(found.rows)) as tick, collect_notes(silent=True):
        for position, rows in enumerate(found.rows):
            try:
                members.append(Result._of({**found.part(given, position), "data": data.iloc[rows]}, caller))
            except AttribriskError as error:
                raise in_imputation(position, error) from None
            tick()
    return members


class _NoFitError(AttribriskError, AttributeError):
    """A refusal that `hasattr` and the like can catch too."""
