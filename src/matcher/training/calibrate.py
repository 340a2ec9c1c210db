"""Run the searches that the ranking and the confidence are fitted on."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chopper.building.workers import chunks
from chopper.errors import log
from matcher.reference.origin import same_source, source_of
from matcher.scores.calibration import Calibration
from matcher.scores.similarity import merge_unresolved
from matcher.search.candidates.by_precursor import Exclusion
from matcher.search.searcher import Searcher
from matcher.search.settings import Settings, resolve
from matcher.search.widening import feature_batches
from matcher.spectra.peaks import join_peaks
from matcher.spectra.spectrum import Spectrum
from matcher.training.examples import Example
from matcher.training.steps import RANK, Steps, Trial

_BATCH = 2000  # spectra; it changes no result
_SETTINGS = {"fine": Settings(), "coarse": Settings(precursor_tol="0.5Da")}


@dataclass(frozen=True)
class Libraries:
    """All built with the model that is calibrated."""

    candidates: Sequence[Path] = ()  # each is searched by itself
    products: Path | None = None
    training: Path | None = None  # the training spectra, as a reference library
    calibration: Path | None = None


class Calibrator:
    """Searches once. `fit` can then leave any compounds out, for cross-validation."""

    def __init__(
        self, model: Path, training: Sequence[Example], held_out: Sequence[Example], libraries: Libraries, seed: int
    ) -> None:
        self._model, self._trials = model, {}
        random = np.random.default_rng(seed)
        for regime, settings in _SETTINGS.items():
            log.info(f"Searching with the calibration spectra, at {regime} resolution.")
            each = 4 if regime == "fine" else 1  # at unit resolution a spectrum has fifty times the candidates
            queries, trials = _sample(held_out, each, regime, random), {}
            trials["predicted"] = [
                t
                for pool in libraries.candidates
                for t in self._search([pool], queries, replace(settings, reactions="never"))
            ]
            trials["products"] = self._search([libraries.products], queries, settings) if libraries.products else []
            trials["measured"] = trials["held_out"] = []
            if libraries.training and libraries.calibration:
                by_source = _sample(training, each, regime, random, source_of)
                trials["measured"] = self._search([libraries.training], by_source, settings, same_source)
                both = [libraries.training, libraries.calibration]
                by_source = _sample(held_out, each, regime, random, source_of)
                trials["held_out"] = self._search(both, by_source, settings, same_source)
                beside = [*libraries.candidates[:1], *both]
                trials["held_out"] += self._search(
                    beside, by_source[::2], replace(settings, reactions="never"), same_source
                )
            self._trials[regime] = trials

    def _search(
        self, libraries: list[Path], queries: list[Spectrum], settings: Settings, excludes: Exclusion | None = None
    ) -> list[Trial]:
        trials = []
        with Searcher(libraries, model=self._model) as searcher:
            for spectra in chunks(queries, _BATCH):
                for batch in feature_batches(spectra, searcher.open_libraries, resolve(settings), excludes):
                    candidates, pairs = batch.candidates, batch.candidates.pairs
                    answer = np.array([spectrum.id for spectrum in batch.queries.spectra])[pairs.query]
                    skeletons = np.array([structure.compound.skeleton for structure in candidates.structures], str)
                    if len(answer):
                        trials.append(Trial(batch, answer, skeletons[pairs.structure] == answer))
        return trials

    def fit(self, start: Calibration, without: Collection[str] = (), rank: Sequence[str] = RANK) -> Calibration:
        """A step that has too few queries keeps its weights from `start`. Fewer `rank` features make an ablation."""
        calibration = {}
        for regime, trials in self._trials.items():
            steps = Steps(start[regime], list(without))
            steps.fit_ranking(trials["predicted"], rank)
            steps.fit_standards(trials["measured"], trials["held_out"], regime == "coarse")
            steps.fit_products(trials["products"])
            calibration[regime] = steps.weights
        return calibration


def _sample(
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
        for spectrum, count in zip(example.spectra, np.diff(example.peaks.start)):
            if count:
                groups.setdefault((spectrum.adduct, group(spectrum)), []).append(replace(spectrum, id=example.key))
        chosen += [members[index] for members in groups.values() for index in random.permutation(len(members))[:each]]
    chosen.sort(key=lambda spectrum: spectrum.precursor_mz or 0)
    return chosen if regime == "fine" else [at_unit_resolution(spectrum, random) for spectrum in chosen]


def at_unit_resolution(spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    """As a quadrupole would have recorded it."""
    order = np.argsort(spectrum.mz)
    _, mz, intensity = merge_unresolved(join_peaks([spectrum.mz[order]], [spectrum.heights[order]]), 0.5)
    precursor = round((spectrum.precursor_mz or 0) + random.normal(0, 0.1), 1)
    return replace(
        spectrum, mz=(mz + random.normal(0, 0.1, len(mz))).round(1), intensity=intensity, precursor_mz=precursor
    )
