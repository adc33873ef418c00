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

_UNDECODED = "\ufffd"


def read(source: Source, request: Request) -> list[pd.Series]:
    encoding = decoding.find_encoding(source.file, request.name, request.encoding)
    records = Records(partial(decoding.pieces, source.file, encoding.name), request.name, request.sep)
    if encoding.fault and (request.columns is None or _UNDECODED in "".join(next(records.rows())[1])):
        raise AttribriskError(encoding.fault)
    lines = records.written()
    try:
        return _table(source, request, records, encoding, lines)
    except UnclearLayout as error:
        raise AttribriskError(fixed_width.refusal(str(error), request.name, list(lines.values()))) from None


def _table(
    source: Source, request: Request, records: Records, encoding: decoding.Encoding, lines: dict[int, fixed_width.Line]
) -> list[pd.Series]:
    grid = Grid(records.rows, request, "line")
    data = [lines[number] for number, _ in grid.sample if number in lines]
    doubt = fixed_width.doubt(request.name, lines.get(grid.start), data, is_header_given=bool(request.header_row))
    if aligned := fixed_width.alignment([text for text, _ in data]):
        grid.mend_for_short_rows = fixed_width.advice(request.name, aligned)
    try:
        body = Body(records, grid, request.pick_columns(grid.names))
    except AttribriskError as error:
        if not doubt:
            raise
        warn(doubt)  # the command holds back this refusal, in favour of the formula's
        raise AttribriskError(f"{error} {doubt}") from None
    with tracking("Reading", math.ceil(source.file.seek(0, os.SEEK_END) / decoding.PIECE)) as step:
        try:
            columns = _columns(body, _decoded(body, encoding, step), request)
            if doubt:
                warn(doubt)
            return columns
        except from_text.AmbiguousMark:
            if len(body.wanted) == len(grid.names):
                raise
    # A column that was not asked for may show the decimal mark further down.
    whole = read(source, request._replace(columns=None))
    return [column for column in whole if column.name in {grid.names[j] for j in body.wanted}]


def _decoded(body: Body, encoding: decoding.Encoding, step: Callable[[], None]) -> Iterator[bytes]:
    """The body's parts. A doubt about the encoding concerns only the names and the columns that are read."""
    yield from body.read(step)
    texts = ["".join(body.grid.names).encode(), *body.parts]
    if encoding.fault and any(_UNDECODED.encode() in text for text in texts):
        raise AttribriskError(encoding.fault)
    if encoding.doubt and not all(text.isascii() for text in texts):
        warn(encoding.doubt)


def _columns(body: Body, parts: Iterator[bytes], request: Request) -> list[pd.Series]:
    """Positions here count the wanted columns, as in the body."""
    grid, wanted, sep = body.grid, body.wanted, body.records.sep
    everywhere = [
        from_text.survey(name, [row[j] for _, row in grid.sample if len(row) > j], request.missing)
        for j, name in enumerate(grid.names)
    ]
    sample, shown = [everywhere[j] for j in wanted], from_text.marks_shown(everywhere)
    mark = request.decimal or ("," if shown == {","} else ".")
    perhaps_blank = {k for k, j in enumerate(wanted) if j in grid.unnamed and not any(sample[k].values)}
    plain = {k for k, column in enumerate(sample) if mark in column.marks} - perhaps_blank
    if any(
        from_text.kind(text) == 1 and show(pd.to_numeric(text, errors="coerce")) != text for text in request.missing
    ):
        plain = set()  # pandas would take a mark such as 09 for the number 9 as well
    parser = Parser(len(wanted), sep, mark, sorted(from_text.MISSING | request.missing))
    found = parser.columns(parts, list(range(len(wanted))), plain)

    # A column that holds more than plain numbers after all, or perhaps 1.234 for a thousand, is read again as text.
    settled = bool(request.decimal) or shown == {mark} or not any(mark.encode() in part for part in body.parts)
    doubtful = {k for k in plain if k in body.padded or not _are_sound(found[k], settled or sample[k].marks == {mark})}
    if doubtful:
        found |= parser.columns(body.parts, sorted(doubtful), set())
    blank = {k for k in perhaps_blank if not any(map(from_text.tidy, set(found[k])))}
    others = sorted(found.keys() - (plain - doubtful) - blank)
    surveyed = [from_text.survey(sample[k].name, found[k], request.missing) for k in others]
    elsewhere = from_text.marks_shown(everywhere[j] for j in set(range(len(everywhere))) - {wanted[k] for k in others})
    series = dict(zip(others, from_text.typed(surveyed, request, elsewhere, comma=sep == ";"), strict=True))
    series |= {k: pd.Series(from_text.as_whole(found[k]), name=sample[k].name, copy=False) for k in plain - doubtful}
    return [series[k] for k in sorted(series)]


def _are_sound(numbers: Any, mark_is_known: bool) -> bool:
    """Beyond 2^53, floats would merge identifiers."""
    if numbers.dtype != np.float64:
        return bool(numbers.dtype == np.int64)
    return mark_is_known and not (np.fmax.reduce(numbers) >= 2**53 or np.fmin.reduce(numbers) <= -(2**53))
