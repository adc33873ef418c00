"""The strata of a burden, which are the rows of `cases`."""

import numpy as np

from attribrisk_py.columns import dtypes
from attribrisk_py.columns.names import find
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import show
from attribrisk_py.published.inputs.headers import REMARK, STRATA
from attribrisk_py.published.inputs.input_table import InputTable, Labels
from attribrisk_py.published.inputs.totals import check_totals


class Strata:
    """Without `cases` there is one stratum, the whole population."""

    def __init__(self, cases: InputTable | None, prevalence: InputTable, risks: InputTable) -> None:
        self.cases, self.prevalence = cases, prevalence
        self.count = 1 if cases is None else len(cases)
        self.labels: dict[str, Labels] = {}  # every column that tells the strata apart
        self.columns: list[str] = []  # those that the other tables can be matched on
        if cases is not None:
            self.labels = {column: cases.labels(column) for column in cases.others if not REMARK.fullmatch(column)}
            self.columns = [
                column
                for column in self.labels
                if column in STRATA or _is_shared(column, cases, prevalence) or _is_shared(column, cases, risks)
            ]
            _check_cases(cases, self.labels, self.columns)

    def describe(self, stratum: int) -> str:
        return ", ".join(f"{column} {show(self.label(column, stratum))}" for column in self.columns) or "the population"

    def label(self, column: str, stratum: int) -> object:
        codes, values = self.labels[column]
        return values[codes[stratum]]


def _is_shared(column: str, cases: InputTable, other: InputTable) -> bool:
    """Whether another table has this column too, with some of the same labels, and it varies in either."""
    if column not in other.others:
        return False
    own, theirs = cases.labels(column).values, other.labels(column).values
    return max(len(own), len(theirs)) > 1 and bool((find(theirs, own) >= 0).any())


def _check_cases(cases: InputTable, labels: dict[str, Labels], columns: list[str]) -> None:
    """Refuse blank labels and repeated strata, and warn of totals."""
    for column in columns:
        cases.refuse(cases.labels(column).codes < 0, f"has no {column}. Give every row one, such as 'unknown'.")
        dtypes.check_spelling(cases.labels(column).values, f"{column} in cases")
    alike = distinct((column.codes for column in labels.values()), len(cases))
    first_alike = alike.first[alike.of_row]
    cases.refuse(
        first_alike != np.arange(len(cases)),
        lambda i: f"and {cases.row(first_alike[i])} give one stratum twice. Add them up, or add a column that differs.",
    )
    check_totals(cases, labels, columns)
