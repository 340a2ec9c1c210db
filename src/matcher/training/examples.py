"""Labelled spectra, gathered by compound."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import InputError, StructureError, log
from matcher.reference.labels import settle_adduct, structure_texts
from matcher.spectra.peaks import Peaks, energy_weights, fragment_peaks, precursors_of, raw_peaks
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

TOLERANCE = Tolerance(0.005, 15)  # within which a training peak is an ion; set by hand, for QTOFs


@dataclass(frozen=True)
class Example:
    """One compound, with all its spectra."""

    structure: Structure
    spectra: list[Spectrum]
    peaks: Peaks  # cleaned, one for each spectrum
    energy_weights: np.ndarray  # (spectra, ENERGIES)

    @property
    def key(self) -> str:
        return self.structure.inchikey[:14]


def gather_examples(spectra: Iterable[Spectrum]) -> list[Example]:
    """Sorted by InChIKey. Spectra that cannot teach anything are counted in a warning."""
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
    raw, precursors = raw_peaks(spectra), precursors_of(spectra)
    return Example(structure, spectra, fragment_peaks(raw, precursors, TOLERANCE), energy_weights(raw, precursors))
