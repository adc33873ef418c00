"""Find which rows of `prevalence` or `risks` serve each stratum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, note, show
from attribrisk_py.published.inputs.input_table import REMARK, STRATA, Table, find, misspelt
from attribrisk_py.published.join import ignored_columns
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally

_BLANK, _UNKNOWN = -1, -2


class Served(NamedTuple):
    """Strata that one table cannot tell apart get the same set of rows."""

    rows: Ints  # sets x slots: positions among the exposure's rows, then -1
    of_stratum: Ints


class Matcher:
    """The stratum labels of the rows of `prevalence` or `risks`, as codes of the labels in `cases`."""

    def __init__(self, table: Table, strata: Strata) -> None:
        self.table, self.strata, self._tally = table, strata, Tally()
        self.columns = [column for column in strata.columns if table.labels(column).values]
        self._known = [strata.labels[column] for column in self.columns]
        self._codes = np.empty((len(self.columns), len(table)), dtype=np.intp)
        for j, column in enumerate(self.columns):
            codes, values = table.labels(column)
            found = find(values, self._known[j].values)
            self._codes[j] = np.append(np.where(found < 0, _UNKNOWN, found), _BLANK)[codes]
        self.matches: Mask = (self._codes != _UNKNOWN).all(axis=0)
        self._unused = [x for x in table.others if x not in strata.columns and not REMARK.fullmatch(x)]
        if self._unused:
            note(f"These columns of {table.name} name no stratum of cases, and were ignored: {listing(self._unused)}.")
        for column in self._unused:
            ignored_columns.check(table, column, self.columns, strata)

    def check_labels(self, kinds: Ints) -> None:
        """A label that no stratum has is refused if it may stand for one that rows of its kind leave out."""
        for column, codes, (_, known) in zip(self.columns, self._codes, self._known, strict=True):
            own, unknown = self.table.labels(column), np.flatnonzero(codes == _UNKNOWN)
            for kind in np.unique(kinds[unknown]):
                left_out = np.setdiff1d(np.arange(len(known)), codes[kinds == kind])
                never_named = len(np.setdiff1d(left_out, codes)) > 0
                rows = unknown[kinds[unknown] == kind]
                for code in pd.unique(own.codes[rows]) if len(left_out) else ():
                    label, options = own.values[code], [known[i] for i in left_out]
                    if never_named or misspelt(label, options):
                        nearest = did_you_mean(options[0] if len(options) == 1 else label, options)
                        self.table.refuse(
                            rows[own.codes[rows] == code],
                            f"has the {column} {show(label)}, which matches no row of cases: those have "
                            f"{listing(known)}.{nearest} Correct it, leave it blank to match "
                            "them all, or remove the row.",
                        )
            if len(unknown):
                labels = [own.values[code] for code in pd.unique(own.codes[unknown])]
                self.table.doubt(
                    unknown,
                    f"was left out, because cases has no {column} {listing(labels, 5)}. Add those cases, correct the "
                    "label, or remove the row.",
                )

    def groups(self, rows: Ints) -> Ints:
        """Rows with the same stratum labels, which come from one sample or one model."""
        return distinct(self._codes[:, rows], len(rows)).of_row

    def serve(self, name: object, rows: Ints, slots: Floats) -> Served:
        """Match one exposure's rows to the strata. Each stratum gets them in the order of `slots`, one for each."""
        codes = self._codes[:, rows]
        alike = distinct([*codes, slots], len(rows))
        self._refuse_twice(rows[alike.first[alike.of_row]], rows)  # before the join, which repeats would swell
        used = np.flatnonzero((codes != _BLANK).any(axis=1))
        sets = distinct((self._known[j].codes for j in used), self.strata.count)
        blanks, runs = distinct(codes == _BLANK, len(rows)), []
        for pattern, first in enumerate(blanks.first):
            own = np.flatnonzero(blanks.of_row == pattern)
            both = (np.append(self._known[j].codes[sets.first], codes[j, own]) for j in used if codes[j, first] >= 0)
            wanted, offered = np.split(distinct(both, len(sets.first) + len(own)).of_row, [len(sets.first)])
            # Each set takes the run of sorted rows that have its key.
            by_key = np.argsort(offered, kind="stable")
            start, stop = (np.searchsorted(offered[by_key], wanted, side) for side in ("left", "right"))
            runs.append((own[by_key], start, stop - start))
        most_slots = int(sum((counts for _, _, counts in runs), np.zeros(1)).max())
        self._tally.add(name, most_slots, len(sets.first))
        of_set, row = np.hstack([_pairs(*run) for run in runs])
        order = np.lexsort((row, slots[row], of_set))
        of_set, row = of_set[order], row[order]
        twice = (np.diff(of_set) == 0) & (np.diff(slots[row]) == 0)
        self._refuse_twice(rows[row[:-1][twice]], rows[row[1:][twice]])
        place = np.arange(len(row)) - np.searchsorted(of_set, of_set)
        matrix = np.full((len(sets.first), place.max(initial=0) + 1), -1)
        matrix[of_set, place] = row
        return Served(matrix, sets.of_row)

    def check_copies(self, rows: Ints, slots: Floats, figures: Sequence[Floats]) -> None:
        """One estimate pasted into each stratum would count as many, whose errors cancel."""
        codes = self._codes[:, rows]
        for j, column in enumerate(self.columns):
            others = [*np.delete(codes, j, axis=0), slots]
            alike = distinct([*others, *figures], len(rows))
            copies = np.delete(rows, alike.first)
            if 2 * len(copies) >= len(rows) - len(distinct(others, len(rows)).first):
                self.table.doubt(
                    copies,
                    f"repeats the estimate and limits of another {column}. Each row has an error of its own, so if "
                    f"these are one estimate, the interval is too narrow: give it once, with {column} blank.",
                )

    def _refuse_twice(self, earlier: Ints, later: Ints) -> None:
        if not (twice := earlier != later).any():
            return
        first, second = earlier[twice][0], later[twice][0]
        differ = [x for x in self._unused if len(set(self.table.labels(x).codes[[first, second]])) > 1]
        differ.sort(key=lambda column: column not in STRATA)
        mend = (
            f"They differ in {show(differ[0])}. If that names strata, give cases a column of that name with the same "
            "labels, since strata are weighted by their cases. If not, keep one row."
            if differ
            else "Keep one row, or tell them apart by level, dose or stratum. A blank matches every stratum."
        )
        self.table.refuse(np.array([second]), f"and {self.table.row(first)} give one estimate twice. {mend}")


def _pairs(rows: Ints, start: Ints, counts: Ints) -> Ints:
    """Two rows: each set, and beside it each of the `counts` rows from its `start` on."""
    of_set = np.repeat(np.arange(len(counts)), counts)
    earlier = np.cumsum(counts) - counts
    return np.array([of_set, rows[np.arange(len(of_set)) + (start - earlier)[of_set]]])


def no_prevalence(exposure: object, strata: Strata, stratum: int, prevalence: Matcher) -> AttribriskError:
    where = strata.describe(stratum) + (f" ({strata.table.row(stratum)})" if strata.table else "")
    hints = ""
    for column in prevalence.columns:
        label, theirs = strata.label(column, stratum), prevalence.table.labels(column).values
        if find([label], theirs)[0] < 0:
            hints += f" In prevalence, {column} is one of {listing(theirs)}.{did_you_mean(label, theirs)}"
    return AttribriskError(
        f"{show(exposure)} has a relative risk for {where}, and no row of prevalence matches that stratum.{hints} "
        "Add a row, with a prevalence of 0 if nobody there is exposed, or correct the label."
    )
