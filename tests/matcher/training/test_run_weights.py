"""The fit of the weights of evidence, on cases whose true weights are known."""

import json

import numpy as np
import pytest

from chopper.chemistry.classes import classes_of
from matcher.inference.weighting import SHIPPED, weighting_for
from matcher.spectra.spectrum import Spectrum
from matcher.training.background_fit import fit_background
from matcher.training.labelled_runs import LabelledRun, Truth, measure_cases, true_leaves
from matcher.training.run_weights import START, fit_sources


def drawn_leaves(weights, features=4000, leaves=4):
    """Features whose true leaf is drawn by these weights of random terms."""
    random = np.random.default_rng(0)
    terms = {name: random.normal(size=features * leaves).astype(np.float32) for name in weights}
    score = sum(weight * terms[name] for name, weight in weights.items()) + random.gumbel(size=features * leaves)
    right = np.arange(leaves) == score.reshape(features, leaves).argmax(axis=1)[:, None]
    ones = np.ones(features * leaves)
    return terms | {
        "feature": np.arange(features).repeat(leaves),
        "right": right.ravel(),
        "weight": ones,
        "offset": 0 * ones,
    }


def test_the_fit_finds_the_weights_that_made_its_cases():
    fitted = fit_sources([drawn_leaves({"spectrum/formula": 0.4, "adduct/a dimer": -1.5})], START, {})
    assert fitted == {
        "spectrum": {"formula": pytest.approx(0.4, abs=0.08)},
        "adduct": {"a dimer": pytest.approx(-1.5, abs=0.12)},
    }


def test_evidence_for_a_compound_is_never_fitted_to_speak_against_it():
    assert fit_sources([drawn_leaves({"standard/match": -1})], START, {}) == {"standard": {"match": 0}}


def test_a_fixed_weight_counts_and_is_not_fitted_and_a_term_without_cases_gets_none():
    table = drawn_leaves({"own standard/its time": 1})
    table["adduct/a dimer"] = table["own standard/its time"]
    table["adduct/a metal"] = 0 * table["adduct/a dimer"]
    fitted = fit_sources([table], START, {"own standard": {"its time": 1.0}})
    assert fitted == {"adduct": {"a dimer": pytest.approx(0, abs=0.1)}}


@pytest.fixture(scope="module")
def labelled(weigh, ion):
    peaks = {69.0447: 6, 83.0604: 3, 110.0713: 25, 123.0427: 4, 138.0662: 100}
    posterior = weigh([ion("C8H10N4O2", "[M+H]+", peaks, id=number) for number in range(3)])
    truths = {
        0: Truth("RYYVLZVUVIJVGH", "C8H10N4O2", 0, classes_of("Cn1cnc2c1c(=O)n(C)c(=O)n2C")),
        1: Truth("AN ISOMER", "C8H10N4O2", 0, []),
        2: Truth("ANOTHER", "C60", 0, []),
    }
    return LabelledRun(posterior.run, posterior.tree, posterior.properties, truths)


def test_the_true_leaf_is_the_structure_or_its_formula_or_none(labelled):
    tree = labelled.tree
    is_right = true_leaves(labelled)
    assert tree.leaves.kind[is_right].tolist() == [0, 2, 3]
    assert tree.of_nodes(tree.nodes.formula)[is_right].tolist() == ["C8H10N4O2", "C8H10N4O2", ""]


def test_the_measured_terms_give_back_the_probabilities(labelled):
    weighting = weighting_for(True)
    leaves = measure_cases(labelled._replace(is_alone=True), weighting).leaves
    weights = weighting.of_leaves("fine").judged
    terms = {tuple(name.split("/")): values for name, values in leaves.items() if "/" in name}
    total = leaves["offset"] + sum(weights[source][term] * values for (source, term), values in terms.items())
    assert np.abs(leaves["offset"]).max() < 1e-4
    assert total[leaves["right"]][0] == pytest.approx(
        labelled.tree.leaves.log_ratios[true_leaves(labelled)][0].sum(), abs=0.05
    )


def test_background_that_decoys_have_as_often_gets_no_odds():
    glycol = Spectrum([45.0335, 89.0597, 133.0859], [30, 100, 70], 520.3328, polarity=1)
    salt = Spectrum([90.9766, 158.9641], [100, 40], 226.9515, polarity=1)
    open_ended = Spectrum(glycol.mz, glycol.intensity, 569.2352, polarity=1)
    weights = fit_background([glycol, salt, open_ended] * 100, [open_ended] * 300)
    with_mass = weights["background"]
    assert with_mass > 3
    assert with_mass + weights["a polymer"] + weights["no mass fits"] < -1


def test_every_shipped_weight_of_a_judged_leaf_was_fitted_and_does_something():
    judged = json.loads(SHIPPED.read_text(encoding="utf-8"))["with occurrence"]["judged"]
    idle = [
        (source, term)
        for source, weights in judged.items()
        for term, weight in weights.items()
        if weight in (0, START.get(source, {}).get(term))
    ]
    assert not idle
