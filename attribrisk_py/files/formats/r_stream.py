"""The objects in an R file, as rdata's parser finds them.

A workspace is one stream with no index, so reaching a data frame means passing whatever was saved before it. rdata
stops at several things that any fitted model holds, and those are stepped over here. The codes are those of
"Serialization Formats" in R Internals.
"""

import struct
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError
from attribrisk_py.files.failures import require

parser = require("rdata.parser", "R data")
ParserXDR: Any = require("rdata.parser._xdr", "R data").ParserXDR
format_float: Any = require("rdata.parser._parser", "R data").format_float_with_scipen

_PAIR, _STRINGS, _LIST, _WEAK_REFERENCE, _RAW = 2, 16, 19, 23, 24
_PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _UNBOUND = 248, 249, 250, 252
_WITHIN_BYTECODE = {2, 6, 21, 239, 240, 243, 244}  # the type has been read already
_HAS_ATTRIBUTES = 1 << 9
# How many stored strings, lines of an ASCII file, and strings made from numbers take as long as one object.
_STRINGS_AN_OBJECT, _LINES_AN_OBJECT, _MADE_AN_OBJECT = 25, 4, 2


class Deferred:
    """The values of a vector that R stores as a recipe, such as 1:2e9. They are made only if they are asked for."""

    def __init__(self, length: int, make: Callable[[], Any]) -> None:
        self._length, self._make = length, make

    def __len__(self) -> int:
        return self._length

    @cached_property
    def values(self) -> Any:
        return self._make()


class _Allowance:
    """Counts the objects that are parsed, and refuses a file that has too many.

    Real objects take room in the file, so a larger file may have more.
    """

    def __init__(self, name: str, file_size: int) -> None:
        self._name = name
        self._most = max(limits.R_OBJECTS, file_size)
        self._spent = 0

    def spend(self, objects: int) -> None:
        self._spent += objects
        if self._spent > self._most:
            raise AttribriskError(
                f"{self._name} expands to more list elements, strings or lines than can be passed in good time: the "
                f"limit for a file of its size is the work of {self._most:,} objects. Save the data frame alone with "
                "saveRDS(), with numbers as numbers and text as factors, or use write.csv()."
            )


def parse(content: bytes, name: str, file_size: int) -> tuple[dict[bytes, Any], str | None]:
    """The objects by name, and the encoding that R was using. The one object of an .rds file has an empty name."""
    is_workspace = content.startswith(b"RD")
    view = memoryview(content)
    if is_workspace:
        view = view[len(b"RDX3\n") :]
    allowance = _Allowance(name, file_size)
    if view[:2] != b"X\n":  # saved as ASCII
        allowance.spend(content.count(b"\n") // _LINES_AN_OBJECT)
        extension = ".rda" if is_workspace else ".rds"
        whole = parser.parse_data(content, altrep_constructor_dict=_constructors(allowance), extension=extension)
        objects = pairs(whole.object) if is_workspace else {b"": whole.object}
        return objects, whole.extra.encoding
    stream = _Parser(view[2:], allowance)
    encoding = stream.parse_extra_info(stream.parse_versions()).encoding
    references: list[Any] = []
    if not is_workspace:
        return {b"": stream.parse_R_object(references)}, encoding
    objects = {}
    while stream.parse_int() & 0xFF == _PAIR:  # a loop, where rdata would recurse once for each object
        symbol = _symbol(stream.parse_R_object(references))
        objects[symbol] = stream.parse_R_object(references)
    return objects, encoding


def pairs(node: Any) -> dict[bytes, Any]:
    """The elements of a pairlist, such as an object's attributes, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        found[_symbol(node.tag)], node = node.value
    return found


def _symbol(node: Any) -> bytes:
    return (node.referenced_object or node).value.value


def _object(kind: str, value: Any = None, flags: int = 0) -> Any:
    info = parser.RObjectInfo(parser.RObjectType[kind], False, False, False, flags >> 12 & 0xFFFF, 0)
    return parser.RObject(info, value, None)


def values_of(node: Any) -> Any:
    return node.value.values if isinstance(node.value, Deferred) else node.value


def _sequence(kind: str, state: Any) -> Any:
    """A sequence such as 1:n, which R stores as its length, start and step."""
    length, start, step = state.value

    def make() -> Any:
        numbers = start + step * np.arange(int(length))
        return numbers.astype(np.int32) if kind == "INT" else numbers

    return _object(kind).info, Deferred(int(length), make)


def _deferred_strings(allowance: _Allowance, state: Any) -> Any:
    """as.character() of numbers, which R stores as the numbers."""
    numbers, penalty = state.value[0], int(state.value[1].value[0])

    def make() -> list[Any]:
        allowance.spend(len(numbers.value) // _MADE_AN_OBJECT)
        codes, distinct = pd.factorize(np.ma.filled(values_of(numbers).astype(float), np.nan))
        info = _object("CHAR").info
        texts = [parser.RObject(info, _as_character(number, penalty), None) for number in distinct.tolist()]
        texts.append(_object("CHAR"))  # for the code -1, which is NA
        return [texts[code] for code in codes.tolist()]

    return _object("STR").info, Deferred(len(numbers.value), make)


def _as_character(number: float, penalty: int) -> bytes:
    """A number as R writes it, which is as 1e+05 where that is shorter by more than the penalty, options(scipen=).

    A whole number must end in several zeros for that form to be shorter, so most take the quick way.
    """
    if abs(number) < 1e15 and number.is_integer() and number % 1000 and penalty >= 0:
        return b"%d" % number
    return format_float(number, penalty)


def _constructors(allowance: _Allowance) -> Any:
    """The functions that rebuild the vectors which R stores in a compact form (ALTREP), by the form's name."""
    known = dict(parser.DEFAULT_ALTREP_MAP) | {
        b"compact_intseq": partial(_sequence, "INT"),
        b"compact_realseq": partial(_sequence, "REAL"),
        b"deferred_string": partial(_deferred_strings, allowance),
        b"wrap_list": parser.DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    return defaultdict(lambda: _as_null, known)


def _as_null(state: Any) -> Any:
    """A compact vector of an unknown form becomes NULL."""
    return _object("NIL").info, None


class _Parser(ParserXDR):
    """rdata's parser of binary files, with quicker strings, and with NULL for the objects that it cannot parse."""

    def __init__(self, data: memoryview, allowance: _Allowance) -> None:
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=_constructors(allowance))
        self._allowance = allowance

    def parse_int(self) -> int:
        """Several times faster than rdata's, and called for every object."""
        return struct.unpack(">i", self.file.read(4))[0]

    def parse_R_object(self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None) -> Any:
        if info_int in _WITHIN_BYTECODE:
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        start, flags = self.file.tell(), self.parse_int()
        kind, found = flags & 0xFF, _object("NIL")
        if kind == _STRINGS:
            found = _object("STR", self._strings())
        elif kind == _RAW:
            found = _object("RAW", self.parse_string(self.parse_int()))
        elif kind in (_PACKAGE, _NAMESPACE):
            self.parse_int()
            self._strings()
            reference_list.append(found)
        elif kind == _WEAK_REFERENCE:
            reference_list.append(found)
        elif kind not in (_BASE_NAMESPACE, _UNBOUND):
            if kind == _LIST:
                self._allowance.spend(self.parse_int())
            self.file.seek(start)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.parse_R_object(reference_list, bytecode_rep_list)
        return found

    def _strings(self) -> list[Any]:
        """One object for each distinct string, which is many times faster than one for each row."""
        read, seen, found = self.file.read, dict[Any, Any](), []
        count = self.parse_int()
        self._allowance.spend(count // _STRINGS_AN_OBJECT)
        for _ in range(count):
            flags, size = struct.unpack(">ii", read(8))
            key = (read(size) if size >= 0 else None, flags)  # NA has the size -1
            if key not in seen:
                seen[key] = _object("CHAR", *key)
            found.append(seen[key])
        return found
