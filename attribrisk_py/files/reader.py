"""Check the options, and hand the file to the reader of its format."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import IO, Any

import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.files.formats import arrow, r_frames, readstat, text, workbook
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import open_source
from attribrisk_py.files.values import named_dates
from attribrisk_py.progress import showing_progress

_READERS = {"text": text, "workbook": workbook, "r": r_frames, "parquet": arrow, "feather": arrow}


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | Iterable[str] | Callable[[str], bool] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    na_values: str | Iterable[Any] = (),
    dates: str | Iterable[str] | Mapping[str, str | None] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, OpenDocument, Stata, SPSS, SAS, Parquet, Feather or R data file as people save it.

    Value labels become Categoricals in their coded order, and dates become datetimes. The options settle what a file
    leaves ambiguous.

    Parameters
    ----------
    path
        A file, an open file, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zip.
    columns
        The names of the columns to read, or a function that says of each name whether to read it. By default all.
    sheet
        A sheet's name or number (from 1), a data frame's name in an R data file, or a file's name in a zip archive.
    encoding
        Such as "cp1250" or "shift-jis". By default Unicode, and failing that Windows-1252 with a warning.
    sep
        The character between cells; " " for any run of spaces.
    decimal
        "." or ",".
    header_row
        The line or row that holds the column names, counted from 1.
    na_values
        More marks for missing, beside an empty cell, NA, N/A, NaN, #N/A and ".".
    dates
        Columns of text to read as dates: their names, or a mapping from name to a format such as "%d/%m/%Y", or one
        format for every column that fits it. Without a format, the cells must show whether the day comes first.
    progress
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or notebook.
    """
    if decimal not in (None, ".", ","):
        raise AttribriskError(f"decimal must be '.' or ',', not {show(decimal)}.")
    if header_row is not None:
        header_row = arguments.whole_number("header_row", header_row, 1)
    wanted = columns if columns is None or callable(columns) else list(dict.fromkeys(_texts(columns)))
    marks = {mark.strip() for mark in _texts(na_values)}
    marks |= {show(float(mark)) for mark in marks if re.fullmatch(r"-?\d+\.\d?0", mark)}  # 99.0 also stands for 99
    request = Request("", wanted, sheet, encoding, sep, decimal, header_row, frozenset(marks))
    with showing_progress(progress), ExitStack() as stack:
        source, request = open_source(path, request, stack)
        if request.sheet is not None and source.kind not in ("workbook", "r"):
            raise AttribriskError(f"{request.name} has no sheets. Leave out sheet.")
        found = _READERS.get(source.kind, readstat).read(source, request)
    if not found or not len(found[0]):
        raise AttribriskError(f"{request.name} has no rows of data{'' if found else ' that can be read'}.")
    if isinstance(wanted, list):
        found.sort(key=lambda column: wanted.index(column.name))
    table = pd.concat(found, axis=1)
    return table if dates is None else named_dates.convert(table, dates, request.name)


def _texts(values: Any) -> list[str]:
    return [str(value) for value in (values if pd.api.types.is_list_like(values) else [values])]
