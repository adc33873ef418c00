"""What the column `unit` says of a prevalence or a dose."""

import re

import numpy as np

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.columns.names import plain
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import as_text, listing, show, warn
from attribrisk_py.published.inputs.input_table import InputTable

_PERCENT = re.compile(r"(.*\()?(%|per ?cent(age)?|pct|per 100)(\)| of .*)?$")
_PER_MANY = re.compile(r"(per|/) ?1[ ,.]?0+[ ,.]?00|\u2030|per (mille|thousand|million)")
# Spellings of one unit, such as "per 10 µg/m³" and "ug m-3". Each pattern is replaced in turn.
_SPELLINGS = (
    (r"^(per )?\d[\d.]* ?", ""),
    (r"\bper\b|\ba\b", ""),
    (r"\u03bc|\bmc(?=g)|micro", "u"),
    (r"milli", "m"),
    (r"kilo", "k"),
    (r"gram(me)?s?", "g"),
    (r"lit(er|re)s?", "l"),
    (r"\bdays?\b|\bdaily\b", "d"),
    (r"\bweeks?\b", "wk"),
    (r"per ?cent", "%"),
    (r"(?<=[a-z]{3})s\b", ""),
    (r"[^\w%]", ""),
)


def says_percent(table: InputTable) -> Mask:
    return _says(table, _PERCENT)


def in_percent(table: InputTable, has_dose: Mask) -> Mask:
    """The rows of prevalence whose shares are percentages by their unit alone, with no sign in the cell.

    If no share is over 1, a band's unit is that of its dose, and levels that sum to 1 are shares whatever it says.
    """
    says = says_percent(table)
    if not says.any():
        return says
    share, scaled = (
        np.fmax(*(table.figures(column, "share", percent).value for column in ("prevalence", "case_prevalence")))
        for percent in (False, True)
    )
    rows = says & ((share > scaled) | (share == 0))
    if (share[rows] > 1).any():
        return rows
    rows &= ~has_dose
    sample = distinct((table.labels(x).codes for x in ("exposure", *table.stratum_columns)), len(table)).of_row
    total, levels = (np.bincount(sample, x)[sample] for x in (np.nan_to_num(share), rows))
    is_whole = rows & (levels > 1) & (np.abs(total - 1) <= 0.025)
    table.doubt(is_whole, "has the unit %, which was not applied, since the levels sum to 1. Drop the unit.")
    return rows & ~is_whole.any()


def check_shares(table: InputTable, is_share: Mask) -> None:
    codes, units = table.labels("unit")
    table.doubt(
        is_share & _says(table, _PER_MANY),
        lambda i: f"has the unit {show(units[codes[i]])}, which was not applied. Give a share, and drop the unit.",
    )


def check_doses(exposure: object, prevalence: InputTable, rows: Ints, risks: InputTable, risk_rows: Ints) -> None:
    """Warn if an exposure's doses and its slope or curve are in different units. No unit is converted."""
    spellings: dict[str, str] = {}
    for table, own_rows in ((prevalence, rows), (risks, risk_rows)):
        codes, units = table.labels("unit")
        for code in np.unique(codes[own_rows]):
            if code >= 0:
                spellings.setdefault(_one_spelling(as_text(units[code])), units[code])
    if len(spellings) > 1:
        warn(
            f"The doses and relative risks of {show(exposure)} have the units {listing(spellings.values())}, and were "
            "used as if these were the same. Convert them to one unit, and spell it alike in every row."
        )


def _says(table: InputTable, pattern: re.Pattern[str]) -> Mask:
    return table.has_label("unit", lambda unit: pattern.match(plain(as_text(unit))))


def _one_spelling(unit: str) -> str:
    text = plain(unit)
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text
