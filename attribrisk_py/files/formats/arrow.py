"""Parquet and Feather."""

from collections.abc import Callable
from typing import IO, TYPE_CHECKING, Any

import pandas as pd

from attribrisk_py.files import sizes
from attribrisk_py.files.failures import leave_out, reading, require
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import from_text, stored
from attribrisk_py.progress import tracking

if TYPE_CHECKING:
    from attribrisk_py.files.formats.arrow_sizes import Contents

_Load = Callable[[list[str], Callable[["Contents"], None]], Any]


def read(source: Source, request: Request) -> list[pd.Series]:
    title = source.kind.capitalize()
    arrow = require("pyarrow", title)
    require("pandas.core.arrays.arrow.extension_types", title)  # intervals and periods, as pandas stores them
    with reading(request.name, f"a {title} file"):
        schema, load = (_parquet if source.kind == "parquet" else _feather)(source.file)
        fields = _fields(schema)
        wanted = [fields[j] for j in request.pick_columns([name for name, _ in fields])]
        names = [field for _, field in wanted if isinstance(field, str)]
        counters = [sizes.Size(name, len(x), 8 * len(x), 0, 8 * len(x)) for name, x in wanted if isinstance(x, range)]
        sizes.check(counters, request.name, source.size)
        own = [schema.field(j) for name in names for j in schema.get_all_field_indices(name)]

        def check(contents: "Contents") -> None:
            sizes.check([*map(contents.size, own), *counters], request.name, source.size)

        table = load(names, check) if names else {}
    found = []
    with tracking("Reading", len(wanted)) as step:
        for name, field in wanted:
            try:
                values = _as_pandas(table[field]) if isinstance(field, str) else field
                found.append(stored.column(name, values, request.missing))
            except MemoryError:
                raise  # pyarrow's is an ArrowException too
            except (arrow.ArrowException, ValueError, OverflowError) as error:
                leave_out(name, request.name, error)
            step()
    return found


def _as_pandas(column: Any) -> Any:
    # Integers with gaps would otherwise become floats, which merge long identifiers. Only those get a types_mapper,
    # since with one pyarrow no longer asks a period or an interval for its own type.
    integers = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}.get(str(column.type))
    return column.to_pandas(types_mapper=lambda _: integers) if integers else column.to_pandas()


def _parquet(file: IO[bytes]) -> tuple[Any, _Load]:
    """The schema, and a function that checks the size of some of its fields and reads them."""
    from attribrisk_py.files.formats import arrow_sizes  # needs pyarrow, which is optional

    opened = require("pyarrow.parquet", "Parquet").ParquetFile(file)

    def load(fields: list[str], check: Callable[["Contents"], None]) -> Any:
        arrow_sizes.of_parquet(file, opened, fields, check)
        return opened.read(fields)

    return opened.schema_arrow, load


def _feather(file: IO[bytes]) -> tuple[Any, _Load]:
    from attribrisk_py.files.formats import arrow_sizes

    if file.read(4) == b"FEA1":  # the first version, which R's feather package writes, and which has no compression
        table = require("pyarrow.feather", "Feather").read_table(file)
        return table.schema, lambda fields, _: table.select(fields)
    ipc = require("pyarrow.ipc", "Feather")
    schema = ipc.open_file(file).schema

    def load(fields: list[str], check: Callable[["Contents"], None]) -> Any:
        check(contents := arrow_sizes.of_feather(file, schema, fields))
        options = ipc.IpcReadOptions(included_fields=[schema.names.index(field) for field in fields])
        table = ipc.open_file(file, options=options).read_all()
        check(arrow_sizes.with_repeats(contents, table))
        return table

    return schema, load


def _fields(schema: Any) -> list[tuple[str, str | range]]:
    """Each column's name and where it is. The named levels of pandas' index come first, unless they repeat a column."""
    written = schema.pandas_metadata or {}
    index = written.get("index_columns", [])
    names = {each.get("field_name"): each["name"] for each in written.get("columns", [])}
    columns = [field for field in schema.names if field not in index]
    levels: list[tuple[Any, str | range]] = [
        (names[each], each)
        if isinstance(each, str)
        else (each["name"], range(each["start"], each["stop"], each["step"]))
        for each in index
    ]
    if all(name is None for name, _ in levels):
        levels = []
    levels = [(f"level_{i}" if name is None else name, field) for i, (name, field) in enumerate(levels)]
    kept = [(name, field) for name, field in levels if name not in columns] + [(field, field) for field in columns]
    return [(from_text.tidy(str(name)), field) for name, field in kept]
