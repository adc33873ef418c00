"""Tell a file's format from its first bytes, or else from its name."""

import re
from pathlib import Path
from typing import IO

# The first bytes of each format and of each kind of compression.
_SIGNATURES = {
    rb"\x1f\x8b": "gz",
    rb"BZh\d(1AY&SY|\x17rE8P)": "bz2",
    rb"\xfd7zXZ\x00": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\x00": "feather",
    rb"\$FL[23]": "sav",
    rb"<stata_dta>": "dta",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"(RDX[23]\n)?X\n\x00{3}": "r",
}
# The format of a file whose first bytes match none of those. With any other suffix it is taken for text.
_SUFFIXES = {
    "dta": "dta",
    "sav": "sav",
    "zsav": "sav",
    "por": "por",
    "sas7bdat": "sas7bdat",
    "xpt": "xpt",
    "parquet": "parquet",
    "feather": "feather",
    "rds": "r",
    "rda": "r",
    "rdata": "r",
}
_DATA_SUFFIXES = {*_SUFFIXES, "csv", "tsv", "xlsx", "xlsm", "xlsb", "xls", "ods", "arrow", "gz", "bz2", "xz"}
_TEXT_SUFFIXES = {"txt", "dat", "tab"}  # which may be data, or a read-me
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}


def kind_of(file: IO[bytes], name: str) -> str:
    """The format or the compression. The first bytes are trusted over the name, since many an .xls file is text."""
    file.seek(0)
    start = file.read(32)
    file.seek(0)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start):
            return kind
    return _SUFFIXES.get(_suffix(name), "text")


def is_workbook(members: list[str]) -> bool:
    """Whether a zip archive with these members is an Excel or OpenDocument workbook."""
    return not _PARTS_OF_A_WORKBOOK.isdisjoint(members)


def likely_data(names: list[str]) -> list[str]:
    """The files that most likely hold the data, and not a read-me or a codebook beside them."""
    for suffixes in (_DATA_SUFFIXES, _TEXT_SUFFIXES):
        if likely := [name for name in names if _suffix(name) in suffixes]:
            return likely
    return names


def _suffix(name: str) -> str:
    return Path(name).suffix.lower().removeprefix(".")
