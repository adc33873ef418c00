"""Complex surveys."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError, choose, listing, note, show, warn
from attribrisk_py.pickles import public
from attribrisk_py.study.units import SuppliedReplicates, Units, label_codes

_LONELY_RULES = {
    "raise": "",
    "certainty": "add no variance",
    "adjust": "are centred at the mean of all PSUs",
    "average": "add the average variance of the other strata",
}
_METHODS = {"brr": "BRR", "fay": "Fay", "jackknife": "jackknife", "bootstrap": "bootstrap", "sdr": "SDR"}
_SYNONYMS = {"jk1": "jackknife", "acs": "sdr", "successive-difference": "sdr"}


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """How a survey was sampled. Give `strata` and `psu`, or `replicates`; each is a column name or the values.

    Parameters
    ----------
    weights
        The sampling weights. Whole numbers are not taken as counts here.
    strata, psu
        Strata and primary sampling units. PSU labels may repeat from one stratum to the next.
    fpc
        The number of PSUs in each stratum of the population, or the fraction of them that was sampled.
    lonely_psu
        The rule for a stratum with one PSU: "raise", "certainty", "adjust" or "average".
    replicates
        Replicate weights: a list of column names, or a table with a column for each replicate.
    method
        How they were made: "brr", "fay", "jackknife", "bootstrap" or "sdr" (successive differences).
    rho
        Fay's coefficient.
    scale
        The multiplier of each squared deviation (one number, or one per replicate), if not the method's usual one.
        A stratified jackknife needs it.
    combined
        False if the replicate columns are factors that multiply `weights`.
    mse
        Take deviations from the full-sample estimate, not from the mean of the replicates.
    df
        The design degrees of freedom, if the survey's documentation states them.
    """

    weights: Any = None
    strata: Any = None
    psu: Any = None
    fpc: Any = None
    lonely_psu: str = "raise"
    replicates: Any = None
    method: str | None = None
    rho: float | None = None
    scale: Any = None
    combined: bool = True
    mse: bool = False
    df: float | None = None

    def __post_init__(self) -> None:
        rule = "raise" if self.lonely_psu == "fail" else self.lonely_psu
        object.__setattr__(self, "lonely_psu", choose("lonely_psu", rule, _LONELY_RULES))
        if self.df is not None and arguments.number("df", self.df) <= 0:
            raise AttribriskError(f"df must be positive, not {show(self.df)}.")
        if self.replicates is None:
            if self.method or self.rho is not None or self.scale is not None or self.mse or not self.combined:
                raise AttribriskError("method, rho, scale, combined and mse describe replicates=, which is not given.")
            return
        if self.weights is None or any(each is not None for each in (self.strata, self.psu, self.fpc)):
            raise AttribriskError(
                "Replicate weights need weights=, and take the place of strata=, psu= and fpc=. Leave those three out."
            )
        method = _SYNONYMS.get(str(self.method).lower(), self.method)
        object.__setattr__(self, "method", choose("With replicates=, method", method, _METHODS))
        if (self.method == "fay") != (self.rho is not None):
            raise AttribriskError("method='fay' needs rho, Fay's coefficient, and no other method takes it.")
        if self.rho is not None and self.rho != 0:
            arguments.proportion("rho", self.rho)


def design_columns(survey: Survey) -> list[str]:
    """The columns that the design names."""
    fields = (survey.weights, survey.strata, survey.psu, survey.fpc, survey.replicates)
    names = [name for field in fields for name in (field if isinstance(field, list | tuple) else [field])]
    return [name for name in names if isinstance(name, str)]


def survey_weights(survey: Survey, data: pd.DataFrame) -> Floats:
    """The weights, or the inverse sampling fractions if only `fpc` is given."""
    if survey.weights is not None:
        values = user_data.per_row(data, survey.weights, "The survey's weights")
        return dtypes.as_numbers(_complete(values, "weights"), values.name or "weights")
    stratum, psu, stratum_of_psu = _layout(survey, data)
    if survey.fpc is None:
        return np.ones(len(psu))
    return 1 / _sampling_fractions(survey, data, stratum, np.bincount(stratum_of_psu))[stratum]


def survey_units(
    survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats, sets: Ints | None, subject: Any
) -> Units:
    """Every PSU of the design, with the analysed `rows` as a domain. `weight` covers all rows of the data."""
    if survey.psu is None and survey.replicates is None and subject is not None:
        survey = replace(survey, psu=subject)
    units = (_design_units if survey.replicates is None else _replicate_units)(survey, data, rows, weight)
    if sets is not None and (units.supplied is not None or varies_within(units.of_row, sets)):
        raise AttribriskError("In a survey each matched set must lie within one PSU. Give psu= so that it does.")
    return units


def _design_units(survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats) -> Units:
    stratum, psu, stratum_of_psu = _layout(survey, data)
    sizes = np.bincount(stratum_of_psu)
    _check_one_stage(survey, data, stratum, sizes)
    correction = np.ones(len(sizes)) if survey.fpc is None else 1 - _sampling_fractions(survey, data, stratum, sizes)
    lonely = (sizes == 1) & (correction > 0)
    if lonely.any():
        correction = _apply_lonely_rule(survey, data, stratum, rows, lonely, correction)
    df = survey.df or len(np.unique(psu[rows])) - len(np.unique(stratum[rows]))
    if df < 1:
        raise AttribriskError(
            "No stratum has analysed rows in two PSUs, so the design has no degrees of freedom. Merge strata, widen "
            "the subset, or state them with ar.Survey(df=...)."
        )
    rule = survey.lonely_psu if lonely.any() and survey.lonely_psu != "certainty" else None
    count = np.ones(len(stratum_of_psu))
    return Units("psu", psu[rows], weight[rows], count, stratum_of_psu, correction, float(df), rule)


def _check_one_stage(survey: Survey, data: pd.DataFrame, stratum: Ints, sizes: Ints) -> None:
    """Several columns in `psu` are crossed, and R's ids=~school+pupil means two stages."""
    given = [] if survey.psu is None else user_data.per_row_labels(data, survey.psu, "psu")
    counts = {each.name: len(distinct([stratum, each], len(data)).first) for each in given if len(given) > 1}
    if coarser := [name for name, count in counts.items() if len(sizes) < count < sizes.sum()]:
        warn(
            f"psu= names several columns, and each of their {sizes.sum():,} combinations is taken as a PSU. If they "
            f"are stages of sampling, the standard error is too small: give only the first, psu={show(coarser[0])}. "
            "If together they name the PSU, join them into one column."
        )


def _complete(values: pd.Series, role: str) -> pd.Series:
    if missing := int(values.isna().sum()):
        zero = " (0 for a row that should not count)" if role.endswith("weights") else ""
        raise AttribriskError(
            f"The survey's {role} are missing in {missing:,} rows. Fill them in{zero}, or remove rows that are not "
            "part of the sample."
        )
    return values


def _layout(survey: Survey, data: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """Each row's stratum and PSU, and each PSU's stratum."""

    def codes(given: Any, role: str) -> Ints:
        return label_codes(
            [_complete(each, role) for each in user_data.per_row_labels(data, given, f"The survey's {role}")]
        )

    stratum = np.zeros(len(data), dtype=np.intp) if survey.strata is None else codes(survey.strata, "strata")
    psu, first = distinct(
        [stratum, np.arange(len(data)) if survey.psu is None else codes(survey.psu, "PSUs")], len(data)
    )
    return stratum, psu, stratum[first]


def _sampling_fractions(survey: Survey, data: pd.DataFrame, stratum: Ints, sizes: Ints) -> Floats:
    if isinstance(survey.fpc, int | float) and survey.fpc not in data.columns:
        values = np.full(len(data), float(survey.fpc))
    else:
        values = dtypes.as_numbers(
            _complete(user_data.per_row(data, survey.fpc, "The survey's fpc"), "fpc values"), "fpc"
        )
    if varies_within(values, stratum):
        raise AttribriskError(
            "fpc varies within a stratum. Give each stratum one population size or sampling fraction."
        )
    values = values[first_rows(stratum, len(sizes))]
    if np.all((values > 0) & (values <= 1)):
        return values
    if np.any(values < sizes):
        raise AttribriskError(
            "fpc must hold sampling fractions in (0, 1], or population sizes of at least the number of sampled PSUs."
        )
    return sizes / values


def _apply_lonely_rule(
    survey: Survey, data: pd.DataFrame, stratum: Ints, rows: Ints, lonely: Any, correction: Floats
) -> Floats:
    estimable = np.mean(~lonely[np.unique(stratum[rows])])  # of the strata that hold analysed rows
    if survey.lonely_psu == "raise" or (not estimable and survey.lonely_psu != "adjust"):
        first = first_rows(stratum, len(lonely))[lonely]
        labels = [] if survey.strata is None else user_data.per_row_labels(data, survey.strata, "strata")
        names = listing(labels[0].iloc[first].tolist()) if labels else "the whole sample"
        raise AttribriskError(
            f"A stratum with only one PSU gives no estimate of its variance: {names}. Merge it with a similar stratum, "
            "or choose a rule with ar.Survey(lonely_psu=...): 'adjust', 'average' or 'certainty'. To analyse part of a "
            "survey, keep all rows in the data and pass subset=."
        )
    note(f"Strata with one PSU ({lonely.sum():,}) {_LONELY_RULES[survey.lonely_psu]}.")
    if survey.lonely_psu == "adjust":
        return correction
    return np.where(lonely, 0.0, correction / (estimable if survey.lonely_psu == "average" else 1.0))


def _replicate_units(survey: Survey, data: pd.DataFrame, rows: Ints, weight: Floats) -> Units:
    given = _replicate_columns(survey.replicates, data)
    if survey.combined:
        ratio = given.mean() / weight.mean()
        if not 0.5 < ratio < 2 or given[:, weight == 0].any():
            raise AttribriskError(
                f"The replicate weights average {given.mean():.4g} and the weights {weight.mean():.4g}, or are "
                "positive where the weight is 0. If they are factors that multiply the weights, pass combined=False."
            )
    elif not 0.5 < given.mean() < 2:
        raise AttribriskError(
            f"With combined=False the replicates must be factors near 1; they average {given.mean():.4g}."
        )
    factors = given[:, rows] / weight[rows] if survey.combined else given[:, rows]
    if (same := np.isclose(given, weight if survey.combined else 1.0, rtol=1e-9).all(axis=1)).sum() == 1:
        warn(
            f"Replicate {same.argmax() + 1} of {len(given)} equals the full-sample weight. If it is that weight, leave "
            "it out of replicates=: it changes their number, and so the standard error."
        )
    count, method = len(given), str(survey.method)
    usual = {"jackknife": (count - 1) / count, "bootstrap": 1 / (count - 1), "sdr": 4 / count}
    scale = usual.get(method, 1 / (count * (1 - (survey.rho or 0)) ** 2)) if survey.scale is None else survey.scale
    scales = np.array([arguments.number("scale", each) for each in np.atleast_1d(scale).tolist()])
    if len(scales) not in (1, count) or np.any(scales < 0):
        raise AttribriskError(f"scale must be one positive number, or one for each of the {count} replicates.")
    # A replicate of the unstratified jackknife changes every weight; one of the stratified jackknife, a single stratum.
    if (
        method == "jackknife"
        and survey.scale is None
        and np.isclose(factors, 1, atol=1e-4).mean() > 0.4
        and count < 5000
    ):
        raise AttribriskError(
            "These replicates leave most weights unchanged, as a stratified jackknife does, so (R - 1) / R may not be "
            "their multiplier. Pass the one in the survey's documentation as scale=: (n - 1) / n for each replicate "
            "from a stratum of n PSUs, or 1 for a paired jackknife."
        )
    df = survey.df or max(np.linalg.matrix_rank(factors @ factors.T, hermitian=True) - 1, 1)
    supplied = SuppliedReplicates(factors, np.broadcast_to(scales, count), survey.mse, _METHODS[method])
    each, ones = np.arange(len(rows)), np.ones(len(rows))
    return Units("row", each, weight[rows], ones, np.zeros_like(each), np.ones(1), float(df), None, supplied)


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
    matrix = np.array([dtypes.as_numbers(_complete(each, "replicate weights"), each.name) for each in given])
    # Calibration leaves a few negative ones in some surveys, such as the American Community Survey.
    if not np.isfinite(matrix).all() or np.mean(matrix < 0) > 0.05:
        raise AttribriskError(
            "Replicate weights must be finite, and at most 5% of them negative. Look for a code for missing values."
        )
    return matrix
