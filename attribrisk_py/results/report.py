"""Gather the parts of a result's report."""

from typing import TYPE_CHECKING, Any

from attribrisk_py.columns.variable_labels import Names
from attribrisk_py.computing import working
from attribrisk_py.errors import collect_notes, warnings_among
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.content import TITLE, Report
from attribrisk_py.results import group_table
from attribrisk_py.results.headline import headline

if TYPE_CHECKING:
    from attribrisk_py.results.base import BaseResult


def build(result: "BaseResult", labels: Names, by: Any = None, groups: Any = None) -> Report:
    with collect_notes() as doubts:
        with working(result._progress):
            paper_table = result._paper_table(None, labels)
            tables = {
                "Results": paper_table.formatted(),
                "By disease": result._table_by_disease(labels),
                "Groups of exposures": None if groups is None else group_table.build(result, groups, labels),
                "Within subgroups": None if by is None else result._paper_table(by, labels).formatted(),
            }
        picture = result._picture(paper_table, labels)
        cite = Citations()
        shows_shares = groups is not None or (picture is not None and picture.shows_shares)
        methods = result._methods(cite, shows_shares, labels)
        supplement = result._supplement(cite, labels)
    warnings = list(dict.fromkeys([*result._warnings, *warnings_among(doubts)]))
    _, why_no_limits = result._row()
    return Report(
        title=TITLE,
        headlines=[headline(result, result._facts.relabelled(labels))],
        remarks=supplement.remarks,
        warnings=warnings,
        notes=[note for note in (*result.notes, why_no_limits) if note and note not in warnings],
        tables={title: table for title, table in tables.items() if table is not None} | supplement.tables,
        pictures={"Results": picture, **supplement.pictures},
        details={"The analysis": result.details},
        methods=[" ".join(methods + supplement.methods)],
        references=cite.references,
    )
