"""A result and its answers as text, JSON or CSV. An answer is an Estimate, an Estimates or a DataFrame."""

import csv
import io
import json
import math
import textwrap
from typing import Any

import attribrisk_py as ar
from attribrisk_py.errors import name_of
from attribrisk_py.estimates.summary import Summary, figure, printable

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(result: Any, answers: dict[str, Any], heading: str, with_notes: bool) -> str:
    blocks = [heading] if heading else []
    blocks.append(_summary_as_text(result, with_notes))
    for name, answer in answers.items():
        if isinstance(answer, ar.Estimate | ar.Estimates):
            blocks.append(_summary_as_text(answer, with_notes))
        elif name == "table":
            blocks.append(_paper_table_as_text(result))
        else:
            blocks.append(_frame_as_text(name, answer))
    return "\n\n".join(blocks) + "\n"


def _summary_as_text(answer: Any, with_notes: bool) -> str:
    summary = answer.summary()
    return str(summary) if with_notes else summary._without_notes()


def _paper_table_as_text(result: Any) -> str:
    from attribrisk_py.reports.formatting import rows_of

    paper_table = result.table(formatted=True)
    footnotes = textwrap.fill(printable(" ".join(paper_table.attrs["notes"])), 100)
    return Summary.of("Table", table=rows_of(paper_table)) + "\n" + footnotes


def _frame_as_text(name: str, frame: Any) -> str:
    rows = [["", *frame.columns]]
    for label, row in _rows(frame):
        cells = [f"{value:g}" if column == "df" else figure(value) for column, value in row.items()]
        rows.append([label, *cells])
    return Summary.of(name.replace("_", " ").capitalize(), table=rows)


def as_json(result: Any, answers: dict[str, Any], notes: list[str]) -> str:
    _, figures = _rows(result)[0]
    document: dict[str, Any] = {
        **_with_nulls(figures),
        "conf": result.conf,
        "ci": result.ci,
        **_with_nulls({"df": result.df}),
    }
    if isinstance(result, ar.Result):
        document |= {"nobs": result.nobs, "ncases": result.ncases, "ndropped": result.ndropped}
    if isinstance(result, ar.Result | ar.Burden):
        document["details"] = {label.lower(): text for label, text in result.details.items()}
    for name, answer in answers.items():
        rows = [{"label": label, **_with_nulls(row)} for label, row in _rows(answer)]
        document[name] = rows[0] if isinstance(answer, ar.Estimate) else rows
    document["notes"] = notes
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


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
    frame = answer.to_frame() if isinstance(answer, ar.Estimate | ar.Estimates) else answer
    return [(name_of(label), {key: float(value) for key, value in row.items()}) for label, row in frame.iterrows()]
