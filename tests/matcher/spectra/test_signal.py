import numpy as np
import pytest

from chopper.chemistry.adducts import parse_adduct
from matcher import Spectrum
from matcher.spectra.adducts import common_adducts
from matcher.spectra.denoise import strongest_peaks, without_noise
from matcher.spectra.peaks import fragment_peaks, join_peaks, precursors_of, raw_peaks
from matcher.spectra.signal import LEARNED_ADDUCTS, energy_weights, signal_of, views_of
from matcher.spectra.tolerance import Tolerance

IONS = {69.0447: 6, 83.0604: 3, 110.0713: 25, 123.0427: 4, 138.0662: 100}
FINE = Tolerance(0.01)


def denoised(peaks, charge=1, tolerance=FINE):
    spectra = [Spectrum(list(peaks), list(peaks.values()), 400.0)]
    cleaned = fragment_peaks(raw_peaks(spectra), precursors_of(spectra), tolerance, deisotope=False)
    return without_noise(cleaned, np.array([charge]), tolerance).mz.tolist()


@pytest.mark.parametrize("count", [30, 200, 1000])
def test_a_noise_floor_goes_and_the_ions_stay(count):
    rng = np.random.default_rng(count)
    left = denoised(IONS | dict(zip(rng.uniform(50, 195, count), rng.uniform(0, 1, count))))
    assert set(IONS) <= set(left) and len(left) <= len(IONS) + 2


def test_weak_ions_of_a_clean_spectrum_stay():
    peaks = IONS | {42.0338: 0.01, 78.9189: 0.02, 126.905: 0.03, 168.9894: 0.1, 284.3312: 0.05}
    assert denoised(peaks) == sorted(peaks)


def test_shoulders_and_a_spike_go():
    assert denoised(IONS | {138.056: 2, 138.079: 1.5, 173.55: 400}) == sorted(IONS)


def test_what_lies_between_whole_masses_stays_where_it_may_be_an_ion():
    peaks = IONS | {92.5442: 40}
    assert denoised(peaks, charge=2) == denoised(peaks, tolerance=Tolerance(0.5)) == sorted(peaks)
    assert denoised({92.5442: 40}) == [92.5442]


def test_the_strongest_peaks_are_those_of_a_sort():
    rng = np.random.default_rng(3)
    heights = [rng.random(size) for size in (0, 3, 40, 7)]
    kept = strongest_peaks(join_peaks([np.arange(len(h)) + 1.0 for h in heights], heights), 7)
    for number, own in enumerate(heights):
        assert kept.of(number)[0].tolist() == sorted(np.argsort(-own)[:7] + 1.0)


@pytest.mark.parametrize(
    ("adduct", "core"),
    [
        *((name, "[M+H]+") for name in ("[M+H]+", "[M+NH4]+", "[2M+H]+", "[M+H-H2O]+", "[M+2H]2+")),
        *((name, "[M-H]-") for name in ("[M+Cl]-", "[M+CH3COO]-", "[2M-H]-")),
        *(("[2M+Na]+", "[M+Na]+"), ("[M+K]+", "[M+K]+"), ("[M]+", "[M]+"), ("[M+NH4+2i]+", "[M+H+2i]+")),
    ],
)
def test_an_adduct_is_reduced_to_its_core(adduct, core):
    precursor, first = np.array([parse_adduct(adduct).mz(300.1)]), np.array([0])
    view = views_of(precursor, first, [parse_adduct(adduct)], first)
    assert view.core_mz[0] == pytest.approx(parse_adduct(core).mz(300.1), abs=1e-6)


def test_every_common_adduct_is_learned():
    assert {adduct.name for adduct in common_adducts(0)} <= set(LEARNED_ADDUCTS)


def test_a_dimer_that_only_falls_apart_counts_as_gently_broken():
    spectra = [Spectrum([138.0662, 195.0877, 389.168], [2, 100, 25], 389.168)]
    raw, precursors = raw_peaks(spectra), precursors_of(spectra)
    signal = signal_of(raw, fragment_peaks(raw, precursors, FINE), precursors, FINE)
    as_dimer, as_plain = energy_weights(signal, np.array([0, 0]), np.array([195.0877, 389.168]))
    assert (signal.precursor_height[0], as_dimer[0], as_plain.argmax()) == (0.25, 1, 1)
