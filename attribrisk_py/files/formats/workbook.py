"""Excel and OpenDocument workbooks."""

import datetime
import io
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO, Any

import pandas as pd

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files.failures import reading, require
from attribrisk_py.files.formats import workbook_gaps
from attribrisk_py.files.layout.grid import Grid
from attribrisk_py.files.layout.header import Rows
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source, open_source
from attribrisk_py.files.values import from_text
from attribrisk_py.progress import tracking

# A few lone cells beyond this many blank rows or columns are no part of the table.
_FAR_ROWS, _FAR_COLUMNS, _MOST_STRAYS = 1000, 100, 10
_Stray = tuple[int, int, Any]  # the numbers of its row and its column, and its value


def read(source: Source, request: Request) -> list[pd.Series]:
    rows, column_numbers = _rows(source, request)
    grid = Grid(lambda _: rows, request, "row")
    for j in grid.unnamed:
        grid.names[j] = f"column {column_numbers[j]}"
    wanted = request.pick_columns(grid.names)
    body = [(number, row) for number, row in rows if grid.keeps(number, row)]
    footnotes = grid.finish(body, len(body))
    del body[len(body) - footnotes :]
    columns = {}
    with tracking("Reading", len(grid.names)) as step:
        for j, name in enumerate(grid.names):  # all of them, since any may show the decimal mark
            values = [row[j] for _, row in body]
            if j not in grid.unnamed or any(from_text.tidy(value) != "" for value in values):
                columns[j] = from_text.factorize(name, values, request.missing)
            step()
    shown = from_text.decimal_marks_shown(columns.values())
    return from_text.convert([columns[j] for j in wanted if j in columns], request, shown)


def sheet_names(path: str) -> list[str]:
    """The names of a workbook's sheets, or no names if the file is not a workbook."""
    with ExitStack() as stack:
        source, request = open_source(path, Request(), stack)
        if source.kind != "workbook":
            return []
        with reading(request.name, "an Excel workbook"):
            return _Book(source.file, request.name).names


class _Book:
    """A workbook as the library calamine reads it, which refuses a sheet that would take too much memory."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        calamine = require("python_calamine", "Excel and OpenDocument")
        content, self.layouts = _repacked(file)
        self._name, self._size = name, len(content.getbuffer())
        self._book = calamine.CalamineWorkbook.from_filelike(content)
        worksheet = calamine.SheetTypeEnum.WorkSheet  # and not a chart, say
        self.names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == worksheet]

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
        if fault := workbook_gaps.span_fault(height, width, self._size):
            raise self._too_large(name, f"reaches to {workbook_gaps.column_letters(width)}{height}. It {fault}")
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
    row_numbers, column_numbers = _numbering(values, book.layouts.get(name))
    rows = _without_strays(list(zip(row_numbers, values, strict=False)), column_numbers, request.name)
    _fill_merged_cells(rows, row_numbers, column_numbers, merged)
    return [(number, list(map(_as_shown, row))) for number, row in rows if _filled(row)], column_numbers


def _numbering(values: list[list[Any]], layout: workbook_gaps.Layout | None) -> tuple[Sequence[int], list[int]]:
    """The numbers that the rows and the columns have in the user's sheet, before any gaps were closed."""
    if not values:
        return [], []
    if layout:
        return layout.rows, layout.columns
    return range(1, len(values) + 1), list(range(1, len(values[0]) + 1))


def _fill_merged_cells(rows: Rows, row_numbers: Sequence[int], column_numbers: list[int], merged: Any) -> None:
    """Copy a cell that is merged downwards, such as a stratum's name, into each of its rows."""
    for (top, left), (bottom, _) in merged:  # these count from 0
        i, j = bisect_left(row_numbers, top + 1), bisect_left(column_numbers, left + 1)
        has_row = i < len(rows) and row_numbers[i] == top + 1
        has_column = j < len(column_numbers) and column_numbers[j] == left + 1
        if has_row and has_column:
            _, top_row = rows[i]
            for _, row in rows[i + 1 : bisect_right(row_numbers, bottom + 1)]:
                row[j : j + 1] = top_row[j : j + 1]  # slices, since the column may have gone as a stray


def _pick_sheet(book: _Book, request: Request) -> tuple[str, Any]:
    """The name and content of the sheet that was named, or else the only one with data, or else the largest."""
    if request.sheet is not None or len(book.names) == 1:
        name = request.pick_sheet(book.names, book.names, "sheet")
        return name, book.sheet(name)
    with_data, best, best_rank = [], None, (False, -1)
    for name in book.names:  # only the best so far stays in memory
        sheet = book.sheet(name)
        has_data = _has_data(sheet)
        if has_data:
            with_data.append(name)
        rank = (has_data, sheet.height * sheet.width)
        if rank > best_rank:
            best, best_rank = sheet, rank
    assert best is not None
    return request.pick_sheet(book.names, with_data or [best.name], "sheet"), best


def _without_strays(rows: Rows, columns: list[int], name: str) -> Rows:
    """Leave out, with a warning, a few lone cells far below the table or far to its right."""
    strays: list[_Stray] = []
    if rows and rows[-1][0] > _FAR_ROWS:
        rows, strays = _split_off_far_rows(rows, columns)
    if rows and columns[-1] > _FAR_COLUMNS:
        width, to_the_right = _far_columns(rows, columns)
        strays += to_the_right
        if strays:
            rows = [(number, row[:width]) for number, row in rows]
    if strays:
        places = ", ".join(f"{workbook_gaps.column_letters(j)}{n} ({show(_as_shown(cell))})" for n, j, cell in strays)
        warn(f"Left out of {name} as stray cells, far from the table: {places}. Delete them, or move them into it.")
    return rows


def _split_off_far_rows(rows: Rows, columns: list[int]) -> tuple[Rows, list[_Stray]]:
    """The rows of the data, and the stray cells below them."""
    used = [i for i, (_, row) in enumerate(rows) if _filled(row)]
    count = _count_far([rows[i][0] for i in used], lambda k: _filled(rows[used[k]][1]), _FAR_ROWS)
    if not count:
        return rows, []
    far_rows = [rows[i] for i in used[-count:]]
    strays = [(number, columns[j], cell) for number, row in far_rows for j, cell in enumerate(row) if cell != ""]
    return rows[: used[-count - 1] + 1], strays


def _far_columns(rows: Rows, columns: list[int]) -> tuple[int, list[_Stray]]:
    """The width of the data, and the stray cells to their right."""
    filled = [len(rows) - column.count("") for column in zip(*(row for _, row in rows), strict=True)]
    used = [j for j, count in enumerate(filled) if count]
    if not used:
        return 0, []
    near = len(used) - _count_far([columns[j] for j in used], lambda k: filled[used[k]], _FAR_COLUMNS)
    strays = [(number, columns[j], row[j]) for j in used[near:] for number, row in rows if row[j] != ""]
    return used[near - 1] + 1, strays


def _count_far(places: list[int], filled: Callable[[int], int], gap: int) -> int:
    """How many of the last rows or columns lie beyond a gap, and hold one cell each. Two must remain.

    `places` has the numbers of those that hold something, and `filled(k)` counts the cells of the k-th of them.
    """
    count = 0
    for k in range(len(places) - 1, 1, -1)[:_MOST_STRAYS]:
        if filled(k) > 1:
            break
        if places[k] - places[k - 1] > gap:
            count = len(places) - k
    return count


def _repacked(file: IO[bytes]) -> tuple[io.BytesIO, dict[str, workbook_gaps.Layout]]:
    """The workbook as a fresh archive with the gaps in its sheets closed, and the layouts of those sheets.

    calamine refuses archives with small flaws that Excel allows, and zipfile holds each part to its stated size.
    """
    content = io.BytesIO(file.read())
    if not content.getvalue().startswith(b"PK"):
        return content, {}  # an .xls file, which is no archive
    parts = {}
    with zipfile.ZipFile(content) as packed:
        for name in dict.fromkeys(packed.namelist()):
            with packed.open(name) as part:
                parts[name] = part.read(packed.getinfo(name).file_size)
    layouts = workbook_gaps.close_gaps(parts)
    plain = io.BytesIO()
    with zipfile.ZipFile(plain, "w") as copy:
        for name in list(parts):
            copy.writestr(name, parts.pop(name))
    plain.seek(0)
    return plain, layouts


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _has_data(sheet: Any) -> bool:
    """Whether two rows have two cells or more, which a cover sheet of a few remarks does not."""
    return sum(_filled(row) > 1 for row in sheet.to_python()) > 1


def _as_shown(cell: Any) -> Any:
    """A whole number as an int, and a date as a datetime. calamine gives floats, and gives midnight as a date."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() else cell
    return datetime.datetime.combine(cell, datetime.time()) if type(cell) is datetime.date else cell
