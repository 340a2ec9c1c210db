"""The values of every result column, for the pairs that are shown.

They are made column by column, which is several times faster than hit by hit.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from chopper.prediction.compound import Compound
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import GOOD_FIT, Hit, describe_evidence, joined, library_column
from matcher.candidates.records import NONE, Candidates, CandidateStructure, Origin, Standard
from matcher.inference.evidence.weighing import COLUMNS
from matcher.inference.search.ranking.agreement import Agreement
from matcher.inference.search.ranking.notes import notes_of
from matcher.inference.search.scores import Scores
from matcher.scores.ramp import IDENTIFIED_ABOVE

Columns = dict[str, list[Any]]


def hits_of(
    batch: FeatureBatch, scores: Scores, agreement: Agreement, shown: np.ndarray, rank: np.ndarray, score: np.ndarray
) -> list[Hit]:
    """A hit for each of the pairs `shown` (n,). `rank` and `score` are (pairs,)."""
    columns = {
        "rank": rank[shown].tolist(),
        "score": score[shown].tolist(),
        "site_group": _site_groups(batch.candidates, shown, score),
        "note": notes_of(batch, scores, agreement, shown),
        "evidence": _evidence(batch, scores, shown),
        **_identity_columns(batch, shown),
        **_measure_columns(batch, scores, shown),
        **_verdict_columns(batch, scores, shown),
    }
    return list(map(Hit._make, zip(*(columns[name] for name in Hit._fields))))


def _evidence(batch: FeatureBatch, scores: Scores, shown: np.ndarray) -> list[str]:
    """The parts of the auto score, which add up to it."""
    settings = batch.queries.settings
    if settings.score != "auto" or settings.open:
        return [""] * len(shown)
    evidence = scores.evidence[shown]
    counts = np.flatnonzero(evidence.any(axis=0))
    sources = [COLUMNS[column] for column in counts.tolist()]
    return [describe_evidence(zip(sources, row)) for row in evidence[:, counts].tolist()]


def _pick(options: Sequence[Any], numbers: np.ndarray, absent: Any = None) -> list[Any]:
    """The options that `numbers` (n,) point at. NONE picks `absent`."""
    return list(map([*options, absent].__getitem__, numbers.tolist()))


def _identity_columns(batch: FeatureBatch, shown: np.ndarray) -> Columns:
    """What each hit is, and where it comes from."""
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    structures: list[CandidateStructure] = _pick(candidates.structures, pairs.structure[shown])
    origins: list[Origin | None] = _pick(candidates.origins, pairs.origin[shown])
    standards: list[Standard | None] = _pick(candidates.standards, batch.measured.best_standard[shown])
    is_listed = pairs.is_listed[shown].tolist()
    compounds = list(map(_named_as, structures, is_listed, standards, origins))
    reference_ids = [standard.reference.id if standard else "" for standard in standards]
    return {
        "library": list(map(_name_libraries, structures, is_listed, standards, origins)),
        "id": [
            compound.id if listed else record or compound.id
            for compound, listed, record in zip(compounds, is_listed, reference_ids)
        ],
        "name": [compound.name for compound in compounds],
        "formula": [compound.formula for compound in compounds],
        "inchikey": [compound.inchikey for compound in compounds],
        "smiles": [compound.smiles for compound in compounds],
        "adduct": _pick([adduct.name for adduct in candidates.adducts], pairs.adduct[shown], ""),
        "other_ids": [
            _other_ids(structure) if listed and len(structure.listings) > 1 else ""
            for structure, listed in zip(structures, is_listed)
        ],
        "reference_id": reference_ids,
        "parent_id": [origin.parent.id if origin else "" for origin in origins],
        "parent_name": [origin.parent.name if origin else "" for origin in origins],
        "parent_smiles": [origin.parent.smiles if origin else "" for origin in origins],
        "reaction": [origin.reaction if origin else "" for origin in origins],
        "site": [origin.site if origin else "" for origin in origins],
    }


def _name_libraries(
    structure: CandidateStructure, listed: bool, standard: Standard | None, origin: Origin | None
) -> str:
    """Name the libraries that list a hit, that hold its standard, and that hold its parent."""
    listing = structure.libraries if listed else ()
    return joined(*listing, standard.library if standard else "", origin.library if origin else "")


def _named_as(
    structure: CandidateStructure, listed: bool, standard: Standard | None, origin: Origin | None
) -> Compound:
    """The compound that names a hit: a library's listing, else its standard's, else what a source made."""
    if listed:
        return structure.listings[0]
    if standard:
        return standard.compound
    return origin.compound if origin else structure.compound


def _other_ids(structure: CandidateStructure) -> str:
    _, *others = dict.fromkeys(listing.id for listing in structure.listings)
    return "; ".join(others)


def _measure_columns(batch: FeatureBatch, scores: Scores, shown: np.ndarray) -> Columns:
    """The numbers, each None where it does not apply."""
    pairs = batch.candidates.pairs
    settings = batch.queries.settings
    predicted = batch.predicted
    measured = batch.measured

    def column(values: np.ndarray, applies: np.ndarray | bool = True, digits: int | None = 6) -> list[Any]:
        cells = (values[shown] if digits is None else values[shown].round(digits) + 0.0).astype(object)
        cells[~np.broadcast_to(applies, len(values))[shown]] = None
        return list(cells.tolist())

    precursor = batch.queries.precursors[pairs.query]
    with np.errstate(invalid="ignore"):  # without a precursor
        error_ppm = 1e6 * pairs.mz_difference / (precursor - pairs.mz_difference)
    return {
        "error_ppm": column(error_ppm, pairs.same_mass, 2),
        "fit": column(predicted.fit, pairs.has_prediction),
        "initial": column(predicted.initial, pairs.has_prediction),
        "nmp": column(np.where(pairs.is_listed | ~pairs.has_standard, predicted.nmp, measured.nmp)),
        "confidence": column(scores.confidence),
        "good_fit": column(predicted.fit.round(6) >= GOOD_FIT, pairs.has_prediction, None),
        "predicted_score": column(scores.pairs.predicted, pairs.has_prediction, 4),
        "dot": column(measured.dot, pairs.has_standard),
        "si": column(measured.si, pairs.has_standard),
        "entropy": column(measured.entropy, pairs.has_standard),
        "reference_nmp": column(measured.nmp, pairs.has_standard),
        "ramp": column(pairs.ramp, settings.score == "ramp", 4),
        "mass_difference": column(pairs.mz_difference, np.isfinite(precursor) & settings.over_whole_library, 4),
    }


def _verdict_columns(batch: FeatureBatch, scores: Scores, shown: np.ndarray) -> Columns:
    """What each hit rests on, and what may be claimed of it."""
    pairs = batch.candidates.pairs
    settings = batch.queries.settings
    is_match = scores.pairs.is_match

    def first_that_holds(cases: dict[str, np.ndarray | bool]) -> list[str]:
        holds = [np.broadcast_to(condition, len(pairs.query))[shown] for condition in cases.values()]
        return _pick(list(cases), np.select(holds, list(range(len(cases))), NONE), "")

    is_library_match = is_match & (batch.measured.matched_peaks > 1) & ~batch.measured.is_flagged
    is_ramp = settings.score == "ramp"
    is_above = is_ramp & (pairs.ramp > IDENTIFIED_ABOVE)
    origins = batch.candidates.origins
    made_as = np.array([*(each.kind for each in origins), ""], object)[pairs.origin]
    is_shown_as_made = pairs.is_made | (settings.reactions == "only")
    kinds: dict[str, np.ndarray | bool] = {
        **{kind: is_shown_as_made & (made_as == kind) for kind in dict.fromkeys(each.kind for each in origins)},
        "reference": pairs.has_standard & (is_match | ~pairs.is_listed),
        "predicted": True,
    }
    return {
        "kind": first_that_holds(kinds),
        "level": first_that_holds(
            {"2a": pairs.same_mass & is_library_match, "5": batch.is_by_mass_alone, "3": pairs.same_mass}
        ),
        "verdict": first_that_holds(
            {"identified": is_above & pairs.same_mass, "similar": is_above, "unknown": is_ramp}
        ),
    }


def library_values(batch: FeatureBatch, shown: np.ndarray) -> list[dict[str, str]]:
    """For each of the pairs `shown` (n,), the library columns that were asked for, under their result columns."""
    candidates = batch.candidates
    wanted = batch.queries.settings.library_columns
    structures = _pick(candidates.structures, candidates.pairs.structure[shown])
    values = []
    for structure, standard in zip(structures, _pick(candidates.standards, batch.measured.best_standard[shown])):
        stored = [json.loads(listing.extra) for listing in structure.listings]
        stored += [standard.reference.other_fields()] if standard else []
        fields = {key.lower(): str(value) for record in reversed(stored) for key, value in record.items()}
        values.append({library_column(name): fields.get(name.lower(), "") for name in wanted})
    return values


def _site_groups(candidates: Candidates, shown: np.ndarray, score: np.ndarray) -> list[str]:
    """For site isomers that tie, all their sites."""
    pairs = candidates.pairs
    ties: dict[tuple[int, float], list[str]] = {}
    for pair in np.flatnonzero(pairs.is_made).tolist():
        site = candidates.origins[pairs.origin[pair]].site
        ties.setdefault((int(pairs.site_group[pair]), float(score[pair])), []).append(site)
    texts = {
        tie: " or ".join(sorted(set(sites), key=lambda site: list(map(int, re.findall(r"\d+", site)))))
        for tie, sites in ties.items()
        if len(sites) > 1
    }
    if not texts:
        return [""] * len(shown)
    return [texts.get(tie, "") for tie in zip(pairs.site_group[shown].tolist(), score[shown].tolist())]
