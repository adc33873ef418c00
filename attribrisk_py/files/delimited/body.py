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


class Body:
    """The records that are data, each with one cell for each wanted column."""

    def __init__(self, records: Records, grid: Grid, wanted: list[int]) -> None:
        self.records, self.grid, self.wanted = records, grid, wanted
        self.parts: list[bytes] = []  # all that `read` has found
        self.padded: set[int] = set()  # which of the wanted columns hold a number with a leading zero, as in 007

    def read(self, step: Callable[[], None]) -> Iterator[bytes]:
        """Each part as soon as it is too far from the end to hold a footnote."""
        records, grid, parts, width, sep = self.records, self.grid, self.parts, len(self.wanted), ord(self.records.sep)
        last = deque[_Record](maxlen=MOST_FOOTNOTES + 1)
        count = given = 0
        for block in records.blocks():
            keep = block.lines[:-1] > grid.start
            for i in np.flatnonzero(keep & _looks_odd(block, grid, records.sep)).tolist():
                keep[i] = grid.keeps(*records.split(block.record(i), int(block.lines[i])))
            if len(kept := np.flatnonzero(keep)):
                data, edges = _select(block, kept, self.wanted, sep)
                for k in range(len(kept))[-MOST_FOOTNOTES - 1 :]:
                    last.append(_Record(block.record(kept[k]), int(block.lines[kept[k]]), len(parts), edges[k * width]))
                parts.append(data)
                self.padded.update(np.unique(_padded_cells(data, edges, sep) % width).tolist())
                yield from parts[given : last[0].part]
                count, given = count + len(kept), last[0].part
            step()
        if footnotes := grid.finish([records.split(each.text, each.line) for each in last], count):
            first = last[-footnotes]
            parts[first.part :] = [parts[first.part][: first.offset]]
        yield from parts[given:]


class _Record(NamedTuple):
    text: bytes
    line: int
    part: int
    offset: int  # of its wanted cells, in that part


def _looks_odd(block: Block, grid: Grid, sep: str) -> Mask:
    """Records that have the wrong width or several lines, or that start like a blank row, a comment or the header."""
    first, after, width = block.cells[:-1], block.cells[1:], len(grid.names)
    surplus = np.maximum(after - first - width, 0)
    odd = (after - first < grid.least) | (np.diff(block.lines) > 1)
    odd |= block.edges[after] - block.edges[after - surplus] > surplus  # cells beyond the header that hold something
    blank = bytes([*range(9), *range(11, 33), *range(128, 256)]) + f'\t"{sep}'.encode()
    # Only plain letters are sure to be written in the file as they are in the tidied header.
    name = as_text(next(label for label in grid.header if label != ""))
    word = re.split("[^ -!#-~]", name)[0][: None if name.isascii() else -1].encode()
    pattern = re.compile(b"[%s]*(?:\n|#|%s)" % (re.escape(blank), re.escape(word)))
    codes, starts = np.frombuffer(block.data, np.uint8), block.edges[first]
    initial = codes[starts + (codes[starts] == QUOTE)]
    possible = np.flatnonzero(np.isin(np.arange(256), list(blank + b"\n#" + word[:1]))[initial] | (not word))
    odd[possible] |= np.array([bool(pattern.match(block.data, at)) for at in starts[possible].tolist()], dtype=bool)
    return odd


def _select(block: Block, kept: Ints, wanted: list[int], sep: int) -> tuple[bytes, Ints]:
    """The wanted cells of the kept records, and where each starts. A short record's last cells are empty."""
    widths = np.diff(block.cells)
    if len(kept) == len(widths) and wanted[-1] + 1 == len(wanted) and np.all(widths == len(wanted)):
        return block.data, block.edges
    after = block.cells[kept + 1, None]
    cell = np.minimum(block.cells[kept, None] + wanted, after)
    starts = block.edges[cell].ravel()
    sizes = np.maximum(block.edges[np.minimum(cell + 1, after)].ravel() - starts, 1)
    edges = np.concatenate([[0], np.cumsum(sizes)])
    origin = np.repeat(starts - edges[:-1], sizes) + np.arange(edges[-1])
    codes = np.frombuffer(block.data, np.uint8).take(origin, mode="clip")
    codes[edges[1:] - 1] = sep
    codes[edges[len(wanted) :: len(wanted)] - 1] = NEWLINE
    return codes.tobytes(), edges


def _padded_cells(data: bytes, edges: Ints, sep: int) -> Ints:
    codes = np.frombuffer(data, np.uint8)
    found = (codes[:-1] == _ZERO) & (codes[1:] - np.uint8(_ZERO) < 10)
    found[1:] &= (codes[:-2] == sep) | (codes[:-2] <= QUOTE)  # a line end, a space or a quote
    return np.searchsorted(edges, np.flatnonzero(found), "right") - 1
