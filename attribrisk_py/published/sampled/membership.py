"""Find the strata of `cases` that each row of a sample belongs to."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.names import find, plain
from attribrisk_py.columns.patterns import distinct
from attribrisk_py.columns.totals import reads_as_total
from attribrisk_py.errors import as_text, counted, did_you_mean, listing, note, show, warn
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.headers import ROLES, STRATA, column_name
from attribrisk_py.published.inputs.input_table import InputTable, misspelt
from attribrisk_py.published.sampled import age_bands
from attribrisk_py.study.rows import take
from attribrisk_py.study.sample import Selection

_NOT_OF_PEOPLE = ("disease", "measure", "metric", "rei")
_NAMED_LIKE = {"age": re.compile(r"^age|_age|ageyr"), "sex": re.compile(r"sex|gend")}


class Link(NamedTuple):
    """A column of `cases` that the sample has too. Rows of one *kind* belong to the same labels of `cases`."""

    column: str
    own: Hashable  # its name in the sample
    labels: list[Any]  # the sample's
    kind: Ints  # of each selected row, or -1 where it is missing
    pairs: Ints  # 2 x pairs: a kind, and the code of a label of cases that it belongs to


@dataclass(frozen=True)
class Membership:
    links: list[Link]
    kind: Ints  # of each selected row, over all the links
    pairs: Ints  # 2 x pairs: a kind, and a stratum that it belongs to

    @classmethod
    def of(cls, selection: Selection, cases: InputTable | None) -> "Membership":
        links = [] if cases is None else _links(selection, cases)
        kinds = distinct((link.kind for link in links), len(selection.rows))
        pairs = pd.DataFrame({"kind": np.arange(len(kinds.first)), "everyone": 0})
        strata = pd.DataFrame({"stratum": np.arange(1 if cases is None else len(cases)), "everyone": 0})
        for i, link in enumerate(links):
            assert cases is not None
            of_link = pd.DataFrame({"own": link.pairs[0], i: link.pairs[1]})
            pairs = pairs.assign(own=link.kind[kinds.first[pairs["kind"]]]).merge(of_link, on="own")
            strata[i] = cases.labels(link.column).codes
        pairs = pairs.merge(strata, on=["everyone", *range(len(links))])
        return cls(links, kinds.of_row, pairs[["kind", "stratum"]].to_numpy(dtype=np.intp).T)

    def in_any(self, strata: Mask | None = None) -> Mask:
        """Whether each selected row belongs to one of these strata, or to any at all."""
        kinds, of_pair = self.pairs
        return np.isin(self.kind, kinds if strata is None else kinds[strata[of_pair]])

    def totals(self, kind: Ints, amounts: Floats, strata: int) -> Floats:
        """For each stratum, the sum of the `amounts` of its rows, whose kinds are given."""
        kinds, of_pair = self.pairs
        return np.bincount(of_pair, np.bincount(kind, amounts, kinds.max() + 1)[kinds], strata)

    @property
    def gaps(self) -> dict[str, Mask]:
        return {str(link.own): link.kind < 0 for link in self.links}


def own_column(data: pd.DataFrame, role: str, column: str = "") -> Hashable | None:
    """The sample's column with this name, or else with this meaning."""
    by_name = {column_name(label): label for label in reversed(data.columns)}
    return next((by_name[name] for name in (column, *ROLES.get(role, (role,))) if name in by_name), None)


def _links(selection: Selection, cases: InputTable) -> list[Link]:
    roles = {cases.named(role): role for role in (*STRATA, *_NOT_OF_PEOPLE)}
    links, varying = [], cases.telling_apart()
    for column in cases.stratum_columns:
        role, known = roles.get(column, ""), cases.labels(column).values
        is_for_everyone = all(reads_as_total(label, names_stratum=True) for label in known)
        if role in _NOT_OF_PEOPLE or is_for_everyone or not (role or column in varying or len(known) == 1):
            continue
        own = own_column(selection.data, role or column, column)
        if own is None:
            if column in varying or role in _NAMED_LIKE or (not role and isinstance(known[0], str)):
                _tell_absent(selection.data, column, role, known)
        elif link := _link(selection, own, column, role, known):
            links.append(link)
    return links


def _tell_absent(data: pd.DataFrame, column: str, role: str, known: list[Any]) -> None:
    """It is a warning if the sample seems to have the column under another name."""
    message = f"The sample has no column {show(column)}, so all its rows serve the cases of {listing(known, 4)} alike."
    words = [x for x in known if isinstance(x, str) and not x.isdecimal() and plain(x) not in ("yes", "no")]
    for label, values in data.iloc[:1000].items():
        holds_them = (
            words and values.dtype.kind == "O" and find(values.dropna().astype(str), words).max(initial=-1) >= 0
        )
        if holds_them or (role in _NAMED_LIKE and _NAMED_LIKE[role].search(column_name(label))):
            warn(f"{message} If its {show(label)} is that column, rename it. If not, leave that out of the sample.")
            return
    note(message)


def _link(selection: Selection, own: Hashable, column: str, role: str, known: list[Any]) -> Link | None:
    values = dtypes.plain(take(user_data.column(selection.data, own, "cases"), selection.rows))
    levels = dtypes.as_levels(values)
    labels = levels.categories.tolist()
    found = find(labels, known)
    if role == "year" and len(known) == 1 and found.max(initial=-1) < 0:
        note(f"The sample of {listing(labels)} served the cases of {show(known[0])}.")
        return None
    if role == "age" and ages.read(known).known.any():
        belongs = age_bands.belonging(own, labels, known, found, dtypes.is_number(values))
        kinds = distinct([belongs], len(labels))
        kind_of_label, pairs = kinds.of_row, np.array(np.nonzero(belongs[kinds.first]))
    else:
        _check_misspelt(own, labels, known, found, levels.codes)
        kind_of_label, pairs = np.where(found < 0, len(known), found), np.tile(np.arange(len(known)), (2, 1))
        totals = [i for i, x in enumerate(known) if i not in found and reads_as_total(x, names_stratum=True)]
        for total in totals:  # such as "Both" for one disease, beside each sex for another
            others = np.delete(np.arange(len(known) + 1), total)
            pairs = np.hstack([pairs, [others, np.full(len(others), total)]])
    return Link(column, own, labels, np.append(kind_of_label, -1)[levels.codes], pairs)


def _check_misspelt(own: Hashable, labels: list[Any], known: list[Any], found: Ints, codes: Ints) -> None:
    """Other labels may be of people whom the cases do not cover, who are left out and counted."""
    for code in np.flatnonzero(found < 0)[:50]:
        label = labels[code]
        if not isinstance(label, str) or any(map(str.isdigit, label)):
            continue
        rivals = [other for other in known if not _differ_by_a_prefix(plain(label), plain(as_text(other)))]
        if misspelt(label, rivals):
            warn(
                f"In {counted(np.sum(codes == code), 'row')} of the sample {own} is {show(label)}, which cases lacks, "
                f"so they serve no stratum of one {own}.{did_you_mean(label, rivals)} Correct them, or leave them out "
                "with the subset= of ar.Sample."
            )


def _differ_by_a_prefix(first: str, second: str) -> bool:
    """As "male" and "female" do, which makes another word and not a slip."""
    return abs(len(first) - len(second)) > 1 and (first.endswith(second) or second.endswith(first))
