"""What a call in a formula learns from the analysed rows and reuses for a target: knots, means, levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.operators import numbers

T = TypeVar("T")
LEARNERS: set[Callable[..., Any]] = set()


def learner(function: Callable[..., T]) -> Callable[..., T]:
    """Mark a formula function whose first parameter is its call's `Memory`."""
    LEARNERS.add(function)
    return function


@dataclass(frozen=True)
class Sample:
    """A column's values that are not missing. Its statistics treat each value as repeated `counts` times."""

    values: Floats
    counts: Floats

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    def variance(self, ddof: float = 1) -> float:
        return float(self.counts @ (self.values - self.mean()) ** 2 / (self.counts.sum() - ddof))

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """Hyndman and Fan's type 7, the default in R and numpy."""
        probabilities = np.asarray(probabilities, dtype=float)
        if np.any((probabilities < 0) | (probabilities > 1 + 1e-12)):
            raise AttribriskError("The probabilities of a quantile must lie between 0 and 1.")
        order = np.argsort(self.values)
        ordered, ends = self.values[order], np.cumsum(self.counts[order])
        rank = (ends[-1] - 1) * probabilities
        below = np.floor(rank + 1e-9)
        low, high = (ordered[np.minimum(ends.searchsorted(r, "right"), len(ends) - 1)] for r in (below, below + 1))
        return low + (high - low) * np.where(rank - below > 1e-9, rank - below, 0.0)


class Memory:
    """The state of one call in a formula. `counts` are the subjects in each row that it learns from."""

    def __init__(self, counts: Floats | None) -> None:
        self.counts = counts
        self.contrast: Any = None  # set by C()
        self.is_trained = False
        self._state: Any = None

    def learn(self, compute: Callable[[], T]) -> T:
        """Call `compute` the first time, and return that same result every time."""
        if not self.is_trained:
            self._state, self.is_trained = compute(), True
        return self._state

    def sample(self, x: Any) -> Sample:
        values = np.atleast_1d(np.asarray(numbers(x)))
        known = ~np.isnan(values)
        if not known.any():
            raise AttribriskError(f"{show(getattr(x, 'name', 'A variable'))} is missing in every row.")
        counted = self.counts is not None and isinstance(x, pd.Series)
        return Sample(values[known], np.asarray(self.counts)[known] if counted else np.ones(known.sum()))
