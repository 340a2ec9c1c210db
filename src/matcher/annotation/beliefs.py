"""One set of probabilities for a batch's formulas and structures, so that no structure is surer than its formula."""

from typing import NamedTuple

import numpy as np

from matcher.annotation.evidence import FormulaEvidence
from matcher.formulas.candidates import ion_changes
from matcher.scores.calibration import Weights, linear
from matcher.scores.groups import Groups
from matcher.search.candidates.records import NONE
from matcher.search.features.batch import FeatureBatch
from matcher.search.scoring.scores import Scores

# All set by hand, since the standards that the model learned from hardly show these cases.
_LEAST_EXPLAINED, _SUREST_BY_MASS = 0.12, 0.6  # a formula that explains less with accuracy rests on its mass alone
_UNSEEN_CHAINS = 0.5  # for a lipid whose chains no peak shows: a library seldom holds all its isomers
_SHARED, _KNOWN = 0.5, 2.0  # of an ion's probability, this part goes by the odds alone, where a known formula has these


class Beliefs(NamedTuple):
    """Probabilities, and which formulas have the highest."""

    formulas: np.ndarray  # (formulas,)
    best_formula: np.ndarray  # the number of the likeliest, for each query that has any
    structures: np.ndarray  # (pairs,)
    lowering: np.ndarray  # (pairs,): each structure's against its confidence in a search


def settle_beliefs(batch: FeatureBatch, scores: Scores, evidence: FormulaEvidence, weights: Weights) -> Beliefs:
    """A prediction's confidence is multiplied by its formula's probability.

    Standards that match keep theirs, as do candidates whose ion the search of formulas does not reach.
    """
    pairs, count, formula = batch.candidates.pairs, len(evidence.query), evidence.formula_of_pair
    is_within = formula != NONE

    def by_formula(per_pair: np.ndarray) -> np.ndarray:
        return np.bincount(formula[is_within], per_pair[is_within], count)

    def by_query(query: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(query, values, len(batch.queries))[evidence.query]

    room = 1 - by_query(pairs.query, scores.confidence * ~is_within)
    formulas = room * _formula_probabilities(evidence, weights)
    held = np.minimum(by_formula(scores.confidence * scores.auto.is_match), room)
    beyond = (formulas - held).clip(min=0)
    free = (room - by_query(evidence.query, held)).clip(min=0)
    formulas = held + beyond * np.minimum(1, free / by_query(evidence.query, beyond).clip(min=1e-300))
    # What the matches hold of a formula is not there for its other structures.
    lowering = np.where(scores.auto.is_match, 1, np.append((formulas - held) / (1 - held).clip(min=1e-9), 1)[formula])
    lowering[np.isin(formula, [row for row, lipid in evidence.lipids.items() if lipid.hides_chains])] *= _UNSEEN_CHAINS
    return Beliefs(formulas, Groups(evidence.query).best(formulas), scores.confidence * lowering, lowering)


def _formula_probabilities(evidence: FormulaEvidence, weights: Weights) -> np.ndarray:
    """For each formula (formulas,). What a query's fall short of 1 is the chance that none of them is right."""
    features = {**evidence.features, "intercept": np.ones(len(evidence.query))}
    odds, by_query = np.exp((linear(weights, features) + evidence.fixed_log_odds).clip(max=100)), Groups(evidence.query)
    chances = _shared_within_ions(odds / (1 + by_query.sum(odds))[by_query.of], evidence, weights)
    # Training had no multiply charged ions, whose formulas are far more.
    charges = np.array([abs(adduct.charge) for adduct in evidence.ions.adducts], np.int64)
    is_unproven = (evidence.accurate < _LEAST_EXPLAINED) | (charges[evidence.ions.adduct[evidence.formulas.ion]] > 1)
    scale = np.where(by_query.max(chances * is_unproven) == by_query.max(chances), _SUREST_BY_MASS, 1)
    return chances * scale[by_query.of]


def _shared_within_ions(chances: np.ndarray, evidence: FormulaEvidence, weights: Weights) -> np.ndarray:
    """[M+NH4]+ of one formula and [M+H]+ of another are one ion, and the subformulas of its peaks are the same."""
    ions, formulas, strides = evidence.ions, evidence.formulas, evidence.space.elements.strides
    kinds = np.array([(a.molecules, a.charge, a.has_metal * int(a.shift)) for a in ions.adducts], np.int64)
    whole = (formulas.counts + ion_changes(ions, evidence.space)[formulas.ion]) @ strides
    keys = np.array([whole, *kinds.reshape(-1, 3)[ions.adduct[formulas.ion]].T, evidence.query])
    order, ion = np.lexsort(keys), np.empty(len(chances), np.int64)
    ion[order] = np.cumsum(np.diff(keys[:, order], prepend=-1).any(axis=0)) - 1
    by_library = weights["by_confidence"] * evidence.features["by_confidence"]
    odds = np.exp(ions.log_odds[formulas.ion] + evidence.fixed_log_odds + _KNOWN * evidence.is_known + by_library)
    return (1 - _SHARED) * chances + _SHARED * odds * (np.bincount(ion, chances) / np.bincount(ion, odds))[ion]
