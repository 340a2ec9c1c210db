"""Training spectra as other instruments and real samples would give them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from matcher.scores.similarity import merge_unresolved
from matcher.spectra.peaks import Peaks, join_peaks
from matcher.spectra.signal import Signal, Views
from matcher.spectra.spectrum import Spectrum
from matcher.training.examples import Example

# All set by hand.
_MERGED = 0.4  # of the spectra, which get the peaks of a second one of their compound
_CONTAMINATED = 0.3  # of the spectra, which get a few peaks of other compounds
_WITHOUT_PRECURSOR = 0.1  # of the spectra, which lose their precursor's peak
_DROPPED = 0.2  # of the peaks
_MZ_ERRORS = {"fine": 0.001, "coarse": 0.1}  # Da


class SpectrumSampler:
    """Draws a varied spectrum for any of the examples. Each of a compound's adducts is as likely as another."""

    def __init__(self, examples: Sequence[Example], random: np.random.Generator) -> None:
        self._examples = examples
        self._random = random
        self._by_adduct = [_by_adduct(example) for example in examples]
        self._all_mz = np.concatenate([example.signal.peaks.mz for example in examples])
        self.has_spectra = np.array([bool(groups) for groups in self._by_adduct])

    def draw(self, chosen: np.ndarray, regime: str) -> tuple[Signal, Views]:
        """One spectrum, and its view, for each of the examples that `chosen` (n,) numbers."""
        random = self._random
        mz = []
        intensity = []
        rows = []
        for number in chosen.tolist():
            example = self._examples[number]
            groups = self._by_adduct[number]
            group = groups[random.integers(len(groups))]
            index, other = group[random.integers(len(group), size=2)]
            masses, heights = self._vary_peaks(example.signal.peaks, index, other)
            masses = masses + random.normal(0, _MZ_ERRORS[regime], len(masses))
            order = np.argsort(masses)
            mz.append(masses[order])
            intensity.append(heights[order] / heights.max())
            survivor = example.signal.precursor_height[index] * (random.random() > _WITHOUT_PRECURSOR)
            rows.append((example.signal.precursors[index], survivor, *(column[index] for column in example.views[1:])))
        precursors, survivors, *view_columns = map(np.array, zip(*rows))
        peaks = join_peaks(mz, intensity)
        peaks = Peaks(*merge_unresolved(peaks, 0.5)) if regime == "coarse" else peaks
        return Signal(peaks, precursors, survivors), Views(np.arange(len(rows)), *view_columns)

    def _vary_peaks(self, peaks: Peaks, index: int, other: int) -> tuple[np.ndarray, np.ndarray]:
        """Vary a spectrum as stepped energies, a higher threshold, and a second ion in the isolation window would."""
        random = self._random
        mz, intensity = peaks.of(index)
        if other != index and random.random() < _MERGED:
            more_mz, more_intensity = peaks.of(other)
            is_new = np.abs(more_mz[:, None] - mz).min(axis=1) > 0.005
            mz = np.append(mz, more_mz[is_new])
            intensity = np.append(intensity, more_intensity[is_new] * random.random())
        intensity = intensity * random.lognormal(0, 0.5, len(mz))
        kept = (random.random(len(mz)) > _DROPPED) & (intensity > 10 ** random.uniform(-4, -1.2))
        kept[intensity.argmax()] = True
        mz = mz[kept]
        intensity = intensity[kept]
        if random.random() < _CONTAMINATED:
            foreign = self._all_mz[random.integers(len(self._all_mz), size=random.integers(1, 8))]
            heights = intensity.max() * 10 ** random.uniform(-2.5, -0.7, len(foreign))
            mz = np.append(mz, foreign)
            intensity = np.append(intensity, heights)
        return mz, intensity


def _by_adduct(example: Example) -> list[np.ndarray]:
    """The numbers of its spectra that have fragments, for each adduct."""
    adduct = np.where(np.diff(example.signal.peaks.start) > 0, example.views.adduct, -1)
    return [np.flatnonzero(adduct == number) for number in np.unique(adduct[adduct >= 0])]


def at_unit_resolution(spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    """The spectrum as a quadrupole would have recorded it."""
    order = np.argsort(spectrum.mz)
    _, mz, intensity = merge_unresolved(join_peaks([spectrum.mz[order]], [spectrum.heights[order]]), 0.5)
    precursor = round((spectrum.precursor_mz or 0) + random.normal(0, 0.1), 1)
    return replace(
        spectrum, mz=(mz + random.normal(0, 0.1, len(mz))).round(1), intensity=intensity, precursor_mz=precursor
    )
