"""Spectra as the learned scores see them: without noise, and reduced to the ion that fragments.

An adduct first sheds what it gained, and only then breaks as the plain ion does. That plain ion is its core:

    [M+NH4]+, [2M+H]+   ->  [M+H]+         [M+HCOO]-, [2M-H]-  ->  [M-H]-         [2M+Na]+  ->  [M+Na]+

For [M+H-H2O]+ it is the [M+H]+ that lost the water. So what is learned of one ion type serves the others.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import ELECTRON, HYDROGEN
from chopper.fragments.ions import ion_forms
from chopper.jit import kernel
from matcher.spectra.denoise import strongest_peaks
from matcher.spectra.peaks import Peaks
from matcher.spectra.tolerance import Tolerance

# All set by hand, and fixed by every trained model.
_MOST_PEAKS = 60
_PRECURSOR_REACH = 0.02  # Da, at the least: the surviving precursor is often measured worse than it is stated
_MASS_LOSS_AT_ENERGY = (0.1, 0.4, 0.65)  # the mean share of the core's m/z, at low, medium and high energy
# The ion types that the model tells apart. Any other has the number after the last.
LEARNED_ADDUCTS = (
    *("[M+H]+", "[M+Na]+", "[M+K]+", "[M+NH4]+", "[M+H-H2O]+", "[M+H-NH3]+", "[2M+H]+", "[2M+Na]+", "[M]+"),
    *("[M-H]-", "[M+Cl]-", "[M+HCOO]-", "[M+CH3COO]-", "[2M-H]-"),
)


class Signal(NamedTuple):
    """What the learned scores see of some spectra. Arrays are (spectra,)."""

    peaks: Peaks  # the strongest fragments that are no noise, each spectrum's highest at 1
    precursors: np.ndarray  # m/z
    precursor_height: np.ndarray  # of what survives of it, on the scale of the peaks


class Views(NamedTuple):
    """Spectra, each taken to be of some ion type. Arrays are (views,)."""

    spectrum: np.ndarray
    core_mz: np.ndarray
    metal_shift: np.ndarray  # how much heavier a fragment is with the adduct's metal than with a proton; 0 without
    polarity: np.ndarray
    adduct: np.ndarray  # the place in LEARNED_ADDUCTS


def is_learned(adduct: Adduct) -> bool:
    """Whether the model knows the ion type. Losses from the plain ion and permanent charges break as it does."""
    light = adduct.with_heavy_halogens(0)
    return light.name in LEARNED_ADDUCTS or not (light.carriers or abs(light.charge) > 1 or light.molecules > 1)


def signal_of(raw: Peaks, denoised: Peaks, precursors: np.ndarray, tolerance: Tolerance) -> Signal:
    """Make the signal from the peaks as given, the fragments that are left without noise, and the precursors."""
    peaks = strongest_peaks(denoised, _MOST_PEAKS)
    reach = max(float(tolerance.at(200.0)), _PRECURSOR_REACH)
    return Signal(peaks, precursors, _precursor_heights(raw, peaks, precursors, reach))


@kernel
def _precursor_heights(raw: Peaks, peaks: Peaks, precursors: np.ndarray, reach: float) -> np.ndarray:
    heights = np.zeros(len(precursors))
    for spectrum in range(len(precursors)):
        first = peaks.start[spectrum]
        end = peaks.start[spectrum + 1]
        if first < end:
            span = slice(raw.start[spectrum], raw.start[spectrum + 1])
            tallest = first
            for peak in range(first, end):
                tallest = peak if peaks.intensity[peak] > peaks.intensity[tallest] else tallest
            base = height_at(raw.mz[span], raw.intensity[span], peaks.mz[tallest], 0.0)
            heights[spectrum] = height_at(raw.mz[span], raw.intensity[span], precursors[spectrum], reach) / base
    return heights


@kernel
def height_at(mz: np.ndarray, intensity: np.ndarray, wanted: float, reach: float) -> float:
    """The highest of one spectrum's peaks within `reach` of an m/z, or 0."""
    height = 0.0
    for peak in range(len(mz)):
        if abs(mz[peak] - wanted) <= reach and height < intensity[peak] < np.inf:
            height = intensity[peak]
    return height


@kernel
def survival(precursor_height: Any) -> Any:
    """How far the precursor survives, from its height or an array of them.

    It is 0 for one that is gone, and 1 for one that dwarfs its fragments.
    """
    return np.sqrt(precursor_height) / (1 + np.sqrt(precursor_height))


def views_of(precursors: np.ndarray, spectrum: np.ndarray, adducts: Sequence[Adduct], adduct: np.ndarray) -> Views:
    """Each `spectrum` (n,), whose precursor is in `precursors`, as the one of `adducts` that `adduct` (n,) numbers."""
    scale, offset, shift, polarity, number = np.array([*map(_core_of, adducts)]).reshape(-1, 5)[adduct].T.copy()
    return Views(spectrum, precursors[spectrum] * scale + offset, shift, polarity.astype(int), number.astype(int))


def distinct_views(
    precursors: np.ndarray, spectrum: np.ndarray, adducts: Sequence[Adduct], adduct: np.ndarray
) -> tuple[Views, np.ndarray]:
    """As `views_of`, but each view once, with the number (n,) of every row's view."""
    distinct, view = np.unique(spectrum * len(adducts) + adduct, return_inverse=True)
    return views_of(precursors, distinct // len(adducts), adducts, distinct % len(adducts)), view


@cache
def _core_of(adduct: Adduct) -> tuple[float, float, float, int, int]:
    """The core's m/z as a scale and an offset to the precursor's, and then the rest of a view."""
    light = adduct.with_heavy_halogens(0)
    plain, *others = ion_forms(light)
    shift = others[0].offset - plain.offset if light.has_metal and light.polarity > 0 else 0.0
    hydrogen = 0.0 if light.intrinsic_charge else HYDROGEN
    proton = light.polarity * (hydrogen - ELECTRON)
    number = LEARNED_ADDUCTS.index(light.name) if light.name in LEARNED_ADDUCTS else len(LEARNED_ADDUCTS)
    return abs(light.charge) / light.molecules, light.mass(0.0) + proton + shift, shift, light.polarity, number


def energy_weights(signal: Signal, spectrum: np.ndarray, core_mz: np.ndarray) -> np.ndarray:
    """How to blend the predicted energies (n, ENERGIES), for each `spectrum` (n,) with a core at `core_mz` (n,).

    How far a spectrum is broken down stands in for the collision energy, which files often lack and instruments scale
    differently.
    """
    loss = _mean_mass_loss(signal, spectrum, core_mz)
    one_hot = np.eye(len(_MASS_LOSS_AT_ENERGY))
    return np.stack([np.interp(loss, _MASS_LOSS_AT_ENERGY, energy) for energy in one_hot], axis=1)


@kernel
def _mean_mass_loss(signal: Signal, spectra: np.ndarray, core_mz: np.ndarray) -> np.ndarray:
    lost = np.zeros(len(spectra))
    for view, spectrum in enumerate(spectra):
        total = signal.precursor_height[spectrum] ** 0.75
        for peak in range(signal.peaks.start[spectrum], signal.peaks.start[spectrum + 1]):
            weight = signal.peaks.intensity[peak] ** 0.75
            lost[view] += weight * max(1 - signal.peaks.mz[peak] / core_mz[view], 0)
            total += weight
        lost[view] /= max(total, 1e-300)
    return lost
