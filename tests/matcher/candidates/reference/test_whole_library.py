import numpy as np
import pytest

import matcher
from matcher import Settings, Spectrum


def test_ramp_from_mp_over_the_whole_library(import_records):
    import_records(
        [
            ("same", 200, {50: 100, 70: 50, 198: 500}),
            ("same", 200, {120: 100}),
            ("analogue", 300, {50: 50, 90: 100}),
            ("stranger", 200, {33: 100}),
        ]
    )
    peaks = [50, 70, 90, 197], [100, 50, 4, 900]  # one is under the cut-off, and one in the precursor's window
    same, analogue = 4**4 * 450**1.25 / 36 / 2, 450**1.25 / (36 + 50)
    with matcher.Searcher("ref.db") as searcher:
        queries = [Spectrum(*peaks, 200), Spectrum(peaks[0][:3], peaks[1][:3], 250), Spectrum([44], [1], 200)]
        identified, similar, unknown = searcher.search(queries, Settings(score="ramp"))
    assert [(hit.name, hit.verdict) for hit in identified.hits] == [("same", "identified"), ("analogue", "unknown")]
    assert [hit.score for hit in identified.hits] == pytest.approx(
        [100 * amp / (same + analogue) for amp in (same, analogue)]
    )
    assert (similar.hits[0].verdict, similar.hits[0].confidence, unknown.status) == ("similar", 0, "no candidate")


def test_an_analogue_is_found_by_fragments_and_losses(libraries):
    ethyl = Spectrum([42.0338, 124.0870, 152.0819], [9, 24, 100], 209.1033, polarity=1)  # two of caffeine's, plus CH2
    with matcher.Searcher(libraries.standards) as searcher:
        assert next(searcher.search([ethyl])).status == "no candidate"
        hits = {hit.name: hit for hit in next(searcher.search([ethyl], Settings(open=True))).hits}
    assert hits["Caffeine"].mass_difference == pytest.approx(14.0157, abs=2e-4)
    assert (hits["Caffeine"].reference_nmp, hits["Caffeine"].confidence, hits["Caffeine"].level) == (1, 0, "")


@pytest.mark.parametrize("score", ["entropy", "dot", "si", "nmp"])
def test_the_index_finds_what_comparing_with_every_spectrum_does(score, import_records):
    from matcher.scores.queries import prepare_queries
    from matcher.scores.similarity import compare_pairs
    from matcher.settings.search import resolve

    rng = np.random.default_rng(13)

    def some(count):
        picks = (np.unique(rng.integers(30, 90, 8) * 2 + rng.integers(0, 3, 8) * 0.004) for _ in range(count))
        return [Spectrum(mz, rng.integers(1, 999, len(mz)), 200.0 + 2 * rng.integers(0, 9), polarity=1) for mz in picks]

    references, queries = some(150), some(20)
    import_records([(f"c{n // 3}", s.precursor_mz, dict(zip(s.mz, s.intensity))) for n, s in enumerate(references)])
    settings = Settings(open=True, score=score, top=4)
    ours, theirs = (prepare_queries(spectra, resolve(settings)) for spectra in (queries, references))
    query, reference = np.indices((20, 150)).reshape(2, -1)
    shifts = ours.precursors[query] - theirs.precursors[reference]
    every = compare_pairs(ours.for_similarities, theirs.for_similarities, query, reference, shifts)
    with matcher.Searcher("ref.db") as searcher:
        for result, best in zip(
            searcher.search(queries, settings), getattr(every, score).reshape(20, 50, 3).max(axis=2)
        ):
            expected = {f"c{n}": value for n, value in enumerate(best) if value >= np.sort(best)[-4] - 1e-9}
            assert {hit.name: hit.score for hit in result.hits} == pytest.approx(expected)
