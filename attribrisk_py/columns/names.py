"""Match the names that a user typed to the names that are known, whatever their letter case."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.errors import as_text

_PLAIN = str.maketrans({"\u00b7": ".", "\u2019": "'", **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")})


def plain(text: str) -> str:
    """The text without the differences of letter case, spacing and dashes that come from typesetting."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PLAIN).casefold().split())


def find(wanted: Iterable[Any], known: Sequence[Any]) -> Ints:
    """The position of each wanted name among the known ones, or -1.

    Letter case counts only where it tells two known names apart, as in the genotypes Aa and AA.
    """
    exact = {as_text(name).strip(): position for position, name in enumerate(known)}
    loose: dict[str, int] = {}
    for text, position in exact.items():
        is_ambiguous = plain(text) in loose
        loose[plain(text)] = -1 if is_ambiguous else position
    texts = (as_text(name).strip() for name in wanted)
    return np.array([exact.get(text, loose.get(plain(text), -1)) for text in texts], dtype=np.intp)


def numbers_imputations(name: object) -> bool:
    """Whether this is the name that mice, Stata, SPSS or SAS gives to the column that numbers stacked imputations."""
    return str(name).casefold() in (".imp", "_mi_m", "imputation_", "_imputation_")
