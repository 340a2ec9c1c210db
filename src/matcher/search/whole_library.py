"""Candidates from the whole of the reference libraries, whatever their precursor."""

from functools import partial

import numpy as np

from matcher.reference.peak_index import PeakIndex
from matcher.scores import ramp, similarity
from matcher.search.candidates import Candidates
from matcher.search.evidence import SIMILARITIES
from matcher.spectra.peaks import Peaks


def add_analogues(candidates: Candidates, index: PeakIndex) -> None:
    queries = candidates.queries
    kind = SIMILARITIES.get(queries.settings.score, similarity.ENTROPY)
    rows = index.analogues(
        kind, queries.weighted, queries.precursors, queries.polarity, queries.slack, queries.settings.top
    )
    _add(candidates, index, rows[:, 0], rows[:, 1], np.zeros(len(rows)))


def add_ramps(candidates: Candidates, index: PeakIndex) -> None:
    queries, settings = candidates.queries, candidates.queries.settings
    peaks = Peaks(*ramp.ramp_peaks(queries.peaks, queries.precursors, ramp.CUT_OFF))
    parts = [np.empty((0, 3))]
    for query in queries.searchable.tolist():
        about = (queries.precursors[query], queries.polarity[query], queries.slack[query])
        excluded = partial(candidates.excludes, queries.spectra[query]) if candidates.excludes else None
        spectra, values = index.ramps(*peaks.of(query), *about, settings.ramp_formula == "published", excluded)
        least = np.sort(values)[-settings.top :][:1].sum() * (1 - 1e-6)  # with top at 0, the lowest of all
        parts.append(np.column_stack(np.broadcast_arrays(query, spectra, values))[values >= least])
    query_of, spectra, values = np.concatenate(parts).T
    _add(candidates, index, query_of.astype(np.int64), spectra.astype(np.int64), values)


def _add(candidates: Candidates, index: PeakIndex, query: np.ndarray, spectrum: np.ndarray, ramps: np.ndarray) -> None:
    for number, library in enumerate(index.libraries):
        own = index.library_of[spectrum] == number
        used, place = np.unique(spectrum[own], return_inverse=True)
        candidates.add_measured(library, query[own], [index.references[i] for i in used.tolist()], place, ramps[own])
