"""The functions that a formula knows: R's, and patsy's."""

import functools
import operator
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from attribrisk_py.columns import dtypes
from attribrisk_py.errors import AttribriskError, as_text, note
from attribrisk_py.formula import bases, factors, on_dates, operators
from attribrisk_py.formula.memory import Memory, Sample, learner
from attribrisk_py.formula.operators import numbers


def identity(x: Any) -> Any:
    return x


def _elementwise(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(numbers(x))


def _log(x: Any, base: float = np.e) -> Any:
    return np.log(numbers(x)) / np.log(base)


def _round(x: Any, digits: int = 0) -> Any:
    return np.round(numbers(x), int(digits))


def _parallel(pick: Callable[[Any, Any], Any], pick_known: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Make R's pmin() or pmax(). `pick_known` skips missing values."""

    def function(*values: Any, na_rm: bool = False) -> Any:
        choose = pick_known if na_rm else pick
        if any(map(on_dates.are_dates, values)):
            return pd.Series(functools.reduce(choose, (np.asarray(value, dtype="datetime64[us]") for value in values)))
        return functools.reduce(choose, map(numbers, values))

    return function


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    if not isinstance(test, pd.Series):
        return yes if test else no
    decided = operators.truth(test)
    chosen, unknown = decided.to_numpy(dtype=bool, na_value=False), decided.isna().to_numpy()
    kinds = {side.dtype.kind if isinstance(side, pd.Series) else np.asarray(side).dtype.kind for side in (yes, no)}
    if kinds <= set("iufb") and kinds != {"b"}:
        return pd.Series(np.where(unknown, np.nan, np.where(chosen, numbers(yes), numbers(no))), name=test.name)
    values = np.where(chosen, np.asarray(yes, dtype=object), np.asarray(no, dtype=object))
    return dtypes.plain(pd.Series(np.where(unknown, np.nan, values), name=test.name, dtype=object))


def _as_numeric(x: Any, units: str = "days") -> Any:
    if not isinstance(x, pd.Series) or dtypes.is_number(x) or dtypes.is_truth(x):
        return numbers(x)
    if x.dtype.kind in "mM":
        return on_dates.as_number(x, units)
    if dtypes.is_categorical(x):
        note(
            f"As in R, as.numeric() gives the positions 1, 2, ... of the levels of {x.name}, not their labels or codes."
        )
        return (x.cat.codes.astype(float) + 1).where(x.notna()).rename(x.name)
    return pd.to_numeric(x.astype(object), errors="coerce").astype(float)


def _as_character(x: pd.Series) -> pd.Series:
    return x.astype(object).map(as_text, na_action="ignore")


def _combine(*values: Any) -> Any:
    """R's c()."""
    if any(operators.per_row(value) for value in values):
        raise AttribriskError("c() joins constants, not columns. To add terms, join them with +.")
    items = [item for value in values for item in (value if np.ndim(value) else [value])]
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    if all(isinstance(item, float) and item.is_integer() for item in items):
        return [int(item) for item in items]
    return items


def _seq(start: float, to: float, by: float | None = None, length_out: int | None = None) -> Any:
    if length_out is not None:
        return np.linspace(start, to, int(length_out))
    by = by or (1 if to >= start else -1)
    return start + by * np.arange(np.floor((to - start) / by + 1e-10) + 1)


def _statistic(compute: Callable[[Sample], Any]) -> Callable[..., Any]:
    """Make a function such as mean(), which is computed on the analysed rows and stays the same at a target."""
    return learner(lambda memory, x, *, na_rm=True: memory.learn(lambda: compute(memory.sample(x))))


@learner
def _quantile(
    memory: Memory, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True, names: bool = False
) -> Any:
    return memory.learn(lambda: memory.sample(x).quantiles(probs))


@learner
def _scale(
    memory: Memory, x: Any, center: Any = True, scale: Any = True, *, rescale: bool = True, ddof: int = 1
) -> Any:
    def moments() -> tuple[float, float]:
        sample = memory.sample(x)
        middle = sample.mean() if center is True else float(center)
        if scale is not True or not rescale:
            return middle, float(scale) or 1.0
        return middle, np.sqrt(sample.counts @ (sample.values - middle) ** 2 / (sample.counts.sum() - ddof)) or 1.0

    middle, spread = memory.learn(moments)
    return (numbers(x) - middle) / spread


@learner
def _standardize(memory: Memory, x: Any, center: bool = True, rescale: bool = True, ddof: int = 0) -> Any:
    mean, spread = memory.learn(lambda: (memory.sample(x).mean(), np.sqrt(memory.sample(x).variance(ddof)) or 1.0))
    return (numbers(x) - mean * center) / (spread if rescale else 1.0)


FUNCTIONS: dict[str, Any] = {
    "I": identity,
    "log": _log,
    **{
        name: _elementwise(getattr(np, name))
        for name in ["log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "trunc", "sin", "cos"]
    },
    "ceiling": _elementwise(np.ceil),
    "round": _round,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "ifelse": ifelse,
    "is.na": lambda x: pd.isna(x),
    "xor": lambda x, y: operators.logical(operator.xor, x, y),
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": operators.truth,
    "as.character": _as_character,
    "as.Date": on_dates.as_date,
    "difftime": on_dates.difftime,
    "tolower": lambda x: _as_character(x).str.lower(),
    "toupper": lambda x: _as_character(x).str.upper(),
    "trimws": lambda x: _as_character(x).str.strip(),
    "c": _combine,
    "seq": _seq,
    "mean": _statistic(Sample.mean),
    "median": _statistic(lambda sample: sample.quantiles(0.5)),
    "var": _statistic(Sample.variance),
    "sd": _statistic(lambda sample: np.sqrt(sample.variance())),
    "min": _statistic(lambda sample: sample.values.min()),
    "max": _statistic(lambda sample: sample.values.max()),
    "IQR": _statistic(lambda sample: np.ptp(sample.quantiles([0.25, 0.75]))),
    "quantile": _quantile,
    "scale": _scale,
    "center": learner(lambda memory, x: _scale(memory, x, scale=False)),
    "standardize": _standardize,
    "factor": factors.factor,
    "as.factor": factors.factor,
    "droplevels": factors.factor,
    "ordered": factors.ordered,
    "as.ordered": factors.ordered,
    "C": factors.categorical,
    "relevel": factors.relevel,
    "cut": factors.cut,
    "interaction": factors.interaction,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
    **{
        name: getattr(patsy, name)
        for name in ["cr", "cc", "te", "Treatment", "Sum", "Helmert", "Diff", "Poly", "ContrastMatrix"]
    },
}
_NATIVE = {function for function in FUNCTIONS.values() if not function.__module__.startswith("patsy")}
_NATIVE |= {factors.qcut, operators.sequence, operators.member, operators.modulo, operators.quotient}
_TWINS = {np.where: ifelse, pd.qcut: factors.qcut, patsy.bs: bases.bs, patsy.builtins.C: factors.categorical}


def is_native(function: Any) -> bool:
    """Whether it is one of ours, which take whole columns with their missing values. Others need `foreign.call`."""
    return isinstance(function, Hashable) and function in _NATIVE


def twin(function: Any) -> Any:
    """Our version of a library's function, if we have one. It keeps missing values missing, and its knots fixed."""
    return _TWINS.get(function, function) if isinstance(function, Hashable) else function
