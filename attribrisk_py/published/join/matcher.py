"""Find which rows of `prevalence` or `risks` serve each stratum.

A row serves every stratum that has its labels, and a blank label matches all. The rows of one exposure that serve a
stratum are a *set*, and each fills one *slot* of it: a level, a band of doses, or a point on a curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.names import find
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import did_you_mean, listing, note, show
from attribrisk_py.published.inputs.headers import REMARK, STRATA
from attribrisk_py.published.inputs.input_table import InputTable, misspelt
from attribrisk_py.published.join import ignored_columns
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally

_BLANK, _UNKNOWN = -1, -2


class Sets(NamedTuple):
    """One exposure's sets of rows in one table. Strata that the table cannot tell apart share a set."""

    rows: Ints  # sets x slots: positions among the exposure's rows, padded with -1
    of_stratum: Ints


class _Runs(NamedTuple):
    """For each set, the `rows` from its `start` on, for its `length`, are those that serve it."""

    rows: Ints
    start: Ints
    length: Ints

    def pairs(self) -> Ints:
        """2 x pairs: each set, and each row that serves it."""
        of_set = np.repeat(np.arange(len(self.length)), self.length)
        earlier = np.cumsum(self.length) - self.length
        return np.array([of_set, self.rows[np.arange(len(of_set)) + (self.start - earlier)[of_set]]])


class Matcher:
    """Matches one table to the strata.

    `columns` are those that it shares with `cases`. `matches` marks its rows whose labels are all in `cases`.
    """

    def __init__(self, table: InputTable, strata: Strata) -> None:
        self.table, self.strata = table, strata
        self.columns = [column for column in strata.columns if table.labels(column).values]
        self._tally = Tally()
        self._known = [strata.labels[column] for column in self.columns]
        # Columns x rows: the code that each label has in cases.
        self._codes = np.empty((len(self.columns), len(table)), dtype=np.intp)
        for j, column in enumerate(self.columns):
            codes, values = table.labels(column)
            found = find(values, self._known[j].values)
            self._codes[j] = np.append(np.where(found < 0, _UNKNOWN, found), _BLANK)[codes]
        self.matches: Mask = (self._codes != _UNKNOWN).all(axis=0)
        self._ignored = [x for x in table.others if x not in strata.columns and not REMARK.fullmatch(x)]
        if self._ignored:
            note(f"These columns of {table.name} name no stratum of cases, and were ignored: {listing(self._ignored)}.")
        for column in self._ignored:
            ignored_columns.check(table, column, strata)

    def check_labels(self, exposure: Ints) -> None:
        """Refuse or warn of rows with a label that no stratum has. `exposure` has a code for each row."""
        for column, codes in zip(self.columns, self._codes, strict=True):
            unknown = np.flatnonzero(codes == _UNKNOWN)
            if not len(unknown):
                continue
            for code in np.unique(exposure[unknown]):
                self._refuse_mistaken_labels(column, codes, exposure == code)
            own = self.table.labels(column)
            labels = [own.values[code] for code in pd.unique(own.codes[unknown])]
            self.table.doubt(
                unknown,
                f"was left out, because cases has no {column} {listing(labels, 5)}. Add those cases, correct the "
                "label, or remove the row.",
            )

    def _refuse_mistaken_labels(self, column: str, codes: Ints, of_exposure: Mask) -> None:
        """Refuse an unknown label that may stand for a label of `cases` which the exposure's rows leave out."""
        own, known = self.table.labels(column), self.strata.labels[column].values
        left_out = np.setdiff1d(np.arange(len(known)), codes[of_exposure])
        if not len(left_out):
            return
        options = [known[code] for code in left_out]
        one_is_never_named = len(np.setdiff1d(left_out, codes)) > 0
        rows = np.flatnonzero(of_exposure & (codes == _UNKNOWN))
        for code in pd.unique(own.codes[rows]):
            label = own.values[code]
            if one_is_never_named or misspelt(label, options):
                nearest = did_you_mean(options[0] if len(options) == 1 else label, options)
                self.table.refuse(
                    rows[own.codes[rows] == code],
                    f"has the {column} {show(label)}, which matches no row of cases: those have {listing(known)}."
                    f"{nearest} Correct it, leave it blank to match them all, or remove the row.",
                )

    def groups(self, rows: Ints) -> Ints:
        """A code for each row. Rows with the same stratum labels share one, as they come from one sample or model."""
        return distinct(self._codes[:, rows], len(rows)).of_row

    def sets(self, exposure: object, rows: Ints, slots: Floats) -> Sets:
        """Match an exposure's rows to the strata. `slots` has each row's slot, by which a set's rows are sorted."""
        if not len(rows):
            return Sets(np.full((1, 1), -1), np.zeros(self.strata.count, dtype=np.intp))
        codes = self._codes[:, rows]
        alike = distinct([*codes, slots], len(rows))
        self._refuse_repeats(rows[alike.first[alike.of_row]], rows)  # before the join, which repeats would swell

        used_columns = np.flatnonzero((codes != _BLANK).any(axis=1))
        sets = distinct((self._known[j].codes for j in used_columns), self.strata.count)
        blanks = distinct(codes == _BLANK, len(rows))
        runs = [self._join(sets.first, codes, np.flatnonzero(blanks.of_row == i)) for i in range(len(blanks.first))]
        most_slots = int(sum((run.length for run in runs), np.zeros(1)).max())
        self._tally.add(exposure, most_slots, len(sets.first))

        of_set, row = np.hstack([run.pairs() for run in runs])
        order = np.lexsort((row, slots[row], of_set))
        of_set, row = of_set[order], row[order]
        fills_same_slot = (np.diff(of_set) == 0) & (np.diff(slots[row]) == 0)
        self._refuse_repeats(rows[row[:-1][fills_same_slot]], rows[row[1:][fills_same_slot]])
        place = np.arange(len(row)) - np.searchsorted(of_set, of_set)
        matrix = np.full((len(sets.first), place.max(initial=0) + 1), -1)
        matrix[of_set, place] = row
        return Sets(matrix, sets.of_row)

    def _join(self, strata: Ints, codes: Ints, rows: Ints) -> _Runs:
        """Which of these rows serve each of these strata. The rows are all blank in the same columns."""
        filled_columns = np.flatnonzero(codes[:, rows[0]] >= 0)
        both = (np.append(self._known[j].codes[strata], codes[j, rows]) for j in filled_columns)
        stratum_keys, row_keys = np.split(distinct(both, len(strata) + len(rows)).of_row, [len(strata)])
        by_key = np.argsort(row_keys, kind="stable")
        start, stop = (np.searchsorted(row_keys[by_key], stratum_keys, side) for side in ("left", "right"))
        return _Runs(rows[by_key], start, stop - start)

    def check_copies(self, rows: Ints, slots: Floats, figures: Sequence[Floats]) -> None:
        """Warn of one estimate pasted into many strata, where it would count as many estimates whose errors cancel."""
        codes = self._codes[:, rows]
        for j, column in enumerate(self.columns):
            others = [*np.delete(codes, j, axis=0), slots]
            copies = np.delete(rows, distinct([*others, *figures], len(rows)).first)
            possible_copies = len(rows) - len(distinct(others, len(rows)).first)
            if 2 * len(copies) >= possible_copies:
                self.table.doubt(
                    copies,
                    f"repeats the estimate and limits of another {column}. Each row has an error of its own, so if "
                    f"these are one estimate, the interval is too narrow: give it once, with {column} blank.",
                )

    def _refuse_repeats(self, earlier: Ints, later: Ints) -> None:
        """Refuse the first pair of different rows. The two rows of each pair fill one slot in the same stratum."""
        is_repeat = earlier != later
        if not is_repeat.any():
            return
        first, second = earlier[is_repeat][0], later[is_repeat][0]
        differing = [
            x for x in self._ignored if self.table.labels(x).codes[first] != self.table.labels(x).codes[second]
        ]
        if differing:
            column = min(differing, key=lambda column: column not in STRATA)
            mend = (
                f"They differ in {show(column)}. If that names strata, give cases a column of that name with the same "
                "labels, since strata are weighted by their cases. If not, keep one row."
            )
        else:
            mend = "Keep one row, or tell them apart by level, dose or stratum. A blank matches every stratum."
        self.table.refuse(np.array([second]), f"and {self.table.row(first)} give one estimate twice. {mend}")
