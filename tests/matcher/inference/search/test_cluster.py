import os
import signal
from pathlib import Path

import pytest

import matcher
from matcher.inference.search import pipeline
from matcher.study import units

distributed = pytest.importorskip("distributed")
EXAMPLES = Path(__file__).parents[4] / "examples"


def test_a_cluster_gives_what_one_machine_does_though_a_worker_is_lost(monkeypatch, example_features, write):
    monkeypatch.setattr(pipeline, "_SLOW_BATCH", 5)
    spectra = list(matcher.read_spectra(EXAMPLES / "study.mgf"))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, matcher.Searcher(EXAMPLES / "suspects.smi") as searcher:
        address = cluster.scheduler_address

        def with_a_loss():
            for number, spectrum in enumerate(spectra * 3):
                if number == 60:
                    os.kill(cluster.workers[0].pid, signal.SIGKILL)
                yield spectrum

        assert [each.hits for each in searcher.search(with_a_loss(), scheduler=address)] == [
            each.hits for each in searcher.search(spectra * 3)
        ]
        there, here = (matcher.annotate(spectra, searcher, scheduler=each) for each in (address, None))
        assert list(there.rows()) == list(here.rows())

        monkeypatch.setattr(units, "_FEWEST_FEATURES", 10)
        features = example_features(lambda each: {"file": f"{each.line % 4}.mgf"})
        stages = set()
        monkeypatch.chdir(write("elsewhere/rules.tsv", "name\tsmarts\nmethylation\t[OH:1]>>[O:1]C\n").parent)
        settings = matcher.Settings(rules="rules.tsv")
        there = matcher.annotate(
            features, searcher, settings, scheduler=address, progress=lambda stage, *_: stages.add(stage)
        )
        assert "Annotating the runs" in stages
        assert list(there.rows()) == list(matcher.annotate(features, searcher, settings).rows())
