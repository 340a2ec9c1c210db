"""Choose a feature's proposal among all its structures, listed or not, and find the part that is sure."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rdkit import Chem, DataStructs
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator

from chopper.edits.parts import parts_of
from matcher.inference.hypotheses.sums import log_odds
from matcher.inference.proposals.proposing import Proposed
from matcher.inference.proposals.weights import ProposalWeights
from matcher.scores.calibration import Features, Weights, linear, sigmoid
from matcher.settings.hand_set import CLOSE, SURE_CORE

# Limits of work.
_MOST_STRUCTURES = 40
_WITH_PARTS = 3
_CLEAR_LEAD = 6.0  # log odds; it only shapes a term
_MORGAN = GetMorganGenerator(radius=2, fpSize=2048)


class Option(NamedTuple):
    """A structure that a feature may be."""

    smiles: str
    origin: str
    probability: float  # that it is exactly right
    is_listed: bool = True
    formula: str = ""
    predicted: float | None = None  # as in `PairScores`


class Proposal(NamedTuple):
    """The columns of these names in docs/annotate.md."""

    proposal: str = ""
    proposal_origin: str = ""
    proposal_confidence: float | None = None
    core: str = ""


def isomers_among(options: Sequence[Option], proposed: Proposed) -> list[Option]:
    """Pick the listed options that have the formula of what was proposed."""
    formula = proposed.formula.formula
    return [each for each in options if each.is_listed and each.formula == formula and each.predicted is not None]


def listed_terms(isomers: Sequence[Option], proposed: Proposed) -> Features:
    """Return the terms (1,) of the chance that a compound of their formula is one of some listed isomers."""
    whole = sum(each.probability for each in isomers) + proposed.formula.probability + 1e-9
    lead = max(each.predicted or 0.0 for each in isomers) - proposed.best_prediction
    terms = {
        "their probability": log_odds(np.clip(1 - proposed.formula.probability / whole, 1e-3, 0.999)),
        "the likeliest one's": log_odds(np.clip(max(each.probability for each in isomers) / whole, 1e-3, 0.999)),
        "their lead over what was made": np.clip(lead, -_CLEAR_LEAD, _CLEAR_LEAD),
        "blocks make it too": proposed.terms["built of blocks"].max(),
        "intercept": 1.0,
    }
    return {name: np.array([value], np.float64) for name, value in terms.items()}


def _reshare_formula(options: list[Option], proposed: Proposed, weights: Weights) -> tuple[list[Option], float]:
    """Split a formula's probability anew between its listed isomers and the structures that were proposed for it.

    Returns the options with their new probabilities, and the probability that is left for unlisted structures.
    """
    isomers = isomers_among(options, proposed)
    before = sum(each.probability for each in isomers)
    if not before:
        return options, proposed.formula.probability
    whole = before + proposed.formula.probability
    after = whole * float(sigmoid(linear(weights, listed_terms(isomers, proposed)))[0])
    shared = [
        each._replace(probability=each.probability * after / before) if each in isomers else each for each in options
    ]
    return shared, whole - after


class Choice:
    """A feature's likeliest structures, and the one of them that is likeliest to be right or close."""

    def __init__(self, listed: Sequence[Option], proposed: Sequence[Proposed], weights: ProposalWeights) -> None:
        options = list(listed)
        for each in proposed:
            options, unlisted = _reshare_formula(options, each, weights.listed)
            shares = (unlisted * each.shares(weights.ranking)).tolist()
            compounds = (origin.compound for origin in each.origins)
            options += [Option(made.smiles, made.name, share, False) for made, share in zip(compounds, shares)]
        options.sort(key=lambda each: -each.probability)
        drawn = ((each, Chem.MolFromSmiles(each.smiles)) for each in options[:_MOST_STRUCTURES] if each.smiles)
        kept = [(each, mol) for each, mol in drawn if mol]
        self.options = [each for each, _ in kept]
        self._mols = [mol for _, mol in kept]
        self._probability = np.array([each.probability for each in self.options]) + 1e-12
        self._weights = weights
        self._searched = sum(each.probability for each in listed) + sum(each.formula.probability for each in proposed)

    @cached_property
    def _similarity(self) -> np.ndarray:
        fingerprints = list(map(_MORGAN.GetFingerprint, self._mols))
        return np.array([DataStructs.BulkTanimotoSimilarity(each, fingerprints) for each in fingerprints])

    @cached_property
    def _order(self) -> np.ndarray:
        """The options, by their chance of being right plus that of being close."""
        return np.argsort(-(self._probability + (self._similarity >= CLOSE) @ self._probability), kind="stable")

    @property
    def best(self) -> Option:
        return self.options[self._order[0]]

    def close_terms(self) -> Features:
        """Return the terms (1,) of the chance that the best is right or close."""
        best = self._order[0]
        of_made = self._probability.sum()
        terms = {
            "the close ones' probability": log_odds((self._similarity[best] >= CLOSE) @ self._probability),
            "its own probability": log_odds(self._probability[best]),
            "how alike the others are": self._similarity[best] @ self._probability / of_made,
            "its formula's probability": np.log(min(self._searched, 1)),
            "its size": np.log(self._mols[best].GetNumHeavyAtoms() / 20),
            "listed": self.best.is_listed,
            "intercept": 1.0,
        }
        return {name: np.array([value], np.float64) for name, value in terms.items()}

    def core_terms(self, confidence: float) -> tuple[list[str], Features]:
        """Return the parts of the best few as SMARTS, the largest first, and the terms (parts,) of each being there."""
        sizes: dict[str, int] = {}
        for place in self._order[:_WITH_PARTS].tolist():
            sizes |= parts_of(self._mols[place])
        parts = sorted(sizes, key=lambda smarts: (-sizes[smarts], smarts))
        patterns = list(map(Chem.MolFromSmarts, parts))
        has_part = np.array([[mol.HasSubstructMatch(each) for mol in self._mols] for each in patterns], np.float64)
        has_part = has_part.reshape(len(parts), len(self._mols))
        broad = np.sqrt(self._probability)
        size = np.array([sizes[each] for each in parts], np.float64)
        ones = np.ones(len(parts))
        return parts, {
            "the probability of those with it": log_odds((has_part @ self._probability).clip(1e-3, 0.999)),
            "their share of all made": log_odds(
                (has_part @ self._probability / self._probability.sum()).clip(0.01, 0.99)
            ),
            "their share, more broadly": log_odds((has_part @ broad / broad.sum()).clip(0.01, 0.99)),
            "its size": np.log(size / 10),
            "its share of the molecule": size / self._mols[self._order[0]].GetNumHeavyAtoms(),
            "its aromatic share": np.array([sum(map(each.count, "cnos")) for each in parts]) / size,
            "the proposal's confidence": ones * log_odds(confidence),
            "intercept": ones,
        }

    def proposal(self) -> Proposal:
        """Give the best structure with its confidence, and the largest part that is sure."""
        if not self.options:
            return Proposal()
        weights = self._weights
        confidence = max(float(sigmoid(linear(weights.close, self.close_terms()))[0]), self.best.probability)
        parts, terms = self.core_terms(confidence)
        sure = np.flatnonzero(sigmoid(linear(weights.core, terms)) >= SURE_CORE)
        return Proposal(self.best.smiles, self.best.origin, round(confidence, 4), parts[sure[0]] if len(sure) else "")
