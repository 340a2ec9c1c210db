"""The probability of each class, from a spectrum's candidates and from the spectrum itself."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chopper.chemistry.classes import ClassTree
from chopper.chemistry.structure import molecule_of
from chopper.errors import StructureError
from chopper.model.weights import Model
from matcher.annotation.beliefs import Beliefs
from matcher.annotation.evidence import FormulaEvidence
from matcher.scores.calibration import Features, Regressions, linear, sigmoid
from matcher.scores.spectrum_embedding import spectrum_embedding
from matcher.search.features.batch import FeatureBatch
from matcher.spectra.signal import views_of

_NEGLIGIBLE = 0.002  # a probability; set by hand, to spare looking at most structures and formulas
_LEAST_EXPLAINED = 0.4  # of the signal, by the likeliest formula; set by hand
_IN_A_SAMPLE = -1.0  # log odds, as more of its compounds than of the standards belong to no class; set by hand


@dataclass(frozen=True)
class ClassEvidence:
    """Arrays are (queries, classes), in the order of the tree."""

    by_candidates: np.ndarray  # the summed probability of the structures that are of the class
    ceiling: np.ndarray  # what other structures, and formulas that lack its atoms, leave for it
    features: Features
    is_judged: np.ndarray  # the spectrum itself has a say


def class_evidence(
    batch: FeatureBatch, formulas: FormulaEvidence, beliefs: Beliefs, tree: ClassTree, model: Model
) -> ClassEvidence:
    """`model` has regressions for some of the classes."""
    queries, candidates, shape = batch.queries, batch.candidates, (len(batch.queries), len(tree.classes))
    inside, outside, lacking = np.zeros((3, *shape))
    for pair in np.flatnonzero(beliefs.structures > _NEGLIGIBLE).tolist():
        if smiles := candidates.structures[candidates.pairs.structure[pair]].compound.smiles:
            is_member, query = _memberships(smiles, tree), candidates.pairs.query[pair]
            inside[query] += beliefs.structures[pair] * is_member
            outside[query] += beliefs.structures[pair] * ~is_member
    needed = np.array([[each.atoms[name] for name in formulas.space.species] for each in tree.classes])
    likely = np.flatnonzero(beliefs.formulas > _NEGLIGIBLE)
    lacks = (formulas.formulas.counts[likely, None] < needed).any(axis=2)
    np.add.at(lacking, formulas.query[likely], beliefs.formulas[likely, None] * lacks)

    log_odds, is_judged = _by_spectrum(batch, formulas, beliefs, tree, model)
    best = beliefs.best_formula
    is_judged[formulas.query[best]] &= (formulas.formulas.counts[best, None] >= needed).all(axis=2)
    strength = np.log1p(queries.signal.peaks.sums(np.sqrt(queries.signal.peaks.intensity)))[:, None] + np.zeros(shape)
    has_formula = np.bincount(formulas.query, beliefs.formulas, len(queries))[:, None]
    features = {
        "class_log_odds": log_odds,
        "class_log_odds_above_0": log_odds.clip(min=0),
        "class_log_odds_by_strength": log_odds * strength,
        "strength": strength,
        "log_has_atoms": np.log((has_formula - lacking).clip(min=0) + 0.01),
        "members": np.sqrt(inside),
        "others": np.sqrt(outside),
        "intercept": np.ones(shape),
    }
    return ClassEvidence(inside, np.maximum(1 - np.maximum(outside, lacking), inside), features, is_judged)


@lru_cache(maxsize=20_000)
def _memberships(smiles: str, tree: ClassTree) -> np.ndarray:
    try:
        found = tree.of(molecule_of(smiles))
    except StructureError:
        found = []
    return np.array([name in found for name in tree.names])


def _by_spectrum(
    batch: FeatureBatch, formulas: FormulaEvidence, beliefs: Beliefs, tree: ClassTree, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """The regressions' log odds, for each spectrum as its likeliest formula's adduct; and where there are any.

    They know neither multiply charged ions nor spectra that are mostly background.
    """
    queries, ions, part = batch.queries, formulas.ions, model.part("class")
    best = beliefs.best_formula
    ion = formulas.formulas.ion[best[formulas.explained[best] >= _LEAST_EXPLAINED]]
    ion = ion[np.array([abs(adduct.charge) == 1 for adduct in ions.adducts], np.bool_)[ions.adduct[ion]]]
    views = views_of(queries.precursors, ions.query[ion], ions.adducts, ions.adduct[ion])
    directions = spectrum_embedding(model, "fine").directions(queries.signal, views) / 32_000
    rows = [row for row, name in enumerate(part["names"].tolist()) if name in tree.names]
    cells = np.ix_(views.spectrum, np.array([tree.names.index(name) for name in part["names"][rows].tolist()], int))
    log_odds, is_judged = (np.zeros((len(queries), len(tree.classes)), kind) for kind in (float, bool))
    log_odds[cells], is_judged[cells] = (directions @ part["weights"][rows].T + part["bias"][rows]).clip(-12, 8), True
    return log_odds, is_judged


def class_probabilities(
    evidence: ClassEvidence, formulas: FormulaEvidence, beliefs: Beliefs, tree: ClassTree, regressions: Regressions
) -> np.ndarray:
    """(2, queries, classes): by the spectrum and its lipid species, and by the structures. The higher counts.

    A class is as sure as those within it.
    """
    offsets = np.array([regressions["class_offsets"].get(name, 0.0) for name in tree.names]) + _IN_A_SAMPLE
    judged = sigmoid(linear(regressions["class"], evidence.features) + offsets) * evidence.is_judged
    by_lipids, place = np.zeros_like(judged), {name: number for number, name in enumerate(tree.names)}
    for formula, (_, kind) in formulas.lipids.items():
        if kind.compound_class in place:
            by_lipids[formulas.query[formula], place[kind.compound_class]] += (
                beliefs.formulas[formula] * kind.reliability
            )
    chances = np.array([np.minimum(np.maximum(judged, by_lipids), evidence.ceiling), evidence.by_candidates])
    for number, each in enumerate(tree.classes):  # the most specific first, so a parent passes on what it gets
        for parent in each.ancestors[:1]:
            chances[..., place[parent]] = np.maximum(chances[..., place[parent]], chances[..., number])
    return chances
