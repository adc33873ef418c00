"""A report as one HTML page that loads nothing."""

import base64
from collections.abc import Iterable
from html import escape

import pandas as pd

from attribrisk_py.estimates.summary import printable
from attribrisk_py.reports.content import Picture, Report
from attribrisk_py.reports.formatting import rows_of, unbroken

# The browser is told to fetch nothing and to run no script.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.1rem; margin: 1.8rem 0 .5rem; break-after: avoid; }
.headline { font-size: 1.25rem; }
.warnings, .notes { border: 1px solid #8a8a8a; border-left-width: 6px; padding: .1rem 1rem; margin: 1rem 0; }
.warnings { border-color: #b3261e; background: #fdf3f2; } .warnings h2, .notes h2 { margin-top: .6rem; }
.wide { overflow-x: auto; } table { border-collapse: collapse; font-size: .92rem; }
th, td { padding: .25rem .6rem; text-align: left; vertical-align: top; }
.main { width: 100%; border-top: 2px solid; border-bottom: 2px solid; font-variant-numeric: tabular-nums; }
.main td, .main .figure { text-align: right; } .main td { white-space: nowrap; }
.main thead th { border-bottom: 1px solid; vertical-align: bottom; }
.main tbody th + th:last-of-type { font-weight: normal; }
.main .first { border-top: 1px solid #ccc; } .small, figcaption { font-size: .85rem; color: #444; }
.small { break-before: avoid; }
figure { margin: 1.5rem 0; } img { max-width: 100%; } tr, figure, li { break-inside: avoid; }
@page { margin: 18mm; }
@media print { html, body { font-size: 10pt; margin: 0; max-width: none; } .wide { overflow: visible; }
  .main { font-size: .85rem; } .main th, .main td { padding: .2rem .35rem; } }
"""


def render(report: Report) -> bytes:
    parts = [_table(title, table) + _figure(report.pictures.get(title)) for title, table in report.tables.items()]
    lines = [
        *_opening(report.title),
        _tag("h1", report.title),
        *(_tag("p", text, "headline" if len(report.headlines) == 1 else "") for text in report.headlines),
        *(_tag("p", text) for text in report.remarks),
        *_box("Warnings", report.warnings, "warnings"),
        *_box("Notes", report.notes, "notes"),
        *(line for part in parts for line in part),
        "<h2>Methods</h2>",
        _tags("p", report.paragraphs_of_methods),
        f"<h2>References</h2><ol>{_tags('li', report.references)}</ol>",
    ]
    for title, details in report.details.items():
        rows = [f"<tr>{_tag('th', label)}{_tag('td', text)}</tr>" for label, text in details.items()]
        lines += [f"{_tag('h2', title)}<table>", *rows, "</table>"]
    return "\n".join([*lines, "</body></html>\n"]).encode("utf-8", "backslashreplace")


def _opening(title: str) -> list[str]:
    """The lines up to the start of the body."""
    return [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{_STYLE}</style></head><body>",
    ]


def _box(title: str, items: list[str], css_class: str) -> list[str]:
    """A framed list, or nothing if there are no items."""
    if not items:
        return []
    return [f'<section class="{css_class}">{_tag("h2", title)}<ul>{_tags("li", items)}</ul></section>']


def _table(title: str, table: pd.DataFrame) -> list[str]:
    """A table of results and its footnotes."""
    header, *rows = rows_of(table)
    header = list(map(unbroken, header))
    labels = table.index.nlevels
    headings = _tags("th", header[:labels]) + "".join(_tag("th", text, "figure") for text in header[labels:])
    lines = [f'{_tag("h2", title)}<div class="wide"><table class="main">', f"<thead><tr>{headings}</tr></thead><tbody>"]
    for row in rows:
        css_class = "first" if any(row[: labels - 1]) else ""  # an exposure or a disease is named in its first row only
        lines.append(f'<tr class="{css_class}">{_tags("th", row[:labels])}{_tags("td", row[labels:])}</tr>')
    lines.append("</tbody></table></div>")
    lines.append(_tag("p", " ".join(table.attrs["notes"]), "small"))
    return lines


def _figure(picture: Picture | None) -> list[str]:
    if picture is None:
        return []
    png = base64.b64encode(picture.png).decode()
    image = f'<img src="data:image/png;base64,{png}" alt="{escape(printable(picture.caption))}">'
    return [f"<figure>{image}{_tag('figcaption', picture.caption)}</figure>"]


def _tag(name: str, text: str, css_class: str = "") -> str:
    """An element that holds plain text, which is escaped here."""
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{escape(printable(text), quote=False)}</{name}>"


def _tags(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, text) for text in texts)
