"""The checks that need the fitted model. `doubts.check_study` runs those that do not."""

import numpy as np

from attribrisk_py.arrays import Floats
from attribrisk_py.regression import lack_of_fit
from attribrisk_py.regression.analysis import Analysis
from attribrisk_py.regression.doubts import default_reference, grouped, person_time
from attribrisk_py.variance.method import Method


def check(analysis: Analysis, variance: Method) -> None:
    study = analysis.study
    default_reference.check(analysis)
    if study.formula.response.function == "cbind":
        grouped.check_second_column(study, _fitted_risks(analysis))
    if analysis.family.counts_events:
        person_time.check(study, analysis.layout)
    if study.sampling.is_aggregated and variance.kind != "none":
        lack_of_fit.check_dispersion(analysis)


def _fitted_risks(analysis: Analysis) -> Floats:
    """For each analysed row. Matched sets have no fitted risks, so each set's share of cases stands in."""
    study, layout = analysis.study, analysis.layout
    if (sets := study.sampling.sets) is not None:
        return (np.bincount(sets, study.y) / np.bincount(sets))[sets]
    eta = layout.predictor.eta(analysis.fit.beta[None])[0]
    return np.minimum(analysis.family.mean(eta), 1.0)[layout.patterns.of_row]
