"""The peaks of many spectra in flat arrays, and their cleaning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import CARBON_13_STEP, HYDROGEN
from chopper.chemistry.isotopes import HEAVIEST_STEP, LIGHTEST_STEP
from chopper.fragments.ions import is_fragment
from chopper.jit import kernel
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

_CHLORINE_DEFECT = -0.025  # the mass defect of a chlorine atom, with room for a mass error
_MOST_DEFECT_PER_DA = 0.0013  # that of an alkylammonium ion


class Peaks(NamedTuple):
    """The peaks of many spectra, in flat arrays. Spectrum `i` is `start[i]:start[i + 1]`."""

    start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray

    def of(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The m/z and the intensities of one spectrum."""
        part = slice(self.start[index], self.start[index + 1])
        return self.mz[part], self.intensity[part]

    def sums(self, per_peak: np.ndarray) -> np.ndarray:
        """Sum a value that each peak has over each spectrum."""
        counts = np.diff(self.start)
        return np.bincount(np.repeat(np.arange(len(counts)), counts), per_peak, len(counts))


def join_peaks(mz: Sequence[np.ndarray], intensity: Sequence[np.ndarray]) -> Peaks:
    """Join an array of m/z and one of intensities for each spectrum into flat ones."""
    start = np.cumsum([0, *map(len, mz)], dtype=np.int64)
    return Peaks(start, np.concatenate([np.empty(0), *mz]), np.concatenate([np.empty(0), *intensity]))


def raw_peaks(spectra: Sequence[Spectrum]) -> Peaks:
    """The spectra's peaks as they were given."""
    return join_peaks([spectrum.mz for spectrum in spectra], [spectrum.heights for spectrum in spectra])


def precursors_of(spectra: Sequence[Spectrum]) -> np.ndarray:
    """The precursors' m/z (spectra,). Infinity stands for a missing one."""
    return np.array([spectrum.precursor_mz or np.inf for spectrum in spectra], np.float64)


def fragment_peaks(
    peaks: Peaks,
    precursors: np.ndarray,
    tolerance: Tolerance,
    deisotope: bool = True,
    charges: np.ndarray | None = None,
) -> Peaks:
    """The sorted peaks that can be fragments, without their isotope partners, with each spectrum's highest at 1.

    `precursors` and their unsigned `charges` are (spectra,). Without charges, each is taken to be 1.
    """
    charges = np.ones(len(precursors), np.int64) if charges is None else charges
    return Peaks(*_clean_peaks(_sort_by_mz(peaks), precursors, charges, float(tolerance.at(200.0)), deisotope))


def _sort_by_mz(peaks: Peaks) -> Peaks:
    falls = np.flatnonzero(~(peaks.mz[1:] >= peaks.mz[:-1])) + 1
    if np.isin(falls, peaks.start).all():
        return peaks
    order = np.lexsort((peaks.mz, np.repeat(np.arange(len(peaks.start) - 1), np.diff(peaks.start))))
    return Peaks(peaks.start, peaks.mz[order], peaks.intensity[order])


@kernel
def _clean_peaks(
    peaks: Peaks, precursors: np.ndarray, charges: np.ndarray, tolerance: float, deisotope: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    start = peaks.start.copy()
    mz = peaks.mz.copy()
    intensity = peaks.mz.copy()
    size = 0
    for spectrum in range(len(precursors)):
        raw_mz = peaks.mz[peaks.start[spectrum] : peaks.start[spectrum + 1]]
        raw_intensity = peaks.intensity[peaks.start[spectrum] : peaks.start[spectrum + 1]]
        highest = 0.0
        for peak in range(len(raw_mz)):
            usable = raw_mz[peak] > 0 and 0 < raw_intensity[peak] < np.inf
            usable = usable and is_fragment(raw_mz[peak], precursors[spectrum], charges[spectrum])
            if usable and not (deisotope and _is_isotope(raw_mz, raw_intensity, peak, tolerance)):
                mz[size] = raw_mz[peak]
                intensity[size] = raw_intensity[peak]
                highest = max(highest, raw_intensity[peak])
                size += 1
        for peak in range(start[spectrum], size):
            intensity[peak] /= highest
        start[spectrum + 1] = size
    return start, mz[:size], intensity[:size]


@kernel
def _is_isotope(mz: np.ndarray, intensity: np.ndarray, peak: int, tolerance: float) -> bool:
    """Whether it is the 13C, 37Cl or 81Br partner of a lighter peak.

    The largest ratios are set by hand: from 1.1 % a carbon, with room for a wide isolation window, and from as much
    bromine as the mass can hold.
    """
    # At unit resolution an isotope weighs as hydrogens do, so only the natural abundance of 13C marks one.
    if tolerance > 0.08:
        return _has_partner(mz, intensity, peak, CARBON_13_STEP - 0.3, CARBON_13_STEP + 0.3, mz[peak] / 1000)
    nearest = CARBON_13_STEP - min(tolerance, 0.004)
    farthest = (CARBON_13_STEP + HYDROGEN) / 2
    if _has_partner(mz, intensity, peak, nearest, farthest, min(0.15 + mz[peak] / 400, 0.999)):
        return True
    if (mz[peak] + 0.4) % 1 - 0.4 > _CHLORINE_DEFECT + _MOST_DEFECT_PER_DA * (mz[peak] - 37):
        return False  # it has too much hydrogen to hold a halogen
    error = min(tolerance, 0.0025)  # an oxygen in place of a nitrogen lies 0.005 below the step of 37Cl
    return _has_partner(mz, intensity, peak, LIGHTEST_STEP - error, HEAVIEST_STEP + error, min(mz[peak] / 60, 6))


@kernel
def _has_partner(
    mz: np.ndarray, intensity: np.ndarray, peak: int, nearest: float, farthest: float, largest_ratio: float
) -> bool:
    """Whether a lighter peak lies from `nearest` to `farthest` below this one, and is high enough for the ratio."""
    for lighter in range(peak - 1, -1, -1):
        if mz[peak] - mz[lighter] > farthest:
            break
        if mz[peak] - mz[lighter] >= nearest and intensity[peak] <= largest_ratio * intensity[lighter]:
            return True
    return False
