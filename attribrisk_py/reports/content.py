"""What a report holds. All of it is plain text, which each writer escapes in its own way."""

import io
import os
import sys
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import pandas as pd

from attribrisk_py import limits
from attribrisk_py.errors import AttribriskError, warn
from attribrisk_py.estimates.estimate import Estimate
from attribrisk_py.estimates.plots import forest_size
from attribrisk_py.reports.citations import Citations
from attribrisk_py.reports.formatting import SUBTOTAL, percent
from attribrisk_py.version import __version__

_SHARES = "Each exposure's average share. The shares sum to the joint attributable risk."


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str

    @property
    def shows_shares(self) -> bool:
        return self.caption == _SHARES


@dataclass(frozen=True)
class Report:
    title: str
    headline: str
    warnings: list[str]
    notes: list[str]
    table: pd.DataFrame  # formatted, with its footnotes in attrs["notes"]
    picture: Picture | None
    details: dict[str, str]
    methods: str
    references: list[str]


def headline(result: Estimate, cases: str, target: str) -> str:
    """`cases` says what is counted, as in "cases" or "events by time 10"."""
    (estimate, _, lower, upper), _ = result._row()
    limits = "" if pd.isna(lower) else f" ({100 * result.conf:g}% CI {percent(lower)} to {percent(upper)})"
    if estimate >= 0:
        share = f"{percent(estimate)}%{limits} of {cases}"
        return f"If the effects are causal, an estimated {share} would not occur with {target}."
    return (
        f"If the effects are causal, there would be an estimated {percent(-estimate)}% more {cases} with {target}: the "
        f"attributable risk is {percent(estimate)}%{limits}."
    )


def drawn(draw: Callable[[Any], str]) -> Picture | None:
    """`draw` fills a matplotlib Figure and returns its caption. pyplot is left alone, so that no window opens."""
    if find_spec("matplotlib") is None:
        warn("The report has no figure, because matplotlib is not installed. It comes with the extra named report.")
        return None
    _import_matplotlib()
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure, png = Figure(layout="constrained"), io.BytesIO()
    FigureCanvasAgg(figure)
    try:
        caption = draw(figure)
    except AttribriskError as error:
        warn(f"The report has no figure. {error}")
        return None
    figure.savefig(png, format="png", dpi=200, metadata={"Software": None})
    return Picture(png.getvalue(), caption)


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


def check_rows(count: int) -> None:
    if count > limits.PLOTTED_ROWS:
        raise AttribriskError(
            f"A plot of {count:,} estimates could not be read, and the limit is {limits.PLOTTED_ROWS:,}. See the table."
        )


def parts(result: Any, exposures: list[Hashable], table: pd.DataFrame) -> Picture | None:
    """A forest plot of what the result is made of: the exposures' shares, or the levels of the only one."""

    def draw(figure: Any) -> str:
        check_rows(len(exposures))
        if 1 < len(exposures) <= limits.SHARED_EXPOSURES:
            answers, caption = result.partition(), _SHARES
        elif len(exposures) == 1 and SUBTOTAL in table.index.get_level_values("level"):
            answers, caption = result.by_level(exposures[0]), "The attributable risk of each level, and their sum."
        else:
            answers, caption = result.by_exposure(), "The attributable risk of each exposure alone."
        check_rows(len(answers))
        figure.set_size_inches(forest_size([*answers, "joint"]))
        answers.plot(figure.subplots(), percent=True, joint=result if len(answers) > 1 else None)
        return caption

    return drawn(draw)


def assemble(
    result: Any,
    title: str,
    sentence: str,
    table: pd.DataFrame,
    picture: Picture | None,
    methods: Callable[[Citations], str],
    doubts: Iterable[str],
) -> Report:
    """`doubts` are the warnings that the table and the picture raised."""
    cite = Citations()
    text = f"{methods(cite)} We used attribrisk_py {__version__}."
    # A result that an early release stored does not say which of its notes were warnings.
    own = result._provenance.warnings if result._provenance.question else result.notes
    warnings = list(dict.fromkeys([*own, *doubts]))
    notes = [each for each in (*result.notes, result._row()[1]) if each and each not in warnings]
    return Report(title, sentence, warnings, notes, table, picture, result.details, text, cite.references)
