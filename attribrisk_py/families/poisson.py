"""The Poisson model, which gives rate ratios from counts of events, and risk ratios from a binary outcome."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from attribrisk_py.arrays import Floats
from attribrisk_py.families.family import Family
from attribrisk_py.formula.expression import Expression
from attribrisk_py.models.algebra import Jacobian, row_sums
from attribrisk_py.models.likelihood import LogLink
from attribrisk_py.study.response import event_counts


class Counts(LogLink):
    """The Poisson likelihood, without its constant."""

    def start(self, offset: Floats | None, weights: Floats) -> Any:
        return np.log(self.mean) - (0.0 if offset is None else special.logsumexp(offset, b=weights / weights.sum()))

    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        return row_sums(self.y * eta - np.exp(np.minimum(eta, 600)), weights)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        mean = np.exp(np.minimum(eta, 600))
        return weights * (self.y - mean), jacobian.gram(weights * mean) if information else None


class Poisson(Family):
    name, title, ratio = "poisson", "Poisson", "rate ratio"
    likelihood = Counts
    glm = ("Poisson", "Log")
    counts_events, counts_non_cases = True, False

    def read(self, values: pd.Series, expression: Expression) -> tuple[Floats, str]:
        return event_counts(values, expression.text, expression.chooses_reference)
