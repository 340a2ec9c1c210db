"""One thread for the model's matrix products."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.Lock()
# The limit is the whole process's, so the first caller sets it, and the last one to leave puts it back.
_limits: list[Any] = []  # one entry for each caller


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for a while. Calls may be nested, and come from several threads.

    On some processors a product is rounded differently when threads share it, and a result would then vary.
    """
    with _LOCK:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
