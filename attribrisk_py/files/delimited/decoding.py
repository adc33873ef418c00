"""From the bytes of a text file, in any encoding and with any line end, to pieces of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from attribrisk_py.files.failures import GIVE_ENCODING, unknown_encoding

PIECE = 1 << 20  # characters; the arrays made from a piece stay in the processor's cache
_MARKS = {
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
    stated = _stated(file, given)
    if (start := _first_fault(file, stated or "utf-8")) is None:
        return Encoding(stated or "utf-8")
    line, extra = _count(file, start)
    if stated or _first_fault(file, "cp1252") is not None:
        fault = f"Line {line:,} of {name} is not {stated or 'UTF-8 or Windows-1252'} text. {GIVE_ENCODING}"
        return Encoding(stated or "utf-8", fault=fault)
    # UTF-8 before the first bad byte means that rows were pasted together, and one level would be read as two.
    if extra > 2:
        fault = f"{name} is UTF-8 until line {line:,}, and something else there. Save it again as UTF-8."
        return Encoding("utf-8", fault=fault)
    file.seek(max(start - 12, 0))
    sample = file.read(min(start, 12) + 12).decode("cp1252").strip()
    doubt = f"{name} is not UTF-8 and was read as Windows-1252, giving {sample!r} on line {line:,}. Wrong?"
    return Encoding("cp1252", doubt=f"{doubt} {GIVE_ENCODING}")


def pieces(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Whole lines that end in a line feed. Several of these iterators can be under way on one file."""
    decoder, position, rest = codecs.getincrementaldecoder(encoding)("replace"), 0, ""
    while True:
        file.seek(position)
        content = file.read(max(PIECE, len(rest)))
        position, final = file.tell(), not file.read(1)
        text = rest + decoder.decode(content, final)
        # Carriage returns at the very end may belong to a line feed that is still to come.
        cut = len(text) if final else (text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1)
        text, rest = text[:cut].replace("\ufeff", ""), text[cut:]
        if final and not (text := text.rstrip("\x1a\x00")).endswith("\n"):
            text += "\n"
        if "\r" in text and "\r" in (text := text.replace("\r\n", "\n")):
            text = re.sub(r"\r+\n|\r", "\n", text)
        if text:
            yield text.encode()
        if final:
            return


def _stated(file: IO[bytes], given: str | None) -> str | None:
    """The encoding that the caller gives, or that a byte-order mark or the zeros of UTF-16 show."""
    file.seek(0)
    start = file.read(4000)
    marked = next((found for mark, found in _MARKS.items() if start.startswith(mark)), None)
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except LookupError:
            raise unknown_encoding(given) from None
        codec = codecs.lookup(given).name
        return f"{codec}-le" if codec in ("utf-16", "utf-32") and not marked else given
    even, odd = start[::2].count(0), start[1::2].count(0)
    if not marked and max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return marked


def _first_fault(file: IO[bytes], encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    file.seek(0)
    try:
        while content := file.read(PIECE):
            decoder.decode(content)
        decoder.decode(b"", True)
    except UnicodeError as error:
        return file.tell() - len(getattr(error, "object", b"")) + getattr(error, "start", 0)
    return None


def _count(file: IO[bytes], stop: int) -> tuple[int, int]:
    """The line of a byte, and how many bytes before it continue a character of UTF-8."""
    line, extra = 1, 0
    file.seek(0)
    while content := file.read(min(PIECE, stop - file.tell())):
        line += content.count(b"\n")
        extra += len(content) - len(content.translate(None, bytes(range(0x80, 0xC0))))
    return line, extra
