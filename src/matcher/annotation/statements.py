"""From a batch's probabilities to the most specific statement that is sure enough, for each spectrum."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import HEAVIEST
from chopper.model.weights import Model, load_model
from matcher.annotation.beliefs import Beliefs, settle_beliefs
from matcher.annotation.classes import class_evidence, class_probabilities
from matcher.annotation.evidence import FormulaEvidence, gather_evidence
from matcher.annotation.lipids import Lipid
from matcher.annotation.names import without_stereo
from matcher.annotation.records import Annotation
from matcher.formulas.candidates import Formulas, has_exact_masses
from matcher.formulas.judging import formula_judge, peak_formulas
from matcher.scores.calibration import calibration_of
from matcher.search.candidates.records import NONE
from matcher.search.explain import explanations
from matcher.search.features.batch import FeatureBatch
from matcher.search.hits import Hit, Result
from matcher.search.ranking.ranks import rank_batch
from matcher.search.scoring.scores import score_batch

_LEAST_CLASS = 0.01  # a probability below which the likeliest class is not worth naming; set by hand


class _Claim(NamedTuple):
    text: str = ""
    confidence: float | None = None


class _Formula(NamedTuple):
    claim: _Claim = _Claim()
    adduct: str = ""
    row: int = NONE


@dataclass(frozen=True)
class Annotating:
    """Called with a searched batch, it gives each spectrum's annotation. It can be sent to a worker."""

    min_confidence: float
    elements: tuple[str, ...]
    class_table: Path | None
    heed_files: bool = True  # as in `gather_evidence`

    def __call__(self, batch: FeatureBatch, model: Model) -> list[Annotation]:
        judging = model if "formula" in calibration_of(model)["fine"] and model.part("formula") else load_model()
        regressions, tree, queries = calibration_of(judging)["fine"], read_classes(self.class_table), batch.queries
        scores = score_batch(batch, model)
        evidence = gather_evidence(batch, scores, judging, self.elements, self.heed_files)
        beliefs = settle_beliefs(batch, scores, evidence, regressions["formula"])
        by_class = class_evidence(batch, evidence, beliefs, tree, judging)
        classes = class_probabilities(by_class, evidence, beliefs, tree, regressions)
        lowered = replace(
            scores, confidence=beliefs.structures, chosen=scores.chosen + np.log(beliefs.lowering.clip(min=1e-6))
        )
        formulas, lipids, annotations = _best_formulas(batch, evidence, beliefs), _best_lipids(evidence, beliefs), []
        for query, result in enumerate(rank_batch(batch, lowered)):
            result = result._replace(
                hits=result.hits[:1], library_values=result.library_values and result.library_values[:1]
            )
            hit, formula, peaks = result.hits[0] if result.hits else None, formulas.get(query, _Formula()), ""
            if queries.settings.explain:
                result = result._replace(explanations=explanations(result, queries.settings, model))
                if formula.row != NONE:
                    one = Formulas(*(column[[formula.row]] for column in evidence.formulas))
                    peaks = peak_formulas(queries, evidence.ions, one, evidence.space, formula_judge(judging).tables)
            remark = "" if formula.claim.text or queries.obstacles[query] else _why_no_formula(batch, query)
            compound_class = self._class_claim(classes[query], tree.names, hit)
            annotations.append(self._annotation(result, formula, compound_class, lipids.get(query), remark, peaks))
        return annotations

    def _class_claim(self, chances: np.ndarray, names: list[str], hit: Hit | None) -> _Claim:
        """No class is named that is less sure than the best structure, as that would be one which it is not of."""
        least = max(hit.confidence - 1e-6 if hit else 0, _LEAST_CLASS)
        sure = np.flatnonzero(chances >= max(self.min_confidence, least))
        best = int(sure[0] if len(sure) else chances.argmax())
        return (
            _claim(names[best], max(chances[best], hit.confidence if hit else 0))
            if chances[best] >= least
            else _Claim()
        )

    def _annotation(
        self,
        result: Result,
        formula: _Formula,
        compound_class: _Claim,
        found: tuple[Lipid, float] | None,
        remark: str,
        peaks: str,
    ) -> Annotation:
        lipid, hit = _claim(found[0].name, found[1]) if found else _Claim(), result.hits[0] if result.hits else None
        claims = {("lipid", "3"): lipid, ("class", "3"): compound_class, ("formula", "4"): formula.claim}
        if hit and hit.level in ("2a", "3"):
            named = _Claim(without_stereo(hit.name) or hit.id, hit.confidence)
            claims = {("standard" if hit.level == "2a" else "structure", hit.level): named, **claims}
        (kind, level), answer = next(((key, c) for key, c in claims.items() if self._is_sure(c)), (("", ""), _Claim()))
        text, confidence = formula.claim
        return Annotation(
            result, text, formula.adduct, confidence, *compound_class, *lipid, *answer, kind, level, remark, peaks
        )

    def _is_sure(self, claim: _Claim) -> bool:
        return claim.confidence is not None and claim.confidence >= self.min_confidence


def _claim(text: str, confidence: float) -> _Claim:
    return _Claim(text, round(float(confidence), 6))


def _best_formulas(batch: FeatureBatch, evidence: FormulaEvidence, beliefs: Beliefs) -> dict[int, _Formula]:
    """By query. A charged compound that makes up most of its formula's probability lends it its own spelling."""
    candidates, pairs, ions, best = batch.candidates, batch.candidates.pairs, evidence.ions, {}
    for row in beliefs.best_formula.tolist():
        text, adduct = (
            evidence.space.text_of(evidence.formulas.counts[row]),
            ions.adducts[ions.adduct[evidence.formulas.ion[row]]],
        )
        best[int(evidence.query[row])] = _Formula(_claim(text, beliefs.formulas[row]), adduct.name, row)
    sums: dict[tuple[int, int, str, str], float] = {}
    for pair in np.flatnonzero(pairs.same_mass & has_exact_masses(batch.queries)).tolist():
        compound, row = candidates.structures[pairs.structure[pair]].compound, int(evidence.formula_of_pair[pair])
        if compound.formula and (row == NONE or compound.charge):
            name = candidates.adducts[pairs.adduct[pair]].name if pairs.adduct[pair] != NONE else ""
            key = (int(pairs.query[pair]), row, compound.formula, name)
            sums[key] = sums.get(key, 0.0) + beliefs.structures[pair]
    for (query, row, text, name), chance in sums.items():
        so_far = best.get(query, _Formula())
        if row == NONE and chance > (so_far.claim.confidence or 0):
            best[query] = _Formula(_claim(text, chance), name)
        elif row == so_far.row != NONE and chance > beliefs.formulas[row] / 2:
            best[query] = so_far._replace(claim=so_far.claim._replace(text=text), adduct=name)
    return best


def _best_lipids(evidence: FormulaEvidence, beliefs: Beliefs) -> dict[int, tuple[Lipid, float]]:
    chances = {row: beliefs.formulas[row] * lipid.kind.reliability for row, lipid in evidence.lipids.items()}
    return {
        int(evidence.query[row]): (evidence.lipids[row], chances[row])
        for row in sorted(chances, key=chances.__getitem__)
    }


def _why_no_formula(batch: FeatureBatch, query: int) -> str:
    if not has_exact_masses(batch.queries):
        return "no formula can be given at unit resolution"
    if batch.queries.precursors[query] > HEAVIEST:
        return f"formulas are searched up to m/z {HEAVIEST:,.0f}"
    return "no formula has this mass"
