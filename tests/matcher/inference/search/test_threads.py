"""No result depends on how many threads the user's BLAS has."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import matcher
from chopper.model import blas
from matcher.inference.hypotheses import properties
from matcher.scores.formulas.judging import FormulaJudge


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("work", "owner", "network"),
    [
        (lambda spectra, searcher: searcher.search(spectra), FormulaJudge, "log_odds"),
        (matcher.annotate, properties, "retention_indices"),
    ],
)
def test_networks_have_one_thread_and_the_caller_keeps_its_own(libraries, unknowns, monkeypatch, work, owner, network):
    plain = getattr(owner, network)
    seen = set()

    def watched(*arguments):
        seen.update(blas_threads())
        return plain(*arguments)

    monkeypatch.setattr(owner, network, watched)
    with matcher.Searcher(libraries.suspects) as searcher:
        list(work(unknowns, searcher))
        blas._controller.cache_clear()  # so that it knows SciPy's too, which other tests may have loaded
        seen.clear()
        with threadpool_limits(2):
            assert [blas_threads() for _ in work(unknowns, searcher)] == [{2}] * len(unknowns)
    assert seen == {1}
