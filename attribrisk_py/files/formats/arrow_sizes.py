"""How large the columns of a Parquet or Feather file will be, from its metadata and its dictionaries."""

import os
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from attribrisk_py.files.failures import require
from attribrisk_py.files.sizes import Size

arrow = require("pyarrow", "Parquet and Feather")
compute = require("pyarrow.compute", "Parquet and Feather")

_PYTHON_OBJECT = 64  # bytes
_VIEWS = ("string_view", "binary_view")
_TEXTS = ("string", "binary", "large_string", "large_binary")
_DELTA_BATCH = 1024  # rows
# The numbers of the fields in Arrow's IPC format: of a Footer, a Message, a DictionaryBatch and a RecordBatch.
_DICTIONARIES, _RECORD_BATCHES = 2, 3
_HEADER = 2
_DATA = 1
_NODES, _BUFFERS, _COMPRESSION, _VARIADIC_BUFFER_COUNTS = 1, 2, 3, 4


class Contents(NamedTuple):
    """How much each field holds, by its name."""

    values: Counter[str]  # with those inside lists
    text: Counter[str]  # bytes

    def size(self, field: Any) -> Size:
        """The memory that reading a field takes. The bytes for each value were measured."""
        kind, values, text = field.type, self.values[field.name], self.text[field.name]
        size = partial(Size, field.name, values)
        if arrow.types.is_dictionary(kind):  # stays a Categorical
            return size(kept=2 * values + text, loaded=kind.index_type.bit_width // 8 * values, working=12 * values)
        if arrow.types.is_boolean(kind):
            return size(kept=2 * values, loaded=values // 8, working=8 * values)
        if kind in (arrow.float16(), arrow.float32()):  # widened to the decimals that were typed
            return size(kept=8 * values, loaded=kind.bit_width // 8 * values, working=48 * values)
        if arrow.types.is_integer(kind) or arrow.types.is_floating(kind) or arrow.types.is_timestamp(kind):
            working = 10 if kind.bit_width == 64 else 7
            return size(kept=8 * values, loaded=kind.bit_width // 8 * values, working=working * values)
        if arrow.types.is_nested(kind):
            kept = _PYTHON_OBJECT if _makes_objects(kind) else 8
            return size(kept=kept * values + text, loaded=8 * values + text, working=8 * values)
        working = 24 if str(kind) in (*_TEXTS, *_VIEWS) else _PYTHON_OBJECT
        return size(kept=8 * values + text, loaded=4 * values + text, working=working * values + text)


def check_parquet(file: IO[bytes], opened: Any, fields: list[str], check: Callable[[Contents], None]) -> None:
    """Measure these fields, and call `check` each time that more is known, so that it can refuse them early."""
    metadata, schema = opened.metadata, opened.schema_arrow
    categorical = {field.name for field in schema if arrow.types.is_dictionary(field.type)}
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    found, texts = Contents(Counter(), Counter()), []
    for j, field in _leaves(schema, fields).items():
        chunks, column = [group.column(j) for group in groups], metadata.schema.column(j)
        count = sum(chunk.num_values for chunk in chunks)
        found.values[field] += count
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            found.text[field] += count * column.length
        elif column.physical_type == "BYTE_ARRAY":
            stored = sum(chunk.total_uncompressed_size for chunk in chunks)
            found.text[field] += stored
            if field not in categorical:
                encodings = {encoding for chunk in chunks for encoding in chunk.encodings}
                texts.append((field, column.path, stored, encodings))
    check(found)
    # A text that a dictionary holds once, or that shares its start with the one before, grows as it is read.
    for field, path, stored, encodings in texts:
        counted, expanded = stored, 0
        for part in _unexpanded(file, metadata, path, encodings):
            expanded += _text_bytes(part)
            if expanded > counted:
                found.text[field] += expanded - counted
                counted = expanded
            check(found)


def _leaves(schema: Any, fields: list[str]) -> dict[int, str]:
    """Parquet's columns that these fields are made of. A list or a struct has one for each of its innermost parts."""
    owners = [field.name for field in schema for _ in _innermost(field.type)]
    wanted = set(fields)
    return {j: owner for j, owner in enumerate(owners) if owner in wanted}


def _unexpanded(file: IO[bytes], metadata: Any, path: str, encodings: set[str]) -> Iterator[Any]:
    """A column of text in parts that take little memory: small batches, or dictionaries with their codes."""
    parquet = require("pyarrow.parquet", "Parquet")
    if encodings & {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}:  # which cannot be read as a dictionary
        batches = parquet.ParquetFile(file, metadata=metadata).iter_batches(_DELTA_BATCH, columns=[path])
        yield from (column for batch in batches for column in batch.columns)
    elif encodings & {"RLE_DICTIONARY", "PLAIN_DICTIONARY"}:
        opened = parquet.ParquetFile(file, metadata=metadata, read_dictionary=[path])
        for i in range(metadata.num_row_groups):
            yield from (chunk for column in opened.read_row_group(i, [path]).columns for chunk in column.chunks)


def _text_bytes(array: Any) -> int:
    """The bytes of all the texts in an array, each counted as often as it occurs."""
    kind = array.type
    if isinstance(kind, arrow.BaseExtensionType):
        return _text_bytes(array.storage)
    if arrow.types.is_dictionary(kind):
        lengths = _lengths(array.dictionary)
        return 0 if lengths is None else _total(lengths.take(array.indices))
    if arrow.types.is_struct(kind):
        return sum(map(_text_bytes, array.flatten()))
    if kind.num_fields and hasattr(array, "values"):
        return _text_bytes(array.values)
    lengths = _lengths(array)
    return 0 if lengths is None else _total(lengths)


def _total(lengths: Any) -> int:
    return compute.sum(lengths).as_py() or 0  # the sum of no values is null


def _lengths(array: Any) -> Any:
    """The length of each text in bytes, or None if the array is not text."""
    if str(array.type) in _VIEWS and len(array):  # each is 16 bytes that start with a length
        views = np.frombuffer(array.buffers()[1], np.int32, 4 * len(array), 16 * array.offset)
        return arrow.array(views[::4], mask=array.is_null().to_numpy(zero_copy_only=False))
    return compute.binary_length(array) if str(array.type) in _TEXTS else None


def of_feather(file: IO[bytes], schema: Any, fields: list[str]) -> Contents:
    """Measure these fields from the file's own metadata, since pyarrow cannot do so without unpacking them."""
    found, wanted = Contents(Counter(), Counter()), set(fields)
    parts = [(field.name, kind) for field in schema for kind in _with_children(field.type)]
    footer = _footer(file)
    for batch, body in _messages(file, footer, _RECORD_BATCHES):
        nodes, buffers = batch.items(_NODES, "<qq"), batch.items(_BUFFERS, "<qq")
        extra_buffers, position = iter(batch.items(_VARIADIC_BUFFER_COUNTS, "<q")), 0
        for (name, kind), (count, _) in zip(parts, nodes, strict=True):
            own_buffers = kind.num_buffers
            if _lacks_validity(kind):
                own_buffers -= 1
            if str(kind) in _VIEWS:
                own_buffers += next(extra_buffers)[0]
            if name in wanted:
                found.values[name] += count
                if arrow.types.is_fixed_size_binary(kind):
                    found.text[name] += count * kind.byte_width
                elif str(kind) in (*_TEXTS, *_VIEWS):
                    characters = buffers[position + 2 : position + own_buffers]  # after the validity and the offsets
                    found.text[name] += _unpacked(file, batch, body, characters)
            position += own_buffers
    for dictionary, body in _messages(file, footer, _DICTIONARIES):  # all are unpacked, whichever fields are read
        batch = dictionary.table(_DATA)
        found.text[fields[0]] += _unpacked(file, batch, body, batch.items(_BUFFERS, "<qq"))
    return found


def with_repeats(found: Contents, table: Any) -> Contents:
    """Count the texts that views, or dictionaries inside lists, show many times. pandas makes a copy of each."""
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type.num_fields or str(column.type) in _VIEWS:
            with suppress(KeyError):  # pyarrow 15 has no class for views, and such a column is left out later
                found.text[name] = max(found.text[name], sum(map(_text_bytes, column.chunks)))
    return found


def _footer(file: IO[bytes]) -> "_Flat":
    """A Feather file ends in its footer, the footer's length in four bytes, and "ARROW1"."""
    file.seek(-10, os.SEEK_END)
    (length,) = struct.unpack("<i", file.read(4))
    file.seek(-10 - length, os.SEEK_END)
    return _Flat.root(file.read(length))


def _messages(file: IO[bytes], footer: "_Flat", field: int) -> Iterator[tuple["_Flat", int]]:
    """The header of each message that a field of the footer lists, and where its body starts."""
    for start, length, _ in footer.items(field, "<qi4xq"):
        file.seek(start)
        content = file.read(length)
        prefix = 8 if content.startswith(b"\xff\xff\xff\xff") else 4
        yield _Flat.root(content[prefix:]).table(_HEADER), start + length


def _unpacked(file: IO[bytes], batch: "_Flat", body: int, buffers: list[tuple[int, ...]]) -> int:
    """The bytes of these buffers once they are unpacked. A compressed buffer starts with its full length."""
    total, is_compressed = 0, batch.has(_COMPRESSION)
    for start, length in buffers:
        if is_compressed and length:
            file.seek(body + start)
            length = max(length, *struct.unpack("<q", file.read(8)))
        total += length
    return total


class _Flat(NamedTuple):
    """A table in a FlatBuffer, whose fields go by number."""

    content: bytes
    start: int

    @classmethod
    def root(cls, content: bytes) -> "_Flat":
        return cls(content, struct.unpack_from("<I", content)[0])

    def has(self, field: int) -> bool:
        return self._offset(field) > 0

    def table(self, field: int) -> "_Flat":
        place = self.start + self._offset(field)
        return _Flat(self.content, place + self._number("<I", place))

    def items(self, field: int, layout: str) -> list[tuple[int, ...]]:
        if not self.has(field):
            return []
        start = self.table(field).start + 4
        stop = start + self._number("<I", start - 4) * struct.calcsize(layout)
        return list(struct.iter_unpack(layout, self.content[start:stop]))

    def _offset(self, field: int) -> int:
        offsets, place = self.start - self._number("<i", self.start), 4 + 2 * field
        return self._number("<H", offsets + place) if place < self._number("<H", offsets) else 0

    def _number(self, layout: str, place: int) -> int:
        return struct.unpack_from(layout, self.content, place)[0]


def _with_children(kind: Any) -> Iterator[Any]:
    kind = getattr(kind, "storage_type", kind)
    yield kind
    for i in range(kind.num_fields):
        yield from _with_children(kind.field(i).type)


def _innermost(kind: Any) -> list[Any]:
    return [part for part in _with_children(kind) if not part.num_fields]


def _lacks_validity(kind: Any) -> bool:
    """pyarrow counts a buffer for these types that the file does not have."""
    return arrow.types.is_null(kind) or arrow.types.is_union(kind) or arrow.types.is_run_end_encoded(kind)


def _makes_objects(kind: Any) -> bool:
    """Whether a nested type becomes Python objects in pandas. Only a list of numbers stays an array."""
    is_number = (arrow.types.is_integer(part) or arrow.types.is_floating(part) for part in _innermost(kind))
    return arrow.types.is_struct(kind) or not all(is_number)
