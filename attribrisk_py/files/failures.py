"""Say why another library could not read a file."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files.sizes import FEWER

GIVE_ENCODING = (
    "Give its encoding, such as encoding='cp1250', 'cp1251', 'mac-roman' or 'shift-jis' (--encoding on the command "
    "line)."
)


def require(module: str, formats: str) -> Any:
    """Import an optional library that these formats need, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise AttribriskError(
            f"Reading {formats} files needs {module.partition('.')[0]}, from the extra named files: "
            "pip install 'attribrisk_py[files]', or pip install '.[files]' in a checkout."
        ) from None


class UnclearLayout(AttribriskError):
    """The header or the separator is in doubt."""


def unknown_encoding(encoding: str | None) -> AttribriskError:
    return AttribriskError(f"encoding={show(encoding)} is not known. Try 'utf-8', 'cp1252' or 'cp1250'.")


def warn_left_out(column: str, name: str, reason: object) -> None:
    warn(f"Column {show(column)} of {name} cannot be read ({reason}), and was left out. Save it as numbers or text.")


@contextmanager
def within_memory(name: str) -> Iterator[None]:
    """Turn a lack of memory into a refusal that says how to read less."""
    try:
        yield
    except MemoryError:
        raise AttribriskError(f"There is not enough memory to read {name}. {FEWER}.") from None


@contextmanager
def reading(name: str, what: str) -> Iterator[None]:
    """Turn any failure of another library into a refusal that names the file. `what` is the format, in words.

    It catches BaseException because a library written in Rust panics, and a panic is not an Exception.
    """
    try:
        yield
    except (AttribriskError, Warning, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        if isinstance(error, UnicodeError) or re.search("convert string|character set", str(error)):
            raise AttribriskError(
                f"{name} holds text that is not in the expected encoding ({error}). {GIVE_ENCODING}"
            ) from None
        if "password" in str(error).lower():
            raise AttribriskError(f"{name} has a password. Save a copy without one.") from None
        raise AttribriskError(
            f"{name} could not be read as {what} ({type(error).__name__}: {error}). If the program that wrote it can "
            "open it, save it again, or as CSV. If not, it is damaged or incomplete."
        ) from None
