"""Find the character that separates the cells of a text file, and cut lines at it."""

import csv
import io
import re
from collections import Counter
from typing import Any

from attribrisk_py.errors import AttribriskError, listing, show

_SEPARATORS = ("\t", ";", "|", ",", " ")


def choose(given: str | None, stated: str | None, head: str, name: str) -> str:
    """The separator that the caller gives, or else the one that the file states, or else the best for its `head`."""
    if given in ("\\t", "tab"):
        return "\t"
    sep = given or stated or _guess(head, name)
    if len(sep) != 1 or sep in '"\n\r':
        raise AttribriskError(f"sep must be one character, such as ',' or ';' or 'tab', not {show(sep)}.")
    return sep


def reader(text: str, sep: str, head: str = "", *, strict: bool) -> Any:
    """A csv.reader that overlooks stray spaces. `head`, the file's first lines, helps to show what a space means."""
    if sep == " ":
        text = _trimmed(text)
        if _only_wide_gaps_separate(_trimmed(head) + text):
            text, sep = re.sub(" {2,}", "\t", text), "\t"
    elif '" ' in text:  # drop the spaces after a closing quote
        text = re.sub(f'(?<=[^"{re.escape(sep)}\\n])" +(?={re.escape(sep)}|\\n|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=strict)


def _trimmed(text: str) -> str:
    """The text with each tab as a wide gap, and with no spaces at the ends of its lines."""
    return re.sub(r"(?m)^ +| +$", "", text.replace("\t", "  "))


def _only_wide_gaps_separate(text: str) -> bool:
    """Whether a single space is part of a level: gaps of two or more cut the lines evenly, and all gaps do not."""
    lines = [line for line in text.split("\n") if line]
    gaps = {len(re.findall(" {2,}", line)) for line in lines}
    return len(gaps) == 1 and 0 not in gaps and len({len(line.split()) for line in lines}) > 1


def _guess(head: str, name: str) -> str:
    """The separator that cuts most lines into the same number of cells, and the header too."""
    scores = {sep: score for sep in _SEPARATORS if (score := _score(head, sep))}
    if not scores:
        return ","
    best = [sep for sep, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and best[1:] != [","]:  # a comma loses a tie, since it may be a decimal mark
        raise AttribriskError(f"The cells of {name} could be separated by any of {listing(best)}. Give sep (--sep).")
    return best[0]


def _score(head: str, sep: str) -> tuple[bool, bool, float, int] | None:
    """How well a separator fits, with the weightiest sign first. None if it cuts fewer than half of the lines."""
    try:
        rows = list(reader(head, sep, strict=False))
    except csv.Error:
        return None
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or 2 * widths.total() < len(rows):
        return None
    width, count = widths.most_common(1)[0]
    # Decimal commas cut data lines evenly too, but not the header, which is all words.
    cuts_header = any(len(row) >= max(width - 1, 2) and not any(map(_starts_as_number, row)) for row in rows[:30])
    return sep != " ", cuts_header, round(count / len(rows), 1), width


def _starts_as_number(cell: str) -> bool:
    return re.match(r"\s*[-+]?\d+([.,;|\t]|\s*$)", cell) is not None
