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
from attribrisk_py.reports.content import Report
from attribrisk_py.reports.formatting import rows_of

_WIDTH = 17.0  # cm between the margins
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def render(report: Report) -> bytes:
    document = Document()
    properties, page = document.core_properties, document.sections[0]
    properties.title, properties.author, properties.comments = report.title, "", ""
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm((21 - _WIDTH) / 2)
    document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Calibri", Pt(10.5)
    document.add_heading(report.title, 1)
    _write(document.add_paragraph(), report.headline, size=13)
    for title, lines in (("Warnings", report.warnings), ("Notes", report.notes)):
        if lines:
            heading = document.add_heading(title, 2)
            if title == "Warnings":
                heading.runs[0].font.color.rgb = RGBColor(0xB3, 0x26, 0x1E)
        for line in lines:
            _write(document.add_paragraph(style="List Bullet"), line, bold=title == "Warnings")
    document.add_heading("Results", 2)
    _table(document, rows_of(report.table), has_header=True)
    _write(document.add_paragraph(), " ".join(report.table.attrs["notes"]), size=8.5).space_before = Pt(4)
    if report.picture:
        document.add_picture(io.BytesIO(report.picture.png), width=Cm(_WIDTH))
        document.paragraphs[-1].paragraph_format.keep_with_next = True
        _write(document.add_paragraph(), report.picture.caption, size=8.5)
    document.add_heading("Methods", 2)
    _write(document.add_paragraph(), report.methods)
    document.add_heading("References", 2)
    for reference in report.references:
        _write(document.add_paragraph(style="List Number"), reference, size=9.5)
    document.add_heading("The analysis", 2)
    _table(document, [list(pair) for pair in report.details.items()], has_header=False)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _write(paragraph: Any, text: str, size: float | None = None, bold: bool = False) -> Any:
    """Returns the paragraph's format."""
    run = paragraph.add_run(_as_xml(text))
    run.bold, run.font.size = bold, size and Pt(size)
    return paragraph.paragraph_format


def _as_xml(text: str) -> str:
    return _NOT_XML.sub("\ufffd", printable(text))


def _table(document: Any, rows: list[list[str]], has_header: bool) -> None:
    # python-docx is slow to format a cell, so the rows after the second are copies of it.
    formatted, copied = rows[:2], rows[2:]
    table = document.add_table(len(formatted), len(rows[0]), style="Table Grid")
    table.autofit = False
    # Room for each column's longest cell, or the longest word of its header
    needs = [
        min(max(*map(len, column[0].split() or [""]), *map(len, column[has_header:])), 24 if has_header else 80) + 6
        for column in zip(*rows, strict=True)
    ]
    for column, need in zip(table.columns, needs, strict=True):
        column.width = Cm(_WIDTH * need / sum(needs))
    for i, (row, texts) in enumerate(zip(table.rows, formatted, strict=True)):
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width = table.columns[j].width
            form = _write(cell.paragraphs[0], text, size=8.5, bold=not j or (has_header and not i))
            form.space_before = form.space_after = Pt(1.5)
            form.alignment = WD_ALIGN_PARAGRAPH.RIGHT if has_header and j > 1 else WD_ALIGN_PARAGRAPH.LEFT
    model = table.rows[-1]._tr
    for texts in copied:
        table._tbl.append(row := deepcopy(model))
        for run, text in zip(row.findall(f".//{qn('w:r')}"), texts, strict=True):
            run.text = _as_xml(text)
    if has_header:  # repeated on each page
        table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
