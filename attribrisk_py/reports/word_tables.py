"""Tables in a Word document, set as a journal sets them: a rule above, one under the header and one below."""

import unicodedata
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt

from attribrisk_py.arrays import Floats
from attribrisk_py.reports.formatting import unbroken
from attribrisk_py.reports.word_text import fit_for_xml, set_size, write

TEXT_WIDTH = 17.0  # cm between the margins
SMALL_PRINT = 8.5  # points
_CM_A_POINT = 2.54 / 72
_PADDING = 0.42  # cm: Word's margins on both sides of a cell, and a little more
_SMALLEST_PRINT = 6.5
_BOLD = 1.15  # how much wider a heading is
_LONGEST_WORD = 12  # in ems: a longer word may be broken
_SHORT_LABEL = 9  # in ems: a longer label wraps before the print shrinks
_ROWS_ON_ONE_PAGE = 30  # a table with no more is kept whole


def add_results(document: Any, rows: list[list[str]], labels: int) -> None:
    """The first row is the header, and the first columns are `labels`."""
    rows = [list(map(unbroken, rows[0])), *rows[1:]]
    size, widths = _fitted(rows, labels)
    table, style = _add_table(document, widths), _style(document, size)
    for i, texts in enumerate(rows[:2]):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            layout = _fill(cell, text, style, bold=i == 0)
            layout.alignment = WD_ALIGN_PARAGRAPH.LEFT if j < labels else WD_ALIGN_PARAGRAPH.RIGHT
            layout.keep_with_next = i == 0 or len(rows) <= _ROWS_ON_ONE_PAGE
    _add_copies_of_last_row(table, rows[2:])
    header = table.rows[0]
    header._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeat it on each page
    for cell in header.cells:
        cell._tc.get_or_add_tcPr().append(_rules("w:tcBorders", {"top": 1.0, "bottom": 0.5}))
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    # The schema fixes the order of a table's properties, and borders come before the layout.
    table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(_rules("w:tblBorders", {"top": 1.0, "bottom": 1.0}))


def add_details(document: Any, details: dict[str, str]) -> None:
    first = _BOLD * max(map(_ems, details)) * SMALL_PRINT * _CM_A_POINT + _PADDING
    table = _add_table(document, [first, TEXT_WIDTH - first])
    style = _style(document, SMALL_PRINT)
    for label, text in details.items():
        name, value = table.add_row().cells
        _fill(name, label, style, bold=True)
        _fill(value, text, style, bold=False)


def _fitted(rows: list[list[str]], labels: int) -> tuple[float, Floats]:
    """The size of print and the columns' widths. Labels and headings wrap between words, and figures last of all."""
    header, *body = rows
    words, figures, whole = np.zeros((3, len(header)))
    for j, (heading, *texts) in enumerate(zip(header, *body, strict=True)):
        longest = max(_ems(word) for text in texts for word in [*text.split(), ""])
        words[j] = min(max(longest, *(_BOLD * _ems(word) for word in heading.split(" "))), _LONGEST_WORD)
        whole[j] = max(words[j], *map(_ems, texts))
        figures[j] = max(words[j], min(whole[j], _SHORT_LABEL)) if j < labels else whole[j]
    room = (TEXT_WIDTH - _PADDING * len(header)) / _CM_A_POINT
    size = float(np.clip(np.floor(2 * room / figures.sum()) / 2, _SMALLEST_PRINT, SMALL_PRINT))
    room /= size  # in ems
    # Each column gets what it cannot do without, and what is left goes to those that would like more.
    widths = words * min(room / words.sum(), 1)
    with_heading = np.maximum(whole, [_BOLD * _ems(text) for text in header])
    for wish in (figures, whole, with_heading, with_heading + room):
        lack = wish - widths
        widths = widths + lack * min((room - widths.sum()) / max(lack.sum(), 1e-9), 1)
    return size, widths * size * _CM_A_POINT + _PADDING


def _ems(text: str) -> float:
    """The width of some text in units of the size of print, with some to spare for a wider font than ours."""
    width = 0.0
    for char in text:
        if unicodedata.east_asian_width(char) in "WF" or char in "%mwMW":
            width += 1.0
        else:
            width += 0.33 if char in " .,()-:;'il" else 0.68 if char.isupper() else 0.57
    return width


def _add_table(document: Any, widths: Iterable[float]) -> Any:
    table = document.add_table(0, 0)
    table.autofit = False
    for width in widths:
        table.add_column(Cm(width))
    return table


def _style(document: Any, size: float) -> Any:
    """The style of a table's text. An empty cell would keep the body's size without one."""
    name = f"Table Text {size:g}"
    if name not in document.styles:
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = document.styles["Normal"]
        set_size(style.font, size)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(2)
        style.paragraph_format.line_spacing = 1.0
    return document.styles[name]


def _fill(cell: Any, text: str, style: Any, bold: bool) -> Any:
    [paragraph] = cell.paragraphs
    paragraph.style = style
    write(paragraph, text, bold=bold)
    return paragraph.paragraph_format


def _add_copies_of_last_row(table: Any, rows: list[list[str]]) -> None:
    """python-docx is slow to format a cell, so these rows take the format of the table's last."""
    template = table.rows[-1]._tr
    for texts in rows:
        row = deepcopy(template)
        table._tbl.append(row)
        for run, text in zip(row.findall(f".//{qn('w:r')}"), texts, strict=True):
            run.text = fit_for_xml(text)


def _rules(tag: str, points: dict[str, float]) -> Any:
    """Borders, with the thickness of each side that has one."""
    borders = OxmlElement(tag)
    for side, thickness in points.items():
        line = {"val": "single", "sz": f"{8 * thickness:.0f}", "space": "0", "color": "000000"}
        borders.append(OxmlElement(f"w:{side}", {qn(f"w:{name}"): value for name, value in line.items()}))
    return borders
