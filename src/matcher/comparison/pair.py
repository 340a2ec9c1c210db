"""All scores for one spectrum against another, or against a structure."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.as_text import is_molecule, structure_text
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, log
from chopper.files.unpack import FilePath
from chopper.model.weights import Model, load_model
from chopper.prediction.energies import as_energy
from chopper.prediction.fragmentation import Fragmentation
from chopper.prediction.predict import chop_text
from chopper.prediction.spectrum import predicted_spectrum
from chopper.prediction.whole_spectrum import SpectrumShaper
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.features.batch import compute_features
from matcher.candidates.reference.labels import settle_adduct
from matcher.comparison import differences
from matcher.inference.hypotheses.pair_scores import score_pairs
from matcher.inference.search.scores import similarity_of
from matcher.scores import ramp, similarity
from matcher.scores.queries import prepare_queries
from matcher.scores.whole_spectra import LEAST_INTENSITY, root_cosine
from matcher.settings.search import ResolvedSettings, Settings, resolve
from matcher.spectra.energy import stated_energy
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.formats.given import as_spectrum
from matcher.spectra.peaks import Peaks
from matcher.spectra.spectrum import Spectrum


def compare(
    a: Any,
    b: Any,
    *,
    fragment_tol: str = "0.01Da",
    adduct: str | None = None,
    energy: str | float | None = None,
    plot: FilePath | None = None,
    model: FilePath | None = None,
) -> dict[str, Any]:
    """Score one spectrum against another, or against a structure's predicted spectrum.

    Args:
        a: The spectrum, ours or matchms's.
        b: Another spectrum, or a SMILES, an InChI, a mol block or an RDKit molecule.
        fragment_tol: Within which two peaks match.
        adduct: The structure's ion type, in place of the one that `a` states or its precursor implies.
        energy: The one to predict the structure's whole spectrum at, as for `chopper.export`. The plot then shows it.
        plot: Where to save the mirror plot, as PNG, SVG or PDF.
        model: A model file, in place of the shipped one.

    Returns:
        The ids of the two, and every score by its name.

    Example:
        >>> first, *_ = matcher.read_spectra("examples/unknowns.mgf")
        >>> matcher.compare(first, "Cn1cnc2c1c(=O)n(C)c(=O)n2C")["adduct"]
        '[M+H]+'
    """
    settings = resolve(Settings(fragment_tol=fragment_tol))
    a = as_spectrum(a)
    b = structure_text(b) if isinstance(b, str) or is_molecule(b) else as_spectrum(b, 2)
    if energy is not None and isinstance(b, Spectrum):
        raise InputError("An energy is for predicting a structure's spectrum. Leave it out to compare two spectra.")
    for spectrum in (a, b):
        if isinstance(spectrum, Spectrum) and not (spectrum.heights > 0).any():
            raise InputError(f"{spectrum.place}: the spectrum has no peaks to compare.")
    if isinstance(b, Spectrum):
        scores = _score_two_spectra(a, b, settings)
    else:
        a, b, scores = _score_structure(a, b, adduct, settings, load_model(model), energy)
    if plot:
        from matcher.output.plots.figures import mirror_figure, save_figure

        save_figure(
            mirror_figure(a, b, settings.fragment_tol, f"entropy similarity {scores['entropy']:.3f}"), Path(plot)
        )
    return {
        "a": a.id,
        "b": b.id,
        **{name: round(value, 6) if isinstance(value, float) else value for name, value in scores.items()},
    }


def _score_two_spectra(a: Spectrum, b: Spectrum, settings: ResolvedSettings) -> dict[str, Any]:
    if a.polarity * b.polarity < 0:
        log.warning(f"{a.id} and {b.id} are of opposite polarity, so they share no ions.")
    both = prepare_queries([a, b], settings)
    peaks = both.for_similarities
    similarities = similarity.compare_pairs(peaks, peaks, np.array([0]), np.array([1]), np.zeros(1))
    cut, whole = (Peaks(*ramp.ramp_peaks(both.peaks, both.precursors, cut_off)) for cut_off in (ramp.CUT_OFF, 0.0))
    mz, percent = cut.of(0)
    same = bool(
        a.precursor_mz
        and b.precursor_mz
        and abs(a.precursor_mz - b.precursor_mz) <= settings.fragment_tol.at(a.precursor_mz)
    )
    mp = ramp.match_probabilities(
        mz, percent, settings.fragment_tol.at(mz), whole, np.array([1]), np.array([same]), False
    )
    first, second = differences.on_one_axis([a, b], settings.fragment_tol)[1]
    index = float(differences.similarity_index(first, second))
    return {
        "matched_peaks": int(similarities.matched_peaks[0]),
        **{name: float(getattr(similarities, name)[0]) for name in similarity.KINDS},
        "mp": float(mp[0]),
        "similarity_index": index,
        "rsd_percent": differences.reproducibility(first, second),
        "fold_difference": differences.fold_difference(first, second),
        "reading": differences.reading(index),
    }


def _score_structure(
    a: Spectrum, text: str, adduct: str | None, settings: ResolvedSettings, model: Model, energy: str | float | None
) -> tuple[Spectrum, Spectrum, dict[str, Any]]:
    """Score a spectrum against a structure. Returns it with its precursor, the predicted one, and the scores."""
    a = replace(a, adduct=parse_adduct(adduct), polarity=0) if adduct else a
    settled = settle_adduct(a, parse_structure(text))
    if settled.flag:
        log.warning(f"The structure does not fit the precursor: {settled.flag}.")
    candidate = Fragmentation(
        chop_text(text, model), settled.adduct or (parse_adduct("[M-H]-") if a.polarity < 0 else None)
    )
    a = replace(a, precursor_mz=a.precursor_mz or candidate.precursor_mz)
    queries = prepare_queries([a], settings)
    if queries.obstacles[0]:
        raise InputError(f"{a.place}: the spectrum has no fragments to compare.")
    collector = CandidateCollector(queries, model)
    structure = collector.structure_number(candidate.compound, True)
    ion = collector.adduct_number(candidate.adduct)
    collector.offer(np.array([0]), structure, ion, queries.precursors[0])
    batch = compute_features(queries, collector.candidates(), model)
    ions, heights = predicted_spectrum(
        candidate.compound, candidate.adduct, queries.energy_weights(0, candidate.adduct)
    )
    scores = {
        "adduct": candidate.adduct.name,
        "error_ppm": 1e6 * float(queries.precursors[0] / candidate.precursor_mz - 1),
        "fit": float(batch.predicted.fit[0]),
        **{name: float(similarity_of(batch, name)[0]) for name in similarity.KINDS},
        "predicted_score": float(score_pairs(batch, model).predicted[0]),
    }
    stated = stated_energy(a.metadata) if energy is None else as_energy(energy)
    whole = SpectrumShaper(candidate.compound, candidate.adduct).at(stated)
    scores |= {"energy": str(stated), "whole_cosine": root_cosine(a, whole)}
    mz, heights = (ions.mz, heights) if energy is None else whole[:2]
    shown = heights >= LEAST_INTENSITY
    title = f"{candidate.compound.smiles}, predicted{'' if energy is None else f' at {stated}'}"
    return a, Spectrum(mz[shown], heights[shown], candidate.precursor_mz, id=title), scores


def is_structure_file(path: Path) -> bool:
    """Whether the name is that of a mol file, an SDF or a list of SMILES."""
    return bool({".mol", ".smi", ".smiles", ".sdf"} & set(map(str.lower, path.suffixes)))


def pick_spectrum(
    path: Path, wanted: str | None, precursor: float | None, polarity: str | None, encoding: str | None
) -> Spectrum:
    """Read one spectrum of a file: by id, or by number from 1; otherwise the first."""
    spectra = list(read_spectra(path, polarity=polarity, encoding=encoding))
    chosen = [spectrum for spectrum in spectra if spectrum.id == wanted]
    if not chosen:
        chosen = [spectrum for number, spectrum in enumerate(spectra, 1) if wanted in (None, str(number))]
    if not chosen:
        raise InputError(
            f"{path}: no spectrum has the id {wanted!r}. The first are: {', '.join(s.id for s in spectra[:5])}."
        )
    if len(chosen) > 1:
        log.warning(
            f"{path}: of {len(chosen):,} spectra, the first is taken ({chosen[0].id}). --id-a and --id-b choose."
        )
    return replace(chosen[0], precursor_mz=chosen[0].precursor_mz or precursor)
