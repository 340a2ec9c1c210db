from dataclasses import replace

import numpy as np
import pytest

import matcher
from chopper.model.weights import load_model
from chopper.prediction.fragmentation import Fragmentation
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import shown_confidence
from matcher.inference.search.explain import explain_peaks
from matcher.output.card import Cards
from matcher.output.telling import telling_peaks
from matcher.scores.queries import prepare_queries
from matcher.settings.search import resolve


@pytest.fixture
def cards_of(libraries):
    def cards(spectrum, paths=libraries.suspects):
        with matcher.Searcher(paths) as searcher:
            (result,), opened = searcher.search([spectrum]), searcher.open_libraries
            queries = prepare_queries([spectrum], resolve(matcher.Settings()))
            return [
                Cards(queries, opened.compound_of, opened.all_standards_of, 300, 1).of_hit(0, hit)
                for hit in result.hits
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
    assert telling and min(peak.intensity for peak, *_ in telling) >= 2
    for *peaks, _, _ in telling:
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


def standard(name, peaks, smiles=""):
    lines = "".join(f"{mz} {height}\n" for mz, height in peaks.items())
    head = f"Name: {name}\nSMILES: {smiles}\nPrecursorMZ: 181.072\nPrecursor_type: [M+H]+\n"
    return f"{head}Num Peaks: {len(peaks)}\n{lines}\n"


def winners(first, second):
    return {peak.mz: (first, second)[winner].hit.name for peak, _, winner, _ in telling_peaks(first, second)}


@pytest.mark.parametrize("in_which", ["the best spectrum", "another spectrum"])
def test_a_peak_in_a_standard_never_speaks_for_a_rival_without_one(cards_of, libraries, write, in_which):
    peaks = {69.0447: 20, 96.0556: 30, 124.0505: 100}
    spectra = [peaks] if in_which == "the best spectrum" else [{69.0447: 20, 124.0505: 100}, {55.029: 100, 96.0556: 30}]
    smiles = "Cn1cnc2[nH]c(=O)n(C)c(=O)c12"
    records = [standard("Paraxanthine", each, f"{smiles}\nDB#: {number}") for number, each in enumerate(spectra)]
    matcher.import_spectra(write("a.msp", "".join(records)), "a.db")
    predicted = {card.hit.name: card for card in cards_of(theobromine(peaks))}
    assert winners(predicted["Paraxanthine"], predicted["Theophylline"])[96.0556] == "Theophylline"
    measured = {card.hit.name: card for card in cards_of(theobromine(peaks), [libraries.suspects, "a.db"])}
    assert winners(measured["Paraxanthine"], measured["Theophylline"]).get(96.0556) != "Theophylline"
    assert measured["Paraxanthine"].peaks[1].in_standard == pytest.approx(30)


def test_standards_without_structures_are_told_apart_by_their_spectra(cards_of, write):
    records = standard("one", {60.044: 100, 85.028: 50, 99.044: 40}) + standard(
        "two", {72.081: 100, 85.028: 45, 99.044: 2}
    )
    matcher.import_spectra(write("a.msp", records), "a.db")
    first, second = cards_of(theobromine({60.044: 100, 72.081: 5, 85.028: 50, 99.044: 45, 120.081: 9}), "a.db")
    assert winners(first, second) == {60.044: "one", 99.044: "one", 72.081: "two"}
    assert [peak.mz for peak in first.peaks if peak.state == "standard"] == [60.044, 85.028, 99.044]


def test_what_a_standard_lacks_is_not_credited_against_a_rival_without_a_structure(cards_of, write):
    records = standard("one", {138.0662: 100}, "Cn1cnc2c1c(=O)[nH]c(=O)n2C") + standard("two", {138.0662: 100})
    matcher.import_spectra(write("a.msp", records), "a.db")
    assert winners(*cards_of(theobromine({110.0713: 30, 138.0662: 100}), "a.db")) == {}


def test_a_match_by_mass_alone_shows_no_matched_peak(cards_of):
    noise = {52.43: 21, 61.61: 22, 74.5: 20, 88.72: 23, 97.55: 22, 110.0713: 19}
    card = cards_of(theobromine(noise | {105.0699: 45, 131.0855: 40}))[0]
    assert (card.hit.level, "no peak above the noise" in card.hit.note) == ("5", True)
    assert {peak.mz: peak.state for peak in card.peaks if peak.formula} == {110.0713: "noise"}


@pytest.mark.parametrize(("tolerance", "is_nearest"), [("0.01Da", True), ("0.5Da", False)])
def test_a_peak_gets_the_nearest_ion_unless_masses_are_coarse(tolerance, is_nearest):
    candidate = Fragmentation(chop_text("COc1ccc2[nH]cc(CCNC(C)=O)c2c1", load_model(None)), None)
    ions = candidate.all()
    reach = resolve(matcher.Settings(fragment_tol=tolerance)).fragment_tol.da
    chopped = np.array([ion.mz for ion in ions if ion.pieces])
    shadowed = [ion for ion in ions if not ion.pieces and np.abs(chopped - ion.mz).min() < reach]
    spectrum = matcher.Spectrum([ion.mz for ion in shadowed], None, candidate.precursor_mz, polarity=1)
    queries = prepare_queries([spectrum], resolve(matcher.Settings(fragment_tol=tolerance, deisotope=False)))
    peaks = [peak for peak in explain_peaks(queries, 0, candidate) if peak.state != "left out"]
    assert {(peak.state, peak.error_ppm == 0) for peak in peaks} == {
        ("predicted" if is_nearest else "matched", is_nearest)
    }
