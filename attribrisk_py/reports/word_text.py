"""Text in a Word document."""

import re
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt

from attribrisk_py.estimates.summary import printable

_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
# Word chooses among these by each character's script. Where one is not installed, it finds another with that script.
_FONTS = {"ascii": "Calibri", "hAnsi": "Calibri", "eastAsia": "Microsoft YaHei", "cs": "Arial"}


def set_fonts(style: Any) -> None:
    fonts = style.element.get_or_add_rPr().get_or_add_rFonts()
    fonts.attrib.clear()  # the theme's fonts would prevail
    for script, name in _FONTS.items():
        fonts.set(qn(f"w:{script}"), name)


def write(paragraph: Any, text: str, size: float | None = None, bold: bool = False) -> Any:
    run = paragraph.add_run(fit_for_xml(text))
    run.bold = bold
    if size is not None:
        set_size(run.font, size)
    return run


def set_size(font: Any, size: float) -> None:
    font.size = Pt(size)
    # Scripts such as Thai and Arabic have a size of their own.
    font.element.rPr.find(qn("w:sz")).addnext(OxmlElement("w:szCs", {qn("w:val"): f"{2 * size:.0f}"}))


def fit_for_xml(text: str) -> str:
    """The text without the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", printable(text))
