"""Join the formulas that the search of masses finds with those of the libraries' candidates."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chopper.chemistry.formula_space import CARBONS, FormulaSpace, formula_space
from chopper.model.weights import Model
from matcher.annotation.lipids import Lipid, find_lipids
from matcher.chromatography.feature import Feature
from matcher.formulas.candidates import (
    Formulas,
    Ions,
    as_of_neutral,
    ions_to_try,
    list_formulas,
    neutral_counts,
    with_more,
)
from matcher.formulas.isotope_fit import isotope_log_odds
from matcher.formulas.judging import formula_features, formula_judge, mz_errors
from matcher.scores.calibration import Features
from matcher.scores.groups import Groups
from matcher.search.candidates.records import NONE
from matcher.search.features.batch import FeatureBatch
from matcher.search.queries import Queries
from matcher.search.scoring.scores import Scores

# Log odds, set by hand: for the formula that the user's file states, if none explains the peaks better; and for one
# whose lipid class the peaks mark.
_STATED, _MARKED_LIPID = 10.0, 5.0
_SOFT_LIMIT = 8  # log odds, beyond which a better candidate says little more; set by hand


@dataclass(frozen=True)
class FormulaEvidence:
    """A batch's formulas. No calibration has touched it, so one can be fitted on it."""

    space: FormulaSpace
    ions: Ions
    formulas: Formulas
    query: np.ndarray  # (formulas,), rising
    features: Features  # each (formulas,)
    fixed_log_odds: np.ndarray  # (formulas,)
    explained: np.ndarray  # these three (formulas,) are as in `FormulaFeatures`
    accurate: np.ndarray
    is_known: np.ndarray
    formula_of_pair: np.ndarray  # (pairs,); NONE where a candidate's ion is beyond the search of formulas
    lipids: dict[int, Lipid]


def gather_evidence(
    batch: FeatureBatch, scores: Scores, model: Model, elements: tuple[str, ...] = (), heed_files: bool = True
) -> FormulaEvidence:
    """`model` has a judge of formulas. `elements` are added to the usual ones.

    Without `heed_files`, a formula that a spectrum states is no hint, as when it is the answer to a test.
    """
    queries, space, judge = batch.queries, formula_space(elements), formula_judge(model)
    ions = ions_to_try(queries, space, model)
    stated, (pairs, listed) = (
        _stated(queries, ions, space) if heed_files else _as_formulas([], space),
        _of_candidates(batch, ions, space),
    )
    more = Formulas(*(np.concatenate(parts) for parts in zip(stated, listed)))
    formulas, place = with_more(list_formulas(queries, ions, space, judge.tables.molecules), more, space)
    formula_of_pair, count = np.full(len(batch.candidates), NONE), len(formulas.ion)
    formula_of_pair[pairs] = place[len(stated.ion) :]

    def summed(per_pair: np.ndarray) -> np.ndarray:
        return np.bincount(formula_of_pair[pairs], per_pair[pairs], count)

    inputs, explained, accurate, is_known = formula_features(queries, ions, formulas, space, judge.tables)
    together = summed(np.exp(scores.auto.score.clip(-30, 30)))
    features = {
        "by_spectrum": judge.log_odds(inputs) + ions.log_odds[formulas.ion],
        "in_library": 1.0 * (together > 0),
        "by_candidates": _SOFT_LIMIT * np.tanh(np.log(together + (together == 0)) / _SOFT_LIMIT),
        "by_confidence": -np.log1p(-summed(scores.confidence).clip(max=0.99)),
    }
    lipids, query = find_lipids(queries, ions, formulas, space), ions.query[formulas.ion]
    patterns = [spectrum.isotopes if isinstance(spectrum, Feature) else None for spectrum in queries.spectra]
    fixed = isotope_log_odds(patterns, ions, formulas, space)
    by_query, hinted = Groups(query), place[: len(stated.ion)]
    fixed[hinted] += _STATED * ((accurate + 0.05) / (by_query.max(accurate)[by_query.of] + 0.05))[hinted]
    fixed[list(lipids)] += _MARKED_LIPID
    return FormulaEvidence(
        space, ions, formulas, query, features, fixed, explained, accurate, is_known, formula_of_pair, lipids
    )


def _stated(queries: Queries, ions: Ions, space: FormulaSpace) -> Formulas:
    """The formulas that the spectra's files give, as each adduct that has the precursor's mass."""
    found = [
        (ion, counts)
        for ion, query in enumerate(ions.query.tolist())
        if (counts := _counts(queries.spectra[query].metadata.get("formula", ""), 0, space.added)) is not None
    ]
    every = _as_formulas(found, space)
    fits = np.abs(mz_errors(queries, ions, every, space)) <= queries.precursor_tolerances[ions.query[every.ion]]
    return Formulas(every.ion[fits], every.counts[fits])


def _of_candidates(batch: FeatureBatch, ions: Ions, space: FormulaSpace) -> tuple[np.ndarray, Formulas]:
    """The pairs (n,) whose ion is among those tried, and their formulas."""
    candidates, pairs, kept, found = batch.candidates, batch.candidates.pairs, [], []
    ion_of = {key: ion for ion, key in enumerate(zip(ions.query.tolist(), ions.adduct.tolist()))}
    numbers = {adduct: number for number, adduct in enumerate(ions.adducts)}
    adduct = np.array([*(numbers.get(as_of_neutral(each), NONE) for each in candidates.adducts), NONE])[pairs.adduct]
    for pair in np.flatnonzero(pairs.has_prediction).tolist():
        compound, ion = (
            candidates.structures[pairs.structure[pair]].compound,
            ion_of.get((pairs.query[pair], adduct[pair])),
        )
        if ion is not None and (counts := _counts(compound.formula, compound.charge, space.added)) is not None:
            kept.append(pair)
            found.append((ion, counts))
    return np.array(kept, np.int64), _as_formulas(found, space)


@lru_cache(maxsize=20_000)
def _counts(formula: str, charge: int, elements: tuple[str, ...]) -> tuple[int, ...] | None:
    """As `neutral_counts`, and None without carbon too."""
    counts = neutral_counts(formula, charge, formula_space(elements))
    return tuple(counts.tolist()) if counts is not None and counts[CARBONS] else None


def _as_formulas(found: list[tuple[int, tuple[int, ...]]], space: FormulaSpace) -> Formulas:
    counts = np.array([counts for _, counts in found], np.int16).reshape(-1, len(space.species))
    return Formulas(np.array([ion for ion, _ in found], np.int64), counts)
