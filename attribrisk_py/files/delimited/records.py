"""Cut delimited text into records and cells, a block at a time.

numpy finds where each cell ends, which is all that a sound record needs. Only the few records that look odd are split
in Python, and only a block whose quotes or spaces are irregular is written again, so that pandas cannot misread it.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from attribrisk_py.arrays import Ints
from attribrisk_py.errors import AttribriskError, listing, show
from attribrisk_py.files.delimited.fixed_width import Line
from attribrisk_py.files.layout.header import Row

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 500  # lines
_SAMPLE_SIZE = 100_000  # characters, once there are enough lines
_ENOUGH_LINES = 60
QUOTE, NEWLINE = b'"\n'


class Block(NamedTuple):
    data: bytes
    edges: Ints  # cell k starts at edges[k], and the separator or line end after it is at edges[k + 1] - 1
    cells: Ints  # record i has the cells from cells[i] up to cells[i + 1]
    lines: Ints  # record i has the lines from lines[i] up to lines[i + 1]

    def record(self, i: int) -> bytes:
        return self.data[self.edges[self.cells[i]] : self.edges[self.cells[i + 1]]]


class Records:
    """The records of a file. `pieces` gives its lines anew each time it is called."""

    def __init__(self, pieces: Callable[[], Iterator[bytes]], name: str, sep: str | None) -> None:
        self._pieces, self._name = pieces, name
        lines = (line for piece in pieces() for line in io.BytesIO(piece))
        first = next(lines, b"").decode()
        hint = re.match(r'"?sep=(.)"?[^\w\n]*\n', first)  # Excel's own way to name the separator
        self._skip = len(first.encode()) - 1 if hint else 0
        self._head = _head(line for piece in self._text() for line in io.BytesIO(piece))
        start = next(pieces(), b"")
        if start.count(0) > 4 or re.match(rb"(?i)\s*(<!doctype|<html|<\?xml|<table|%pdf)", start):
            raise AttribriskError(f"{name} is not a table in a format that can be read. Save it as CSV or .xlsx.")
        sep = {"\\t": "\t", "tab": "\t"}.get(sep or "", sep) or (hint[1] if hint else _separator(self._head, name))
        if len(sep) != 1 or sep in '"\n\r':
            raise AttribriskError(f"sep must be one character, such as ',' or ';' or 'tab', not {show(sep)}.")
        self._written = sep
        self.sep = sep if sep.isascii() else "\t"  # in the blocks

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
                yield (block := _scan(data, ord(self.sep), line))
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

    def written(self) -> dict[int, Line]:
        """The first lines by number, if no mark stands between their cells."""
        if self._written != " " and self._written in self._head:
            return {}
        lines = (line.decode().rstrip("\n") for piece in self._text() for line in io.BytesIO(piece))
        texts = {
            number: line for number, line in enumerate(islice(lines, _SAMPLE), 1) if line.strip() and line[0] != "#"
        }
        texts = dict(islice(texts.items(), max(self._head.count("\n"), 1)))
        try:
            rows = _reader("\n".join(texts.values()), self._written, strict=False)
            return {number: (text, cells) for (number, text), cells in zip(texts.items(), rows, strict=True)}
        except (csv.Error, ValueError):  # a quote that runs over lines
            return {}

    def split(self, record: bytes, line: int) -> Row:
        try:
            cells = next(csv.reader([record.decode()], delimiter=self.sep, skipinitialspace=self.sep != " "))
        except csv.Error as error:
            raise self._stray_quote(line, error) from None
        # A stray quote swallows whole lines, which then look like rows inside one cell.
        if record.count(b"\n") > 1 and any(_holds_rows(cell, self._written, len(cells)) for cell in cells):
            raise self._stray_quote(line, "a quoted cell runs over what look like other rows")
        return line, cells

    def _text(self) -> Iterator[bytes]:
        return (piece if i else piece[self._skip :] for i, piece in enumerate(self._pieces()))

    def _is_regular(self, data: bytes) -> bool:
        """Whether one byte separates the cells, and quotes stand only around whole cells or doubled within them."""
        if self.sep != self._written:
            return False
        codes = np.frombuffer(data, np.uint8)
        if self.sep == " " and (b"\t" in data or (gaps := codes <= ord(" "))[0] or np.any(gaps[1:] & gaps[:-1])):
            return False
        if QUOTE not in data:
            return True
        quotes = np.flatnonzero(codes == QUOTE)
        outside = codes[np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])]
        return len(quotes) % 2 == 0 and bool(
            np.all((outside == ord(self.sep)) | (outside == NEWLINE) | (outside == QUOTE))
        )

    def _rewrite(self, data: bytes, line: int) -> tuple[bytes, bytes]:
        """The same lines with regular quotes and spaces, and the last record if a quote is still open in it."""
        reader, done = _reader(data.decode(), self._written, self._head, strict=True), 0
        writer = csv.writer(regular := io.StringIO(), delimiter=self.sep, lineterminator="\n")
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
    codes = np.frombuffer(data, np.uint8)
    is_newline = codes == NEWLINE
    is_end = (codes == sep) | is_newline
    if QUOTE in data:
        is_end &= ~np.logical_xor.accumulate(codes == QUOTE)
    edges = np.flatnonzero(np.concatenate([[True], is_end]))
    newlines = np.flatnonzero(is_newline)
    closing = np.flatnonzero(is_end[newlines])
    cells = np.searchsorted(edges, newlines[closing] + 1)
    return Block(data, edges, np.concatenate([[0], cells]), line + np.concatenate([[0], closing + 1]))


def _head(lines: Iterable[bytes]) -> str:
    kept, size = list[bytes](), 0
    for line in islice((line for line in lines if line.strip() and not line.startswith(b"#")), _SAMPLE):
        kept.append(line)
        if (size := size + len(line) * (len(kept) > _ENOUGH_LINES)) > _SAMPLE_SIZE:
            break
    return b"".join(kept).decode()


def _reader(text: str, sep: str, head: str = "", *, strict: bool) -> Any:
    if sep == " ":
        text, head = (re.sub(r"(?m)^ +| +$", "", each.replace("\t", "  ")) for each in (text, head))
        # Where wider gaps alone give every line the same cells, a single space is part of a level.
        lines = [line for line in (head + text).split("\n") if line]
        gaps = {len(re.findall(" {2,}", line)) for line in lines}
        if len(gaps) == 1 and 0 not in gaps and len({len(line.split()) for line in lines}) > 1:
            text, sep = re.sub(" {2,}", "\t", text), "\t"
    elif '" ' in text:  # spaces after a closing quote
        text = re.sub(f'(?<=[^"{re.escape(sep)}\\n])" +(?={re.escape(sep)}|\\n|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=strict)


def _holds_rows(cell: str, sep: str, width: int) -> bool:
    return "\n" in cell and width > 1 and cell.count(sep) >= max(width - 1, 2) and f"{sep} " not in cell


def _separator(head: str, name: str) -> str:
    """The one that cuts most lines into the same number of cells, and the header too."""
    scores = {}
    for sep in _SEPARATORS:
        try:
            rows = list(_reader(head, sep, strict=False))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths and 2 * widths.total() >= len(rows):
            width, count = widths.most_common(1)[0]
            # Decimal commas cut data lines evenly too, but not the header, which is all words.
            named = any(len(row) >= max(width - 1, 2) and not any(map(_starts_as_number, row)) for row in rows[:30])
            scores[sep] = (sep != " ", named, round(count / len(rows), 1), width)
    if not scores:
        return ","
    best = [sep for sep, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and best[1:] != [","]:
        raise AttribriskError(f"The cells of {name} could be separated by any of {listing(best)}. Give sep (--sep).")
    return best[0]


def _starts_as_number(cell: str) -> bool:
    return re.match(r"\s*[-+]?\d+([.,;|\t]|\s*$)", cell) is not None
