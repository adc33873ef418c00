"""Open a file, and unpack it if it is compressed."""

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
from attribrisk_py.files import detection
from attribrisk_py.files.failures import reading, within_memory
from attribrisk_py.files.request import Request
from attribrisk_py.progress import tracking

_OPENERS: dict[str, Callable[[Any], Any]] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_MOST_LAYERS = 3  # of compression
_FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.[^./]|__MACOSX)")  # among the members of an archive
_PIECE = 1 << 22  # bytes
_IN_MEMORY = 1 << 26  # more than this is unpacked to a temporary file


class Source(NamedTuple):
    file: IO[bytes]  # can be read again from its start
    kind: str  # the format, as `detection` names it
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
    return _innermost(file, folder, request, stack)


def _innermost(file: IO[bytes], folder: Any, request: Request, stack: ExitStack) -> tuple[Source, Request]:
    """Take off each layer of compression, up to a limit on the layers and on the bytes that they expand to."""
    size = file.seek(0, os.SEEK_END)
    most_bytes = max(limits.EXPANDED_BYTES, limits.EXPANSION * size)
    for _ in range(_MOST_LAYERS + 1):
        name = request.name
        kind = detection.kind_of(file, name)
        if kind in _OPENERS:
            with reading(name, f"a .{kind} file"):
                file = _unpack(_OPENERS[kind](file), name, most_bytes, stack)
            request = request._replace(name=re.sub(rf"(?i)\.{kind}$", "", name))
        elif kind == "zip":
            with reading(name, "an Excel workbook or a zip archive"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                _check_size(sum(member.file_size for member in archive.infolist()), name, most_bytes)
                if detection.is_workbook(archive.namelist()):
                    file.seek(0)
                    return Source(file, "workbook", folder, size), request
                member, request = _pick_member(archive.namelist(), request)
                file = _unpack(archive.open(member), name, most_bytes, stack)
                folder = zipfile.Path(archive, member).parent
        else:
            return Source(file, kind, folder, size), request
    raise AttribriskError(f"{name} is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _open(path: Any, stack: ExitStack) -> tuple[IO[bytes] | bytes | str, str, Any]:
    """The open file, or all the content of a stream; its name for messages; and its folder, if it has one."""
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


def _pick_member(names: Iterable[str], request: Request) -> tuple[str, Request]:
    """The member of a zip archive to read, and the request for that member.

    `sheet` can name a member. If there is one data file and `sheet` names no member, it names a sheet of that file.
    """
    files = [name for name in names if not _FOLDER_OR_HIDDEN.search(name)]
    if not files:
        raise AttribriskError(f"{request.name} is empty.")
    likely = detection.likely_data(files)
    if len(likely) == 1 and request.sheet not in files:
        return likely[0], request._replace(name=f"{request.name}/{likely[0]}")
    member = request.pick_sheet(files, likely, "file")
    return member, request._replace(name=f"{request.name}/{member}", sheet=None)


def _unpack(packed: IO[bytes], name: str, most_bytes: int, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    with packed, tracking("Unpacking") as step:
        while piece := packed.read(_PIECE):
            _check_size(file.tell() + len(piece), name, most_bytes)
            file.write(piece)
            step()
    return file


def _check_size(size: int, name: str, most_bytes: int) -> None:
    if size > most_bytes:
        raise AttribriskError(
            f"{name} expands to more than {most_bytes:,} bytes, the limit for compressed input of its size. If "
            "you trust it, unpack it or save it uncompressed, and read that."
        )
