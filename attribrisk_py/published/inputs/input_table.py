"""One of the three input tables of a burden: its labels and figures, and messages that name one of its rows."""

import copy
import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.names import find, plain
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.columns.user_data import as_frame
from attribrisk_py.errors import AttribriskError, as_text, listing, show, warn
from attribrisk_py.published.inputs import headers, typed_numbers
from attribrisk_py.published.inputs.figures import Figures
from attribrisk_py.published.inputs.headers import COLUMNS, REMARK, ROLES, STRATA

_GENOTYPE = re.compile(r"\b(([a-z])/?\2)+\b")

# What is wrong, as the rest of a sentence that begins "Row 3 of risks", or a function that words it for a row.
Fault = str | Callable[[int], str]


class Labels(NamedTuple):
    codes: Ints  # each row's position among the values, or -1 for a blank
    values: list[Any]


def own_copy(data: Any, name: str) -> pd.DataFrame:
    """The user's input as a DataFrame. A named index becomes columns, since groupby() leaves the strata there."""
    is_one_row = isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values()))
    frame = as_frame([data] if is_one_row else data, name)
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return frame.reset_index(named) if named else frame


def misspelt(label: Any, known: Iterable[Any]) -> bool:
    """Whether a label is close to a known one. `did_you_mean` is looser, and offers lung cancer for liver cancer."""
    options = [plain(as_text(option)) for option in known]
    return bool(difflib.get_close_matches(plain(as_text(label)), options, n=1, cutoff=0.75))


class InputTable:
    """`prevalence`, `risks` or `cases`, with standard column names and without blank rows.

    `others` lists the columns that are not among the table's own `COLUMNS`: strata and remarks. `percent` holds the
    columns whose headers say that they are percentages. `is_download` says that its columns are named as in an export
    of GBD or GLOBOCAN. `shared` names the columns that the other tables have.
    """

    def __init__(self, name: str, frame: pd.DataFrame, shared: Collection[str] = ()) -> None:
        self.name, self.shared = name, shared
        columns, self.percent = headers.read(name, frame.columns)
        self.is_download = "cases" in columns and not any(headers.column_name(x).startswith("cases") for x in frame)
        frame = frame.set_axis(columns, axis=1)
        is_repeat = frame.columns.duplicated()
        for column in frame.columns[is_repeat]:
            if column in (*COLUMNS[name], *STRATA):
                raise AttribriskError(f"{name} has two columns named {show(column)}. Rename or drop one.")
        is_filled = frame.notna().any(axis=1).to_numpy()
        if not is_filled.any():
            raise AttribriskError(f"{name} has no rows.")
        self.frame = frame.loc[is_filled, ~is_repeat]
        self.others = [column for column in self.frame.columns if column not in COLUMNS[name]]
        self.as_given = self.frame  # with the rows that `only` leaves out
        self.kept = np.arange(len(self.frame))  # the positions of its rows among those
        self._row_numbers = np.flatnonzero(is_filled) + 1
        self._labels: dict[str, Labels] = {}
        headers.check_unknown(name, list(self.frame.columns))

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def stratum_columns(self) -> list[str]:
        """The columns that can tell strata apart."""
        return [column for column in self.others if not REMARK.fullmatch(column)]

    def telling_apart(self) -> list[str]:
        """The stratum columns that vary. Numbers, such as codes or rates, count only if rows need them to differ."""
        varying = [column for column in self.stratum_columns if np.ptp(self.labels(column).codes)]
        strata = [*map(self.named, STRATA), *self.shared]
        columns = [x for x in varying if x in strata or not dtypes.is_number(dtypes.plain(self.frame[x]))]
        rows = distinct((self.labels(column).codes for column in columns), len(self))
        for column in sorted(varying, key=lambda column: len(self.labels(column).values)):  # a row's number last
            if len(rows.first) < len(self) and varies_within(self.labels(column).codes, rows.of_row):
                columns.append(column)
                rows = distinct([rows.of_row, self.labels(column).codes], len(self))
        return columns

    def named(self, role: str) -> str:
        """The name of the column with this meaning, such as cause_name for disease. Any other name is returned."""
        return next((name for name in ROLES.get(role, ()) if name in self.frame), role)

    def only(self, rows: Ints) -> "InputTable":
        """The table with only these rows, which keep their numbers in messages."""
        if len(rows) == len(self):
            return self
        table = copy.copy(self)
        table.frame, table.kept, table._row_numbers = self.frame.iloc[rows], self.kept[rows], self._row_numbers[rows]
        table._labels = {}
        return table

    def fill(self, column: str, rows: Mask, label: str) -> None:
        """Give these rows a label."""
        self.frame = self.frame.assign(**{column: self.frame[column].astype(object).mask(rows, label)})
        self._labels.pop(column, None)

    def require(self, *choices: str) -> None:
        """Refuse a table that has none of these columns."""
        if not any(column in self.frame for column in choices):
            people = " Give a row for each person as ar.Sample(data) (--sample)." if self.name == "prevalence" else ""
            raise AttribriskError(
                f"The {self.name} table needs a column named {' or '.join(map(show, choices))}, and it has "
                f"{listing(self.frame.columns, 20)}. Rename or add one. The tables go in the order prevalence, risks, "
                f"cases.{people}"
            )

    def labels(self, column: str) -> Labels:
        """A column's labels in order of appearance. An absent column is blank in every row.

        2020, 2020.0 and "2020 " are one label, and so are "Current" and "current".
        """
        column = self.named(column)
        if column not in self.frame:
            return Labels(np.full(len(self), -1), [])
        if column not in self._labels:
            self._labels[column] = self._read_labels(column)
        return self._labels[column]

    def has_label(self, column: str, test: Callable[[Any], object]) -> Mask:
        """Whether each row's label passes the test. A blank does not."""
        codes, labels = self.labels(column)
        return np.array([*(bool(test(label)) for label in labels), False])[codes]

    def is_for_both_sexes(self) -> Mask:
        return self.has_label("sex", lambda label: reads_as_total(label, names_stratum=True))

    def in_order(self, column: str) -> pd.Categorical:
        """A column's labels, with the levels sorted or in a Categorical's own order."""
        codes, values = self.labels(column)
        original = self.frame[column]
        order = find(original.cat.categories if dtypes.is_categorical(original) else dtypes.sort_levels(values), values)
        levels = pd.Index(values, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(codes, levels).reorder_categories(levels[pd.unique(order[order >= 0])])

    def figures(self, column: str, kind: typed_numbers.Kind, percent: Mask | bool = False) -> Figures:
        """A column's numbers, with any limits typed in the same cells. In the rows of `percent`, 25 is read as 25%."""
        if np.any(percent) and not np.all(percent):
            return self.figures(column, kind, True).where(np.asarray(percent), self.figures(column, kind))
        percent = bool(np.all(percent))
        figures = np.full((3, len(self)), np.nan)
        if column in self.frame:
            values = dtypes.plain(self.frame[column])
            if dtypes.is_number(values):
                figures[0] = values.to_numpy() / (100 if percent else 1)
            else:
                figures = self._read_typed_numbers(column, kind, percent)
        self.refuse(np.isinf(figures).any(axis=0), f"has an infinite {column}. Give a finite number.")
        return Figures(*figures)

    def row(self, row: int) -> str:
        """A row as messages name it: its number, counted from 1 below the header, and the labels that identify it."""
        columns = (self.labels(column) for column in ("exposure", "level", *STRATA))
        labels = listing(values[codes[row]] for codes, values in columns if codes[row] >= 0)
        place = f"row {self._row_numbers[row]:,} of {self.name}"
        return f"{place} ({labels})" if labels else place

    def refuse(self, rows: Mask | Ints, fault: Fault) -> None:
        """Raise an error that names these rows, if there are any."""
        if message := self._complaint(rows, fault):
            raise AttribriskError(message)

    def doubt(self, rows: Mask | Ints, fault: Fault) -> None:
        """Warn of these rows, if there are any."""
        if message := self._complaint(rows, fault):
            warn(message)

    def _complaint(self, rows: Mask | Ints, fault: Fault) -> str | None:
        rows = np.flatnonzero(rows) if rows.dtype == bool else np.unique(rows)
        if not len(rows):
            return None
        first, others = rows[0], self._row_numbers[rows[1:]]
        message = f"{self.row(first)} {fault if isinstance(fault, str) else fault(first)}"
        if len(others):
            message += f" See also {'rows' if len(others) > 1 else 'row'} {listing(others, 5)}."
        return message[0].upper() + message[1:]

    def _factorize(self, column: str) -> tuple[Ints, list[Any]]:
        try:
            codes, cells = pd.factorize(dtypes.plain(self.frame[column]))
        except TypeError:
            raise AttribriskError(
                f"The column {show(column)} of {self.name} holds lists or other containers. Give each cell one value."
            ) from None
        return codes, cells.tolist()

    def _read_typed_numbers(self, column: str, kind: typed_numbers.Kind, percent: bool) -> Floats:
        """(estimate, lower, upper) x rows, from a column of text."""
        codes, cells = self._factorize(column)
        numbers = np.full((len(cells) + 1, 3), np.nan)  # the last is for blanks, whose code is -1
        for code, cell in enumerate(cells):
            try:
                numbers[code] = typed_numbers.read(cell, kind, percent)
            except ValueError as mend:
                self.refuse(codes == code, f"has {show(cell)} as its {column}. {mend}.")
        with_footnote = [code for code, cell in enumerate(cells) if typed_numbers.FOOTNOTE.search(str(cell))]
        self.doubt(
            np.isin(codes, with_footnote),
            lambda i: (
                f"has {show(cells[codes[i]])} as its {column}, which was read as {numbers[codes[i], 0]:g} with a "
                "footnote mark. Remove the mark, or if it is a power, write the number out."
            ),
        )
        return numbers[codes].T.copy()

    def _read_labels(self, column: str) -> Labels:
        codes, cells = self._factorize(column)
        values = [_tidy(cell) for cell in cells]
        texts = self._one_spelling(column, codes, [as_text(value) for value in values])
        labels = {text: value for text, value in zip(texts, values, strict=True) if text and text == as_text(value)}
        position = {text: i for i, text in enumerate(labels)}
        recode = np.array([*(position.get(text, -1) for text in texts), -1])
        return Labels(recode[codes], list(labels.values()))

    def _one_spelling(self, column: str, codes: Ints, texts: list[str]) -> list[str]:
        """Replace each text by the first that differs from it only in letter case or spacing.

        Spellings stay apart if nothing else tells two rows apart, or if they are genotypes, such as Aa and AA.
        """
        folded = [plain(text) for text in texts]
        if len(set(folded)) == len(set(texts)):
            return texts
        spelling = np.array([*texts, ""], dtype=object)[codes]
        alike = distinct([np.array([*folded, ""], dtype=object)[codes], *self._folded_labels()], len(self))
        apart = {folded[code] for code in codes[spelling != spelling[alike.first[alike.of_row]]]}
        if column == "level":
            apart.update(filter(_GENOTYPE.search, folded))
        first_spelling = dict(zip(reversed(folded), reversed(texts), strict=True))
        return [text if key in apart else first_spelling[key] for text, key in zip(texts, folded, strict=True)]

    def _folded_labels(self) -> list[pd.Series]:
        """Every column that can identify a row, without differences of letter case or spacing."""
        return [
            values.map(lambda cell: plain(as_text(cell)))
            for column, values in self.frame.items()
            if column in ("exposure", "level", "dose", *STRATA)
            or (column in self.others and not REMARK.fullmatch(column) and not dtypes.is_number(dtypes.plain(values)))
        ]


def _tidy(label: Any) -> Any:
    if isinstance(label, str):
        return label.strip()
    return int(label) if isinstance(label, float) and label.is_integer() else label
