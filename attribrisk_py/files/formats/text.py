"""Delimited text. pandas parses the columns of plain numbers, and `from_text` decides what all the others mean."""

import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files.delimited import decoding, fixed_width
from attribrisk_py.files.delimited.body import Body
from attribrisk_py.files.delimited.parsing import Parser
from attribrisk_py.files.delimited.records import Records
from attribrisk_py.files.failures import UnclearLayout
from attribrisk_py.files.layout.grid import Grid
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import from_text
from attribrisk_py.progress import tracking

_UNDECODED = "\ufffd"  # what a byte that cannot be decoded becomes


def read(source: Source, request: Request) -> list[pd.Series]:
    encoding = decoding.find_encoding(source.file, request.name, request.encoding)
    records = Records(partial(decoding.pieces, source.file, encoding.name), request.name, request.sep)
    # Bad bytes can be passed over only if they lie in columns that are not read.
    if encoding.fault and (request.columns is None or _first_row_is_undecoded(records)):
        raise AttribriskError(encoding.fault)
    lines = records.unseparated_lines()
    try:
        return _read_records(source, request, records, encoding, lines)
    except UnclearLayout as error:
        raise AttribriskError(fixed_width.refusal(str(error), request.name, list(lines.values()))) from None


def _first_row_is_undecoded(records: Records) -> bool:
    _, cells = next(records.rows())
    return _UNDECODED in "".join(cells)


def _read_records(
    source: Source, request: Request, records: Records, encoding: decoding.Encoding, lines: dict[int, fixed_width.Line]
) -> list[pd.Series]:
    """Find the header, and read the wanted columns below it. `lines` may show that the fields have fixed widths."""
    grid = Grid(records.rows, request, "line")
    data_lines = [lines[number] for number, _ in grid.sample if number in lines]
    doubt = fixed_width.doubt(request.name, lines.get(grid.start), data_lines, is_header_given=bool(request.header_row))
    if evidence := fixed_width.alignment([text for text, _ in data_lines]):
        grid.mend_for_short_rows = fixed_width.advice(request.name, evidence)
    body = Body(records, grid, _pick_columns(grid, request, doubt))

    with tracking("Reading", math.ceil(source.file.seek(0, os.SEEK_END) / decoding.PIECE)) as step:
        try:
            columns = _columns(body, _checked_parts(body, encoding, step), request)
            if doubt:
                warn(doubt)
            return columns
        except from_text.AmbiguousMark:
            if len(body.wanted) == len(grid.names):
                raise
    # A column that was not asked for may show the decimal mark further down.
    every_column = read(source, request._replace(columns=None))
    wanted_names = {grid.names[j] for j in body.wanted}
    return [column for column in every_column if column.name in wanted_names]


def _pick_columns(grid: Grid, request: Request, doubt: str) -> list[int]:
    """The positions of the wanted columns. If one is absent, the `doubt` about fixed widths may be the reason."""
    try:
        return request.pick_columns(grid.names)
    except AttribriskError as error:
        if not doubt:
            raise
        warn(doubt)  # as well, because the command line shows the formula's refusal in place of this one
        raise AttribriskError(f"{error} {doubt}") from None


def _checked_parts(body: Body, encoding: decoding.Encoding, step: Callable[[], None]) -> Iterator[bytes]:
    """Yield the body's parts, and then check the encoding. Only the names and the wanted columns count for that."""
    yield from body.read(step)
    texts = ["".join(body.grid.names).encode(), *body.parts]
    if encoding.fault and any(_UNDECODED.encode() in text for text in texts):
        raise AttribriskError(encoding.fault)
    if encoding.doubt and not all(text.isascii() for text in texts):
        warn(encoding.doubt)


def _columns(body: Body, parts: Iterator[bytes], request: Request) -> list[pd.Series]:
    """The wanted columns, without those that have neither a name nor a value.

    From here on, j is a column's position in the file, and k is its position among the wanted columns.
    """
    samples = _samples(body.grid, request.missing)
    perhaps_empty = {k for k, j in enumerate(body.wanted) if j in body.grid.unnamed and not any(samples[j].values)}
    numbers, texts = _parse(body, parts, request, samples, keep_as_text=perhaps_empty)
    for k in perhaps_empty:
        if not any(map(from_text.tidy, set(texts[k]))):
            del texts[k]
    series = _interpret(texts, body, request, samples)
    for k, values in numbers.items():
        series[k] = pd.Series(from_text.as_whole(values), name=samples[body.wanted[k]].name, copy=False)
    return [series[k] for k in sorted(series)]


def _samples(grid: Grid, missing: frozenset[str]) -> list[from_text.Column]:
    """The first rows of every column of the file, since any column may show the decimal mark."""
    return [
        from_text.factorize(name, [row[j] for _, row in grid.sample if len(row) > j], missing)
        for j, name in enumerate(grid.names)
    ]


def _parse(
    body: Body, parts: Iterator[bytes], request: Request, samples: list[from_text.Column], keep_as_text: set[int]
) -> tuple[dict[int, Any], dict[int, Any]]:
    """Arrays of the columns of plain numbers, and arrays of the cells of all the others, each by k."""
    shown = from_text.decimal_marks_shown(samples)
    decimal = request.decimal or ("," if shown == {","} else ".")
    possible_marks = [samples[j].decimal_marks for j in body.wanted]
    numeric = {k for k, marks in enumerate(possible_marks) if decimal in marks} - keep_as_text
    if any(map(_is_unusual_number, request.missing)):
        numeric = set()  # pandas would take a mark for missing such as 09 for the number 9 as well
    parser = Parser(len(body.wanted), body.records.sep, decimal, sorted(from_text.MISSING | request.missing))
    arrays = parser.columns(parts, list(range(len(body.wanted))), numeric)

    # A column that holds more than plain numbers after all, or perhaps 1.234 for a thousand, is read again as text.
    is_settled = bool(request.decimal) or shown == {decimal} or not any(decimal.encode() in part for part in body.parts)
    doubtful = {
        k
        for k in numeric
        if k in body.zero_padded or not _are_plain_numbers(arrays[k], is_settled or possible_marks[k] == {decimal})
    }
    if doubtful:
        arrays |= parser.columns(body.parts, sorted(doubtful), numeric=set())
    numbers = {k: arrays.pop(k) for k in numeric - doubtful}
    return numbers, arrays


def _is_unusual_number(text: str) -> bool:
    """Whether the text is a number, and is not written as Python would write it."""
    return from_text.kind(text) == from_text.NUMBER and show(pd.to_numeric(text, errors="coerce")) != text


def _are_plain_numbers(array: Any, is_decimal_mark_known: bool) -> bool:
    """Whether pandas' reading of a column can be trusted. Beyond 2^53, floats would merge identifiers."""
    if array.dtype != np.float64:
        return bool(array.dtype == np.int64)
    return is_decimal_mark_known and not (np.fmax.reduce(array) >= 2**53 or np.fmin.reduce(array) <= -(2**53))


def _interpret(
    texts: dict[int, Any], body: Body, request: Request, samples: list[from_text.Column]
) -> dict[int, pd.Series]:
    """Decide what the cells mean, in the columns that pandas left as text."""
    columns = [from_text.factorize(samples[body.wanted[k]].name, cells, request.missing) for k, cells in texts.items()]
    in_full = {body.wanted[k] for k in texts}
    shown_elsewhere = from_text.decimal_marks_shown(sample for j, sample in enumerate(samples) if j not in in_full)
    series = from_text.convert(columns, request, shown_elsewhere, is_comma_likely=body.records.sep == ";")
    return dict(zip(texts, series, strict=True))
