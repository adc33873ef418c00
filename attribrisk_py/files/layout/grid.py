"""Find the table in rows of cells: below its title, above its footnotes, and between blank rows."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain, dropwhile
from typing import Any

from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.files.failures import UnclearLayout
from attribrisk_py.files.layout.header import Row, Rows, find_header, is_comment, recurs
from attribrisk_py.files.request import Request
from attribrisk_py.files.values import from_text

MOST_FOOTNOTES = 30
_SAMPLE = 300  # rows
_SAMPLE_CELLS, _SAMPLE_WIDE = 6000, 30  # in a wide table, this many cells and then this many more rows
_TOTAL = re.compile(r"(grand |sub-?)?tota(l|ls|al|le)\b.*|sum|summe|all|overall|(ins)?gesamt|ensemble", re.IGNORECASE)
_IN_TOTAL = ("tota", "sum", "all", "gesamt", "ensemble")
_LARGEST_TABLE_OF_COUNTS = 2000


class Grid:
    """The layout, from the first rows. Ask `keeps` of each row that may be odd, and give `finish` the last ones.

    `search` gives at least the rows that hold one of some words, and `unit` is what a row is called in messages.
    """

    def __init__(self, search: Callable[[Iterable[str]], Iterable[Row]], request: Request, unit: str) -> None:
        self._search, self._name, self._unit = search, request.name, unit
        self._wide: Rows = []
        self._short: list[int] = []
        self.mend_for_short_rows = "Correct the file."
        (self.start, header), below = self._find_header(request.header_row)  # the data lie below line `start`
        self.header = [from_text.tidy(cell) for cell in header]
        self.names = [" ".join(as_text(label).splitlines()) for label in self.header]
        rows = _sample(below)
        while unit == "line" and self.header[-1] == "" and not any(_filled(r[len(self.header) - 1 :]) for _, r in rows):
            self.header.pop()
        self.sample = [(n, row) for n, row in rows if not (self._is_remark(row) or self._is_header(row))]
        self._numeric = [
            2 * sum(len(row) > j and from_text.kind(row[j]) == 1 for _, row in self.sample) > len(self.sample)
            for j in range(len(self.header))
        ]
        if len(self.sample) > 2 and _holds_units(self.sample[0][1], self._numeric, self.sample[1:]):
            self.start, row = self.sample.pop(0)
            warn(f"{unit.capitalize()} {self.start} of {self._name} was left out as a row of units: {listing(row, 6)}.")
        self._has_row_names = _has_row_names(self.sample, len(self.header))
        self.least = len(self.header) + self._has_row_names  # the cells of a full row
        self.names = [""] * self._has_row_names + self.names
        self.unnamed = {j for j, label in enumerate(self.names) if not label}
        self.names = [label or f"column {j + 1}" for j, label in enumerate(self.names)]

    def keeps(self, number: int, row: list[Any]) -> bool:
        """Blank rows, comments and repeated headers go quietly. A row of the wrong width is noted for `finish`."""
        if self._is_extra(number, row):
            return False
        if len(row) < self.least:
            self._short.append(number)
        elif _filled(row[len(self.names) :]):
            self._wide.append((number, row))
            if len(self._wide) > MOST_FOOTNOTES:
                raise self._too_wide(*self._wide[0])
        return True

    def finish(self, last: Rows, count: int) -> int:
        """How many of the `count` rows kept are totals or footnotes. These are less sure, and go with a warning."""
        if not count:
            raise AttribriskError(f"{self._name} has column names and no rows of data.")
        name, unit, last, dropped = self._name, self._unit, last[-MOST_FOOTNOTES - 1 :], list[str]()
        while len(last) > 1 and (first := self._footnote(*last[-1])):
            dropped.append(f"{unit} {last.pop()[0]:,} ({show(first)})")
        if dropped:
            warn(f"Left out of {name} as totals or footnotes: {', '.join(reversed(dropped))}.")
        end = last[-1][0]
        if any(self._numeric) and count - len(dropped) <= _LARGEST_TABLE_OF_COUNTS:
            rows = self._body(_IN_TOTAL, end + 1)
            if totals := [n for n, row in rows if any(isinstance(x, str) and _TOTAL.fullmatch(x.strip()) for x in row)]:
                warn(
                    f"In {name}, {unit}s {listing(totals, 5)} look like totals, and were kept. If they sum other rows, "
                    "remove them or leave them out with subset, or their subjects count twice."
                )
        short, wide = [n for n in self._short if n <= end], [(n, row) for n, row in self._wide if n <= end]
        if wide or (short and self._has_row_names):
            raise self._too_wide(*(wide or self.sample)[0])
        if short:
            warn(
                f"In {name}, {unit}s {listing(short, 5)} have fewer cells than the header, and their last cells were "
                "read as missing. If a cell was left out further left, the rest are in the wrong columns. "
                f"{self.mend_for_short_rows}"
            )
        return len(dropped)

    def _find_header(self, header_row: int | None) -> tuple[Row, Iterator[Row]]:
        rows = ((number, row) for number, row in self._search([""]) if not _is_blank(row))
        if not (head := _sample(rows)):
            raise AttribriskError(f"{self._name} is empty.")
        number = header_row or head[find_header(head, self._name, self._unit)][0]
        below = dropwhile(lambda row: row[0] < number, chain(head, rows))
        if (header := next(below, (0, [])))[0] != number:
            raise AttribriskError(f"header_row is {number}, and that {self._unit} of {self._name} is blank or absent.")
        return header, below

    def _is_remark(self, row: list[Any]) -> bool:
        return is_comment(row) and (len(row) != len(self.header) or _filled(row) == 1)

    def _is_header(self, row: list[Any]) -> bool:
        return len(row) >= len(self.header) and all(
            from_text.tidy(a) == b for a, b in zip(row, self.header, strict=False)
        )

    def _is_extra(self, number: int, row: list[Any]) -> bool:
        if number <= self.start or _is_blank(row) or self._is_remark(row):
            return True
        return self._is_header(row) and not self._header_can_be_data

    @cached_property
    def _header_can_be_data(self) -> bool:
        """Under the header "case,exposed" such a row is data, since its words turn up in other rows too."""
        if any(numeric and from_text.kind(word) == 2 for numeric, word in zip(self._numeric, self.header, strict=True)):
            return False
        rows = self._search([as_text(word) for word in self.header if word != ""])
        others = (row for n, row in rows if n > self.start and not self._is_header(row))
        return any(from_text.tidy(a) == b != "" for row in others for a, b in zip(row, self.header, strict=False))

    def _body(self, words: Iterable[str], stop: int) -> Iterator[Row]:
        return ((n, row) for n, row in self._search(words) if n < stop and not self._is_extra(n, row))

    def _footnote(self, number: int, row: list[Any]) -> str | None:
        """The first words of a total or a footnote. Words that stand in the same column further up are data."""
        at, first = next((j, from_text.tidy(cell)) for j, cell in enumerate(row) if from_text.tidy(cell) != "")
        if from_text.kind(first) != 2 or not isinstance(first, str):
            return None
        has_numbers = any(from_text.kind(cell) == 1 for cell in row)
        remark = _filled(row) == 1 or (2 * _filled(row) <= len(self.header) and not has_numbers)
        total = (_TOTAL.fullmatch(first.rstrip(":")) and at == 0) or first.casefold() in ("total", "mean")
        if not (total or (remark and _filled(self.header) > 1)):
            return None
        same = (len(other) > at and from_text.tidy(other[at]) == first for _, other in self._body([first], number))
        return None if any(same) else first

    def _too_wide(self, number: int, row: list[Any]) -> AttribriskError:
        return UnclearLayout(
            f"{self._unit.capitalize()} {number:,} of {self._name} has {len(row)} cells, and the header has "
            f"{len(self.header)}. Put quotes around a cell that holds the separator, or give sep (--sep) or header_row "
            "(--header-row)."
        )


def _sample(rows: Iterator[Row]) -> Rows:
    sample: Rows = []
    size, most = 0, _SAMPLE
    while len(sample) < most and (row := next(rows, None)):
        sample.append(row)
        if (size := size + len(row[1]) - row[1].count("")) > _SAMPLE_CELLS:
            most = min(most, len(sample) + _SAMPLE_WIDE)
    return sample


def _is_blank(row: list[Any]) -> bool:
    return all(from_text.tidy(cell) == "" for cell in row)


def _filled(row: Any) -> int:
    return sum(from_text.tidy(cell) != "" for cell in row)


def _holds_units(row: list[Any], numeric: list[bool], below: Rows) -> bool:
    kinds = [from_text.kind(cell) for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
    return 1 not in kinds and kinds.count(2) > (_filled(row) > kinds.count(2)) and not recurs(row, below)


def _has_row_names(sample: Rows, width: int) -> bool:
    """R's write.table() gives the row names no heading. Footnotes may follow."""
    rows = list(dropwhile(lambda row: from_text.kind(row[0]) == 2, (row for _, row in reversed(sample))))
    longer = all(len(row) == width + 1 for row in rows) and any(from_text.tidy(row[-1]) != "" for row in rows)
    return longer and all(row[0].isdecimal() for row in rows) and len({row[0] for row in rows}) == len(rows)
