"""Check the options, and hand the file to the reader of its format."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import IO, Any, Literal

import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.aliases import FilePath
from attribrisk_py.columns import variable_labels
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.files.formats import arrow, r_frames, readstat, text, workbook
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import open_source
from attribrisk_py.files.values import named_dates
from attribrisk_py.progress import showing_progress

# By the format's name in `detection`.
_READERS = {
    "text": text.read,
    "workbook": workbook.read,
    "dta": readstat.read,
    "sav": readstat.read,
    "por": readstat.read,
    "xpt": readstat.read,
    "sas7bdat": readstat.read,
    "parquet": arrow.read,
    "feather": arrow.read,
    "r": r_frames.read,
}
_FORMATS_WITH_SHEETS = ("workbook", "r")


def read_table(
    path: FilePath | IO[bytes] | IO[str],
    *,
    columns: str | Iterable[str] | Callable[[str], bool] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    na_values: str | float | Iterable[str | float] = (),
    dates: str | Iterable[str] | Mapping[str, str | None] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, OpenDocument, Stata, SPSS, SAS, Parquet, Feather or R data file as people save it.

    The format, the separator, the decimal mark and the header are worked out from the file. A title above the data is
    skipped, and totals or footnotes below them are left out with a warning. The options settle what a file leaves
    ambiguous. Every format but delimited text needs the extra named ``files``.

    Parameters
    ----------
    path
        The name of a file, an open file, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zip.
    columns
        The names of the columns to read, in the order wanted, or a function that says of each name whether to read it.
        By default all are read.
    sheet
        A sheet's name or number (from 1), a data frame's name in an R data file, or a file's name in a zip archive.
        It is needed only if several of them hold data.
    encoding
        The encoding of the text, such as "cp1250" or "shift-jis". By default a text file is read as Unicode, and
        failing that as Windows-1252 with a warning.
    sep
        The character between the cells of a text file. " " stands for any run of spaces, and "tab" for a tab.
    decimal
        The decimal mark.
    header_row
        The line or row that holds the column names, counted from 1.
    na_values
        More marks for a missing value, such as -99. An empty cell, NA, N/A, NaN, #N/A and "." are always missing.
    dates
        Columns of text to read as dates: their names, or a mapping from name to a format such as "%d/%m/%Y", or one
        format for every column that fits it. Without a format, the cells must show whether the day comes first.
    progress
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or notebook.

    Returns
    -------
    pandas.DataFrame
        The data. Value labels become Categoricals in their coded order, and dates become datetimes. The variable
        labels of a Stata, SPSS, SAS or R file are in ``attrs["labels"]``, where tables, plots and reports find them.

    Raises
    ------
    AttribriskError
        If the file cannot be read, or could be read in two ways. The message names the option that settles it.

    Examples
    --------
    This file has a title, semicolons, decimal commas, and -99 for a missing value.

    >>> import attribrisk_py as ar
    >>> import io
    >>> file = io.StringIO('''Stroke study, 2020
    ... case;smoke;bmi
    ... 1;Current;27,5
    ... 0;Never;-99
    ... 0;Former;22,1
    ... ''')
    >>> ar.read_table(file, na_values=-99)
       case    smoke   bmi
    0     1  Current  27.5
    1     0    Never   NaN
    2     0   Former  22.1
    """
    if decimal not in (None, ".", ","):
        raise AttribriskError(f"decimal must be '.' or ',', not {show(decimal)}.")
    if header_row is not None:
        header_row = arguments.whole_number("header_row", header_row, 1)
    wanted = columns if columns is None or callable(columns) else list(dict.fromkeys(_texts(columns)))
    request = Request(
        columns=wanted,
        sheet=sheet,
        encoding=encoding,
        sep=sep,
        decimal=decimal,
        header_row=header_row,
        missing=_missing_marks(na_values),
    )
    with showing_progress(progress), ExitStack() as stack:
        source, request = open_source(path, request, stack)
        if request.sheet is not None and source.kind not in _FORMATS_WITH_SHEETS:
            raise AttribriskError(f"{request.name} has no sheets. Leave out sheet.")
        series = _READERS[source.kind](source, request)
    data = _as_frame(series, request)
    if dates is not None:
        data = named_dates.convert(data, dates, request.name)
    labels = {str(column.name): column.attrs.get("label", "").strip() for column in series}
    return variable_labels.attach(data, {name: label for name, label in labels.items() if label})


def _missing_marks(na_values: Any) -> frozenset[str]:
    marks = {mark.strip() for mark in _texts(na_values)}
    shortened = {show(float(mark)) for mark in marks if re.fullmatch(r"-?\d+\.\d?0", mark)}  # 99.0 also stands for 99
    return frozenset(marks | shortened)


def _as_frame(series: list[pd.Series], request: Request) -> pd.DataFrame:
    """Join the columns that were read, in the order in which the caller named them."""
    if not series:
        raise AttribriskError(f"{request.name} has no rows of data that can be read.")
    if series[0].empty:
        raise AttribriskError(f"{request.name} has no rows of data.")
    wanted = request.columns
    if isinstance(wanted, list):
        series.sort(key=lambda column: wanted.index(column.name))
    data = pd.concat(series, axis=1)
    data.attrs = {}  # those of a single column would be kept
    return data


def _texts(values: Any) -> list[str]:
    """One value or several, as a list of texts."""
    if not pd.api.types.is_list_like(values):
        values = [values]
    return [str(value) for value in values]
