"""What a reader should know before trusting a hit."""

from functools import lru_cache

import numpy as np

from chopper.fragments.codes import codec_for
from chopper.model.inputs import ELEMENTS
from matcher.search.candidates import Entry
from matcher.search.evidence import Evidence

_LARGEST_LEARNED = 70  # heavy atoms; the training set has few that are larger


def notes_of(evidence: Evidence, chosen: np.ndarray, entries: list[Entry]) -> list[str]:
    candidates, judged = evidence.candidates, evidence.judgement
    query = evidence.pairs.query[chosen]
    is_off = np.abs(evidence.pairs.difference[chosen]) > evidence.queries.slack[query] + 1e-6
    flags = [reference.flag and f"flagged reference: {reference.flag}" for reference in candidates.references]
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
        np.where(is_off & evidence.same_mass[chosen], "found by its standard's recorded precursor", "").tolist(),
        np.where(judged.is_refuted[chosen], "its standard disagrees", "").tolist(),
        np.array([*flags, ""], object)[evidence.best_reference[chosen]],
    )
    return list(map(joined, *columns))


@lru_cache(maxsize=50_000)
def _range_note(formula: str) -> str:
    codec = codec_for(formula)
    if rare := [species for species in codec.species if species not in ELEMENTS]:
        return f"outside the model's range: {', '.join(rare)}"
    return "outside the model's range: very large" if sum(codec.counts.tolist()[1:]) > _LARGEST_LEARNED else ""


@lru_cache(maxsize=1024)
def joined(*parts: str) -> str:
    """Each part once, without the empty ones."""
    return "; ".join(dict.fromkeys(filter(None, parts)))
