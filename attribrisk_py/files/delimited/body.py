"""Check every record of a delimited file, and keep the cells of the wanted columns as clean text for pandas."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from attribrisk_py.arrays import Ints, Mask
from attribrisk_py.errors import as_text
from attribrisk_py.files.delimited.records import NEWLINE, QUOTE, Block, Records
from attribrisk_py.files.layout.grid import MOST_FOOTNOTES, Grid

_ZERO = ord("0")
# The bytes that may be all that a blank row holds, beside separators: white space, quotes, and any beyond ASCII.
_PERHAPS_BLANK = bytes([*range(NEWLINE), *range(NEWLINE + 1, ord(" ") + 1), QUOTE, *range(128, 256)])


class _Record(NamedTuple):
    text: bytes
    line: int
    part: int  # which of the body's parts holds its wanted cells
    offset: int  # where they start in that part


class Body:
    """The records that are data, each with one cell for each wanted column."""

    def __init__(self, records: Records, grid: Grid, wanted: list[int]) -> None:
        self.records = records
        self.grid = grid
        self.wanted = wanted
        self.parts: list[bytes] = []  # the text that `read` has found, one part for each block
        self.zero_padded: set[int] = set()  # which of the wanted columns hold a number such as 007
        self._last = deque[_Record](maxlen=MOST_FOOTNOTES + 1)  # the records that may prove to be footnotes

    def read(self, step: Callable[[], None]) -> Iterator[bytes]:
        """Yield each part as soon as it is too far from the end of the file to hold a footnote."""
        count = yielded = 0
        for block in self.records.blocks():
            kept = self._data_records(block)
            if len(kept):
                self._add_part(block, kept)
                count += len(kept)
                first_unsure = self._last[0].part
                yield from self.parts[yielded:first_unsure]
                yielded = first_unsure
            step()
        self._drop_footnotes(count)
        yield from self.parts[yielded:]

    def _data_records(self, block: Block) -> Ints:
        """The positions of a block's records that are data. Only those that look odd are split in Python."""
        is_data = block.lines[:-1] > self.grid.start
        is_odd = _has_odd_shape(block, self.grid) | _starts_oddly(block, self.grid, self.records.sep)
        for i in np.flatnonzero(is_data & is_odd).tolist():
            is_data[i] = self.grid.keeps(*self.records.split(block.record(i), int(block.lines[i])))
        return np.flatnonzero(is_data)

    def _add_part(self, block: Block, kept: Ints) -> None:
        width, sep = len(self.wanted), ord(self.records.sep)
        part, edges = _select(block, kept, self.wanted, sep)
        for row in range(len(kept))[-MOST_FOOTNOTES - 1 :]:
            i = kept[row]
            self._last.append(_Record(block.record(i), int(block.lines[i]), len(self.parts), edges[row * width]))
        self.parts.append(part)
        self.zero_padded.update(np.unique(_zero_padded_cells(part, edges, sep) % width).tolist())

    def _drop_footnotes(self, count: int) -> None:
        """Cut the totals and footnotes from the end of the `count` records that were kept."""
        last_rows = [self.records.split(record.text, record.line) for record in self._last]
        if footnotes := self.grid.finish(last_rows, count):
            first = self._last[-footnotes]
            self.parts[first.part :] = [self.parts[first.part][: first.offset]]


def _has_odd_shape(block: Block, grid: Grid) -> Mask:
    """Which records are too short, run over several lines, or hold something beyond the header's last column."""
    first, after = block.cells[:-1], block.cells[1:]
    widths = after - first
    surplus = np.maximum(widths - len(grid.names), 0)
    has_filled_surplus = block.edges[after] - block.edges[after - surplus] > surplus  # an empty cell takes one byte
    return (widths < grid.least) | (np.diff(block.lines) > 1) | has_filled_surplus


def _starts_oddly(block: Block, grid: Grid, sep: str) -> Mask:
    """Which records start like a blank row, a comment or the header."""
    blank = _PERHAPS_BLANK + sep.encode()
    word = _start_of_header(grid)
    odd_start = re.compile(b"[%s]*(?:\n|#|%s)" % (re.escape(blank), re.escape(word)))
    codes, starts = np.frombuffer(block.data, np.uint8), block.edges[block.cells[:-1]]
    # The first byte rules out most records, and the regular expression is tried on the rest.
    first_bytes = codes[starts + (codes[starts] == QUOTE)]
    may_be_odd = np.isin(np.arange(256), list(blank + b"\n#" + word[:1])) if word else np.ones(256, dtype=bool)
    is_odd = may_be_odd[first_bytes]
    candidates = np.flatnonzero(is_odd)
    is_odd[candidates] = [bool(odd_start.match(block.data, start)) for start in starts[candidates].tolist()]
    return is_odd


def _start_of_header(grid: Grid) -> bytes:
    """The first characters of the header, as far as they are sure to be written in the file as they are once tidied."""
    name = as_text(next(label for label in grid.header if label != ""))
    word = re.split("[^ -!#-~]", name)[0]  # up to a quote, or anything else but printable ASCII
    if not name.isascii():
        word = word[:-1]  # the last letter may carry an accent
    return word.encode()


def _select(block: Block, kept: Ints, wanted: list[int], sep: int) -> tuple[bytes, Ints]:
    """The wanted cells of the kept records, and where each starts. A short record's last cells are empty."""
    widths = np.diff(block.cells)
    if len(kept) == len(widths) and wanted[-1] + 1 == len(wanted) and np.all(widths == len(wanted)):
        return block.data, block.edges  # the whole block is wanted
    after = block.cells[kept + 1, None]
    cell = np.minimum(block.cells[kept, None] + wanted, after)
    starts = block.edges[cell].ravel()
    sizes = np.maximum(block.edges[np.minimum(cell + 1, after)].ravel() - starts, 1)
    edges = np.concatenate([[0], np.cumsum(sizes)])
    origin = np.repeat(starts - edges[:-1], sizes) + np.arange(edges[-1])  # of each byte that is copied
    codes = np.frombuffer(block.data, np.uint8).take(origin, mode="clip")
    # Each cell ends in a separator, and the last of each record in a line end.
    codes[edges[1:] - 1] = sep
    codes[edges[len(wanted) :: len(wanted)] - 1] = NEWLINE
    return codes.tobytes(), edges


def _zero_padded_cells(data: bytes, edges: Ints, sep: int) -> Ints:
    """The positions of the cells in which a word starts with a zero and another digit."""
    codes = np.frombuffer(data, np.uint8)
    found = (codes[:-1] == _ZERO) & (codes[1:] - np.uint8(_ZERO) < 10)
    found[1:] &= (codes[:-2] == sep) | (codes[:-2] <= QUOTE)  # a line end, a space or a quote
    return np.searchsorted(edges, np.flatnonzero(found), "right") - 1
