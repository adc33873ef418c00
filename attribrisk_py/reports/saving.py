"""Write a report in the form that its file name asks for."""

import os
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attribrisk_py import output_files
from attribrisk_py.errors import AttribriskError

if TYPE_CHECKING:
    from attribrisk_py.reports.content import Report

_WRITERS = {".html": "page", ".htm": "page", ".docx": "document"}


def destination(name: Any, source: str | None = None) -> Path:
    """Checked before the work, so that a bad name does not cost a long run."""
    if not isinstance(name, str | os.PathLike) or (ending := Path(name).suffix.lower()) not in _WRITERS:
        raise AttribriskError(f"A report needs a file name that ends in .html or .docx, not {name!r}.")
    if ending == ".docx" and find_spec("docx") is None:
        raise AttribriskError(
            "A .docx report needs python-docx, from the extra named report: pip install '.[report]' in a checkout. An "
            ".html report does not."
        )
    return output_files.writable(os.fspath(name), source)


def save(name: Any, make: Callable[[], "Report"]) -> None:
    path = destination(name)
    writer = import_module(f"attribrisk_py.reports.{_WRITERS[Path(name).suffix.lower()]}")
    output_files.write(path, writer.render(make()))
