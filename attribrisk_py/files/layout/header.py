"""Which row of a file holds the column names."""

from typing import Any

import numpy as np

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.errors import listing
from attribrisk_py.files.failures import UnclearLayout
from attribrisk_py.files.values import from_text
from attribrisk_py.files.values.from_text import BLANK, NUMBER, TEXT

Row = tuple[int, list[Any]]  # with its line number
Rows = list[Row]

_TOP = 30  # rows, among which a header is expected


def find_header(rows: Rows, name: str, row_word: str) -> int:
    """The header's position in `rows`. It is the fullest row above the first row that has numbers in numeric columns.

    `row_word` is what a refusal calls a row.
    """
    kinds = _kinds(rows)
    filled = (kinds != BLANK).sum(axis=1)
    is_full = filled > np.median(filled[len(rows) // 2 :]) / 2  # unlike a title, which has a cell or two
    is_numeric = _are_mostly_numbers(kinds[is_full][1:], axis=0)  # of each column
    is_data = is_full & _are_mostly_numbers(kinds[:, is_numeric], axis=1)
    first_data = int(is_data.argmax()) if is_data.any() else min(len(rows), _TOP)
    mend = f"Give the {row_word} that holds the column names as header_row (--header-row)"

    if not filled.any():
        raise UnclearLayout(f"{name} holds only comments and missing values. Check that it is the right file.")
    if not is_full[:first_data].any():
        # A title such as "Year, 2020" can look like data, but a row of names, as wide as the widest row, follows it.
        rows_of_names = np.flatnonzero((kinds[:_TOP] == TEXT).sum(axis=1) == filled.max())
        if is_numeric.any() and len(rows_of_names):
            return int(rows_of_names[0])
        if _are_figures_as_names(rows[first_data][1], [row for _, row in rows[first_data + 1 :]]):
            return first_data
        raise UnclearLayout(
            f"{name} seems to have no header: {row_word} {rows[first_data][0]} already holds data. {mend}, or add one."
        )

    fullest = np.flatnonzero(filled[:first_data] == filled[:first_data].max()).tolist()
    rivals = _rivals(fullest, rows, kinds, is_numeric)
    if not rivals:
        return fullest[0]
    if _starts_a_block(rivals[-1], rows):
        return rivals[-1]
    numbers = listing(rows[i][0] for i in (fullest[0], *rivals))
    raise UnclearLayout(f"In {name}, {row_word}s {numbers} could each be the header. {mend}.")


def _kinds(rows: Rows) -> Ints:
    """The kind of each cell. Those of a comment count as blank."""
    kinds = np.full((len(rows), max(len(row) for _, row in rows)), BLANK)
    for i, (_, row) in enumerate(rows):
        if not is_comment(row):
            kinds[i, : len(row)] = [from_text.kind(cell) for cell in row]
    return kinds


def _are_mostly_numbers(kinds: Ints, axis: int) -> Mask:
    return (kinds == NUMBER).sum(axis=axis) > (kinds == TEXT).sum(axis=axis)


def _rivals(fullest: list[int], rows: Rows, kinds: Ints, is_numeric: Mask) -> list[int]:
    """The later of the fullest rows that could be the header in place of the first.

    Such a row has text in every numeric column, and no cell that recurs in its column.
    """
    first, *later = fullest
    rivals = [
        i
        for i in later
        if not recurs(rows[i][1], [rows[first], *rows[i + 1 :]]) and (kinds[i, is_numeric] == TEXT).all()
    ]
    if is_numeric.any():
        return rivals
    # In a file of words alone, only the row just below a title can be told from data, and only if enough data follow.
    return [i for i in rivals if i == later[0] and len(rows) > i + 10 and recurs(rows[i + 1][1], rows[i + 2 :])]


def _starts_a_block(i: int, rows: Rows) -> bool:
    """Whether a row near the top has a blank row above it and none below it. `i` is at least 1."""
    if i + 1 >= min(len(rows), _TOP):
        return False
    above, own, below = (number for number, _ in rows[i - 1 : i + 2])
    return own > above + 1 and below == own + 1


def _are_figures_as_names(row: list[Any], below: list[list[Any]]) -> bool:
    """Columns can be named 10% and 20%, if the row has no plain number and the data have no such figure."""
    has_number = any(from_text.kind(cell) == NUMBER and not from_text.is_figure(cell) for cell in row)
    return not has_number and not any(from_text.is_figure(cell) for other in below for cell in other)


def recurs(row: list[Any], others: Rows) -> bool:
    """Whether a cell of the row appears again in its column, as data do and headings do not."""
    return any(a == b and from_text.kind(a) != BLANK for _, other in others for a, b in zip(row, other, strict=False))


def is_comment(row: list[Any]) -> bool:
    """A row of several cells needs a space after its "#", since "#id" may be a column's name."""
    start = "#" if len(row) == 1 else "# "
    return isinstance(row[0], str) and row[0].startswith(start)
