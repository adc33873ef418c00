"""Parquet and Feather."""

from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from attribrisk_py.files import sizes
from attribrisk_py.files.failures import reading, require, warn_left_out
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import from_text, stored
from attribrisk_py.progress import tracking

if TYPE_CHECKING:
    from attribrisk_py.files.formats.arrow_sizes import Contents

# Reads the named fields. It first gives what it knows of their size to the second argument, which may refuse them.
_Load = Callable[[list[str], Callable[["Contents"], None]], Any]
# A column's name, and the field that stores it. pandas stores a RangeIndex as a range, with no field.
_Column = tuple[str, str | range]


def read(source: Source, request: Request) -> list[pd.Series]:
    title = source.kind.capitalize()
    arrow = require("pyarrow", title)
    require("pandas.core.arrays.arrow.extension_types", title)  # intervals and periods, as pandas stores them
    with reading(request.name, f"a {title} file"):
        schema, load = _open_parquet(source.file) if source.kind == "parquet" else _open_feather(source.file)
        columns = _columns(schema)
        wanted = [columns[j] for j in request.pick_columns([name for name, _ in columns])]
        table = _load_if_it_fits(wanted, schema, load, request.name, source.size)
    found = []
    with tracking("Reading", len(wanted)) as step:
        for name, field in wanted:
            try:
                values = _as_pandas(table[field]) if isinstance(field, str) else field
                found.append(stored.column(name, values, request.missing))
            except MemoryError:
                raise  # pyarrow's is an ArrowException too
            except (arrow.ArrowException, ValueError, OverflowError) as error:
                warn_left_out(name, request.name, error)
            step()
    return found


def _load_if_it_fits(wanted: list[_Column], schema: Any, load: _Load, file_name: str, file_size: int) -> Any:
    """An Arrow table of the wanted fields, or None if no field is wanted."""
    ranges = [
        sizes.Size(name, len(field), kept=8 * len(field), loaded=0, working=8 * len(field))
        for name, field in wanted
        if isinstance(field, range)
    ]
    sizes.check(ranges, file_name, file_size)
    names = [field for _, field in wanted if isinstance(field, str)]
    fields = [schema.field(j) for name in names for j in schema.get_all_field_indices(name)]

    def check(contents: "Contents") -> None:
        sizes.check([*map(contents.size, fields), *ranges], file_name, file_size)

    return load(names, check) if names else None


def _as_pandas(column: Any) -> Any:
    # Integers with gaps would otherwise become floats, which merge long identifiers. Only those get a types_mapper,
    # since with one pyarrow no longer asks a period or an interval for its own type.
    integers = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}.get(str(column.type))
    return column.to_pandas(types_mapper=lambda _: integers) if integers else column.to_pandas()


def _open_parquet(file: IO[bytes]) -> tuple[Any, _Load]:
    """The schema, and a function that checks the size of some of its fields and reads them."""
    from attribrisk_py.files.formats import arrow_sizes  # needs pyarrow, which is optional

    opened = require("pyarrow.parquet", "Parquet").ParquetFile(file)

    def load(fields: list[str], check: Callable[["Contents"], None]) -> Any:
        arrow_sizes.check_parquet(file, opened, fields, check)
        return opened.read(fields)

    return opened.schema_arrow, load


def _open_feather(file: IO[bytes]) -> tuple[Any, _Load]:
    from attribrisk_py.files.formats import arrow_sizes

    if file.read(4) == b"FEA1":  # the first version, which R's feather package writes, and which has no compression
        table = require("pyarrow.feather", "Feather").read_table(file)
        return table.schema, lambda fields, _: table.select(fields)
    ipc = require("pyarrow.ipc", "Feather")
    schema = ipc.open_file(file).schema

    def load(fields: list[str], check: Callable[["Contents"], None]) -> Any:
        contents = arrow_sizes.of_feather(file, schema, fields)
        check(contents)
        options = ipc.IpcReadOptions(included_fields=[schema.names.index(field) for field in fields])
        table = ipc.open_file(file, options=options).read_all()
        check(arrow_sizes.with_repeats(contents, table))
        return table

    return schema, load


def _columns(schema: Any) -> list[_Column]:
    """The columns of a file. The levels of pandas' index come first, unless they repeat a column."""
    metadata = schema.pandas_metadata or {}
    fields = [field for field in schema.names if field not in metadata.get("index_columns", [])]
    levels = [(name, field) for name, field in _index_levels(metadata) if name not in fields]
    columns = levels + [(field, field) for field in fields]
    return [(from_text.tidy(str(name)), field) for name, field in columns]


def _index_levels(metadata: dict[str, Any]) -> list[_Column]:
    """The levels of the index that pandas stored, or none if no level has a name."""
    name_of_field = {column.get("field_name"): column["name"] for column in metadata.get("columns", [])}
    levels: list[tuple[Any, str | range]] = []
    for level in metadata.get("index_columns", []):
        if isinstance(level, str):
            levels.append((name_of_field[level], level))
        else:
            levels.append((level["name"], range(level["start"], level["stop"], level["step"])))
    if all(name is None for name, _ in levels):
        return []
    return [(f"level_{i}" if name is None else name, field) for i, (name, field) in enumerate(levels)]
