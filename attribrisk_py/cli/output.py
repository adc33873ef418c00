"""Where results and notes go."""

import io
import os
from pathlib import Path
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import formats
from attribrisk_py.estimates.summary import printable as printable
from attribrisk_py.reports import saving
from attribrisk_py.writing import writable, write

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def tell(kind: str, message: str) -> None:
    """One line on standard error, unless this run has said it already."""
    told = click.get_current_context().meta.setdefault("told", [])
    if message not in told:
        told.append(message)
        click.echo(f"{kind}: {printable(message)}", err=True)


class Destination:
    """Checked when it is made, so that a bad path does not cost a long run."""

    def __init__(
        self, form: str | None, output: str | None, plot: str | None, source: str | None, report: str | None = None
    ) -> None:
        ending = Path(output or "").suffix.lower().removeprefix(".")
        if ending in ("xlsx", "xls", "docx", "pdf"):
            raise ar.AttribriskError(
                f"--output cannot write .{ending} files. Name a .txt, .csv or .json file, or use --report."
            )
        self._report = report and saving.destination(report, source)
        self._form = form or ending
        self._output, self._plot = (
            None if path in (None, "-") else writable(str(path), source) for path in (output, plot)
        )
        self._picture = Path(plot or "").suffix.lower().removeprefix(".")
        if plot and self._picture not in _PICTURES:
            raise ar.AttribriskError(f"--plot needs a file name that ends in one of: {', '.join(_PICTURES)}.")
        if self._output and self._output in (self._plot, self._report):
            raise ar.AttribriskError("--output and --plot or --report name the same file. Give each its own.")
        if self._plot:
            os.environ["MPLBACKEND"] = "agg"

    def report(self, result: Any, answers: dict[str, Any], figure: Any = None, heading: str = "") -> None:
        for answer in (result, *answers.values()):
            if isinstance(answer, ar.Estimate | ar.Estimates):
                answer.to_frame()  # warns of limits that do not exist
                for note in answer.notes:
                    tell("Note", note)
        if self._report:
            result.report(self._report)
        if self._form == "json":
            text = formats.as_json(result, answers, click.get_current_context().meta.get("told", []))
        elif self._form == "csv":
            text = formats.as_csv(result, answers)
        else:
            text = formats.as_text(result, answers, heading, with_notes=self._output is not None)
        if self._plot:
            from attribrisk_py.reports.content import check_rows  # imports pandas, which --help can do without

            check_rows(len(figure.axes[0].get_yticks()))
            picture = io.BytesIO()
            figure.savefig(picture, format=self._picture, dpi=min(300, 30_000 / figure.get_figheight()))
            write(self._plot, picture.getvalue())
        if self._output:
            write(self._output, text.encode("utf-8", "backslashreplace"))
        else:
            click.echo(text, nl=False)
