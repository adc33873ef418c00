"""Tell from its lines that a file has fixed-width fields, which cutting at spaces would garble.

Only the file's layout, which is published beside it, says where fields that run together end. So we do not guess.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

_FEWEST_LINES = 4
_SHORTEST_RECORD = 8  # characters, of a line with no gap in it
_TITLE = 3  # lines that may stand above a table whose header is not known
_LETTER = r"[^\W\d]"
_READ_FWF = (
    "Read it with pandas.read_fwf(path, colspecs=[(start, end), ...], names=[...]), taking each field's positions from "
    "the file's documentation, counted from 0. Then use that DataFrame, or for the command line save it with .to_csv()."
)

Line = tuple[str, list[str]]  # as written, and the cells that it is cut into


def advice(name: str, evidence: str) -> str:
    return f"{name} looks like a fixed-width file: {evidence}. {_READ_FWF}"


def refusal(message: str, name: str, lines: Sequence[Line]) -> str:
    """In place of a `message` whose advice on the header or the separator would lead to garbage."""
    texts, title = [text for text, _ in lines], min(_TITLE, max(len(lines) - _FEWEST_LINES, 0))
    if evidence := _garbled(lines[title:]):
        return advice(name, evidence)
    if not (evidence := alignment(texts) or alignment(texts[title:])):
        return message
    if _starts_with_data(texts) and not any(character.isalpha() for character in texts[0]):
        return (
            f"{advice(name, f'{evidence}, and it has no header')} If spaces stand between all its fields, it is "
            "enough to add a line of column names."
        )
    return f"{advice(name, evidence)} Only if spaces stand between all its fields: {message}"


def doubt(name: str, header: Line | None, data: Sequence[Line], *, is_header_given: bool) -> str:
    """A warning for a file that could be read, or nothing."""
    texts = [text for text, _ in ([header, *data] if header else data)]
    evidence = _garbled(data)
    if not evidence and header and (aligned := alignment(texts)):
        is_one_column = len(header[1]) == 1 and len(set(map(len, texts))) == 1
        if (is_one_column or not is_header_given) and _starts_with_data(texts):
            evidence = f"{aligned}, and the line that was taken for the header looks like the others"
    return advice(name, f"{evidence}, so it was probably misread") if evidence else ""


def _garbled(lines: Sequence[Line]) -> str:
    """The evidence that the cells of these lines of data are not their fields, or nothing."""
    lines = _without_footnotes(lines)
    if len(lines) < _FEWEST_LINES or not (starts := _column_starts([text for text, _ in lines])):
        return ""
    if all(len(cells) == 1 for _, cells in lines):
        return f"its lines line up in {len(starts)} columns, and were not cut apart"
    patterns = {_columns_of(line, starts) for line in lines}
    fullest = max(patterns, key=lambda pattern: (len(set(pattern)), len(pattern), pattern))
    for pattern in sorted(patterns):
        if pattern and set(pattern) != {column for column in fullest if column <= pattern[-1]}:
            return f"its lines line up in {len(starts)} columns, and some leave one blank, which shifts the cells after"
        if len(pattern) != len(fullest) and pattern != tuple(column for column in fullest if column in pattern):
            return f"its lines line up in {len(starts)} columns, but spaces cut them into different numbers of cells"
    return ""


def alignment(lines: Sequence[str]) -> str:
    """The evidence that fields have fixed places, or nothing."""
    if len(lines) < _FEWEST_LINES:
        return ""
    if starts := _column_starts(lines):
        return f"its lines line up in {len(starts)} columns"
    lengths = {len(line) for line in lines}
    is_packed = all(re.fullmatch(r"[\w.+ -]*\d[\w.+ -]*", line) for line in lines)
    if is_packed and len(lengths) == 1 and min(lengths) >= _SHORTEST_RECORD:
        return f"its lines all have {min(lengths)} characters"
    return ""


def _starts_with_data(lines: Sequence[str]) -> bool:
    """Whether the first line has digits where other lines have them, and letters only where they have them."""

    def places(pattern: str, among: Sequence[str]) -> set[int]:
        return {found.start() for line in among for found in re.finditer(pattern, line)}

    first, others = lines[:1], lines[1:]
    digits = places(r"\d", first)
    shares_digits = 2 * len(digits & places(r"\d", others)) > len(digits)
    return shares_digits and places(_LETTER, first) <= places(_LETTER, others)


def _column_starts(lines: Sequence[str]) -> list[int]:
    """Columns lie between places that are blank in every line. They count only if spaces pad the fields to fit."""
    is_padded = 2 * sum("  " in line.rstrip() or line.startswith(" ") for line in lines) >= len(lines)
    if not (is_padded or len(set(map(len, lines))) == 1) or any("\t" in line for line in lines):
        return []
    filled = np.zeros(max(map(len, lines)), dtype=int)
    for line in lines:
        filled[: len(line)] += np.frombuffer(line.encode("utf-32-le"), "<u4") != ord(" ")
    edges = np.flatnonzero(np.diff(filled > 0, prepend=False, append=False)).tolist()
    starts, stops = edges[::2], edges[1::2]
    # The last words of a few long lines are not columns.
    usual = sum(2 * filled[start:stop].max() > len(lines) for start, stop in zip(starts, stops, strict=True))
    return starts if usual > 1 else []


def _columns_of(line: Line, starts: list[int]) -> tuple[int, ...]:
    """The column in which each cell starts."""
    text, cells = line
    ends = list(accumulate(cells, lambda end, cell: max(text.find(cell, end), end) + len(cell), initial=0))[1:]
    return tuple(bisect_right(starts, end - len(cell)) for end, cell in zip(ends, cells, strict=True))


def _without_footnotes(lines: Sequence[Line]) -> Sequence[Line]:
    """The last few lines, if they have words, may be footnotes or totals."""
    end = len(lines)
    while end > _FEWEST_LINES and re.search(_LETTER + "{3}", lines[end - 1][0]) and end > len(lines) - _TITLE:
        end -= 1
    return lines[:end]
