"""What a reader should know before trusting a hit."""

from functools import lru_cache

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.isotopes import isotopologue
from chopper.fragments.codes import codec_for
from chopper.model.inputs import ELEMENTS
from chopper.prediction.compound import Compound
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import joined
from matcher.candidates.records import NONE
from matcher.inference.search.ranking.agreement import Agreement
from matcher.inference.search.scores import Scores
from matcher.spectra.signal import is_learned

_LARGEST_LEARNED = 70  # heavy atoms; the training set has few that are larger

_BEYOND_RIVALS = 0.99  # a confidence; a limit of display


def notes_of(batch: FeatureBatch, scores: Scores, agreement: Agreement, shown: np.ndarray) -> list[str]:
    """The note of each of the pairs `shown` (n,); empty where there is nothing to say."""
    queries = batch.queries
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    structures = [candidates.structures[number] for number in pairs.structure[shown].tolist()]
    compounds = [structure.compound for structure in structures]

    def where(applies: np.ndarray, note: str) -> list[str]:
        return np.where(applies[shown], note, "").tolist()

    is_off = np.abs(pairs.mz_difference) > queries.precursor_tolerances[pairs.query] + 1e-6
    flags = [standard.reference.flag for standard in candidates.standards]
    by_standard = [flag and f"flagged reference: {flag}" for flag in flags]
    is_unlearned = [not is_learned(adduct) for adduct in candidates.adducts]
    has_noise = (np.diff(queries.signal.peaks.start) < queries.peak_counts)[pairs.query]
    rivals = np.where(scores.confidence < _BEYOND_RIVALS, scores.best_rival, "")
    columns = (
        _conflicts(batch, agreement, shown),
        where(batch.is_by_mass_alone & ~has_noise, "a match by mass alone: it explains no peak"),
        where(batch.is_by_mass_alone & has_noise, "a match by mass alone: it explains no peak above the noise"),
        _ion_notes(batch, shown),
        [structure.listings[0].note if structure.listings else "" for structure in structures],
        [_range_note(compound.formula) if compound.pieces else "" for compound in compounds],
        ["chopped less deep" if compound.limited else "" for compound in compounds],
        where(np.array([*is_unlearned, False])[pairs.adduct], "few training spectra have this adduct"),
        where(pairs.has_prediction & (queries.settings.regime == "coarse"), "unit resolution: predictions say less"),
        where(queries.peak_counts[pairs.query] == 1, "only one fragment"),
        where(is_off & pairs.same_mass, "found by its standard's recorded precursor"),
        where(scores.pairs.is_refuted, "its standard disagrees"),
        [rival and f"its best rival is {rival}" for rival in rivals[shown]],
        np.array([*by_standard, ""], object)[batch.measured.best_standard[shown]],
    )
    return list(map(joined, *columns))


def _conflicts(batch: FeatureBatch, agreement: Agreement, shown: np.ndarray) -> list[str]:
    """The notes on a conflict of standard and prediction.

    Every hit of a query says so, since any of them may be read alone.
    """
    candidates = batch.candidates
    name_of = batch.candidates.name_of
    notes = np.full(len(agreement.verdict), "", object)
    for query in np.flatnonzero(agreement.verdict == "conflict").tolist():
        match = agreement.best_match[query]
        predicted = name_of(agreement.best_predicted[query])
        other_side = "whose standard disagrees" if match == NONE else f"and a standard matches {name_of(match)}"
        notes[query] = f"conflict: the prediction favours {predicted}, {other_side}"
    return list(notes[candidates.by_query.of[shown]])


def _ion_notes(batch: FeatureBatch, shown: np.ndarray) -> list[str]:
    """The notes that say where the ion is an isotope peak, or another than the spectrum states."""
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    heavy = np.array([*(adduct.heavy_halogens for adduct in candidates.adducts), 0])[pairs.adduct]
    notes = [""] * len(shown)
    for place in np.flatnonzero((heavy[shown] > 0) | pairs.is_fallback[shown]).tolist():
        pair = shown[place]
        parts = []
        if heavy[pair]:
            compound = candidates.structures[pairs.structure[pair]].compound
            parts.append(_isotope_note(compound, candidates.adducts[pairs.adduct[pair]]))
        if pairs.is_fallback[pair]:
            parts.append(f"not the stated adduct: {batch.queries.spectra[pairs.query[pair]].adduct} gave no good hit")
        notes[place] = joined(*parts)
    return notes


def _isotope_note(compound: Compound, adduct: Adduct) -> str:
    formula = compound.formula * adduct.molecules if compound.pieces else ""
    name = isotopologue(formula, adduct.heavy_halogens).name or "heavy"
    return f"the precursor is the {name} isotope peak, at M+{2 * adduct.heavy_halogens}"


@lru_cache(maxsize=50_000)
def _range_note(formula: str) -> str:
    codec = codec_for(formula)
    if rare := [species for species in codec.species if species not in ELEMENTS]:
        return f"outside the model's range: {', '.join(rare)}"
    return "outside the model's range: very large" if sum(codec.counts.tolist()[1:]) > _LARGEST_LEARNED else ""
