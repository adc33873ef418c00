"""The base class of the families. Its defaults suit a binary outcome with a log link and one linear predictor."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.formulas import Bruzzi, Estimator, StandardisedMean
from attribrisk_py.formula.expression import Expression
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.formula.parse import Formula
from attribrisk_py.models.likelihood import Independent
from attribrisk_py.models.likelihood_groups import Arrangement, independent
from attribrisk_py.models.model import Model
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.response import binary_outcome, grouped_counts
from attribrisk_py.study.rows import Evaluated, Observed, Source, by_outcome
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.study import Study

ODDS_RATIO = "odds ratio"


class Family:
    """All that depends on the kind of outcome: how to read it, its likelihood, and which estimator suits it."""

    name: str  # as family= spells it
    title: str  # of the model, in the summary
    ratio: str  # what exp(coefficient) is
    likelihood: type[Independent]
    predictor: type[Linear] = Linear
    model: type[Model] = Model
    glm: tuple[str, str] | None = None  # statsmodels' family and link
    has_excess = False  # the exposure terms have a linear predictor of their own
    has_intercept = True
    counts_events = False  # the outcome may be a number of events, and not only 0 or 1
    counts_non_cases = True  # the number of non-cases limits the precision, as it does not for a rate
    is_penalised = False
    largest_eta = np.inf  # beyond which a fitted risk would pass 1

    def observe(self, source: Source, formula: Formula, evaluated: Evaluated) -> Observed:
        """Read the response. A row of grouped counts becomes a row of cases and a row of non-cases."""
        response = formula.response
        parts = [evaluated.single(part) for part in response.parts]
        if response.function or not self.counts_events:
            counts = grouped_counts(parts, response.text, evaluated.weight, evaluated.weight_kind)
            if counts is not None:
                return by_outcome(source, formula, evaluated, counts)
        return Observed(evaluated, *self.read(parts[0], response.parts[0]))

    def read(self, values: pd.Series, expression: Expression) -> tuple[Floats, str]:
        """One column of outcomes as numbers, with words that say how it was read."""
        return binary_outcome(values, expression.text, expression.chooses_reference)

    def check(self, design: Design) -> None:
        """Refuse a design that the model cannot serve."""
        if design.by_outcome:
            raise AttribriskError(
                f"family='{self.name}' models risks or rates, which a case-control sample does not show. "
                "Set design='cohort' or 'cross-sectional', or use the logistic family."
            )

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        """The likelihood and its rows. `part` is the linear predictor of each column."""
        return independent(study, coding, self.likelihood)

    def estimator(self, study: Study, asked: str | None) -> Estimator:
        """The estimator that was `asked` for with estimator=, or else the one that suits the study."""
        return Bruzzi() if asked == "bruzzi" else StandardisedMean()

    def described(self, cite: Callable[..., str]) -> str:
        """The model, for a methods paragraph."""
        return f"{self.title} model"

    def mean(self, eta: Floats) -> Floats:
        """The fitted risk or count."""
        return np.exp(eta)

    def link(self, mean: Floats) -> Floats:
        """The reverse of `mean`."""
        return np.log(mean)

    def precision(self, mean: Floats) -> Floats:
        """The inverse variance of `link` for one subject or unit of time."""
        return mean if self.counts_events else mean / (1 - mean)
