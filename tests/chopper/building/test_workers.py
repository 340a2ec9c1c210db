import multiprocessing
import operator
import os

from chopper.building.workers import keeping_workers, ordered_map


def workers_of_a_map():
    return set(ordered_map(operator.call, [os.getpid] * 8, jobs=2)) - {os.getpid()}


def test_maps_share_their_workers_while_these_are_kept_and_no_longer():
    with keeping_workers():
        (first,), (second,) = workers_of_a_map(), workers_of_a_map()
    assert first == second
    assert first not in {child.pid for child in multiprocessing.active_children()}
    assert workers_of_a_map() != {first}
