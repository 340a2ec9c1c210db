"""An ion is found as instruments pick it, and as feature finders label it."""

from itertools import combinations
from math import comb

import pytest

import matcher
from chopper.chemistry.adducts import parse_adduct
from chopper.fragments.ions import heavy_halogen_share
from matcher import Settings, Spectrum

COMPOUNDS = {
    "diuron": "CN(C)C(=O)Nc1ccc(Cl)c(Cl)c1",
    "bromoxynil": "N#Cc1cc(Br)c(O)c(Br)c1",
    "tyrosine": "NC(Cc1ccc(O)cc1)C(=O)O",
    "diquat": "c1cc[n+]2CC[n+]3ccccc3-c2c1",
}


@pytest.fixture(scope="module")
def search(library_of):
    with matcher.Searcher(library_of(COMPOUNDS)) as searcher:
        yield lambda peaks, precursor, settings=None, **stated: next(
            searcher.search([Spectrum(list(peaks), list(peaks.values()), precursor, **stated)], settings or Settings())
        )


@pytest.mark.parametrize(
    ("peaks", "precursor", "polarity", "name", "isotope"),
    [
        ({72.0444: 100, 161.9686: 9}, 235.0213, 1, "diuron", "37Cl isotope peak, at M+2"),
        ({72.0444: 100, 163.9656: 9}, 237.0184, 1, "diuron", "37Cl2 isotope peak, at M+4"),
        ({78.9189: 100, 80.9168: 98}, 275.8488, -1, "bromoxynil", "81Br isotope peak, at M+2"),
    ],
)
def test_a_heavy_halogen_precursor_finds_its_compound(search, peaks, precursor, polarity, name, isotope):
    (hit,) = search(peaks, precursor, polarity=polarity).hits
    assert (hit.name, hit.fit, abs(hit.error_ppm) < 2) == (name, 1, True)
    assert isotope in hit.note


@pytest.mark.parametrize("score", ["fit", "nmp", "dot", "si", "entropy"])
def test_every_score_takes_an_isotope_peak(search, score):
    hit = search({78.9189: 100, 80.9168: 98}, 275.8488, Settings(score=score), polarity=-1).hits[0]
    assert hit.name == "bromoxynil" and hit.score > 0.3


def test_a_compound_has_no_more_heavy_halogens_than_halogens(search):
    assert search({72.0444: 100}, 239.0154, polarity=1).status == "no candidate"


def test_heavy_halogens_are_shared_out_as_by_counting():
    for total, total_heavy, held in ((2, 1, 1), (4, 2, 3), (6, 3, 2), (5, 5, 0)):
        draws = [sum(atom < held for atom in heavy) for heavy in combinations(range(total), total_heavy)]
        for heavy in range(total + 1):
            expected = draws.count(heavy) / comb(total, total_heavy)
            assert heavy_halogen_share(held, heavy, total, total_heavy) == pytest.approx(expected)


def test_halogen_partners_among_the_fragments_are_forgiven(search):
    peaks = {72.0444: 100, 159.9715: 50, 161.9686: 32, 163.9656: 5}
    assert search(peaks, 233.0243, polarity=1).hits[0].fit == 1
    assert search(peaks, 233.0243, Settings(deisotope=False), polarity=1).hits[0].fit < 0.8


def test_a_doubly_charged_precursor_keeps_the_fragments_above_it(search):
    (hit,) = search({157.0760: 100, 130.0651: 20}, 92.0495, polarity=1, charge=2).hits
    assert (hit.name, hit.adduct, hit.fit) == ("diquat", "[M]2+", 1)


def test_a_stated_adduct_is_a_hint(search):
    peaks = {91.0542: 35, 119.0491: 50, 123.0441: 60, 136.0757: 100, 165.0546: 40}
    (right,), (wrong,) = (search(peaks, 182.0812, adduct=parse_adduct(a)).hits for a in ("[M+H]+", "[M+K]+"))
    assert (wrong.name, wrong.adduct, right.note) == ("tyrosine", "[M+H]+", "")
    assert "not the stated adduct: [M+K]+" in wrong.note
    assert wrong.confidence == pytest.approx(right.confidence, abs=0.05)
