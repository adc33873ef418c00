"""A report as a Word document."""

import io
import re
from copy import deepcopy
from typing import Any

from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from attribrisk_py.estimates.summary import printable
from attribrisk_py.reports.content import Picture, Report
from attribrisk_py.reports.formatting import rows_of

_PAGE_WIDTH, _PAGE_HEIGHT = 21, 29.7  # cm: A4
_TEXT_WIDTH = 17.0  # cm between the margins
_SMALL_PRINT = 8.5  # points
_RED = RGBColor(0xB3, 0x26, 0x1E)
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def render(report: Report) -> bytes:
    document = _blank_document(report.title)
    document.add_heading(report.title, 1)
    _write(document.add_paragraph(), report.headline, size=13)
    _add_list(document, "Warnings", report.warnings, stands_out=True)
    _add_list(document, "Notes", report.notes, stands_out=False)

    for title, table in report.tables.items():
        document.add_heading(title, 2)
        _add_table(document, rows_of(table), has_header=True)
        footnotes = document.add_paragraph()
        _write(footnotes, " ".join(table.attrs["notes"]), size=_SMALL_PRINT)
        footnotes.paragraph_format.space_before = Pt(4)
    if report.picture:
        _add_figure(document, report.picture)

    document.add_heading("Methods", 2)
    _write(document.add_paragraph(), report.methods)
    document.add_heading("References", 2)
    for reference in report.references:
        _write(document.add_paragraph(style="List Number"), reference, size=9.5)
    document.add_heading("The analysis", 2)
    _add_table(document, [[label, text] for label, text in report.details.items()], has_header=False)

    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _blank_document(title: str) -> Any:
    document = Document()
    properties = document.core_properties
    properties.title = title
    properties.author = properties.comments = ""  # python-docx would name itself
    page = document.sections[0]
    page.page_width, page.page_height = Cm(_PAGE_WIDTH), Cm(_PAGE_HEIGHT)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm((_PAGE_WIDTH - _TEXT_WIDTH) / 2)
    font = document.styles["Normal"].font
    font.name = "Calibri"
    font.size = Pt(10.5)
    return document


def _add_list(document: Any, title: str, items: list[str], stands_out: bool) -> None:
    """Add a heading and bullets, if there are any items. A list that stands out is bold, under a red heading."""
    if not items:
        return
    heading = document.add_heading(title, 2)
    if stands_out:
        heading.runs[0].font.color.rgb = _RED
    for item in items:
        _write(document.add_paragraph(style="List Bullet"), item, bold=stands_out)


def _add_figure(document: Any, picture: Picture) -> None:
    document.add_picture(io.BytesIO(picture.png), width=Cm(_TEXT_WIDTH))
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    _write(document.add_paragraph(), picture.caption, size=_SMALL_PRINT)


def _add_table(document: Any, rows: list[list[str]], has_header: bool) -> None:
    """Add a table of results, which has a header, or the table of details, which has none."""
    # python-docx is slow to format a cell, so the rows after the second are copies of it.
    formatted, copied = rows[:2], rows[2:]
    table = document.add_table(len(formatted), len(rows[0]), style="Table Grid")
    table.autofit = False
    widths = [_characters_needed(column, has_header) for column in zip(*rows, strict=True)]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Cm(_TEXT_WIDTH * width / sum(widths))
    for i, (row, texts) in enumerate(zip(table.rows, formatted, strict=True)):
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width = table.columns[j].width
            is_heading = j == 0 or (has_header and i == 0)
            is_figure = has_header and j > 1  # after the two columns of labels
            _fill_cell(cell, text, is_heading, is_figure)
    _add_copies_of_last_row(table, copied)
    if has_header:  # repeat it on each page
        table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))


def _characters_needed(column: tuple[str, ...], has_header: bool) -> int:
    """Room for a column's longest cell, up to a limit, and some padding. A header may wrap between its words."""
    if has_header:
        unbroken, limit = [*column[0].split(), *column[1:]], 24
    else:
        unbroken, limit = list(column), 80
    return min(max(map(len, unbroken)), limit) + 6


def _fill_cell(cell: Any, text: str, is_heading: bool, is_figure: bool) -> None:
    paragraph = cell.paragraphs[0]
    _write(paragraph, text, size=_SMALL_PRINT, bold=is_heading)
    layout = paragraph.paragraph_format
    layout.space_before = layout.space_after = Pt(1.5)
    layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_figure else WD_ALIGN_PARAGRAPH.LEFT


def _add_copies_of_last_row(table: Any, rows: list[list[str]]) -> None:
    """Add rows with these texts, in the format of the table's last row."""
    template = table.rows[-1]._tr
    for texts in rows:
        row = deepcopy(template)
        table._tbl.append(row)
        for run, text in zip(row.findall(f".//{qn('w:r')}"), texts, strict=True):
            run.text = _fit_for_xml(text)


def _write(paragraph: Any, text: str, size: float | None = None, bold: bool = False) -> None:
    run = paragraph.add_run(_fit_for_xml(text))
    run.bold = bold
    if size is not None:
        run.font.size = Pt(size)


def _fit_for_xml(text: str) -> str:
    """The text without the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", printable(text))
