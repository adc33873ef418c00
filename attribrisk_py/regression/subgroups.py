"""Divide the analysed rows into the subgroups, or the levels, that a question reports one by one."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.estimators.window import Window
from attribrisk_py.formula.factors import interaction
from attribrisk_py.formula.parse import Formula
from attribrisk_py.results.subgroups import Subgroups, check_count, check_have_cases
from attribrisk_py.study.study import Study

_MOST_NUMERIC_LEVELS = 30  # beyond which a column of numbers is a measurement, unless they are codes
_ROWS_A_CODE = 50
_FEW_SUBGROUPS = 500  # which are tried whatever the size of the study


@dataclass(frozen=True)
class RowSubgroups(Subgroups):
    """`labels` are those that have cases. All the other rows still count in the fit."""

    of_row: Ints  # each row's subgroup among all, and one past the last where the column is missing
    members: Floats  # labels x all subgroups: 1 for a label's own


def find(study: Study, column: Any, window: Window | None) -> RowSubgroups:
    given = user_data.per_row_labels(study.data, column, "by()")
    # pd.cut(data.age, 3) has the name of a column, and is not that column.
    are_columns = [values.name in study.data.columns and values.equals(study.data[values.name]) for values in given]
    columns = [values.iloc[study.rows] for values in given]
    name = ", ".join(str(values.name or "subgroup") for values in columns)
    if any(values.name in study.formula.response.outcomes for values in columns):
        raise AttribriskError(f"{show(name)} is the response. Subgroups must be defined without the outcome.")
    levels = _crossed([levels_of(dtypes.plain(values), values.name or "subgroup") for values in columns], name)
    count = len(levels.categories)
    check_memory(study, count, name)
    of_row = np.where(levels.codes < 0, count, levels.codes)
    if study.sampling.subject is not None and varies_within(of_row, study.sampling.subject) and window is not None:
        raise AttribriskError(
            f"{show(name)} changes during follow-up, and a horizon needs one subgroup for each subject."
        )
    if missing := int(np.sum(of_row == count)):
        what = name if all(are_columns) else "The subgroup"
        part = "" if study.is_a_sample else "inform the fit and "
        note(f"{what} is missing in {missing:,} analysed rows, which {part}belong to no subgroup.")
    is_kept = np.bincount(of_row, None if study.is_a_sample else study.y, count + 1)[:count] > 0
    check_have_cases(name, levels.categories, is_kept)
    if window is not None:
        is_followed = np.bincount(of_row[window.members(study)], minlength=count + 1)[:count] > 0
        _check_followed(name, levels.categories[is_kept], is_followed[is_kept], window)
        is_kept &= is_followed
    _note_shared_effects(study.formula, [values.name for values in columns], all(are_columns))
    kept = np.flatnonzero(is_kept)
    return RowSubgroups(name, levels.categories[kept].tolist(), of_row, np.eye(count + 1)[kept])


def levels_of(values: pd.Series, name: object) -> pd.Categorical:
    """A column as levels to report one by one. A measurement is refused."""
    levels = dtypes.as_levels(values)
    count = len(levels.categories)
    if dtypes.is_number(values) and count > _MOST_NUMERIC_LEVELS:
        are_codes = count < len(values) / _ROWS_A_CODE and all(isinstance(level, int) for level in levels.categories)
        if not are_codes:
            raise AttribriskError(
                f"{show(name)} has {count:,} distinct values, too many to report one by one (the limit is "
                f"{_MOST_NUMERIC_LEVELS}). Group it first with pd.cut(), or make it a Categorical of at most "
                f"{limits.SUBGROUPS:,} levels."
            )
    check_count(count, name, limits.SUBGROUPS)
    dtypes.check_spelling(levels.categories, name)
    return levels


def check_memory(study: Study, count: int, name: object) -> None:
    """Refuse more subgroups or levels than a study of this size has memory for."""
    units = study.sampling.units
    most = max(_FEW_SUBGROUPS, limits.INFLUENCES // len(units.count))
    if count > most:
        raise AttribriskError(
            f"{show(name)} has {count:,} distinct values, and with {len(units.count):,} {units.name} the limit is "
            f"{most:,}, for lack of memory. Use broader groups, or analyse part of the data at a time."
        )


def _check_followed(name: str, labels: pd.Index, is_followed: Mask, window: Window) -> None:
    if is_followed.all():
        return
    absent = f"Subgroups of {name} with nobody followed past {show(window.start)} have no risk in the window"
    if not is_followed.any():
        raise AttribriskError(f"{absent}, and no other has cases. Choose an earlier window.")
    warn(f"{absent} and are left out: {listing(labels[~is_followed].tolist())}.")


def _crossed(factors: list[pd.Categorical], name: str) -> pd.Categorical:
    """One level for each combination of the factors' levels."""
    if len(factors) == 1:
        return factors[0]
    return levels_of(interaction(*map(pd.Series, factors), sep=", "), name)


def _note_shared_effects(formula: Formula, labels: list[Hashable], are_columns: bool) -> None:
    """Say which exposures the model gives one effect in all subgroups of the columns `labels`."""
    uses = [{label for i in term for label in formula.variables[i].columns} for term in formula.terms]
    for i in formula.exposures:
        exposure = formula.variables[i]
        modifiers = {label for term, used in zip(formula.terms, uses, strict=True) if i in term for label in used}
        if shared := [str(label or "subgroup") for label in labels if label not in modifiers]:
            term = shared[0] if shared[0].replace(".", "_").isidentifier() else f"`{shared[0]}`"
            mend = f"add the interaction factor({term}) * expos({exposure.text}) to the formula"
            if not are_columns:
                mend = f"put the subgroups in a column, and add its interaction with expos({exposure.text})"
            note(
                f"The model gives {exposure.text} the same effect in every subgroup of {', '.join(shared)}, so the "
                "subgroups differ only through their exposures and other terms. To let the effect differ, "
                f"{mend}."
            )
