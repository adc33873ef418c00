"""Call a function that is not ours: the caller's own, numpy's, or a pandas method.

Three things could go wrong in silence. It may turn a missing value into False or 0, so it only sees complete rows. It
may summarise a column, like np.median(x), and then the summary must not move with the target. Or it may return one
value per row that depends on the other rows, like a rank; that has no meaning at a target, and is refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError
from attribrisk_py.formula import on_dates
from attribrisk_py.formula.memory import Memory
from attribrisk_py.formula.on_dates import Arguments
from attribrisk_py.formula.operators import numbers, per_row

_ABOUT_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fillna", "nan_to_num", "combine_first"}


class Method:
    """`x.str.lower()` or `x.dt.year` as a function of x."""

    def __init__(self, path: str, called: bool) -> None:
        self._get, self._called, self.__name__ = attrgetter(path), called, path

    def __call__(self, value: Any, /, *args: Any, **kwargs: Any) -> Any:
        return self._get(value)(*args, **kwargs) if self._called else self._get(value)


@dataclass(frozen=True)
class _Learned:
    """What a call was given and what it returned on the analysed rows."""

    function: Any  # None after `recalled`, unless it is a transform that has learned something
    arguments: Arguments  # empty for a summary, and after `recalled`
    result: Any
    is_summary: bool  # the result is not one value for each row


def call(memory: Memory, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    given: Arguments = dict([*enumerate(args), *kwargs.items()])
    columns = [value for value in given.values() if per_row(value)]
    if not columns:
        return function(*args, **kwargs)
    known = np.ones(len(columns[0]), dtype=bool)
    if getattr(function, "__name__", "") not in _ABOUT_MISSING:
        if isinstance(function, np.ufunc):  # it works row by row
            return function(*map(numbers, args), **kwargs)
        for column in columns:
            known &= column.notna().to_numpy().reshape(len(column), -1).all(axis=1)
    given = _take(given, np.flatnonzero(known))

    is_first_call = not memory.is_trained
    learned = memory.learn(lambda: _train(function, given, None if memory.counts is None else memory.counts[known]))
    if learned.is_summary:
        return learned.result
    if is_first_call:
        result = learned.result
    elif learned.arguments:
        result = _beside_the_observed(learned, given)
    else:
        result = _as_rows(_apply(learned.function or function, given))

    if not known.all():
        result = result.set_axis(np.flatnonzero(known)).reindex(range(len(known)))
    name = next((column.name for column in columns if isinstance(column, pd.Series)), None)
    return dtypes.plain(result).rename(name) if isinstance(result, pd.Series) else result


def without_data(memory: Memory) -> tuple[str, Any, Any]:
    """The kind of call, what it learned, and its contrast. Saved fits store these, which hold no row of the data."""
    if not memory.is_trained:
        return "nothing", None, memory.contrast
    learned = memory.learn(lambda: None)
    if not isinstance(learned, _Learned):
        return "ours", learned, memory.contrast
    if learned.is_summary:
        return "summary", learned.result, None
    # This refuses a function whose value depends on the other rows, since it would need those.
    if learned.arguments:
        _beside_the_observed(learned, _take(learned.arguments, np.zeros(len(learned.result), dtype=np.intp)))
    is_transform = hasattr(getattr(learned.function, "__self__", None), "memorize_finish")
    return "rows", learned.function if is_transform else None, None


def recalled(kind: str, learned: Any, contrast: Any) -> Memory:
    """The reverse of `without_data`."""
    memory = Memory(None)
    memory.contrast = contrast
    states = {"ours": learned, "summary": _Learned(None, {}, learned, True), "rows": _Learned(learned, {}, None, False)}
    if kind in states:
        memory.learn(lambda: states[kind])
    return memory


def _train(function: Callable[..., Any], given: Arguments, counts: Any) -> _Learned:
    """Call the function on the analysed rows, and find out whether it summarises them or gives a value for each."""
    size = _size(given)
    if hasattr(function, "__patsy_stateful_transform__"):
        transform = function.__patsy_stateful_transform__()
        # These splines place knots on the distinct values, which counts do not change.
        on_distinct_values = function.__name__ in ("CR", "CC", "cr", "cc")
        _apply(transform.memorize_chunk, given if on_distinct_values else _expand(function, given, counts))
        transform.memorize_finish()
        function = transform.transform
    result = _apply(function, given)
    # With few rows, some quantiles could be mistaken for a column. But they do not double when the rows do.
    has_fixed_length = size < 100 and _length(_apply(function, _take(given, np.tile(np.arange(size), 2)))) != 2 * size
    if _length(result) != size or has_fixed_length:
        summary = result if counts is None else _apply(function, _expand(function, given, counts))
        return _Learned(function, {}, summary.to_numpy() if per_row(summary) else summary, True)
    learned = _Learned(function, given, _as_rows(result), False)
    if counts is not None:  # counts stand for repeated rows, so repeating a row must change no value
        _beside_the_observed(learned, _take(given, np.repeat(np.argmax(counts), size)))
    return learned


def _beside_the_observed(learned: _Learned, given: Arguments) -> Any:
    """The function at new values.

    The observed rows are passed in the same call. If their results change, the function depends on the other rows.
    """
    size = len(learned.result)
    both = {
        key: pd.concat([learned.arguments[key], value], ignore_index=True) if per_row(value) else value
        for key, value in given.items()
    }
    result = _as_rows(_apply(learned.function, both))
    if not _are_same(learned.result.to_numpy(), result.iloc[:size].to_numpy()):
        raise AttribriskError(
            f"{_name(learned.function)}() gives each row a value that depends on the other rows, so it cannot follow "
            "a target or count weights, or serve a sample. Use scale(), cut() or quantile(), or compute it as a column "
            "first, by the study's own figures in any sample."
        )
    return result.iloc[size:].reset_index(drop=True)


def _are_same(before: Any, after: Any) -> bool:
    if before.dtype.kind == after.dtype.kind == "f" and before.shape == after.shape:
        return np.allclose(before, after, rtol=1e-11, atol=0, equal_nan=True)
    return pd.DataFrame(before).equals(pd.DataFrame(after))


def _expand(function: Callable[..., Any], given: Arguments, counts: Any) -> Arguments:
    """Repeat each row by its count."""
    if counts is None:
        return given
    if counts.sum() > limits.EXPANDED_ROWS:
        raise AttribriskError(
            f"{_name(function)}() summarises a column and cannot take counts, and there are too many subjects to list. "
            "Use mean(), median(), sd() or quantile(), or write the number in the formula."
        )
    return _take(given, np.repeat(np.arange(len(counts)), counts.astype(int)))


def _apply(function: Callable[..., Any], given: Arguments) -> Any:
    if any(map(on_dates.are_dates, given.values())):
        return on_dates.call(partial(_on_copies, function), _name(function), given)
    return _on_copies(function, given)


def _on_copies(function: Callable[..., Any], given: Arguments) -> Any:
    # Copies, because a function that changes its argument must not change the data.
    given = {key: value.copy() if per_row(value) else value for key, value in given.items()}
    positional = [value for key, value in given.items() if isinstance(key, int)]
    return function(*positional, **{key: value for key, value in given.items() if isinstance(key, str)})


def _take(given: Arguments, rows: Any) -> Arguments:
    def take(value: Any) -> Any:
        value = value.iloc[rows].reset_index(drop=True)
        return dtypes.plain(value) if isinstance(value, pd.Series) else value

    return {key: take(value) if per_row(value) else value for key, value in given.items()}


def _as_rows(result: Any) -> Any:
    return (pd.DataFrame(result) if np.ndim(result) == 2 else pd.Series(result)).reset_index(drop=True)


def _size(given: Arguments) -> int:
    return next(len(value) for value in given.values() if per_row(value))


def _length(result: Any) -> int:
    return len(result) if np.ndim(result) else -1


def _name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "A function")
