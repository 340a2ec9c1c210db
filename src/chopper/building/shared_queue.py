"""One queue of chunks, from which this process and its workers each take the next when they are free."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")
_QUEUED = 2  # chunks for each worker, so that it has the next at hand
_AHEAD = 6  # chunks for each process that may be read before their turn; it bounds the memory


class SharedQueue(Generic[T, R]):
    """`submit` hands a chunk to a pool of so many `workers`. This process is one more, which spares a start."""

    def __init__(self, submit: Callable[[T], "Future[R]"], workers: int) -> None:
        self._submit = submit
        self._workers = workers
        self._waiting: deque[tuple[T, Future[R]]] = deque()
        self._held = 0  # chunks that the workers have
        self._lock = threading.Lock()  # the pool's own thread feeds the workers while this one is busy

    def results(self, here: Callable[[T], R], work: Iterable[T]) -> Iterator[R]:
        """Yield the results in order. `here` does a chunk in this process."""
        pending: deque[Future[R]] = deque()
        work = iter(work)
        try:
            while True:
                for chunk in islice(work, _AHEAD * (self._workers + 1) - len(pending)):
                    pending.append(Future())
                    self._waiting.append((chunk, pending[-1]))
                self._feed_workers()
                if not pending:
                    return
                if pending[0].done() or not self._do_next(here):
                    yield pending.popleft().result()
        finally:
            with self._lock:
                self._waiting.clear()

    def _do_next(self, here: Callable[[T], R]) -> bool:
        """Do the first waiting chunk. Returns whether there was one."""
        with self._lock:
            if not self._waiting:
                return False
            chunk, outcome = self._waiting.popleft()
        outcome.set_result(here(chunk))
        return True

    def _feed_workers(self) -> None:
        while taken := self._take_for_worker():
            chunk, outcome = taken
            try:
                submitted = self._submit(chunk)
            except Exception as error:  # as of a broken pool; raised in the pool's thread, it would be lost
                outcome.set_exception(error)
                return
            submitted.add_done_callback(partial(self._finish, outcome))

    def _take_for_worker(self) -> "tuple[T, Future[R]] | None":
        with self._lock:
            # Near the end no chunk is queued behind another, as some process will be free sooner.
            is_near_end = len(self._waiting) <= _QUEUED * (self._workers + 1)
            if not self._waiting or self._held >= self._workers * (1 if is_near_end else _QUEUED):
                return None
            self._held += 1
            return self._waiting.popleft()

    def _finish(self, outcome: "Future[R]", submitted: "Future[R]") -> None:
        if submitted.cancelled():
            outcome.cancel()
        elif error := submitted.exception():
            outcome.set_exception(error)
        else:
            outcome.set_result(submitted.result())
            with self._lock:
                self._held -= 1
            self._feed_workers()
