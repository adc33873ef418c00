"""Cut delimited text into records and cells, a block at a time.

numpy finds where each cell ends, which is all that a sound record needs. Only the few records that look odd are split
in Python, and only a block whose quotes or spaces are irregular is written again, so that pandas cannot misread it.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.errors import AttribriskError
from attribrisk_py.files.delimited import separators
from attribrisk_py.files.delimited.fixed_width import Line
from attribrisk_py.files.layout.header import Row

_HEAD_LINES = 500
# The head of a wide file stops sooner: after this many lines, and then this many more bytes.
_ENOUGH_LINES, _MORE_BYTES = 60, 100_000
_SEP_LINE = re.compile(r'"?sep=(.)"?[^\w\n]*\n')  # Excel's own way to name the separator, on the first line
QUOTE, NEWLINE = b'"\n'


class Block(NamedTuple):
    """Whole records with regular quotes and separators, and where their cells lie."""

    data: bytes
    edges: Ints  # cell k starts at edges[k], and the separator or line end after it is at edges[k + 1] - 1
    cells: Ints  # record i has the cells from cells[i] up to cells[i + 1]
    lines: Ints  # record i has the lines from lines[i] up to lines[i + 1]

    def record(self, i: int) -> bytes:
        return self.data[self.edges[self.cells[i]] : self.edges[self.cells[i + 1]]]


class Records:
    """The records of a file. `pieces` gives its lines anew each time it is called."""

    def __init__(self, pieces: Callable[[], Iterator[bytes]], name: str, sep: str | None) -> None:
        self._pieces = pieces
        self._name = name
        first_line = next(_lines(pieces()), b"")
        sep_line = _SEP_LINE.match(first_line.decode())
        self._skip = len(first_line) - 1 if sep_line else 0  # its line end stays, so that the lines keep their numbers
        self._head = _head(_lines(self._text()))
        if _is_another_format(next(pieces(), b"")):
            raise AttribriskError(f"{name} is not a table in a format that can be read. Save it as CSV or .xlsx.")
        self._sep_in_file = separators.choose(sep, sep_line[1] if sep_line else None, self._head, name)
        self.sep = self._sep_in_file if self._sep_in_file.isascii() else "\t"  # in the blocks, where it is one byte

    def blocks(self) -> Iterator[Block]:
        line, rest = 1, b""
        for piece in self._text():
            data, rest = rest + piece, b""
            if 0 in data:
                line += data.count(b"\n", 0, data.index(0))
                raise AttribriskError(
                    f"Line {line:,} of {self._name} holds a NUL byte, a sign of damage. Export the file again."
                )
            if not self._is_regular(data):
                data, rest = self._rewrite(data, line)
            if data:
                block = _scan(data, ord(self.sep), line)
                yield block
                line = int(block.lines[-1])
        if rest:
            raise self._stray_quote(line, "unexpected end of data")

    def rows(self, words: Iterable[str] = ("",)) -> Iterator[Row]:
        """Every row that holds one of the words, in any letter case, and perhaps others."""
        # Accents and quotes can be written in several ways, so the search is for a word's longest plain part.
        parts = [max(re.findall("[a-z0-9]*", word.lower()), key=len).encode() for word in words]
        for block in self.blocks():
            lowered = block.data.lower()
            if any(part in lowered for part in parts):
                yield from (self.split(block.record(i), line) for i, line in enumerate(block.lines[:-1].tolist()))

    def unseparated_lines(self) -> dict[int, Line]:
        """The first lines by number, if only spaces stand between their cells. Such a file may have fixed widths."""
        if self._sep_in_file != " " and self._sep_in_file in self._head:
            return {}
        lines = (line.decode().rstrip("\n") for line in islice(_lines(self._text()), _HEAD_LINES))
        numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip() and line[0] != "#")
        texts = dict(islice(numbered, max(self._head.count("\n"), 1)))
        try:
            rows = separators.reader("\n".join(texts.values()), self._sep_in_file, strict=False)
            return {number: (text, cells) for (number, text), cells in zip(texts.items(), rows, strict=True)}
        except (csv.Error, ValueError):  # a quote that runs over lines
            return {}

    def split(self, record: bytes, line: int) -> Row:
        try:
            cells = next(csv.reader([record.decode()], delimiter=self.sep, skipinitialspace=self.sep != " "))
        except csv.Error as error:
            raise self._stray_quote(line, error) from None
        # A stray quote swallows whole lines, which then look like rows inside one cell.
        if record.count(b"\n") > 1 and any(_holds_rows(cell, self._sep_in_file, len(cells)) for cell in cells):
            raise self._stray_quote(line, "a quoted cell runs over what look like other rows")
        return line, cells

    def _text(self) -> Iterator[bytes]:
        """The pieces, without a first line that names the separator."""
        return (piece[self._skip :] if i == 0 else piece for i, piece in enumerate(self._pieces()))

    def _is_regular(self, data: bytes) -> bool:
        """Whether one byte separates the cells, and quotes stand only around whole cells or doubled within them."""
        if self.sep != self._sep_in_file:
            return False
        if self.sep == " " and _has_irregular_spaces(data):
            return False
        if QUOTE not in data:
            return True
        codes = np.frombuffer(data, np.uint8)
        quotes = np.flatnonzero(codes == QUOTE)
        if len(quotes) % 2:
            return False
        outside = codes[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]  # the bytes around each quoted stretch
        return bool(np.all((outside == ord(self.sep)) | (outside == NEWLINE) | (outside == QUOTE)))

    def _rewrite(self, data: bytes, line: int) -> tuple[bytes, bytes]:
        """The same lines with regular quotes and spaces, and the last record if a quote is still open in it."""
        reader = separators.reader(data.decode(), self._sep_in_file, self._head, strict=True)
        regular = io.StringIO()
        writer = csv.writer(regular, delimiter=self.sep, lineterminator="\n")
        done = 0  # lines
        try:
            for cells in reader:
                writer.writerow(cells)
                done = reader.line_num
        except csv.Error as error:
            if "end of data" not in str(error):
                raise self._stray_quote(line + done, error) from None
            return regular.getvalue().encode(), data.split(b"\n", done)[-1]
        return regular.getvalue().encode(), b""

    def _stray_quote(self, line: int, sign: object) -> AttribriskError:
        return AttribriskError(f"Line {line:,} of {self._name} has a stray or unclosed quote ({sign}). Correct it.")


def _scan(data: bytes, sep: int, line: int) -> Block:
    """Find the cells and records of regular text that starts at this line."""
    codes = np.frombuffer(data, np.uint8)
    is_newline = codes == NEWLINE
    is_end = (codes == sep) | is_newline
    if QUOTE in data:
        is_end &= ~np.logical_xor.accumulate(codes == QUOTE)  # not inside quotes
    edges = np.flatnonzero(np.concatenate([[True], is_end]))
    newlines = np.flatnonzero(is_newline)
    closing = np.flatnonzero(is_end[newlines])  # the line ends that also end a record
    cells = np.searchsorted(edges, newlines[closing] + 1)
    return Block(data, edges, np.concatenate([[0], cells]), line + np.concatenate([[0], closing + 1]))


def _has_irregular_spaces(data: bytes) -> bool:
    """Whether anything but a single space stands between cells, or a line starts or ends with one."""
    if b"\t" in data:
        return True
    is_gap = np.frombuffer(data, np.uint8) <= ord(" ")
    return bool(is_gap[0] or np.any(is_gap[1:] & is_gap[:-1]))


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        yield from io.BytesIO(piece)


def _head(lines: Iterable[bytes]) -> str:
    """The first lines that are neither blank nor comments."""
    kept, more_bytes = [], 0
    for line in islice((line for line in lines if line.strip() and not line.startswith(b"#")), _HEAD_LINES):
        kept.append(line)
        if len(kept) > _ENOUGH_LINES:
            more_bytes += len(line)
        if more_bytes > _MORE_BYTES:
            break
    return b"".join(kept).decode()


def _is_another_format(start: bytes) -> bool:
    """Whether a file's first piece is binary, a web page, XML or a PDF."""
    return start.count(0) > 4 or re.match(rb"(?i)\s*(<!doctype|<html|<\?xml|<table|%pdf)", start) is not None


def _holds_rows(cell: str, sep: str, width: int) -> bool:
    """Whether a cell of several lines looks like rows of `width` cells. In prose, a space would follow a separator."""
    return "\n" in cell and width > 1 and cell.count(sep) >= max(width - 1, 2) and f"{sep} " not in cell
