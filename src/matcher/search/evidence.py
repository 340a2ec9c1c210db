"""Everything that is measured about the pairs of a batch. Each part is worked out when first asked for."""

import json
import re
from functools import cached_property, lru_cache

import numpy as np

from chopper.chemistry.adducts import protonation
from chopper.fragments.ions import ion_forms
from chopper.model.embedding import unpack_vectors
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.spectrum import predicted_spectrum
from matcher.reference.peak_index import reference_peaks
from matcher.scores import predicted, similarity, standards
from matcher.scores.auto import Judgement
from matcher.scores.calibration import Features, calibration_of
from matcher.scores.groups import Groups
from matcher.scores.similarity import Weighted
from matcher.scores.spectrum_embedding import SpectrumEmbedding
from matcher.search.candidates import NONE, Candidates, Pairs
from matcher.spectra.peaks import join_peaks

SIMILARITIES = {"nmp": similarity.NMP, "dot": similarity.DOT, "si": similarity.SI, "entropy": similarity.ENTROPY}
_PRIOR_WEIGHT = 0.5


@lru_cache(maxsize=8)
def spectrum_embedding(model: Model, regime: str) -> SpectrumEmbedding:
    return SpectrumEmbedding(model.part(f"spectrum-{regime}"), regime)


class Evidence:
    """Arrays have one value for each pair."""

    def __init__(self, candidates: Candidates, pairs: Pairs, model: Model) -> None:
        self.candidates, self.queries, self._model = candidates, candidates.queries, model
        self.pairs: Pairs = pairs
        self.is_open: bool = self.queries.settings.open
        self.groups = Groups(pairs.query)
        self.has_standard = np.diff(pairs.start) > 0
        # A standard found by its recorded precursor counts as having this mass, whatever the calculated one is.
        recorded = np.array([reference.precursor_mz for reference in candidates.references] + [np.nan])
        first = np.append(pairs.standards, NONE)[np.where(self.has_standard, pairs.start[:-1], -1)]
        errors = np.fmin(np.abs(pairs.difference), np.abs(self.queries.precursors[pairs.query] - recorded[first]))
        self.error = errors
        self.same_mass = errors <= self.queries.slack[pairs.query] + 1e-7
        chopped = np.array([bool(entry.scored.pieces) for entry in candidates.entries], np.bool_)
        self.has_structure = chopped[pairs.entry] & self.same_mass

    @cached_property
    def compounds(self) -> list[Compound]:
        return self.candidates.compounds_to_score(self.pairs.entry[self.has_structure])

    @cached_property
    def _form_set(self) -> np.ndarray:
        """The adduct's number. An unknown adduct gets one of the last two sets, which are the plain ones."""
        plain = len(self.candidates.adducts) + (self.queries.polarity[self.pairs.query] < 0)
        return np.where(self.pairs.adduct == NONE, plain, self.pairs.adduct)

    @cached_property
    def _forms(self) -> predicted.Forms:
        adducts = (*self.candidates.adducts, protonation(1), protonation(-1))
        return predicted.pack_forms([(ion_forms(a), a.polarity, a.molecules, a.change["H"]) for a in adducts])

    @cached_property
    def matches(self) -> np.ndarray:
        """The columns of `match_predictions`."""
        queries, results = self.queries, np.zeros((len(self.pairs.query), predicted.COLUMNS))
        rows = np.flatnonzero(self.has_structure)
        rows = rows[np.lexsort((self._form_set[rows], self.pairs.query[rows]))]
        used, place = np.unique(self.pairs.entry[rows], return_inverse=True)
        triples = np.column_stack([self.pairs.query[rows], place, self._form_set[rows]])
        compounds = predicted.pack_compounds([self.compounds[entry] for entry in used.tolist()])
        asked = (queries.peaks, queries.tolerances, queries.precursors, queries.levels)
        results[rows] = predicted.match_predictions(*asked, compounds, self._forms, triples)
        return results

    @cached_property
    def fit(self) -> np.ndarray:
        peaks = self.queries.peaks
        return self.matches[:, predicted.WEIGHT] / self.queries.total(peaks.mz * peaks.intensity)[self.pairs.query]

    @cached_property
    def initial(self) -> np.ndarray:
        return self.fit / np.maximum(self.groups.max(self.fit)[self.groups.of], 1e-300)

    @cached_property
    def predicted_nmp(self) -> np.ndarray:
        return self.matches[:, predicted.MATCHED] / self.queries.counts[self.pairs.query]

    @cached_property
    def structure_features(self) -> Features:
        queries, pairs, matches = self.queries, self.pairs, self.matches
        embedding, rows = spectrum_embedding(self._model, queries.regime), self.has_structure
        vectors = unpack_vectors([compound.embedding for compound in self.compounds], embedding.size)
        agreement = np.zeros(len(rows))
        polarity = self._forms.polarity[self._form_set[rows]]
        agreement[rows] = embedding.agreement(
            queries.peaks, queries.precursors, pairs.query[rows], polarity, vectors, pairs.entry[rows]
        )
        lengths = np.einsum("ij,ij->i", vectors[0], vectors[0], dtype=np.int32) * vectors[1].astype(np.float64) ** 2
        # A spectrum with more peaks is more evidence, but noise can make up any number of them.
        size = np.sqrt(1 + np.minimum(queries.total(np.sqrt(queries.peaks.intensity)), 20))[pairs.query]
        usual_error = np.hypot(0.002, 5e-6 * queries.precursors[pairs.query]) + 0.5 * np.maximum(
            queries.slack[pairs.query] - 0.02, 0
        )
        return {
            "likelihood": matches[:, predicted.LIKELIHOOD] * size,
            "loose_likelihood": matches[:, predicted.LOOSE_LIKELIHOOD] * size,
            "overlap": matches[:, predicted.OVERLAP],
            "overlap_in_range": matches[:, predicted.OVERLAP_IN_RANGE],
            "explained": matches[:, predicted.EXPLAINED],
            "agreement": agreement,
            "sized_agreement": agreement * size,
            "length": lengths[pairs.entry] * rows,
            "precursor_error": np.log1p(
                np.square(np.divide(self.error, usual_error, where=rows, out=np.zeros(len(rows))))
            ),
            "size": size,
            "peaks": np.log(queries.counts[pairs.query]),
            "mass": np.log(np.minimum(queries.precursors[pairs.query], 500) / 250),
            "one": np.ones(len(rows)),
        }

    @cached_property
    def _references(self) -> Weighted:
        settings = self.queries.settings
        peaks = reference_peaks(self.candidates.references, settings._fragment, settings.deisotope)
        return similarity.weighted(peaks, settings._fragment)

    @cached_property
    def _by_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """For each of `pairs.standards`: its pair, and the columns of `compare_pairs`."""
        pairs = self.pairs
        pair = np.repeat(np.arange(len(pairs.query)), np.diff(pairs.start))
        if not len(pair):
            return pair, np.zeros((0, similarity.MATCHED_PEAKS + 1))
        shifts = np.where(self.same_mass | ~np.isfinite(pairs.difference) | (not self.is_open), 0.0, pairs.difference)
        rows = np.column_stack([pairs.query[pair], pairs.standards])
        scores = similarity.compare_pairs(self.queries.weighted, self._references, rows, shifts[pair])
        # Without intensities on both sides, only the share of matched peaks means anything.
        lists = np.array([not reference.has_intensities for reference in self.candidates.references])
        by_nmp = lists[pairs.standards] | self.queries.is_mass_list[rows[:, 0]]
        scores[by_nmp, : similarity.MATCHED_PEAKS] = scores[by_nmp, similarity.NMP, None]
        return pair, scores

    @cached_property
    def measured(self) -> np.ndarray:
        """The columns of `compare_pairs`, each at its best over the pair's standards."""
        pair, scores = self._by_spectrum
        best = np.zeros((len(self.pairs.query), scores.shape[1]))
        best[self.has_standard] = Groups(pair).max(scores)
        return best

    @cached_property
    def best_reference(self) -> np.ndarray:
        pair, scores = self._by_spectrum
        best = np.full(len(self.pairs.query), NONE)
        column = SIMILARITIES.get(self.queries.settings.score, similarity.ENTROPY)
        best[self.has_standard] = self.pairs.standards[Groups(pair).best(scores[:, column])]
        return best

    @cached_property
    def standard_features(self) -> Features:
        pairs, best = self.pairs, self.measured
        pooled = np.zeros((len(best), standards.SPREAD + 1))
        if len(rows := np.flatnonzero(self.has_standard & self.same_mass)):
            spans = np.column_stack([pairs.start[rows], pairs.start[rows + 1]])
            pooled[rows] = standards.against_all_spectra(
                self.queries.weighted, pairs.query[rows], self._references, spans, pairs.standards
            )
        return {
            "entropy": best[:, similarity.ENTROPY],
            "heavy": best[:, similarity.HEAVY],
            "spread": best[:, similarity.ENTROPY] * pooled[:, standards.SPREAD].clip(max=3),
            "matched": np.log1p(best[:, similarity.MATCHED_PEAKS].clip(max=20)),
            "seen": pooled[:, standards.SEEN],
            "mass_seen": pooled[:, standards.MASS_SEEN],
            "pooled": pooled[:, standards.POOLED],
            "energy_gap": (pooled[:, standards.ENERGY_GAP] / self.queries.precursors[pairs.query]).clip(max=0.3),
            "peaks": np.log(self.queries.counts[pairs.query].clip(max=40)),
            "one": np.ones(len(best)),
        }

    def similarity(self, name: str) -> np.ndarray:
        """Against the standard where there is one, and otherwise against the prediction."""
        unmeasured = ~self.has_standard
        values = self.measured[:, SIMILARITIES[name]].copy()
        if unmeasured.any():
            values[unmeasured] = (
                self.predicted_nmp[unmeasured]
                if name == "nmp"
                else self.against_prediction(unmeasured)[:, SIMILARITIES[name]]
            )
        return values

    def against_prediction(self, chosen: np.ndarray) -> np.ndarray:
        """The columns of `compare_pairs`, with the predicted spectrum in the standard's place."""
        queries, pairs = self.queries, self.pairs
        mz, intensity = [], []
        for query, entry, number in zip(pairs.query[chosen], pairs.entry[chosen], pairs.adduct[chosen]):
            ions, heights = predicted_spectrum(
                self.compounds[entry], self.candidates.adducts[number], queries.levels[query]
            )
            mz.append(ions.mz)
            intensity.append(heights + 1e-12)
        spectra = similarity.weighted(join_peaks(mz, intensity), queries.settings._fragment)
        rows = np.column_stack([pairs.query[chosen], np.arange(len(mz))])
        return similarity.compare_pairs(queries.weighted, spectra, rows, np.zeros(len(rows)))

    @cached_property
    def is_product(self) -> np.ndarray:
        """Known from a reaction alone."""
        return (self.pairs.origin != NONE) & ~self.pairs.predicted & ~self.has_standard

    @cached_property
    def site_group(self) -> np.ndarray:
        """Products of one parent and reaction share a number, and every other pair has its own."""
        numbers: dict[tuple[object, ...], int] = {}
        group = np.arange(len(self.pairs.query))
        for pair in np.flatnonzero(self.is_product).tolist():
            origin = self.candidates.origins[self.pairs.origin[pair]]
            group[pair] = numbers.setdefault((self.pairs.query[pair], origin.parent.inchikey, origin.reaction), pair)
        return group

    @cached_property
    def log_prior(self) -> np.ndarray:
        column = self.queries.settings.prior
        if not column:
            return self.pairs.log_odds
        values = [
            max((_number_in(member.extra, column) for member in entry.members), default=0.0)
            for entry in self.candidates.entries
        ]
        return self.pairs.log_odds + _PRIOR_WEIGHT * np.log1p(values)[self.pairs.entry]

    @cached_property
    def judgement(self) -> Judgement:
        return Judgement(self, calibration_of(self._model)[self.queries.regime])

    @property
    def auto(self) -> np.ndarray:
        return self.judgement.score


def _number_in(extra: str, column: str) -> float:
    """What is missing, negative or no number counts as 0."""
    text = next((value for key, value in json.loads(extra).items() if key.lower() == column.lower()), "0")
    try:
        value = float(re.sub(r",(?=\d{3}(\D|$))", "", text).replace(",", "."))
    except ValueError:
        return 0.0
    return value if 0 < value < np.inf else 0.0
