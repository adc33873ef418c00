"""Terms and targets that probably do not mean what the user intended."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.missing_codes import check_missing_code
from attribrisk_py.errors import warn
from attribrisk_py.families.family import ODDS_RATIO, Family
from attribrisk_py.formula.variables import Variable
from attribrisk_py.study.study import Study
from attribrisk_py.targets import rules
from attribrisk_py.targets.row_changes import RowChange
from attribrisk_py.targets.worlds import differs

_SAMPLE = 2000  # rows


def check(study: Study, family: Family, changes: Sequence[RowChange]) -> None:
    variables = study.variables[: len(study.formula.variables)]
    for i, variable in enumerate(variables):
        if i in study.formula.exposures:
            _check_joined(variable, study)
        if family.ratio == ODDS_RATIO and study.sampling.sets is None:
            _check_many_small_levels(variable, study)
    of_all_models = [*variables, *(variable for mediator in study.mediators for variable in mediator.variables)]
    as_numbers = [v.expression for v in of_all_models if v.levels is None or v.expression.relabels is None]
    labels = [label for expression in as_numbers if not expression.is_literal for label in expression.columns]
    for label in dict.fromkeys(labels):
        if dtypes.is_number(study.columns[label]):
            check_missing_code(label, study.columns[label].to_numpy(), "If it is real, put the term inside I().")
    for change in changes:
        _check_changes_someone(change, study)
        _check_followers(change, study)


def _check_joined(variable: Variable, study: Study) -> None:
    """Warn of expos(a + b) with two indicators, which adds them up and was probably meant as two exposures."""
    labels = variable.expression.columns
    joins_columns = variable.expression.looks_like_terms and len(labels) > 1
    if joins_columns and all(study.columns[label].isin([0, 1]).all() for label in labels):
        apart = variable.name
        for label in labels:
            apart = re.sub(rf"(?<![\w.`])`?{re.escape(str(label))}`?(?![\w.`])", r"expos(\g<0>)", apart)
        warn(
            f"expos({variable.name}) is one exposure, the arithmetic result of {variable.name}. For separate exposures "
            f"write {apart}. For the arithmetic write expos(I({variable.name}))."
        )


def _check_many_small_levels(variable: Variable, study: Study) -> None:
    """With a coefficient for every few subjects, odds ratios are too far from 1 (Breslow and Day 1980)."""
    subjects = study.sampling.subjects.sum()
    if variable.levels is not None and variable.width >= 10 and subjects < 12 * variable.width:
        name, sampled_apart = variable.expression.relabels or variable.name, study.sampling.design.by_outcome
        mend = f"For matched sets write strata({name})." if sampled_apart else "Merge levels, or pass it as cluster=."
        warn(
            f"{variable.name} has {variable.width:,} levels for {subjects:,.0f} subjects. A coefficient for each small "
            f"group biases the odds ratios away from 1, and for pairs it squares them. {mend}"
        )


def _check_changes_someone(change: RowChange, study: Study) -> None:
    """Warn of a cap or a floor that leaves every variable of the model as it is."""
    if not isinstance(change.rule, rules.Relative) or change.rule.kind not in ("cap", "floor"):
        return
    reached = [variable for variable in study.variables if change.label in variable.expression.columns]
    if any(len(variable.expression.columns) > 1 for variable in reached):
        return
    at_target = {**study.columns, **change.columns}
    if not any(differs(variable.at(at_target), variable.values).any() for variable in reached):
        observed = study.columns[change.label]
        warn(
            f"The target ({change.words}) changes nobody in the model: the values lie from {observed.min():g} to "
            f"{observed.max():g}. Check its units, and which side of a cut-off it lies on. To leave the exposure "
            "as observed, use ar.keep()."
        )


def _check_followers(change: RowChange, study: Study) -> None:
    """Warn of a covariate that should follow the exposure to its target, and stays as observed.

    It may have been computed from the exposure, or be something that only the exposed can have.
    """
    if not change.columns or len(study.y) < 40:
        return
    rows = slice(None, None, len(study.y) // _SAMPLE + 1)
    observed = study.columns[change.label].array[rows]
    is_at_target = _equal(observed, change.columns[change.label].array[rows])
    is_measured = dtypes.is_number(study.columns[change.label]) and len(np.unique(observed)) >= 20
    by_exposure = np.argsort(np.asarray(observed)) if is_measured else None
    moving = set(study.formula.exposure_columns)
    for variable in study.variables[: len(study.formula.variables)]:
        values = variable.values.codes if isinstance(variable.values, pd.Categorical) else variable.values
        if values.ndim > 1 or moving & set(variable.expression.columns):
            continue
        values = values[rows].astype(float)
        if by_exposure is not None:
            follows = _is_function_of_exposure(variable, values[by_exposure])
            reason = f"is a function of {change.label}"
        else:
            follows = _is_constant_among(values, is_at_target)
            reason = f"has one value for everyone who is at the target of {change.label} already"
        if follows:
            warn(
                f"{variable.name} {reason}, and stays as observed when {change.label} moves. That leaves part of the "
                f"effect behind. Leave it out, compute it from {change.label} inside the formula, or wrap it in "
                "expos() and give it a target, which may be ar.keep()."
            )


def _is_function_of_exposure(variable: Variable, values: Floats) -> bool:
    """Whether `values`, which are sorted by the exposure, only rise, only fall, or form one band for each level."""
    steps = np.diff(values)
    is_banded = variable.levels is not None and np.count_nonzero(steps) < min(variable.width, len(values) / 10)
    varies_enough = np.mean(values != np.median(values)) * len(values) >= 5
    return bool(varies_enough and (steps.min() >= 0 or steps.max() <= 0 or is_banded))


def _is_constant_among(values: Floats, chosen: Mask) -> bool:
    """Whether the `chosen` rows all have one value, and are too many for that to be chance."""
    if chosen.sum() < 10 or np.ptp(values[chosen]):
        return False
    return bool(np.mean(values == values[chosen][0]) ** chosen.sum() < 1e-9)


def _equal(first: Any, second: Any) -> Any:
    same = first == second
    return same if isinstance(same, np.ndarray) else same.to_numpy(dtype=bool, na_value=False)
