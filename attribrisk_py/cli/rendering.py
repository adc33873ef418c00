"""A result and its answers as text, JSON or CSV. An answer is an Estimate, Estimates, EValue, DataFrame or Table."""

import csv
import io
import json
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import attribrisk_py as ar
from attribrisk_py.errors import name_of
from attribrisk_py.estimates.summary import Summary, figure, printable

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Table:
    """The table for a paper, which is made in the one form that the output needs."""

    make: Callable[..., Any]

    def numbers(self) -> Any:
        import pandas as pd

        table = self.make()
        if table.columns.nlevels == 1:
            return table
        return pd.concat({name: table[name].dropna(how="all") for name in table.columns.unique(0)})  # a comparison's

    def as_text(self) -> str:
        from attribrisk_py.reports.formatting import rows_of

        table = self.make(formatted=True)
        footnotes = textwrap.fill(printable(" ".join(table.attrs["notes"])), 100)
        if table.columns.nlevels == 1:
            return Summary.of("Table", table=rows_of(table)) + "\n" + footnotes
        own = {name: table[name][(table[name] != "").any(axis=1)] for name in table.columns.unique(0)}
        return "\n\n".join(Summary.of(f"Table: {name}", table=rows_of(x)) for name, x in own.items()) + "\n" + footnotes


def as_text(result: Any, answers: dict[str, Any], heading: str, with_notes: bool) -> str:
    blocks = [heading] if heading else []
    blocks.append(_summary_as_text(result, with_notes))
    for name, answer in answers.items():
        if isinstance(answer, ar.Estimate | ar.Estimates | ar.EValue):
            blocks.append(_summary_as_text(answer, with_notes))
        elif isinstance(answer, Table):
            blocks.append(answer.as_text())
        else:
            blocks.append(_frame_as_text(name, answer))
    return "\n\n".join(blocks) + "\n"


def _summary_as_text(answer: Any, with_notes: bool) -> str:
    summary = answer.summary()
    return str(summary) if with_notes else summary._without_notes()


def _frame_as_text(name: str, frame: Any) -> str:
    rows = [["", *frame.columns]]
    for label, row in _rows(frame):
        cells = [f"{value:g}" if column == "df" else figure(value) for column, value in row.items()]
        rows.append([label, *cells])
    return Summary.of("P-values" if name == "pvalues" else name.replace("_", " ").capitalize(), table=rows)


def as_json(result: Any, answers: dict[str, Any], notes: list[str]) -> str:
    document: dict[str, Any]
    if isinstance(result, ar.Comparison):
        document = {"results": [{"label": name, **_described(each)} for name, each in result.results.items()]}
    else:
        document = _described(result)
    for name, answer in answers.items():
        rows = [{"label": label, **_with_nulls(row)} for label, row in _rows(answer)]
        document[name] = rows[0] if isinstance(answer, ar.Estimate | ar.EValue) else rows
    document["notes"] = notes
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _described(result: Any) -> dict[str, Any]:
    [(_, figures)] = _rows(result)
    document = {**_with_nulls(figures), "conf": result.conf, "ci": result.ci, **_with_nulls({"df": result.df})}
    if isinstance(result, ar.Result):
        document |= {"nobs": result.nobs, "ncases": result.ncases, "ndropped": result.ndropped}
    if isinstance(result, ar.Result | ar.Burden):
        document["details"] = {label.lower(): text for label, text in result.details.items()}
    return document


def _with_nulls(row: dict[str, float]) -> dict[str, float | None]:
    """JSON has no NaN or infinity, so those become null."""
    return {column: value if math.isfinite(value) else None for column, value in row.items()}


def as_csv(result: Any, answers: dict[str, Any]) -> str:
    questions = {"attributable_risk": result, **answers}
    rows = [(question, label, row) for question, answer in questions.items() for label, row in _rows(answer)]
    columns = list(dict.fromkeys(column for _, _, row in rows for column in row))
    text = io.StringIO()
    text.write(",".join(["question", "label", *columns]) + "\n")
    # Quoted labels stay in one cell even where a spreadsheet splits on semicolons.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for question, label, row in rows:
        figures = [row.get(column, math.nan) for column in columns]
        cells = ["" if math.isnan(value) else value for value in figures]
        writer.writerow([question, _never_a_formula(label), *cells])
    return text.getvalue()


def _never_a_formula(label: str) -> str:
    """Labels come from data. An apostrophe in front makes a spreadsheet show one as text."""
    if label.startswith(_FORMULA_STARTS) or label.lstrip().startswith(_FORMULA_STARTS):
        return "'" + label
    return label


def _rows(answer: Any) -> list[tuple[str, dict[str, float]]]:
    """The label of each row of an answer, and its figures by column."""
    if isinstance(answer, ar.Estimate | ar.Estimates | ar.EValue):
        answer = answer.to_frame()
    frame = answer.numbers() if isinstance(answer, Table) else answer
    return [(name_of(label), {key: float(value) for key, value in row.items()}) for label, row in frame.iterrows()]
