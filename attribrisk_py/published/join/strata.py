"""The strata of a burden, which are the rows of `cases`."""

import numpy as np

from attribrisk_py.columns import dtypes
from attribrisk_py.columns.names import find
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import show
from attribrisk_py.published.inputs import area_na
from attribrisk_py.published.inputs.headers import STRATA
from attribrisk_py.published.inputs.input_table import InputTable, Labels


class Strata:
    """Without `cases` there is one stratum, the whole population.

    The other tables are matched to `cases` by the names of their columns and the text of their labels. With
    `by_meaning`, they are also matched where only the meaning agrees: cause and disease, or "15-24" and "15-19".
    """

    def __init__(self, cases: InputTable | None, prevalence: InputTable, risks: InputTable, by_meaning: bool) -> None:
        self.cases, self.prevalence, self.risks, self.by_meaning = cases, prevalence, risks, by_meaning
        self.count = 1 if cases is None else len(cases)
        self.labels: dict[str, Labels] = {}  # every column that tells the strata apart
        self.roles: dict[str, str] = {}  # the meaning of those that are the sex, age, area, disease and year
        self._shared: list[str] = []  # those that are matched by name
        self.columns: list[str] = []  # those that the other tables can be matched on
        if cases is None:
            return
        self.labels = {column: cases.labels(column) for column in cases.stratum_columns}
        self.roles = {cases.named(role): role for role in STRATA if cases.named(role) in self.labels}
        self._shared = [
            column
            for column in self.labels
            if column in STRATA or _is_shared(column, cases, prevalence) or _is_shared(column, cases, risks)
        ]
        matched = {*self._shared, *self.links(prevalence), *self.links(risks)}
        self.columns = [column for column in self.labels if column in matched]
        _check_cases(cases, self.labels, self.columns)

    def links(self, table: InputTable) -> dict[str, str]:
        """For each column of `cases` that a table is matched on, the table's own name for it."""
        links = {column: column for column in self._shared if column in table.frame and table.labels(column).values}
        if not self.by_meaning:
            return links
        for column, role in self.roles.items():
            own = table.named(role)
            labels = table.labels(own).values
            # "All causes" or "Global" says that the rows serve everyone, unless cases has such rows too.
            is_for_everyone = all(reads_as_total(label, names_stratum=True) for label in labels)
            names_strata = not is_for_everyone or (find(labels, self.labels[column].values) >= 0).any()
            if names_strata and column not in links and own not in links:
                links[column] = own
        return {column: links[column] for column in self.labels if column in links}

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
    """Refuse blank labels and repeated strata."""
    for column in columns:
        codes, values = labels[column]
        mend = "Give every row one, such as 'unknown'."
        if area_na.names_places(column):
            mend += f" If it is {area_na.NA!r}, read the file with keep_default_na=False."
            values = [value for value in values if value != area_na.NA]
        cases.refuse(codes < 0, f"has no {column}. {mend}")
        dtypes.check_spelling(values, f"{column} in cases")
    alike = distinct((column.codes for column in labels.values()), len(cases))
    first_alike = alike.first[alike.of_row]
    cases.refuse(
        first_alike != np.arange(len(cases)),
        lambda i: f"and {cases.row(first_alike[i])} give one stratum twice. Add them up, or add a column that differs.",
    )
