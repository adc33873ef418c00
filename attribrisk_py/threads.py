"""Keep BLAS on one thread while we work.

Our matrices are tall and thin, and taken in blocks that fit the cache; BLAS threads make those products slower. One
thread also keeps parallel workers from competing for cores, and gives the same last digits wherever a batch runs.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each computation under way; the first holds the setting to restore


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
