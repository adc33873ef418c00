"""What makes a kind of outcome. The defaults suit a binary outcome with one linear predictor."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.estimators.formulas import Bruzzi, Estimator, StandardisedMean
from attribrisk_py.formula.expression import Expression
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.formula.parse import Formula
from attribrisk_py.models.arrangement import Arrangement, independent
from attribrisk_py.models.likelihood import Independent
from attribrisk_py.models.model import Model
from attribrisk_py.models.predictors import Linear
from attribrisk_py.study.response import binary_outcome, grouped_counts
from attribrisk_py.study.rows import Evaluated, Observed, Source, by_outcome
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.study import Study

ODDS_RATIO = "odds ratio"


class Family:
    name: str  # as family= spells it
    title: str  # of the model, in the summary
    ratio: str  # what exp(coefficient) is
    likelihood: type[Independent]
    predictor: type[Linear] = Linear
    model: type[Model] = Model
    glm: tuple[str, str] | None = None  # statsmodels' family and link
    has_excess = False
    has_intercept = True
    counts_events = False
    counts_non_cases = True  # whether they carry information of their own, as they do not for a rate
    is_penalised = False
    largest_eta = np.inf  # beyond which a fitted risk would pass 1

    def observe(self, source: Source, formula: Formula, found: Evaluated) -> Observed:
        response, parts = formula.response, [found.single(each) for each in formula.response.parts]
        may_be_grouped = response.function or not self.counts_events
        counts = grouped_counts(parts, response.text, found.weight, found.weight_kind) if may_be_grouped else None
        if counts is None:
            return Observed(found, *self.read(parts[0], response.parts[0]))
        return by_outcome(source, formula, found, counts)

    def read(self, values: pd.Series, expression: Expression) -> tuple[Floats, str]:
        return binary_outcome(values, expression.text, expression.chooses_reference)

    def check(self, design: Design) -> None:
        """Refuse a design that the model cannot serve."""
        if design.by_outcome:
            raise AttribriskError(
                f"family='{self.name}' models risks or rates, which a case-control sample does not show. "
                "Set design='cohort' or 'cross-sectional', or use the logistic family."
            )

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        return independent(study, coding, self.likelihood)

    def estimator(self, study: Study, asked: str | None) -> Estimator:
        return Bruzzi() if asked == "bruzzi" else StandardisedMean()

    def described(self, cite: Callable[..., str]) -> str:
        """The model, for a methods paragraph."""
        return f"{self.title} model"

    def mean(self, eta: Floats) -> Floats:
        """The fitted risk or count."""
        return np.exp(eta)

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def precision(self, mean: Floats) -> Floats:
        """The inverse variance of `link` for one subject or unit of time."""
        return mean if self.counts_events else mean / (1 - mean)
