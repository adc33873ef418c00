"""1 - AR = sum(w a) / sum(w b): each estimator's a (cases expected at the target) and b (cases as observed).

`at.eta` is the fitted log odds or log mean as observed, `at.target` the same at the target, and `at.log_ratio` their
difference.
"""

from typing import Any, Protocol

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.estimators.profiles import Tile
from attribrisk_py.models.algebra import expit, softplus

_LARGEST = 300.0  # keeps exp() finite in rows that a replicate gives no weight


class Estimator(Protocol):
    name: str
    cases_only: bool  # a and b are 0 for non-cases
    bounded: bool  # a stays finite when its exponent goes to +infinity

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        """a and b."""
        ...

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        """da / d log_ratio, then da / d eta at a fixed log_ratio, and db / d eta. Each is 0.0 if it always is."""
        ...

    def relative(self, eta: Floats) -> Any:
        """Whether a depends on target - eta, and not on the target alone, as coefficients go to infinity."""
        ...


class Bruzzi:
    """Each case, divided by its relative risk against the target (Bruzzi et al. 1985)."""

    name, cases_only, bounded = "Bruzzi", True, False

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        a = _exp(at.log_ratio)
        return a if y.all() else a * y, y

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        return a, 0.0, 0.0

    def relative(self, eta: Floats) -> Any:
        return True


class FittedCases:
    """Bruzzi's estimator with fitted cases in place of observed ones (Greenland and Drescher 1993)."""

    name, cases_only, bounded = "Greenland-Drescher", False, False

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        log_total = softplus(at.eta)
        return _exp(at.target - log_total), np.exp(at.eta - log_total)

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        return a, a * (1 - b), b * (1 - b)

    def relative(self, eta: Floats) -> Any:
        return eta > 0


class StandardisedRisk:
    """The mean risk at the target over the mean risk as observed (Greenland and Drescher 1993)."""

    name, cases_only, bounded = "Greenland-Drescher (standardised risks)", False, True

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        return expit(at.target), expit(at.eta)

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        slope = a * (1 - a)
        return slope, slope, b * (1 - b)

    def relative(self, eta: Floats) -> Any:
        return False


class StandardisedMean:
    """The same for a model of the log mean."""

    name, cases_only, bounded = "Greenland-Drescher (standardised means)", False, False

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        return _exp(at.target), _exp(at.eta)

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        return a, a, b

    def relative(self, eta: Floats) -> Any:
        return False


def _exp(x: Floats) -> Floats:
    return np.exp(np.minimum(x, _LARGEST) if x.max() > _LARGEST else x)
