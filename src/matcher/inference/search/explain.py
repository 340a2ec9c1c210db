"""Say which ion and which part of the molecule stands behind each peak."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from chopper.errors import InputError
from chopper.fragments.explain import Piece
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.fragmentation import Fragment, Fragmentation
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import Result
from matcher.scores.queries import Queries, prepare_queries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum


class ExplainedPeak(NamedTuple):
    """A peak, and the ion that matches it, if one does."""

    mz: float
    intensity: float
    state: str  # matched, predicted (by the model, but by no chopped piece), unmatched or left out
    formula: str = ""
    error_ppm: float | None = None
    pieces: tuple[Piece, ...] = ()
    expected: float = 0.0  # the predicted intensity, of 100
    in_standard: float = 0.0  # its intensity in the candidate's measured spectra, of 100; only a card knows it

    @property
    def has_ion(self) -> bool:
        """Whether the candidate's structure explains it."""
        return self.state in ("matched", "predicted")


@lru_cache(maxsize=32)
def fragmentation_of(compound: Compound, adduct: Adduct) -> Fragmentation | None:
    """A compound's ions as an adduct, cached. None for a reference whose adduct its structure cannot form."""
    try:
        return Fragmentation(compound, adduct)
    except InputError:
        return None


def explain_peaks(
    queries: Queries, query: int, candidate: Fragmentation | None, pieces: int = 1, shown: np.ndarray | None = None
) -> list[ExplainedPeak]:
    """Find the candidate's ion for the peaks numbered `shown`, or for all by m/z.

    Those that cleaning removes are marked as left out.
    """
    spectrum = queries.spectra[query]
    shown = np.argsort(spectrum.mz, kind="stable") if shown is None else shown
    mz = spectrum.mz[shown]
    is_searched = queries.is_searched(query)[shown]
    ions: list[Fragment | None] = [None] * len(mz)
    if candidate:
        _, predicted = candidate.spectrum(queries.energy_weights(query, candidate.adduct))
        tolerances = np.where(is_searched, queries.settings.fragment_tol.at(mz), -1)
        ions = candidate.ions_near(mz, tolerances, pieces, predicted, queries.settings.fragment_tol.is_coarse)
    peaks = []
    for at, height, searched, ion in zip(mz.tolist(), spectrum.heights[shown].tolist(), is_searched.tolist(), ions):
        if ion:
            state = "matched" if ion.pieces else "predicted"
            error = round(1e6 * (at - ion.mz) / ion.mz, 1) + 0.0
            peaks.append(ExplainedPeak(at, height, state, ion.formula, error, ion.pieces, round(ion.intensity, 2)))
        else:
            peaks.append(ExplainedPeak(at, height, "unmatched" if searched else "left out"))
    return peaks


def adduct_of(name: str, spectrum: Spectrum) -> Adduct:
    """A hit's adduct. A reference may not state one."""
    return parse_adduct(name) if name else protonation(spectrum.polarity or 1)


def explanations(result: Result, settings: ResolvedSettings, model: Model) -> list[str]:
    """For each hit, its matched peaks: m/z, formula, error and fragment structure."""
    texts = []
    queries = prepare_queries([result.spectrum], settings)
    for hit in result.hits:
        peaks = []
        if hit.fit is not None:
            candidate = fragmentation_of(chop_text(hit.smiles, model), adduct_of(hit.adduct, result.spectrum))
            peaks = [peak for peak in explain_peaks(queries, 0, candidate) if peak.pieces]
        texts.append("; ".join(f"{p.mz:.4f} {p.formula} {p.error_ppm:+.1f}ppm {p.pieces[0].smiles}" for p in peaks))
    return texts
