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
        limit = None
        if not _limits:
            with _giving_up_control():
                limit = _controller().limit(limits=1, user_api="blas")
        _limits.append(limit)
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                with _giving_up_control():
                    limit.restore_original_limits()


def _giving_up_control() -> Any:
    """A `with` block that limits no library.

    From threadpoolctl 3.8, the thread that sets OpenBLAS's limit is the only one that can change it until it leaves
    such a block. The computation that ends last, and restores the limit, may be in another thread.
    """
    return _controller().select(user_api=[]).limit()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
