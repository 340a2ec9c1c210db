"""The right ion type, little harm from noise, and no confidence without evidence."""

import re
from dataclasses import replace

import numpy as np
import pytest

import matcher
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.structure import parse_structure
from matcher import Settings, Spectrum

COMPOUNDS = {
    "PC 32:0": "CCCCCCCCCCCCCCCC(=O)OCC(COP([O-])(=O)OCC[N+](C)(C)C)OC(=O)CCCCCCCCCCCCCCC",
    "PS 36:0": "CCCCCCCCCCCCCCCCCC(=O)OCC(COP(O)(=O)OCC(N)C(O)=O)OC(=O)CCCCCCCCCCCCCCCCC",
    "arachidic acid": "CCCCCCCCCCCCCCCCCCCC(=O)O",
    "caffeine": "Cn1cnc2c1c(=O)n(C)c(=O)n2C",
    "hippuric acid": "OC(=O)CNC(=O)c1ccccc1",
    "tryptamine": "NCCc1c[nH]c2ccccc12",
    "betaine": "C[N+](C)(C)CC(=O)[O-]",
    "valine": "CC(C)C(N)C(=O)O",
}


@pytest.fixture(scope="module")
def library(library_of):
    return library_of(COMPOUNDS)


def spectrum_of(name, adduct, peaks, survivor=0):
    ion = parse_adduct(adduct)
    precursor = ion.mz(parse_structure(COMPOUNDS[name]).mass)
    return Spectrum([*peaks, precursor], [*peaks.values(), survivor], precursor, polarity=ion.polarity)


def hits(libraries, spectrum, **settings):
    with matcher.Searcher(libraries) as searcher:
        return next(searcher.search([spectrum], Settings(**settings))).hits


@pytest.mark.parametrize(
    ("name", "adduct", "peaks"),
    [
        ("PC 32:0", "[M+CH3COO]-", {168.0431: 4, 255.233: 100, 480.3096: 5, 718.5392: 35}),
        ("caffeine", "[2M+H]+", {110.0713: 3, 138.0662: 20, 195.0877: 100}),
        ("caffeine", "[2M+Na]+", {217.0696: 100}),
        ("hippuric acid", "[2M-H]-", {77.0397: 15, 134.0611: 60, 178.051: 100}),
        ("tryptamine", "[M+H-NH3]+", {91.0542: 20, 115.0542: 40, 117.0699: 100, 127.0542: 35, 143.073: 50}),
    ],
)
def test_the_common_adducts_are_found_unasked(library, name, adduct, peaks):
    best = hits(library, spectrum_of(name, adduct, peaks, 10))[0]
    assert (best.name, best.adduct, "few training" in best.note) == (name, adduct, False)


def test_an_ammonium_adduct_does_not_survive_whole(library):
    peaks = {57.07: 6, 71.086: 4, 88.076: 8}
    (whole,) = hits(library, spectrum_of("arachidic acid", "[M+NH4]+", peaks, 100))
    (broken,) = hits(library, spectrum_of("arachidic acid", "[M+NH4]+", peaks | {313.3101: 30}, 1))
    of_whole, of_broken = (float(re.search(r"adduct ([+-][\d.]+)", hit.evidence)[1]) for hit in (whole, broken))
    assert whole.confidence < 0.5
    assert of_whole < of_broken - 1.5


def test_protonated_phosphocholine_rules_out_a_metal(library):
    protonated = spectrum_of("PC 32:0", "[M+Na]+", {86.0964: 4, 124.9998: 2, 184.0733: 100}, 3)
    sodiated = spectrum_of("PC 32:0", "[M+Na]+", {146.9818: 100, 184.0733: 30, 573.4853: 80, 697.4779: 50}, 20)
    assert hits(library, protonated) == []
    assert hits(library, sodiated)[0].adduct == "[M+Na]+"
    assert hits(library, protonated, adducts="M+Na") and hits(library, replace(protonated, adduct="M+Na"))


def test_a_dimers_monomer_is_no_evidence_of_a_structure(library):
    bare, broken = ({195.0877: 100} | more for more in ({}, {69.0447: 2, 110.0713: 6, 138.0662: 25}))
    unsure, sure = (hits(library, spectrum_of("caffeine", "[2M+H]+", peaks))[0] for peaks in (bare, broken))
    assert unsure.predicted_score < sure.predicted_score - 3
    assert 1 - unsure.confidence > 4 * (1 - sure.confidence)


def test_a_hit_that_explains_no_peak_is_a_match_by_mass_alone(library):
    (hit,) = hits(library, spectrum_of("caffeine", "[M+H]+", {91.0542: 100, 119.0855: 40, 131.0855: 30}))
    assert (hit.level, "by mass alone" in hit.note, hit.confidence <= 0.1) == ("5", True, True)


@pytest.mark.parametrize("with_standards", [False, True])
def test_noise_costs_a_sure_hit_little_and_the_published_scores_see_it(libraries, unknowns, with_standards):
    rng, paths = np.random.default_rng(5), [libraries.suspects, *[libraries.standards] * with_standards]
    for clean in unknowns[:4]:
        mz = np.append(clean.mz, rng.uniform(50, clean.precursor_mz, 200))
        noisy = replace(
            clean, mz=mz, intensity=np.append(clean.intensity, rng.uniform(0, 0.01, 200) * clean.intensity.max())
        )
        before, after = hits(paths, clean)[0], hits(paths, noisy)[0]
        assert (after.name, after.level) == (before.name, before.level)
        assert before.confidence > 0.5 and after.confidence > before.confidence - 0.06
        assert after.fit < 0.9 * before.fit and after.nmp < 0.2


def test_an_impure_standard_does_not_outvote_a_clear_prediction(library, write):
    record = "Name: valine\nSMILES: CC(C)C(N)C(=O)O\nPrecursorMZ: 118.0863\nPrecursor_type: [M+H]+\nNum Peaks: 3\n"
    matcher.import_spectra(write("a.msp", f"{record}58.0651 60\n59.073 65\n72.0808 45\n"), "standards.db")
    first, second = hits([library, "standards.db"], spectrum_of("betaine", "[M+H]+", {58.0651: 9, 59.073: 10}, 100))
    assert (first.name, second.name, first.confidence > second.confidence) == ("betaine", "valine", True)
    assert "conflict" in first.note
