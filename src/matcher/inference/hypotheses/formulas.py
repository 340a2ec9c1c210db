"""Judge the formulas that the search of masses finds, together with those of the libraries' candidates."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula_space import CARBONS, MOST_RARITY, FormulaSpace, elements_only, formula_space
from chopper.model.weights import Model
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.records import NONE
from matcher.scores.formulas.candidates import (
    MOST_EXPLAINED,
    Formulas,
    Ions,
    as_of_neutral,
    ions_to_try,
    list_formulas,
    neutral_counts,
    with_more,
)
from matcher.scores.formulas.isotope_fit import isotope_log_odds
from matcher.scores.formulas.judging import formula_features, formula_judge, mz_errors
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.settings.hand_set import EXPLAINED_MARGIN
from matcher.spectra.chromatography.feature import Feature


class Breadth(NamedTuple):
    """How widely a query's formulas are searched. Those of its candidates are always judged."""

    most: int
    rarest: float  # as in `formula_space`


FULL = Breadth(MOST_EXPLAINED, MOST_RARITY)


@dataclass(frozen=True)
class JudgedFormulas:
    """A batch's formulas. Arrays are (formulas,), but for the first and the last."""

    chosen: np.ndarray  # the queries that were judged, rising
    space: FormulaSpace
    ions: Ions
    formulas: Formulas
    query: np.ndarray  # rising
    log_odds: np.ndarray  # by the network, before the adduct's
    explained: np.ndarray  # these two are as in `FormulaFeatures`
    accurate: np.ndarray
    isotope_log_odds: np.ndarray
    stated: np.ndarray  # as in `Nodes`
    formula_of_pair: np.ndarray  # (pairs,); NONE where a candidate's ion is beyond the search of formulas

    @property
    def rough_log_odds(self) -> np.ndarray:
        """Without any fitted weight, which is good enough to prune by."""
        return self.log_odds + self.ions.log_odds[self.formulas.ion] + self.isotope_log_odds


def judge_formulas(
    batch: FeatureBatch,
    chosen: np.ndarray,
    model: Model,
    elements: tuple[str, ...] = (),
    heed_files: bool = False,
    breadth: Breadth = FULL,
) -> JudgedFormulas:
    """List and judge the formulas of the chosen queries (n,). `model` has a judge; `elements` add to the usual ones.

    With `heed_files`, a formula that a spectrum states is a hint.
    """
    queries = batch.queries
    space = formula_space(elements, breadth.rarest)
    judge = formula_judge(model)
    ions = ions_to_try(queries, space, model, chosen)
    stated = _stated(queries, ions, space) if heed_files else _as_formulas([], space)
    pairs, listed = _of_candidates(batch, ions, space)
    more = Formulas(*(np.concatenate(parts) for parts in zip(stated, listed)))
    formulas, place = with_more(list_formulas(queries, ions, space, judge.tables.molecules, breadth.most), more, space)
    formula_of_pair = np.full(len(batch.candidates), NONE)
    formula_of_pair[pairs] = place[len(stated.ion) :]

    measured = formula_features(queries, ions, formulas, space, judge.tables)
    query = ions.query[formulas.ion]
    by_query = Groups(query)
    against_best = (measured.accurate + EXPLAINED_MARGIN) / (
        by_query.max(measured.accurate)[by_query.of] + EXPLAINED_MARGIN
    )
    patterns = [spectrum.isotopes if isinstance(spectrum, Feature) else None for spectrum in queries.spectra]
    return JudgedFormulas(
        chosen=chosen,
        space=space,
        ions=ions,
        formulas=formulas,
        query=query,
        log_odds=judge.log_odds(measured.inputs),
        explained=measured.explained,
        accurate=measured.accurate,
        isotope_log_odds=isotope_log_odds(patterns, ions, formulas, space),
        stated=np.where(np.isin(np.arange(len(query)), place[: len(stated.ion)]), against_best, 0),
        formula_of_pair=formula_of_pair,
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
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    kept = []
    found = []
    ion_of = {key: ion for ion, key in enumerate(zip(ions.query.tolist(), ions.adduct.tolist()))}
    numbers = {adduct: number for number, adduct in enumerate(ions.adducts)}
    adduct = np.array([*(numbers.get(as_of_neutral(each), NONE) for each in candidates.adducts), NONE])[pairs.adduct]
    for pair in np.flatnonzero(pairs.has_prediction & np.isin(pairs.query, ions.query)).tolist():
        compound = candidates.structures[pairs.structure[pair]].compound
        ion = ion_of.get((pairs.query[pair], adduct[pair]))
        if ion is not None and (counts := _counts(compound.formula, compound.charge, space.added)) is not None:
            kept.append(pair)
            found.append((ion, counts))
    return np.array(kept, np.int64), _as_formulas(found, space)


@lru_cache(maxsize=20_000)
def _counts(formula: str, charge: int, elements: tuple[str, ...]) -> tuple[int, ...] | None:
    """As `neutral_counts`, and None without carbon too."""
    counts = neutral_counts(formula, charge, elements_only(elements))
    return tuple(counts.tolist()) if counts is not None and counts[CARBONS] else None


def _as_formulas(found: list[tuple[int, tuple[int, ...]]], space: FormulaSpace) -> Formulas:
    counts = np.array([counts for _, counts in found], np.int16).reshape(-1, len(space.species))
    return Formulas(np.array([ion for ion, _ in found], np.int64), counts)
