"""Send results to standard output or to files, and notes and warnings to standard error."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli import rendering
from attribrisk_py.cli.shared_options import Options, parse_labels
from attribrisk_py.estimates.summary import printable
from attribrisk_py.output_files import writable, write
from attribrisk_py.reports import saving

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_DPI = 300
_MOST_PIXELS = 30_000  # in the height of a plot


def tell(kind: str, message: str) -> None:
    """Print a "Note" or a "Warning" on standard error, unless this run has printed the same message already."""
    told = _told()
    if message not in told:
        told.append(message)
        click.echo(f"{kind}: {printable(message)}", err=True)


def _told() -> list[str]:
    """The messages that this run has printed."""
    return click.get_current_context().meta.setdefault("told", [])


class Destination:
    """Where --output, --plot and --report send the results.

    The paths are checked at once, so that a bad one does not cost a long run. None may be one of the `inputs`.
    """

    def __init__(self, options: Options, inputs: Iterable[str | None] = ()) -> None:
        output, plot, report = options["output"], options.get("plot"), options.get("report")
        if (ending := _ending(output)) in ("xlsx", "xls", "docx", "pdf"):
            raise ar.AttribriskError(
                f"--output cannot write .{ending} files. Name a .txt, .csv or .json file, or use --report."
            )
        self._labels = parse_labels(options)
        self._files = [name for name in (report, plot, output) if name and name != "-"]
        self._format = options["format"] or ending
        for input_file in list(inputs) or [None]:
            self._report = saving.destination(report, input_file) if report else None
            self._output = _path_to_write(output, input_file)
            self._plot = _path_to_write(plot, input_file)
        self._plot_format = _ending(plot)
        if plot and self._plot_format not in _PICTURES:
            raise ar.AttribriskError(f"--plot needs a file name that ends in one of: {', '.join(_PICTURES)}.")
        if self._output and self._output in (self._plot, self._report):
            raise ar.AttribriskError("--output and --plot or --report name the same file. Give each its own.")
        if self._plot:
            os.environ["MPLBACKEND"] = "agg"  # draws without a display

    def deliver(
        self, result: Any, answers: dict[str, Any], figure: Any = None, heading: str = "", **for_the_report: Any
    ) -> None:
        """Print the notes, write the report and the plot, print or write the results, and name the files."""
        for answer in (result, *answers.values()):
            _tell_notes(answer)
        if self._report:
            result.report(self._report, labels=self._labels, **for_the_report)
        text = self._render(result, answers, heading)
        if self._plot:
            write(self._plot, _picture(figure, self._plot_format))
        if self._output:
            write(self._output, text.encode("utf-8", "backslashreplace"))
        else:
            click.echo(text, nl=False)
        for name in self._files:
            click.echo(f"Wrote {printable(name)}", err=True)

    def _render(self, result: Any, answers: dict[str, Any], heading: str) -> str:
        if self._format == "json":
            return rendering.as_json(result, answers, _told())
        if self._format == "csv":
            return rendering.as_csv(result, answers)
        # A terminal has shown the notes already, but a file is read without them.
        return rendering.as_text(result, answers, heading, with_notes=self._output is not None)


def _ending(name: str | None) -> str:
    return Path(name or "").suffix.lower().removeprefix(".")


def _path_to_write(name: str | None, input_file: str | None) -> Path | None:
    """The checked path, or None if no file was named. "-" is standard output."""
    if name is None or name == "-":
        return None
    return writable(name, input_file)


def _tell_notes(answer: Any) -> None:
    if isinstance(answer, ar.Estimate | ar.Estimates):
        answer.to_frame()  # called for its warning of confidence limits that do not exist
    if isinstance(answer, ar.Estimate | ar.Estimates | ar.EValue):
        for note in answer.notes:
            tell("Note", note)


def _picture(figure: Any, file_format: str) -> bytes:
    from attribrisk_py.reports.content import check_rows

    check_rows(len(figure.axes[0].get_yticks()))
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=min(_DPI, _MOST_PIXELS / figure.get_figheight()))
    return picture.getvalue()
