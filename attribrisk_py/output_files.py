"""Write a file whole or not at all, and never over the input."""

import os
import secrets
import stat
import sys
from pathlib import Path

from attribrisk_py.errors import AttribriskError


def writable(name: str, source: str | None) -> Path:
    """The real path of `name`, once it is known that a file can be written there.

    `source` is the input file, which must not be overwritten. It is "-" for standard input, and None if there is none.
    """
    path = Path(os.path.realpath(os.path.expanduser(name)))
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):
        raise AttribriskError(f"{name!r} cannot be written. Name a file in a folder that exists and can be written to.")
    if os.path.exists(name) and not os.path.isfile(name):
        raise AttribriskError(f"{name!r} is not an ordinary file. Choose another name.")
    if source and _is_same_file(source, path):
        raise AttribriskError(f"{name!r} is the input file, and would be overwritten. Choose another name.")
    return path


def _is_same_file(source: str, path: Path) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(os.path.expanduser(source))
        return os.path.samestat(status, path.stat())
    except OSError:  # one of the two does not exist
        return False


def write(path: Path, content: bytes) -> None:
    """Write to a temporary file beside `path` and then rename it, so that a failure leaves any old file as it was."""
    partial = path.with_name(f".attribrisk-{secrets.token_hex(6)}.part")
    try:
        replaced = path.stat() if path.exists() else None
        # The file that is replaced may be private, and whoever has opened a file can still read it after a chmod.
        # So the new one starts with rights for its owner only.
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
    """Give the new file the group and the mode of the one that it replaces."""
    mode = stat.S_IMODE(replaced.st_mode)
    if partial.stat().st_gid != replaced.st_gid:
        try:
            os.chown(partial, -1, replaced.st_gid)
        except OSError:
            # The file stays in another group, which must get no more rights than everyone has.
            rights_of_all = (mode & stat.S_IRWXO) << 3
            mode &= ~stat.S_IRWXG | rights_of_all
    partial.chmod(mode)
