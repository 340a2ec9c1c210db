"""Homologous series, and families of like spectra."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import matcher
from matcher.inference.relatives.families import find_like_spectra, gather_families
from matcher.inference.relatives.series import find_series
from matcher.scores.queries import prepare_queries
from matcher.scores.similarity import compare_pairs, weighted
from matcher.settings import hand_set
from matcher.settings.search import resolve

SETTINGS = resolve(matcher.Settings())
OF_DRUG = {86.0964: 30, 98.0964: 25, 116.107: 100, 157.0648: 35, 183.0804: 60, 72.0808: 40}


def series_of(features):
    found = find_series(features, SETTINGS.precursor_tol)
    return [(series.unit, [features[number].id for number in series.features]) for series in found]


@pytest.fixture
def acids(ion):
    return lambda times: [ion(f"C{n}HF{2 * n - 1}O2", "[M-H]-", {}, time, n) for n, time in enumerate(times, 4)]


def test_a_series_elutes_in_order_and_at_steady_steps(acids):
    assert series_of(acids([100, 140, 175, 205, 230])) == [("CF2", ["4", "5", "6", "7", "8"])]
    assert series_of(acids([230, 205, 175, 140, 100])) == []
    assert series_of(acids([100, 103, 160, 163, 230])) == []
    assert series_of(acids([100, 100.2, 100.4, 100.6, 100.8])) == []


def test_a_feature_joins_its_longest_series(ion):
    lattice = [
        ion(
            f"C{alkyl + 2 * units}H{2 * alkyl + 2 + 4 * units}O{units + 1}", "[M+H]+", {}, 25 * alkyl + 3 * units, units
        )
        for alkyl in range(10, 15)
        for units in range(3, 12)
    ]
    assert {(unit, len(members)) for unit, members in series_of(lattice)} == {("C2H4O", 9)}


def test_chance_makes_next_to_no_series(ion):
    random = np.random.default_rng(0)
    formulas = [f"C{n}H{2 * n - 2 * bonds}O{oxygens}" for n in range(8, 28) for bonds in range(4) for oxygens in (2, 3)]
    crowd = [ion(formula, "[M+H]+", {}, random.uniform(30, 600), formula) for formula in formulas]
    assert sum(len(members) for _, members in series_of(crowd)) < 0.05 * len(crowd)


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1))
def test_the_index_finds_what_all_pairs_do(seed):
    random = np.random.default_rng(seed)
    spectra = []
    for _ in range(6):
        mz = np.sort(random.choice(np.arange(60, 240, 3), 6, replace=False) * 1.0005)
        heights = random.uniform(20, 100, 6)
        for shift in (0, 14.007, 44.022):
            moved = mz + shift * (np.arange(6) >= random.integers(0, 7))
            spectra.append(matcher.Spectrum(moved, heights * random.uniform(0.8, 1.2, 6), 300.15 + shift, polarity=1))
    queries = prepare_queries(spectra, SETTINGS)
    signal = queries.signal
    first, second = np.array(list(combinations(range(len(spectra)), 2))).T.copy()
    sides = weighted(signal.peaks, SETTINGS.fragment_tol)
    scores = compare_pairs(sides, sides, first, second, signal.precursors[first] - signal.precursors[second])
    is_alike = (scores.si >= hand_set.LIKE_SPECTRA) & (scores.matched_peaks >= hand_set.FEWEST_SHARED_PEAKS)
    found = find_like_spectra(signal, queries.polarity, SETTINGS.fragment_tol)
    assert is_alike.sum() >= 6
    assert set(map(frozenset, zip(found.first, found.second))) == set(
        map(frozenset, zip(first[is_alike], second[is_alike]))
    )


def test_a_family_stops_growing():
    families = gather_families([(number, number + 1) for number in range(150)])
    assert np.bincount(list(families.values())).tolist() == [0, 100, 51]


@pytest.fixture(scope="module")
def family(ion, annotate, library_of):
    oxidised = {mz + 15.9949 * (mz > 150): height for mz, height in OF_DRUG.items()}
    features = [ion("C16H21NO2", "[M+H]+", OF_DRUG, 300, "<drug>"), ion("C16H21NO3", "[M+H]+", oxidised, 240, "M&1")]
    features.append(replace(features[1], id="negative", polarity=-1))
    return annotate(features, library_of({"Propranolol": "CC(C)NCC(O)COc1cccc2ccccc12"}))


def test_an_unknown_gets_its_named_relative_as_a_lead_and_not_as_a_name(family):
    drug, metabolite, other_polarity = family
    assert (drug.annotation, drug.related_to, drug.family) == ("Propranolol", "", 1)
    assert (metabolite.related_to, metabolite.family, metabolite.is_named) == ("Propranolol +O (oxidation)", 1, False)
    assert other_polarity.family is None


def test_graphml_has_the_users_ids_and_typed_columns(family):
    matcher.write_annotations(family, "study.graphml")
    root = etree.parse("study.graphml").getroot()
    keys = {key.get("id"): key for key in root.iterfind("{*}key")}

    def values(element):
        return {keys[data.get("key")].get("attr.name"): data.text for data in element}

    nodes = {node.get("id"): values(node) for node in root.iterfind("{*}graph/{*}node")}
    (edge,) = root.iterfind("{*}graph/{*}edge")
    assert (nodes["<drug>"]["name"], nodes["<drug>"]["annotation"]) == ("<drug>", "Propranolol")
    assert (edge.get("source"), edge.get("target"), values(edge)["difference"]) == ("<drug>", "M&1", "+O (oxidation)")
    assert {key.get("attr.name"): key.get("attr.type") for key in keys.values()}["precursor_mz"] == "double"


@pytest.mark.parametrize(
    ("shift", "lead"), [(-1.0354, ""), (2.0157, "Propranolol +H2"), (21.123, "Propranolol +21.1230 Da")]
)
def test_a_neighbour_in_the_isolation_window_is_no_relative(ion, annotate, library_of, shift, lead):
    drug = ion("C16H21NO2", "[M+H]+", OF_DRUG, 300, "drug")
    other = replace(drug, id="other", precursor_mz=drug.precursor_mz + shift, retention_time=240)
    study = annotate([drug, other], library_of({"Propranolol": "CC(C)NCC(O)COc1cccc2ccccc12"}))
    assert study[1].related_to.partition(" (")[0] == lead
