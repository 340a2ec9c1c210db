"""Run the searches that the ranking and the confidence are fitted on."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from chopper.building.workers import chunks
from chopper.errors import log
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.reference.origin import same_source, source_of
from matcher.inference.search.gathering import feature_batches
from matcher.inference.search.searcher import Searcher
from matcher.scores.calibration import Calibration
from matcher.settings.search import Settings, resolve
from matcher.spectra.adducts import common_adducts
from matcher.spectra.spectrum import Spectrum
from matcher.training.augmenting import at_unit_resolution
from matcher.training.examples import Example, with_short_series
from matcher.training.steps import RANK, Steps
from matcher.training.trials import Trial, trial_of

_BATCH = 2000  # spectra; it changes no result
# Set by hand.
_STATED = 0.3  # of the queries of a common adduct, which state it
_PRECURSOR_SPREAD = 2e-6  # the standard deviation of a precursor's relative mass error
_DONORS = 200  # the nearest queries, among which another spectrum is drawn; set by hand
_SETTINGS = {"fine": Settings(occurrence=False), "coarse": Settings(precursor_tol="0.5Da", occurrence=False)}


@dataclass(frozen=True)
class Libraries:
    """The libraries that a calibration searches, all built with the model that is calibrated."""

    candidates: Sequence[Path] = ()  # each is searched by itself
    training: Path | None = None  # the training spectra, as a reference library


class Calibrator:
    """Runs a calibration's searches, once. `fit` can then leave any compounds out, for cross-validation."""

    def __init__(
        self, model: Path, training: Sequence[Example], held_out: Sequence[Example], libraries: Libraries, seed: int
    ) -> None:
        self._trials = {}
        search = partial(_search, model)
        random = np.random.default_rng(seed)
        training = with_short_series(training, random)
        for regime, settings in _SETTINGS.items():
            log.info(f"Searching with the calibration spectra, at {regime} resolution.")
            each = 4 if regime == "fine" else 1  # at unit resolution a spectrum has fifty times the candidates
            queries = [_as_in_a_run(query, random) for query in _sample_spectra(held_out, each, regime, random)]
            trials = {}
            plain = replace(settings, reactions="never")
            for name, spectra in (("predicted", queries), ("swapped", _with_other_peaks(queries, random)[::2])):
                trials[name] = [t for pool in libraries.candidates for t in search([pool], spectra, plain)]
            trials["measured"] = []
            if libraries.training:
                by_source = _sample_spectra(training, each, regime, random, source_of)
                trials["measured"] = search([libraries.training], by_source, settings, same_source)
            self._trials[regime] = trials

    def fit(self, start: Calibration, without: Collection[str] = (), rank: Sequence[str] = RANK) -> Calibration:
        """Fit the regressions of each regime.

        A step that has too few queries keeps its weights from `start`. Fewer `rank` features make an ablation.
        """
        calibration = {}
        for regime, trials in self._trials.items():
            steps = Steps(start[regime], list(without))
            steps.fit_ranking(trials["predicted"], trials["swapped"], rank)
            steps.fit_standards(trials["measured"], regime == "coarse")
            calibration[regime] = steps.weights
        return calibration


def _search(
    model: Path, libraries: list[Path], queries: list[Spectrum], settings: Settings, excludes: Exclusion | None = None
) -> list[Trial]:
    trials = []
    with Searcher(libraries, model=model) as searcher:
        for spectra in chunks(queries, _BATCH):
            batches = feature_batches(spectra, searcher.open_libraries, resolve(settings), excludes)
            trials += [trial_of(batch) for batch in batches if len(batch.candidates)]
    return trials


def _as_in_a_run(spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    """A library's spectrum as a run would give it.

    Libraries state the adduct and its calculated m/z. A run measures the m/z, and often states no adduct.
    """
    is_stated = spectrum.adduct not in common_adducts(0) or random.random() < _STATED
    precursor = (spectrum.precursor_mz or 0) * (1 + random.normal(0, _PRECURSOR_SPREAD))
    return replace(spectrum, precursor_mz=precursor, adduct=spectrum.adduct if is_stated else None)


def _with_other_peaks(queries: list[Spectrum], random: np.random.Generator) -> list[Spectrum]:
    """Queries, which are in order of precursor, each with the fragments of another formula that is a little lighter.

    Most features of a run are like these: a familiar compound has their mass, and they are something else.
    """
    swapped = []
    for place, query in enumerate(queries):
        donors = [
            other
            for other in queries[max(place - _DONORS, 0) : place]
            if other.polarity == query.polarity and other.metadata["formula"] != query.metadata["formula"]
        ]
        if donors:
            donor = donors[random.integers(len(donors))]
            is_precursor = np.abs(donor.mz - (donor.precursor_mz or 0)) < 0.5
            mz = np.where(is_precursor, query.precursor_mz or 0, donor.mz)
            swapped.append(replace(query, mz=mz, intensity=donor.intensity))
    return swapped


def _sample_spectra(
    examples: Sequence[Example],
    each: int,
    regime: str,
    random: np.random.Generator,
    group: Callable[[Spectrum], str] = lambda _: "",
) -> list[Spectrum]:
    """So many spectra of each compound, adduct and group, by precursor, with the answer as their id."""
    chosen = []
    for example in examples:
        groups: dict[tuple[object, str], list[Spectrum]] = {}
        for spectrum, count in zip(example.spectra, np.diff(example.signal.peaks.start)):
            if count:
                groups.setdefault((spectrum.adduct, group(spectrum)), []).append(spectrum)
        drawn = [members[index] for members in groups.values() for index in random.permutation(len(members))[:each]]
        label = {"formula": example.structure.formula}
        chosen += [replace(spectrum, id=example.key, metadata=spectrum.metadata | label) for spectrum in drawn]
    chosen.sort(key=lambda spectrum: spectrum.precursor_mz or 0)
    return chosen if regime == "fine" else [at_unit_resolution(spectrum, random) for spectrum in chosen]
