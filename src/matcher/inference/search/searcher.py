"""The public front of a search."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from chopper.building.starter import starter_library
from chopper.errors import InputError
from chopper.files.unpack import FilePath, as_paths
from chopper.model.weights import load_model
from matcher.candidates.hits import Result
from matcher.candidates.libraries import open_libraries
from matcher.inference.search.pipeline import search_spectra
from matcher.inference.search.provenance import provenance_of
from matcher.settings.search import Settings, resolve
from matcher.spectra.spectrum import Spectrum


class Searcher:
    """Open libraries, ready to be searched. Threads may share a Searcher.

    Args:
        libraries: Each is a library, any file of structures, or a source's name such as "hmdb". Without any or
            `parents`, the starter library.
        model: A model file, in place of the shipped one.
        parents: A file of structures. They are candidates, and so are their metabolites. It needs no build.
        jobs: How many processes may index a list at its first use.
        progress: Called meanwhile with a stage's name, how much of it is done, and of how much.
    """

    def __init__(
        self,
        libraries: FilePath | Iterable[FilePath] = (),
        *,
        model: FilePath | None = None,
        parents: FilePath | None = None,
        jobs: int = 1,
        progress: Callable[[str, int, int | None], None] | None = None,
    ) -> None:
        paths = as_paths(libraries) or ([] if parents else [starter_library()])
        weights = load_model(model)
        # For the rest of matcher. Its type is internal, so programs should not rely on it.
        self.open_libraries = open_libraries(paths, weights, Path(parents) if parents else None, jobs, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the libraries. Leaving a `with` block does so too.

        Example:
            >>> searcher = matcher.Searcher("suspects.db")
            >>> searcher.close()
        """
        self.open_libraries.close()

    def provenance(self, settings: Settings | None = None) -> dict[str, Any]:
        """Describe what makes a search's results, as it is saved with them.

        Args:
            settings: Those of the search. Without them, the defaults.

        Returns:
            Plain values: the versions, the model's id, the resolved settings and each library's `info`.

        Example:
            >>> with matcher.Searcher("suspects.db") as searcher:
            ...     list(searcher.provenance())
            ['versions', 'model', 'settings', 'libraries']
        """
        return provenance_of(self.open_libraries, settings or Settings())

    def search(
        self,
        spectra: Iterable[Spectrum],
        settings: Settings | None = None,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Iterator[Result]:
        """Rank the libraries' candidates for each spectrum.

        Args:
            spectra: A list of spectra, or a stream such as `read_spectra` gives.
            settings: How to search. Without them, the defaults.
            jobs: How many processes may work, as for `chopper.build`.
            scheduler: The address of a Dask scheduler, whose workers then do the work.

        Returns:
            One result for each spectrum, in order and as a stream.

        Example:
            >>> with matcher.Searcher("suspects.db") as searcher:
            ...     results = list(searcher.search(matcher.read_spectra("examples/unknowns.mgf")))
            >>> results[3].hits[0].name
            'Hippuric acid'
        """
        if isinstance(spectra, str | Path | Spectrum):
            raise InputError("Give spectra to search as [spectrum], or as read_spectra(file).")
        libraries = replace(self.open_libraries, scheduler=scheduler)
        return search_spectra(spectra, libraries, resolve(settings or Settings()), jobs=jobs)
