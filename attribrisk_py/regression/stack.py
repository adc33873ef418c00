"""Imputed data sets that are stacked in one table, with a column that numbers them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.hashes import line_up
from attribrisk_py.errors import AttribriskError, as_text, counted, listing, note, show, warn
from attribrisk_py.study.survey import Survey
from attribrisk_py.targets import rules

_ORIGINAL = ("0", "original data")  # as mice and Stata number the incomplete data, and as SPSS labels them


class Stack(NamedTuple):
    labels: pd.Index  # of the whole table's rows
    rows: list[Ints]  # the positions of each imputation's
    original: pd.Index | None  # the labels of the incomplete original's rows, if they line up with the imputations'

    def part(self, argument: Any, imputation: int) -> Any:
        """An argument as one imputation needs it: whatever has a value for each row of the stack is cut to its rows."""
        rows = self.rows[imputation]
        if isinstance(argument, pd.Series | pd.DataFrame):
            if len(argument) != len(self.labels):
                return argument
            is_reordered = self.labels.is_unique and argument.index.isin(self.labels).all()
            return argument.loc[self.labels[rows]] if is_reordered and argument.index.is_unique else argument.iloc[rows]
        if isinstance(argument, Mapping):
            return {name: self.part(value, imputation) for name, value in argument.items()}
        if isinstance(argument, Survey):
            return Survey(**self.part(vars(argument), imputation))
        if isinstance(argument, rules.Partly):
            return replace(argument, target=self.part(argument.target, imputation))
        if pd.api.types.is_list_like(argument) and hasattr(argument, "__len__") and len(argument) == len(self.labels):
            return argument[rows] if hasattr(argument, "dtype") else [argument[row] for row in rows]
        return argument


def find(data: pd.DataFrame, imputation: Any, is_selected: Mask) -> Stack:
    """The imputations that have any selected row, without the incomplete original."""
    values = dtypes.plain(user_data.per_row(data, imputation, "imputation"))
    name = show(values.name or "imputation")
    if values.hasnans:
        raise AttribriskError(
            f"{name} is missing in {counted(values.isna().sum(), 'row')}. Give every row the number of its imputation, "
            "and 0 to the incomplete original."
        )
    coded = dtypes.as_levels(values)
    if len(coded.categories) ** 2 > max(len(data), 101**2):  # over 100 sets, which outnumber their own rows
        raise AttribriskError(
            f"{name} has {len(coded.categories):,} values, so it does not seem to number imputations. Name the column "
            "that does, such as mice's '.imp'."
        )
    sets = {level: np.flatnonzero(coded.codes == code) for code, level in enumerate(coded.categories)}
    sets = {level: rows for level, rows in sets.items() if is_selected[rows].any()}
    originals = [sets.pop(level) for level in list(sets) if as_text(level).strip().casefold() in _ORIGINAL]
    if len(sets) < 2:
        raise AttribriskError(
            f"{name} numbers {counted(len(sets), 'imputation')}, and pooling needs at least two. Rows numbered 0 are "
            "taken as the incomplete original, so number the imputations from 1."
        )
    gaps = data.isna().sum(axis=1).to_numpy()
    _check_sets({level: int(gaps[rows].sum()) for level, rows in sets.items()}, name)
    first = next(iter(sets.values()))
    for rows in originals:
        _check_original(len(rows), len(first), gaps[rows].sum() > gaps[first].sum(), name)
    original = next((data.index[rows] for rows in originals if line_up(data.iloc[rows], data.iloc[first])), None)
    return Stack(data.index, list(sets.values()), original)


def _check_sets(gaps: dict[Any, int], name: str) -> None:
    """Warn of an original that is not numbered 0. `gaps` are each set's missing values."""
    most, *others = sorted(gaps, key=gaps.__getitem__, reverse=True)
    if gaps[most] > 0 == gaps[others[0]]:
        warn(
            f"The rows with {name} = {show(most)} have {counted(gaps[most], 'missing value')}, and those with "
            f"{listing(others, 3)} have none. If they are the incomplete original, number them 0 or leave them out."
        )


def _check_original(size: int, imputed_size: int, is_incomplete: bool, name: str) -> None:
    if size > imputed_size:
        warn(
            f"The original ({name} = 0) has {size:,} rows, and the first imputation has {imputed_size:,}. Each must "
            "hold every subject, and not only those with imputed values. In Stata, run mi convert flong first."
        )
    elif is_incomplete:
        note(f"The {size:,} rows with {name} = 0 are the incomplete original, and were left out.")
    else:
        warn(
            f"The {size:,} rows with {name} = 0 were left out as the incomplete original, yet they have no more "
            "missing values than the others. If they are an imputation, number the imputations from 1."
        )
