"""What must hold of the tree, whatever the evidence is."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chopper.model.weights import load_model
from matcher.inference.answers.answers import Answers
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.evidence.weighing import EVIDENCE, against_unlisted, probabilities, weighed
from matcher.inference.hypotheses.sums import log_odds
from matcher.inference.hypotheses.tree import LeafKind
from matcher.inference.learning.mixed import Intruder
from matcher.inference.run_evidence.posterior import RunEvidence
from matcher.inference.run_evidence.rounds import ROUNDS, weigh_run
from matcher.inference.run_evidence.vetoes import apply_run_vetoes
from matcher.inference.weighting import weighting_for
from matcher.settings import hand_set
from matcher.spectra.isotope_pattern import IsotopePattern

WEIGHTING = weighting_for(occurrence=True)
WEIGHTS = WEIGHTING.of_leaves("fine")
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


def weighed_again(posterior, rounds, tree=None):
    weights = {**WEIGHTS.judged, "test": {"ratio": 1.0}}
    return weigh_run(posterior.run, tree or posterior.tree, weights, rounds, posterior.properties)


def with_source(posterior, ratios, place=-1):
    rounds = list(ROUNDS)
    source = RunEvidence("test", lambda _: {"ratio": ratios})
    rounds[place] = rounds[place]._replace(sources=[*rounds[place].sources, source])
    return weighed_again(posterior, rounds)


@pytest.fixture(scope="module")
def with_all_sources(weigh, example_features, ion, libraries):
    """Of a run with standards, products, background and isotopes."""
    pattern = IsotopePattern((1, 0.09, 0.01, 0, 0), (0, 1.003, 2.005, 0, 0), 0.002)
    features = example_features(lambda each: {"isotopes": pattern} if each.precursor_mz < 200 else {})
    features.append(ion("C3H3Na4O6", "[M]+", {90.9766: 100, 158.9641: 40}, 30, "salt"))
    features.append(ion("C8H9NO5S", "[M-H]-", {79.9574: 20, 107.0377: 30, 150.0561: 100}, 90, "sulfate"))
    found = weigh(features, [libraries.products, libraries.standards])
    assert found.columns.keys() >= {"standard", "origin", "background", "isotopes", "library"}
    return found


def annotations_of(posterior):
    return list(Answers(posterior, WEIGHTING, PeakFormulas(posterior.run.settings, load_model(), ()), 0.8))


@seeded
@given(st.permutations(EVIDENCE), st.tuples(*(st.permutations(each.sources) for each in ROUNDS)))
def test_the_order_of_sources_changes_nothing(with_all_sources, alone, orders):
    tree = with_all_sources.tree
    plain = weighed_again(with_all_sources, ROUNDS, weighed(tree, WEIGHTS))
    rounds = [each._replace(sources=order) for each, order in zip(ROUNDS, orders)]
    shuffled = weighed_again(with_all_sources, rounds, weighed(tree, WEIGHTS, alone))
    np.testing.assert_allclose(shuffled.probability, plain.probability, atol=1e-9)


@pytest.mark.parametrize(("seed", "step"), [(0, 0.3), (1, 0.7), (2, 1), (3, 2.5)])
def test_a_better_match_never_lowers_its_compound(with_all_sources, seed, step):
    tree = with_all_sources.tree
    leaf = np.random.default_rng(seed).choice(np.flatnonzero(tree.of_structures(tree.structures.is_compared)))
    is_it = np.arange(len(tree.structures.pair)) == tree.leaves.structure[leaf]
    chances = [
        probabilities(weighed(tree.with_structures(match=np.where(is_it, match, tree.structures.match)), WEIGHTS))[leaf]
        for match in np.arange(-6, 6, step)
    ]
    assert (np.diff(chances) >= -1e-9).all()
    assert log_odds(chances[-1]) > log_odds(chances[0]) + 3


def test_the_evidence_against_the_unlisted_is_that_of_a_plain_loop(with_all_sources):
    tree = with_all_sources.tree
    added = against_unlisted(tree)
    log_ratios = tree.leaves.log_ratios
    for leaf in np.flatnonzero(tree.is_structure):
        rivals = (tree.feature == tree.feature[leaf]) & ~tree.is_structure & ~tree.is_background
        weights = np.exp(log_ratios[rivals].sum(axis=1))
        plain = log_ratios[leaf] - np.average(log_ratios[rivals], axis=0, weights=weights)
        np.testing.assert_allclose(added[leaf, 1:], plain[1:], atol=1e-6)
        assert added[leaf].sum() == pytest.approx(log_ratios[leaf].sum() - np.log(weights.sum()), abs=1e-6)


@seeded
@given(seeds, st.floats(0.5, 8))
def test_evidence_for_a_compound_never_lowers_it(posterior, seed, ratio):
    tree = posterior.tree
    likely = np.flatnonzero(tree.is_structure & (posterior.probability > 0.001))
    leaf = np.random.default_rng(seed).choice(likely)
    for place in range(len(ROUNDS)):
        raised = with_source(posterior, ratio * (np.arange(len(tree)) == leaf), place)
        assert raised.probability[leaf] > posterior.probability[leaf] - 1e-4


def test_the_columns_add_up_to_the_probabilities(posterior):
    tree = posterior.tree
    weights = np.exp(sum(posterior.columns.values()))
    totals = np.bincount(tree.feature, weights)
    np.testing.assert_allclose(posterior.probability, weights / totals[tree.feature], atol=1e-6)
    assert np.bincount(tree.feature, tree.leaves.kind == LeafKind.NONE_OF_THESE).tolist() == [1] * len(totals)


@seeded
@given(seeds, st.floats(0, 12))
def test_probabilities_nest_unaided(posterior, seed, spread):
    noise = np.random.default_rng(seed).normal(0, spread, len(posterior.tree))
    for each in annotations_of(with_source(posterior, noise)):
        guesses = {guess.formula: guess for guess in each.formulas}
        assert sum(guess.confidence for guess in each.formulas) <= 1 + 1e-4
        for formula, guess in guesses.items():
            assert sum(hit.confidence for hit in each.result.hits if hit.formula == formula) <= guess.confidence + 1e-4
        if each.annotation_kind == "lipid":
            assert each.lipid_confidence <= min(each.formula_confidence, each.class_confidence) + 1e-4


@seeded
@given(seeds, st.floats(0, 60))
@pytest.mark.parametrize(
    ("veto", "ceiling"),
    [("explains_no_peak", hand_set.REFUTED), ("own_time", hand_set.REFUTED), ("mixed", hand_set.REFUTED)],
)
def test_a_veto_holds_at_any_odds(posterior, veto, ceiling, seed, ratio):
    tree = posterior.tree
    leaf = np.random.default_rng(seed).choice(np.flatnonzero(tree.is_structure & (posterior.probability > 0.5)))
    raised = with_source(posterior, ratio * (np.arange(len(tree)) == leaf))
    is_it = np.arange(len(tree.structures.hit)) == tree.leaves.structure[leaf]
    if veto == "mixed":
        posterior = replace(raised, intruders={tree.feature[leaf]: Intruder(100.0, None)})
    else:
        column = is_it if veto == "explains_no_peak" else np.where(is_it, 60.0, np.nan)
        posterior = replace(raised, tree=replace(tree, structures=tree.structures._replace(**{veto: column})))
    vetoed = apply_run_vetoes(posterior)
    assert vetoed.as_structure[leaf] <= ceiling + 1e-9 < posterior.probability[leaf]
    assert (vetoed.as_structure <= vetoed.probability + 1e-12).all()
    assert (vetoed.probability <= posterior.probability + 1e-12).all()


@seeded
@given(st.floats(0, 60))
def test_a_formula_that_explains_hardly_a_peak_stays_unsure_at_any_odds(posterior, ratio):
    tree = posterior.tree
    is_blind = tree.nodes.is_judged & (tree.nodes.accurate < hand_set.HARDLY_EXPLAINED)
    node = np.flatnonzero(is_blind & ~tree.by_node.max(tree.is_background))[0]
    posterior = with_source(posterior, (40 + ratio) * (tree.leaves.node == node))
    assert tree.by_node.sum(posterior.probability)[node] > 0.99
    assert tree.by_node.sum(apply_run_vetoes(posterior).probability)[node] == pytest.approx(hand_set.BY_MASS)
