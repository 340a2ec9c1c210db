"""What the MS1 scans say of a fragmented ion: its m/z, its charge, its isotopes, and what else was isolated."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import HALOGEN_STEP
from chopper.chemistry.formula import CARBON_13_STEP
from matcher.spectra.chromatography.elution import FEWEST_SCANS, correlation, peak_at
from matcher.spectra.chromatography.feature import Elution, Interference
from matcher.spectra.chromatography.surveys import IonMap, Surveys
from matcher.spectra.ion_pairs import ion_pairs
from matcher.spectra.isotope_pattern import IsotopePattern, isotope_windows, pattern_of
from matcher.spectra.set_mass import accurate_reach, is_same_ion, measured_near, strongest_near
from matcher.spectra.spectrum import Spectrum

# All set by hand.
_STRETCH = 60.0  # seconds of MS2 scans that are taken at a time
_MARGIN = 45.0  # seconds of MS1 scans that are read on either side of a stretch
_NEAR_SECONDS = 4.0  # an ion that MS1 misses is looked for this far from its MS2 scan
_CHARGES = (4, 3, 2, 1)
_SAME_SHAPE = 0.7  # the least correlation of an isotope peak's trace with the ion's
_CLEARLY_SAME_SHAPE = 0.9  # the least correlation of another adduct's trace
_CARBON_13_SHARE = (1.5e-4, 1.3e-3)  # the least and the most M+1, per Da; a hydrocarbon has 0.00085
_STRONG_INTERFERENCE = 0.5  # of the precursor's intensity
_UNSTATED_REACH = 0.5  # of an isolation window, in m/z
_MOST_RANGES = 8  # of m/z, whose scans are kept apart at one time, to bound the memory


class Sighting(NamedTuple):
    """An MS2 scan, with its precursor as MS1 has it."""

    spectrum: Spectrum
    elution: Elution | None = None
    isotopes: IsotopePattern | None = None
    companions: tuple[float, ...] = ()
    interference: Interference | None = None
    is_isotope_peak: bool = False  # a 13C peak was fragmented, so some of the fragments are shifted


def sightings_of(scans: Iterable[Spectrum], surveys: Surveys) -> Iterator[Sighting]:
    """Look each MS2 scan of one file up in its MS1 scans.

    The scans must all have a precursor and a time, and be sorted by polarity and time.
    """

    def stretch_of(scan: Spectrum) -> tuple[int, float]:
        return scan.polarity, (scan.retention_time or 0) // _STRETCH * _STRETCH

    for (polarity, start), stretch in groupby(scans, stretch_of):
        yield from _sightings_among(stretch, surveys.ion_map(polarity, start - _MARGIN, start + _STRETCH + _MARGIN))


def _sightings_among(scans: Iterable[Spectrum], ions: IonMap | None) -> Iterator[Sighting]:
    """Look each scan's precursor up in those MS1 scans whose windows hold it. The others say nothing of it."""
    if not ions:
        yield from map(Sighting, scans)
        return

    @lru_cache(maxsize=_MOST_RANGES)
    def of_scans(is_kept: bytes) -> IonMap:
        return ions.of_scans(np.frombuffer(is_kept, bool))

    for scan in scans:
        is_measured = ions.measures(scan.precursor_mz or 0.0)
        yield _sight_precursor(scan, of_scans(is_measured.tobytes())) if is_measured.any() else Sighting(scan)


def _sight_precursor(scan: Spectrum, ions: IonMap) -> Sighting:
    if not (found := _selected_ion(scan, ions)):
        return Sighting(scan)
    selected, nearest = found
    low, high = scan.isolation_window or (selected - _UNSTATED_REACH, selected + _UNSTATED_REACH)
    peak = _Peak(ions, selected, nearest)
    charge = peak.charge()
    mz = peak.monoisotopic(charge)
    is_isotope_peak = mz != peak.mz
    peak = _Peak(ions, mz, nearest) if is_isotope_peak else peak
    charge = charge or peak.charge() or scan.charge
    spectrum = replace(scan, precursor_mz=round(peak.mz, 6), charge=abs(scan.adduct.charge) if scan.adduct else charge)
    interference = _find_interference(ions.between(low, high, slice(nearest, nearest + 1)), selected, peak.mz, charge)
    companions = peak.companions(scan.polarity)
    return Sighting(spectrum, peak.elution, peak.isotopes(charge), companions, interference, is_isotope_peak)


def _selected_ion(scan: Spectrum, ions: IonMap) -> tuple[float, int] | None:
    """The selected ion's m/z, and the nearest MS1 scan that shows it. The stated m/z stands if any scan shows it."""
    stated = scan.precursor_mz or 0.0
    apart = np.abs(ions.seconds - (scan.retention_time or 0))
    reach = accurate_reach(stated)
    near = np.flatnonzero(apart <= max(_NEAR_SECONDS, apart.min()))
    around = ions.between(stated - 0.5, stated + 0.5, slice(near[0], near[-1] + 1))
    selected = measured_near(around.mz, around.intensity, stated)
    if not selected:
        return None
    if not is_same_ion(stated, selected) and (
        strongest_near(scan.mz, scan.heights, stated, reach) or ions.trace(stated - reach, stated + reach).any()
    ):
        return None
    shown = np.flatnonzero(np.abs(around.mz - selected) <= reach)
    peak = shown[np.lexsort((-around.intensity[shown], apart[around.scan[shown]]))[0]]
    return float(around.mz[peak]), int(around.scan[peak])


def _find_interference(window: IonMap, selected: float, monoisotopic: float, charge: int) -> Interference | None:
    height = window.intensity[window.mz == selected].sum()
    is_own = np.any(
        [(window.mz >= low) & (window.mz <= high) for low, high in isotope_windows(monoisotopic, charge)], 0
    )
    others = window.intensity * ~is_own
    if not height or others.max(initial=0) < _STRONG_INTERFERENCE * height:
        return None
    return Interference(float(window.mz[others.argmax()]), float(others.max() / height))


class _Peak:
    """One ion's chromatographic peak, and the ions that rise and fall with it."""

    def __init__(self, ions: IonMap, mz: float, scan: int) -> None:
        self._ions = ions
        self._reach = accurate_reach(mz)
        trace = ions.trace(mz - self._reach, mz + self._reach)
        self.elution, self._top = peak_at(ions.seconds, trace, scan)
        self._shape = trace[self._top]
        own = ions.between(mz - self._reach, mz + self._reach, self._top)
        self._apex = self._top.start + int(self._shape.argmax())
        self.mz = float(np.average(own.mz, weights=own.intensity)) if len(own.mz) else mz

    def _share(self, mz: float, least_correlation: float = _SAME_SHAPE) -> float:
        """Another ion's height against this one's; 0 unless it has the same shape."""
        own, other = self._beside(mz - self._reach, mz + self._reach)
        is_alike = other @ own > 0 and (len(other) < FEWEST_SCANS or correlation(own, other) >= least_correlation)
        return float(other @ own / (own @ own)) if is_alike else 0.0

    def _beside(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """This ion's trace and that of an m/z range, over the scans of the peak that measured both."""
        is_measured = self._ions.measures((low + high) / 2)[self._top]
        return self._shape[is_measured], self._ions.trace(low, high)[self._top][is_measured]

    def charge(self) -> int:
        """The ion's charge, by the spacing of its 13C peaks; 0 if none shows."""
        for charge in _CHARGES:
            least, most = (share * self.mz * charge for share in _CARBON_13_SHARE)
            if least / 3 <= self._share(self.mz + CARBON_13_STEP / charge) <= most or self._is_heavier_by(1, charge):
                return charge
        return 0

    def _is_heavier_by(self, steps: int, charge: int) -> bool:
        """Whether this is the peak of so many 13C atoms, of a pattern whose lighter peaks are all there."""
        shares = [1.0]
        for step in range(1, steps + 1):
            shares.append(self._share(self.mz - step * CARBON_13_STEP / charge))
        return all(heavier <= _CARBON_13_SHARE[1] * self.mz * charge * lighter for heavier, lighter in pairwise(shares))

    def monoisotopic(self, charge: int) -> float:
        """The m/z without 13C. A 37Cl or 81Br peak stays as it is, since its fragments hold those isotopes."""
        steps = 0
        while charge and steps < 3 and self._is_heavier_by(steps + 1, charge):
            steps += 1
        return self.mz - steps * CARBON_13_STEP / (charge or 1)

    def isotopes(self, charge: int) -> IsotopePattern | None:
        """The isotope peaks that elute with the ion. None for a 37Cl or 81Br peak, or if no scan measured them all."""
        if self._share(self.mz - HALOGEN_STEP / (charge or 1)) > 0.15:
            return None
        upper = self._top.start + np.flatnonzero(self._shape >= 0.5 * self._shape.max())
        scans = slice(upper[0], upper[-1] + 1)
        windows = isotope_windows(self.mz, charge)
        is_whole = self._ions.measures(windows[-1][1])
        if not is_whole[scans].any():
            return None
        parts = [self._ions.between(*window, scans) for window in windows if self._is_isotope(*window)]
        mz = np.concatenate([np.empty(0), *(part.mz[is_whole[part.scan]] for part in parts)])
        intensity = np.concatenate([np.empty(0), *(part.intensity[is_whole[part.scan]] for part in parts)])
        return pattern_of(mz, intensity, self.mz, charge, self._ions.floors[scans][is_whole[scans]].sum())

    def _is_isotope(self, low: float, high: float) -> bool:
        own, other = self._beside(low, high)
        return len(other) < FEWEST_SCANS or self.elution.is_background or correlation(own, other) >= 0.4

    def companions(self, polarity: int) -> tuple[float, ...]:
        """The m/z at which another adduct of the same molecule could lie, and does."""
        if not polarity or len(self._shape) < FEWEST_SCANS or self.elution.is_background:
            return ()
        at_apex = self._ions.mz_by_scan[self._apex]
        pairs = ion_pairs(polarity)
        wanted = np.array([(self.mz * p.scale + p.offset, (self.mz - p.offset) / p.scale) for p in pairs]).ravel()
        first = at_apex.searchsorted(wanted - self._reach)
        end = at_apex.searchsorted(wanted + self._reach)
        return tuple(mz for mz in at_apex[first[first < end]].tolist() if self._share(mz, _CLEARLY_SAME_SHAPE))
