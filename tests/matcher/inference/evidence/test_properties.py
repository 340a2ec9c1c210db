"""What must hold of the tree, whatever the evidence is."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chopper.model.weights import load_model
from matcher.inference.answers.answers import Answers
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.hypotheses.tree import LeafKind
from matcher.inference.learning.mixed import Intruder
from matcher.inference.run_evidence.posterior import Evidence
from matcher.inference.run_evidence.rounds import ROUNDS, weigh_evidence
from matcher.inference.run_evidence.vetoes import apply_vetoes
from matcher.inference.weighting import weighting_for
from matcher.settings import hand_set

WEIGHTING = weighting_for(occurrence=True)
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


def weighed_again(verdict, rounds):
    posterior = verdict.posterior
    weights = {**WEIGHTING.sources, "test": {"ratio": 1.0}}
    return weigh_evidence(posterior.run, posterior.tree, weights, rounds, posterior.properties)


def with_source(verdict, ratios, place=-1):
    rounds = list(ROUNDS)
    source = Evidence("test", lambda _: {"ratio": ratios})
    rounds[place] = rounds[place]._replace(sources=[*rounds[place].sources, source])
    return weighed_again(verdict, rounds)


def annotations_of(verdict):
    return list(Answers(verdict, WEIGHTING, PeakFormulas(verdict.posterior.run.settings, load_model(), ()), 0.8))


@seeded
@given(st.tuples(*(st.permutations(each.sources) for each in ROUNDS)))
def test_the_order_of_sources_changes_nothing(verdict, orders):
    shuffled = weighed_again(verdict, [each._replace(sources=order) for each, order in zip(ROUNDS, orders)])
    np.testing.assert_allclose(shuffled.posterior.probability, verdict.posterior.probability, atol=1e-9)


@seeded
@given(seeds, st.floats(0.5, 8))
def test_evidence_for_a_compound_never_lowers_it(verdict, seed, ratio):
    tree = verdict.posterior.tree
    likely = np.flatnonzero(tree.is_structure & (verdict.posterior.probability > 0.001))
    leaf = np.random.default_rng(seed).choice(likely)
    for place in range(len(ROUNDS)):
        raised = with_source(verdict, ratio * (np.arange(len(tree)) == leaf), place)
        assert raised.posterior.probability[leaf] > verdict.posterior.probability[leaf] - 1e-4


def test_the_columns_add_up_to_the_probabilities(verdict):
    tree = verdict.posterior.tree
    weights = np.exp(sum(verdict.columns.values()))
    totals = np.bincount(tree.feature, weights)
    np.testing.assert_allclose(verdict.posterior.probability, weights / totals[tree.feature], atol=1e-6)
    assert np.bincount(tree.feature, tree.leaves.kind == LeafKind.NONE_OF_THESE).tolist() == [1] * len(totals)


@seeded
@given(seeds, st.floats(0, 12))
def test_probabilities_nest_unaided(verdict, seed, spread):
    noise = np.random.default_rng(seed).normal(0, spread, len(verdict.posterior.tree))
    for each in annotations_of(with_source(verdict, noise)):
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
def test_a_veto_holds_at_any_odds(verdict, veto, ceiling, seed, ratio):
    tree = verdict.posterior.tree
    leaf = np.random.default_rng(seed).choice(np.flatnonzero(tree.is_structure & (verdict.posterior.probability > 0.5)))
    raised = with_source(verdict, ratio * (np.arange(len(tree)) == leaf))
    is_it = np.arange(len(tree.structures.hit)) == tree.leaves.structure[leaf]
    if veto == "mixed":
        posterior = replace(raised.posterior, intruders={tree.feature[leaf]: Intruder(100.0, None)})
    else:
        column = is_it if veto == "explains_no_peak" else np.where(is_it, 60.0, np.nan)
        posterior = replace(raised.posterior, tree=replace(tree, structures=tree.structures._replace(**{veto: column})))
    vetoed = apply_vetoes(posterior)
    assert vetoed.as_structure[leaf] <= ceiling + 1e-9 < posterior.probability[leaf]
    assert (vetoed.as_structure <= vetoed.probability + 1e-12).all()
    assert (vetoed.probability <= posterior.probability + 1e-12).all()


@seeded
@given(st.floats(0, 60))
def test_a_formula_that_explains_hardly_a_peak_stays_unsure_at_any_odds(verdict, ratio):
    tree = verdict.posterior.tree
    is_blind = tree.nodes.is_judged & (tree.nodes.accurate < hand_set.HARDLY_EXPLAINED)
    node = np.flatnonzero(is_blind & (tree.background_by_peaks == 0))[0]
    posterior = with_source(verdict, (40 + ratio) * (tree.leaves.node == node)).posterior
    assert tree.by_node.sum(posterior.probability)[node] > 0.99
    assert tree.by_node.sum(apply_vetoes(posterior).probability)[node] == pytest.approx(hand_set.BY_MASS)
