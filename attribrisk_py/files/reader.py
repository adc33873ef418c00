"""Find out what kind of file this is, and hand it to its reader."""

import gzip
import os
import sys
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.errors import AttribriskError, did_you_mean, show
from attribrisk_py.files import binary, grid, text
from attribrisk_py.files.cells import Conventions

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xpt",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_BY_SUFFIX = {"dta", "por", "rds", "rda", "rdata", "parquet", "sav", "zsav", "sas7bdat", "xpt"}


def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    na_values: str | Iterable[Any] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, SPSS, SAS, Parquet or R data file as people save it.

    Value labels become Categoricals in their coded order. The options settle what a file leaves ambiguous.

    Parameters
    ----------
    path
        A file, an open file, or "-" for standard input.
    sheet
        An Excel sheet's name or number (from 1), or a data frame's name in an R data file.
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
    """
    if decimal not in (None, ".", ","):
        raise AttribriskError(f"decimal must be '.' or ',', not {show(decimal)}.")
    if header_row is not None:
        header_row = arguments.whole_number("header_row", header_row, 1)
    marks = na_values if pd.api.types.is_list_like(na_values) else [na_values]
    conventions = Conventions(decimal, frozenset(str(mark).strip() for mark in marks))
    content, name = _load(path)
    kind = "text" if isinstance(content, str) else _kind(content, name)
    if sheet is not None and kind not in ("xlsx", "xls", "rda", "rdata"):
        raise AttribriskError(f"{name} has no sheets. Leave out sheet.")
    if isinstance(content, str) or kind == "text":
        rows, sep = text.read_rows(content, name, encoding, sep)
        frame = grid.to_frame(rows, name, header_row, conventions._replace(comma_is_likely=sep == ";"), "line")
    elif kind in ("xlsx", "xls"):
        frame = grid.to_frame(binary.excel_rows(content, name, kind, sheet), name, header_row, conventions, "row")
    else:
        frame = binary.read_frame(content, name, kind, sheet, encoding, conventions)
    if frame.empty:
        raise AttribriskError(f"{name} has no rows of data.")
    return frame


def _load(path: Any) -> tuple[bytes | str, str]:
    if isinstance(path, str) and path == "-":
        return getattr(sys.stdin, "buffer", sys.stdin).read(), "standard input"
    if hasattr(path, "read"):
        return path.read(), str(getattr(path, "name", "the file"))
    if not isinstance(path, str | os.PathLike):
        raise AttribriskError(f"read_table takes a file's path, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        content = file.read_bytes()
        if file.suffix.lower() == ".gz":
            return gzip.decompress(content), str(file.with_suffix(""))
    except FileNotFoundError:
        near = did_you_mean(file.name, (each.name for each in file.parent.glob("*")))
        raise AttribriskError(f"There is no file {show(str(path))}.{near or ' Check the path.'}") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise AttribriskError(f"{file} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return content, str(file)


def _kind(content: bytes, name: str) -> str:
    """The first bytes know better than the name: many an .xls file is text."""
    suffix = Path(name).suffix.lower().removeprefix(".")
    by_content = (kind for signature, kind in _SIGNATURES.items() if content.startswith(signature))
    return next(by_content, suffix if suffix in _BY_SUFFIX else "text")
