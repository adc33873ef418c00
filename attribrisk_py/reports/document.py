"""A report as a Word document."""

import io
from typing import Any

from docx import Document
from docx.shared import Cm, Pt, RGBColor

from attribrisk_py.reports import word_tables
from attribrisk_py.reports.content import Picture, Report
from attribrisk_py.reports.formatting import rows_of
from attribrisk_py.reports.word_tables import SMALL_PRINT, TEXT_WIDTH
from attribrisk_py.reports.word_text import set_fonts, set_size, write

_PAGE_WIDTH, _PAGE_HEIGHT = 21, 29.7  # cm: A4
_RED, _BLACK = RGBColor(0xB3, 0x26, 0x1E), RGBColor(0, 0, 0)


def render(report: Report) -> bytes:
    document = _blank_document(report.title)
    _add_heading(document, report.title, 1)
    for headline in report.headlines:
        write(document.add_paragraph(), headline, size=12 if len(report.headlines) == 1 else None)
    for remark in report.remarks:
        write(document.add_paragraph(), remark)
    _add_list(document, "Warnings", report.warnings, stands_out=True)
    _add_list(document, "Notes", report.notes, stands_out=False)

    for title, table in report.tables.items():
        _add_heading(document, title)
        word_tables.add_results(document, rows_of(table), table.index.nlevels)
        footnotes = document.add_paragraph()
        write(footnotes, " ".join(table.attrs["notes"]), size=SMALL_PRINT)
        footnotes.paragraph_format.space_before = Pt(4)
        if picture := report.pictures.get(title):
            _add_figure(document, picture)

    _add_heading(document, "Methods")
    for paragraph in report.paragraphs_of_methods:
        write(document.add_paragraph(), paragraph)
    _add_heading(document, "References")
    for reference in report.references:
        write(document.add_paragraph(style="List Number"), reference, size=9.5)
    for title, details in report.details.items():
        _add_heading(document, title)
        word_tables.add_details(document, details)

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
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm((_PAGE_WIDTH - TEXT_WIDTH) / 2)
    set_size(document.styles["Normal"].font, 10.5)
    for name in ("Normal", "Heading 1", "Heading 2"):
        set_fonts(document.styles[name])
    return document


def _add_heading(document: Any, text: str, level: int = 2, colour: RGBColor = _BLACK) -> None:
    write(document.add_heading(level=level), text, bold=True).font.color.rgb = colour


def _add_list(document: Any, title: str, items: list[str], stands_out: bool) -> None:
    """Add a heading and bullets, if there are any items. A list that stands out is bold, under a red heading."""
    if items:
        _add_heading(document, title, colour=_RED if stands_out else _BLACK)
    for item in items:
        write(document.add_paragraph(style="List Bullet"), item, bold=stands_out)


def _add_figure(document: Any, picture: Picture) -> None:
    document.add_picture(io.BytesIO(picture.png), width=Cm(TEXT_WIDTH))
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    write(document.add_paragraph(), picture.caption, size=SMALL_PRINT)
