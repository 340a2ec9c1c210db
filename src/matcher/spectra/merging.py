"""Several spectra of one ion as one."""

from collections.abc import Sequence

import numpy as np

from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance


def energy_of(spectrum: Spectrum) -> str:
    """A spectrum's collision energy, as its file writes it; empty if it does not."""
    return spectrum.metadata.get("collision_energy", "")


def merged_peaks(spectra: Sequence[Spectrum], tolerance: Tolerance) -> tuple[np.ndarray, np.ndarray | None]:
    """Merge spectra into one list of m/z and intensities.

    Scans of one energy are summed, so that the strong ones count most. Each energy then counts alike.
    """
    spectra = [spectrum for spectrum in spectra if len(spectrum.mz)] or spectra[:1]
    if len(spectra) == 1:
        return spectra[0].mz, spectra[0].intensity
    totals = dict.fromkeys(map(energy_of, spectra), 1e-300)
    for spectrum in spectra:
        totals[energy_of(spectrum)] += spectrum.heights.sum()
    mz = np.concatenate([spectrum.mz for spectrum in spectra])
    heights = np.concatenate([each.heights * (max(totals.values()) / totals[energy_of(each)]) for each in spectra])
    peak = _group_peaks(mz, heights, tolerance)
    summed = np.bincount(peak, heights + 1e-300)
    is_mass_list = all(spectrum.intensity is None for spectrum in spectra)
    return (np.bincount(peak, mz * (heights + 1e-300)) / summed).round(6), None if is_mass_list else summed


def _group_peaks(mz: np.ndarray, heights: np.ndarray, tolerance: Tolerance) -> np.ndarray:
    """A number (n,) for each peak, rising with m/z. The highest takes its neighbours, so that noise forms no chain."""
    order = np.argsort(mz, kind="stable")
    reach = tolerance.at(mz[order]) / 2
    leader = np.full(len(mz), -1)
    first = mz[order].searchsorted(mz[order] - reach)
    end = mz[order].searchsorted(mz[order] + reach, "right")
    is_alone = end - first == 1
    leader[is_alone] = np.flatnonzero(is_alone)
    for peak in np.argsort(-heights[order], kind="stable").tolist():
        if leader[peak] < 0:
            near = leader[first[peak] : end[peak]]
            near[near < 0] = peak
    numbers = np.empty(len(mz), np.int64)
    numbers[order] = np.unique(leader, return_inverse=True)[1]
    return numbers


def shared_share(first: Spectrum, second: Spectrum, tolerance: Tolerance) -> float:
    """How much of one spectrum's fragment intensity lies in peaks that the other has too."""
    is_fragment = first.mz < (first.precursor_mz or np.inf) - 1.5
    mz = first.mz[is_fragment]
    heights = first.heights[is_fragment]
    others = np.sort(second.mz)
    is_shared = others.searchsorted(mz - tolerance.at(mz)) < others.searchsorted(mz + tolerance.at(mz))
    return float(heights @ is_shared / heights.sum()) if heights.sum() > 0 else 0.0
