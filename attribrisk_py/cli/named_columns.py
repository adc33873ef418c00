"""Find the columns that the formula and the options of `fit` name, and read only those from a file."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attribrisk_py as ar
from attribrisk_py.cli.output import tell
from attribrisk_py.cli.shared_options import READING, Options, chosen
from attribrisk_py.errors import collect_notes

_ALL_COLUMNS = re.compile(r"(?<![\w.])\.(?![\w.])")  # the dot in "y ~ ."
_CONSTANTS = {"TRUE", "FALSE", "NA", "Inf"}  # of a formula
_SMALL_FILE = 2**21  # bytes
_OPTIONS_THAT_NAME_NO_COLUMN = {*READING, "sheet", "output", "plot", "report", "label", "sample"}
_OPTIONS_IN_ANY_LETTER_CASE = (
    "weights",
    "subset",
    "sampling_strata",
    "cluster",
    "id",
    "by",
    "within",
    "each",
    "imputation",
    "survey_weights",
    "survey_strata",
    "survey_psu",
)


def read(path: str, formula: str, options: Options) -> Any:
    """A DataFrame with every column of the file, of which only the named ones are sure to hold their values.

    Skipping the others saves time and memory. They keep their place, so that a message can list or suggest them.
    """
    import pandas as pd

    from attribrisk_py.columns.names import numbers_imputations

    values = [value for name, value in options.items() if name not in _OPTIONS_THAT_NAME_NO_COLUMN]
    is_named = _test_for_names_in(_texts([formula, values]))
    is_wanted: dict[str, bool] = {}  # for each column that read_table asks about, in the file's order

    def wants(column: str) -> bool:
        return is_wanted.setdefault(column, is_named(column) or numbers_imputations(column))  # those get a warning

    settings = chosen(options, [*READING, "sheet", "progress"])
    settings["dates"] = _parse_dates(options.get("dates", ()))
    try:
        data = ar.read_table(path, columns=None if _ALL_COLUMNS.search(formula) else wants, **settings)
    except ar.AttribriskError:
        if not is_wanted or any(is_wanted.values()):
            raise
        data = pd.DataFrame(index=[0])  # every name is misspelt, and the formula's message says so best

    skipped = [column for column in is_wanted if not is_wanted[column]]
    if not skipped:
        return data
    attributes = data.attrs  # the file's variable labels
    data = pd.concat([data, _skipped_columns(path, skipped, len(data), settings)], axis=1)
    data.attrs = attributes
    place_in_file = {column: j for j, column in enumerate(is_wanted)}
    order = sorted(range(data.shape[1]), key=lambda j: place_in_file[data.columns[j]])
    return data.iloc[:, order]


def _skipped_columns(path: str, names: list[str], rows: int, settings: dict[str, Any]) -> Any:
    """The columns that nothing names: with their values if the file is small, and otherwise empty."""
    import numpy as np
    import pandas as pd

    if os.path.isfile(path) and os.path.getsize(path) < _SMALL_FILE:
        # They can show that a row is a cell of a table of counts, which deserves a warning. Their faults do not matter.
        with suppress(ar.AttribriskError), collect_notes(silent=True):
            whole = ar.read_table(path, **settings)
            if len(whole) == rows and set(names) <= set(whole.columns):
                return whole[names]
    empty = pd.arrays.SparseArray(np.full(rows, np.nan))  # takes no memory
    return pd.DataFrame(dict.fromkeys(names, empty), copy=False)


def _parse_dates(items: tuple[str, ...]) -> str | dict[str, str | None] | None:
    """The values of --dates, as `read_table` takes them."""
    if len(items) == 1 and "=" not in items[0]:
        return items[0]
    formats: dict[str, str | None] = {}
    for item in items:
        if "=" in item:
            column, date_format = item.rsplit("=", 1)
            formats[column.strip("` ")] = date_format
        else:
            formats[item.strip("` ")] = None
    return formats or None


def _texts(value: Any) -> list[str]:
    """All that was typed in a value, or in nested lists of values. A flag has no text."""
    if isinstance(value, list | tuple):
        return [text for item in value for text in _texts(item)]
    if value is None or isinstance(value, bool):
        return []
    return [str(value)]


def _test_for_names_in(texts: list[str]) -> Callable[[str], bool]:
    """A function that says whether a column's name is a word of the texts, or matches one of them as a wildcard.

    It errs towards yes, since reading one column too many does no harm.
    """
    typed = _fold("\n".join(texts))

    def is_named(name: str) -> bool:
        folded = _fold(name)
        if folded in typed and re.search(rf"(?<!\w){re.escape(folded)}(?!\w)", typed):
            return True
        return any(fnmatch.fnmatch(name, text) or fnmatch.fnmatch(folded, text.casefold()) for text in texts)

    return is_named


def _fold(text: str) -> str:
    """The text without differences of letter case, Unicode form or escaping."""
    return unicodedata.normalize("NFKC", text).casefold().replace("\\", "")


def spelt_as_typed(data: Any, formula: str, options: Options) -> Any:
    """Rename the columns that the user typed in another letter case.

    SAS and SPSS ignore the letter case of column names, and their exports change it.
    """
    from attribrisk_py.columns import variable_labels

    typed = " ".join([formula, *map(str, chosen(options, options.keys() & _OPTIONS_IN_ANY_LETTER_CASE).values())])
    new_names = {}
    for column in data.columns:
        spelling = _only_spelling(column, typed)
        if spelling is None or spelling == column or spelling in _CONSTANTS:
            continue
        alike = [other for other in data.columns if other.casefold() == column.casefold()]
        if len(alike) == 1:
            new_names[column] = spelling
    if new_names:
        tell("Note", f"Columns were matched without regard to letter case: {', '.join(new_names)}.")
    labels = {new_names.get(column, column): label for column, label in variable_labels.of_data(data).items()}
    return variable_labels.attach(data.rename(columns=new_names), labels)


def _only_spelling(column: str, typed: str) -> str | None:
    """How the text spells a column's name, or None if it does so in no way or in several."""
    if column.casefold() not in typed.casefold():
        return None
    # A whole word that is not a function, and does not follow a quote or an equals sign as a level would.
    as_a_column = rf"(?<![\w.'\"=]){re.escape(column)}(?![\w.]|\s*\()"
    spellings = set(re.findall(as_a_column, typed, re.IGNORECASE))
    return spellings.pop() if len(spellings) == 1 else None
