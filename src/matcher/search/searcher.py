"""The public front of a search."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from chopper.building.starter import starter_library
from chopper.errors import InputError
from chopper.files.unpack import FilePath, as_paths
from chopper.model.weights import load_model
from matcher.search.hits import Result
from matcher.search.libraries import open_libraries
from matcher.search.pipeline import search_spectra
from matcher.search.provenance import provenance_of
from matcher.search.settings import Settings, resolve
from matcher.spectra.spectrum import Spectrum


class Searcher:
    """Open libraries, of either kind. Without any, the starter library. Threads may share a Searcher."""

    def __init__(self, libraries: FilePath | Iterable[FilePath] = (), *, model: FilePath | None = None) -> None:
        weights = load_model(model)
        # For the rest of matcher. Its type is internal, so programs should not rely on it.
        self.open_libraries = open_libraries(as_paths(libraries) or [starter_library()], weights)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the libraries."""
        self.open_libraries.close()

    def provenance(self, settings: Settings | None = None) -> dict[str, Any]:
        """The resolved settings, versions and libraries, as saved with every result."""
        return provenance_of(self.open_libraries, settings or Settings())

    def search(
        self, spectra: Iterable[Spectrum], settings: Settings | None = None, *, jobs: int = 1
    ) -> Iterator[Result]:
        """One result for each spectrum, in order and as a stream."""
        if isinstance(spectra, str | Path | Spectrum):
            raise InputError("Give spectra to search as [spectrum], or as read_spectra(file).")
        return search_spectra(spectra, self.open_libraries, resolve(settings or Settings()), jobs=jobs)
