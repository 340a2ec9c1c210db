import numpy as np
import pytest

import matcher
from matcher import Spectrum
from matcher.scores.ramp import match_probabilities
from matcher.spectra.peaks import join_peaks


def random_pair(rng, crowded):
    """Unless `crowded`, no peak has two partners."""
    grid = 50 + np.cumsum(rng.uniform(0.004, 0.02, 40) if crowded else rng.uniform(1.1, 9, 40))
    picks = (np.sort(rng.choice(grid, rng.integers(2, 30), replace=False)) for _ in range(2))
    return [
        Spectrum(np.sort(mz + rng.uniform(-0.002, 0.002, len(mz))), rng.random(len(mz)) ** 3 + 1e-4, 900.0)
        for mz in picks
    ]


@pytest.mark.parametrize("crowded", [False, True])
def test_dot_is_matchms_cosine(crowded):
    matchms = pytest.importorskip("matchms")
    from matchms.similarity import CosineGreedy

    cosine = CosineGreedy(0.01, noise_cutoff=0, remove_precursor=False)
    rng = np.random.default_rng(10)
    for pair in (random_pair(rng, crowded) for _ in range(100)):
        theirs = cosine.pair(*(matchms.Spectrum(s.mz, s.intensity, {"precursor_mz": 900.0}) for s in pair))
        ours = matcher.compare(*pair)
        assert (ours["dot"], ours["matched_peaks"]) == (
            pytest.approx(float(theirs["score"]), abs=1e-4),
            theirs["matches"],
        )


def test_entropy_is_ms_entropys():
    ms_entropy = pytest.importorskip("ms_entropy")
    rng = np.random.default_rng(11)
    for pair in (random_pair(rng, False) for _ in range(200)):
        peaks = (np.column_stack([s.mz, s.intensity]).astype(np.float32) for s in pair)
        theirs = ms_entropy.calculate_entropy_similarity(*peaks, ms2_tolerance_in_da=0.01)
        assert matcher.compare(*pair)["entropy"] == pytest.approx(theirs, abs=1e-4)


def test_worked_values_and_peaks_match_one_to_one():
    scores = matcher.compare(Spectrum([50, 50.004, 70, 90], [9, 1, 16, 4], 200), Spectrum([50.002, 70], [4, 1], 200))
    assert scores["nmp"] == 0.5
    assert scores["si"] == pytest.approx((3 * 2 + 4 * 1) / np.sqrt(30 * 5), abs=1e-6)
    assert scores["dot"] == pytest.approx((9 * 4 + 16) / np.sqrt(354 * 17), abs=1e-6)


@pytest.mark.parametrize(
    ("same_precursor", "published", "expected"),
    [
        (False, False, 2**4 * (170 + 2 * 190) ** 1.25 / ((3 + 2 * 4) ** 2 + 90 + 0.005)),
        (True, False, 4**4 * (170 + 2 * 190) ** 1.25 / ((3 + 2 * 4) ** 2 + 90 + 0.005)),
        (False, True, 2**4 / (3 * 4 * 90**0.25)),
    ],
)
def test_mp_by_the_papers_formulas(same_precursor, published, expected):
    reference = join_peaks([np.array([50.002, 70.003, 80, 95])], [np.array([60.0, 100, 20, 10])])
    query = np.array([50.0, 70, 90]), np.array([100.0, 50, 20]), np.full(3, 0.01)
    assert match_probabilities(
        *query, reference, np.array([0]), np.array([same_precursor]), published
    ) == pytest.approx([expected])
