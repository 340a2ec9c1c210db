"""Say which ion and which part of the molecule stands behind each peak."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from chopper.errors import InputError
from chopper.fragments.explain import Piece
from chopper.model.weights import Model
from chopper.prediction.fragmentation import Fragmentation
from matcher.search.hits import Result
from matcher.search.queries import prepare_queries
from matcher.search.settings import ResolvedSettings
from matcher.spectra.spectrum import Spectrum


@dataclass(frozen=True)
class Annotation:
    """A peak, and the ion that matches it, if one does."""

    mz: float
    intensity: float
    state: str  # matched, predicted (by the model, but by no chopped piece), unmatched or left out
    formula: str = ""
    error_ppm: float | None = None
    pieces: tuple[Piece, ...] = ()
    expected: float = 0.0  # the predicted intensity, of 100


@lru_cache(maxsize=32)  # a large molecule's fragments take megabytes
def fragmentation_of(smiles: str, adduct: Adduct, model: Model) -> Fragmentation | None:
    """None for a reference whose adduct its structure cannot form."""
    try:
        return Fragmentation(smiles, adduct, model)
    except InputError:
        return None


def annotate_peaks(
    spectrum: Spectrum,
    candidate: Fragmentation | None,
    settings: ResolvedSettings,
    pieces: int = 1,
    most: int | None = None,
) -> list[Annotation]:
    """The `most` highest peaks, by m/z. Those that cleaning removes are marked as left out."""
    searched = set(prepare_queries([spectrum], settings).peaks.mz.tolist())
    annotations = []
    highest = np.argsort(-spectrum.heights, kind="stable")[:most]
    for peak in highest[np.argsort(spectrum.mz[highest], kind="stable")].tolist():
        mz, intensity = float(spectrum.mz[peak]), float(spectrum.heights[peak])
        ion = (
            candidate.ion_near(mz, float(settings.fragment_tol.at(mz)), pieces)
            if candidate and mz in searched
            else None
        )
        if ion:
            state, error = "matched" if ion.pieces else "predicted", round(1e6 * (mz - ion.mz) / ion.mz, 1) + 0.0
            annotations.append(
                Annotation(mz, intensity, state, ion.formula, error, ion.pieces, round(ion.intensity, 2))
            )
        else:
            annotations.append(Annotation(mz, intensity, "unmatched" if mz in searched else "left out"))
    return annotations


def adduct_of(name: str, spectrum: Spectrum) -> Adduct:
    """A hit's adduct. A reference may not state one."""
    return parse_adduct(name) if name else protonation(spectrum.polarity or 1)


def explanations(result: Result, settings: ResolvedSettings, model: Model) -> list[str]:
    """For each hit, its matched peaks: m/z, formula, error and fragment structure."""
    texts = []
    for hit in result.hits:
        peaks = []
        if hit.fit is not None:
            candidate = fragmentation_of(hit.smiles, adduct_of(hit.adduct, result.spectrum), model)
            peaks = [peak for peak in annotate_peaks(result.spectrum, candidate, settings) if peak.pieces]
        texts.append("; ".join(f"{p.mz:.4f} {p.formula} {p.error_ppm:+.1f}ppm {p.pieces[0].smiles}" for p in peaks))
    return texts
