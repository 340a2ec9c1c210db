"""The values of every result column, for the pairs that are shown."""

import re
from typing import Any

import numpy as np

from matcher.reference.library import NOT_MEASURED
from matcher.scores import similarity
from matcher.scores.ramp import IDENTIFIED_ABOVE
from matcher.search.candidates import NONE, Entry
from matcher.search.evidence import Evidence
from matcher.search.hits import GOOD_FIT, Hit
from matcher.search.notes import joined, notes_of


def hits_of(evidence: Evidence, chosen: np.ndarray, rank: np.ndarray, score: np.ndarray) -> list[Hit]:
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

    chopped, standard = evidence.has_structure, evidence.has_standard
    precursor = evidence.queries.precursors[pairs.query]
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
            joined(*entry.libraries * listed, other, origin.library if origin else "")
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
        "note": notes_of(evidence, chosen, entries),
    }
    return list(map(Hit._make, zip(*(table[name] for name in Hit._fields))))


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
