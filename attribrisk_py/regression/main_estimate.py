"""The answer to a fitted model's main question, with the kind of interval that all its answers then get."""

import math

import numpy as np

from attribrisk_py.columns import variable_labels
from attribrisk_py.errors import warnings_among
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.regression.analysis import Analysis, FittedAnswer


def main_estimate(analysis: Analysis, answer: FittedAnswer, notes: dict[str, bool], topics: dict[str, str]) -> Estimate:
    """`topics` are what the analyses of several imputations must share."""
    asked_for = analysis.request.ci
    ci = asked_for or (answer.draws.methods[0] if answer.draws else "log")
    # A difference has no log or logit interval. It uses bootstrap replicates only if the user chose their interval.
    contrast_ci = "wald" if asked_for in (None, "log", "logit") and ci != "simulation" else ci
    provenance = Provenance(
        answer.draws,
        contrast_ci=contrast_ci,
        complete_df=_complete_df(analysis),
        question=topics,
        variable_labels=variable_labels.of_data(analysis.study.data)
        | variable_labels.of_data(analysis.study.fitted.data),
        warnings=warnings_among(notes),
    )
    estimate, se = float(answer.estimate[0]), math.sqrt(answer.cov[0, 0])
    return Estimate._with_provenance(
        provenance, estimate, se, conf=analysis.request.conf, ci=ci, df=np.asarray(answer.df).item(), notes=notes
    )


def _complete_df(analysis: Analysis) -> float:
    """The degrees of freedom with no missing data, which `pool` needs (Barnard and Rubin 1999)."""
    sampling = analysis.study.fitted.sampling
    if sampling.is_aggregated or sampling.units.is_survey:
        return math.inf
    return max(float(sampling.units.count.sum()) - len(analysis.fit.beta), 1.0)
