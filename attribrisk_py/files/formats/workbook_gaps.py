"""Close the gaps in a sheet before calamine sees it.

calamine makes room for every cell from a sheet's first to its last, so one stray cell at AZ1048576 costs 54 million. A
sheet that is mostly gaps is therefore written again without them, and its `Layout` says where its cells came from.
"""

import html
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from xml.etree import ElementTree

from attribrisk_py import limits

_SMALL = 200_000  # cells, whose gaps cost nothing
_BYTES_A_CELL = 4  # no format stores a cell in fewer


def _element(name: bytes) -> re.Pattern[bytes]:
    """Matches an XML element of this name. Its groups are the tag, the attributes and the content."""
    attributes = rb"""(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+"""
    return re.compile(rb"<(%s)(?=[\s/>])(%s)(?:/>|>((?:[^<]++|<(?!/\1>))*+)</\1>)" % (name, attributes))


_ROW, _CELL = _element(rb"(?:\w+:)?row"), _element(rb"(?:\w+:)?c")
_ROW_NUMBER = re.compile(rb"""row\s(?:[^>]*?\s)?r=["'](\d+)""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]*)(\d+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)(?:\s[^>]*)?(?<!/)>(?!</)")
_SHARED = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_ODS_ROW, _ODS_CELL = _element(rb"table:table-row"), _element(rb"table:(?:covered-)?table-cell")
_ODS_TABLE = re.compile(rb"""<table:table\s(?:[^>"']++|"[^"]*+"|'[^']*+')*+(?<!/)>""")
_ODS_VALUE = re.compile(rb"office:(?:[a-z]+-)?value")
_ROWS_REPEATED = re.compile(rb"""table:number-rows-repeated=["'](\d+)["']""")
_COLUMNS_REPEATED = re.compile(rb"""table:number-columns-repeated=["'](\d+)["']""")


class Layout(NamedTuple):
    """The numbers, from 1, that a rewritten sheet's rows and columns had, or else why it cannot be read."""

    rows: list[int]
    columns: list[int]
    fault: str = ""


class _Cell(NamedTuple):
    columns: range  # OpenDocument stores a run of equal cells or rows once
    tag: bytes
    attributes: bytes  # without its place
    content: bytes


class _Row(NamedTuple):
    numbers: range
    cells: list[_Cell]  # those that hold something


def column_letters(number: int) -> str:
    """A for 1, Z for 26, AA for 27."""
    if not number:
        return ""
    before, last = divmod(number - 1, 26)
    return column_letters(before) + chr(ord("A") + last)


def span_fault(height: int, width: int, size: int) -> str:
    """Why a sheet that is stored in `size` bytes spans too many cells, or "" if it does not."""
    if height * width <= max(limits.SHEET_CELLS, size // _BYTES_A_CELL):
        return ""
    return (
        f"takes up {height:,} rows and {width:,} columns, and the limit for a workbook of its size is "
        f"{limits.SHEET_CELLS:,} cells"
    )


def close_gaps(parts: dict[str, bytes]) -> dict[str, Layout]:
    """Rewrite the parts of an archive in place, and return the layout of each sheet that changed, by its name."""
    if "content.xml" in parts:
        return _close_ods(parts)
    return _close_excel(parts)


def _close_excel(parts: dict[str, bytes]) -> dict[str, Layout]:
    layouts, lengths = {}, _shared_lengths(parts)
    for name, part in _excel_sheets(parts):
        xml = parts[part]
        if fault := _shared_text_fault(xml, lengths):
            layouts[name] = Layout([], [], fault)
        elif _excel_has_gaps(xml) and (first := _ROW.search(xml)):
            rows = list(_excel_rows(xml))
            layouts[name] = layout = _lay_out(rows, len(xml))
            end = xml.rindex(b"<", 0, xml.rindex(b"sheetData>"))
            parts[part] = b"".join([xml[: first.start()], *_as_excel(rows, layout), xml[end:]])
    return layouts


def _lay_out(rows: list[_Row], size: int) -> Layout:
    """The layout without blank rows, and with each run of blank columns shrunk to one."""
    runs = {cell.columns for row in rows for cell in row.cells}
    height, widest = sum(len(row.numbers) for row in rows), max(map(len, runs), default=0)
    if fault := span_fault(height, widest, size):
        return Layout([], [], fault)
    filled = sorted(set[int]().union(*runs))
    blank = [before + 1 for before, after in pairwise([0, *filled]) if after > before + 1]
    columns = sorted(filled + blank)
    text = sum(len(row.numbers) * len(cell.columns) * len(cell.content) for row in rows for cell in row.cells)
    if fault := span_fault(height, len(columns), size) or _text_fault(text, size):
        return Layout([], [], fault)
    return Layout([number for row in rows for number in row.numbers], columns)


def _text_fault(text: int, size: int) -> str:
    """Why `text` bytes of text are too many for a sheet that is stored in `size` bytes, or "" if they are not.

    calamine copies a text for each cell that shows it, and Python does so again.
    """
    is_excessive = 3 * text > limits.READING_BYTES and text > limits.EXPANSION * size
    return f"repeats long texts, which come to {text:,} bytes" if is_excessive else ""


def _is_mostly_gaps(height: int, width: int, size: int) -> bool:
    """Whether a rewrite pays. An empty cell takes about as long to read as one byte takes to write again."""
    return height * width > max(_SMALL, size) or bool(span_fault(height, width, size))


def _excel_sheets(parts: dict[str, bytes]) -> Iterator[tuple[str, str]]:
    """Each sheet's name and part. What is amiss in these lists is left for calamine to find."""
    paths = {name.lower().replace("\\", "/"): name for name in parts}
    try:
        book = ElementTree.fromstring(parts[paths["xl/workbook.xml"]])
        links = ElementTree.fromstring(parts[paths["xl/_rels/workbook.xml.rels"]])
    except (KeyError, ElementTree.ParseError):
        return
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        if part := paths.get("xl/" + target.removeprefix("/").removeprefix("xl/")):
            yield sheet.get("name", ""), part


def _shared_lengths(parts: dict[str, bytes]) -> list[int]:
    """The length of each text in the list that Excel's cells refer to by number."""
    xml = next((xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml")), b"")
    return [len(text) for text in xml.split(b"si>")[1::2]]


def _shared_text_fault(xml: bytes, lengths: list[int]) -> str:
    most_text = max(lengths, default=0) * len(xml) // _BYTES_A_CELL  # if every cell showed the longest
    if not _text_fault(most_text, len(xml)):
        return ""
    text = sum(lengths[i] for i in map(int, _SHARED.findall(xml)) if i < len(lengths))
    return _text_fault(text, len(xml))


def _excel_has_gaps(xml: bytes) -> bool:
    """Whether a sheet is mostly gaps. This does not parse the cells, since every workbook pays for it."""
    numbers = _ROW_NUMBER.findall(xml)
    height = max(map(int, numbers), default=2**20)
    # Only columns with more than this many letters can make the sheet too wide. Z is column 26, and ZZ is 702.
    safe = sum(not _is_mostly_gaps(height, last, len(xml)) for last in (26, 702))
    if not re.search(rb"""r=["'][A-Za-z]{%d}""" % (safe + 1), xml):
        return False
    letters = set(re.findall(rb"""r=["']([A-Za-z]{%d,3})\d""" % (safe + 1), xml))
    return _is_mostly_gaps(height, max(map(_column_number, letters), default=0), len(xml))


@lru_cache(2**14)
def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _excel_rows(xml: bytes) -> Iterator[_Row]:
    """The rows that hold something. A row or cell that does not give its place follows the one before."""
    number = 0
    for row in _ROW.finditer(xml):
        _, row_attributes, row_content = row.groups(b"")
        given = _REFERENCE.search(row_attributes)
        number = int(given[2]) if given else number + 1
        column, cells = 0, []
        for tag, attributes, content in _CELL.findall(row_content):
            if given := _REFERENCE.search(attributes):
                column, number = _column_number(given[1]), int(given[2])
                attributes = attributes.replace(given[0], b"")
            else:
                column += 1
            if _VALUE.search(content):
                cells.append(_Cell(range(column, column + 1), tag, attributes, content))
        if cells:
            yield _Row(range(number, number + 1), cells)


def _as_excel(rows: list[_Row], layout: Layout) -> Iterator[bytes]:
    if layout.fault:
        return
    letters = {column: column_letters(j).encode() for j, column in enumerate(layout.columns, 1)}
    for i, row in enumerate(rows, 1):
        cells = (
            b'<%s r="%s%d"%s>%s</%s>' % (tag, letters[columns.start], i, attributes, content, tag)
            for columns, tag, attributes, content in row.cells
        )
        yield b'<row r="%d">%s</row>' % (i, b"".join(cells))


def _close_ods(parts: dict[str, bytes]) -> dict[str, Layout]:
    """calamine loads every sheet at once, so one that cannot be read is emptied."""
    layouts, pieces = {}, parts["content.xml"].split(b"</table:table>")
    for i, xml in enumerate(pieces[:-1]):
        if (start := _ODS_TABLE.search(xml)) and _ods_may_swell(xml):
            rows = list(_ods_rows(xml))
            named = re.search(rb"""table:name=(["'])(.*?)\1""", start[0])
            name = html.unescape(named[2].decode()) if named else ""
            layouts[name] = layout = _lay_out(rows, len(xml))
            pieces[i] = b"".join([xml[: start.end()], *_as_ods(rows, layout)])
    if layouts:
        parts["content.xml"] = b"</table:table>".join(pieces)
    return layouts


def _ods_may_swell(xml: bytes) -> bool:
    """Whether a sheet may be mostly gaps or repeat long texts. This is a quick look, which errs towards yes.

    Nearly every sheet ends in long runs of blanks, which cost nothing, so only rows with a value count.
    """
    number = height = width = text = 0
    for row in xml.split(b"</table:table-row>"):
        repeats = list(map(int, _ROWS_REPEATED.findall(row)))
        number += sum(repeats) + row.count(b"<table:table-row") - len(repeats)
        if (last := row.rfind(b"value")) >= 0:
            runs = list(map(int, _COLUMNS_REPEATED.findall(row, 0, row.find(b">", last))))
            cells = row.count(b"table-cell", 0, last) + sum(runs)
            height, width = number, max(width, cells)
            text += max(repeats, default=1) * max(runs, default=1) * len(row)
    return _is_mostly_gaps(height, width, len(xml)) or bool(_text_fault(text, len(xml)))


def _ods_rows(xml: bytes) -> Iterator[_Row]:
    numbers = range(1)
    for row in _ODS_ROW.finditer(xml):
        _, row_attributes, row_content = row.groups(b"")
        numbers = _next_run(numbers, _ROWS_REPEATED, row_attributes)
        columns, cells = range(1), []
        for tag, attributes, content in _ODS_CELL.findall(row_content):
            columns = _next_run(columns, _COLUMNS_REPEATED, attributes)
            if _ODS_VALUE.search(attributes):
                cells.append(_Cell(columns, tag, attributes, content))
        if cells:
            yield _Row(numbers, cells)


def _next_run(before: range, repeated: re.Pattern[bytes], attributes: bytes) -> range:
    """The numbers of the rows or columns that an element stands for, which follow those `before`."""
    count = repeated.search(attributes)
    return range(before.stop, before.stop + (int(count[1]) if count else 1))


def _as_ods(rows: Iterable[_Row], layout: Layout) -> Iterator[bytes]:
    if layout.fault:
        return
    place = {column: j for j, column in enumerate(layout.columns)}
    for row in rows:
        yield b'<table:table-row table:number-rows-repeated="%d">' % len(row.numbers)
        written = 0
        for columns, tag, attributes, content in row.cells:
            if gap := place[columns.start] - written:
                yield b'<table:table-cell table:number-columns-repeated="%d"/>' % gap
            yield b"<%s%s>%s</%s>" % (tag, attributes, content, tag)
            written += gap + len(columns)
        yield b"</table:table-row>"
