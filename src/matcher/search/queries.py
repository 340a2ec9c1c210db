"""A batch of spectra, made ready for searching."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from chopper.chemistry.adducts import Adduct
from matcher.scores.similarity import Weighted, weighted
from matcher.search.settings import Settings
from matcher.spectra.adducts import IonType, adducts_to_try, ion_types
from matcher.spectra.peaks import energy_weights, fragment_peaks, precursors_of, raw_peaks
from matcher.spectra.spectrum import Spectrum


class Queries:
    def __init__(self, spectra: Sequence[Spectrum], settings: Settings) -> None:
        self.spectra, self.settings = spectra, settings
        self.regime = "coarse" if settings._fragment.is_coarse else "fine"
        raw = raw_peaks(spectra)
        self.precursors = precursors_of(spectra)
        self.peaks = fragment_peaks(raw, self.precursors, settings._fragment, settings.deisotope)
        self.tolerances = settings._fragment.at(self.peaks.mz)
        self.levels = energy_weights(raw, self.precursors)
        self.counts = np.diff(self.peaks.start)
        has_precursor = np.isfinite(self.precursors)
        self.slack = settings._precursor.at(np.where(has_precursor, self.precursors, 0))
        self.polarity = np.array([spectrum.polarity for spectrum in spectra], np.int64)
        self.is_mass_list = np.array([spectrum.intensity is None for spectrum in spectra], np.bool_)
        needs_precursor = not settings.open and settings.score != "ramp"
        # Why a spectrum cannot be searched; empty if it can.
        self.obstacles: list[str] = np.select(
            [~has_precursor & needs_precursor, np.diff(raw.start) == 0, self.counts == 0],
            ["no precursor", "no peaks", "no fragments"],
            "",
        ).tolist()
        self.searchable = np.flatnonzero((self.counts > 0) & (has_precursor | (not needs_precursor)))
        self.by_mass = np.flatnonzero((self.counts > 0) & has_precursor)

    def __len__(self) -> int:
        return len(self.spectra)

    def total(self, per_peak: np.ndarray) -> np.ndarray:
        return np.bincount(np.repeat(np.arange(len(self)), self.counts), per_peak, len(self))

    @cached_property
    def weighted(self) -> Weighted:
        return weighted(self.peaks, self.settings._fragment)

    def adducts(self, query: int) -> tuple[tuple[Adduct, float], ...]:
        spectrum = self.spectra[query]
        return adducts_to_try(spectrum.adduct, spectrum.polarity, spectrum.charge, self.settings._adducts)

    def windows(self, chosen: np.ndarray) -> "Windows":
        """The neutral masses that the chosen queries could have."""
        groups: dict[tuple[Adduct | None, int, int], list[int]] = {}
        for query in chosen.tolist():
            spectrum = self.spectra[query]
            groups.setdefault((spectrum.adduct, spectrum.polarity, spectrum.charge), []).append(query)
        tried = [(np.array(group), ion_types(self.adducts(group[0]))) for group in groups.values()]
        return Windows(self, [(group, form) for group, forms in tried for form in forms])


class Windows:
    """Window `i` is `bounds[i]`, for query `query[i]` as an ion of the type `forms[form[i]]`."""

    def __init__(self, queries: Queries, groups: list[tuple[np.ndarray, IonType]]) -> None:
        self.forms = [form for _, form in groups]
        self.query = np.concatenate([np.empty(0, np.int64), *(group for group, _ in groups)])
        self.form = np.repeat(np.arange(len(groups)), [len(group) for group, _ in groups])
        mz = ((queries.precursors[group, None] + queries.slack[group, None] * (-1, 1), form) for group, form in groups)
        self.bounds = np.concatenate([np.empty((0, 2)), *(form.adduct.mass(ends) for ends, form in mz)])
