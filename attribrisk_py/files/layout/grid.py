"""Find the data in rows of cells: below the title, above the footnotes, and between blank rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain, dropwhile
from typing import Any

from attribrisk_py.columns import totals
from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.files.failures import UnclearLayout
from attribrisk_py.files.layout.header import Row, Rows, find_header, is_comment, recurs
from attribrisk_py.files.request import Request
from attribrisk_py.files.values import from_text

MOST_FOOTNOTES = 30
_SAMPLE_ROWS = 300
# The sample of a wide file stops sooner: after this many cells, and then this many more rows.
_SAMPLE_CELLS, _SAMPLE_MORE_ROWS = 6000, 30
_LARGEST_TABLE_OF_COUNTS = 2000  # rows
_NUMBER, _TEXT = 1, 2  # as `from_text.kind` gives them


class Grid:
    """The layout of a sheet or text file, worked out from its first rows.

    A reader asks `keeps` about each row that may not be data, and then passes the last rows to `finish`.

    `search(words)` gives the numbered rows that hold any of the words, and may give others too. `row_word` is what
    messages call a row: "line" in a text file, and "row" in a sheet.
    """

    def __init__(self, search: Callable[[Iterable[str]], Iterable[Row]], request: Request, row_word: str) -> None:
        self._search = search
        self._name = request.name
        self._row_word = row_word
        self._wide_rows: Rows = []
        self._short_rows: list[int] = []
        self.mend_for_short_rows = "Correct the file."

        (self.start, header), below = self._find_header(request.header_row)  # the data lie below row `start`
        self.header = [from_text.tidy(cell) for cell in header]
        labels = [" ".join(as_text(label).splitlines()) for label in self.header]
        first_rows = _sample(below)
        if row_word == "line":
            self._drop_trailing_separators(first_rows)
        self.sample = [(n, row) for n, row in first_rows if not (self._is_remark(row) or self._is_header(row))]
        self._is_numeric = [_is_mostly_numbers(self.sample, j) for j in range(len(self.header))]
        self._skip_row_of_units()

        self._has_row_names = _has_row_names(self.sample, len(self.header))
        if self._has_row_names:
            labels.insert(0, "")
        self.least = len(self.header) + self._has_row_names  # how many cells a full row has
        self.unnamed = {j for j, label in enumerate(labels) if not label}
        self.names = [label or f"column {j + 1}" for j, label in enumerate(labels)]

    def keeps(self, number: int, row: list[Any]) -> bool:
        """Whether a row is data, and not blank, a comment or the header again.

        A row with too few or too many cells is kept, and noted for `finish`, since it may prove to be a footnote.
        """
        if self._is_skipped(number, row):
            return False
        if len(row) < self.least:
            self._short_rows.append(number)
        elif _count_filled(row[len(self.names) :]):
            self._wide_rows.append((number, row))
            if len(self._wide_rows) > MOST_FOOTNOTES:
                raise self._too_wide(*self._wide_rows[0])
        return True

    def finish(self, last: Rows, count: int) -> int:
        """How many rows to drop from the end as totals or footnotes. It also warns of doubtful rows among the rest.

        `count` rows were kept, and `last` holds the last of them.
        """
        if not count:
            raise AttribriskError(f"{self._name} has column names and no rows of data.")
        dropped = self._count_footers(last[-MOST_FOOTNOTES - 1 :])
        end = last[-1 - dropped][0]  # the number of the last row of data
        if any(self._is_numeric) and count - dropped <= _LARGEST_TABLE_OF_COUNTS:
            self._doubt_totals(end)
        self._check_widths(end)
        return dropped

    def _find_header(self, header_row: int | None) -> tuple[Row, Iterator[Row]]:
        """The header, and the rows below it that are not blank."""
        rows = ((number, row) for number, row in self._search([""]) if not _is_blank(row))
        head = _sample(rows)
        if not head:
            raise AttribriskError(f"{self._name} is empty.")
        number = header_row or head[find_header(head, self._name, self._row_word)][0]
        below = dropwhile(lambda row: row[0] < number, chain(head, rows))
        header = next(below, None)
        if header is None or header[0] != number:
            raise AttribriskError(
                f"header_row is {number}, and that {self._row_word} of {self._name} is blank or absent."
            )
        return header, below

    def _drop_trailing_separators(self, rows: Rows) -> None:
        """Shorten the header by the blank cells at its end that have nothing below them."""
        while self.header[-1] == "" and not any(_count_filled(row[len(self.header) - 1 :]) for _, row in rows):
            self.header.pop()

    def _skip_row_of_units(self) -> None:
        if len(self.sample) > 2 and _holds_units(self.sample[0][1], self._is_numeric, self.sample[1:]):
            self.start, row = self.sample.pop(0)
            warn(
                f"{self._row_word.capitalize()} {self.start} of {self._name} was left out as a row of units: "
                f"{listing(row, 6)}."
            )

    def _is_remark(self, row: list[Any]) -> bool:
        return is_comment(row) and (len(row) != len(self.header) or _count_filled(row) == 1)

    def _is_header(self, row: list[Any]) -> bool:
        return len(row) >= len(self.header) and all(
            from_text.tidy(cell) == label for cell, label in zip(row, self.header, strict=False)
        )

    def _is_skipped(self, number: int, row: list[Any]) -> bool:
        if number <= self.start or _is_blank(row) or self._is_remark(row):
            return True
        return self._is_header(row) and not self._header_can_be_data

    @cached_property
    def _header_can_be_data(self) -> bool:
        """Whether a row that equals the header is data.

        It is if the header's words turn up in other rows too, as they may under the header "case,exposed".
        """
        for is_numeric, label in zip(self._is_numeric, self.header, strict=True):
            if is_numeric and from_text.kind(label) == _TEXT:
                return False
        rows = self._search([as_text(label) for label in self.header if label != ""])
        others = (row for number, row in rows if number > self.start and not self._is_header(row))
        return any(
            label != "" and from_text.tidy(cell) == label
            for row in others
            for cell, label in zip(row, self.header, strict=False)
        )

    def _search_data(self, words: Iterable[str], stop: int) -> Iterator[Row]:
        """The rows of data above row `stop` that may hold one of the words."""
        return ((n, row) for n, row in self._search(words) if n < stop and not self._is_skipped(n, row))

    def _count_footers(self, last: Rows) -> int:
        """How many of the last rows are totals or footnotes. That is a guess, so a warning names them."""
        footers = []
        for number, row in reversed(last[1:]):
            words = self._footer_words(number, row)
            if not words:
                break
            footers.append(f"{self._row_word} {number:,} ({show(words)})")
        if footers:
            warn(f"Left out of {self._name} as totals or footnotes: {', '.join(reversed(footers))}.")
        return len(footers)

    def _footer_words(self, number: int, row: list[Any]) -> str | None:
        """The first words of a total or a footnote, or None if the row is data."""
        column, words = next((j, cell) for j, cell in enumerate(map(from_text.tidy, row)) if cell != "")
        if not isinstance(words, str) or from_text.kind(words) != _TEXT:
            return None
        is_total = (column == 0 and totals.reads_as_total(words.rstrip(":"))) or words.casefold() in ("total", "mean")
        if not (is_total or self._is_shaped_like_a_footnote(row)):
            return None
        # Words that stand in the same column further up are a level of that column.
        above = self._search_data([words], number)
        is_level = any(len(other) > column and from_text.tidy(other[column]) == words for _, other in above)
        return None if is_level else words

    def _is_shaped_like_a_footnote(self, row: list[Any]) -> bool:
        """Whether a row has one cell, or is at least half empty and has no number."""
        if _count_filled(self.header) <= 1:
            return False
        filled = _count_filled(row)
        has_number = any(from_text.kind(cell) == _NUMBER for cell in row)
        return filled == 1 or (2 * filled <= len(self.header) and not has_number)

    def _doubt_totals(self, end: int) -> None:
        numbers = [
            number
            for number, row in self._search_data(totals.WORD_STEMS, end + 1)
            if any(isinstance(cell, str) and totals.reads_as_total(cell.strip()) for cell in row)
        ]
        if numbers:
            warn(
                f"In {self._name}, {self._row_word}s {listing(numbers, 5)} look like totals, and were kept. If they "
                "sum other rows, remove them or leave them out with subset, or their subjects count twice."
            )

    def _check_widths(self, end: int) -> None:
        """Refuse rows of data with too many cells, and warn of those with too few."""
        short = [number for number in self._short_rows if number <= end]
        wide = [(number, row) for number, row in self._wide_rows if number <= end]
        if wide:
            raise self._too_wide(*wide[0])
        if short and self._has_row_names:  # then the extra cell of the first rows was no row name
            raise self._too_wide(*self.sample[0])
        if short:
            warn(
                f"In {self._name}, {self._row_word}s {listing(short, 5)} have fewer cells than the header, and their "
                "last cells were read as missing. If a cell was left out further left, the rest are in the wrong "
                f"columns. {self.mend_for_short_rows}"
            )

    def _too_wide(self, number: int, row: list[Any]) -> AttribriskError:
        return UnclearLayout(
            f"{self._row_word.capitalize()} {number:,} of {self._name} has {len(row)} cells, and the header has "
            f"{len(self.header)}. Put quotes around a cell that holds the separator, or give sep (--sep) or header_row "
            "(--header-row)."
        )


def _sample(rows: Iterator[Row]) -> Rows:
    """Take the first rows from the iterator, which keeps the rest."""
    sample: Rows = []
    filled_cells, most_rows = 0, _SAMPLE_ROWS
    for number, row in rows:
        sample.append((number, row))
        filled_cells += len(row) - row.count("")
        if filled_cells > _SAMPLE_CELLS:
            most_rows = min(most_rows, len(sample) + _SAMPLE_MORE_ROWS)
        if len(sample) >= most_rows:
            break
    return sample


def _is_blank(row: list[Any]) -> bool:
    return all(from_text.tidy(cell) == "" for cell in row)


def _count_filled(row: list[Any]) -> int:
    return sum(from_text.tidy(cell) != "" for cell in row)


def _is_mostly_numbers(rows: Rows, column: int) -> bool:
    return 2 * sum(len(row) > column and from_text.kind(row[column]) == _NUMBER for _, row in rows) > len(rows)


def _holds_units(row: list[Any], is_numeric: list[bool], below: Rows) -> bool:
    """Whether a row has text such as "kg" where the columns hold numbers, and no cell that recurs below."""
    kinds = [from_text.kind(cell) for cell, numeric in zip(row, is_numeric, strict=False) if numeric]
    units = kinds.count(_TEXT)
    # Beside other filled cells, a single word is more likely a mark for a missing value.
    fewest_units = 2 if _count_filled(row) > units else 1
    return _NUMBER not in kinds and units >= fewest_units and not recurs(row, below)


def _has_row_names(sample: Rows, width: int) -> bool:
    """Whether each row starts with a row number that has no heading, as R's write.table() gives it."""
    from_the_end = (row for _, row in reversed(sample))
    rows = list(dropwhile(lambda row: from_text.kind(row[0]) == _TEXT, from_the_end))  # without any footnotes
    are_longer = all(len(row) == width + 1 for row in rows) and any(from_text.tidy(row[-1]) != "" for row in rows)
    return are_longer and all(row[0].isdecimal() for row in rows) and len({row[0] for row in rows}) == len(rows)
