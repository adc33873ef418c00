"""The strata that `cases` names."""

from collections.abc import Sequence

import numpy as np

from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import show
from attribrisk_py.published.inputs.input_table import REMARK, STRATA, Labels, Table, find
from attribrisk_py.published.inputs.totals import check_totals


class Strata:
    def __init__(self, cases: Table | None, others: Sequence[Table]) -> None:
        self.table, self.count = cases, 1 if cases is None else len(cases)
        self.prevalence = others[0]
        self.labels: dict[str, Labels] = {}  # every column that tells rows apart
        self.columns: list[str] = []  # those that the other tables match on
        if cases is not None:
            self.labels = {column: cases.labels(column) for column in cases.others if not REMARK.fullmatch(column)}
            self.columns = [x for x, own in self.labels.items() if x in STRATA or _is_shared(x, own.values, others)]
            _check_cases(cases, self.labels, self.columns)

    def describe(self, stratum: int) -> str:
        return ", ".join(f"{x} {show(self.label(x, stratum))}" for x in self.columns) or "the population"

    def label(self, column: str, stratum: int) -> object:
        return self.labels[column].values[self.labels[column].codes[stratum]]


def _is_shared(column: str, own: list[object], others: Sequence[Table]) -> bool:
    """Beyond the usual names, a column names strata if another table has it too, with labels that vary and overlap."""
    theirs = [table.labels(column).values for table in others if column in table.others]
    return any(max(len(own), len(each)) > 1 and (find(each, own) >= 0).any() for each in theirs)


def _check_cases(cases: Table, labels: dict[str, Labels], columns: list[str]) -> None:
    for column in columns:
        cases.refuse(cases.labels(column).codes < 0, f"has no {column}. Give every row one, such as 'unknown'.")
        dtypes.check_spelling(cases.labels(column).values, f"{column} in cases")
    alike = distinct((each.codes for each in labels.values()), len(cases))
    earlier = alike.first[alike.of_row]
    cases.refuse(
        earlier != np.arange(len(cases)),
        lambda i: f"and {cases.row(earlier[i])} give one stratum twice. Add them up, or add a column that differs.",
    )
    check_totals(cases, labels, columns)
