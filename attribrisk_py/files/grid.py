"""Find the table in rows of cells: below its title, above its footnotes, and between blank rows."""

import re
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.files import cells
from attribrisk_py.files.header import find_header, is_comment, recurs
from attribrisk_py.files.text import Rows

_SAMPLE = 300
_TOTAL = re.compile(r"(grand |sub-?)?tota(l|ls|al|le)\b.*|sum|summe|all|overall|(ins)?gesamt|ensemble", re.IGNORECASE)
_LARGEST_TABLE_OF_COUNTS = 2000


def to_frame(rows: Rows, name: str, header_row: int | None, conventions: cells.Conventions, unit: str) -> pd.DataFrame:
    """`unit` is what a row is called in messages."""
    rows = [(number, row) for number, row in rows if any(cells.tidy(cell) != "" for cell in row)]
    if not rows:
        raise AttribriskError(f"{name} is empty.")
    if header_row is None:
        at = find_header(rows[:_SAMPLE], name, unit)
    elif (at := next((i for i, (number, _) in enumerate(rows) if number == header_row), -1)) < 0:
        raise AttribriskError(f"header_row is {header_row}, and that {unit} of {name} is blank or absent.")
    header = [cells.tidy(cell) for cell in rows[at][1]]
    while header[-1] == "" and unit == "line" and not any(_filled(row[len(header) - 1 :]) for _, row in rows[at + 1 :]):
        header.pop()
    body = _without_extras(rows[at + 1 :], header, name, unit)
    if not body:
        raise AttribriskError(f"{name} has column names and no rows of data.")
    if _has_row_names(body, len(header)):
        header = ["", *header]
    _check_widths(body, len(header), name, unit)
    matrix = np.full((len(body), len(header)), "", dtype=object)
    for i, (_, row) in enumerate(body):
        matrix[i, : len(row)] = row[: len(header)]
    names = [" ".join(as_text(label).splitlines()) for label in header]
    named = [
        (label or f"column {j + 1}", matrix[:, j]) for j, label in enumerate(names) if label or _filled(matrix[:, j])
    ]
    return cells.typed_frame(named, conventions)


def _filled(row: Any) -> int:
    return sum(cells.tidy(cell) != "" for cell in row)


def _without_extras(body: Rows, header: list[Any], name: str, unit: str) -> Rows:
    """Comments and repeated headers go quietly. Totals and footnotes, which are less sure, go with a warning."""
    body = [(n, row) for n, row in body if not (is_comment(row) and (len(row) != len(header) or _filled(row) == 1))]
    repeats = {
        n for n, row in body if cells.tidy(row[0]) == header[0] and list(map(cells.tidy, row[: len(header)])) == header
    }
    if repeats:
        # Under the header "case,exposed" such a row is data, since its words turn up in other rows too.
        others = [(n, row) for n, row in body if n not in repeats]
        elsewhere = [
            any(len(row) > j and cells.tidy(row[j]) == word for _, row in others) for j, word in enumerate(header)
        ]
        body = body if any(seen and word != "" for seen, word in zip(elsewhere, header, strict=True)) else others
    numeric = [
        2 * sum(len(row) > j and cells.kind(row[j]) == 1 for _, row in body[:_SAMPLE]) > len(body[:_SAMPLE])
        for j in range(len(header))
    ]
    dropped: list[str] = []
    if len(body) > 2 and _holds_units(body[0][1], numeric) and not recurs(body[0][1], body[1:_SAMPLE]):
        number, row = body.pop(0)
        warn(f"{unit.capitalize()} {number} of {name} was left out as a row of units: {listing(row, 6)}.")
    while len(body) > 1 and len(dropped) < 30:
        number, row = body[-1]
        at, first = next((j, cells.tidy(cell)) for j, cell in enumerate(row) if cells.tidy(cell) != "")
        same = (other for _, other in body[:-1] if len(other) > at and cells.tidy(other[at]) == first)
        if cells.kind(first) != 2 or not isinstance(first, str) or any(same):
            break
        has_numbers = any(cells.kind(cell) == 1 for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric)
        remark = _filled(row) == 1 or (2 * _filled(row) <= len(header) and not has_numbers)
        if not (
            (_TOTAL.fullmatch(first.rstrip(":")) and at == 0)
            or first.casefold() in ("total", "mean")
            or (remark and _filled(header) > 1)
        ):
            break
        dropped.append(f"{unit} {number:,} ({show(first)})")
        body.pop()
    if dropped:
        warn(f"Left out of {name} as totals or footnotes: {', '.join(reversed(dropped))}.")
    if any(numeric) and len(body) <= _LARGEST_TABLE_OF_COUNTS:
        totals = [n for n, row in body if any(isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) for cell in row)]
        if totals:
            warn(
                f"In {name}, {unit}s {listing(totals, 5)} look like totals, and were kept. If they sum other rows, "
                "remove them or leave them out with subset, or their subjects count twice."
            )
    return body


def _holds_units(row: list[Any], numeric: list[bool]) -> bool:
    kinds = [cells.kind(cell) for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
    return 1 not in kinds and kinds.count(2) > (_filled(row) > kinds.count(2))


def _has_row_names(body: Rows, width: int) -> bool:
    """R's write.table() gives the row names no heading."""
    longer = all(len(row) == width + 1 for _, row in body) and any(cells.tidy(row[-1]) != "" for _, row in body)
    return longer and all(row[0].isdecimal() for _, row in body) and len({row[0] for _, row in body}) == len(body)


def _check_widths(body: Rows, width: int, name: str, unit: str) -> None:
    for number, row in body:
        if len(row) > width and _filled(row[width:]):
            raise AttribriskError(
                f"{unit.capitalize()} {number:,} of {name} has {len(row)} cells, and the header has {width}. Put "
                "quotes around a cell that holds the separator, or give sep (--sep) or header_row (--header-row)."
            )
    if short := [number for number, row in body if len(row) < width]:
        warn(
            f"In {name}, {unit}s {listing(short, 5)} have fewer cells than the header, and their last cells were read "
            "as missing. If a cell was left out further left, the rest are in the wrong columns: correct the file."
        )
