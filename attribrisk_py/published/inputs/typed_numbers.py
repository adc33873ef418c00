"""Figures as people type them: "25%", "1,200", "1.59 (95% CI 1.15 to 2.20)", "1 (ref)"."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

from attribrisk_py.columns.names import plain

Kind = Literal["share", "ratio", "count", "dose"]

_BLANK = {"", "-", "--", ".", "..", "na", "n/a", "nan", "#n/a"}
_REFERENCE = re.compile(r"(1([.,]0*)?)?\s*[(\[]?\s*ref(erence|erent|\.)?\s*[)\]]?")
# Two groups: the digits with any marks for thousands, and a percent sign.
_NUMBER = r"([-+]?(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=\.\d))(?:[.,]\d+)*(?:e[-+]?\d+)?)\s*(%?)"
_LEVEL = r"(\d+(?:\.\d+)?)\s*%\s*"
_CI = r"(?:c\.?i\.?|ui|cri|confidence interval)"
# "95% CI", "CI 95%" or "CI". The confidence level is in the first or the second group.
_INTERVAL = re.compile(rf"(?:{_LEVEL}-?{_CI}|{_CI}\s*{_LEVEL}(?=[:,=]?\s*-?[\d.]+\s*%?\s*[-t;,].*\d)|{_CI})\s*[:,=]?")
_SPAN = rf"{_NUMBER}\s*(?:-|to|;|,)\s*{_NUMBER}"
_CELL = re.compile(rf"{_NUMBER}(?:\s*[(\[]\s*{_SPAN}\s*[)\]]\s*(%?))?")
# "1.59; 95% CI 1.15-2.20". Its groups are the estimate, the words, their confidence level, and any bracketed limits.
_UNBRACKETED = re.compile(rf"([^(\[]*?)\s*[;, ]\s*((?:{_LEVEL}-?)?{_CI}[^(\[]*)[(\[]?([^)\]]*)[)\]]?")
_NO_LIMITS = re.compile(r"\s*[(\[]\s*(-*|\.+|n/?a)\s*[)\]]$")
FOOTNOTE = re.compile("[\u00b2\u00b3\u00b9\u2070-\u2089\u2460-\u249b]+(,[\u00b2\u00b3\u00b9\u2070-\u2079]+)*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
# "1.200" cases may be 1200, and a dose of "1,200" may be 1.2.
_AMBIGUOUS = {"count": re.compile(r"[1-9]\d{0,2}\.\d{3}"), "dose": re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")}
_LONGEST = 200  # characters; on longer text the expressions above could take very long


def read(cell: Any, kind: Kind, in_percent: bool = False) -> tuple[float, float, float]:
    """The estimate and its limits, NaN where there is none. A ValueError holds the mend."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell) / (100 if in_percent else 1), math.nan, math.nan
    text = _NO_LIMITS.sub("", plain(FOOTNOTE.sub(" ", str(cell))))  # plain() would make digits of the marks
    if text in _BLANK:
        return math.nan, math.nan, math.nan
    if kind == "ratio" and _REFERENCE.fullmatch(text):
        return 1.0, math.nan, math.nan
    *numbers, has_sign = _split(text)
    is_percent = has_sign or in_percent
    if is_percent and kind != "share":
        raise ValueError("Only a prevalence can be a percentage. Give the number itself")
    value, lower, upper = (_as_float(number, kind, is_percent) if number else math.nan for number in numbers)
    return value, lower, upper


def number(given: Any, kind: Kind) -> float:
    """The figure, or NaN if it is not one."""
    try:
        return math.nan if FOOTNOTE.search(str(given)) else read(given, kind)[0]
    except ValueError:
        return math.nan


def _split(text: str) -> tuple[str, str | None, str | None, bool]:
    """The texts of the estimate and its two limits, and whether any of them has a percent sign."""
    if len(text) < _LONGEST and (unbracketed := _UNBRACKETED.fullmatch(text)):
        text = f"{unbracketed[1]} ({unbracketed[2]}{unbracketed[4]})"
    estimate, bracket, limits = text.replace("[", "(").partition("(")
    limits, confidence = limits.lstrip(), 95.0
    if words := _INTERVAL.match(limits):
        limits, confidence = limits[words.end() :], float(words[1] or words[2] or 95)
    found = _CELL.fullmatch(estimate + bracket + limits) if len(text) < _LONGEST else None
    if not found:
        raise ValueError("Give a number, alone or with its limits, as in 1.59 (1.15-2.20)")
    if confidence != 95:
        raise ValueError("Give 95% limits, or the standard error in the column se")
    value, value_sign, lower, lower_sign, upper, upper_sign, last_sign = found.groups()
    return value, lower, upper, any((value_sign, lower_sign, upper_sign, last_sign))


def _as_float(text: str, kind: Kind, is_percent: bool) -> float:
    text = text.replace(" ", "").replace("'", "")
    if kind in _AMBIGUOUS and _AMBIGUOUS[kind].fullmatch(text):
        raise ValueError(f"The mark in {text} could set off decimals or thousands. Write it without a thousands mark")
    commas_mark_thousands = kind in ("count", "dose") and _GROUPED.fullmatch(text)
    text = text.replace(",", "" if commas_mark_thousands else ".")
    try:
        return float(Decimal(text).scaleb(-2 if is_percent else 0))
    except ArithmeticError:
        raise ValueError("Write each number with one decimal point and no thousands mark") from None
