"""What the names in a formula stand for."""

import builtins
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns import user_data
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show
from attribrisk_py.formula.functions import FUNCTIONS

_CONSTANTS = {"TRUE": True, "FALSE": False, "NA": math.nan, "NaN": math.nan, "Inf": math.inf, "NULL": None}
_FALLBACKS = {"T": True, "F": False, "pi": math.pi, "np": np, "pd": pd}
# `from math import log` or `from attribrisk_py import scale` is not meant to redefine a formula's log() or scale().
_LIBRARIES = {"attribrisk_py", "builtins", "math", "matplotlib", "numpy", "pandas", "patsy", "statistics"}


class Scope:
    """Looks names up among the data's columns, then the caller's variables, then the functions that formulas know."""

    def __init__(self, data: pd.DataFrame, caller: Mapping[str, Any]) -> None:
        self.data = data
        self.borrowed: dict[str, Any] = {}  # the caller's variables that the formula uses
        self.columns: dict[Hashable, pd.Series] = {}  # the columns that it uses
        self._caller = caller
        self._labels = {str(label): label for label in data.columns}

    def has_column(self, name: str) -> bool:
        return name in self._labels

    def use_column(self, name: str) -> Hashable:
        """Record that the formula uses a column. Return its label, which need not be text."""
        label = self._labels.get(name, name)
        if label not in self.columns:
            self.columns[label] = user_data.column(self.data, label, "The formula")
        return label

    def use_vector(self, name: str) -> Hashable | None:
        """Take a caller's variable as a column, as R and patsy do. Return None unless it has a value for each row."""
        value = self._caller.get(name)
        if not isinstance(value, pd.Series | pd.Categorical | np.ndarray | list) or np.ndim(value) != 1:
            return None
        if len(value) != len(self.data):
            return None
        self.columns[name] = self.borrowed[name] = user_data.aligned(self.data, value, show(name))
        return name

    def knows(self, name: str) -> bool:
        return name in _CONSTANTS or name in self._caller or name in _FALLBACKS or name in FUNCTIONS

    def value(self, name: str, *, called: bool) -> Any:
        """The object that a name other than a column's stands for."""
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in self._caller and (not called or _overrides(name, self._caller[name])):
            value = self._caller[name]
            if isinstance(value, pd.DataFrame):
                raise AttribriskError(
                    f"The formula uses the table {show(name)}, whose columns could not follow a target. "
                    "Name each column alone, as in y ~ expos(x), and pass the table as data."
                )
            self.borrowed[name] = value.copy() if isinstance(value, np.ndarray | list | dict | pd.Series) else value
            return self.borrowed[name]
        for known in (FUNCTIONS, _FALLBACKS, vars(builtins)):
            if name in known:
                return known[name]
        if called:
            raise AttribriskError(
                f"The formula calls {name}(), which is not a known function."
                f"{did_you_mean(name, ['expos', 'strata', 'offset', *FUNCTIONS])} Define it, or compute a column first."
            )
        raise self.unknown(name)

    def unknown(self, name: str) -> AttribriskError:
        return AttribriskError(
            f"The formula uses {show(name)}, which is not a column of the data.{did_you_mean(name, self._labels)} "
            f"The columns are {listing(self._labels, 20)}."
        )


def _overrides(name: str, value: Any) -> bool:
    """Whether a call of `name` means the caller's `value`, and not the formula function of that name."""
    library = str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]
    return callable(value) and (name not in FUNCTIONS or library not in _LIBRARIES)
