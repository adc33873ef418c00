"""Stata, SPSS and SAS."""

import codecs
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.columns.dtypes import widened
from attribrisk_py.errors import AttribriskError, listing, show, warn
from attribrisk_py.files import sizes
from attribrisk_py.files.failures import reading, require, unknown_encoding
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import dates, from_text, stored
from attribrisk_py.progress import tracking

_DAY = dates.DAY
_BYTES_A_VALUE = 32  # of memory, while it is read


class _DateFormat(NamedTuple):
    """A family of display formats. In these files, its display format is all that marks a column as dates."""

    names: str  # a regular expression
    seconds_per_unit: float
    shows: str  # "date", "datetime", "time" (which may exceed a day) or "clock" (the time of day)


# The first that matches applies.
_STATA = [
    _DateFormat(r"%-?t[cC]([hH]{2}|MM|SS|[aApP][mM]|\.s+|[:_.])+", 1e-3, "clock"),
    _DateFormat("%-?t[cC].*", 1e-3, "datetime"),
    _DateFormat("%-?t?d.*", _DAY, "date"),
]
_SPSS = [
    _DateFormat("[AEJS]?DATE|QYR|MOYR|WKYR", 1, "date"),
    _DateFormat("DATETIME|YMDHMS", 1, "datetime"),
    _DateFormat("[DM]?TIME", 1, "time"),
]
_SAS = [
    _DateFormat("DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601D[NTXZ]|DT(DATE|MONYY|WKDATX)|NLDATM.*|EURDFDT", 1, "datetime"),
    _DateFormat("DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]", _DAY, "date"),
    _DateFormat("JULIAN|(E|B|IS)8601DA|NLDATE.*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO", _DAY, "date"),
    _DateFormat("TIME|HHMM|MMSS|(E|B|IS)8601TM", 1, "time"),
    _DateFormat("TOD|TIMEAMPM", 1, "clock"),
]


class _FileFormat(NamedTuple):
    reader: str  # pyreadstat's function
    origin: str  # of dates
    date_formats: list[_DateFormat]


_FORMATS = {
    "dta": _FileFormat("read_dta", "1960-01-01", _STATA),
    "sav": _FileFormat("read_sav", "1582-10-14", _SPSS),
    "por": _FileFormat("read_por", "1582-10-14", _SPSS),
    "xpt": _FileFormat("read_xport", "1960-01-01", _SAS),
    "sas7bdat": _FileFormat("read_sas7bdat", "1960-01-01", _SAS),
}
# SAS's other built-in display formats. Any name but these stands for value labels in a catalogue.
_BUILT_IN = re.compile(
    r"\$?(|[DEFZ]|BEST[DX]?|CHAR|(COMMA|DOLLAR|EURO)X?|NUMX|PERCENTN?|NEGPAREN|PVALUE|ODDSR|FRACT|FLOAT|ROMAN|SSN|YEN"
    r"|WORD[FS]|HEX|OCTAL|BINARY|ASCII|EBCDIC|UPCASE|QUOTE|VARYING|REVER[JS]|P?IBR?|PD|PK|RB|ZD|S370F.*|NL[A-Z]{3,}"
    r"|(DT)?YEAR|QTRR?|MONTH|MONNAME|WEEK(DAY|[UVW])|DOWNAME|(JUL)?DAY|HOUR|(E|B|IS|N)8601.*)"
)


def read(source: Source, request: Request) -> list[pd.Series]:
    pyreadstat = require("pyreadstat", "Stata, SPSS and SAS")
    file_format = _FORMATS[source.kind]
    options = {"encoding": _iconv_name(request.encoding)} if request.encoding and source.kind != "por" else {}
    with tempfile.TemporaryDirectory() as folder:
        path = _on_disk(source.file, folder)
        with reading(request.name, f"a .{source.kind} file"):
            frame, meta = _load(pyreadstat, path, source, request, options)
        display = {column: _display_format(meta, column, source.kind) for column in frame}
        dated = {column: found for column in frame if (found := _date_format(display[column], file_format))}
        if source.kind in ("xpt", "sas7bdat"):
            undated = {column: display[column] for column in frame if column not in dated}
            value_labels = _sas_labels(undated, source, request.name, folder, options)
        else:
            value_labels = meta.variable_value_labels

    series = []
    with tracking("Reading", frame.shape[1]) as step:
        for column, values in frame.items():
            name, stored_type = from_text.tidy(str(column)), meta.readstat_variable_types[column]
            if column in dated and stored_type != "string":
                values = _as_dates(stored.column(name, values, request.missing), file_format.origin, dated[column])
            elif stored_type == "float":  # Stata's default, in single precision
                values = widened(values.to_numpy(dtype=float))
            series.append(stored.column(name, values, request.missing, value_labels.get(column)))
            series[-1].attrs["label"] = meta.column_names_to_labels.get(column) or ""
            step()
    return series


def _load(
    pyreadstat: Any, path: str, source: Source, request: Request, options: dict[str, str]
) -> tuple[pd.DataFrame, Any]:
    """The wanted columns as they are stored, and their metadata. The size is checked first."""
    load = getattr(pyreadstat, _FORMATS[source.kind].reader)
    try:
        _, stated = load(path, metadataonly=True, **options)
    except pyreadstat.ReadstatError as error:
        if "encoding" in options and "character set" in str(error):
            raise unknown_encoding(request.encoding) from None
        raise
    columns = stated.column_names
    wanted = [columns[j] for j in request.pick_columns([from_text.tidy(str(column)) for column in columns])]
    most_rows = _most_rows(stated, wanted, source.size)
    stated_rows = stated.number_rows or 0  # not every file states its rows
    _check_rows(stated_rows, most_rows, request.name)
    frame, meta = load(
        path,
        usecols=wanted if len(wanted) < len(columns) else None,
        row_limit=0 if stated_rows > 0 else most_rows + 1,  # 0 is no limit
        disable_datetime_conversion=True,
        **options,
    )
    _check_rows(len(frame), most_rows, request.name)
    return frame, meta


def _most_rows(stated: Any, wanted: list[str], file_size: int) -> int:
    """The limit on the rows of these columns, in which a long text counts as several values.

    A limit is needed because a .zsav file can be thousands of times smaller than its data.
    """
    values = sum(1 + (stated.variable_storage_width.get(name) or 0) // _BYTES_A_VALUE for name in wanted)
    most_values = max(limits.READSTAT_VALUES, limits.EXPANSION * file_size // 8)
    return min(most_values // values, 2**31 - 2)  # ReadStat counts rows in 32 bits


def _check_rows(count: int, most: int, name: str) -> None:
    if count > most:
        raise AttribriskError(
            f"{name} expands to {count:,} rows or more, and with these columns the limit for a file of its size is "
            f"{most:,}. {sizes.FEWER}."
        )


def _display_format(meta: Any, column: str, kind: str) -> str:
    """A column's display format, or "". Those of SPSS and SAS come in capitals and without their widths."""
    name = meta.original_variable_types.get(column) or ""
    return name if kind == "dta" else re.sub(r"^NULL$|[\d.]*$", "", name.upper())


def _date_format(display_format: str, file_format: _FileFormat) -> _DateFormat | None:
    for date_format in file_format.date_formats:
        if re.fullmatch(date_format.names, display_format):
            return date_format
    return None


def _as_dates(values: pd.Series, origin: str, date_format: _DateFormat) -> Any:
    """Stored numbers as the dates or the times that their display format shows."""
    numbers = values.to_numpy(dtype=float)
    day = _DAY / date_format.seconds_per_unit
    with np.errstate(invalid="ignore"):
        if date_format.shows == "date":
            numbers = numbers // day * day
        elif date_format.shows == "clock":
            numbers = numbers % day
    if date_format.shows in ("time", "clock"):
        return dates.times_of_day(numbers * date_format.seconds_per_unit)
    return dates.from_numbers(numbers, date_format.seconds_per_unit, origin, str(values.name))


def _iconv_name(encoding: str) -> str:
    """ReadStat knows encodings by iconv's names. One that Python does not know may be such a name already."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    others = {"mac-roman": "macintosh", "mac-latin2": "mac-centraleurope", "utf-8-sig": "utf-8", "shift_jis": "cp932"}
    return others.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-")


def _on_disk(file: Any, folder: str) -> str:
    """The path of the file, or of a copy in `folder`. ReadStat takes a path, and on Windows only one in ASCII."""
    if isinstance(file, io.BufferedReader) and str(file.name).isascii():
        return str(file.name)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as copy:
        shutil.copyfileobj(file, copy)
    return copy.name


def _sas_labels(
    display: dict[str, str], source: Source, name: str, temporary_folder: str, options: dict[str, str]
) -> dict[str, Any]:
    """The value labels of each column, from the name of its `display` format.

    SAS keeps value labels in a catalogue beside the data, and the data only name their formats.
    """
    own_catalogue = f"{Path(name).stem}.sas7bcat"
    catalogues = _catalogues(source.folder, own_catalogue) if any(display.values()) else []
    labels_of_format: dict[str, Any] = {}
    reason = ""
    for file in catalogues:
        try:
            labels_of_format |= _read_catalogue(file, temporary_folder, options)
        except AttribriskError as error:
            reason = f" {error}"
    lost = {
        column: format_name
        for column, format_name in display.items()
        if format_name not in labels_of_format and not _BUILT_IN.fullmatch(format_name)
    }
    if lost:
        warn(
            f"{name} names formats ({listing(dict.fromkeys(lost.values()), 5)}) for which no catalogue was found, so "
            f"{listing(list(lost), 5)} keep their codes and have no labels. Put the catalogue beside it, as "
            f"{show(own_catalogue)} or 'formats.sas7bcat'. If a column is a factor, use factor().{reason}"
        )
    return {column: labels_of_format.get(format_name) for column, format_name in display.items()}


def _catalogues(folder: Any, own_catalogue: str) -> list[Any]:
    """The catalogues in the data's folder. The file's own comes last, so that its labels prevail."""
    if not folder:
        return []
    try:
        files = sorted(folder.iterdir(), key=str)
    except OSError:  # a folder that may not be listed
        return []
    return [file for name in ("formats.sas7bcat", own_catalogue.lower()) for file in files if file.name.lower() == name]


def _read_catalogue(file: Any, temporary_folder: str, options: dict[str, str]) -> dict[str, Any]:
    with reading(file.name, "a catalogue"), file.open("rb") as stream:
        _, meta = require("pyreadstat", "SAS").read_sas7bcat(_on_disk(stream, temporary_folder), **options)
    return {format_name.upper().rstrip("."): labels for format_name, labels in meta.value_labels.items()}
