"""Find which rows of a table, such as `prevalence` or `risks`, serve each stratum.

A row serves every stratum whose labels its own cover, and a blank label covers all. The rows of one exposure that serve
a stratum are a *set*, and each fills one *slot* of it: a level, a band of doses, or a point on a curve.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import Patterns, distinct
from attribrisk_py.errors import listing, note, show
from attribrisk_py.published.inputs.headers import STRATA
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.join import covers
from attribrisk_py.published.join.covers import BLANK, Cover
from attribrisk_py.published.join.strata import Strata
from attribrisk_py.published.sizes import Tally


class Link(NamedTuple):
    """A column of the table that is matched to a column of `cases`."""

    column: str  # its name in cases
    own: str  # and in the table
    role: str | None
    codes: Ints  # of the table's own labels, for each row
    cover: Cover


class Sets(NamedTuple):
    """One exposure's sets of rows in one table. Strata that the table cannot tell apart share a set."""

    rows: Ints  # sets x slots: positions among the exposure's rows, padded with -1
    of_stratum: Ints
    straddler: Ints  # for a set with no rows, a row whose band holds only some of its ages, or else -1


class _Entries(NamedTuple):
    """Rows, each repeated for every combination of the labels of `cases` that it covers."""

    row: Ints
    known: Ints  # links x entries: the code of a label of cases, or BLANK
    width: Floats  # links x entries


class _Runs(NamedTuple):
    """For each set, the `entries` from its `start` on, for its `length`, are those that serve it."""

    entries: Ints
    start: Ints
    length: Ints

    def pairs(self) -> Ints:
        """2 x pairs: each set, and each entry that serves it."""
        of_set, position = covers.expand_runs(self.start, self.length)
        return np.array([of_set, self.entries[position]])


class Matcher:
    """Matches one table to the strata. `matches` marks its rows whose labels all cover some label of `cases`.

    `names` gives the table's own name for each column of `cases` to match on.
    """

    def __init__(self, table: InputTable, strata: Strata, names: Mapping[str, str]) -> None:
        self.table, self.strata = table, strata
        self.links = []
        self.matches: Mask = np.ones(len(table), bool)
        for column, own in names.items():
            codes, values = table.labels(own)
            role = strata.roles.get(column)
            cover = Cover.of(values, strata.labels[column].values, role if strata.by_meaning else None)
            self.links.append(Link(column, own, role, codes, cover))
            self.matches &= cover.count[codes] > 0
        self.ignored = [column for column in table.stratum_columns if column not in names.values()]
        self._is_loose = any(link.cover.is_loose for link in self.links)
        self._tally = Tally()

    def groups(self, rows: Ints) -> Ints:
        """A code for each row. Rows with the same stratum labels share one, as they come from one sample or model."""
        return distinct((link.codes[rows] for link in self.links), len(rows)).of_row

    def sets(self, exposure: object, rows: Ints, slots: Floats) -> Sets:
        """Match an exposure's rows to the strata. `slots` has each row's slot, by which a set's rows are sorted."""
        if not len(rows):
            return Sets(np.full((1, 1), -1), np.zeros(self.strata.count, dtype=np.intp), np.full(1, -1))
        alike = distinct([self.groups(rows), slots], len(rows))
        self._refuse_repeats(rows[alike.first[alike.of_row]], rows)  # before the join, which repeats would swell

        entries = self._entries(rows)
        sets, of_set, entry = self._join(exposure, entries)
        row, straddler = entries.row[entry], np.full(len(sets.first), -1)
        if self._is_loose and len(row):
            serves, straddler = self._narrowest(rows, slots, sets, of_set, row, entries.width[:, entry])
            of_set, row = of_set[serves], row[serves]
        order = np.lexsort((row, slots[row], of_set))
        of_set, row = of_set[order], row[order]
        fills_same_slot = (np.diff(of_set) == 0) & (np.diff(slots[row]) == 0)
        self._refuse_repeats(rows[row[:-1][fills_same_slot]], rows[row[1:][fills_same_slot]])
        place = np.arange(len(row)) - np.searchsorted(of_set, of_set)
        matrix = np.full((len(sets.first), place.max(initial=0) + 1), -1)
        matrix[of_set, place] = row
        if not self._is_loose:
            return Sets(matrix, sets.of_row, straddler)
        merged = distinct([matrix, straddler], len(matrix))  # such as the five-year bands inside one wide band
        return Sets(matrix[merged.first], merged.of_row[sets.of_row], straddler[merged.first])

    def _entries(self, rows: Ints) -> _Entries:
        entries = _Entries(np.arange(len(rows)), np.empty((0, len(rows)), dtype=np.intp), np.empty((0, len(rows))))
        for link in self.links:
            earlier, pair = link.cover.pairs(link.codes[rows[entries.row]])
            entries = _Entries(
                row=entries.row[earlier],
                known=np.vstack([entries.known[:, earlier], link.cover.known[pair]]),
                width=np.vstack([entries.width[:, earlier], link.cover.width[pair]]),
            )
        return entries

    def _join(self, exposure: object, entries: _Entries) -> tuple[Patterns, Ints, Ints]:
        """The strata's sets, and the pairs of a set and an entry that serves it."""
        known = [self.strata.labels[link.column].codes for link in self.links]
        is_filled = entries.known != BLANK
        sets = distinct((known[j] for j in np.flatnonzero(is_filled.any(axis=1))), self.strata.count)
        blanks = distinct(is_filled, len(entries.row))
        runs = []
        for kind, first in enumerate(blanks.first):  # the entries that are blank in the same columns
            own, filled = np.flatnonzero(blanks.of_row == kind), np.flatnonzero(is_filled[:, first])
            both = (np.append(known[j][sets.first], entries.known[j, own]) for j in filled)
            set_keys, own_keys = np.split(distinct(both, len(sets.first) + len(own)).of_row, [len(sets.first)])
            by_key = np.argsort(own_keys, kind="stable")
            start, stop = (np.searchsorted(own_keys[by_key], set_keys, side) for side in ("left", "right"))
            runs.append(_Runs(own[by_key], start, stop - start))
        most_slots = int(sum((run.length for run in runs), np.zeros(1)).max())
        self._tally.add(exposure, most_slots, len(sets.first))
        of_set, entry = np.hstack([run.pairs() for run in runs])
        return sets, of_set, entry

    def _narrowest(
        self, rows: Ints, slots: Floats, sets: Patterns, of_set: Ints, row: Ints, widths: Floats
    ) -> tuple[Mask, Ints]:
        """Which pairs of a set and a row remain when wider rows give way, and each set's `straddler`."""
        straddles = (widths == covers.STRADDLES).any(axis=0)
        place = distinct([of_set, slots[row], straddles], len(row)).of_row
        source = distinct([of_set, self.groups(rows)[row]], len(row)).of_row
        serves = ~straddles & ~covers.gives_way(place, source, widths)
        is_served = np.isin(of_set, of_set[serves])
        straddler = np.full(len(sets.first), -1)
        straddler[of_set[straddles & ~is_served][::-1]] = row[straddles & ~is_served][::-1]

        for link, width in zip(self.links, widths, strict=True):
            if link.role == "year" and (width[serves] == 1).any():
                years = self._labels(link, rows[row[serves & (width == 1)]])
                note(f"The {self.table.name} of {years} served the cases of {show(self.strata.label(link.column, 0))}.")
            if link.role == "age":
                self.table.doubt(
                    rows[row[straddles & np.isin(of_set, of_set[serves & (width > 0)])]],
                    "holds only some of the ages of a band of cases, so a wider row served that band instead. Cut the "
                    "ages of the two tables at the same points, or remove the row.",
                )
        if len(unused := rows[np.setdiff1d(row[~straddles], row[serves])]):
            note(f"Where narrower rows serve, wider ones were not used, such as {self.table.row(unused[0])}.")
        return serves, straddler

    def _labels(self, link: Link, rows: Ints) -> str:
        values = self.table.labels(link.own).values
        return listing(values[code] for code in pd.unique(link.codes[rows]))

    def refuse_straddling(self, rows: Ints, sets: Sets, needed: Mask | bool = True) -> None:
        """Refuse a band of cases that no row holds whole, among the `needed` strata. `rows` are the exposure's."""
        straddler = sets.straddler[sets.of_stratum]
        strata = np.flatnonzero((straddler >= 0) & needed)
        if not len(strata):
            return
        [age] = [link for link in self.links if link.role == "age"]
        band = show(self.strata.label(age.column, strata[0]))
        self.table.refuse(
            rows[straddler[strata[:1]]],
            f"holds only some of the ages of the band {band} of cases, and no row holds them all. The ages there are "
            f"{self._labels(age, rows)}. Give cases in finer bands, or give {self.table.name} a row for {band}.",
        )

    def check_copies(self, rows: Ints, slots: Floats, figures: Sequence[Floats]) -> None:
        """Warn of one estimate pasted into many strata, where it would count as many estimates whose errors cancel."""
        for link in self.links:
            others = [*(other.codes[rows] for other in self.links if other is not link), slots]
            copies = np.delete(rows, distinct([*others, *figures], len(rows)).first)
            possible_copies = len(rows) - len(distinct(others, len(rows)).first)
            if 2 * len(copies) >= possible_copies:
                self.table.doubt(
                    copies,
                    f"repeats the estimate and limits of another {link.own}. Each row has an error of its own, so if "
                    f"these are one estimate, the interval is too narrow: give it once, with {link.own} blank.",
                )

    def _refuse_repeats(self, earlier: Ints, later: Ints) -> None:
        """Refuse the first pair of different rows. The two rows of each pair fill one slot in the same stratum."""
        is_repeat = earlier != later
        if not is_repeat.any():
            return
        first, second = earlier[is_repeat][0], later[is_repeat][0]
        differing = [x for x in self.ignored if self.table.labels(x).codes[first] != self.table.labels(x).codes[second]]
        if differing:
            column = min(differing, key=lambda column: column not in STRATA)
            mend = (
                f"They differ in {show(column)}. If that names strata, give cases a column of that name with the same "
                "labels, since strata are weighted by their cases. If not, keep one row."
            )
        elif any(link.cover.is_loose and link.codes[first] != link.codes[second] for link in self.links):
            mend = "Both can serve the same stratum of cases, and neither is the closer match. Keep one row."
        else:
            mend = "Keep one row, or tell them apart by level, dose or stratum. A blank matches every stratum."
        self.table.refuse(np.array([second]), f"and {self.table.row(first)} give one estimate twice. {mend}")
