"""Read `cases`, and keep the rows that can be added up: counts of one measure, none of which includes another."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.columns.names import plain
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import AttribriskError, as_text, counted, listing, note, show, warn
from attribrisk_py.published.inputs import ages, overlaps
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.inputs.rows import read_counts
from attribrisk_py.published.inputs.totals import check_totals

_RATE = re.compile(r"\b(rates?|percent(age)?s?|per cent|proportions?|ratios?|asr)\b|%|(\bper|/) ?\d")
_NUMBER = re.compile(r"number|count|n$")
_MULTIPLE = re.compile(r"thousand|million|000s?\b")
_NOUNS = {"deaths": "deaths", "mortality": "deaths", "incidence": "incident cases", "prevalence": "prevalent cases"}


@dataclass(frozen=True)
class Cases:
    table: InputTable  # with only the rows that count
    counts: Figures
    measure: str | None  # what is counted, such as "Deaths", if the table says
    are_rates: bool  # the table has no counts, so its rates stand in for them

    @property
    def noun(self) -> str:
        """What is counted, as a plural for a sentence."""
        name = _short_name(self.measure or "cases")
        if name.lower() in _NOUNS:
            return _NOUNS[name.lower()]
        return name if name.removesuffix("s").isupper() else "cases"


def read_cases(table: InputTable, count: Any, needs_ages: bool) -> Cases:
    """`count` is the start of the label of the measure to keep. `needs_ages` says that another table has ages."""
    table.require("cases")
    _check_names(table)
    table, measure = _one_measure(table, count)
    table, are_rates = _without_rates(table)
    table = _one_metric(table)
    if table.is_download:
        table = _without_closing_total(_without_copies(table))
    _check_what_is_counted(table)
    counts = read_counts(table)
    for find_overlaps in (
        partial(overlaps.of_bands, role="age", prefers_finer=needs_ages),
        partial(overlaps.of_bands, role="year"),
        overlaps.of_sexes,
    ):
        kept = np.flatnonzero(~find_overlaps(table, counts.value))
        table, counts = table.only(kept), counts.take(kept)
    if len(years := table.labels("year").values) > 1:
        note(f"The cases of {len(years):,} years or periods were added up. by('year') gives the figure for each.")
    check_totals(table, counts.value)
    return Cases(table, counts, measure, are_rates)


def _check_names(table: InputTable) -> None:
    """GBD can export its codes without their names, and then nothing says which rows can be added up."""
    roles = ("measure", "metric", "age", "sex") if table.is_download else ("measure", "metric")
    if codes := [f"{x}_id" for x in roles if len(table.labels(f"{x}_id").values) > 1 and not table.labels(x).values]:
        message = (
            f"cases has {listing(codes)} without their names, so its rates, its other measures and its totals cannot "
            "be told from its counts. Download it with names as well as IDs."
        )
        if table.is_download:
            raise AttribriskError(message)
        warn(f"{message} All the rows were added up.")


def _one_measure(table: InputTable, count: Any) -> tuple[InputTable, str | None]:
    codes, labels = table.labels("measure")
    if count is None and len(labels) < 2 and codes.min() < 0:
        return table, None
    if not labels:
        raise AttribriskError("count chooses among the labels of a column named measure, and cases has none. Drop it.")
    chosen = 0 if count is None else _chosen_measure(count, labels)
    if others := [label for code, label in enumerate(labels) if code != chosen]:
        message = f"The result is for {show(labels[chosen])}. The rows of cases for {listing(others)} were left out."
        if count is None:
            choices = " or ".join(f"count={show(_short_name(label))}" for label in labels[:4])
            warn(f"{message} Choose the measure with {choices} (--count).")
        else:
            note(message)
    table.doubt(codes < 0, "has no measure, and was left out. Give every row one.")
    return table.only(np.flatnonzero(codes == chosen)), as_text(labels[chosen])


def _short_name(measure: Any) -> str:
    """The label "DALYs (Disability-Adjusted Life Years)" as "DALYs"."""
    return as_text(measure).partition(" (")[0]


def _chosen_measure(count: Any, labels: list[Any]) -> int:
    wanted, texts = plain(as_text(count)), [plain(as_text(label)) for label in labels]
    if wanted in texts:
        return texts.index(wanted)
    found = [code for code, text in enumerate(texts) if text.startswith(wanted)]
    if len(found) != 1:
        raise AttribriskError(
            f"count must be the start of one measure of cases, and {show(count)} starts {len(found) or 'none'}. The "
            f"measures are {listing(labels)}."
        )
    return found[0]


def _without_rates(table: InputTable) -> tuple[InputTable, bool]:
    """The rows that are counts. If there are none, those of the first kind of rate, and True."""
    kinds = np.full(len(table), "", dtype=object)  # for each row, the label that makes it a rate
    for column, is_rate in (("age", ages.is_standardised), ("unit", _is_rate), ("metric", _is_rate)):
        codes, labels = table.labels(column)
        own = np.array([*(as_text(label) if is_rate(label) else "" for label in labels), ""], dtype=object)[codes]
        kinds = np.where(own != "", own, kinds)
    is_count = kinds == ""
    if is_count.all():
        return table, False
    if is_count.any():
        note(f"The rows of cases for {listing(pd.unique(kinds[~is_count]))} were left out, since they are not counts.")
        for role in ("area", "disease", "sex", "year"):
            codes = table.labels(role).codes
            table.doubt(~np.isin(codes, codes[is_count]), f"was left out, and its {role} has no counts. Add them.")
        return table.only(np.flatnonzero(is_count)), False
    warn(
        f"cases holds rates or percentages, and no counts. Its rows for {show(kinds[0])} were added up as if they were "
        "counts, so the strata have the wrong weights, and no number of cases is right. Give the numbers of cases, "
        "which GBD calls the metric 'Number'."
    )
    return table.only(np.flatnonzero(kinds == kinds[0])), True


def _is_rate(label: Any) -> bool:
    return bool(_RATE.search(plain(as_text(label))))


def _one_metric(table: InputTable) -> InputTable:
    """Of several metrics that are not known to be rates, the one that is named as a number, or else the first."""
    codes, labels = table.labels("metric")
    if len(labels) < 2:
        return table
    chosen = next((code for code, label in enumerate(labels) if _NUMBER.match(plain(as_text(label)))), 0)
    table.doubt(
        codes != chosen,
        f"was left out, since its metric cannot be added to {show(labels[chosen])}. Keep the rows of one metric.",
    )
    return table.only(np.flatnonzero(codes == chosen))


def _without_closing_total(table: InputTable) -> InputTable:
    """GLOBOCAN ends a file with a row named Total, whose other labels are blank."""
    last = table.frame[table.stratum_columns].iloc[-1]
    if len(table) < 3 or last.notna().all() or not any(map(reads_as_total, last.dropna())):
        return table
    *others, total = table.figures("cases", "count").value
    if not total >= 0.99 * sum(others):
        return table
    note(f"The total at the end, {table.row(len(table) - 1)}, was left out.")
    return table.only(np.arange(len(table) - 1))


def _without_copies(table: InputTable) -> InputTable:
    """GBD lists a place such as South Asia twice, as a region and as a super-region."""
    if not table.frame["cases"].duplicated().any():
        return table
    named_codes = [f"{column.removesuffix('_name')}_id" for column in table.frame]
    columns = [table.labels(column).codes for column in table.frame if column not in named_codes]
    first = distinct(columns, len(table)).first
    if len(first) < len(table):
        copies = np.delete(np.arange(len(table)), first)
        note(f"Left out as exact copies of other rows: {counted(len(copies), 'row')}, from {table.row(copies[0])} on.")
    return table.only(first)


def _check_what_is_counted(table: InputTable) -> None:
    if risks := table.labels("rei").values:
        warn(
            f"cases is divided by risk factor ({listing(risks, 3)}). Such rows are cases that GBD has already "
            "attributed, and one case can count under several. Download all the cases of each cause instead."
        )
    multiples = [unit for unit in table.labels("unit").values if _MULTIPLE.search(plain(as_text(unit)))]
    if multiples and not any(map(_is_rate, multiples)):
        warn(f"The unit of cases is {listing(multiples)}, and was not applied. Multiply it out, and drop the unit.")
