"""Figures as people type them: "25%", "1,200", "1.59 (95% CI 1.15 to 2.20)", "1 (ref)"."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

Kind = Literal["share", "ratio", "count", "dose"]

_PLAIN = str.maketrans({"\u00b7": ".", "\u2019": "'", **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")})
_BLANK = {"", "-", "--", ".", "..", "na", "n/a", "nan", "#n/a"}
_REFERENCE = re.compile(r"(1([.,]0*)?)?\s*[(\[]?\s*ref(erence|erent|\.)?\s*[)\]]?")
_NUMBER = r"([-+]?(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=\.\d))(?:[.,]\d+)*(?:e[-+]?\d+)?)\s*(%?)"
_LEVEL = r"(\d+(?:\.\d+)?)\s*%\s*"
_CI = r"(?:c\.?i\.?|ui|cri|confidence interval)"
_INTERVAL = re.compile(rf"(?:{_LEVEL}-?{_CI}|{_CI}\s*{_LEVEL}(?=[:,=]?\s*-?[\d.]+\s*%?\s*[-t;,].*\d)|{_CI})\s*[:,=]?")
_SPAN = rf"{_NUMBER}\s*(?:-|to|;|,)\s*{_NUMBER}"
_CELL = re.compile(rf"{_NUMBER}(?:\s*[(\[]\s*{_SPAN}\s*[)\]]\s*(%?))?")
_UNBRACKETED = re.compile(rf"([^(\[]*?)\s*[;, ]\s*((?:{_LEVEL}-?)?{_CI}[^(\[]*)[(\[]?([^)\]]*)[)\]]?")
_NO_LIMITS = re.compile(r"\s*[(\[]\s*(-*|\.+|n/?a)\s*[)\]]$")
FOOTNOTE = re.compile("[\u00b2\u00b3\u00b9\u2070-\u2089\u2460-\u249b]+(,[\u00b2\u00b3\u00b9\u2070-\u2079]+)*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_NOTHING = (math.nan, math.nan, math.nan)


def plain(text: str) -> str:
    """Without the differences of letter case, spacing and dashes that come from typesetting."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split())


def read(cell: Any, kind: Kind, in_percent: bool = False) -> tuple[float, float, float]:
    """The estimate and its limits, NaN where there is none. A ValueError holds the mend."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell) / (100 if in_percent else 1), math.nan, math.nan
    text = _NO_LIMITS.sub("", plain(FOOTNOTE.sub(" ", str(cell))))  # plain() would make digits of the marks
    if text in _BLANK:
        return _NOTHING
    if kind == "ratio" and _REFERENCE.fullmatch(text):
        return 1.0, math.nan, math.nan
    if len(text) < 200 and (bare := _UNBRACKETED.fullmatch(text)):
        text = f"{bare[1]} ({bare[2]}{bare[4]})"
    start, bracket, rest = text.replace("[", "(").partition("(")
    words = _INTERVAL.match(rest := rest.lstrip())
    found = _CELL.fullmatch(start + bracket + rest[words.end() if words else 0 :]) if len(text) < 200 else None
    if not found:
        raise ValueError("Give a number, alone or with its limits, as in 1.59 (1.15-2.20)")
    value, percent, lower, lower_percent, upper, upper_percent, last_percent = found.groups()
    if words and float(words[1] or words[2] or 95) != 95:
        raise ValueError("Give 95% limits, or the standard error in the column se")
    percent = percent or lower_percent or upper_percent or last_percent or in_percent
    if percent and kind != "share":
        raise ValueError("Only a prevalence can be a percentage. Give the number itself")
    numbers = [_number(each, kind, bool(percent)) if each else math.nan for each in (value, lower, upper)]
    return numbers[0], numbers[1], numbers[2]


def number(given: Any, kind: Kind) -> float:
    """The figure, or NaN if it is not one."""
    try:
        return math.nan if FOOTNOTE.search(str(given)) else read(given, kind)[0]
    except ValueError:
        return math.nan


def _number(text: str, kind: Kind, percent: bool) -> float:
    text = text.replace(" ", "").replace("'", "")
    unsure = {"count": r"[1-9]\d{0,2}\.\d{3}", "dose": r"[-+]?[1-9]\d{0,2},\d{3}"}.get(kind)
    if unsure and re.fullmatch(unsure, text):
        raise ValueError(f"The mark in {text} could set off decimals or thousands. Write it without a thousands mark")
    grouped = kind in ("count", "dose") and _GROUPED.fullmatch(text)
    try:
        return float(Decimal(text.replace(",", "" if grouped else ".")).scaleb(-2 * percent))
    except ArithmeticError:
        raise ValueError("Write each number with one decimal point and no thousands mark") from None
