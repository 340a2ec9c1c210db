"""A batch of spectra, cleaned for searching."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chopper.chemistry.adducts import Adduct
from matcher.scores.predicted import QueryPeaks
from matcher.scores.similarity import Weighted, weighted
from matcher.settings.search import ResolvedSettings
from matcher.spectra.adducts import adducts_to_try, lacks_metal, other_adducts
from matcher.spectra.denoise import without_noise
from matcher.spectra.peaks import Peaks, fragment_peaks, precursors_of, raw_peaks
from matcher.spectra.signal import Signal, energy_weights, signal_of, views_of
from matcher.spectra.spectrum import WIDE_WINDOW, Spectrum

DATA_INDEPENDENT = "DIA or all-ion"  # the status of a scan that mixes many compounds


@dataclass(frozen=True)
class Queries:
    """A batch of spectra, cleaned for searching. Arrays are (queries,), unless they say otherwise."""

    spectra: Sequence[Spectrum]
    settings: ResolvedSettings
    peaks: Peaks  # the fragments alone, each spectrum's highest at 1
    peak_counts: np.ndarray
    denoised: Peaks  # the same without noise, which is how auto compares them with standards
    signal: Signal  # what auto compares with structures
    precursors: np.ndarray  # m/z; infinity where there is none
    precursor_tolerances: np.ndarray  # in m/z
    polarity: np.ndarray  # 1, -1, or 0 if unknown
    lacks_metal: np.ndarray  # its peaks rule a metal adduct out
    is_mass_list: np.ndarray
    obstacles: list[str]  # the status of a spectrum that cannot be searched; empty if it can

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def searchable(self) -> np.ndarray:
        """The numbers of the queries that have no obstacle."""
        return np.flatnonzero([not obstacle for obstacle in self.obstacles])

    @property
    def with_precursor(self) -> np.ndarray:
        """The numbers of the searchable queries that can be looked up by mass."""
        searchable = self.searchable
        return searchable[np.isfinite(self.precursors[searchable])]

    def is_searched(self, query: int) -> np.ndarray:
        """For each of a spectrum's own peaks, whether cleaning kept it."""
        kept = self.peaks.mz[self.peaks.start[query] : self.peaks.start[query + 1]]
        mz = self.spectra[query].mz
        return kept.searchsorted(mz, "right") > kept.searchsorted(mz)

    def energy_weights(self, query: int, adduct: Adduct) -> np.ndarray:
        """How to blend the predicted energies (ENERGIES,) for one query, taken as that adduct."""
        if adduct not in self._energy_weights:  # all at once cost hardly more than one
            views = views_of(self.precursors, np.arange(len(self)), [adduct], np.zeros(len(self), np.int64))
            self._energy_weights[adduct] = energy_weights(self.signal, views.spectrum, views.core_mz)
        return self._energy_weights[adduct][query]

    @cached_property
    def _energy_weights(self) -> dict[Adduct, np.ndarray]:
        return {}

    def adducts(self, query: int, as_fallback: bool = False) -> tuple[tuple[Adduct, float], ...]:
        """The adducts to try for one query, each with its log odds; or those to try next, if its stated one fails."""
        spectrum = self.spectra[query]
        choose = other_adducts if as_fallback else adducts_to_try
        tried = choose(spectrum.adduct, spectrum.polarity, spectrum.charge, self.settings.adducts)
        if not self.lacks_metal[query] or self.settings.adducts:
            return tried
        return tuple(
            (adduct, log_odds) for adduct, log_odds in tried if not adduct.has_metal or adduct == spectrum.adduct
        )

    def for_predictions(self) -> QueryPeaks:
        """The peaks as `match_predictions` takes them."""
        tolerances = self.settings.fragment_tol.at(self.peaks.mz)
        return QueryPeaks(self.peaks, tolerances, self.signal.peaks, self.precursors)

    @cached_property
    def for_similarities(self) -> Weighted:
        """The peaks as `compare_pairs` takes them."""
        return weighted(self.peaks, self.settings.fragment_tol)


def prepare_queries(spectra: Sequence[Spectrum], settings: ResolvedSettings) -> Queries:
    """Clean the spectra. Each becomes a query, in order, even one that cannot be searched."""
    raw = raw_peaks(spectra)
    precursors = precursors_of(spectra)
    charges = np.array([_highest_charge(spectrum, settings) for spectrum in spectra], np.int64)
    peaks = fragment_peaks(raw, precursors, settings.fragment_tol, settings.deisotope, charges)
    denoised = without_noise(peaks, charges, settings.fragment_tol)
    peak_counts = np.diff(peaks.start)
    has_precursor = np.isfinite(precursors)
    obstacles = {
        DATA_INDEPENDENT: np.array([WIDE_WINDOW in spectrum.metadata for spectrum in spectra], np.bool_),
        "no precursor": ~has_precursor & (not settings.over_whole_library),
        "no peaks": np.diff(raw.start) == 0,
        "no fragments": peak_counts == 0,
    }
    return Queries(
        spectra=spectra,
        settings=settings,
        peaks=peaks,
        peak_counts=peak_counts,
        denoised=denoised,
        signal=signal_of(raw, denoised, precursors, settings.fragment_tol),
        precursors=precursors,
        precursor_tolerances=settings.precursor_tol.at(np.where(has_precursor, precursors, 0)),
        polarity=np.array([spectrum.polarity for spectrum in spectra], np.int64),
        lacks_metal=lacks_metal(peaks, settings.fragment_tol),
        is_mass_list=np.array([spectrum.intensity is None for spectrum in spectra], np.bool_),
        obstacles=np.select(list(obstacles.values()), list(obstacles), "").tolist(),
    )


def _highest_charge(spectrum: Spectrum, settings: ResolvedSettings) -> int:
    """The highest charge among the adducts that are tried for a spectrum."""
    if not spectrum.adduct and not settings.adducts and spectrum.charge < 2:
        return 1
    tried = adducts_to_try(spectrum.adduct, spectrum.polarity, spectrum.charge, settings.adducts)
    return max((abs(adduct.charge) for adduct, _ in tried), default=1)
