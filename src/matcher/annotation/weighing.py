"""From a searched batch to each feature's findings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import HEAVIEST
from chopper.model.weights import Model
from matcher.annotation.beliefs import Beliefs, settle_beliefs
from matcher.annotation.classes import class_evidence, class_probabilities
from matcher.annotation.evidence import FormulaEvidence, gather_evidence
from matcher.annotation.findings import MOST_KEPT, Findings, FormulaGuess, most_kept, with_hits
from matcher.annotation.own_standards import OwnStandards
from matcher.formulas.candidates import has_exact_masses
from matcher.formulas.judging import judging_model, mz_errors
from matcher.scores.calibration import calibration_of
from matcher.scores.groups import Groups
from matcher.search.candidates.records import NONE
from matcher.search.features.batch import FeatureBatch
from matcher.search.ranking.ranks import rank_batch
from matcher.search.scoring.scores import score_batch

_NEGLIGIBLE = 0.002  # a runner-up's probability; set by hand


@dataclass(frozen=True)
class Weighing:
    """Called with a searched batch, it gives each spectrum's findings. It can be sent to a worker."""

    elements: tuple[str, ...]
    class_table: Path | None
    own_standards: OwnStandards | None = None
    heed_files: bool = True  # as in `gather_evidence`

    def __call__(self, batch: FeatureBatch, model: Model) -> list[Findings]:
        judging, tree, own = judging_model(model), read_classes(self.class_table), self.own_standards
        batch = own.with_agreeing_standards(batch) if own else batch
        scores = own.rescored(batch, score_batch(batch, model)) if own else score_batch(batch, model)
        regressions, evidence = (
            calibration_of(judging)["fine"],
            gather_evidence(batch, scores, judging, self.elements, self.heed_files),
        )
        beliefs = settle_beliefs(batch, scores, evidence, regressions["formula"])
        classes = class_probabilities(
            class_evidence(batch, evidence, beliefs, tree, judging), evidence, beliefs, tree, regressions
        )
        chosen = scores.chosen + np.log(beliefs.lowering.clip(min=1e-6))
        results = rank_batch(batch, replace(scores, confidence=beliefs.structures, chosen=chosen))
        guesses, findings = _guesses(batch, evidence, beliefs), []
        listed = np.bincount(batch.candidates.pairs.query, beliefs.structures, len(batch.queries)).tolist()
        for query, result in enumerate(results):
            result = with_hits(result, most_kept(result.hits))
            result = own.with_levels(result, batch) if own else result
            remark = "" if guesses[query] or batch.queries.obstacles[query] else _why_no_formula(batch, query)
            findings.append(
                Findings(result, guesses[query], classes[:, query].astype(np.float16), listed[query], remark)
            )
        return findings


def _by_formula(evidence: FormulaEvidence, per_pair: np.ndarray) -> np.ndarray:
    is_within = evidence.formula_of_pair != NONE
    return np.bincount(evidence.formula_of_pair[is_within], per_pair[is_within], len(evidence.query))


def _guesses(batch: FeatureBatch, evidence: FormulaEvidence, beliefs: Beliefs) -> list[list[FormulaGuess]]:
    """For each query. Its likeliest lipid is among them, however unlikely."""
    queries, ions, by_query = batch.queries, evidence.ions, Groups(evidence.query)
    order = np.lexsort((-beliefs.formulas, evidence.query))
    place = np.arange(len(order)) - by_query.first[by_query.of]
    kept = order[(place == 0) | ((place < MOST_KEPT) & (beliefs.formulas[order] > _NEGLIGIBLE))].tolist()
    lipids = {evidence.query[row]: row for row in sorted(evidence.lipids, key=beliefs.formulas.__getitem__)}
    errors, listed = (
        mz_errors(queries, ions, evidence.formulas, evidence.space),
        _by_formula(evidence, beliefs.structures),
    )
    spelt, guesses = _by_compounds(batch, evidence, beliefs), [list[FormulaGuess]() for _ in range(len(queries))]
    for row in dict.fromkeys((*kept, *lipids.values())):
        query, chance, lipid = evidence.query[row], float(beliefs.formulas[row]), evidence.lipids.get(row)
        usual = (
            evidence.space.text_of(evidence.formulas.counts[row]),
            ions.adducts[ions.adduct[evidence.formulas.ion[row]]].name,
        )
        formula, adduct = next(
            (names for names, share in spelt.get((query, row), {}).items() if share > chance / 2), usual
        )
        guesses[query].append(
            FormulaGuess(
                formula,
                adduct,
                confidence=chance,
                error_ppm=round(float(1e6 * errors[row] / (queries.precursors[query] - errors[row])), 2),
                lipid=lipid.name if lipid else "",
                lipid_share=lipid.kind.reliability if lipid else 0.0,
                listed_share=float(listed[row] / max(chance, 1e-300)),
            )
        )
    for (query, row), chances in spelt.items():
        guesses[query] += [
            FormulaGuess(*names, chance, listed_share=1.0) for names, chance in chances.items() if row == NONE
        ]
    return [sorted(found, key=lambda guess: -guess.confidence) for found in guesses]


def _by_compounds(
    batch: FeatureBatch, evidence: FormulaEvidence, beliefs: Beliefs
) -> dict[tuple[int, int], dict[tuple[str, str], float]]:
    """By query and formula, the probability of each formula and adduct that only a candidate spells so.

    That is a charged compound, or one whose ion is beyond the search of formulas.
    """
    candidates, pairs, found = (
        batch.candidates,
        batch.candidates.pairs,
        dict[tuple[int, int], dict[tuple[str, str], float]](),
    )
    for pair in np.flatnonzero(pairs.same_mass & has_exact_masses(batch.queries)).tolist():
        compound, row = candidates.structures[pairs.structure[pair]].compound, int(evidence.formula_of_pair[pair])
        if compound.formula and (row == NONE or compound.charge):
            names = compound.formula, candidates.adducts[pairs.adduct[pair]].name if pairs.adduct[pair] != NONE else ""
            chances = found.setdefault((int(pairs.query[pair]), row), {})
            chances[names] = chances.get(names, 0.0) + float(beliefs.structures[pair])
    return found


def _why_no_formula(batch: FeatureBatch, query: int) -> str:
    if not has_exact_masses(batch.queries):
        return "no formula can be given at unit resolution"
    if batch.queries.precursors[query] > HEAVIEST:
        return f"formulas are searched up to m/z {HEAVIEST:,.0f}"
    return "no formula has this mass"
