"""One description of a result, shown as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from html import escape

from attribrisk_py.pickles import public

_WIDTH = 100


def figure(value: float) -> str:
    """A number to four decimals, or to four digits where decimals would hide it; a dash if there is none."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-3:
        return f"{value:.4g}"
    if abs(value) >= 1000:
        return f"{value:,.1f}"
    return f"{value + 0.0:.4f}"  # adding 0 turns -0.0 into 0.0


def fixed(value: float, decimals: int) -> str:
    """So many decimals, or one digit more of a value that those would show as 0. A limit's sign can be the finding."""
    if 10.0 ** -(decimals + 4) < abs(value) < 0.5 * 10.0**-decimals:
        decimals = -math.floor(math.log10(abs(value)))
        return f"{value:.{decimals}f}".rstrip("0")
    return f"{value:z.{decimals}f}"


def degrees_of_freedom(df: float) -> str:
    """As in "12.35 degrees of freedom" and "18,790 degrees of freedom"."""
    number = f"{df:,.0f}" if df >= 100 else f"{df:.4g}"
    return f"{number} degree{'' if number == '1' else 's'} of freedom"


def printable(text: str) -> str:
    """Escape control characters. Labels come from the data, and one of those could move the terminal's cursor."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)


@public
class Summary(str):
    """The text that every `summary` method returns.

    It is a string that shows itself without quotes at the prompt, and as a table in a notebook.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> summary = ar.sample_size(attributable_risk=0.2, exposure_prevalence=0.3).summary()
    >>> summary.splitlines()[:2]
    ['Sample size', 'Cases       186']
    """

    _html: str
    _parts: tuple[str, list[tuple[str, str]], list[list[str]]]  # the title, the facts and the table

    @classmethod
    def of(
        cls,
        title: str,
        *,
        facts: Iterable[tuple[str, str]] = (),
        table: Sequence[Sequence[str]] = (),
        notes: Iterable[str] = (),
    ) -> Summary:
        """Lay out a summary. Everything given is plain text, and is escaped for the notebook.

        Parameters
        ----------
        title
            The first line.
        facts
            Pairs of a label and its text, each printed on a line of its own.
        table
            Rows of equal length. The first row is the header, and the first column labels the rows.
        notes
            Sentences to print at the end.

        Returns
        -------
        Summary
            The text, with its HTML for a notebook.

        Examples
        --------
        >>> import attribrisk_py as ar
        >>> ar.Summary.of("Smoking", facts=[("Design", "cohort")], table=[["", "estimate"], ["men", "0.31"]])
        Smoking
        Design  cohort
        <BLANKLINE>
             estimate
        men      0.31
        """
        title = printable(title)
        pairs = [(printable(label), printable(text)) for label, text in facts]
        rows = [[printable(text) for text in row] for row in table]
        remarks = [printable(text) for text in notes]
        summary = cls(_as_text(title, pairs, rows, remarks))
        summary._html = _as_html(title, pairs, rows, remarks)
        summary._parts = (title, pairs, rows)
        return summary

    def _without_notes(self) -> str:
        return _as_text(*self._parts, notes=[])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class ShownAsSummary:
    """An object that shows its summary at the prompt and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def _wrap(lead: str, text: str) -> str:
    return textwrap.fill(
        text or " ",
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _as_text(title: str, facts: list[tuple[str, str]], table: list[list[str]], notes: list[str]) -> str:
    indent = max((len(label) for label, _ in facts), default=0) + 2
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    blocks = [
        [title, *(_wrap(label.ljust(indent), text) for label, text in facts)],
        ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table],
        [_wrap("Note: ", text) for text in notes],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _as_html(title: str, facts: list[tuple[str, str]], table: list[list[str]], notes: list[str]) -> str:
    def entry(tag: str, text: str, side: str) -> str:
        return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'

    def line(row: list[str], tag: str, side: str) -> str:
        return "<tr>" + entry("th", row[0], "left") + "".join(entry(tag, text, side) for text in row[1:]) + "</tr>"

    # The two classes tell MathJax 2 and 3 that a dollar sign in a label is not mathematics.
    parts = [f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>']
    if facts:
        parts += ["<table>", *(line(list(pair), "td", "left") for pair in facts), "</table>"]
    if table:
        parts += ["<table>", line(table[0], "th", "right"), *(line(r, "td", "right") for r in table[1:]), "</table>"]
    parts += [f"<p>Note: {escape(text)}</p>" for text in notes]
    return "".join([*parts, "</div>"])
