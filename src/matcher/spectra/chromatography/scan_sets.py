"""Which scans are of one precursor and one chromatographic peak, within a file and across files."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from pathlib import PurePath

import numpy as np

from matcher.spectra.chromatography.feature import Elution, Feature, as_feature
from matcher.spectra.chromatography.likeness import NEXT_TO_NOTHING, likeness
from matcher.spectra.chromatography.precursors import Sighting
from matcher.spectra.merging import energy_of, merged_peaks
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

# All set by hand.
_LONGEST_GAP = 12.0  # seconds between two scans of a peak that MS1 does not show; dynamic exclusion is mostly shorter
_SHORTEST_GAP = 1.5  # no two peaks are closer
_VALLEY = 0.3  # of the precursor intensities before and after it
_LEAST_SHARED = 0.3  # of the fragments of two scans that only their times would join
_LEAST_DRIFT = 3.0  # seconds that a peak may move between files, however narrow it is
# A feature keeps only its strongest, to bound the memory.
_MOST_AT_ENERGY = 3  # scans of one collision energy
_MOST_SCANS = 12  # scans in all
_MOST_FILES = 3  # files whose chromatographic peak is kept


@dataclass
class ScanSet:
    """The scans of one feature so far."""

    place: int  # of its first scan, among all the input's
    best: list[Sighting] = field(default_factory=list)  # the strongest first
    scans: list[tuple[str, str]] = field(default_factory=list)  # the file and the id of every one
    elutions: dict[str, Elution] = field(default_factory=dict)
    apexes: list[float] = field(default_factory=list)  # one for each file
    start: float = np.inf  # seconds
    end: float = -np.inf
    shares_peak: bool = False  # with another set, whose spectra are unlike its own

    @property
    def strongest(self) -> Spectrum:
        return self.best[0].spectrum

    @property
    def mz(self) -> float:
        return self.strongest.precursor_mz or 0.0

    @property
    def seconds(self) -> float:
        if self.apexes:
            return float(np.median(self.apexes))
        return next((peak.apex for peak in self.elutions.values()), self.strongest.retention_time or 0.0)

    def add(self, sighting: Sighting) -> None:
        """Add a scan of the file that the set began in."""
        spectrum = sighting.spectrum
        peak = sighting.elution
        seconds = spectrum.retention_time or 0.0
        self.scans.append((spectrum.file, spectrum.id))
        self.start = min(self.start, peak.start if peak else seconds)
        self.end = max(self.end, peak.end if peak else seconds)
        self._keep([sighting], {spectrum.file: peak} if peak else {})

    def join(self, other: "ScanSet") -> None:
        """Take in the set of the same peak in another file."""
        self.apexes = [*(self.apexes or [self.seconds]), other.seconds]
        self.scans += other.scans
        self._keep(other.best, other.elutions)

    def _keep(self, sightings: list[Sighting], elutions: dict[str, Elution]) -> None:
        """Take in more scans and peaks, and keep only the strongest."""
        ranked = sorted(self.best + sightings, key=_weakness)
        self.best = []
        for each in ranked:
            if sum(energy_of(kept.spectrum) == energy_of(each.spectrum) for kept in self.best) < _MOST_AT_ENERGY:
                self.best.append(each)
        del self.best[_MOST_SCANS:]
        highest = dict(sorted([*self.elutions.items(), *elutions.items()], key=lambda item: item[1].height))
        self.elutions = dict(sorted(highest.items(), key=lambda item: -item[1].height)[:_MOST_FILES])

    def feature(self, tolerance: Tolerance, with_files: bool) -> Feature:
        """Merge the strongest scans into a feature. `with_files` names each scan's file too."""
        first = self.best[0]
        used = [each.spectrum for each in self.best if each.is_isotope_peak == first.is_isotope_peak]
        mz, intensity = merged_peaks(used, tolerance)
        metadata = dict(first.spectrum.metadata)
        if len(self.scans) > 1:
            metadata["scans"] = "; ".join(
                f"{PurePath(file).name}:{id}" if with_files else id for file, id in self.scans
            )
        if energies := "/".join(sorted(filter(None, set(map(energy_of, used))))):
            metadata["collision_energy"] = energies
        highest = max(self.best, key=lambda each: each.elution.height if each.elution else 0)
        return as_feature(
            highest.spectrum if highest.elution and not first.elution else first.spectrum,
            mz=mz,
            intensity=intensity,
            adduct=next((each.spectrum.adduct for each in self.best if each.spectrum.adduct), None),
            retention_time=round(self.seconds, 3) if self.elutions or self.apexes else self.seconds,
            precursor_intensity=highest.elution.height if highest.elution else first.spectrum.precursor_intensity,
            metadata=metadata,
            elutions=self.elutions,
            isotopes=highest.isotopes,
            companions=highest.companions,
            note=_write_note(first, self.shares_peak),
        )


def _weakness(sighting: Sighting) -> tuple[bool, float]:
    spectrum = sighting.spectrum
    return sighting.is_isotope_peak, -(spectrum.precursor_intensity or float(spectrum.heights.sum()))


def _write_note(sighting: Sighting, shares_peak: bool) -> str:
    notes = []
    if sighting.is_isotope_peak:
        notes.append("only its 13C peak was fragmented")
    if other := sighting.interference:
        notes.append(
            f"its isolation window held another strong ion: m/z {other.mz:.4f}, {other.share:.1f} times as high"
        )
    if shares_peak:
        notes.append("its chromatographic peak also gave an unlike spectrum, which is another feature")
    if sighting.elution and sighting.elution.is_background:
        notes.append("no chromatographic peak: it may be background")
    return "; ".join(notes)


class _ByMass:
    """Sets, sorted by the m/z that they had when they were put in."""

    def __init__(self, tolerance: Tolerance) -> None:
        self._tolerance = tolerance
        self._mz = list[float]()
        self.sets = list[ScanSet]()

    def put(self, scans: ScanSet) -> None:
        place = bisect_left(self._mz, scans.mz)
        self._mz.insert(place, scans.mz)
        self.sets.insert(place, scans)

    def like(self, spectrum: Spectrum) -> list[ScanSet]:
        """The sets whose precursor could be the spectrum's."""
        mz = spectrum.precursor_mz or 0.0
        reach = float(self._tolerance.at(mz))
        near = self.sets[bisect_left(self._mz, mz - reach) : bisect_right(self._mz, mz + reach)]
        return [each for each in near if _is_same_kind(each.strongest, spectrum)]


def _is_same_kind(first: Spectrum, second: Spectrum) -> bool:
    """Whether two records can be of one ion: they state no different polarity, compound, adduct or charge."""
    stated: list[tuple[object, object]] = [(first.adduct, second.adduct), (first.charge, second.charge)]
    stated += [(first.metadata.get(key), second.metadata.get(key)) for key in ("inchikey", "smiles")]
    return first.polarity == second.polarity and all(not a or not b or a == b for a, b in stated)


class ScanMerger:
    """Merges scans into features, one file after another. It keeps only the strongest scans of each."""

    def __init__(self, precursor_tol: Tolerance, fragment_tol: Tolerance) -> None:
        self._precursor_tol = precursor_tol
        self._fragment_tol = fragment_tol
        self._all = _ByMass(precursor_tol)

    @property
    def sets(self) -> list[ScanSet]:
        return self._all.sets

    def add_file(self, sightings: Iterable[tuple[int, Sighting]]) -> None:
        """Add one file's scans, each with its place in the input, in order of time."""
        own = _ByMass(self._precursor_tol)
        intensities: dict[int, list[float]] = {}
        for place, sighting in sightings:
            on_peak = [each for each in own.like(sighting.spectrum) if _is_on(each, sighting, intensities[each.place])]
            fitting = [each for each in on_peak if self._fits(each, sighting)]
            scans = max(fitting, key=lambda each: each.end, default=None) or ScanSet(place)
            scans.add(sighting)
            intensities.setdefault(scans.place, []).append(sighting.spectrum.precursor_intensity or 0.0)
            if not fitting:
                own.put(scans)
                for other in (each for each in on_peak if each.elutions and scans.elutions):
                    other.shares_peak = scans.shares_peak = True
        self._add_across_files(own.sets)

    def _fits(self, scans: ScanSet, sighting: Sighting) -> bool:
        """Whether a scan is like the set's. Less will do within its MS1 peak, or straight after its last scan."""
        is_one_peak = (sighting.spectrum.retention_time or 0.0) - scans.end < _SHORTEST_GAP
        return self._are_alike(scans.best, [sighting], NEXT_TO_NOTHING if is_one_peak else _LEAST_SHARED)

    def _are_alike(self, first: list[Sighting], second: list[Sighting], least: float) -> bool:
        """Whether the strongest scans that can be compared share `least`, and no two share next to nothing.

        All pairs count, or a scan that mixes two isomers would join them.
        """
        pairs = (pair for pair in product(first, second) if pair[0].is_isotope_peak == pair[1].is_isotope_peak)
        found = (likeness(one.spectrum, other.spectrum, self._fragment_tol) for one, other in pairs)
        shares = [share for share in found if share is not None]
        return not shares or (shares[0] >= least and min(shares) >= NEXT_TO_NOTHING)

    def _add_across_files(self, new: list[ScanSet]) -> None:
        """Join a file's sets to those of earlier files.

        The nearest in time are joined first, and two peaks of one file or unlike spectra never.
        """
        pairs = [
            (abs(old.seconds - each.seconds), each.place, old.place, each, old)
            for each in new
            for old in self._all.like(each.strongest)
            if _is_within(each, old) or _is_within(old, each)
        ]
        taken: set[int] = set()
        for *_, each, old in sorted(pairs, key=lambda pair: pair[:3]):
            if taken.isdisjoint((each.place, old.place)) and self._are_alike(old.best, each.best, _LEAST_SHARED):
                taken |= {each.place, old.place}
                old.join(each)
        for each in new:
            if each.place not in taken:
                self._all.put(each)


def _is_on(scans: ScanSet, sighting: Sighting, intensities: list[float]) -> bool:
    """Whether a scan lies on the set's peak. `intensities` are those of its precursors so far."""
    spectrum = sighting.spectrum
    peak = sighting.elution
    seconds = spectrum.retention_time or 0.0
    if peak and scans.elutions:
        is_background = peak.is_background and scans.elutions[spectrum.file].is_background
        return is_background or scans.start <= peak.apex <= scans.end or peak.holds(scans.seconds)
    if scans.elutions and len(next(iter(scans.elutions.values())).seconds) > 1:
        return seconds <= scans.end + _LEAST_DRIFT
    if seconds - scans.end < _SHORTEST_GAP:
        return True
    is_past_valley = 0 < intensities[-1] < _VALLEY * min(max(intensities), spectrum.precursor_intensity or 0)
    return seconds - scans.end <= _LONGEST_GAP and not is_past_valley


def _is_within(first: ScanSet, second: ScanSet) -> bool:
    """Whether one set's time lies on the other's peak."""
    margin = 0.0 if second.elutions else _LONGEST_GAP / 2
    return (
        second.start - margin <= first.seconds <= second.end + margin
        or abs(first.seconds - second.seconds) <= _LEAST_DRIFT
    )
