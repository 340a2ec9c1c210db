"""Take spectra through the stages, a batch at a time.

    spectra -> Queries -> Candidates -> FeatureBatch -> Scores -> Results

Each record is frozen and points only at earlier ones, so a batch's memory is free as soon as it has been ranked.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from chopper.building.workers import ordered_map
from chopper.errors import InputError, log
from chopper.model.blas import one_blas_thread
from chopper.model.weights import SHIPPED, Model, load_model
from chopper.version import __version__
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.guesses import read_guess, wrong_mass
from matcher.candidates.hits import Result
from matcher.candidates.libraries import OpenLibraries, Traced, open_libraries
from matcher.inference.search.gathering import feature_batches
from matcher.inference.search.ranking.ranks import rank_batch
from matcher.inference.search.scores import score_batch
from matcher.scores.compiling_ahead import start_compiling
from matcher.scores.queries import prepare_queries
from matcher.settings.hand_set import LONG_LIST
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

S = TypeVar("S")
T = TypeVar("T")
# The sizes are set by hand, to keep a search within a few hundred MB. None changes a result.
_BATCH = 4000  # spectra
_SLOW_BATCH = 100  # spectra of a slow search; small batches keep all workers and the progress bar moving
_CROWDED_BATCH = 10  # spectra, each of which may take seconds in a long list
_SHORT_LIST = 2000  # compounds, which are predicted sooner than a worker starts
PROPOSED_AT_ONCE = 8  # spectra, each of which takes about a second
_BATCH_PEAKS = 2_000_000
_MOST_SPECTRA_BY_COMPOUNDS = 2 * 10**9  # so that even listing the candidates takes little memory
_COARSE_CROWDING = 20  # times as many candidates at unit resolution


def search_spectra(
    spectra: Iterable[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    *,
    jobs: int = 1,
    excludes: Exclusion | None = None,
) -> Iterator[Result]:
    """Search spectra, giving one result for each, in order and as a stream.

    With several `jobs`, `excludes` must be picklable.
    """
    size = _SLOW_BATCH if is_worth_workers(libraries, settings) else _BATCH
    if settings.propose:
        size = PROPOSED_AT_ONCE
    if settings.guesses:
        spectra = list(spectra)
        check_guesses(spectra, settings, libraries.model)
    prepare_search(libraries, settings)
    return run_batches(spectra, libraries, settings, _score_and_rank, size, jobs, excludes)


def prepare_search(libraries: OpenLibraries, settings: ResolvedSettings) -> None:
    """Do what is needed once, and not in each worker."""
    libraries.check(settings)
    start_compiling()
    if settings.propose:
        libraries.embed_lists()


def check_guesses(spectra: Sequence[Spectrum], settings: ResolvedSettings, model: Model) -> None:
    """Raise an InputError for a guess that cannot be read, or whose mass is no spectrum's."""
    for text in settings.guesses:
        if fault := wrong_mass(prepare_queries(spectra, settings), read_guess(text, model)):
            raise InputError(fault)


def map_with_libraries(
    work: Callable[[list[S], OpenLibraries], Iterable[T]],
    batches: Iterable[list[S]],
    libraries: OpenLibraries,
    jobs: int,
    work_here: Callable[[list[S], OpenLibraries], Iterable[T]] | None = None,
) -> Iterator[T]:
    """Do the `work`, which is picklable, on each batch in order. Each other process opens the libraries itself.

    `work_here`, if given, stands in for it in this process.
    """
    # A cluster's workers have other working folders, and may have the package elsewhere.
    paths = tuple(each.path.absolute() if each.path.exists() else each.path for each in libraries.all)
    names = tuple(each.name for each in libraries.all)
    model = None if libraries.model.path == SHIPPED.resolve() else libraries.model.path
    in_worker = _InWorker(_Opening(paths, names, model, _identity_of(libraries)), libraries.traced, work)

    def here(batch: list[S]) -> Iterable[T]:
        """Do a batch in this process. Beside workers it is done at once, or they would wait while it is streamed."""
        results = (work_here or work)(batch, libraries)
        return results if jobs == 1 else list(results)

    return chain.from_iterable(ordered_map(in_worker, batches, jobs, libraries.scheduler, here))


def run_batches(
    spectra: Iterable[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    finish: Callable[[FeatureBatch, OpenLibraries], Iterable[T]],
    most: int,
    jobs: int,
    excludes: Exclusion | None,
) -> Iterator[T]:
    """The stages up to the features, for `most` spectra at a time or fewer, and then `finish`, which is picklable.

    A worker may call it too, so the checks of a user's settings are left to `prepare_search`.
    """
    libraries = libraries.with_pathways(settings, jobs)
    work = partial(_search_batch, settings=settings, excludes=excludes, finish=finish)
    batches = _split_into_batches(spectra, min(most, _largest_batch(libraries, settings)))
    return map_with_libraries(work, batches, libraries, jobs)


def is_worth_workers(libraries: OpenLibraries, settings: ResolvedSettings) -> bool:
    """Whether the search does so much for each spectrum that starting worker processes pays."""
    products = bool(libraries.with_products or libraries.parents) and settings.reactions != "never"
    is_unbuilt = any(each.size > _SHORT_LIST for each in libraries.lists)
    return (
        products
        or is_unbuilt
        or bool(libraries.scheduler)
        or settings.propose
        or settings.explain
        or settings.score == "ramp"
    )


def _search_batch(
    spectra: Sequence[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    excludes: Exclusion | None,
    finish: Callable[[FeatureBatch, OpenLibraries], Iterable[T]],
) -> Iterable[T]:
    batches = feature_batches(spectra, libraries, settings, excludes)
    finished = map(finish, batches, repeat(libraries))
    while True:
        with one_blas_thread():  # but not while the caller has the results
            results = next(finished, None)
        if results is None:
            return
        yield from results
        del results  # or this batch would outlive the making of the next


def _score_and_rank(batch: FeatureBatch, libraries: OpenLibraries) -> Iterable[Result]:
    settings = batch.queries.settings
    model = libraries.model
    if settings.propose:
        from matcher.inference.search.proposed_hits import results_with_proposals  # it brings in RDKit

        results = results_with_proposals(batch, libraries)
    else:
        results = rank_batch(batch, score_batch(batch, model))
    if not settings.explain:
        return results
    from matcher.inference.search.explain import explanations  # it brings in RDKit

    return (result._replace(explanations=explanations(result, settings, model)) for result in results)


def _largest_batch(libraries: OpenLibraries, settings: ResolvedSettings) -> int:
    if any(each.size > LONG_LIST for each in libraries.lists):
        return _CROWDED_BATCH
    compounds = sum(library.info()["compounds"] for library in libraries.predicted)
    crowding = compounds * (_COARSE_CROWDING if settings.precursor_tol.is_coarse else 1)
    return 1 + _MOST_SPECTRA_BY_COMPOUNDS // max(crowding, 1)


def _split_into_batches(spectra: Iterable[Spectrum], size: int) -> Iterator[list[Spectrum]]:
    batch: list[Spectrum] = []
    peaks = 0
    for spectrum in spectra:
        batch.append(spectrum)
        peaks += len(spectrum.mz)
        if len(batch) == size or peaks > _BATCH_PEAKS:
            yield batch
            batch = []
            peaks = 0
    if batch:
        yield batch


class _Opening(NamedTuple):
    """What a worker opens."""

    libraries: tuple[Path, ...]
    names: tuple[str, ...]
    model: Path | None
    identity: str  # what it must then find


@dataclass(frozen=True)
class _InWorker:
    """The work on a batch, for a process that opens the libraries itself."""

    opening: _Opening
    traced: Traced | None
    work: Callable[[list[Any], OpenLibraries], Iterable[Any]]

    def __call__(self, batch: list[Any]) -> Iterable[Any]:
        libraries = replace(_open_in_worker(self.opening), traced=self.traced)
        with one_blas_thread():
            return list(self.work(batch, libraries))


def _identity_of(libraries: OpenLibraries) -> str:
    """Sum up the release, the model and the libraries' contents. A cluster's worker outlives a change to any."""
    files = [each.path.stat().st_mtime_ns if each.path.is_file() else 0 for each in libraries.all]
    return repr((__version__, libraries.model.id, list(libraries.sizes.values()), files))


@lru_cache(maxsize=2)
def _open_in_worker(opening: _Opening) -> OpenLibraries:
    log.disabled = True  # the parent has given the same warnings
    try:
        libraries = open_libraries(opening.libraries, load_model(opening.model))
    finally:
        log.disabled = False
    for library, name in zip(libraries.all, opening.names):
        library.name = name
    if _identity_of(libraries) != opening.identity:
        raise InputError(
            "A worker finds other libraries or another chopmatch. Do not change a library during a search; "
            "on a cluster, every machine needs the same release, and the same files under the same paths."
        )
    return libraries
