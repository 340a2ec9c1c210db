"""Keep what a search measured of the candidates that get a leaf."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from chopper.model.weights import Model
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import Hit, Result
from matcher.inference.hypotheses.names import without_stereo
from matcher.inference.hypotheses.own_standards import OwnStandards
from matcher.inference.hypotheses.tree import Structures, StructureSet, objects
from matcher.inference.search.confidence import lone_fits, prediction_confidences, standard_confidences
from matcher.inference.search.ranking.ranks import rank_pairs
from matcher.inference.search.scores import Scores
from matcher.scores.calibration import calibration_of


def measure_structures(
    batch: FeatureBatch,
    scores: Scores,
    model: Model,
    is_kept: np.ndarray,
    has_formula: np.ndarray,
    libraries: Sequence[str],
    own: OwnStandards | None,
) -> tuple[list[Result], np.ndarray, Structures]:
    """Return each query's result without its hits, and for the pairs that are kept their numbers (n,) and measures.

    `is_kept` and `has_formula` are (pairs,); the second says whether the search of formulas reaches a pair's ion.
    """
    candidates = batch.candidates
    results, pair = rank_pairs(batch, scores, is_kept)
    hits = [hit for result in results for hit in result.hits]
    values = [row for result in results for _, row in zip(result.hits, result.library_values or result.hits)]
    time_agrees = np.zeros(len(pair), np.bool_)
    own_time = np.full(len(pair), np.nan)
    if own:
        time_agrees = (own.pairs_that_agree(batch) & scores.auto.is_match)[pair]
        own_time = own.times_elsewhere(batch, pair)
        times = [batch.queries.spectra[query].retention_time for query in candidates.pairs.query[pair].tolist()]
        hits = [own.with_level(*each, candidates.standards) for each in zip(hits, times, own_time.tolist())]
    regressions = calibration_of(model)[batch.queries.settings.regime]
    by_prediction = prediction_confidences(batch, scores.auto, regressions)
    left_over = 1 - candidates.by_query.sum(by_prediction)[candidates.by_query.of]
    structures = Structures(
        hit=objects(hits),
        library_values=objects(values if batch.queries.settings.library_columns else [None] * len(hits)),
        skeleton=objects([hit.key for hit in hits]),
        predicted=scores.auto.predicted[pair],
        fit=lone_fits(batch, scores.auto, regressions)[pair],
        repetition=batch.predicted.repetition[pair],
        occurrence=batch.occurrence[pair],
        user_prior=batch.log_prior[pair],
        libraries=_libraries_of(batch, pair, libraries),
        is_weighed_here=(has_formula & ~candidates.pairs.is_made)[pair],
        searched=np.log(by_prediction.clip(min=1e-9) / left_over.clip(min=1e-9))[pair],
        by_standard=standard_confidences(batch, scores.auto, regressions)[pair],
        mismatch=scores.auto.mismatch_penalty[pair],
        explains_no_peak=batch.is_by_mass_alone[pair],
        time_agrees=time_agrees,
        own_time=own_time,
        sites=objects(_site_sets(hits, candidates.pairs.site_group[pair].tolist())),
    )
    emptied = [_without_hits(result) for result in results]
    return emptied, pair, structures


def _without_hits(result: Result) -> Result:
    blank = result.library_values and [dict.fromkeys(result.library_values[0], "")]
    return result._replace(hits=[], library_values=blank)


def _libraries_of(batch: FeatureBatch, pair: np.ndarray, libraries: Sequence[str]) -> np.ndarray:
    """Which libraries (n, libraries) list each pair's structure, or have a standard of it."""
    candidates = batch.candidates
    pairs = candidates.pairs
    held = np.zeros((len(pair), len(libraries)), np.bool_)
    for row, number in enumerate(pair.tolist()):
        standards = pairs.standards[pairs.standards_start[number] : pairs.standards_start[number + 1]]
        names = {candidates.standards[standard].library for standard in standards.tolist()}
        if pairs.is_listed[number]:
            names.update(candidates.structures[pairs.structure[number]].libraries)
        held[row] = [name in names for name in libraries]
    return held


def _site_sets(hits: list[Hit], site_groups: list[int]) -> list[StructureSet | None]:
    sizes = Counter(site_groups)
    return [
        StructureSet("sites", f"{without_stereo(hit.parent_name) or hit.parent_id}, {hit.reaction} (site unknown)")
        if hit.kind == "product" and sizes[group] > 1
        else None
        for hit, group in zip(hits, site_groups)
    ]
