"""Read from a file the columns that the command names."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attribrisk_py as ar
from attribrisk_py.cli import options
from attribrisk_py.errors import collect_notes

_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")
_NAME_NO_COLUMN = {*options.READING, "output", "plot", "report"}
_SMALL = 2**21  # bytes


def read(path: str, formula: str, given: dict[str, Any]) -> Any:
    """Columns that are not read stand in the frame as empty ones, so that a message can list or suggest them."""
    import numpy as np
    import pandas as pd

    values = [value for option, value in given.items() if option not in _NAME_NO_COLUMN]
    is_named = _names_in(_texts([formula, values]))
    wanted: dict[str, bool] = {}

    def wants(name: str) -> bool:
        return wanted.setdefault(name, is_named(name))

    settings = options.chosen(given, [*options.READING, "progress"]) | {"dates": _dates(given.get("dates", ()))}
    try:
        data = ar.read_table(path, columns=None if _DOT.search(formula) else wants, **settings)
    except ar.AttribriskError:
        if not wanted or any(wanted.values()):
            raise
        data = pd.DataFrame(index=[0])  # every name is misspelt, and the formula's message says so best
    if not (unread := [name for name, is_wanted in wanted.items() if not is_wanted]):
        return data
    empty = pd.arrays.SparseArray(np.full(len(data), np.nan))  # takes no memory
    others = pd.DataFrame(dict.fromkeys(unread, empty), copy=False)
    if os.path.isfile(path) and os.path.getsize(path) < _SMALL:
        # The other columns are evidence on what a row is, such as a cell of a table. Their faults do not matter.
        with suppress(ar.AttribriskError), collect_notes(silent=True):
            whole = ar.read_table(path, **settings)
            if len(whole) == len(data) and set(unread) <= set(whole.columns):
                others = whole[unread]
    data = pd.concat([data, others], axis=1)
    place = {name: j for j, name in enumerate(wanted)}
    return data.iloc[:, np.argsort([place[name] for name in data.columns], kind="stable")]


def _dates(items: tuple[str, ...]) -> Any:
    """--dates, as `read_table` takes it."""
    if len(items) == 1 and "=" not in items[0]:
        return items[0]
    pairs = (item.rsplit("=", 1) if "=" in item else (item, None) for item in items)
    return {name.strip("` "): form for name, form in pairs} or None


def _texts(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [text for each in value for text in _texts(each)]
    return [] if value is None or isinstance(value, bool) else [str(value)]


def _names_in(texts: list[str]) -> Callable[[str], bool]:
    """Whether a name stands in one of the texts, or matches one as a pattern. One column too many does no harm."""
    typed = _fold("\n".join(texts))

    def is_named(name: str) -> bool:
        folded = _fold(name)
        if folded in typed and re.search(rf"(?<!\w){re.escape(folded)}(?!\w)", typed):
            return True
        return any(fnmatch.fnmatch(name, text) or fnmatch.fnmatch(folded, text.casefold()) for text in texts)

    return is_named


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\\", "")
