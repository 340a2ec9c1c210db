"""Labelled spectra, gathered by compound."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chopper.chemistry.adducts import protonation
from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import InputError, StructureError, log
from chopper.model.fingerprint import KINDS, fingerprint
from matcher.candidates.reference.labels import settle_adduct, structure_texts
from matcher.spectra.denoise import without_noise
from matcher.spectra.peaks import fragment_peaks, precursors_of, raw_peaks
from matcher.spectra.signal import Signal, Views, energy_weights, signal_of, views_of
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

TOLERANCE = Tolerance(0.005, 15)  # within which a training peak is an ion; set by hand, for QTOFs
_MOST_HOMOLOGUES = 2  # in one epoch; set by hand


@dataclass(frozen=True)
class Example:
    """One compound, with all its spectra."""

    structure: Structure
    spectra: list[Spectrum]
    signal: Signal
    views: Views  # each spectrum as its own adduct
    energy_weights: np.ndarray  # (spectra, ENERGIES)

    @property
    def key(self) -> str:
        return self.structure.inchikey[:14]

    @property
    def series(self) -> int:
        """What homologues share: a hash of the set of their atoms' surroundings, one bond deep."""
        hashes = fingerprint(self.structure.graph)
        return int(np.unique(hashes[hashes % KINDS <= 1]).sum())


def gather_examples(spectra: Iterable[Spectrum]) -> list[Example]:
    """Gather spectra by compound, sorted by InChIKey. Those that cannot teach anything are counted in a warning."""
    parse = lru_cache(maxsize=None)(parse_structure)
    groups: dict[tuple[str, str], tuple[Structure, list[Spectrum]]] = {}
    left_out: Counter[str] = Counter()
    for spectrum in spectra:
        try:
            structure = parse(next(iter(structure_texts(spectrum)), ""))
        except StructureError:
            left_out["no usable structure"] += 1
            continue
        settled = settle_adduct(spectrum, structure)
        if "deprecated" in spectrum.metadata:
            left_out["deprecated"] += 1
        elif settled.flag or not settled.adduct or abs(settled.adduct.charge) != 1:
            left_out["no singly charged precursor that fits the structure"] += 1
        else:
            group = groups.setdefault((structure.inchikey[:14], structure.formula), (structure, []))
            group[1].append(settled.applied_to(spectrum))
    for reason, count in left_out.items():
        log.warning(f"{count:,} spectra are left out: {reason}")
    if not groups:
        raise InputError("None of the spectra has a structure (SMILES or InChI) and a precursor that fits it.")
    return [_example(*groups[key]) for key in sorted(groups)]


def _example(structure: Structure, spectra: list[Spectrum]) -> Example:
    signal, views = as_labelled(spectra, TOLERANCE)
    return Example(structure, spectra, signal, views, energy_weights(signal, views.spectrum, views.core_mz))


def as_labelled(spectra: Sequence[Spectrum], tolerance: Tolerance) -> tuple[Signal, Views]:
    """Singly charged spectra as a search would see them, each as the adduct that it states."""
    raw = raw_peaks(spectra)
    precursors = precursors_of(spectra)
    each = np.arange(len(spectra))
    denoised = without_noise(fragment_peaks(raw, precursors, tolerance), np.ones(len(spectra)), tolerance)
    adducts = [spectrum.adduct or protonation(1) for spectrum in spectra]
    return signal_of(raw, denoised, precursors, tolerance), views_of(precursors, each, adducts, each)


def draw_epoch(series: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A shuffled pass over examples, by their `series` (n,). A long series would teach one thing many times."""
    order = random.permutation(len(series))
    by_series = np.argsort(series[order], kind="stable")
    in_order = series[order][by_series]
    place_in_series = np.arange(len(series)) - np.searchsorted(in_order, in_order)
    return order[np.sort(by_series[place_in_series < _MOST_HOMOLOGUES])]


def with_short_series(examples: Sequence[Example], random: np.random.Generator) -> list[Example]:
    """The examples of one such pass, in their own order."""
    chosen = draw_epoch(np.array([example.series for example in examples]), random)
    return [examples[number] for number in np.sort(chosen).tolist()]
