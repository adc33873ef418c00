"""A progress bar for work that turns out to be slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 2.0  # seconds
# The time.monotonic() at which a bar may first appear, or None for never.
_due: ContextVar[float | None] = ContextVar("progress", default=None)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """True shows bars at once and False never. None shows them after two seconds, in a terminal or notebook."""
    if wanted:
        due = 0.0
    elif wanted is None and _is_watched():
        due = time.monotonic() + _DELAY
    else:
        due = None
    token = _due.set(due)
    try:
        yield
    finally:
        _due.reset(token)


def _is_watched() -> bool:
    """Whether we run in a notebook, or standard error is a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def tracking(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Give a function to call after each step of a loop. It draws a bar on standard error once one is due.

    Only the outermost loop draws a bar.
    """
    due = _due.get()
    done = 0
    bar: Any = None

    def step() -> None:
        nonlocal bar, done
        done += 1
        if bar is not None:
            bar.update()
        elif due is not None and time.monotonic() >= due:
            from tqdm import tqdm

            # The tiny delay keeps tqdm from drawing inside its constructor, where Ctrl-C would leave a broken bar.
            bar = tqdm(desc=label, total=total, initial=done, unit=" steps", leave=False, delay=1e-9)
            bar.refresh()

    token = _due.set(None)  # for the loops inside this one
    try:
        yield step
    finally:
        _due.reset(token)
        if bar is not None:
            bar.close()
