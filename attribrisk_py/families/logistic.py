"""The logistic model, whose log odds are linear in the terms. With matched sets it is the conditional one."""

from typing import Any

import numpy as np
from scipy import special

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.errors import AttribriskError, note, warn
from attribrisk_py.estimators.formulas import Bruzzi, Estimator, FittedCases, StandardisedRisk
from attribrisk_py.families.family import ODDS_RATIO, Family
from attribrisk_py.formula.matrix import Coding
from attribrisk_py.models.algebra import Jacobian, expit, row_sums, softplus
from attribrisk_py.models.likelihood import NEGLIGIBLE, Evidence, Independent
from attribrisk_py.models.likelihood_groups import Arrangement, matched
from attribrisk_py.study.sampling import Design
from attribrisk_py.study.study import Study


class Bernoulli(Independent):
    """The likelihood of independent binary outcomes, whose eta is the log odds."""

    def __init__(self, y: Floats, mean: float) -> None:
        super().__init__(y, mean)
        self.scale = mean * (1 - mean)
        self._sign = (1 - 2 * y).astype(np.int8)  # -1 for a case, and 1 for a non-case

    def start(self, offset: Floats | None, weights: Floats) -> Any:
        return special.logit(self.mean) - (0.0 if offset is None else offset)

    def loglike(self, eta: Floats, weights: Floats) -> Floats:
        return -row_sums(softplus(self._sign * eta), weights)

    def derivatives(
        self, eta: Floats, weights: Floats, jacobian: Jacobian, information: bool
    ) -> tuple[Floats, Floats | None]:
        # Written in place: on millions of rows, fresh memory costs more than the arithmetic.
        risk = expit(eta)
        residuals = np.empty(weights.shape)
        matrices = None
        if information:
            variances = np.subtract(1, risk, out=residuals)
            variances *= risk
            variances *= weights
            matrices = jacobian.gram(variances)
        return np.multiply(np.subtract(self.y, risk, out=risk), weights, out=residuals), matrices

    def separated(self, eta: Floats, weights: Floats) -> Mask:
        return self._sign * eta < np.log(NEGLIGIBLE * self.scale)

    def evidence(self, eta: Floats, weights: Floats, jacobian: Floats) -> Evidence:
        return Evidence(-self._sign[:, None] * jacobian, self.group)


class Logistic(Family):
    name, title, ratio = "logistic", "logistic", ODDS_RATIO
    likelihood = Bernoulli
    glm: tuple[str, str] | None = ("Binomial", "Logit")

    def check(self, design: Design) -> None:
        """Accept every design, since sampling by outcome does not change an odds ratio."""

    def arrange(self, study: Study, coding: Coding, part: Ints) -> Arrangement:
        sets = study.sampling.sets
        return super().arrange(study, coding, part) if sets is None else matched(study, coding, part, sets)

    def estimator(self, study: Study, asked: str | None) -> Estimator:
        sampling, design = study.sampling, study.sampling.design
        if design.prevalence is not None:
            if asked == "bruzzi":
                raise AttribriskError(
                    "The Bruzzi estimator assumes a rare disease and has no use for prevalence=. Leave one of them out."
                )
            if sampling.controls_are_matched:
                note(
                    "Matched controls do not stand for the population, so risk ratios are averaged over the cases. "
                    "Matching hides the effect of its factors on risk, which matters more as the prevalence rises."
                )
            return StandardisedRisk()
        if design.by_outcome:
            if asked == "greenland-drescher" and sampling.sets is not None:
                raise AttribriskError(
                    "The Greenland-Drescher estimator needs fitted probabilities, and matched sets (strata()) give "
                    "none. Use estimator='bruzzi', or give prevalence=."
                )
            return FittedCases() if asked == "greenland-drescher" else Bruzzi()
        if asked == "bruzzi" and (risk := np.average(study.y, weights=sampling.weight)) > 0.1:
            warn(
                f"The Bruzzi estimator takes odds ratios for risk ratios, and {risk:.0%} of these subjects are cases, "
                "so it overstates the effect. The default estimator for this design needs no rare disease."
            )
        return Bruzzi() if asked == "bruzzi" else StandardisedRisk()

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def link(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def precision(self, mean: Floats) -> Floats:
        return mean * (1 - mean)
