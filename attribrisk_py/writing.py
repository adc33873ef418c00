"""A file is written whole or not at all, and never over the input."""

import contextlib
import os
import secrets
import stat
import sys
from pathlib import Path

from attribrisk_py.errors import AttribriskError


def writable(name: str, source: str | None) -> Path:
    path = Path(os.path.realpath(os.path.expanduser(name)))
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise AttribriskError(f"{name!r} cannot be written. Name a file in a folder that exists and can be written to.")
    if os.path.exists(name) and not os.path.isfile(name):
        raise AttribriskError(f"{name!r} is not an ordinary file. Choose another name.")
    with contextlib.suppress(OSError):  # one of the two does not exist
        given = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(os.path.expanduser(source or ""))
        if os.path.samestat(given, path.stat()):
            raise AttribriskError(f"{name!r} is the input file, and would be overwritten. Choose another name.")
    return path


def write(path: Path, content: bytes) -> None:
    partial = path.with_name(f".attribrisk-{secrets.token_hex(6)}.part")
    try:
        replaced = path.stat() if path.exists() else None
        # Whoever opens a file can go on reading it after a chmod, so until it is whole it is its owner's alone.
        mode = 0o666 if replaced is None else replaced.st_mode & 0o600
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if replaced is not None:
            _give_access(partial, replaced)
        partial.replace(path)
    except OSError as error:
        raise AttribriskError(f"{path} could not be written ({error.strerror}), and is as it was.") from None
    finally:
        partial.unlink(missing_ok=True)


def _give_access(partial: Path, replaced: os.stat_result) -> None:
    """The old file's group and mode. A group that cannot be kept passes its rights to no other."""
    mode = stat.S_IMODE(replaced.st_mode)
    if partial.stat().st_gid != replaced.st_gid:
        try:
            os.chown(partial, -1, replaced.st_gid)
        except OSError:
            rights_of_all = (mode & stat.S_IRWXO) << 3
            mode &= ~stat.S_IRWXG | rights_of_all
    partial.chmod(mode)
