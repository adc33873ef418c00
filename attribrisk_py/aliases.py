"""Names for the kinds of value that arguments take."""

# A module that uses these imports `annotations` from `__future__`, so that help() prints the name and not the union.

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # matplotlib is optional


class HasToPandas(Protocol):
    """A polars or Arrow table."""

    def to_pandas(self) -> pd.DataFrame: ...


Data: TypeAlias = pd.DataFrame | Mapping[Any, Any] | HasToPandas
"""A DataFrame, a dict of columns, or a polars or Arrow table."""

Column: TypeAlias = Hashable | ArrayLike
"""The name of a column, or one value for each row of the data."""

Columns: TypeAlias = Column | Sequence[Hashable]
"""A `Column`, or a list of names whose combinations make the groups."""

Baseline: TypeAlias = Mapping[Any, Any] | pd.DataFrame
"""The target of each exposure, by name: a level, a value, or a rule such as ``ar.cap(140)``."""

ExposureGroups: TypeAlias = Mapping[Any, Sequence[Hashable]]
"""The exposures of each group, by the group's name."""

Labels: TypeAlias = Mapping[Any, str]
"""The words to show for each column, by its name, as in ``{"sbp": "Systolic pressure"}``."""

Standard: TypeAlias = Mapping[Any, float] | pd.Series
"""A standard population: the weight of each band of age."""

TargetOfValue: TypeAlias = Callable[[float], Any]
"""A function that makes a target from a number, such as `cap`."""

Seed: TypeAlias = int | np.random.Generator
"""A whole number of at least 0, or a numpy Generator."""

FilePath: TypeAlias = str | os.PathLike[str]
"""The name of a file, as text or as a `pathlib.Path`."""

StudyDesign: TypeAlias = Literal["case-control", "cohort", "cross-sectional"]
"""How the subjects were sampled."""

Estimator: TypeAlias = Literal["bruzzi", "greenland-drescher"]
"""The formula that turns a fitted model into an attributable risk."""

VarianceMethod: TypeAlias = Literal[
    "delta", "benichou-gail", "basu-landis", "prospective", "sandwich", "jackknife", "bootstrap", "none"
]
"""A built-in method for the variance."""

Measure: TypeAlias = Literal["fraction", "risk-difference", "cases"]
"""The scale of an answer: a share of the cases, a difference in risk, or a number of cases."""

ShareMethod: TypeAlias = Literal["average", "proportional"]
"""How a joint attributable risk is divided among the exposures."""

Interval: TypeAlias = Literal["log", "wald", "logit", "percentile", "basic", "bca", "simulation"]
"""How confidence limits are formed."""
