"""Excel and OpenDocument workbooks."""

import datetime
import io
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

import pandas as pd

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files.failures import reading, require
from attribrisk_py.files.formats import sheets
from attribrisk_py.files.layout.grid import Grid
from attribrisk_py.files.layout.header import Rows
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source, open_source
from attribrisk_py.files.values import from_text
from attribrisk_py.progress import tracking

# A few lone cells beyond this many blank rows or columns are no part of the table.
_FAR_ROWS, _FAR_COLUMNS, _MOST_STRAYS = 1000, 100, 10


def read(source: Source, request: Request) -> list[pd.Series]:
    rows, column_numbers = _rows(source, request)
    grid = Grid(lambda _: rows, request, "row")
    for j in grid.unnamed:
        grid.names[j] = f"column {column_numbers[j]}"
    wanted = request.pick_columns(grid.names)
    body = [(number, row) for number, row in rows if grid.keeps(number, row)]
    del body[len(body) - grid.finish(body, len(body)) :]
    columns = {}
    with tracking("Reading", len(grid.names)) as step:
        for j, name in enumerate(grid.names):  # all of them, since any may show the decimal mark
            values = [row[j] for _, row in body]
            if j not in grid.unnamed or any(from_text.tidy(value) != "" for value in values):
                columns[j] = from_text.survey(name, values, request.missing)
            step()
    return from_text.typed(
        [columns[j] for j in wanted if j in columns], request, from_text.marks_shown(columns.values())
    )


def sheet_names(path: str) -> list[str]:
    """No names if the file is not a workbook."""
    with ExitStack() as stack:
        source, request = open_source(path, Request("", None, None, None, None, None, None, frozenset()), stack)
        if source.kind != "workbook":
            return []
        with reading(request.name, "an Excel workbook"):
            return _Book(source.file, request.name).names


class _Book:
    def __init__(self, file: IO[bytes], name: str) -> None:
        calamine = require("python_calamine", "Excel and OpenDocument")
        content, self.layouts = _repacked(file)
        self._name, self._size = name, len(content.getbuffer())
        self._book = calamine.CalamineWorkbook.from_filelike(content)
        self.names = [each.name for each in self._book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]

    def sheet(self, name: str) -> Any:
        if name in self.layouts and self.layouts[name].fault:
            raise self._too_large(name, self.layouts[name].fault)
        # The gaps in an .xls or .xlsb file cannot be closed beforehand.
        try:
            sheet = self._book.get_sheet_by_name(name)
        except Exception as error:
            if "limit exceeded" not in str(error):
                raise
            raise self._too_large(name, f"reaches too far ({error})") from None
        height, width = (last + 1 for last in sheet.end or (0, 0))
        if fault := sheets.span_fault(height, width, self._size):
            raise self._too_large(name, f"reaches to {sheets.column_letters(width)}{height}. It {fault}")
        return sheet

    def _too_large(self, name: str, fault: str) -> AttribriskError:
        other = " If the table is on another sheet, name it with sheet (--sheet)." if len(self.names) > 1 else ""
        return AttribriskError(
            f"Sheet {show(name)} of {self._name} {fault}. Delete the rows and columns outside the table (Ctrl+End goes "
            f"to the last cell), or save the table as CSV.{other}"
        )


def _rows(source: Source, request: Request) -> tuple[Rows, list[int]]:
    """The rows that are not empty, and the number of each column."""
    with reading(request.name, "an Excel workbook"):
        book = _Book(source.file, request.name)
        if not book.names:
            raise AttribriskError(f"{request.name} is empty.")
        name, sheet = _pick_sheet(book, request)
        values = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or ()
    layout = book.layouts.get(name)
    numbers = layout.rows if layout else range(1, len(values) + 1)
    columns = (layout.columns if layout else list(range(1, len(values[0]) + 1))) if values else []
    rows = _without_strays(list(zip(numbers, values, strict=False)), columns, request.name)
    # A cell merged downwards, such as a stratum's name, holds for each of its rows.
    for (top, left), (bottom, _) in merged:
        first, j = bisect_left(numbers, top + 1), bisect_left(columns, left + 1)
        if first < len(rows) and numbers[first] == top + 1 and columns[j : j + 1] == [left + 1]:
            for _, row in rows[first + 1 : bisect_right(numbers, bottom + 1)]:
                row[j : j + 1] = rows[first][1][j : j + 1]
    return [(number, list(map(_as_shown, row))) for number, row in rows if _filled(row)], columns


def _pick_sheet(book: _Book, request: Request) -> tuple[str, Any]:
    """The one that was named, or else the only one with a table, or else the largest."""
    if request.sheet is not None or len(book.names) == 1:
        name = request.pick_table(book.names, book.names, "sheet")
        return name, book.sheet(name)
    tables, best, best_rank = [], None, (False, -1)
    for name in book.names:  # only the best so far stays in memory
        sheet = book.sheet(name)
        if is_table := _holds_table(sheet):
            tables.append(name)
        if (rank := (is_table, sheet.height * sheet.width)) > best_rank:
            best, best_rank = sheet, rank
    assert best is not None
    return request.pick_table(book.names, tables or [best.name], "sheet"), best


def _without_strays(rows: Rows, columns: list[int], name: str) -> Rows:
    """Leave out, with a warning, a few lone cells far below the table or far to its right."""
    strays = []
    if rows and rows[-1][0] > _FAR_ROWS:
        used = [i for i, (_, row) in enumerate(rows) if _filled(row)]
        if count := _count_far([rows[i][0] for i in used], lambda k: _filled(rows[used[k]][1]), _FAR_ROWS):
            rows, far = rows[: used[-count - 1] + 1], [rows[i] for i in used[-count:]]
            strays += [(n, columns[j], cell) for n, row in far for j, cell in enumerate(row) if cell != ""]
    if rows and columns[-1] > _FAR_COLUMNS:
        held = [len(rows) - column.count("") for column in zip(*(row for _, row in rows), strict=True)]
        used = [j for j, count in enumerate(held) if count]
        count = _count_far([columns[j] for j in used], lambda k: held[used[k]], _FAR_COLUMNS)
        far_columns, width = used[len(used) - count :], used[-count - 1] + 1 if used else 0
        strays += [(n, columns[j], row[j]) for j in far_columns for n, row in rows if row[j] != ""]
        if strays:
            rows = [(number, row[:width]) for number, row in rows]
    if strays:
        places = ", ".join(f"{sheets.column_letters(j)}{n} ({show(_as_shown(cell))})" for n, j, cell in strays)
        warn(f"Left out of {name} as stray cells, far from the table: {places}. Delete them, or move them into it.")
    return rows


def _count_far(places: list[int], filled: Callable[[int], int], gap: int) -> int:
    """How many of the last rows or columns lie beyond a gap, and hold one cell each. Two must remain."""
    count = 0
    for k in range(len(places) - 1, 1, -1)[:_MOST_STRAYS]:
        if filled(k) > 1:
            break
        if places[k] - places[k - 1] > gap:
            count = len(places) - k
    return count


def _repacked(file: IO[bytes]) -> tuple[io.BytesIO, dict[str, sheets.Layout]]:
    """calamine refuses archives with small flaws that Excel allows, and zipfile holds each part to its stated size."""
    content = io.BytesIO(file.read())
    if not content.getvalue().startswith(b"PK"):
        return content, {}
    parts = {}
    with zipfile.ZipFile(content) as packed:
        for name in dict.fromkeys(packed.namelist()):
            with packed.open(name) as part:
                parts[name] = part.read(packed.getinfo(name).file_size)
    layouts = sheets.close_gaps(parts)
    with zipfile.ZipFile(plain := io.BytesIO(), "w") as copy:
        for name in list(parts):
            copy.writestr(name, parts.pop(name))
    plain.seek(0)
    return plain, layouts


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _holds_table(sheet: Any) -> bool:
    """A cover sheet of a few remarks is not a rival to the data."""
    return sum(_filled(row) > 1 for row in sheet.to_python()) > 1


def _as_shown(cell: Any) -> Any:
    """A workbook stores every number as a float. Midnight comes as a date, and other times as datetimes."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() else cell
    return datetime.datetime.combine(cell, datetime.time()) if type(cell) is datetime.date else cell
