import numpy as np
import pytest

from matcher import InputError, Spectrum
from matcher.spectra.centroid import centroid, is_profile
from matcher.spectra.energy import parse_energy
from matcher.spectra.peaks import fragment_peaks, precursors_of, raw_peaks
from matcher.spectra.tolerance import Tolerance, parse_tolerance


def cleaned(peaks, deisotope=True):
    spectra = [Spectrum(list(peaks), list(peaks.values()), 200.0)]
    return fragment_peaks(raw_peaks(spectra), precursors_of(spectra), Tolerance(0.01), deisotope).mz.tolist()


def test_the_precursor_and_what_is_no_peak_are_left_out():
    assert cleaned({150.0: 1, 200.001: 9, 201.0: 1, 60.0: 2, 70.0: 0, 80.0: np.nan, 199.0: 1}) == [60.0, 150.0, 199.0]


def test_only_carbon_13_peaks_are_deisotoped():
    peaks = {100.0: 100, 101.0034: 8, 102.0067: 0.5, 120.0: 100, 121.0078: 8, 140.0: 10, 141.0034: 50}
    assert cleaned(peaks) == [100.0, 120.0, 121.0078, 140.0, 141.0034]
    assert cleaned(peaks, deisotope=False) == list(peaks)


@pytest.mark.parametrize(
    ("text", "read"),
    [("0.005Da", "0.005Da"), ("5 mDa", "0.005Da"), ("0,01", "0.01Da"), ("10 PPM", "10ppm"), ("0.005Da,10ppm",) * 2],
)
def test_tolerances(text, read):
    assert str(parse_tolerance(text)) == read


@pytest.mark.parametrize("text", ["", "10", "0Da", "-1Da", "nan", "5 miles", "900Da"])
def test_unclear_tolerances_are_refused(text):
    with pytest.raises(InputError, match="tolerance"):
        parse_tolerance(text)


@pytest.mark.parametrize(
    ("texts", "read"),
    [
        (["35", "35.0", "CE35", "-35", "35 HCD"], "35"),
        (["35 eV", "35ev", "35 eV FT-MS II", "0.035 keV"], "35 eV"),
        (["35 V", "35V"], "35 V"),
        (["35 % (nominal)", "NCE 35", "35(NCE)", "35  (nominal)", "NCE=35% 28eV", "35 % by Ar 50 %"], "35 NCE"),
        (["17,5 eV", "17.50eV"], "17.5 eV"),
        (["Ramp 20-50 eV", "20 to 50 eV", "20->50eV"], "20-50 eV"),
        (["[20.0, 30.0, 60.0]", "20,30,60 (stepped)", "20/30/60"], "20/30/60"),
        (["", "high", "scaled by m/z"], "None"),
    ],
)
def test_energies(texts, read):
    assert [str(parse_energy(text)) for text in texts] == [read] * len(texts)


def test_profile_peaks_are_centroided():
    mz = np.concatenate([np.arange(99.98, 100.02, 0.002), np.arange(149.98, 150.02, 0.002)])
    intensity = sum(top * np.exp(-(((mz - at) / 0.004) ** 2)) for at, top in ((100.0007, 50), (150.0033, 100)))
    assert is_profile(mz, intensity)
    assert centroid(mz, intensity)[0] == pytest.approx([100.0007, 150.0033], abs=1e-6)
    assert not is_profile(np.array([50.0, 60, 60.01, 80]), np.array([1.0, 9, 5, 2]))
