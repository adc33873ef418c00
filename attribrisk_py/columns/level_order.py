"""The order in which a reader expects levels. It is for display alone, and decides no reference and no figure."""

import math
import re
from collections.abc import Hashable, Sequence

from attribrisk_py.columns.dtypes import sort_levels

_BELOW = r"<=?|\u2264|under|below|less than|fewer than|up to"
_ABOVE = r">=?|\u2265|over|above|more than"
# A dash is a minus sign only at the start of a label or after a bracket or a sign, so "Q-1" has none.
_FIRST_NUMBER = re.compile(
    rf"(?P<stem>.*?)[\s(\[]*(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE}))?[\s$\u00a3\u20ac]*"
    r"(?P<number>(?:(?<![\w.])-)?(?:\d{1,3}(?:,\d{3})+\b|\d+(?:\.\d+)?|\binf\b))"
)
_GRADES = {
    word: grade
    for grade, words in enumerate(
        ["none never no", "low mild light former ex past", "medium middle moderate", "high severe heavy current"]
    )
    for word in words.split()
}


def natural_order(levels: Sequence[Hashable]) -> list[int]:
    """The positions of the levels, as in 0-39, 40-79, 120+ or low, medium, high.

    Only text that stands in alphabetical order is moved, since any other order was chosen.
    """
    positions = list(range(len(levels)))
    texts = [level for level in levels if isinstance(level, str)]
    if len(texts) < len(levels) or texts != sort_levels(texts):
        return positions
    texts = [text.strip().casefold() for text in texts]
    if all(text in _GRADES for text in texts):
        return sorted(positions, key=lambda i: _GRADES[texts[i]])
    if not any(map(_FIRST_NUMBER.match, texts)):
        return positions
    return sorted(positions, key=lambda i: _place(texts[i]))


def _place(text: str) -> tuple[str, float, int]:
    """The words before the first number, that number, and whether the level lies below it, at it or above it."""
    if _GRADES.get(text) == 0:
        return "", -math.inf, -2
    if (found := _FIRST_NUMBER.match(text)) is None:
        return text, -math.inf, 0
    side = -1 if found["below"] else 1 if found["above"] else 0
    return found["stem"], float(found["number"].replace(",", "")), side
