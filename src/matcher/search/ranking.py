"""From evidence to ranked hits."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from chopper.fragments.codes import codec_for
from chopper.model.inputs import ELEMENTS
from matcher.reference.library import NOT_MEASURED
from matcher.scores import similarity
from matcher.scores.ramp import IDENTIFIED_ABOVE
from matcher.scores.registry import SCORES
from matcher.search.candidates import NONE, Entry
from matcher.search.evidence import Evidence
from matcher.search.hits import GOOD_FIT, Hit, Result

_LARGEST_LEARNED = 70  # heavy atoms; the training set has few that are larger


def results_of(evidence: Evidence) -> list[Result]:
    """One for each query of the batch."""
    queries, groups, pairs = evidence.queries, evidence.groups, evidence.pairs
    settings = queries.settings
    hits: list[list[Hit]] = [[] for _ in range(len(queries))]
    counts, agreements = np.zeros(len(queries), np.int64), np.full(len(queries), "", object)
    if len(pairs.query):
        score = _significant(SCORES[settings.score].values(evidence))
        rank, order = _ranks(score, evidence)
        shown = (evidence.judgement.confidence >= settings.min_confidence) & (
            (rank <= settings.top) | (not settings.top)
        )
        order = order[shown[order]]
        for query, hit in zip(pairs.query[order].tolist(), _hits(evidence, order, rank, score)):
            hits[query].append(hit)
        counts[pairs.query[groups.first]], agreements[pairs.query[groups.first]] = groups.sizes, _agreements(evidence)
    return [
        Result(
            spectrum,
            obstacle or ("ok" if own else "low confidence" if count else "no candidate"),
            own,
            count,
            agreement,
        )
        for spectrum, obstacle, own, count, agreement in zip(
            queries.spectra, queries.obstacles, hits, counts.tolist(), agreements
        )
    ]


def _significant(values: np.ndarray) -> np.ndarray:
    """Rounded before ranking, so that hits that print alike also tie."""
    values = np.nan_to_num(values, nan=0.0, posinf=1e9, neginf=-1e9)
    scale = 10.0 ** np.clip(7 - np.floor(np.log10(np.maximum(np.abs(values), 1e-13))), 0, 20)
    return np.rint(values * scale) / scale + 0.0


def _ranks(score: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's rank, and the order of showing. Within a tie that goes by confidence, then by InChIKey."""
    groups, keys = (
        evidence.groups,
        [entry.scored.inchikey[:14] or entry.scored.id for entry in evidence.candidates.entries],
    )
    alphabetical = np.empty(len(keys), np.int64)
    alphabetical[sorted(range(len(keys)), key=keys.__getitem__)] = np.arange(len(keys))
    order = np.lexsort((alphabetical[evidence.pairs.entry], -evidence.judgement.confidence, -score, groups.of))
    is_new = np.diff(score[order], prepend=np.inf) != 0
    is_new[groups.first] = True
    rank = np.empty(len(score), np.int64)
    rank[order] = np.maximum.accumulate(np.where(is_new, np.arange(len(score)), 0)) - groups.first[groups.of] + 1
    return rank, order


def _agreements(evidence: Evidence) -> np.ndarray:
    """Whether the standards and the predictions, each alone, name the same compound."""
    groups, judged = evidence.groups, evidence.judgement
    in_reach = (evidence.pairs.predicted | evidence.is_product) & evidence.has_structure
    predicted = np.where(in_reach, judged.predicted + evidence.log_prior, -np.inf)
    favourite, best_match = groups.best(predicted), groups.best(np.where(judged.is_match, judged.score, -np.inf))
    by_prediction, by_standard = (
        in_reach[favourite] & (evidence.fit[favourite] >= GOOD_FIT),
        judged.is_match[best_match],
    )
    same = by_standard & (predicted[best_match] >= predicted[favourite] - 1e-6)
    # A standard that has only a name cannot contradict a structure, and agrees with one of that name.
    for query in np.flatnonzero(by_standard & by_prediction & ~evidence.has_structure[best_match]).tolist():
        standard, entry = (
            evidence.candidates.entries[evidence.pairs.entry[own[query]]] for own in (best_match, favourite)
        )
        same[query] = by_prediction[query] = standard.scored.name.lower() in {
            member.name.lower() for member in entry.members
        }
    cases = {
        "both": by_prediction & same,
        "conflict": by_prediction & (by_standard | judged.is_refuted[favourite]),
        "reference only": by_standard,
        "predicted only": by_prediction,
    }
    return np.select(list(cases.values()), list(cases), "")


def _hits(evidence: Evidence, chosen: np.ndarray, rank: np.ndarray, score: np.ndarray) -> list[Hit]:
    """Column by column, which is several times faster than hit by hit."""
    candidates, pairs, judged = evidence.candidates, evidence.pairs, evidence.judgement
    settings, measured = evidence.queries.settings, evidence.measured

    def column(values: np.ndarray, applies: np.ndarray | bool = True, digits: int | None = 6) -> list[Any]:
        picked = values[chosen] if digits is None else values[chosen].round(digits) + 0.0
        cells = picked.astype(object)
        cells[~np.broadcast_to(applies, len(values))[chosen]] = None
        return list(cells.tolist())

    def texts(options: list[str], numbers: np.ndarray) -> list[str]:
        """NONE gives an empty one."""
        return list(np.array([*options, ""], object)[numbers[chosen]].tolist())

    chopped, standard, precursor = (
        evidence.has_structure,
        evidence.has_standard,
        evidence.queries.precursors[pairs.query],
    )
    is_reference = standard & (judged.is_match | ~pairs.predicted)
    is_product = evidence.is_product | (settings.reactions == "only")
    entries = [candidates.entries[number] for number in pairs.entry[chosen].tolist()]
    origins = [candidates.origins[number] if number != NONE else None for number in pairs.origin[chosen].tolist()]
    reference_ids = texts([reference.id for reference in candidates.references], evidence.best_reference)
    from_library = texts(candidates.reference_libraries, evidence.best_reference)
    is_listed = pairs.predicted[chosen].tolist()
    shown = [
        entry.members[0]
        if listed
        else origin.product
        if origin and best == NONE
        else candidates.reference_compounds[best]
        for entry, listed, origin, best in zip(entries, is_listed, origins, evidence.best_reference[chosen].tolist())
    ]
    is_ramp = settings.score == "ramp"
    verdict = (
        np.where(pairs.ramp <= IDENTIFIED_ABOVE, 2, np.where(evidence.same_mass, 0, 1))
        if is_ramp
        else np.full(len(rank), NONE)
    )
    with np.errstate(invalid="ignore"):  # without a precursor
        error_ppm = 1e6 * pairs.difference / (precursor - pairs.difference)
    table = {
        "rank": rank[chosen].tolist(),
        "kind": texts(["predicted", "reference", "product"], np.where(is_product, 2, is_reference)),
        "library": [
            _joined(*entry.libraries * listed, other, origin.library if origin else "")
            for entry, listed, other, origin in zip(entries, is_listed, from_library, origins)
        ],
        "id": [own.id if listed else record or own.id for own, listed, record in zip(shown, is_listed, reference_ids)],
        "name": [own.name for own in shown],
        "formula": [own.formula for own in shown],
        "inchikey": [own.inchikey for own in shown],
        "smiles": [own.smiles for own in shown],
        "adduct": texts([adduct.name for adduct in candidates.adducts], pairs.adduct),
        "error_ppm": column(error_ppm, evidence.same_mass, 2),
        "score": score[chosen].tolist(),
        "fit": column(evidence.fit, chopped),
        "initial": column(evidence.initial, chopped),
        "nmp": column(np.where(pairs.predicted | ~standard, evidence.predicted_nmp, measured[:, similarity.NMP])),
        "confidence": column(judged.confidence),
        "good_fit": column(evidence.fit.round(6) >= GOOD_FIT, chopped, None),
        "level": texts(["3", "2a"], np.where(evidence.same_mass, _is_level_2a(evidence), NONE)),
        "other_ids": [
            _other_ids(entry) if listed and len(entry.members) > 1 else "" for entry, listed in zip(entries, is_listed)
        ],
        "predicted_score": column(judged.predicted, chopped, 4),
        "dot": column(measured[:, similarity.DOT], standard),
        "si": column(measured[:, similarity.SI], standard),
        "entropy": column(measured[:, similarity.ENTROPY], standard),
        "reference_nmp": column(measured[:, similarity.NMP], standard),
        "reference_id": reference_ids,
        "ramp": column(pairs.ramp, is_ramp, 4),
        "verdict": texts(["identified", "similar", "unknown"], verdict),
        "mass_difference": column(pairs.difference, np.isfinite(precursor) & (settings.open or is_ramp), 4),
        "parent_id": [origin.parent.id if origin else "" for origin in origins],
        "parent_name": [origin.parent.name if origin else "" for origin in origins],
        "parent_smiles": [origin.parent.smiles if origin else "" for origin in origins],
        "reaction": [origin.reaction if origin else "" for origin in origins],
        "site": [origin.site if origin else "" for origin in origins],
        "site_group": _site_groups(evidence, chosen, score),
        "note": _notes(evidence, chosen, entries),
    }
    return list(map(Hit._make, zip(*(table[name] for name in Hit._fields))))


@lru_cache(maxsize=1024)
def _joined(*parts: str) -> str:
    return "; ".join(dict.fromkeys(filter(None, parts)))


def _is_level_2a(evidence: Evidence) -> np.ndarray:
    is_measured = np.array([*(reference.flag != NOT_MEASURED for reference in evidence.candidates.references), False])
    return (
        evidence.judgement.is_match
        & (evidence.measured[:, similarity.MATCHED_PEAKS] > 1)
        & is_measured[evidence.best_reference]
    )


def _other_ids(entry: Entry) -> str:
    return "; ".join(dict.fromkeys(member.id for member in entry.members if member.id != entry.members[0].id))


def _site_groups(evidence: Evidence, chosen: np.ndarray, score: np.ndarray) -> list[str]:
    """For site isomers that tie, all their sites."""
    sites: dict[tuple[int, float], list[str]] = {}
    for pair in np.flatnonzero(evidence.is_product).tolist():
        site = evidence.candidates.origins[evidence.pairs.origin[pair]].site
        sites.setdefault((int(evidence.site_group[pair]), float(score[pair])), []).append(site)
    texts = {
        key: " or ".join(sorted(set(own), key=lambda site: list(map(int, re.findall(r"\d+", site)))))
        for key, own in sites.items()
        if len(own) > 1
    }
    if not texts:
        return [""] * len(chosen)
    return [texts.get(key, "") for key in zip(evidence.site_group[chosen].tolist(), score[chosen].tolist())]


def _notes(evidence: Evidence, chosen: np.ndarray, entries: list[Entry]) -> list[str]:
    candidates, judged = evidence.candidates, evidence.judgement
    query = evidence.pairs.query[chosen]
    is_nominal = evidence.same_mass[chosen] & (
        np.abs(evidence.pairs.difference[chosen]) > evidence.queries.slack[query] + 1e-6
    )
    coarse = "unit resolution: predictions say less" if evidence.queries.regime == "coarse" else ""
    unlearned = [
        "few training spectra have this adduct" if a.carriers or abs(a.charge) > 1 or a.molecules > 1 else ""
        for a in candidates.adducts
    ]
    columns = (
        [_range_note(entry.scored.formula) if entry.scored.pieces else "" for entry in entries],
        ["chopped less deep" if entry.scored.limited else "" for entry in entries],
        np.array([*unlearned, ""], object)[evidence.pairs.adduct[chosen]],
        np.where(evidence.has_structure[chosen], coarse, "").tolist(),
        np.where(evidence.queries.counts[query] == 1, "only one fragment", "").tolist(),
        np.where(is_nominal, "found by its standard's nominal precursor", "").tolist(),
        np.where(judged.is_refuted[chosen], "its standard disagrees", "").tolist(),
        np.array([*(r.flag and f"flagged reference: {r.flag}" for r in candidates.references), ""], object)[
            evidence.best_reference[chosen]
        ],
    )
    return list(map(_joined, *columns))


@lru_cache(maxsize=50_000)
def _range_note(formula: str) -> str:
    codec = codec_for(formula)
    if rare := [species for species in codec.species if species not in ELEMENTS]:
        return f"outside the model's range: {', '.join(rare)}"
    return "outside the model's range: very large" if sum(codec.counts.tolist()[1:]) > _LARGEST_LEARNED else ""
