"""Design matrices. patsy chooses each term's coding and builds its columns from values that are already computed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula.variables import Values, Variable

_ENTRIES_PER_BUILD = 2**18  # patsy writes a column at a time, which is fast while the block stays in the cache


class _KeepAllRows(patsy.NAAction):
    """Rows with missing values are already gone, so patsy need not look for them or copy around them."""

    def is_numerical_NA(self, arr: Any) -> bool:
        return False

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        return values


_KEEP_ALL_ROWS = _KeepAllRows(NA_types=[])


class _Computed:
    """A patsy factor whose values are already computed, and are looked up by the variable's position."""

    origin = None

    def __init__(self, position: int, name: str) -> None:
        self.position, self._name = position, name

    def name(self) -> str:
        return self._name

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        return 0

    def eval(self, state: Any, data: Mapping[int, Values]) -> Values:
        return data[self.position]


class Coding:
    """The columns of the design matrix. `terms` refer to `variables` by position."""

    def __init__(self, variables: Sequence[Variable], terms: Sequence[tuple[int, ...]], intercept: bool) -> None:
        _check_size(variables, terms)
        factors = [_Computed(i, variable.name) for i, variable in enumerate(variables)]
        if intercept:
            terms = [(), *terms]
        self._terms = {term: patsy.Term([factors[i] for i in term]) for term in terms}
        # One row of each variable is enough to show patsy its levels or its width.
        examples = {
            i: v.values[:1] if v.contrast is None else patsy.builtins.C(v.values[:1], v.contrast, v.levels)
            for i, v in enumerate(variables)
        }
        try:
            (self._info,) = patsy.design_matrix_builders(
                [list(self._terms.values())], lambda: iter([examples]), patsy.EvalEnvironment([]), _KEEP_ALL_ROWS
            )
        except (patsy.PatsyError, AssertionError, ValueError, TypeError) as error:
            raise AttribriskError(
                f"The formula's terms could not be coded ({getattr(error, 'message', error)}). "
                "Check the contrasts and reference levels given to C()."
            ) from None
        self.names: list[str] = self._info.column_names

    def columns(self, terms: Sequence[tuple[int, ...]]) -> Ints:
        """Where these terms' columns are in the whole matrix."""
        everything = np.arange(len(self.names))
        return np.concatenate([everything[:0], *(everything[self._info.term_slices[self._terms[t]]] for t in terms)])

    def describing(self, kept: Ints) -> Any:
        """patsy's description of these columns, or None if they hold only part of some term."""
        held = {term: np.isin(self.columns([term]), kept) for term in self._terms}
        if any(is_kept.any() and not is_kept.all() for is_kept in held.values()):
            return None
        whole = {self._terms[term].name() for term in held if held[term].any()}
        return self._info.subset([name for name in self._info.term_names if name in whole])  # in the matrix's order

    def build(self, values: Mapping[int, Values], rows: Ints, terms: Sequence[tuple[int, ...]] | None = None) -> Floats:
        """These rows of the matrix, or of the columns of some terms, for the given values of the variables."""
        if terms is None:
            info, terms = self._info, list(self._terms)
        elif len(self.columns(terms)):
            info = self._info.subset([self._terms[term].name() for term in terms])
        else:
            return np.empty((len(rows), 0))
        width = len(info.column_names)
        if len(rows) * width > limits.MATRIX_ENTRIES:
            raise AttribriskError(
                f"The design matrix would have {len(rows):,} rows and {width:,} columns, and the limit is "
                f"{limits.MATRIX_ENTRIES:,} entries. Use fewer terms, or round continuous columns so that rows repeat."
            )
        matrix = np.empty((len(rows), width), order="F")  # the solver works down the columns
        used = {i for term in terms for i in term}
        step = max(_ENTRIES_PER_BUILD // max(width, 1), 2048)
        for start in range(0, len(rows), step):
            batch: Any = rows[start : start + step]
            if np.all(batch[1:] - batch[:-1] == 1):  # a slice needs no copy
                batch = slice(batch[0], batch[-1] + 1)
            block = {i: values[i][batch] for i in used}
            matrix[start : start + step] = patsy.build_design_matrices([info], block, _KEEP_ALL_ROWS)[0]
        return matrix


def _check_size(variables: Sequence[Variable], terms: Sequence[tuple[int, ...]]) -> None:
    full = [variable.width if variable.levels is None else max(variable.width, 2) for variable in variables]
    reduced = [width if v.levels is None else width - 1 for v, width in zip(variables, full, strict=True)]
    # Two lower bounds on the number of columns. Each term adds at least its columns without the reference levels, and
    # the whole matrix spans every combination of the levels of any one term.
    widest = max(terms, key=lambda term: math.prod(full[i] for i in term))
    count = max(sum(math.prod(reduced[i] for i in term) for term in terms), math.prod(full[i] for i in widest))
    if count > limits.COEFFICIENTS:
        raise AttribriskError(
            f"The model would have {count:,} coefficients or more, and the limit is {limits.COEFFICIENTS:,}. "
            f"The largest term is {':'.join(variables[i].name for i in widest)}. Merge levels or use fewer "
            "interactions."
        )
