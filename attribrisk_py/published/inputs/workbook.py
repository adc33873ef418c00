"""Read the three input tables from files or from one workbook, and write a workbook to start from."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, listing, show, warn
from attribrisk_py.files import read_table
from attribrisk_py.files.formats.workbook import sheet_names
from attribrisk_py.files.values.from_text import na_as_a_label
from attribrisk_py.published.inputs import area_na
from attribrisk_py.published.inputs.input_table import InputTable, misspelt

_SHEETS = ("prevalence", "risks", "cases")
_TEMPLATE: dict[str, list[list[Any]]] = {
    "prevalence": [
        ["exposure", "level", "sex", "prevalence", "mean", "sd", "lower", "upper", "source"],
        ["smoking", "former", "F", 0.20, None, None, 0.18, 0.22, "made up"],
        ["smoking", "current", "F", 0.15, None, None, 0.13, 0.17, "made up"],
        ["smoking", "former", "M", 0.30, None, None, 0.27, 0.33, "made up"],
        ["smoking", "current", "M", 0.25, None, None, 0.22, 0.28, "made up"],
        ["sbp", None, "F", None, 126, 19, 125, 127, "made up"],
        ["sbp", None, "M", None, 131, 17, 130, 132, "made up"],
    ],
    "risks": [
        ["exposure", "level", "disease", "rr", "lower", "upper", "per", "threshold", "source"],
        ["smoking", "former", "lung cancer", 3.0, 2.4, 3.8, None, None, "made up"],
        ["smoking", "current", "lung cancer", 9.0, 7.2, 11.3, None, None, "made up"],
        ["smoking", "former", "stroke", 1.2, 1.1, 1.3, None, None, "made up"],
        ["smoking", "current", "stroke", 1.8, 1.5, 2.2, None, None, "made up"],
        ["sbp", None, "stroke", 1.3, 1.2, 1.4, 10, 115, "made up"],
    ],
    "cases": [
        ["disease", "sex", "cases", "source"],
        ["lung cancer", "F", 900, "made up"],
        ["lung cancer", "M", 1300, "made up"],
        ["stroke", "F", 2100, "made up"],
        ["stroke", "M", 1900, "made up"],
    ],
}


def read_tables(files: Sequence[str], options: dict[str, Any], needs_prevalence: bool = True) -> list[pd.DataFrame]:
    """The input tables, from a file each or from the sheets of one workbook, whose names may be in any letter case."""
    needed = _SHEETS[:2] if needs_prevalence else _SHEETS[1:2]
    is_workbook = len(files) == 1 and (needs_prevalence or find(["risks"], sheet_names(files[0]))[0] >= 0)
    sources = _sheets_to_read(files[0], needed) if is_workbook else [(file, None) for file in files]
    with na_as_a_label(area_na.names_places):  # no row of cases can be without its area
        cases = [read_table(file, sheet=sheet, **options) for file, sheet in sources[len(needed) :]]
    beside = cases[0] if cases else None
    return [*(read_beside(beside, file, sheet=sheet, **options) for file, sheet in sources[: len(needed)]), *cases]


def read_beside(cases: pd.DataFrame | None, file: str, **options: Any) -> pd.DataFrame:
    """Read a table in which "NA" is an area if it is one in `cases`. Otherwise it is a blank, as R writes one."""
    places = [] if cases is None else [labels for name, labels in cases.items() if area_na.names_places(name)]
    has_na = any(labels.isin([area_na.NA]).any() for labels in places)
    with na_as_a_label(lambda name: has_na and area_na.names_places(name)):
        return read_table(file, **options)


def read_standard(file: str, **options: Any) -> dict[Any, Any]:
    """A standard population, from a file with a column of ages and a column of weights."""
    frame = read_table(file, **options)
    if frame.shape[1] != 2 or frame.iloc[:, 0].duplicated().any():
        raise AttribriskError(f"{file} must have two columns: each age once, and then its weight.")
    return dict(zip(frame.iloc[:, 0], frame.iloc[:, 1], strict=True))


def _sheets_to_read(file: str, needed: Sequence[str]) -> list[tuple[str, str | None]]:
    sheets = _sheets(file)
    places = find([*needed, "cases"], sheets)
    if places[:-1].min() < 0:
        raise AttribriskError(
            f"{file} needs sheets named prevalence and risks, and it has {listing(sheets)}. Rename them; "
            "--template FILE writes a workbook to start from."
        )
    if places[-1] < 0:
        others = [name for i, name in enumerate(sheets) if i not in places]
        if any(misspelt(name, ["cases"]) or "cases" in _columns(file, name) for name in others):
            warn(f"{file} has no sheet named cases, so there is one stratum. Its others are {listing(others)}.")
    return [(file, sheets[i]) for i in places if i >= 0]


def levels(prevalence: pd.DataFrame) -> pd.DataFrame:
    """The levels that a target on the command line can name, as a column of text for each exposure."""
    with collect_notes(silent=True):
        table = InputTable("prevalence", prevalence)
    names = [as_text(level) for level in table.labels("level").values]
    return pd.DataFrame({as_text(name): names for name in table.labels("exposure").values}, dtype=object)


def write_template(name: str) -> None:
    path = Path(name).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise AttribriskError(f"The template is an Excel workbook. Give a name that ends in .xlsx, not {show(name)}.")
    try:
        from openpyxl import Workbook
    except ImportError:
        raise AttribriskError(
            "Writing a workbook needs openpyxl, from the extra named files: pip install 'attribrisk_py[files]'."
        ) from None
    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in _TEMPLATE.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet.freeze_panes = "A2"
        for cell in sheet[1]:
            sheet.column_dimensions[cell.column_letter].width = 14
    book.save(content)
    try:
        with path.open("xb") as file:  # never over a workbook that someone has filled in
            file.write(content.getvalue())
    except OSError as error:
        raise AttribriskError(f"{name} could not be written ({error.strerror}). Choose another name.") from None


def _sheets(file: str) -> list[str]:
    if not (names := sheet_names(file)):
        read_table(file)  # whose refusals name a missing extra or damage
        raise AttribriskError(
            f"{file} is not a workbook. Give one with the sheets prevalence, risks and cases, or a file for each."
        )
    return names


def _columns(file: str, sheet: str) -> list[str]:
    try:
        with collect_notes(silent=True):
            return [str(column).strip().casefold() for column in read_table(file, sheet=sheet).columns]
    except AttribriskError:  # a sheet of remarks
        return []
