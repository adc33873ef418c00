"""A progress bar for work that turns out to be slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 2.0  # seconds
# When a bar may first appear, or None for never.
_due: ContextVar[float | None] = ContextVar("progress", default=None)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """True shows bars at once and False never. None shows them after two seconds, in a terminal or notebook."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    token = _due.set(0.0 if wanted else time.monotonic() + _DELAY if wanted is None and watched else None)
    try:
        yield
    finally:
        _due.reset(token)


@contextmanager
def tracking(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A function to call after each step. It draws a bar on standard error once one is due; inner loops draw none."""
    due, done = _due.get(), 0
    bar: Any = None

    def step() -> None:
        nonlocal bar, done
        done += 1
        if bar is not None:
            bar.update()
        elif due is not None and time.monotonic() >= due:
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, initial=done, unit=" steps", leave=False, delay=1e-9)
            bar.refresh()  # drawn only now: Ctrl-C inside tqdm's constructor leaves a broken bar

    token = _due.set(None)
    try:
        yield step
    finally:
        _due.reset(token)
        if bar is not None:
            bar.close()
