"""Warn of a column of `prevalence` or `risks` that matches no column of `cases`, and yet may name strata.

Such a column is ignored, so a row that was meant for some strata serves them all. But a column such as `study` is
common and harmless, and only its name or its labels can tell it from one such as `cause`.
"""

import re

import numpy as np

from attribrisk_py.columns.names import find, plain
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import as_text, listing, show, warn
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.join.strata import Strata

_SEX = re.compile(r"(sex|gender)(_(name|label))?")
_DISEASE = re.compile(
    r"((cancer|tumou?r|disease)_)?(disease|cause|site|outcome|cancer|diagnosis|condition|endpoint|icd_?\d*)s?"
    r"(_(name|type|group|code|of_death))?"
)


def check(table: InputTable, column: str, matched: list[str], strata: Strata) -> None:
    """`matched` names the columns that the table does share with `cases`."""
    labels = table.labels(column).values
    if not labels or (len(labels) == 1 and reads_as_total(labels[0], names_stratum=True)):
        return
    name = _usual_name(column)
    # Beside a matched disease, an outcome or an ICD code is a remark. In prevalence, a site is that of a survey.
    if name in map(_usual_name, matched) or (name == "disease" and table.name == "prevalence"):
        name = column
    unmatched = {other: own.values for other, own in strata.labels.items() if other not in matched}
    if (
        (len(labels) > 1 and name in ("sex", "age", "area", "disease"))
        or (name == "sex" and not _is_the_only_sex(labels[0], strata))
        or any(_correspond(name, labels, _usual_name(other), known) for other, known in unmatched.items())
    ):
        warn(
            f"The column {show(column)} of {table.name} was ignored, so its rows for {listing(labels, 3)} serve every "
            "stratum. If it names strata, give cases a column with the same name and labels. If not, drop it."
        )


def _usual_name(column: str) -> str:
    if _SEX.fullmatch(column):
        return "sex"
    return "disease" if _DISEASE.fullmatch(column) else column


def _is_the_only_sex(sex: object, strata: Strata) -> bool:
    """Whether prevalence and cases, which say who is studied, name this sex and no other."""
    tables = [table for table in (strata.prevalence, strata.cases) if table is not None]
    sexes = [
        label for table in tables for x in filter(_SEX.fullmatch, table.others) for label in table.labels(x).values
    ]
    return bool(np.all(find(sexes, [sex]) == 0)) if sexes else strata.cases is None


def _correspond(name: str, labels: list[object], other: str, known: list[object]) -> bool:
    """Whether the labels of an ignored column pick out some of the `known` labels of the column `other` of cases."""
    if len(known) < 2:
        return False
    texts = [label for label in labels if isinstance(label, str)]
    if 2 * np.sum(find(texts, known) >= 0) > len(texts):
        return True
    if "disease" not in (name, other):
        return False
    # "Lung" fits "lung cancer". "Cancer" fits every cancer, and so picks out none.
    known_words = [_words(label) for label in known]
    fits = np.array([[a <= b or b <= a for b in known_words] for a in map(_words, labels[:50])])
    if name == other:
        return not fits.all()
    return bool(np.sum(fits.any(axis=1) & ~fits.all(axis=1)) >= (1 if name == "disease" else 2))


def _words(label: object) -> set[str]:
    text = plain(as_text(label))
    return {word.removesuffix("s") for word in re.findall(r"\w+", text)} or {text}
