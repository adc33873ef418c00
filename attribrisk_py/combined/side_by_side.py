"""The table and the report of a comparison."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from attribrisk_py.columns.variable_labels import Names, told_apart
from attribrisk_py.combined.sharing import attributed
from attribrisk_py.computing import working
from attribrisk_py.errors import AttribriskError, as_text, collect_notes, name_of, warnings_among
from attribrisk_py.estimates.plots import fit_to_forest
from attribrisk_py.reports import formatting
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.content import TITLE, Drawing, Report, drawn
from attribrisk_py.reports.paper_table import JOINT
from attribrisk_py.results.base import BaseResult
from attribrisk_py.results.headline import headline
from attribrisk_py.results.phrases import FIRST_MENTION

if TYPE_CHECKING:
    from attribrisk_py.combined.comparison import Comparison

_ACROSS = 4  # results that fit across a page, and that get every difference between two


def joined(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """Tables indexed by (exposure, level) as one, whose columns are labelled (result, column)."""
    numbered = [_numbered(table) for table in tables.values()]
    levels: dict[str, list[Hashable]] = {}
    for table in numbered:
        for exposure, own in table.groupby(level=0, sort=False):
            _merge(levels.setdefault(exposure, []), own.index.tolist())
    index = pd.MultiIndex.from_tuples([row for x in sorted(levels, key=JOINT[0].__eq__) for row in levels[x]])
    parts = [x.reindex(index, fill_value="" if x.dtypes.iloc[0] == "object" else None) for x in numbered]
    frame = pd.concat(parts, axis=1).droplevel(-1).rename_axis(["exposure", "level"])
    names = [name_of(name) if isinstance(name, tuple) else name for name, x in tables.items() for _ in x.columns]
    frame.columns = pd.MultiIndex.from_arrays([names, frame.columns], names=["result", "column"])
    frame.attrs = {"notes": attributed({name: table.attrs["notes"] for name, table in tables.items()})}
    return frame


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """With a last level of the index that tells apart any rows whose labels print alike."""
    return table.set_index(table.groupby(level=[0, 1]).cumcount().to_numpy(), append=True)


def _merge(levels: list[Hashable], own: list[Hashable]) -> None:
    """Add each new level before the next of its own table's levels that is there already."""
    place = len(levels)
    for level in reversed(own):
        if level in levels:
            place = levels.index(level)
        else:
            levels.insert(place, level)


def report(comparison: "Comparison", results: Mapping[Hashable, BaseResult], labels: Names) -> Report:
    words = told_apart({as_text(name): labels.get(as_text(name), name_of(name)) for name in results}, results)
    titles = {name: words[as_text(name)] for name in results}

    def draw(figure: Any) -> Drawing:
        fit_to_forest(comparison.plot(figure.subplots(), percent=True, labels=words))
        return Drawing("The attributable risk of each analysis, for all its exposures together.")

    with collect_notes() as doubts:
        with working(None):
            own = {titles[name]: result._paper_table(None, labels).formatted() for name, result in results.items()}
            overview = _overview(own)
            tables = overview | _differences(comparison, titles)
        picture = drawn(draw)
    cite = Citations()
    methods = _methods({titles[name]: result._methods(cite, False, labels) for name, result in results.items()})
    if "Differences" in tables:
        methods.append(_of_differences(comparison, cite))
    warnings = list(dict.fromkeys([*comparison._provenance.warnings, *warnings_among(doubts)]))
    notes = attributed({titles[x]: [n for n in each.notes if n not in each._warnings] for x, each in results.items()})
    return Report(
        title=f"{TITLE}s",
        headlines=[
            f"This report compares {len(results):,} estimates of the {FIRST_MENTION} (AR).",
            *(f"{titles[x]}: {headline(each, each._facts.relabelled(labels), False)}" for x, each in results.items()),
        ],
        warnings=warnings,
        notes=[*(text for text in comparison.notes if text not in warnings), *notes],
        tables=tables | {f"Results for {title}": table for title, table in own.items()},
        pictures={list(overview)[-1]: picture},
        details={f"The analysis for {titles[name]}": result.details for name, result in results.items()},
        methods=methods,
        references=cite.references,
    )


def _overview(own: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The attributable risks alone, in as many tables as it takes to fit a page."""
    heading = next(iter(own.values())).columns[-1]
    risks = joined({title: table[[heading]] for title, table in own.items()}).droplevel("column", axis=1)
    tables = {}
    for start in range(0, len(own), _ACROSS):
        table = risks.iloc[:, start : start + _ACROSS]
        table = table[(table != "").any(axis=1)]
        table.attrs = {"notes": [f"{heading}. Each result's own table follows, with its counts, ratios and notes."]}
        tables["Results" if not start else f"Results, part {start // _ACROSS + 1}"] = table
    return tables


def _differences(comparison: "Comparison", titles: dict[Hashable, str]) -> dict[str, pd.DataFrame]:
    """Each difference between two results, or if they are many, between the first and each other."""
    names = comparison.keys()
    rows, is_known = {}, comparison.cov.notna().to_numpy()
    for i, j in combinations(range(len(names)), 2):
        if (i == 0 or len(names) <= _ACROSS) and is_known[i, j]:
            difference = comparison.contrast(names[i], names[j])
            figures = formatting.of_estimate(formatting.percent, difference)
            rows[f"{titles[names[i]]} minus {titles[names[j]]}"] = [figures, formatting.p_value(difference.pvalue)]
    if not rows:
        return {}
    headings = [f"Percentage points ({100 * comparison.values()[0].conf:g}% CI)", "P-value"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="difference"), headings, dtype=object)
    table.attrs["notes"] = ["Each is a difference between the attributable risks of all exposures together."]
    if len(names) > 2 and is_known.all():
        with suppress(AttribriskError):
            p_value = formatting.p_value(comparison.homogeneity().p_value)
            table.attrs["notes"].append(f"The Wald test that all {len(names):,} are equal has the p-value {p_value}.")
        table.attrs["notes"].append("No p-value allows for the number of comparisons.")
    return {"Differences": table}


def _methods(sentences: dict[str, list[str]]) -> list[str]:
    """A paragraph for what is each analysis's own, and one for what they share."""
    first, *others = sentences.values()
    shared = [text for text in first if all(text in own for own in others)]
    own = {title: [text for text in texts if text not in shared] for title, texts in sentences.items()}
    paragraphs = [f"{title}: {' '.join(texts)}" for title, texts in own.items() if texts]
    return [*paragraphs, f"In every analysis: {' '.join(shared)}"] if shared else paragraphs


def _of_differences(comparison: "Comparison", cite: Citations) -> str:
    text = "Differences between the ARs have Wald intervals and tests."
    if np.nansum(np.triu(comparison.cov.abs(), 1)):
        text += (
            " They allow for the correlation between analyses, which came from the influence on each of the sampled "
            f"units that they share {cite('Weesie')}."
        )
    return text
