"""What a report holds. All of it is plain text, which each writer escapes in its own way."""

import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import pandas as pd

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.version import __version__

TITLE = "Population attributable fraction"


@dataclass(frozen=True)
class Drawing:
    """What a figure shows."""

    caption: str
    shows_shares: bool = False  # the exposures' average shares, which the methods must then explain


@dataclass(frozen=True, kw_only=True)
class Picture(Drawing):
    png: bytes


@dataclass(frozen=True)
class Supplement:
    """What one kind of result adds to the report that all have. The fields are as in `Report`."""

    remarks: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    pictures: dict[str, Picture | None] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)  # sentences


@dataclass(frozen=True)
class Report:
    title: str
    headlines: list[str]
    warnings: list[str]
    notes: list[str]
    tables: dict[str, pd.DataFrame]  # by heading; formatted, with their footnotes in attrs["notes"]
    pictures: dict[str, Picture | None]  # by the heading of the table that each follows
    details: dict[str, dict[str, str]]  # by heading
    methods: list[str]
    references: list[str]
    remarks: list[str] = field(default_factory=list)  # paragraphs that follow the headlines

    @property
    def paragraphs_of_methods(self) -> list[str]:
        return [*self.methods[:-1], f"{self.methods[-1]} We used attribrisk_py {__version__}."]


def drawn(draw: Callable[[Any], Drawing]) -> Picture | None:
    """`draw` fills a matplotlib Figure. pyplot is left alone, so that no window opens."""
    if find_spec("matplotlib") is None:
        warn("The report has no figure, because matplotlib is not installed. It comes with the extra named report.")
        return None
    _import_matplotlib()
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure, png = Figure(layout="constrained"), io.BytesIO()
    FigureCanvasAgg(figure)
    try:
        drawing = draw(figure)
    except AttribriskError as error:
        warn(f"The report has no figure. {error}")
        return None
    figure.savefig(png, format="png", dpi=200, metadata={"Software": None})
    return Picture(**vars(drawing), png=png.getvalue())


def check_rows(count: int) -> None:
    if count > limits.PLOTTED_ROWS:
        raise AttribriskError(
            f"A plot of {count:,} estimates could not be read, and the limit is {limits.PLOTTED_ROWS:,}. See the table."
        )


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a back end that it does not know, though a report needs none."""
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # as the import would have, for the caller's own plots
