"""Open a file, unpack it if it is compressed, and tell its format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, did_you_mean, show
from attribrisk_py.files.failures import reading, within_memory
from attribrisk_py.files.request import Request
from attribrisk_py.progress import tracking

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
_SUFFIXES = {each: each for each in ("dta", "por", "sav", "sas7bdat", "xpt", "parquet", "feather")}
_SUFFIXES |= {"zsav": "sav", "rds": "r", "rda": "r", "rdata": "r"}
_DATA_SUFFIXES = {*_SUFFIXES, "csv", "tsv", "xlsx", "xlsm", "xlsb", "xls", "ods", "arrow", "gz", "bz2", "xz"}
_OPENERS: dict[str, Callable[[Any], Any]] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_MOST_LAYERS = 3
_PIECE = 1 << 22  # bytes
_IN_MEMORY = 1 << 26  # more than this is unpacked to a temporary file


class Source(NamedTuple):
    file: IO[bytes]  # can be read again from its start
    kind: str
    folder: Any  # where the files beside it are, as a Path or a zipfile.Path; None for a stream
    size: int  # in bytes, as it came and before any unpacking


def open_source(path: Any, request: Request, stack: ExitStack) -> tuple[Source, Request]:
    """The innermost file, and the request with that file's name. `stack` closes what is opened."""
    content, name, folder = _open(path, stack)
    request = request._replace(name=name)
    stack.enter_context(within_memory(name))
    if isinstance(content, str):
        text = content.encode(errors="replace")
        return Source(io.BytesIO(text), "text", None, len(text)), request._replace(encoding="utf-8")
    file = io.BytesIO(content) if isinstance(content, bytes) else content
    size = file.seek(0, os.SEEK_END)
    most = max(limits.EXPANDED_BYTES, limits.EXPANSION * size)
    for _ in range(_MOST_LAYERS + 1):
        name, kind = request.name, _kind(file, request.name)
        if kind in _OPENERS:
            with reading(name, f"a .{kind} file"):
                file = _unpack(_OPENERS[kind](file), name, most, stack)
            request = request._replace(name=re.sub(rf"(?i)\.{kind}$", "", name))
        elif kind == "zip":
            with reading(name, "an Excel workbook or a zip archive"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                _check_size(sum(each.file_size for each in archive.infolist()), name, most)
                if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                    file.seek(0)
                    return Source(file, "workbook", folder, size), request
                member, request = _pick_member(archive.namelist(), request)
                file, folder = _unpack(archive.open(member), name, most, stack), zipfile.Path(archive, member).parent
        else:
            return Source(file, kind, folder, size), request
    raise AttribriskError(f"{name} is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _open(path: Any, stack: ExitStack) -> tuple[IO[bytes] | bytes | str, str, Any]:
    if isinstance(path, str) and path == "-":
        return getattr(sys.stdin, "buffer", sys.stdin).read(), "standard input", None
    if hasattr(path, "read"):
        content, name = path.read(), str(getattr(path, "name", "the file"))
        folder = Path(name).parent if os.path.isfile(name) else None
        return content if isinstance(content, str) else bytes(content), name, folder
    if not isinstance(path, str | os.PathLike):
        raise AttribriskError(f"read_table takes a file's path, not a {type(path).__name__}.")
    place = Path(path).expanduser()
    try:
        file = stack.enter_context(place.open("rb"))
        return file if file.seekable() else file.read(), str(place), place.parent
    except FileNotFoundError:
        near = did_you_mean(place.name, (each.name for each in place.parent.glob("*")))
        raise AttribriskError(f"There is no file {show(str(path))}.{near or ' Check the path.'}") from None
    except (OSError, ValueError) as error:
        raise AttribriskError(f"{place} cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _kind(file: IO[bytes], name: str) -> str:
    """The first bytes know better than the name: many an .xls file is text."""
    file.seek(0)
    start = file.read(32)
    file.seek(0)
    by_content = (kind for signature, kind in _SIGNATURES.items() if re.match(signature, start))
    return next(by_content, _SUFFIXES.get(_suffix(name), "text"))


def _suffix(name: str) -> str:
    return Path(name).suffix.lower().removeprefix(".")


def _pick_member(names: Iterable[str], request: Request) -> tuple[str, Request]:
    """A read-me or a codebook beside the data is no rival to it. With one data file, `sheet` is meant for that file."""
    files = [name for name in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", name)]
    if not files:
        raise AttribriskError(f"{request.name} is empty.")
    likely = (
        [name for name in files if _suffix(name) in _DATA_SUFFIXES]
        or [name for name in files if _suffix(name) in ("txt", "dat", "tab")]
        or files
    )
    if len(likely) == 1 and request.sheet not in files:
        return likely[0], request._replace(name=f"{request.name}/{likely[0]}")
    member = request.pick_table(files, likely, "file")
    return member, request._replace(name=f"{request.name}/{member}", sheet=None)


def _unpack(packed: IO[bytes], name: str, most: int, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    with packed, tracking("Unpacking") as step:
        while piece := packed.read(_PIECE):
            _check_size(file.tell() + len(piece), name, most)
            file.write(piece)
            step()
    return file


def _check_size(size: int, name: str, most: int) -> None:
    if size > most:
        raise AttribriskError(
            f"{name} expands to more than {most:,} bytes, the limit for compressed input of its size. If you trust "
            "it, unpack it or save it uncompressed, and read that."
        )
