"""What a reader should know before trusting a hit."""

from functools import lru_cache

import numpy as np

from chopper.fragments.codes import codec_for
from chopper.model.inputs import ELEMENTS
from matcher.search.features.batch import FeatureBatch
from matcher.search.scoring.auto import AutoScores

_LARGEST_LEARNED = 70  # heavy atoms; the training set has few that are larger


def notes_of(batch: FeatureBatch, scores: AutoScores, shown: np.ndarray) -> list[str]:
    """The note of each of the pairs `shown` (n,); empty where there is nothing to say."""
    queries, candidates, pairs = batch.queries, batch.candidates, batch.candidates.pairs
    compounds = [candidates.structures[number].compound for number in pairs.structure[shown].tolist()]

    def where(applies: np.ndarray, note: str) -> list[str]:
        return np.where(applies[shown], note, "").tolist()

    is_off = np.abs(pairs.mz_difference) > queries.precursor_tolerances[pairs.query] + 1e-6
    flags = [standard.reference.flag for standard in candidates.standards]
    by_standard = [flag and f"flagged reference: {flag}" for flag in flags]
    is_unlearned = [bool(a.carriers) or abs(a.charge) > 1 or a.molecules > 1 for a in candidates.adducts]
    columns = (
        [_range_note(compound.formula) if compound.pieces else "" for compound in compounds],
        ["chopped less deep" if compound.limited else "" for compound in compounds],
        where(np.array([*is_unlearned, False])[pairs.adduct], "few training spectra have this adduct"),
        where(pairs.has_prediction & (queries.settings.regime == "coarse"), "unit resolution: predictions say less"),
        where(queries.peak_counts[pairs.query] == 1, "only one fragment"),
        where(is_off & pairs.same_mass, "found by its standard's recorded precursor"),
        where(scores.is_refuted, "its standard disagrees"),
        np.array([*by_standard, ""], object)[batch.measured.best_standard[shown]],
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
