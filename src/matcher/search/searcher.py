"""Search spectra against libraries."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.errors import InputError, log
from chopper.files.unpack import FilePath, as_paths
from chopper.library.windows import Windows
from chopper.model.weights import load_model
from matcher.reference.library import ReferenceIndex
from matcher.reference.peak_index import PeakIndex
from matcher.search.candidates import Candidates, Exclusion
from matcher.search.evidence import Evidence
from matcher.search.hits import Result
from matcher.search.queries import Queries
from matcher.search.ranking import results_of
from matcher.search.settings import Settings
from matcher.search.whole_library import add_analogues, add_ramps
from matcher.spectra.spectrum import Spectrum

_BATCH, _SLOW_BATCH = 4000, 100  # spectra; small batches keep all workers and the progress bar moving
_BATCH_PEAKS = 2_000_000
_MOST_ROWS, _MOST_COMPOUNDS = 100_000, 30_000  # held at once, which bounds the memory
_GOOD_KNOWN = 0.3  # a known hit of this confidence spares the search for products


class Searcher:
    """Open libraries, of either kind. Without any, the starter library. Threads may share a Searcher."""

    def __init__(self, libraries: FilePath | Iterable[FilePath] = (), *, model: FilePath | None = None) -> None:
        self._model = load_model(model)
        paths = list({path.resolve(): path for path in as_paths(libraries)}.values())
        if not paths:
            from chopper.building.starter import starter_library

            paths = [starter_library()]
        with ExitStack() as stack:
            self._libraries = [stack.enter_context(ReferenceIndex(path)) for path in paths]
            self._close = stack.pop_all().close
        names = [library.name for library in self._libraries]
        for library in self._libraries:
            if names.count(library.name) > 1:
                library.name = str(library.path)
            if library.model_id != self._model.id:
                built_with = f"the model {library.model_id}" if library.model_id else "no intensities"
                log.warning(
                    f"{library.path} was built with {built_with}, "
                    f"and this search uses the model {self._model.id}. Candidates are predicted anew, which is slower; "
                    "build the library again to avoid that."
                )
        self._predicted = [library for library in self._libraries if library.kind == "predicted"]
        self._measured = [library for library in self._libraries if library.kind == "reference"]
        self._has_both_kinds = bool(self._predicted and self._measured)
        self._with_products = [library for library in self._predicted if library.info()["products"]]
        self._excludes: Exclusion | None = None
        self._peak_index: tuple[object, PeakIndex] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._close()

    def provenance(self, settings: Settings | None = None) -> dict[str, Any]:
        """The resolved settings, versions and libraries, as saved with every result."""
        from matcher.search.provenance import versions

        resolved = (settings or Settings()).resolved()
        libraries = [library.info() | {"name": library.name} for library in self._libraries]
        return {"versions": versions(), "model": self._model.id, "settings": resolved, "libraries": libraries}

    def search(
        self, spectra: Iterable[Spectrum], settings: Settings | None = None, *, jobs: int = 1
    ) -> Iterator[Result]:
        """One result for each spectrum, in order and as a stream."""
        settings = settings or Settings()
        self._check(settings)
        if isinstance(spectra, str | Path | Spectrum):
            raise InputError("Give spectra to search as [spectrum], or as read_spectra(file).")
        batches = _batches(spectra, self._batch_size(settings))
        elsewhere = _Elsewhere(tuple(library.path for library in self._libraries), self._model.path, settings)
        found = ordered_map(elsewhere, batches, jobs, here=lambda batch: self._search_batch(batch, settings))
        return chain.from_iterable(found)

    def _batch_size(self, settings: Settings) -> int:
        """Smaller where each spectrum has very many candidates, so that even listing them takes little memory."""
        crowding = sum(library.info()["compounds"] for library in self._predicted) * (
            20 if settings._precursor.is_coarse else 1
        )
        return min(_SLOW_BATCH if self._is_slow(settings) else _BATCH, 1 + 2 * 10**9 // max(crowding, 1))

    def _is_slow(self, settings: Settings) -> bool:
        """Whether the search does so much for each spectrum that starting worker processes pays."""
        products = bool(self._with_products) and settings.reactions != "never"
        return products or settings.explain or settings.score == "ramp"

    def _check(self, settings: Settings) -> None:
        if not self._measured and (settings.open or settings.score == "ramp"):
            option = "--open" if settings.open else "--score ramp"
            raise InputError(f"{option} needs measured spectra. Give a library from `matcher import` with -l.")
        if not self._with_products and settings.reactions in ("always", "only"):
            raise InputError("No library has products. Build one with `chopper build --reactions`.")
        if settings.prior and not any(library.has_column(settings.prior) for library in self._predicted):
            raise InputError(
                f"No library has a column named {settings.prior!r}. It must be in the file that was built from."
            )

    def _search_batch(self, spectra: Sequence[Spectrum], settings: Settings) -> Iterator[Result]:
        results = chain.from_iterable(map(results_of, self._evidence(spectra, settings)))
        if not settings.explain:
            return results
        from matcher.search.explain import explanations

        return (result._replace(explanations=explanations(result, settings, self._model)) for result in results)

    def _evidence(self, spectra: Sequence[Spectrum], settings: Settings) -> Iterator[Evidence]:
        """For the spectra in order, in as many parts as keep the candidates within bounds."""
        queries = Queries(spectra, settings)
        windows, whole_library = queries.windows(queries.by_mass), settings.open or settings.score == "ramp"
        by_precursor = queries.precursors[queries.by_mass, None] + queries.slack[queries.by_mass, None] * (-1, 1)
        compounds = [
            np.column_stack(library.compounds_between(Windows(*windows.bounds.T))) for library in self._predicted
        ]
        standards = (
            [] if whole_library else [library.spectra_between(Windows(*by_precursor.T)) for library in self._measured]
        )
        rows = sum(map(len, compounds + standards)) + whole_library * len(spectra) * (settings.top or 2000)
        held = sum(np.count_nonzero(np.diff(np.sort(found[:, 1]))) for found in compounds)
        if (excess := max(rows / _MOST_ROWS, held / _MOST_COMPOUNDS)) > 1 and len(spectra) > 1:
            del compounds, standards
            for part in chunks(spectra, max(int(0.6 * len(spectra) / excess), 1)):
                yield from self._evidence(part, settings)
            return
        candidates = Candidates(queries, self._model, self._excludes)
        for library, found in zip(self._predicted, compounds):
            candidates.add_predicted(library, windows, found)
        for library, found in zip(self._measured, standards):
            candidates.add_standards(library, found)
        if whole_library:
            (add_ramps if settings.score == "ramp" else add_analogues)(candidates, self._index(settings))
        yield self._with_their_products(candidates)

    def _with_their_products(self, candidates: Candidates) -> Evidence:
        mode, chosen = candidates.queries.settings.reactions, candidates.queries.by_mass
        known = Evidence(candidates, candidates.pairs(), self._model)
        if mode == "never" or not self._with_products:
            return known
        from matcher.search.products import add_products

        if mode == "fallback" and len(known.pairs.query):
            good = (known.judgement.confidence >= _GOOD_KNOWN) | known.judgement.is_match
            chosen = np.setdiff1d(chosen, known.pairs.query[good])
        for library in self._with_products:
            add_products(candidates, library, chosen, self._model)
        return Evidence(candidates, candidates.pairs(only_products=mode == "only"), self._model)

    def _index(self, settings: Settings) -> PeakIndex:
        cleaning, kept = (settings._fragment, settings.deisotope), self._peak_index
        if not kept or kept[0] != cleaning:
            kept = self._peak_index = cleaning, PeakIndex(self._measured, *cleaning)
        return kept[1]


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
class _Elsewhere:
    """A batch's search, for a process that opens the libraries itself."""

    libraries: tuple[Path, ...]
    model: Path
    settings: Settings

    def __call__(self, spectra: list[Spectrum]) -> Iterable[Result]:
        return list(_open_in_worker(self.libraries, self.model)._search_batch(spectra, self.settings))


@cache
def _open_in_worker(libraries: tuple[Path, ...], model: Path) -> Searcher:
    log.disabled = True  # the parent has given the same warnings
    return Searcher(libraries, model=model)
