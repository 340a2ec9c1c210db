"""The peaks of many spectra in flat arrays, and their cleaning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import CARBON_13_STEP, HYDROGEN
from chopper.fragments.ions import PRECURSOR_MARGIN
from chopper.jit import kernel
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance


class Peaks(NamedTuple):
    """Spectrum `i` is `start[i]:start[i + 1]`."""

    start: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray

    def of(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        part = slice(self.start[index], self.start[index + 1])
        return self.mz[part], self.intensity[part]


def join_peaks(mz: Sequence[np.ndarray], intensity: Sequence[np.ndarray]) -> Peaks:
    start = np.cumsum([0, *map(len, mz)], dtype=np.int64)
    return Peaks(start, np.concatenate([np.empty(0), *mz]), np.concatenate([np.empty(0), *intensity]))


def raw_peaks(spectra: Sequence[Spectrum]) -> Peaks:
    return join_peaks([spectrum.mz for spectrum in spectra], [spectrum.heights for spectrum in spectra])


def precursors_of(spectra: Sequence[Spectrum]) -> np.ndarray:
    """Infinity stands for a missing one."""
    return np.array([spectrum.precursor_mz or np.inf for spectrum in spectra], np.float64)


def fragment_peaks(peaks: Peaks, precursors: np.ndarray, tolerance: Tolerance, deisotope: bool = True) -> Peaks:
    """Sorted peaks below the precursor, without their 13C partners, with the highest at 1."""
    return Peaks(*_clean(peaks, precursors - PRECURSOR_MARGIN, float(tolerance.at(200.0)), deisotope))


@kernel
def _clean(
    peaks: Peaks, ceilings: np.ndarray, tolerance: float, deisotope: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    start, mz, intensity = np.zeros_like(peaks.start), np.empty_like(peaks.mz), np.empty_like(peaks.mz)
    size = 0
    for spectrum in range(len(ceilings)):
        own_mz = peaks.mz[peaks.start[spectrum] : peaks.start[spectrum + 1]]
        own_intensity = peaks.intensity[peaks.start[spectrum] : peaks.start[spectrum + 1]]
        if not (own_mz[1:] >= own_mz[:-1]).all():
            order = np.argsort(own_mz)
            own_mz, own_intensity = own_mz[order], own_intensity[order]
        highest = 0.0
        for peak in range(len(own_mz)):
            usable = 0 < own_mz[peak] < ceilings[spectrum] and 0 < own_intensity[peak] < np.inf
            if usable and not (deisotope and _is_carbon_13(own_mz, own_intensity, peak, tolerance)):
                mz[size], intensity[size] = own_mz[peak], own_intensity[peak]
                highest = max(highest, own_intensity[peak])
                size += 1
        for peak in range(start[spectrum], size):
            intensity[peak] /= highest
        start[spectrum + 1] = size
    return start, mz[:size], intensity[:size]


@kernel
def _is_carbon_13(mz: np.ndarray, intensity: np.ndarray, peak: int, tolerance: float) -> bool:
    if tolerance > 0.08:  # a 13C and a hydrogen weigh alike here, so only a natural abundance marks the isotope
        nearest, farthest, largest_ratio = CARBON_13_STEP - 0.3, CARBON_13_STEP + 0.3, mz[peak] / 1000
    else:
        nearest, farthest = CARBON_13_STEP - min(tolerance, 0.004), (CARBON_13_STEP + HYDROGEN) / 2
        largest_ratio = min(0.15 + mz[peak] / 400, 0.999)
    for lighter in range(peak - 1, -1, -1):
        if mz[peak] - mz[lighter] > farthest:
            break
        if mz[peak] - mz[lighter] >= nearest and intensity[peak] <= largest_ratio * intensity[lighter]:
            return True
    return False


@kernel
def hardness(peaks: Peaks, precursors: np.ndarray) -> np.ndarray:
    """How far each spectrum is broken down: the share of the precursor's m/z that its ions have lost.

    The model takes this in place of the collision energy, which files often lack and instruments scale differently.
    """
    lost = np.zeros(len(precursors))
    for spectrum in range(len(precursors)):
        total = 0.0
        for peak in range(peaks.start[spectrum], peaks.start[spectrum + 1]):
            if 0 < peaks.mz[peak] < precursors[spectrum] + PRECURSOR_MARGIN and 0 < peaks.intensity[peak] < np.inf:
                weight = peaks.intensity[peak] ** 0.75
                lost[spectrum] += weight * (1 - peaks.mz[peak] / precursors[spectrum])
                total += weight
        lost[spectrum] /= max(total, 1e-300)
    return lost


_LEVEL_HARDNESS = (0.1, 0.4, 0.65)


def level_weights(lost: np.ndarray) -> np.ndarray:
    """For each hardness, how to blend the three predicted levels."""
    return np.stack([np.interp(lost, _LEVEL_HARDNESS, level) for level in np.eye(len(_LEVEL_HARDNESS))], axis=1)
