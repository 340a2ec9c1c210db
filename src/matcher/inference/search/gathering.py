"""Ask each source for a batch's candidates, and measure them."""

from collections.abc import Iterator, Sequence
from functools import partial

from chopper.building.workers import chunks
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.libraries import OpenLibraries
from matcher.candidates.request import Request, Source, TooManyCandidatesError
from matcher.candidates.sources import SOURCES
from matcher.inference.search.scores import outlook_of
from matcher.scores.queries import prepare_queries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

_ROOM_TO_SPARE = 0.6  # in splitting a batch, as candidates are spread unevenly


def feature_batches(
    spectra: Sequence[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    excludes: Exclusion | None = None,
    sources: Sequence[Source] = SOURCES,
) -> Iterator[FeatureBatch]:
    """Give the spectra's candidates with their features, in order, in as many parts as keep the memory in bounds."""
    gathered = _gather(spectra, libraries, settings, excludes, sources)
    if isinstance(gathered, FeatureBatch):
        yield gathered
        return
    for part in chunks(spectra, gathered):
        yield from feature_batches(part, libraries, settings, excludes, sources)


def _gather(
    spectra: Sequence[Spectrum],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    excludes: Exclusion | None,
    sources: Sequence[Source],
) -> FeatureBatch | int:
    """Return the batch; or, if its candidates are too many to hold, the number of spectra to take at a time."""
    weigh = partial(outlook_of, model=libraries.model)
    request = Request(prepare_queries(spectra, settings), libraries, excludes, weigh)
    try:
        for source in sources:
            source(request)
    except TooManyCandidatesError as error:
        return max(int(_ROOM_TO_SPARE * len(spectra) / error.excess), 1)
    return request.batch()
