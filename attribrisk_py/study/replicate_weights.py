"""The sampling units of a survey that comes with replicate weights."""

from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.study.survey import REPLICATE_METHODS, Survey, complete
from attribrisk_py.study.units import SuppliedReplicates, Units


def replicate_units(survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats) -> Units:
    """Each analysed row is a unit, and each replicate multiplies its weight by a factor."""
    given = _replicate_columns(survey.replicates, data)
    _check_against_weights(given, weight, survey.combined)
    factors = given[:, rows] / weight[rows] if survey.combined else given[:, rows]
    supplied = SuppliedReplicates(factors, _scales(survey, factors), survey.mse, REPLICATE_METHODS[str(survey.method)])
    df = survey.df or max(np.linalg.matrix_rank(factors @ factors.T, hermitian=True) - 1, 1)
    return Units(
        "row",
        of_row=np.arange(len(rows)),
        share=weight[rows],
        count=np.ones(len(rows)),
        stratum=np.zeros(len(rows), dtype=np.intp),
        correction=np.ones(1),
        df=float(df),
        supplied=supplied,
    )


def _replicate_columns(replicates: Any, data: pd.DataFrame) -> Floats:
    role = "The survey's replicates"
    if isinstance(replicates, pd.DataFrame):
        given = [user_data.aligned(data, replicates.iloc[:, j], role) for j in range(replicates.shape[1])]
    elif np.ndim(replicates) == 2:
        given = [user_data.aligned(data, values, role) for values in np.transpose(replicates)]
    else:
        given = [user_data.column(data, name, role) for name in np.atleast_1d(replicates).tolist()]
    if len(given) < 2:
        raise AttribriskError("replicates= needs at least two columns: a list of their names, or a table of them.")
    matrix = np.array([dtypes.as_numbers(complete(each, "replicate weights"), each.name) for each in given])
    # Calibration leaves a few negative ones in some surveys, such as the American Community Survey.
    if not np.isfinite(matrix).all() or np.mean(matrix < 0) > 0.05:
        raise AttribriskError(
            "Replicate weights must be finite, and at most 5% of them negative. Look for a code for missing values."
        )
    return matrix


def _check_against_weights(given: Floats, weight: Floats, combined: bool) -> None:
    """Catch factors that were given as weights or the reverse, and the full-sample weight given as a replicate."""
    if combined:
        if not 0.5 < given.mean() / weight.mean() < 2 or given[:, weight == 0].any():
            raise AttribriskError(
                f"The replicate weights average {given.mean():.4g} and the weights {weight.mean():.4g}, or are "
                "positive where the weight is 0. If they are factors that multiply the weights, pass combined=False."
            )
    elif not 0.5 < given.mean() < 2:
        raise AttribriskError(
            f"With combined=False the replicates must be factors near 1; they average {given.mean():.4g}."
        )
    is_full_sample = np.isclose(given, weight if combined else 1.0, rtol=1e-9).all(axis=1)
    if is_full_sample.sum() == 1:
        warn(
            f"Replicate {is_full_sample.argmax() + 1} of {len(given)} equals the full-sample weight. If it is that "
            "weight, leave it out of replicates=: it changes their number, and so the standard error."
        )


def _scales(survey: Survey, factors: Floats) -> Floats:
    """The multiplier of each replicate's squared deviation."""
    count = len(factors)
    if survey.scale is None:
        if survey.method == "jackknife":
            _check_not_stratified(factors)
        return np.broadcast_to(_usual_scale(survey, count), count)
    scales = np.array([arguments.number("scale", each) for each in np.atleast_1d(survey.scale).tolist()])
    if len(scales) not in (1, count) or np.any(scales < 0):
        raise AttribriskError(f"scale must be one positive number, or one for each of the {count} replicates.")
    return np.broadcast_to(scales, count)


def _usual_scale(survey: Survey, count: int) -> float:
    if survey.method == "jackknife":
        return (count - 1) / count
    if survey.method == "bootstrap":
        return 1 / (count - 1)
    if survey.method == "sdr":
        return 4 / count
    return float(1 / (count * (1 - (survey.rho or 0)) ** 2))  # BRR is Fay's method with a coefficient of 0


def _check_not_stratified(factors: Floats) -> None:
    # A replicate of the unstratified jackknife changes every weight; one of the stratified jackknife, a single stratum.
    if np.isclose(factors, 1, atol=1e-4).mean() > 0.4 and len(factors) < 5000:
        raise AttribriskError(
            "These replicates leave most weights unchanged, as a stratified jackknife does, so (R - 1) / R may not be "
            "their multiplier. Pass the one in the survey's documentation as scale=: (n - 1) / n for each replicate "
            "from a stratum of n PSUs, or 1 for a paired jackknife."
        )
