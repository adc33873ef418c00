"""Which row of a file holds the column names."""

from typing import Any

import numpy as np

from attribrisk_py.errors import listing
from attribrisk_py.files.failures import UnclearLayout
from attribrisk_py.files.values import from_text

Row = tuple[int, list[Any]]  # with its line number
Rows = list[Row]


def find_header(rows: Rows, name: str, unit: str) -> int:
    """The fullest row above the first one that has numbers where the columns are numeric."""
    kinds = np.zeros((len(rows), max(len(row) for _, row in rows)), dtype=int)  # 0: missing, 1: number, 2: text
    for i, (_, row) in enumerate(rows):
        if not is_comment(row):
            kinds[i, : len(row)] = [from_text.kind(cell) for cell in row]
    filled = (kinds > 0).sum(axis=1)
    full = filled > np.median(filled[len(rows) // 2 :]) / 2
    below = kinds[full][1:]
    numeric = (below == 1).sum(axis=0) > (below == 2).sum(axis=0)
    is_data = full & ((kinds[:, numeric] == 1).sum(axis=1) > (kinds[:, numeric] == 2).sum(axis=1))
    mend = f"Give the {unit} that holds the column names as header_row (--header-row)"
    # A title such as "Year, 2020" can look like data, but a row of nothing but names, as wide as the table, follows it.
    names = np.flatnonzero((kinds[:30] == 2).sum(axis=1) == filled.max())
    stop = int(is_data.argmax()) if is_data.any() else min(len(rows), 30)
    if numeric.any() and len(names) and not full[:stop].any():
        return int(names[0])
    if not full[:stop].any() and _are_figures_as_names(rows[stop][1], [row for _, row in rows[stop + 1 :]]):
        return stop
    if not full[:stop].any():
        raise UnclearLayout(
            f"{name} seems to have no header: {unit} {rows[stop][0]} already holds data. {mend}, or add one."
        )
    best = np.flatnonzero(filled[:stop] == filled[:stop].max())
    rivals = [
        i
        for i in best[1:]
        if not recurs(rows[i][1], [rows[best[0]], *rows[i + 1 :]]) and (kinds[i, numeric] == 2).all()
    ]
    if not numeric.any():  # among words alone, only the row just below a title can be told from data
        rivals = [i for i in rivals if i == best[1] and len(rows) > i + 10 and recurs(rows[i + 1][1], rows[i + 2 :])]
    blank_above = np.diff([number for number, _ in rows[:30]], prepend=rows[0][0] - 1) > 1
    if rivals and blank_above[rivals[-1] :].tolist()[:2] == [True, False]:
        return int(rivals[-1])
    if rivals:
        numbers = listing(rows[i][0] for i in (best[0], *rivals))
        raise UnclearLayout(f"In {name}, {unit}s {numbers} could each be the header. {mend}.")
    return int(best[0])


def _are_figures_as_names(row: list[Any], below: list[list[Any]]) -> bool:
    """Columns can be named 10% and 20%, if the row has no plain number and the data have no such figure."""
    has_number = any(from_text.kind(cell) == 1 and not from_text.is_figure(cell) for cell in row)
    return not has_number and not any(from_text.is_figure(cell) for other in below for cell in other)


def recurs(row: list[Any], others: Rows) -> bool:
    """Whether a cell of the row appears again in its column, as data do and headings do not."""
    return any(from_text.kind(a) and a == b for _, other in others for a, b in zip(row, other, strict=False))


def is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and (row[0].startswith("# ") or (row[0].startswith("#") and len(row) == 1))
