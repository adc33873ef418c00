"""R's data frames. Only the wanted columns of one frame are converted, so nothing else in the file can stop it."""

import codecs
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files import sizes
from attribrisk_py.files.failures import leave_out, reading, unknown_encoding
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import dates, from_text, stored
from attribrisk_py.progress import tracking

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # how R marks a string
_ORIGIN = "1970-01-01"
_MEANINGFUL = ("levels", "labels", "na_values", "names")  # attributes
_WIDE = 100_000  # columns of a matrix


class _Object:
    """An R object, whose parts are converted as they are asked for."""

    def __init__(self, node: Any, encoding: str) -> None:
        from attribrisk_py.files.formats.r_stream import pairs

        self._node, self._encoding, self._attributes = node, encoding, pairs(node.attributes)
        self.kind = node.info.type.name
        self.classes = self.attribute("class")

    def child(self, name: str) -> "_Object | None":
        node = self._attributes.get(name.encode())
        return None if node is None else _Object(node, self._encoding)

    def attribute(self, name: str) -> list[Any]:
        child = self.child(name)
        return [] if child is None else child.vector().tolist()

    def items(self) -> list[tuple[str, "_Object"]]:
        """A list's elements, each with its name or else its number."""
        names = self.attribute("names") or [""] * len(self._node.value)
        pairs = enumerate(zip(names, self._node.value, strict=True), 1)
        return [(name or str(i), _Object(node, self._encoding)) for i, (name, node) in pairs]

    def __len__(self) -> int:
        value = self._node.value
        return len(value) if isinstance(value, Sized) else 0

    def size(self, name: str) -> sizes.Size:
        """With the elements of a list, and attributes such as a factor's levels."""
        count = self._count()
        return sizes.Size(name, count, 8 * count, 4 * count, 16 * count)

    def _count(self) -> int:
        parts = [_Object(node, self._encoding) for node in self._node.value] if self.kind == "VEC" else []
        parts += [each for each in map(self.child, _MEANINGFUL) if each is not None]
        return len(self) + sum(each._count() for each in parts)

    def vector(self) -> Any:
        from attribrisk_py.files.formats.r_stream import values_of

        values = values_of(self._node)
        if self.kind == "STR":
            texts = {key: self._text(node) for key, node in dict(zip(map(id, values), values, strict=True)).items()}
            return np.array([texts[id(node)] for node in values], dtype=object)
        if self.kind == "VEC":
            return np.fromiter((each.vector().tolist() for _, each in self.items()), dtype=object)
        if self.kind in ("INT", "LGL"):
            nullable = pd.arrays.IntegerArray if self.kind == "INT" else pd.arrays.BooleanArray
            return nullable(np.ma.getdata(values), np.ma.getmaskarray(values))
        if self.kind in ("NILVALUE", "RAW"):
            return np.frombuffer(values or b"", np.uint8)
        if self.kind not in ("REAL", "CPLX"):
            raise TypeError("it holds objects other than numbers and text")
        return np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that makes numpy warn

    def bits(self) -> Any:
        return self._node.value.view(np.int64)

    def numbers(self) -> Any:
        return pd.Series(self.vector()).to_numpy(dtype=float, na_value=np.nan)

    def _text(self, node: Any) -> str | None:
        encoding = "utf-8" if node.info.gp & _UTF8 else "latin-1" if node.info.gp & _LATIN1 else self._encoding
        return None if node.value is None else node.value.decode(encoding)


def read(source: Source, request: Request) -> list[pd.Series]:
    from attribrisk_py.files.formats.r_stream import parse  # needs rdata, which is optional

    if request.encoding and not _codec(request.encoding):
        raise unknown_encoding(request.encoding)
    found = []
    with reading(request.name, "an R data file"):
        nodes, native = parse(source.file.read(), request.name, source.size)
        encoding = request.encoding or (native if native and _codec(native) not in ("", "ascii") else "utf-8")
        objects = [(name.decode(encoding, "replace"), _Object(node, encoding)) for name, node in nodes.items()]
        frames = {path: frame for name, each in objects for path, frame in _frames(name, each)}
        if not frames:
            raise AttribriskError(f"{request.name} holds no data frame. Save one with saveRDS() or write.csv().")
        likely = [path for path in frames if "$" not in path] or list(frames)
        frame = frames[request.pick_table(list(dict.fromkeys([*likely, *frames])), likely, "data frame")]

        def check(columns: dict[_Object, str]) -> None:
            sizes.check((column.size(name) for column, name in columns.items()), request.name, source.size)

        columns = [each for name, column in frame.items() for each in _flattened(from_text.tidy(name), column, check)]
        wanted = request.pick_columns([name for name, _, _ in columns])
        check({columns[j][1]: columns[j][0] for j in wanted})  # a matrix counts once
        with tracking("Reading", len(wanted)) as step:
            for name, column, rows in (columns[j] for j in wanted):
                try:
                    values, labels = _values(column, name)
                    found.append(stored.column(name, values[rows], request.missing, labels))
                except (TypeError, KeyError) as error:
                    leave_out(name, request.name, error)
                step()
    size = _rows(frame)
    for column in (each for each in found if len(each) != size):
        leave_out(str(column.name), request.name, "it does not hold one value for each row")
    return [column for column in found if len(column) == size]


def _codec(encoding: str) -> str:
    """Python's name for an encoding, or nothing if it has none."""
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        return ""


def _frames(path: str, found: _Object) -> Iterator[tuple[str, _Object]]:
    """Data frames, also within plain lists. That inside a fitted model is not the study."""
    if found.kind == "VEC" and "data.frame" in found.classes:
        yield path or "data", found
    elif found.kind == "VEC" and (not path or set(found.classes) <= {"list", "vctrs_list_of", "vctrs_vctr"}):
        with suppress(UnicodeError):  # in the names of a list that may have nothing to do with the study
            for name, each in found.items():
                yield from _frames(f"{path}${name}" if path else name, each)


def _rows(frame: _Object) -> int:
    """R stores the row names 1 to n as NA and n."""
    given = frame.child("row.names")
    if given is None or len(given) != 2:
        return 0 if given is None else len(given)
    first, second = given.vector().tolist()
    return abs(second) if pd.isna(first) else 2


def _flattened(
    name: str, column: _Object, check: Callable[[dict[_Object, str]], None]
) -> Iterator[tuple[str, _Object, slice]]:
    """scale(), poly() and aggregate() leave a matrix or a data frame in a column."""
    shape = column.attribute("dim")
    if "data.frame" in column.classes:
        for inner, each in column.items():
            yield from _flattened(f"{name}.{inner}", each, check)
    elif len(shape) == 2 and shape[1] > 1:
        if shape[1] > _WIDE:  # even the names would take long
            check({column: name})
        for j in range(shape[1]):
            yield f"{name}.{j + 1}", column, slice(j * shape[0], (j + 1) * shape[0])
    else:
        yield name, column, slice(None)


def _values(column: _Object, name: str) -> tuple[Any, dict[Any, str]]:
    """A column as its class means it, and its value labels."""
    classes = column.classes
    if "factor" in classes:
        recode, levels = pd.factorize(np.array(column.attribute("levels"), dtype=object))  # the level NA is missing
        codes = np.append(-1, recode)[np.nan_to_num(column.numbers()).astype(int)]
        return pd.Categorical.from_codes(codes, levels.tolist(), ordered="ordered" in classes), {}
    if "integer64" in classes:  # bit64 keeps each integer in the bits of a double
        integers = column.bits()
        return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min), {}
    if "Date" in classes:
        return dates.from_numbers(column.numbers(), dates.DAY, _ORIGIN, name), {}
    if "hms" in classes or "ITime" in classes:
        return dates.times_of_day(column.numbers()), {}
    if "POSIXct" in classes:
        return _in_zone(dates.from_numbers(column.numbers(), 1, _ORIGIN, name), column.attribute("tzone"), name), {}
    if "POSIXlt" in classes:
        return _from_fields(dict(column.items()), name), {}
    return _labelled(column)


def _in_zone(instants: Any, zone: list[str], name: str) -> Any:
    """A time with no zone of its own is given in UTC, so that every machine reads it alike."""
    try:
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone[0]) if zone and zone[0] else instants
    except (KeyError, ValueError):
        warn(f"The time zone of {show(name)}, {show(zone[0])}, is not known, so its times are given in UTC.")
        return instants


def _from_fields(fields: dict[str, _Object], name: str) -> Any:
    year, month, day, hour, minute, second = (
        fields[k].numbers() for k in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = 12 * (year - 70) + month
    days = np.nan_to_num(months).astype(int).astype("datetime64[M]").astype("datetime64[D]").astype(int) + day - 1
    return dates.from_numbers(days * dates.DAY + 3600 * hour + 60 * minute + second, 1, _ORIGIN, name)


def _labelled(column: _Object) -> tuple[Any, dict[Any, str]]:
    """The haven package keeps the labels of Stata and SPSS, and SPSS's codes for missing, as attributes."""
    values = pd.Series(column.vector())
    if codes := column.attribute("na_values"):
        values = values.mask(values.isin(codes))
    if limits := column.attribute("na_range"):
        values = values.mask(values.between(*limits).fillna(False))
    given = column.child("labels") if any("labelled" in each for each in column.classes) else None
    texts = [] if given is None else given.attribute("names")
    return values.array, {
        code: text or "" for code, text in zip(column.attribute("labels"), texts, strict=True)
    } if texts else {}
