import multiprocessing
import operator
import os
import random
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from chopper.building.shared_queue import SharedQueue
from chopper.building.workers import keeping_workers, ordered_map


def workers_of_a_map():
    return set(ordered_map(operator.call, [os.getpid] * 8, jobs=2)) - {os.getpid()}


def test_maps_share_their_workers_while_these_are_kept_and_no_longer():
    with keeping_workers():
        (first,), (second,) = workers_of_a_map(), workers_of_a_map()
    assert first == second
    assert first not in {child.pid for child in multiprocessing.active_children()}
    assert workers_of_a_map() != {first}


def test_a_worker_gets_more_while_this_process_is_busy():
    begun = threading.Event()
    later = threading.Event()

    def in_worker(number):
        if number == 3:
            later.set()
        if number == 0:
            assert begun.wait(10)
        return number

    def here(number):
        begun.set()
        assert later.wait(10)
        return number

    with ThreadPoolExecutor(1) as pool:
        assert list(SharedQueue(partial(pool.submit, in_worker), 1).results(here, range(5))) == list(range(5))


@pytest.mark.parametrize("seed", range(5))
def test_results_come_in_order_and_little_is_read_ahead(seed):
    generator = random.Random(seed)
    pauses = [generator.random() / 500 for _ in range(60)]
    read = []

    def work(number):
        time.sleep(pauses[number])
        return number

    def numbers():
        for number in range(60):
            read.append(number)
            yield number

    with ThreadPoolExecutor(2) as pool:
        results = SharedQueue(partial(pool.submit, work), 2).results(work, numbers())
        found = [(number, len(read) - number <= 18) for number in results]
    assert found == [(number, True) for number in range(60)]


def test_a_workers_error_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        list(ordered_map(partial(operator.truediv, 1), [0, 1, 1, 1, 1], jobs=2))


def test_a_fault_in_handing_out_a_chunk_is_raised_here():
    submitted = []

    def submit(number):
        if submitted:
            raise OSError("no process can be started")
        submitted.append(Future())
        return submitted[0]

    def here(number):
        if not submitted[0].done():
            submitted[0].set_result(0)  # which hands out the next, as the pool's thread would
        return number

    results = SharedQueue(submit, 1).results(here, range(3))
    with ThreadPoolExecutor(1) as runner, pytest.raises(OSError, match="no process"):
        runner.submit(list, results).result(10)


def test_a_workers_long_task_ends_with_the_map():
    endless = """
from chopper.building.workers import ordered_map
import itertools, pathlib, time
pathlib.Path("begun").touch()
for _ in ordered_map(time.sleep, itertools.repeat(0.01, 3000)): pass
pathlib.Path("ended").touch()
"""

    def interrupt(_):
        while not Path("begun").exists():
            time.sleep(0.01)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(ordered_map(exec, [endless] * 4, jobs=2, here=interrupt))
    assert not Path("ended").exists()
