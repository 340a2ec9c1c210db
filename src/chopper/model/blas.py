"""One thread for the model's matrix products."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.Lock()  # the limit is the whole process's, so one caller at a time sets it and puts it back


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for a while.

    On some processors a product is rounded differently when threads share it, and a prediction would then vary.
    """
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
