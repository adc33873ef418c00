"""Refusals, warnings and notes, and the phrases that they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from types import FrameType

from attribrisk_py.pickles import public

_PACKAGE = os.path.dirname(__file__) + os.sep
# Message -> whether it is also a warning.
_collected: ContextVar[dict[str, bool] | None] = ContextVar("notes", default=None)


@public
class AttribriskError(ValueError):
    """The input was refused. The message says why, and what to change.

    It is a kind of `ValueError`.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> try:
    ...     ar.sample_size(attributable_risk=20, exposure_prevalence=0.3)
    ... except ar.AttribriskError as error:
    ...     print(error)
    attributable_risk must lie between 0 and 1 (both excluded), not 20. For 20%, write 0.2.
    """


@public
class AttribriskWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    It is a kind of `UserWarning`, so the `warnings` module can silence it or turn it into an error. The result also
    keeps the message in its `notes`.

    Examples
    --------
    >>> import attribrisk_py as ar
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ar.AttribriskWarning)
    ...     estimate = ar.Table2x2([[83, 72], [3, 14]]).attributable_risk()
    >>> print(estimate.notes[0])  # doctest: +ELLIPSIS
    The unexposed have 3 cases and 14 non-cases. That is too few for the interval, ...
    """


def note(message: str) -> None:
    """Add a line to the notes of the result being computed."""
    if (notes := _collected.get()) is not None:
        notes.setdefault(message, False)


def warn(message: str) -> None:
    """Warn at the user's line of code. Inside `collect_notes` the message becomes a note as well."""
    if (notes := _collected.get()) is not None:
        notes[message] = True
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and (frame.f_code.co_filename.startswith(_PACKAGE) or frame.f_globals.get("__name__") == "contextlib"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AttribriskWarning, stacklevel=level)


@contextmanager
def collect_notes(*, silent: bool = False) -> Iterator[dict[str, bool]]:
    """Gather the notes of one computation as the keys of a dict, and issue each warning once if it succeeds."""
    notes: dict[str, bool] = {}
    token = _collected.set(notes)
    try:
        yield notes
    except AttribriskError as error:
        # An earlier doubt is often the cause of the refusal.
        doubts = [message for message, is_warning in notes.items() if is_warning and not silent]
        if doubts:
            error.args = (f"{error} Also: {' '.join(doubts[:2])}",)
        raise
    finally:
        _collected.reset(token)
    for message, is_warning in notes.items():
        if is_warning and not silent:
            warn(message)


def warnings_among(notes: dict[str, bool]) -> tuple[str, ...]:
    """Which of the notes that `collect_notes` gathered are warnings."""
    return tuple(message for message, is_warning in notes.items() if is_warning)


def show(value: object) -> str:
    """A value or level as a message quotes it."""
    if isinstance(value, str):
        return repr(str(value) if len(value) <= 80 else value[:77] + "...")
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def as_text(value: object) -> str:
    """A value or level as a user would type it: text unchanged, and 2.0 as 2."""
    return value if isinstance(value, str) else show(value)


def counted(count: float, noun: str, plural: str = "") -> str:
    """As in "1 case" and "1,200 cases"."""
    return f"1 {noun}" if round(count) == 1 else f"{count:,.0f} {plural or noun + 's'}"


def name_of(label: object) -> str:
    """The label of an estimate, as a table prints it."""
    if isinstance(label, tuple):
        return ", ".join(filter(None, map(name_of, label)))
    return show(label) if isinstance(label, datetime) else str(label)


def listing(values: Iterable[object], most: int = 10) -> str:
    """The first few values, quoted."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(show(item) for item in items[:most]) + rest


def did_you_mean(word: object, options: Iterable[object]) -> str:
    """A sentence to append that names the nearest option, or nothing if none is near."""
    folded = {str(option).strip().casefold(): option for option in options}
    near = difflib.get_close_matches(str(word).strip().casefold(), folded, n=1)
    return f" Did you mean {show(folded[near[0]])}?" if near else ""


def choose(argument: str, value: object, options: Iterable[str]) -> str:
    """The option that `value` names, in full or by a unique prefix as in R."""
    names = list(options)
    if isinstance(value, str) and value:
        text = value.strip().lower().replace("_", "-")
        matches = [text] if text in names else [name for name in names if name.startswith(text)]
        if len(matches) == 1:
            return matches[0]
    raise AttribriskError(
        f"{argument} must be one of {listing(names, len(names))}, not {show(value)}.{did_you_mean(value, names)}"
    )
