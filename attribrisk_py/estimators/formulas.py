"""The estimators of the attributable risk, each as one subject's terms in a ratio of two sums.

    1 - AR = sum(w a) / sum(w b)

Here a is the subject's cases expected at the target, and b their cases as observed. In the formulas, `at.eta` is the
fitted log odds or log mean as observed, `at.target` the same at the target, and `at.log_ratio` is target - eta.
"""

from typing import Any, Protocol

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.estimators.profiles import Tile
from attribrisk_py.models.algebra import expit, softplus

_LARGEST = 300.0  # keeps exp() finite in rows that a replicate gives no weight


class Estimator(Protocol):
    """What `statistic.py` needs from an estimator in order to add up its terms and differentiate them."""

    name: str
    cases_only: bool  # a and b are 0 for non-cases
    bounded: bool  # a stays finite when its exponent goes to +infinity. If not, it is a multiple of exp(log_ratio)

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        """The cases expected at the target (a), and the cases as observed (b)."""
        ...

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        """Three derivatives: da / d log_ratio, da / d eta at a fixed log_ratio, and db / d eta.

        One that is zero everywhere is returned as the scalar 0.0, so that the caller can skip it.
        """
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
    """The mean count or risk at the target over that as observed, for a model with a log link."""

    name, cases_only, bounded = "Greenland-Drescher (standardised means)", False, False

    def cases(self, y: Floats, at: Tile) -> tuple[Floats, Floats]:
        return _exp(at.target), _exp(at.eta)

    def slopes(self, a: Floats, b: Floats) -> tuple[Any, Any, Any]:
        return a, a, b

    def relative(self, eta: Floats) -> Any:
        return False


def _exp(x: Floats) -> Floats:
    """exp(x), capped so that it stays finite."""
    return np.exp(np.minimum(x, _LARGEST) if x.max() > _LARGEST else x)
