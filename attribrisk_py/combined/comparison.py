"""Several results side by side."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.aliases import FilePath, Labels
from attribrisk_py.arrays import Floats
from attribrisk_py.columns import variable_labels
from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.combined import sharing, side_by_side
from attribrisk_py.combined.overlap import Member, Overlap, overlap
from attribrisk_py.computing import working
from attribrisk_py.errors import (
    AttribriskError,
    as_text,
    collect_notes,
    listing,
    name_of,
    note,
    show,
    warn,
    warnings_among,
)
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.estimates import Estimates
from attribrisk_py.estimates.provenance import Provenance
from attribrisk_py.pickles import public
from attribrisk_py.published.result import Burden
from attribrisk_py.regression.result import Result
from attribrisk_py.reports import saving
from attribrisk_py.results.base import BaseResult


def compare(results: Mapping[Any, Estimate]) -> Comparison:
    """Set several results side by side, such as those for two outcomes, or for a crude and an adjusted model.

    Each keeps its own standard error and interval. Results that share subjects, clusters or PSUs are correlated, and
    contrasts allow for that. Rows with the same index label, and the same values in the columns that both tables have,
    are one subject, and so are rows with the same `id`. So keep the index of your data, and give each outcome a column
    of its own.

    Parameters
    ----------
    results
        The results by name: those of `attribrisk`, `from_fit`, `pool` or `burden`. Any other `Estimate` can stand
        beside them, but does not know its subjects.

    Returns
    -------
    Comparison
        `Estimates` that also have a table and a report. Its notes say how many subjects are shared.

    References
    ----------
    Weesie (1999), Stata Tech Bull 52:34-47.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("benichou")
    >>> crude = ar.attribrisk("cases ~ expos(smoke)", data)
    >>> adjusted = ar.attribrisk("cases ~ age + alcohol + expos(smoke)", data)
    >>> ar.compare({"crude": crude, "adjusted": adjusted}).contrast("crude", "adjusted").to_frame().round(3)
                      estimate     se  lower  upper
    crude - adjusted     0.042  0.032 -0.021  0.106
    """
    return Comparison._of(_checked(results))


@public
class Comparison(Estimates):
    """Several results side by side, as `compare` returns them.

    It is an `Estimates`, so it has `contrast`, `homogeneity` and `plot`.

    Attributes
    ----------
    results
        The results themselves, by name.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> data = ar.datasets.load("nhefs")
    >>> formula = "death ~ age + expos(sbp > 140)"
    >>> fits = {sex: ar.attribrisk(formula, rows, design="cohort") for sex, rows in data.groupby("sex", observed=True)}
    >>> ar.compare(fits).notes
    ('The results share no subjects.',)
    """

    results: dict[Hashable, Estimate]
    _doubts: dict[tuple[int, int], str]  # about the contrasts of some pairs, by their positions
    _df_of_pair: dict[tuple[int, int], float]

    def table(self, *, formatted: bool = False, labels: Labels | None = None) -> pd.DataFrame:
        """The results' tables for a paper, side by side.

        Parameters
        ----------
        formatted
            Whether to give text for printing, such as "26.5% (7.6 to 41.6)", in place of numbers. That table also
            puts levels in their natural order, and uses a file's variable labels.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``.

        Returns
        -------
        pandas.DataFrame
            A row for each exposure and level that any result has. The columns are labelled (result, column), so
            ``table["stroke"]`` has those of that result's own table. The footnotes are in ``attrs["notes"]``.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> crude = ar.attribrisk("cases ~ expos(smoke)", data)
        >>> adjusted = ar.attribrisk("cases ~ age + alcohol + expos(smoke)", data)
        >>> table = ar.compare({"crude": crude, "adjusted": adjusted}).table()
        >>> table.loc["smoke"].xs("ratio", axis=1, level="column").round(2)
        result                 crude  adjusted
        level
        0-9g/day                1.00      1.00
        10-29g/day              1.88      1.55
        30+g/day                3.48      4.37
        these levels together    NaN       NaN
        """
        results = self._whole_results("table")
        with working(None):
            words = self._words(labels, results)
            tables = {name: result._paper_table(None, words) for name, result in results.items()}
        if formatted:
            return side_by_side.joined({name: table.formatted() for name, table in tables.items()})
        given = variable_labels.only_given(labels, *_names_in(results))
        return side_by_side.joined({name: table.relabelled(given) for name, table in tables.items()})

    def report(self, path: FilePath, *, labels: Labels | None = None) -> None:
        """Write one report: the results side by side, a forest plot, their differences, their tables and the methods.

        Parameters
        ----------
        path
            The file to write, ending in .html or .docx. The figure needs matplotlib and a Word file needs python-docx,
            which both come with the extra named report.
        labels
            The words to show for each column, as in ``{"sbp": "Systolic pressure"}``. They are laid over the variable
            labels of a file that `read_table` has read.

        Returns
        -------
        None
            The file is written whole or not at all.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> data = ar.datasets.load("benichou")
        >>> crude = ar.attribrisk("cases ~ expos(smoke)", data)
        >>> adjusted = ar.attribrisk("cases ~ age + alcohol + expos(smoke)", data)
        >>> ar.compare({"crude": crude, "adjusted": adjusted}).report("models.html", labels={"smoke": "Tobacco"})
        """
        results = self._whole_results("report")
        saving.save(path, lambda: side_by_side.report(self, results, self._words(labels, results)))

    @classmethod
    def _of(cls, results: dict[Hashable, Estimate]) -> Comparison:
        with working(None) as notes:
            overlaps = _overlaps(results)
            for sentence in sharing.sentences(overlaps, list(results)):
                note(sentence)
        notes |= sharing.own_warnings(results)
        correlation = np.eye(len(results))
        for (i, j), found in overlaps.items():
            correlation[i, j] = correlation[j, i] = found.correlation
        se, first = [result.se for result in results.values()], next(iter(results.values()))
        labels = {x: text for each in results.values() for x, text in each._provenance.variable_labels.items()}
        self = cls._with_provenance(
            Provenance(
                warnings=warnings_among(notes),
                quantity=first._provenance.quantity,
                variable_labels=labels,
                names_columns=True,
            ),
            {name: result.estimate for name, result in results.items()},
            correlation * np.outer(se, se),
            name=_name(list(results.values())),
            conf=first.conf,
            fraction=first.fraction,
            notes=notes,
        )
        self._items = [_named(result, name_of(name), self.name) for name, result in results.items()]
        self.results = results
        self._doubts = {pair: found.doubt for pair, found in overlaps.items() if found.doubt}
        self._df_of_pair = {pair: found.df for pair, found in overlaps.items() if found.df is not None}
        return self

    def _to_compare(self, positions: Sequence[int]) -> tuple[Floats, float]:
        cov, df = super()._to_compare(positions)
        pairs = list(combinations(sorted(set(positions)), 2))
        doubts = {self._doubts[i, j]: (self._labels[i], self._labels[j]) for i, j in pairs if (i, j) in self._doubts}
        for doubt, (a, b) in doubts.items():
            if doubt == sharing.BURDEN:
                raise AttribriskError(f"{show(a)} and {show(b)} {doubt}")
            warn(f"{show(a)} and {show(b)} {doubt}")
        if not np.isnan(np.diag(cov)).any():
            cov = np.nan_to_num(cov)  # a pair whose correlation is not known is taken as independent
        return cov, min((self._df_of_pair.get(pair, df) for pair in pairs), default=df)

    def _whole_results(self, method: str) -> dict[Hashable, BaseResult]:
        whole = {name: result for name, result in self.results.items() if isinstance(result, BaseResult)}
        if others := [name for name in self.results if name not in whole]:
            raise AttribriskError(
                f"{method}() needs the results of attribrisk(), from_fit() or burden(), and has only a figure for "
                f"{listing(others)}. Use to_frame() or plot()."
            )
        return whole

    def _words(self, labels: Any, results: dict[Hashable, BaseResult]) -> Names:
        """The argument `labels`, laid over the data's own."""
        return variable_labels.laid_over(self._provenance.variable_labels, labels, *_names_in(results))


def _names_in(results: dict[Hashable, BaseResult]) -> tuple[list[Hashable], list[Hashable]]:
    """The names that `labels` may give words to, and those of them that the results use."""
    known = [*results, *(name for result in results.values() for name in result._known_names)]
    return known, [name for result in results.values() for name in result._columns]


def _checked(results: Any) -> dict[Hashable, Estimate]:
    if not isinstance(results, Mapping) or not 1 < len(results) <= limits.COMPARED:
        raise AttribriskError(
            f"compare() takes a mapping from name to result, with 2 to {limits.COMPARED} entries, as in "
            "{'stroke': stroke, 'heart disease': heart}."
        )
    if len(set(map(as_text, results))) < len(results):
        raise AttribriskError(f"Some of the names {listing(results)} print alike. Give each result its own.")
    for name, result in results.items():
        if not isinstance(result, Estimate):
            mend = "Choose one of them by its name." if isinstance(result, Estimates) else "Give a fitted result."
            raise AttribriskError(f"{show(name)} is {type(result).__name__}, and not one estimate. {mend}")
    if len({result.fraction for result in results.values()}) > 1:
        raise AttribriskError("Some of these results are fractions and some are not. Compare those of one measure.")
    if len(levels := {result.conf for result in results.values()}) > 1:
        raise AttribriskError(f"The results have different confidence levels: {listing(levels)}. Give them one conf=.")
    return dict(results)


def _overlaps(results: dict[Hashable, Estimate]) -> dict[tuple[int, int], Overlap]:
    names, each = list(results), list(results.values())
    members = {i: Member(result) for i, result in enumerate(each) if isinstance(result, Result)}
    overlaps = {}
    for i, j in combinations(range(len(each)), 2):
        if i not in members or j not in members:
            has_burden = isinstance(each[i], Burden) or isinstance(each[j], Burden)
            overlaps[i, j] = Overlap(np.nan, doubt=sharing.BURDEN if has_burden else sharing.NO_ROWS)
            continue
        with collect_notes(silent=True) as doubts:
            found = overlap(members[i], members[j])
        for doubt in warnings_among(doubts)[:1]:
            warn(f"For {show(names[i])} and {show(names[j])}: {doubt}")
        overlaps[i, j] = found._replace(doubt=sharing.COUNTS) if np.isnan(found.correlation) else found
    return overlaps


def _name(results: list[Estimate]) -> str:
    """What all the results estimate."""
    names = {(x._provenance.quantity.name if x._provenance.quantity else x.name) for x in results}
    return names.pop() if len(names) == 1 else "estimate"


def _named(result: Estimate, name: str, title: str) -> Estimate:
    """The result's figures and interval alone, under another name."""
    options = {each: getattr(result, each) for each in ("conf", "ci", "df", "fraction", "notes")}
    provenance = replace(result._provenance, title=title)
    return Estimate._with_provenance(provenance, result.estimate, result.se, name=name, **options)
