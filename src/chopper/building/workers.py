"""Run a function over chunks of work, in order and in bounded memory: here, on local cores, or on a cluster."""

import atexit
import ctypes
import gc
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from chopper.errors import InputError, import_extra

T = TypeVar("T")
R = TypeVar("R")
# The matrices are small, so BLAS threads only get in each other's way.
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_WORTH_A_POOL = 4  # chunks; set by hand, as a worker takes about a second to start
_own_pools_end: list[Any] = []  # a worker has one event here


def all_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_one_blas_thread() -> None:
    """Limit BLAS to one thread, here and in the processes that this one starts.

    It takes effect only before numpy is imported.
    """
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")


def keep_freed_memory() -> None:
    """Make glibc keep the memory that is freed, by freeing one large block.

    Else it hands each freed megabyte back to the system, which costs a fifth of predicting a molecule. It keeps as much
    as twice the largest block that it has seen freed. Other allocators lose nothing by this.
    """
    bytes(30_000_000)


def release_freed_memory() -> None:
    """Make glibc hand back what a finished stage has freed. Python's small objects could not use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def collect_seldom() -> None:
    """Spare the garbage collector its rounds, as the work makes many small objects and no cycles."""
    gc.set_threshold(200_000, 50)
    atexit.register(gc.freeze)  # else the interpreter spends up to a second collecting on its way out


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    """The items in lists of `size`; the last may be shorter."""
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk


def ordered_map(
    function: Callable[[T], R],
    work: Iterable[T],
    jobs: int = 1,
    scheduler: str | None = None,
    here: Callable[[T], R] | None = None,
) -> Iterator[R]:
    """Map `function` over `work`, in order, in `jobs` processes or on the Dask cluster at `scheduler`.

    `here`, if given, stands in for `function` in this process, and need not be fit to send to another.
    """
    here = here or function
    if jobs < 1:
        raise InputError(f"--jobs is {jobs}; it must be at least 1.")
    if scheduler:
        return _map_on_cluster(function, work, scheduler)
    return map(here, _while_wanted(work)) if jobs == 1 else _map_on_cores(function, here, iter(work), jobs)


def _while_wanted(work: Iterable[T]) -> Iterator[T]:
    """Pass the chunks on. In a worker, they are parts of a long task, which ends once its pool is being shut down."""
    for chunk in work:
        if any(event.is_set() for event in _own_pools_end):
            raise ChildProcessError("the work is no longer wanted")
        yield chunk


class _Pools:
    """The pools of workers that have been started, by their number of jobs."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.started: dict[int, Any] = {}

    def start(self, jobs: int) -> Any:
        import multiprocessing
        from concurrent.futures.process import ProcessPoolExecutor

        # Spawned on every system, so that what is tested anywhere is what runs on Windows, where 61 is the most.
        context = multiprocessing.get_context("spawn")
        end = context.Event()
        pool = ProcessPoolExecutor(min(jobs - 1, 61), context, _set_up_worker, (end,))
        self._stack.callback(partial(pool.shutdown, cancel_futures=True))
        self._stack.callback(end.set)
        self.started[jobs] = pool
        return pool


_kept: ContextVar[_Pools | None] = ContextVar("pools", default=None)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Let the maps within share their workers, which then start and load their kernels only once."""
    with ExitStack() as stack:
        stack.callback(_kept.reset, _kept.set(_Pools(stack)))
        yield


def _collect_in_order(submit: Callable[[T], Any], work: Iterable[T], ahead: Callable[[], int]) -> Iterator[Any]:
    """Submit the work and yield its results in order, with at most `ahead()` chunks pending."""
    pending: deque[Any] = deque()
    for chunk in work:
        pending.append(submit(chunk))
        while len(pending) > ahead():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _map_on_cores(function: Callable[[T], R], here: Callable[[T], R], work: Iterator[T], jobs: int) -> Iterator[R]:
    from concurrent.futures.process import BrokenProcessPool

    from chopper.building.shared_queue import SharedQueue

    with ExitStack() as stack:
        pools = _kept.get() or _Pools(stack)
        pool = pools.started.get(jobs)
        first = list(islice(work, _WORTH_A_POOL))
        if len(first) < (2 if pool else _WORTH_A_POOL):
            yield from map(here, first)
            return
        try:
            submit = partial((pool or pools.start(jobs)).submit, function)
            yield from SharedQueue(submit, jobs - 1).results(here, chain(first, work))
        except BrokenProcessPool:
            raise ChildProcessError(
                "a worker process died; if memory ran out, give fewer --jobs. "
                'In a script, call chopmatch under `if __name__ == "__main__":`'
            ) from None


def _set_up_worker(pools_end: Any) -> None:
    """Make a worker use one thread, leave Ctrl-C to the parent, and never outlive it."""
    import multiprocessing

    from threadpoolctl import threadpool_limits

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _own_pools_end.append(pools_end)
    use_one_blas_thread()
    keep_freed_memory()
    collect_seldom()
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _map_on_cluster(function: Callable[[T], R], work: Iterable[T], address: str) -> Iterator[R]:
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        try:
            # Dask runs again whatever a lost worker held. Workers may join at any time.
            yield from _collect_in_order(
                lambda chunk: client.submit(function, chunk, pure=False),
                work,
                lambda: 4 + 3 * sum(client.nthreads().values()),
            )
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise ConnectionError(f"the cluster at {address} lost work ({error})") from None
