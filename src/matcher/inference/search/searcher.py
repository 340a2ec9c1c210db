"""The public front of a search."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

from chopper.building.starter import starter_library
from chopper.errors import InputError
from chopper.files.unpack import FilePath
from chopper.model.weights import load_model
from chopper.readers.given import structure_paths
from matcher.candidates.hits import Hit, Result, with_shown_hits
from matcher.candidates.libraries import open_libraries
from matcher.inference.search.pipeline import search_spectra
from matcher.inference.search.provenance import provenance_of
from matcher.settings.search import Settings, resolve
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.formats.given import as_spectrum


class Searcher:
    """Open libraries, ready to be searched. Threads may share a Searcher.

    Args:
        libraries: Each is a library, any file of structures, or a source's name such as "hmdb". Or structures in
            memory, as `chopper.build` takes them. Without any or `parents`, the starter library.
        model: A model file, in place of the shipped one.
        parents: Structures, likewise. They are candidates, and so are their metabolites. It needs no build.
        jobs: How many processes may index a list at its first use.
        progress: Called meanwhile with a stage's name, how much of it is done, and of how much.
    """

    def __init__(
        self,
        libraries: Any = (),
        *,
        model: FilePath | None = None,
        parents: Any = None,
        jobs: int = 1,
        progress: Callable[[str, int, int | None], None] | None = None,
    ) -> None:
        of_parents = [] if parents is None else structure_paths(parents)
        if len(of_parents) > 1:
            raise InputError("Give the parents as one file, or all in memory.")
        paths = structure_paths(libraries) or ([] if of_parents else [starter_library()])
        weights = load_model(model)
        # For the rest of matcher. Its type is internal, so programs should not rely on it.
        self.open_libraries = open_libraries(paths, weights, next(iter(of_parents), None), jobs, progress)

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
        spectra: Any,
        settings: Settings | None = None,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Iterator[Result]:
        """Rank the libraries' candidates for each spectrum.

        Args:
            spectra: One or many, ours or matchms's; or anything else that `read_spectra` takes.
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
        libraries = replace(self.open_libraries, scheduler=scheduler)
        results = search_spectra(read_spectra(spectra), libraries, resolve(settings or Settings()), jobs=jobs)
        return map(with_shown_hits, results)

    def propose(self, spectrum: Any, settings: Settings | None = None) -> list[Hit]:
        """Propose structures for one spectrum, with the libraries as seeds. It takes about a second.

        Args:
            spectrum: Ours or matchms's.
            settings: How to search. Without them, the defaults.

        Returns:
            The likeliest structures, whether a library has them or their `kind` is "proposal".

        Example:
            >>> with matcher.Searcher("suspects.db") as searcher:
            ...     hits = searcher.propose(next(matcher.read_spectra("examples/unknowns.mgf")))
            >>> hits[0].formula
            'C8H10N4O2'
        """
        (result,) = self.search([as_spectrum(spectrum)], replace(settings or Settings(), propose=True))
        return result.hits
