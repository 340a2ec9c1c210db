"""The steps of a calibration that `annotate` needs: how formulas and classes are weighed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import formula_space
from chopper.model.weights import Model
from matcher.annotation.beliefs import settle_beliefs
from matcher.annotation.classes import class_evidence
from matcher.annotation.evidence import FormulaEvidence, gather_evidence
from matcher.formulas.candidates import neutral_counts
from matcher.scores.calibration import Regressions, Weights, linear
from matcher.search.features.batch import FeatureBatch
from matcher.search.scoring.scores import Scores, score_batch
from matcher.training.examples import Example
from matcher.training.logistic import fit_chance, fit_choice
from matcher.training.steps import Table, joined, where
from matcher.training.trials import Trial, without_pairs

_WITHOUT_FORMULA, _WITHOUT_ANSWER = 0.3, 0.1  # of the queries: in the library, and among the formulas; set by hand
_OFFSET_PENALTY = 100  # of a ridge on an intercept, which then strays by about 1; set by hand


class _Searched(NamedTuple):
    batch: FeatureBatch
    scores: Scores
    evidence: FormulaEvidence
    answers: list[Example]


def fit_annotation(trials: list[Trial], held_out: Sequence[Example], model: Model, seed: int) -> Regressions:
    """`formula`, `class` and `class_offsets`, from searches of a predicted library. `model` has all else."""
    random, by_key, searched = np.random.default_rng(seed), {example.key: example for example in held_out}, []
    for trial in trials:
        spectra, query = trial.batch.queries.spectra, trial.batch.candidates.pairs.query
        batch = without_pairs(trial, trial.is_isomer & (random.random(len(spectra)) < _WITHOUT_FORMULA)[query]).batch
        scores = score_batch(batch, model)
        evidence = gather_evidence(batch, scores, model, heed_files=False)
        searched.append(_Searched(batch, scores, evidence, [by_key[spectrum.id] for spectrum in spectra]))
    formula = _fit_formula(searched, random)
    return {"formula": formula} | _fit_class(searched, formula, model)


def _fit_formula(searched: list[_Searched], random: np.random.Generator) -> Weights:
    """Each query has one more row, of zeros, which stands for none of its formulas."""
    parts: list[Table] = []
    space, offset = formula_space(), 0
    for _, _, evidence, answers in searched:
        counts = (neutral_counts(answer.structure.formula, answer.structure.charge, space) for answer in answers)
        keys = np.array([-1 if each is None else each @ space.elements.strides for each in counts])
        right = evidence.formulas.counts @ space.elements.strides == keys[evidence.query]
        kept = ~(right & (random.random(len(answers)) < _WITHOUT_ANSWER)[evidence.query])
        rows = {**evidence.features, "intercept": np.ones(len(right)), "fixed": evidence.fixed_log_odds}
        parts.append(where(rows | {"query": evidence.query + offset, "right": right}, kept))
        none = {name: np.zeros(len(answers)) for name in rows} | {"query": np.arange(len(answers)) + offset}
        parts.append(none | {"right": np.bincount(evidence.query, right & kept, len(answers)) == 0})
        offset += len(answers)
    table = joined(parts)
    table = where(table, np.argsort(table["query"], kind="stable"))
    names = (*searched[0].evidence.features, "intercept")
    return fit_choice(table, names, table["query"], table["right"], table["fixed"])


def _fit_class(searched: list[_Searched], formula: Weights, model: Model) -> Regressions:
    """One regression for all classes, and then an offset for each, from the spectra that it is likely for."""
    tree, parts = read_classes(), []
    for batch, scores, evidence, answers in searched:
        found = class_evidence(batch, evidence, settle_beliefs(batch, scores, evidence, formula), tree, model)
        right = np.array([np.isin(tree.names, tree.of(answer.structure.mol)) for answer in answers])
        parts.append(where({**found.features, "right": right, "class": np.indices(right.shape)[1]}, found.is_judged))
    table = joined(parts)
    shared = fit_chance(table, [name for name in table if name not in ("right", "class")], table["right"])
    likely = where(table, linear(shared, table) > 0)
    is_class = {tree.names[number]: likely["class"] == number for number in np.unique(likely["class"]).tolist()}
    offsets = {}
    for name, rows in is_class.items():
        own = where(likely, rows)
        offsets[name] = fit_chance(
            own, ["intercept"], own["right"], offset=linear(shared, own), penalty=_OFFSET_PENALTY
        )["intercept"]
    return {"class": shared, "class_offsets": offsets}
