"""Take spectra through the stages, a batch at a time.

    spectra -> Queries -> Candidates -> FeatureBatch -> Scores -> Results

Each record is frozen and points only at earlier ones, so a batch's memory is free as soon as it has been ranked.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.errors import log
from chopper.model.weights import load_model
from matcher.search.candidates.by_precursor import (
    Exclusion,
    add_listed,
    add_standards,
    mass_windows,
    precursor_windows,
)
from matcher.search.candidates.collector import CandidateCollector
from matcher.search.candidates.whole_library import add_analogues, add_ramps
from matcher.search.features.batch import FeatureBatch, compute_features
from matcher.search.hits import Result
from matcher.search.libraries import OpenLibraries, open_libraries
from matcher.search.queries import prepare_queries
from matcher.search.ranking.ranks import rank_batch
from matcher.search.scoring.scores import score_batch
from matcher.search.settings import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

# The sizes are set by hand, to keep a search within a few hundred MB. None changes a result.
_BATCH, _SLOW_BATCH = 4000, 100  # spectra; small batches keep all workers and the progress bar moving
_BATCH_PEAKS = 2_000_000
_MOST_OFFERS, _MOST_COMPOUNDS = 100_000, 30_000  # held at once
_MOST_SPECTRA_BY_COMPOUNDS = 2 * 10**9  # so that even listing the candidates takes little memory
_COARSE_CROWDING = 20  # times as many candidates at unit resolution
_UNLIMITED_TOP = 2000  # what to reckon with for each spectrum, over a whole library with --top 0

_GOOD_KNOWN = 0.3  # a known hit of this confidence spares the search for products; set by hand


def search_spectra(
    spectra: Iterable[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    *,
    jobs: int = 1,
    excludes: Exclusion | None = None,
) -> Iterator[Result]:
    """One result for each spectrum, in order and as a stream. With several `jobs`, `excludes` must be picklable."""
    libraries.check(settings)
    in_worker = _WorkerSearch(
        tuple(library.path for library in libraries.all), libraries.model.path, settings, excludes
    )
    here = partial(_search_batch, libraries=libraries, settings=settings, excludes=excludes)
    batches = _batches(spectra, _batch_size(libraries, settings))
    return chain.from_iterable(ordered_map(in_worker, batches, jobs, here=here))


def is_worth_workers(libraries: OpenLibraries, settings: ResolvedSettings) -> bool:
    """Whether the search does so much for each spectrum that starting worker processes pays."""
    products = bool(libraries.with_products) and settings.reactions != "never"
    return products or settings.explain or settings.score == "ramp"


def feature_batches(
    spectra: Sequence[Spectrum], libraries: OpenLibraries, settings: ResolvedSettings, excludes: Exclusion | None = None
) -> Iterator[FeatureBatch]:
    """The stages up to the features, for the spectra in order, in as many parts as keep the memory within bounds."""
    collected = _collect_known(spectra, libraries, settings, excludes)
    if isinstance(collected, int):
        for part in chunks(spectra, collected):
            yield from feature_batches(part, libraries, settings, excludes)
        return
    if libraries.with_products and settings.reactions != "never":
        _collect_products(collected, libraries)
    candidates = collected.candidates(only_products=settings.reactions == "only")
    yield compute_features(collected.queries, candidates, libraries.model)


def _collect_known(
    spectra: Sequence[Spectrum], libraries: OpenLibraries, settings: ResolvedSettings, excludes: Exclusion | None
) -> CandidateCollector | int:
    """The libraries' own compounds; or, if they are too many to hold, the number of spectra to take at a time."""
    queries = prepare_queries(spectra, settings)
    chosen = queries.with_precursor
    windows, by_precursor = mass_windows(queries, chosen), () if settings.over_whole_library else libraries.measured
    listed = [library.compounds_between(windows.masses) for library in libraries.predicted]
    standards = [library.spectra_between(precursor_windows(queries, chosen)) for library in by_precursor]

    offers = sum(len(found.handle) for found in listed + standards)
    offers += settings.over_whole_library * len(spectra) * (settings.top or _UNLIMITED_TOP)
    compounds = sum(np.count_nonzero(np.diff(np.sort(found.handle))) for found in listed)
    if (excess := max(offers / _MOST_OFFERS, compounds / _MOST_COMPOUNDS)) > 1 and len(spectra) > 1:
        return max(int(0.6 * len(spectra) / excess), 1)  # with room to spare, as candidates are spread unevenly

    collector = CandidateCollector(queries, libraries.model)
    for library, found in zip(libraries.predicted, listed):
        add_listed(collector, library, windows, found)
    for library, found in zip(by_precursor, standards):
        add_standards(collector, library, chosen, found, excludes)
    if settings.score == "ramp":
        add_ramps(collector, libraries.peak_index(settings.fragment_tol, settings.deisotope), excludes)
    elif settings.open:
        add_analogues(collector, libraries.peak_index(settings.fragment_tol, settings.deisotope))
    return collector


def _collect_products(collector: CandidateCollector, libraries: OpenLibraries) -> None:
    """As a fallback, the known compounds first go through the later stages, to find the queries that need no more."""
    from matcher.search.candidates.products import add_products  # it brings in RDKit

    queries, chosen = collector.queries, collector.queries.with_precursor
    if queries.settings.reactions == "fallback":
        known = compute_features(queries, collector.candidates(), libraries.model)
        scores = score_batch(known, libraries.model)
        is_good = (scores.confidence >= _GOOD_KNOWN) | scores.auto.is_match
        chosen = np.setdiff1d(chosen, known.candidates.pairs.query[is_good])
    for library in libraries.with_products:
        add_products(collector, library, chosen)


def _search_batch(
    spectra: Sequence[Spectrum], libraries: OpenLibraries, settings: ResolvedSettings, excludes: Exclusion | None
) -> Iterable[Result]:
    def ranked(batch: FeatureBatch) -> list[Result]:
        return rank_batch(batch, score_batch(batch, libraries.model))

    results = chain.from_iterable(map(ranked, feature_batches(spectra, libraries, settings, excludes)))
    if not settings.explain:
        return results
    from matcher.search.explain import explanations  # it brings in RDKit

    return (result._replace(explanations=explanations(result, settings, libraries.model)) for result in results)


def _batch_size(libraries: OpenLibraries, settings: ResolvedSettings) -> int:
    compounds = sum(library.info()["compounds"] for library in libraries.predicted)
    crowding = compounds * (_COARSE_CROWDING if settings.precursor_tol.is_coarse else 1)
    usual = _SLOW_BATCH if is_worth_workers(libraries, settings) else _BATCH
    return min(usual, 1 + _MOST_SPECTRA_BY_COMPOUNDS // max(crowding, 1))


def _batches(spectra: Iterable[Spectrum], size: int) -> Iterator[list[Spectrum]]:
    batch: list[Spectrum] = []
    peaks = 0
    for spectrum in spectra:
        batch.append(spectrum)
        peaks += len(spectrum.mz)
        if len(batch) == size or peaks > _BATCH_PEAKS:
            yield batch
            batch, peaks = [], 0
    if batch:
        yield batch


@dataclass(frozen=True)
class _WorkerSearch:
    """A batch's search, for a process that opens the libraries itself."""

    libraries: tuple[Path, ...]
    model: Path
    settings: ResolvedSettings
    excludes: Exclusion | None

    def __call__(self, spectra: list[Spectrum]) -> Iterable[Result]:
        return list(_search_batch(spectra, _open_in_worker(self.libraries, self.model), self.settings, self.excludes))


@cache
def _open_in_worker(libraries: tuple[Path, ...], model: Path) -> OpenLibraries:
    log.disabled = True  # the parent has given the same warnings
    return open_libraries(libraries, load_model(model))
