"""Choose which records are predicted for a query, from a list that is searched without being built into a library.

Where they are too many, the likely formulas choose first, and then the embeddings. The choice depends on the query and
the list alone, and not on what the cache holds.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula_space import CARBONS, elements_only, formula_space
from chopper.library.reader import Found
from chopper.lists.list_index import Group, ListIndex
from chopper.model.occurrence import load_occurrence
from chopper.model.weights import Model
from matcher.candidates.by_precursor import Listed, MassWindows
from matcher.candidates.features.batch import log_prior_of
from matcher.scores.formulas.candidates import (
    Formulas,
    as_of_neutral,
    ions_to_try,
    list_formulas,
    neutral_counts,
    with_more,
)
from matcher.scores.formulas.judging import formula_features, formula_judge, judging_model
from matcher.scores.groups import Groups
from matcher.scores.queries import Queries
from matcher.scores.structures import screening_scores
from matcher.settings.hand_set import LONG_LIST

# Limits of work. docs/benchmarks.md says how seldom they change a first hit.
_MOST_PREDICTED = 100  # for one query
_MOST_EMBEDDED = 4000  # for one query; its likeliest formula may have more
_FORMULA_REACH = 7.0  # log odds behind the query's likeliest formula
_LAG_OF_THE_UNJUDGED = 5.0  # of a formula with a rare element, or of an unusual ion
_RIVAL_FORMULAS = 30
_FEWEST_OF_A_FORMULA = 4  # predicted, among the few likeliest formulas
_LIKELIEST_FORMULAS = 3


class _Crowd(NamedTuple):
    """A query's records of one formula, as one ion type."""

    window: int
    formula: str
    charge: int
    groups: list[Group]


def choose_listed(
    queries: Queries, model: Model, library: ListIndex, windows: MassWindows, only_halogenated: bool
) -> Listed:
    """Find the records that have a window's mass, or the likeliest of them."""
    window, groups = library.groups_between(windows.masses, only_halogenated)
    query = windows.query[window]
    is_crowded = np.bincount(query, [each.size for each in groups], len(queries))[query] > _MOST_PREDICTED
    is_crowded &= library.size > LONG_LIST
    parts = [Listed.whole(library.all_of(window[~is_crowded], [groups[each] for each in np.flatnonzero(~is_crowded)]))]
    crowds: dict[tuple[int, str, int], _Crowd] = {}
    for row in np.flatnonzero(is_crowded).tolist():
        group = groups[row]
        key = int(window[row]), group.formula, group.charge
        ion_type = windows.ion_types[windows.ion_type[window[row]]]
        if ion_type.suits(np.array(group.charge), np.array(True)):
            crowds.setdefault(key, _Crowd(*key, [])).groups.append(group)
    if crowds:
        in_order = sorted(
            crowds.values(), key=lambda each: (windows.query[each.window], each.window, each.formula, each.charge)
        )
        lags = _formula_lags(queries, model, windows, in_order)
        by_query = Groups(windows.query[[each.window for each in in_order]])
        for first, size in zip(by_query.first.tolist(), by_query.sizes.tolist()):
            own = slice(first, first + size)
            is_last_resort = windows.is_fallback or only_halogenated
            if likely := _likely_crowds(in_order[own], lags[own], is_last_resort):
                parts.append(_best_records(queries, model, library, windows, likely))
    found = Found(*map(np.concatenate, zip(*(each.found for each in parts))))
    return Listed(found, np.concatenate([each.left_out for each in parts]))


def _formula_lags(queries: Queries, model: Model, windows: MassWindows, crowds: Sequence[_Crowd]) -> np.ndarray:
    """Return by how many log odds (crowds,) each trails the likeliest formula of its query, listed or not."""
    model = judging_model(model)
    judge = formula_judge(model)
    space = formula_space(())
    query = windows.query[[each.window for each in crowds]]
    ion_types = [windows.ion_types[windows.ion_type[each.window]] for each in crowds]
    lags = _LAG_OF_THE_UNJUDGED - np.array([each.log_odds for each in ion_types])
    ions = ions_to_try(queries, space, model, np.unique(query))
    ion_of = {}
    for ion, (own_query, adduct) in enumerate(zip(ions.query.tolist(), ions.adduct)):
        ion_of[own_query, ions.adducts[adduct]] = ion
    judged = []
    for row, (crowd, ion_type) in enumerate(zip(crowds, ion_types)):
        own_ion = ion_of.get((query[row], as_of_neutral(ion_type.adduct)))
        if own_ion is None:
            continue
        if counts := _counts_of(crowd.formula, crowd.charge):
            judged.append((row, own_ion, counts))
    if judged:
        rows, of_ions, atoms = map(np.array, zip(*judged))
        rivals = list_formulas(queries, ions, space, judge.tables.molecules, _RIVAL_FORMULAS)
        formulas, place = with_more(rivals, Formulas(of_ions, atoms.astype(np.int16)), space)
        log_odds = judge.log_odds(formula_features(queries, ions, formulas, space, judge.tables).inputs)
        log_odds = (log_odds + ions.log_odds[formulas.ion]).round(3)  # its last digits depend on the batch
        by_query = Groups(ions.query[formulas.ion])
        lags[rows] = (by_query.max(log_odds)[by_query.of] - log_odds)[place]
    return lags


@lru_cache(maxsize=50_000)
def _counts_of(formula: str, charge: int) -> tuple[int, ...]:
    counts = neutral_counts(formula, charge, elements_only(()))
    return tuple(counts.tolist()) if counts is not None and counts[CARBONS] else ()


def _likely_crowds(crowds: Sequence[_Crowd], lags: np.ndarray, is_last_resort: bool) -> list[tuple[_Crowd, float]]:
    """Choose which of one query's crowds are embedded, and give each with its lag from `_formula_lags`.

    The likeliest come first, and a formula that known compounds have counts as likelier. The first is taken however
    far it lags, unless the look-up is a last resort.
    """
    order = np.argsort(lags - load_occurrence().of(each.formula for each in crowds) / 2, kind="stable")
    chosen: list[tuple[_Crowd, float]] = []
    size = 0
    for row in order.tolist():
        own = sum(each.size for each in crowds[row].groups)
        is_affordable = size + own <= _MOST_EMBEDDED or not chosen
        if is_affordable and (lags[row] < _FORMULA_REACH or not (chosen or is_last_resort)):
            chosen.append((crowds[row], float(lags[row])))
            size += own
    return chosen


def _best_records(
    queries: Queries, model: Model, library: ListIndex, windows: MassWindows, crowds: Sequence[tuple[_Crowd, float]]
) -> Listed:
    """Keep the records of one query's crowds whose embeddings fit best."""
    handles = []
    scores = []
    for crowd, lag in crowds:
        screened = library.screened(crowd.groups)
        adduct = windows.ion_types[windows.ion_type[crowd.window]].adduct
        score = screening_scores(queries, int(windows.query[crowd.window]), adduct, *screened.vectors(model), model)
        score += load_occurrence().of(screened.skeletons) * queries.settings.occurrence - lag
        if column := queries.settings.prior:
            records = library.records_at(screened.handles.tolist())
            score += log_prior_of([[each.extra] for each in records.values()], column)
        handles.append(screened.handles)
        scores.append(score.round(3))
    every = np.sort(np.concatenate(scores))
    least = every[-_MOST_PREDICTED] if len(every) > _MOST_PREDICTED else -np.inf
    parts = []
    for place, ((crowd, _), own, score) in enumerate(zip(crowds, handles, scores)):
        order = np.lexsort((own, -score))
        fewest = _FEWEST_OF_A_FORMULA if place < _LIKELIEST_FORMULAS else 0
        count = max(int((score >= least).sum()), fewest)
        kept = own[order[:count]]
        parts.append((np.full(len(kept), crowd.window), kept, _left_out(score[order], len(kept))))
    window, handle, left_out = map(np.concatenate, zip(*parts))
    return Listed(Found(window, handle), left_out)


def _left_out(falling_scores: np.ndarray, kept: int) -> np.ndarray:
    """Return `Listed.left_out` (kept, 2) of one crowd.

    The worse half of those kept stand for the rest, as many times over as the odds by their embeddings say.
    """
    left_out = np.zeros((kept, 2))
    if 0 < kept < len(falling_scores):
        left_out[:, 0] = len(falling_scores) - kept
        of_the_rest = np.logaddexp.reduce(falling_scores[kept:])
        of_the_worse_half = np.logaddexp.reduce(falling_scores[kept // 2 : kept])
        left_out[kept // 2 :, 1] = np.exp(of_the_rest - of_the_worse_half)
    return left_out
