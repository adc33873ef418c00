"""The area "NA" is Namibia or North America, and pandas reads it as a blank."""

import re
from collections.abc import Sequence

import numpy as np

from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import show, warn
from attribrisk_py.published.inputs.headers import column_name
from attribrisk_py.published.inputs.input_table import InputTable

NA = "NA"
_PLACE = re.compile(r"(.*_)?(area|location|country|region|continent|geo|iso\w*)(_.*)?|code")


def names_places(header: object) -> bool:
    return bool(_PLACE.fullmatch(column_name(header)))


def restore(cases: InputTable, others: Sequence[InputTable]) -> None:
    """Read a blank among codes such as KE and PE as NA. No row of `cases` can be without an area."""
    for column in filter(names_places, cases.stratum_columns):
        codes, labels = cases.labels(column)
        are_codes = all(isinstance(label, str) and label.isalpha() and label.isupper() for label in labels)
        if codes.min() >= 0 or not are_codes or NA in labels or not any(len(label) == 2 for label in labels):
            continue
        cases.fill(column, codes < 0, NA)
        for table in others:
            own = table.named("area") if column == cases.named("area") else column
            is_blank = table.labels(own).codes < 0
            # Elsewhere a blank serves every area, unless other rows give the same estimate for areas of their own.
            estimate = distinct((table.labels(x).codes for x in ("exposure", "level", "disease")), len(table)).of_row
            is_na = is_blank & np.isin(estimate, estimate[~is_blank])
            if is_na.any():
                table.fill(own, is_na, NA)
        warn(
            f"The blanks among the codes in {show(column)} were read as {NA!r}, for Namibia or North America, which "
            "pandas takes for a missing value. Read the files with keep_default_na=False, or fill in the blanks."
        )
