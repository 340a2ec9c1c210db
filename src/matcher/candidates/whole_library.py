"""Candidates from the whole of the reference libraries, whatever their precursor."""

from functools import partial

import numpy as np

from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.reference.peak_index import PeakIndex
from matcher.scores import ramp, similarity
from matcher.spectra.peaks import Peaks


def add_analogues(collector: CandidateCollector, index: PeakIndex) -> None:
    """Offer each query the compounds whose spectra share the most fragments and losses with it."""
    queries = collector.queries
    settings = collector.queries.settings
    query, spectrum = index.analogues(
        similarity.KINDS[settings.similarity],
        queries.for_similarities,
        queries.precursors,
        queries.polarity,
        queries.precursor_tolerances,
        settings.top,
    )
    kept = np.isin(query, queries.searchable)
    _offer(collector, index, query[kept], spectrum[kept], np.zeros(kept.sum()))


def add_ramps(collector: CandidateCollector, index: PeakIndex, excludes: Exclusion | None) -> None:
    """Offer each query the compounds of the highest ramp."""
    queries = collector.queries
    settings = collector.queries.settings
    peaks = Peaks(*ramp.ramp_peaks(queries.peaks, queries.precursors, ramp.CUT_OFF))
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for query in queries.searchable.tolist():
        precursor = (queries.precursors[query], queries.polarity[query], queries.precursor_tolerances[query])
        excluded = partial(excludes, queries.spectra[query]) if excludes else None
        spectra, ramps = index.ramps(*peaks.of(query), *precursor, settings.ramp_formula == "published", excluded)
        best = np.sort(ramps)[-settings.top :]  # with top at 0, all
        least = best[0] if len(best) else 0.0
        kept = ramps >= least * (1 - 1e-6)
        found.append((np.full(kept.sum(), query), spectra[kept], ramps[kept]))
    _offer(collector, index, *map(np.concatenate, zip(*found)))


def _offer(
    collector: CandidateCollector, index: PeakIndex, query: np.ndarray, spectrum: np.ndarray, ramps: np.ndarray
) -> None:
    for number, library in enumerate(index.libraries):
        rows = index.library_of[spectrum] == number
        used, place = np.unique(spectrum[rows], return_inverse=True)
        references = [index.references[known] for known in used.tolist()]
        collector.offer_standards(library, references, query[rows], place, ramp=ramps[rows])
