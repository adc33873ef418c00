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

_CELLS_PER_BUILD = 2**18  # patsy writes a column at a time, which is fast while the block stays in the cache


class _KeepAllRows(patsy.NAAction):
    """Rows with missing values are already gone, so patsy need not look for them or copy around them."""

    def is_numerical_NA(self, arr: Any) -> bool:
        return False

    def handle_NA(self, values: Any, is_NAs: Any, origins: Any) -> Any:
        return values


_KEEP_ALL_ROWS = _KeepAllRows(NA_types=[])


class _Computed:
    """A patsy factor that looks its values up."""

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
        self._terms = {term: patsy.Term([factors[i] for i in term]) for term in [*([()] * intercept), *terms]}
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
        if any(each.any() and not each.all() for each in held.values()):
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
                f"{limits.MATRIX_ENTRIES:,} cells. Use fewer terms, or round continuous columns so that rows repeat."
            )
        matrix = np.empty((len(rows), width), order="F")  # the solver works down the columns
        used = {i for term in terms for i in term}
        step = max(_CELLS_PER_BUILD // max(width, 1), 2048)
        for start in range(0, len(rows), step):
            some: Any = rows[start : start + step]
            if np.all(some[1:] - some[:-1] == 1):
                some = slice(some[0], some[-1] + 1)
            block = {i: values[i][some] for i in used}
            matrix[start : start + step] = patsy.build_design_matrices([info], block, _KEEP_ALL_ROWS)[0]
        return matrix


def _check_size(variables: Sequence[Variable], terms: Sequence[tuple[int, ...]]) -> None:
    def product(term: tuple[int, ...], less: int) -> int:
        return math.prod(
            variables[i].width if variables[i].levels is None else max(variables[i].width, 2) - less for i in term
        )

    # A lower bound on the columns: every term adds its reduced coding, and spans its full one.
    widest = max(terms, key=lambda term: product(term, 0))
    count = max(sum(product(term, 1) for term in terms), product(widest, 0))
    if count > limits.COEFFICIENTS:
        raise AttribriskError(
            f"The model would have {count:,} coefficients or more, and the limit is {limits.COEFFICIENTS:,}. "
            f"The largest term is {':'.join(variables[i].name for i in widest)}. Merge levels or use fewer "
            "interactions."
        )
