"""Stata, SPSS and SAS."""

import codecs
import io
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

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
_Rules = list[tuple[str, float, str]]
# A display format is all that marks a date: its pattern, the seconds in one unit, and what is shown.
_STATA: _Rules = [(r"%-?t[cC]([hH]{2}|MM|SS|[aApP][mM]|\.s+|[:_.])+", 1e-3, "clock"), ("%-?t[cC].*", 1e-3, "datetime")]
_STATA += [("%-?t?d.*", _DAY, "date")]
_SPSS: _Rules = [("[AEJS]?DATE|QYR|MOYR|WKYR", 1, "date"), ("DATETIME|YMDHMS", 1, "datetime"), ("[DM]?TIME", 1, "time")]
_SAS: _Rules = [
    ("DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601D[NTXZ]|DT(DATE|MONYY|WKDATX)|NLDATM.*|EURDFDT", 1, "datetime"),
    ("DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]", _DAY, "date"),
    ("JULIAN|(E|B|IS)8601DA|NLDATE.*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO", _DAY, "date"),
    ("TIME|HHMM|MMSS|(E|B|IS)8601TM", 1, "time"),
    ("TOD|TIMEAMPM", 1, "clock"),
]
_FORMATS = {  # pyreadstat's reader, the origin of dates, and their display formats
    "dta": ("read_dta", "1960-01-01", _STATA),
    "sav": ("read_sav", "1582-10-14", _SPSS),
    "por": ("read_por", "1582-10-14", _SPSS),
    "xpt": ("read_xport", "1960-01-01", _SAS),
    "sas7bdat": ("read_sas7bdat", "1960-01-01", _SAS),
}
# The other formats that come with SAS, and so stand for no labels.
_BUILT_IN = re.compile(
    r"\$?(|[DEFZ]|BEST[DX]?|CHAR|(COMMA|DOLLAR|EURO)X?|NUMX|PERCENTN?|NEGPAREN|PVALUE|ODDSR|FRACT|FLOAT|ROMAN|SSN|YEN"
    r"|WORD[FS]|HEX|OCTAL|BINARY|ASCII|EBCDIC|UPCASE|QUOTE|VARYING|REVER[JS]|P?IBR?|PD|PK|RB|ZD|S370F.*|NL[A-Z]{3,}"
    r"|(DT)?YEAR|QTRR?|MONTH|MONNAME|WEEK(DAY|[UVW])|DOWNAME|(JUL)?DAY|HOUR|(E|B|IS|N)8601.*)"
)


def read(source: Source, request: Request) -> list[pd.Series]:
    pyreadstat = require("pyreadstat", "Stata, SPSS and SAS")
    function, origin, date_formats = _FORMATS[source.kind]
    load = getattr(pyreadstat, function)
    options = {"encoding": _iconv_name(request.encoding)} if request.encoding and source.kind != "por" else {}
    with tempfile.TemporaryDirectory() as folder:
        path = _on_disk(source.file, folder)
        with reading(request.name, f"a .{source.kind} file"):
            try:
                stated = load(path, metadataonly=True, **options)[1]
            except pyreadstat.ReadstatError as error:
                raise (
                    unknown_encoding(request.encoding) if options and "character set" in str(error) else error
                ) from None
            labels = stated.column_names
            wanted = [labels[j] for j in request.pick_columns([from_text.tidy(str(label)) for label in labels])]
            usecols = wanted if len(wanted) < len(labels) else None
            most = _most_rows(stated, wanted, source.size)
            _check_rows(stated.number_rows or 0, most, request.name)
            cut = most + 1 if (stated.number_rows or 0) <= 0 else 0  # not every file states its rows
            frame, meta = load(path, usecols=usecols, row_limit=cut, disable_datetime_conversion=True, **options)
            _check_rows(len(frame), most, request.name)
        shown = {label: meta.original_variable_types.get(label) or "" for label in frame}
        if source.kind != "dta":  # without their widths
            shown = {label: re.sub(r"^NULL$|[\d.]*$", "", each.upper()) for label, each in shown.items()}
        timed = {label: rule for label in frame for rule in date_formats[::-1] if re.fullmatch(rule[0], shown[label])}
        value_labels = meta.variable_value_labels
        if date_formats is _SAS:
            named = {label: each for label, each in shown.items() if label not in timed}
            value_labels = _from_catalogues(named, source, request.name, folder, options)
    found = []
    with tracking("Reading", frame.shape[1]) as step:
        for label, values in frame.items():
            name, kind, texts = from_text.tidy(str(label)), meta.readstat_variable_types[label], value_labels.get(label)
            if label in timed and kind != "string":
                values = _as_dates(stored.column(name, values, request.missing), origin, *timed[label][1:])
            elif kind == "float":  # Stata's default, in single precision
                values = widened(values.to_numpy(dtype=float))
            found.append(stored.column(name, values, request.missing, texts))
            step()
    return found


def _most_rows(stated: Any, wanted: list[str], file_size: int) -> int:
    """A .zsav file can be thousands of times smaller than its table. A long text counts as several values."""
    values = sum(1 + (stated.variable_storage_width.get(label) or 0) // _BYTES_A_VALUE for label in wanted)
    return min(max(limits.READSTAT_VALUES, limits.EXPANSION * file_size // 8) // values, 2**31 - 2)


def _check_rows(count: int, most: int, name: str) -> None:
    if count > most:
        raise AttribriskError(
            f"{name} expands to {count:,} rows or more, and with these columns the limit for a file of its size is "
            f"{most:,}. {sizes.FEWER}."
        )


def _as_dates(values: pd.Series, origin: str, seconds: float, shown: str) -> Any:
    numbers, day = values.to_numpy(dtype=float), _DAY / seconds
    with np.errstate(invalid="ignore"):
        numbers = {"date": numbers // day * day, "clock": numbers % day}.get(shown, numbers)
    if shown in ("time", "clock"):
        return dates.times_of_day(numbers * seconds)
    return dates.from_numbers(numbers, seconds, origin, str(values.name))


def _iconv_name(encoding: str) -> str:
    """ReadStat knows encodings by iconv's names. One that Python does not know may be such a name already."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    others = {"mac-roman": "macintosh", "mac-latin2": "mac-centraleurope", "utf-8-sig": "utf-8", "shift_jis": "cp932"}
    return others.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-")


def _on_disk(file: Any, folder: str) -> str:
    """ReadStat takes a path, and on Windows only one in ASCII."""
    if isinstance(file, io.BufferedReader) and str(file.name).isascii():
        return str(file.name)
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as copy:
        shutil.copyfileobj(file, copy)
    return copy.name


def _from_catalogues(named: dict[str, str], source: Source, name: str, folder: str, options: dict[str, str]) -> Any:
    """SAS keeps value labels in a catalogue beside the data, and the data only name their formats."""
    own = f"{Path(name).stem}.sas7bcat"
    beside = []
    with suppress(OSError):  # a folder that may not be listed
        beside = sorted(source.folder.iterdir(), key=str) if source.folder and any(named.values()) else []
    formats, reason = dict[str, Any](), ""
    for file in (
        each for wanted in ("formats.sas7bcat", own.lower()) for each in beside if each.name.lower() == wanted
    ):
        try:
            with reading(file.name, "a catalogue"), file.open("rb") as stream:
                meta = require("pyreadstat", "SAS").read_sas7bcat(_on_disk(stream, folder), **options)[1]
            formats |= {label.upper().rstrip("."): texts for label, texts in meta.value_labels.items()}
        except AttribriskError as error:
            reason = f" {error}"
    if lost := [label for label, each in named.items() if each not in formats and not _BUILT_IN.fullmatch(each)]:
        warn(
            f"{name} names formats ({listing(dict.fromkeys(named[label] for label in lost), 5)}) for which no "
            f"catalogue was found, so {listing(lost, 5)} keep their codes and have no labels. Put the catalogue beside "
            f"it, as {show(own)} or 'formats.sas7bcat'. If a column is a factor, use factor().{reason}"
        )
    return {label: formats.get(each) for label, each in named.items()}
