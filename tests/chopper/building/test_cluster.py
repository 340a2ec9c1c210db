import sys

import psutil
import pytest

import chopper


def test_a_cluster_builds_the_same_library_though_a_worker_is_killed(many, dump):
    distributed = pytest.importorskip("distributed", reason="the extra cluster is not installed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_one(done, total):
            if done >= 400 and victims:
                psutil.Process(victims.pop()).kill()

        chopper.build(many[0], "a.db", scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims
    assert dump("a.db") == many[1]


def test_a_missing_extra_is_named(write, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run(
        "chopper", "build", write("a.smi", "CCO\n"), "-o", "a.db", "--scheduler", "tcp://127.0.0.1:1", fails=True
    )
    assert ".[cluster]" in result.stderr
