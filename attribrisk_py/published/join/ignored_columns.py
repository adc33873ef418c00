"""Warn of a column of `prevalence` or `risks` that matches no column of `cases`, and yet may name strata.

Such a column is ignored, so a row that was meant for some strata would serve them all.
"""

import re

from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import listing, show, warn
from attribrisk_py.published.inputs.headers import STRATA
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.join.strata import Strata

# Like a source, these say where a figure comes from.
_ORIGIN = re.compile(r"(.*_)?(study|studies|authors?|survey|adjusted|adjustment)(_.*)?")


def check(table: InputTable, column: str, strata: Strata) -> None:
    labels = table.labels(column).values
    is_named_as_strata = column in STRATA and column != "year"  # a year is often that of publication
    is_text = any(isinstance(label, str) for label in labels)
    is_for_everyone = all(reads_as_total(label, names_stratum=True) for label in labels)
    if is_for_everyone or _ORIGIN.fullmatch(column) or not (is_named_as_strata or is_text):
        return
    # A single label, such as the disease or the country, may just describe the whole analysis.
    is_risk_of_one_sex = column == "sex" and table is not strata.prevalence
    if len(labels) > 1 or is_risk_of_one_sex or _has_a_rival(table, column, strata):
        warn(
            f"The column {show(column)} of {table.name} was ignored, so its rows for {listing(labels, 3)} serve every "
            "stratum. If it names strata, give cases a column with the same name and labels. If not, drop it or name "
            "it 'note'."
        )


def _has_a_rival(table: InputTable, column: str, strata: Strata) -> bool:
    """Whether the cases vary by a column that the table lacks, and that could be this one under another name."""
    rivals = {other for other, own in strata.labels.items() if len(own.values) > 1}
    rivals -= {other for other in strata.columns if table.labels(other).values}
    if table is strata.prevalence:
        rivals.discard("disease")
    if column in STRATA:
        rivals -= set(STRATA)
    return bool(rivals)
