"""Figures. Labels come from data, so none of them is parsed as mathtext."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pandas as pd

from attribrisk_py.aliases import Axes
from attribrisk_py.arrays import Floats
from attribrisk_py.errors import AttribriskError, name_of
from attribrisk_py.estimates.fonts import literal
from attribrisk_py.estimates.summary import fixed, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, _OTHER, _RULE = "#1f3b57", "#c2571a", "#8a8a8a"


class Scale(NamedTuple):
    """What the axis of the estimates shows."""

    name: str
    conf: float
    is_fraction: bool
    in_percent: bool

    def apply(self, figures: pd.DataFrame) -> pd.DataFrame:
        return 100 * figures if self.in_percent else figures

    def caption(self, has_limits: bool, width: int) -> str:
        text = self.name[:1].upper() + self.name[1:]
        if self.in_percent:
            text += ", %"
        if has_limits:
            text += f" ({100 * self.conf:g}%\u00a0CI)"
        return textwrap.fill(text, width)

    def decimals(self, estimates: Floats) -> int:
        if self.is_fraction:
            return 1 if self.in_percent else 3
        return int(np.clip(2 - np.floor(np.log10(np.abs(estimates).max() or 1)), 0, 8))


def fit_to_forest(ax: Axes) -> None:
    """Give a figure that the caller made the size that its forest plot needs."""
    size = _forest_size([label.get_text() for label in ax.get_yticklabels()])
    cast("Figure", ax.figure).set_size_inches(size)


def _forest_size(labels: Sequence[Hashable]) -> tuple[float, float]:
    lines = max(_wrapped(label).count("\n") + 1 for label in labels)
    return 7.2, min(1.0 + len(labels) * (0.17 + 0.17 * lines), 200)


def _wrapped(label: Hashable) -> str:
    return textwrap.fill(printable(name_of(label)), 34, max_lines=4, placeholder=" ...")


def forest(figures: pd.DataFrame, scale: Scale, ax: Axes | None, has_joint: bool) -> Axes:
    """One row for each estimate, with its figures printed at the right. A joint row comes last, and is set apart."""
    figures = scale.apply(figures)
    ax = _axes(ax, _forest_size(figures.index))
    rows = np.arange(len(figures))
    estimate, lower, upper = (figures[column].to_numpy() for column in ("estimate", "lower", "upper"))
    has_limits = np.isfinite(lower) & np.isfinite(upper)
    ax.axvline(0, color=_RULE, linewidth=0.8, linestyle="--", zorder=1)
    ax.hlines(rows[has_limits], lower[has_limits], upper[has_limits], color=INK, linewidth=1.4)
    parts = rows[:-1] if has_joint else rows
    ax.plot(estimate[parts], parts, "s", color=INK, markersize=5.5)
    if has_joint:
        ax.axhline(rows[-1] - 0.5, color=_RULE, linewidth=0.6)
        ax.plot(estimate[-1:], rows[-1:], "D", color=INK, markersize=7)
    names, caption = [_wrapped(label) for label in figures.index], scale.caption(has_limits.any(), 48)
    ax.set_yticks(rows, names, **literal(names))
    ax.set_ylim(len(figures) - 0.4, -0.6)
    ax.set_xlabel(caption, **literal([caption]))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    decimals = scale.decimals(estimate)
    for row in range(len(figures)):
        text = fixed(estimate[row], decimals)
        if has_limits[row]:
            text += f" ({fixed(lower[row], decimals)} to {fixed(upper[row], decimals)})"
        _print_at_right(ax, row, text)
    return ax


def _print_at_right(ax: Axes, row: int, text: str) -> None:
    with_minus_signs = text.replace("-", "\u2212")
    place = ("axes fraction", "data")
    ax.annotate(with_minus_signs, (1, row), (8, 0), xycoords=place, textcoords="offset points", va="center")


def curve(figures: pd.DataFrame, scale: Scale, along: str, ax: Axes | None) -> Axes:
    """The estimates against the numbers that label them."""
    figures = scale.apply(figures).sort_index()
    ax = _axes(ax, (6.0, 4.0))
    ax.axhline(0, color=_RULE, linewidth=0.8, linestyle="--", zorder=1)
    _line_with_band(ax, figures, INK)
    _label(ax, along, scale.caption(figures["lower"].notna().any(), 45))
    return ax


def curve_pairs(figures: pd.DataFrame, scale: Scale, along: str, ax: Axes | None) -> Axes:
    """The risks as observed and at the target. `figures` is labelled by (time, "observed" or "target")."""
    figures = scale.apply(figures)
    ax = _axes(ax, (6.0, 4.0))
    for kind, label, colour, style in (
        ("observed", "As observed", INK, "-"),
        ("target", "At the target", _OTHER, "--"),
    ):
        risks = figures[[pair[1] == kind for pair in figures.index]].rename(index=lambda pair: pair[0]).sort_index()
        _line_with_band(ax, risks, colour, linestyle=style, label=label)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    _label(ax, along, scale.caption(figures["lower"].notna().any(), 45))
    return ax


def _line_with_band(ax: Axes, figures: pd.DataFrame, colour: str, **style: Any) -> None:
    ax.fill_between(figures.index, figures["lower"], figures["upper"], color=colour, alpha=0.16, linewidth=0)
    marker = "o" if len(figures) < 3 else ""
    ax.plot(figures.index, figures["estimate"], color=colour, linewidth=1.8, marker=marker, **style)


def panels(ax: Any) -> tuple[Axes, Axes | None]:
    """Two Axes side by side, unless one or two are given."""
    first, *others = np.ravel(np.array(_axes(ax, (9.0, 3.8), 2), dtype=object))
    return first, others[0] if others else None


def _label(ax: Axes, along: str, up: str) -> None:
    ax.set_xlabel(textwrap.fill(along, 70), **literal([along]))
    ax.set_ylabel(up, **literal([up]))
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0)


def _axes(ax: Axes | None, size: tuple[float, float], count: int = 1) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise AttribriskError(
            "Plots need matplotlib, from the extra named plot: pip install 'attribrisk_py[plot]', or "
            "pip install '.[plot]' in a checkout."
        ) from None
    return pyplot.subplots(1, count, figsize=size, layout="constrained")[1]
