"""Tell from its lines that a file has fixed-width fields, which cutting at spaces would garble.

Only the file's layout, which is published beside it, says where fields that run together end. So we do not guess.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

_FEWEST_LINES = 4
_SHORTEST_RECORD = 8  # characters, of a line with no gap in it
_MOST_TITLE_LINES = 3  # above data whose header is not known
_MOST_FOOTNOTE_LINES = 3
_LETTER = r"[^\W\d]"
_READ_FWF = (
    "Read it with pandas.read_fwf(path, colspecs=[(start, end), ...], names=[...]), taking each field's positions from "
    "the file's documentation, counted from 0. Then use that DataFrame, or for the command line save it with .to_csv()."
)

Line = tuple[str, list[str]]  # as written, and the cells that it is cut into


def advice(name: str, evidence: str) -> str:
    return f"{name} looks like a fixed-width file: {evidence}. {_READ_FWF}"


def refusal(message: str, name: str, lines: Sequence[Line]) -> str:
    """The message for a file whose header or separator is unclear.

    The advice in `message` would lead to garbage if the file has fixed widths, so it is then replaced or qualified.
    """
    texts = [text for text, _ in lines]
    title = min(_MOST_TITLE_LINES, max(len(lines) - _FEWEST_LINES, 0))
    if evidence := _garbled(lines[title:]):
        return advice(name, evidence)
    evidence = alignment(texts) or alignment(texts[title:])
    if not evidence:
        return message
    if _starts_with_data(texts) and not any(character.isalpha() for character in texts[0]):
        return (
            f"{advice(name, f'{evidence}, and it has no header')} If spaces stand between all its fields, it is "
            "enough to add a line of column names."
        )
    return f"{advice(name, evidence)} Only if spaces stand between all its fields: {message}"


def doubt(name: str, header: Line | None, data: Sequence[Line], *, is_header_given: bool) -> str:
    """A warning that a file which could be read was probably misread, or "" if nothing suggests so."""
    evidence = _garbled(data)
    if not evidence and header:
        evidence = _header_is_data(header, data, is_header_given)
    return advice(name, f"{evidence}, so it was probably misread") if evidence else ""


def _header_is_data(header: Line, data: Sequence[Line], is_header_given: bool) -> str:
    """The evidence that the lines have fixed widths and no header, or nothing."""
    texts = [text for text, _ in [header, *data]]
    aligned = alignment(texts)
    if not aligned:
        return ""
    _, names = header
    is_one_column = len(names) == 1 and len(set(map(len, texts))) == 1
    if (is_one_column or not is_header_given) and _starts_with_data(texts):
        return f"{aligned}, and the line that was taken for the header looks like the others"
    return ""


def _garbled(lines: Sequence[Line]) -> str:
    """The evidence that the cells of these lines of data are not their fields, or nothing."""
    lines = _without_footnotes(lines)
    if len(lines) < _FEWEST_LINES:
        return ""
    starts = _column_starts([text for text, _ in lines])
    if not starts:
        return ""
    if all(len(cells) == 1 for _, cells in lines):
        return f"its lines line up in {len(starts)} columns, and were not cut apart"
    # Compare the columns that each line fills with those of the line that fills most.
    fillings = {_columns_of(line, starts) for line in lines}
    fullest = max(fillings, key=lambda filled: (len(set(filled)), len(filled), filled))
    for filled in sorted(fillings):
        if filled and set(filled) != {column for column in fullest if column <= filled[-1]}:
            return f"its lines line up in {len(starts)} columns, and some leave one blank, which shifts the cells after"
        if len(filled) != len(fullest) and filled != tuple(column for column in fullest if column in filled):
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

    def places(character: str, among: Sequence[str]) -> set[int]:
        return {found.start() for line in among for found in re.finditer(character, line)}

    first, others = lines[:1], lines[1:]
    digits = places(r"\d", first)
    shares_digits = 2 * len(digits & places(r"\d", others)) > len(digits)
    return shares_digits and places(_LETTER, first) <= places(_LETTER, others)


def _column_starts(lines: Sequence[str]) -> list[int]:
    """Where each column starts, or no places if the lines do not line up.

    Columns lie between places that are blank in every line. They count only if spaces pad the fields to fit.
    """
    is_padded = 2 * sum("  " in line.rstrip() or line.startswith(" ") for line in lines) >= len(lines)
    are_equally_long = len(set(map(len, lines))) == 1
    if not (is_padded or are_equally_long) or any("\t" in line for line in lines):
        return []
    filled = np.zeros(max(map(len, lines)), dtype=int)  # how many lines have a character at each place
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
    columns, end = [], 0
    for cell in cells:
        start = max(text.find(cell, end), end)
        columns.append(bisect_right(starts, start))
        end = start + len(cell)
    return tuple(columns)


def _without_footnotes(lines: Sequence[Line]) -> Sequence[Line]:
    """The last few lines, if they have words, may be footnotes or totals."""
    end, fewest = len(lines), max(_FEWEST_LINES, len(lines) - _MOST_FOOTNOTE_LINES)
    while end > fewest and re.search(_LETTER + "{3}", lines[end - 1][0]):
        end -= 1
    return lines[:end]
