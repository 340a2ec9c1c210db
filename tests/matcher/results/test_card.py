from dataclasses import replace

import numpy as np
import pytest

import matcher
from matcher.results.card import Cards, telling_peaks
from matcher.search.hits import shown_confidence
from matcher.search.queries import prepare_queries
from matcher.search.settings import resolve


@pytest.fixture
def cards_of(libraries):
    def cards(spectrum, paths=libraries.suspects):
        with matcher.Searcher(paths) as searcher:
            (result,), opened = searcher.search([spectrum]), searcher.open_libraries
            queries = prepare_queries([spectrum], resolve(matcher.Settings()))
            return [
                Cards(queries, opened.compound_of, opened.standards_of, 300, 1).of_hit(0, hit) for hit in result.hits
            ]

    return cards


def theobromine(peaks):
    return matcher.Spectrum(list(peaks), list(peaks.values()), 181.072, polarity=1)


def test_fragments_set_the_scale_and_noise_stays_out(cards_of):
    card = cards_of(theobromine({42.0338: 0.01, 67.0255: 5, 110.0713: 20, 138.0662: 40, 181.072: 4000}))[0]
    assert [(peak.mz, peak.intensity, peak.state) for peak in card.peaks] == [
        (138.0662, 100, "matched"),
        (110.0713, 50, "matched"),
        (67.0255, 12.5, "loose"),  # 53 ppm below C3H3N2+
        (181.072, 10_000, "left out"),
    ]
    assert (card.hidden_peaks, "181.0720↑" in card.plots["predicted"]) == (1, True)


def test_telling_peaks_are_strong_and_their_predictions_are_drawn(cards_of):
    first, second = cards_of(theobromine({69.0447: 0.3, 110.0713: 33, 124.0505: 30, 138.0662: 75, 163.0614: 30}))[:2]
    telling = telling_peaks(first, second)
    assert telling and min(peak.intensity for peak, _, _ in telling) >= 2
    for *peaks, _ in telling:
        for peak, card in zip(peaks, (first, second)):
            mirrored = card.plots["predicted"].split('stroke="#1f5fa8"')[1].split("</g>")[0]
            assert (f'data-mz="{peak.mz:.3f}' in mirrored) == (peak.expected >= 0.5)


def test_the_cosine_is_that_of_the_standard_that_is_drawn(cards_of, write):
    head = "Name: Theobromine\nSMILES: Cn1cnc2c1c(=O)[nH]c(=O)n2C\nPrecursorMZ: 181.072\nPrecursor_type: [M+H]+\n"
    spectra = {"a": [100, 60, 0.01, 0.01, 0.01], "b": [100, 20, 30, 30, 30]}
    mz, query = [138.0662, 110.0713, 163.0614, 67.0291, 83.0604], theobromine({})
    query = replace(query, mz=np.array(mz), intensity=np.array([100.0, 45, 10, 10, 10]))
    alone = {}
    for name, heights in spectra.items():
        lines = "".join(f"{at} {height}\n" for at, height in zip(mz, heights))
        matcher.import_spectra(write(f"{name}.msp", f"{head}DB#: {name}\nNum Peaks: 5\n{lines}"), f"{name}.db")
        alone[name] = cards_of(query, f"{name}.db")[0].hit
    matcher.import_spectra(["a.msp", "b.msp"], "both.db")
    (card,) = cards_of(query, "both.db")
    drawn = alone[card.standard.reference.id]
    assert (card.standard.cosine, card.standard.entropy) == pytest.approx((drawn.dot, drawn.entropy), abs=1e-4)


def test_no_confidence_is_rounded_up():
    shown = [f"{shown_confidence(each):.0%}" for each in (0.799, 0.8, 0.29, 0.996, 1)]
    assert shown == ["79%", "80%", "29%", "99%", "99%"]
