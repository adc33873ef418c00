"""Divide a burden's strata into the subgroups that a question reports one by one."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, as_text, counted, note
from attribrisk_py.published.assessment import Assessment
from attribrisk_py.published.compute.level_sums import Summing, summing
from attribrisk_py.published.inputs.headers import ROLES, column_name
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.results.subgroups import Subgroups, check_count, check_have_cases


@dataclass(frozen=True)
class StrataSubgroups(Subgroups):
    of_stratum: Ints  # -1 for a stratum in none
    total: Summing  # adds up the strata of each subgroup


def find(assessment: Assessment, column: Any, needs_cases: bool = True) -> StrataSubgroups:
    cases = assessment.strata.cases
    if cases is None:
        raise AttribriskError("There is one stratum, so there are no subgroups. Give burden() a table of cases.")
    name, factors = _factors(cases, column)
    codes = np.array([factor.codes for factor in factors])
    is_known = codes.min(axis=0) >= 0
    if not is_known.all():
        note(f"{name} is missing in {counted(np.sum(~is_known), 'row')} of cases, which no subgroup includes.")

    combinations = distinct(codes, len(cases))
    in_order = np.lexsort(codes[::-1, combinations.first])
    in_order = in_order[is_known[combinations.first[in_order]]]
    labels = [_label(factors, row) for row in combinations.first[in_order]]
    has_cases = (np.bincount(combinations.of_row, assessment.cases.figures.value)[in_order] > 0) | (not needs_cases)
    check_have_cases(name, labels, has_cases)
    count = int(has_cases.sum())
    check_count(count, name, limits.BURDEN_ANSWERS)

    subgroup = np.full(len(combinations.first), -1)
    subgroup[in_order[has_cases]] = np.arange(count)
    of_stratum = subgroup[combinations.of_row]
    return StrataSubgroups(name, list(compress(labels, has_cases)), of_stratum, summing(of_stratum, count))


def _factors(cases: InputTable, column: Any) -> tuple[str, list[pd.Categorical]]:
    """What the argument of `by` stands for: a name, and one or more labels for each stratum."""
    names = [column] if isinstance(column, str) else column
    if isinstance(names, list | tuple) and names and all(_column(cases, x) in cases.others for x in names):
        factors = [cases.in_order(_column(cases, name)) for name in names]
    else:
        columns = user_data.per_row_labels(cases.as_given[cases.others], column, "by()")
        names = [values.name or "subgroup" for values in columns]
        factors = [dtypes.as_levels(dtypes.plain(values.iloc[cases.kept])) for values in columns]
    return ", ".join(map(str, names)), factors


def _column(cases: InputTable, typed: Any) -> str:
    """The column cause_name also answers to cause and to disease."""
    name = column_name(typed)
    return name if name in cases.frame else cases.named(next((role for role in ROLES if name in ROLES[role]), name))


def _label(factors: list[pd.Categorical], row: int) -> Hashable:
    if len(factors) == 1:
        return factors[0][row]
    return ", ".join(as_text(factor[row]) for factor in factors)
