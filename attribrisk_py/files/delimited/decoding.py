"""From the bytes of a text file, in any encoding and with any line end, to pieces of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from attribrisk_py.files.failures import GIVE_ENCODING, unknown_encoding

PIECE = 1 << 20  # characters; the arrays made from a piece stay in the processor's cache
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Encoding(NamedTuple):
    name: str
    doubt: str = ""  # a warning, if the cells that are read go beyond ASCII
    fault: str = ""  # a refusal, if they hold bytes that could not be decoded


def find_encoding(file: IO[bytes], name: str, given: str | None) -> Encoding:
    """The encoding that is given or that the file shows. Otherwise UTF-8 if the file is valid so, or Windows-1252."""
    stated = _stated(file, given)
    start = _first_fault(file, stated or "utf-8")
    if start is None:
        return Encoding(stated or "utf-8")
    line, continuation_bytes = _count_up_to(file, start)
    if stated or _first_fault(file, "cp1252") is not None:
        fault = f"Line {line:,} of {name} is not {stated or 'UTF-8 or Windows-1252'} text. {GIVE_ENCODING}"
        return Encoding(stated or "utf-8", fault=fault)
    # UTF-8 before the first bad byte means that rows were pasted together, and one level would be read as two.
    if continuation_bytes > 2:
        fault = f"{name} is UTF-8 until line {line:,}, and something else there. Save it again as UTF-8."
        return Encoding("utf-8", fault=fault)
    file.seek(max(start - 12, 0))
    sample = file.read(min(start, 12) + 12).decode("cp1252").strip()
    doubt = f"{name} is not UTF-8 and was read as Windows-1252, giving {sample!r} on line {line:,}. Wrong?"
    return Encoding("cp1252", doubt=f"{doubt} {GIVE_ENCODING}")


def pieces(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield the text as UTF-8, in pieces of whole lines that end in a line feed.

    Each iterator keeps its own position, so several can be under way on one file.
    """
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    position, rest, is_last = 0, "", False
    while not is_last:
        file.seek(position)
        content = file.read(max(PIECE, len(rest)))
        position = file.tell()
        is_last = not file.read(1)
        text = rest + decoder.decode(content, is_last)
        cut = len(text) if is_last else _end_of_whole_lines(text)
        text, rest = text[:cut].replace("\ufeff", ""), text[cut:]
        if is_last:
            text = text.rstrip("\x1a\x00")  # DOS's end-of-file mark, and padding
            if not text.endswith("\n"):
                text += "\n"
        if "\r" in text:
            text = text.replace("\r\n", "\n")  # the usual case, and much quicker than the next
        if "\r" in text:
            text = re.sub(r"\r+\n|\r", "\n", text)
        if text:
            yield text.encode()


def _end_of_whole_lines(text: str) -> int:
    last_line_end = text.rfind("\n")
    if last_line_end < 0:
        # Carriage returns at the very end may belong to a line feed that is still to come.
        last_line_end = text.rstrip("\r").rfind("\r")
    return last_line_end + 1


def _stated(file: IO[bytes], given: str | None) -> str | None:
    """The encoding that the caller gives, or that a byte-order mark or the zeros of UTF-16 show."""
    file.seek(0)
    start = file.read(4000)
    marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if not given:
        return marked or _unmarked_utf16(start)
    try:
        io.TextIOWrapper(io.BytesIO(), given)  # unlike codecs.lookup, this refuses codecs that are not for text
    except LookupError:
        raise unknown_encoding(given) from None
    codec = codecs.lookup(given).name
    return f"{codec}-le" if codec in ("utf-16", "utf-32") and not marked else given


def _unmarked_utf16(start: bytes) -> str | None:
    """In UTF-16, every other byte of Latin text is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_fault(file: IO[bytes], encoding: str) -> int | None:
    """The position of the first byte that is not valid in this encoding, or None if all are."""
    decoder = codecs.getincrementaldecoder(encoding)()
    file.seek(0)
    try:
        while content := file.read(PIECE):
            decoder.decode(content)
        decoder.decode(b"", True)
    except UnicodeError as error:
        return file.tell() - len(getattr(error, "object", b"")) + getattr(error, "start", 0)
    return None


def _count_up_to(file: IO[bytes], stop: int) -> tuple[int, int]:
    """The line of the byte at `stop`, and how many bytes before it continue a character of UTF-8."""
    line, continuation_bytes = 1, 0
    file.seek(0)
    while content := file.read(min(PIECE, stop - file.tell())):
        line += content.count(b"\n")
        continuation_bytes += len(content) - len(content.translate(None, bytes(range(0x80, 0xC0))))
    return line, continuation_bytes
