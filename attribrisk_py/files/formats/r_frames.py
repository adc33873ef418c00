"""R's data frames. Only the wanted columns of one frame are converted, so nothing else in the file can stop it."""

import codecs
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.errors import AttribriskError, show, warn
from attribrisk_py.files import sizes
from attribrisk_py.files.failures import reading, unknown_encoding, warn_left_out
from attribrisk_py.files.request import Request
from attribrisk_py.files.source import Source
from attribrisk_py.files.values import dates, from_text, stored
from attribrisk_py.progress import tracking

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # how R marks a string
_ORIGIN = "1970-01-01"
_CONVERTED_ATTRIBUTES = ("levels", "labels", "na_values", "names")
_WIDE = 100_000  # columns of a matrix


class _Object:
    """An R object, whose parts are converted as they are asked for."""

    def __init__(self, node: Any, encoding: str) -> None:
        from attribrisk_py.files.formats.r_stream import pairs

        self._node = node
        self._encoding = encoding
        self._attributes = pairs(node.attributes)
        self.kind = node.info.type.name
        self.classes = self.attribute("class")

    def child(self, name: str) -> "_Object | None":
        """An attribute as an R object, or None if there is no such attribute."""
        node = self._attributes.get(name.encode())
        return None if node is None else _Object(node, self._encoding)

    def attribute(self, name: str) -> list[Any]:
        """The values of an attribute, or no values if there is no such attribute."""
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
        count = self._count()
        return sizes.Size(name, count, kept=8 * count, loaded=4 * count, working=16 * count)

    def _count(self) -> int:
        """The number of values, with those in the elements of a list and in attributes such as a factor's levels."""
        parts = [_Object(node, self._encoding) for node in self._node.value] if self.kind == "VEC" else []
        parts += [part for part in map(self.child, _CONVERTED_ATTRIBUTES) if part is not None]
        return len(self) + sum(part._count() for part in parts)

    def vector(self) -> Any:
        """The values as an array, whatever their class makes of them."""
        from attribrisk_py.files.formats.r_stream import values_of

        values = values_of(self._node)
        if self.kind == "STR":
            distinct = dict(zip(map(id, values), values, strict=True))  # equal strings share a node
            texts = {key: self._text(node) for key, node in distinct.items()}
            return np.array([texts[id(node)] for node in values], dtype=object)
        if self.kind == "VEC":
            return np.fromiter((element.vector().tolist() for _, element in self.items()), dtype=object)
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
        if node.value is None:
            return None
        if node.info.gp & _UTF8:
            return node.value.decode("utf-8")
        if node.info.gp & _LATIN1:
            return node.value.decode("latin-1")
        return node.value.decode(self._encoding)


class _Column(NamedTuple):
    name: str
    owner: _Object  # a vector, or the matrix of which this is one column
    span: slice  # of its values among the owner's


def read(source: Source, request: Request) -> list[pd.Series]:
    from attribrisk_py.files.formats.r_stream import parse  # needs rdata, which is optional

    def check_size(names: dict[_Object, str]) -> None:
        sizes.check((owner.size(name) for owner, name in names.items()), request.name, source.size)

    if request.encoding and not _codec(request.encoding):
        raise unknown_encoding(request.encoding)
    with reading(request.name, "an R data file"):
        nodes, native_encoding = parse(source.file.read(), request.name, source.size)
        frame = _pick_frame(nodes, request.encoding or _default_encoding(native_encoding), request)
        columns: list[_Column] = []
        for name, element in frame.items():
            columns += _flattened(from_text.tidy(name), element, check_size)
        wanted = [columns[j] for j in request.pick_columns([column.name for column in columns])]
        check_size({column.owner: column.name for column in wanted})  # a matrix counts once
        series = _convert(wanted, request)
    rows = _count_rows(frame)
    for column in series:
        if len(column) != rows:
            warn_left_out(str(column.name), request.name, "it does not hold one value for each row")
    return [column for column in series if len(column) == rows]


def _pick_frame(nodes: dict[bytes, Any], encoding: str, request: Request) -> _Object:
    """The data frame that `sheet` names, or else the only one. Those that are not inside a list come first."""
    frames: dict[str, _Object] = {}
    for name, node in nodes.items():
        frames.update(_frames(name.decode(encoding, "replace"), _Object(node, encoding)))
    if not frames:
        raise AttribriskError(f"{request.name} holds no data frame. Save one with saveRDS() or write.csv().")
    outermost = [path for path in frames if "$" not in path]
    inside_lists = [path for path in frames if "$" in path]
    return frames[request.pick_sheet(outermost + inside_lists, outermost or inside_lists, "data frame")]


def _convert(columns: list[_Column], request: Request) -> list[pd.Series]:
    """Convert the columns, and leave out with a warning any that cannot be converted."""
    series = []
    with tracking("Reading", len(columns)) as step:
        for name, owner, span in columns:
            try:
                values, labels = _values(owner, name)
                series.append(stored.column(name, values[span], request.missing, labels))
                series[-1].attrs["label"] = _variable_label(owner) if span == slice(None) else ""
            except (TypeError, KeyError) as error:
                warn_left_out(name, request.name, error)
            step()
    return series


def _variable_label(column: _Object) -> str:
    """As haven, labelled and Hmisc keep it."""
    label = column.child("label")
    if label is None or label.kind != "STR" or len(label) != 1:
        return ""
    [text] = column.attribute("label")
    return text if isinstance(text, str) else ""


def _default_encoding(native: str | None) -> str:
    """The encoding that R was using, or UTF-8 if that is unknown or only ASCII."""
    return native if native and _codec(native) not in ("", "ascii") else "utf-8"


def _codec(encoding: str) -> str:
    """Python's name for an encoding, or nothing if it has none."""
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        return ""


def _frames(path: str, found: _Object) -> Iterator[tuple[str, _Object]]:
    """The data frames in an object, each with a path such as "waves$first".

    Only plain lists are searched, since the data frame inside a fitted model is not the study.
    """
    if "mids" in found.classes and not path:
        warn(
            "This is an object of mice's, and its data frame is the incomplete original. For the imputations, save "
            'complete(imp, "long", include = TRUE) in R, and pass imputation=".imp".'
        )
    if found.kind == "VEC" and "data.frame" in found.classes:
        yield path or "data", found
    elif found.kind == "VEC" and (not path or set(found.classes) <= {"list", "vctrs_list_of", "vctrs_vctr"}):
        with suppress(UnicodeError):  # in the names of a list that may have nothing to do with the study
            for name, element in found.items():
                yield from _frames(f"{path}${name}" if path else name, element)


def _count_rows(frame: _Object) -> int:
    row_names = frame.child("row.names")
    if row_names is None:
        return 0
    if len(row_names) == 2:
        first, second = row_names.vector().tolist()
        if pd.isna(first):  # R stores the row names 1 to n as NA and n or -n
            return abs(second)
    return len(row_names)


def _flattened(name: str, element: _Object, check_size: Callable[[dict[_Object, str]], None]) -> Iterator[_Column]:
    """The columns in one element of a data frame. scale(), poly() and aggregate() leave a matrix or a frame there."""
    shape = element.attribute("dim")
    if "data.frame" in element.classes:
        for inner_name, inner in element.items():
            yield from _flattened(f"{name}.{inner_name}", inner, check_size)
    elif len(shape) == 2 and shape[1] > 1:
        height, width = shape
        if width > _WIDE:  # even the names would take long
            check_size({element: name})
        for j in range(width):
            yield _Column(f"{name}.{j + 1}", element, slice(j * height, (j + 1) * height))
    else:
        yield _Column(name, element, slice(None))


def _values(column: _Object, name: str) -> tuple[Any, dict[Any, str]]:
    """A column's values, converted as its R class calls for, and its value labels."""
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
    """The times in the column's own zone. Without one they stay in UTC, so that every machine reads them alike."""
    if not zone or not zone[0]:
        return instants
    try:
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone[0])
    except (KeyError, ValueError):
        warn(f"The time zone of {show(name)}, {show(zone[0])}, is not known, so its times are given in UTC.")
        return instants


def _from_fields(fields: dict[str, _Object], name: str) -> Any:
    """Dates from the fields of a POSIXlt, which counts years from 1900 and months from 0."""
    year, month, day, hour, minute, second = (
        fields[k].numbers() for k in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = 12 * (year - 70) + month
    days = np.nan_to_num(months).astype(int).astype("datetime64[M]").astype("datetime64[D]").astype(int) + day - 1
    return dates.from_numbers(days * dates.DAY + 3600 * hour + 60 * minute + second, 1, _ORIGIN, name)


def _labelled(column: _Object) -> tuple[Any, dict[Any, str]]:
    """The haven package keeps the labels of Stata and SPSS, and SPSS's codes for missing, as attributes."""
    values = pd.Series(column.vector())
    if missing_codes := column.attribute("na_values"):
        values = values.mask(values.isin(missing_codes))
    if limits := column.attribute("na_range"):
        values = values.mask(values.between(*limits).fillna(False))
    codes = column.child("labels") if any("labelled" in name for name in column.classes) else None
    texts = [] if codes is None else codes.attribute("names")
    if not texts:
        return values.array, {}
    return values.array, {code: text or "" for code, text in zip(column.attribute("labels"), texts, strict=True)}
