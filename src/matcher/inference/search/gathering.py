"""Find a batch's candidates and their features, widening the search where the first ones are poor."""

from collections.abc import Iterator, Sequence

import numpy as np

from chopper.building.workers import chunks
from chopper.model.weights import Model
from matcher.candidates.by_precursor import Exclusion, add_listed, add_standards, mass_windows, precursor_windows
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.features.batch import FeatureBatch, compute_features
from matcher.candidates.hits import GOOD_FIT
from matcher.candidates.libraries import OpenLibraries
from matcher.candidates.whole_library import add_analogues, add_ramps
from matcher.inference.hypotheses.pair_scores import AutoScores, auto_scores
from matcher.inference.search.confidence import confidences
from matcher.scores.calibration import calibration_of
from matcher.scores.queries import prepare_queries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

# Set by hand, to keep a search within a few hundred MB. Neither changes a result.
_MOST_OFFERS = 100_000  # of a candidate to a query, held at once
_MOST_COMPOUNDS = 30_000  # distinct ones, held at once
_UNLIMITED_TOP = 2000  # what to reckon with for each spectrum, over a whole library with --top 0

_GOOD_KNOWN = 0.3  # a known hit of this confidence spares the search for other adducts and for products; set by hand
_COUNTING_PRODUCTS = 0.1  # their summed confidence, from which all sites are tried; set by hand


def feature_batches(
    spectra: Sequence[Spectrum], libraries: OpenLibraries, settings: ResolvedSettings, excludes: Exclusion | None = None
) -> Iterator[FeatureBatch]:
    """The stages up to the features, for the spectra in order, in as many parts as keep the memory within bounds."""
    collected = _collect_known(spectra, libraries, settings, excludes)
    if isinstance(collected, int):
        for part in chunks(spectra, collected):
            yield from feature_batches(part, libraries, settings, excludes)
        return
    yield _with_fallbacks(collected, libraries, excludes)


def _collect_known(
    spectra: Sequence[Spectrum], libraries: OpenLibraries, settings: ResolvedSettings, excludes: Exclusion | None
) -> CandidateCollector | int:
    """The libraries' own compounds; or, if they are too many to hold, the number of spectra to take at a time."""
    queries = prepare_queries(spectra, settings)
    chosen = queries.with_precursor
    windows = mass_windows(queries, chosen)
    by_precursor = () if settings.over_whole_library else libraries.measured
    listed = [library.compounds_between(windows.masses) for library in libraries.predicted]
    standards = [library.spectra_between(precursor_windows(queries, chosen)) for library in by_precursor]

    offers = sum(len(found.handle) for found in listed + standards)
    if settings.over_whole_library:
        offers += len(spectra) * (settings.top or _UNLIMITED_TOP)
    compounds = sum(np.count_nonzero(np.diff(np.sort(found.handle))) for found in listed)
    if (excess := max(offers / _MOST_OFFERS, compounds / _MOST_COMPOUNDS)) > 1 and len(spectra) > 1:
        return max(int(0.6 * len(spectra) / excess), 1)  # with room to spare, as candidates are spread unevenly

    collector = CandidateCollector(queries, libraries.model)
    for library, found in zip(libraries.predicted, listed):
        add_listed(collector, library, windows, found)
    for library, found in zip(by_precursor, standards):
        add_standards(collector, library, chosen, found, excludes)
    _add_isotope_peaks(collector, libraries, chosen)
    if settings.score == "ramp":
        add_ramps(collector, libraries.peak_index(settings.fragment_tol, settings.deisotope), excludes)
    elif settings.open:
        add_analogues(collector, libraries.peak_index(settings.fragment_tol, settings.deisotope))
    return collector


def _add_isotope_peaks(
    collector: CandidateCollector, libraries: OpenLibraries, chosen: np.ndarray, as_fallback: bool = False
) -> None:
    """Offer the compounds whose 37Cl or 81Br peak has a query's mass.

    A standard is of the monoisotopic ion, so a reference library's compounds are predicted for this, like others.
    """
    settings = collector.queries.settings
    if not settings.precursor_tol.is_coarse and not settings.over_whole_library:  # else two hydrogens would do as well
        windows = mass_windows(collector.queries, chosen, as_fallback=as_fallback, of_isotope_peaks=True)
        # A similarity to a prediction would not compare with the others' similarities to standards.
        for library in libraries.all if settings.score in ("auto", "fit") else libraries.predicted:
            add_listed(collector, library, windows, library.halogenated_between(windows.masses))


def _with_fallbacks(
    collector: CandidateCollector, libraries: OpenLibraries, excludes: Exclusion | None
) -> FeatureBatch:
    """Widen the search for the queries that have no good hit: first to other adducts, then to reaction products.

    To find those queries, the candidates so far go through the later stages.
    """
    queries = collector.queries
    settings = collector.queries.settings
    model = libraries.model
    batch = compute_features(queries, collector.candidates(), model, libraries.sizes)
    labelled = [query for query in queries.with_precursor.tolist() if queries.spectra[query].adduct]
    if labelled and len(chosen := np.setdiff1d(labelled, _find_borne_out(batch, model))):
        _add_other_adducts(collector, libraries, chosen, excludes)
        batch = compute_features(queries, collector.candidates(), model, libraries.sizes)
    if libraries.with_products and settings.reactions != "never":
        batch = _with_products(collector, libraries, batch)
    return batch


def _with_products(collector: CandidateCollector, libraries: OpenLibraries, known: FeatureBatch) -> FeatureBatch:
    """Widen the search to reaction products.

    A fallback first tries few sites. Where a product then counts, all its rivals must be there to share with.
    """
    from matcher.candidates.products import add_products  # it brings in RDKit

    queries = collector.queries
    mode = collector.queries.settings.reactions
    model = libraries.model

    def widened(chosen: np.ndarray, all_sites: bool) -> FeatureBatch:
        for library in libraries.with_products:
            add_products(collector, library, chosen, all_sites=all_sites)
        return compute_features(queries, collector.candidates(only_products=mode == "only"), model, libraries.sizes)

    if mode != "fallback":
        return widened(queries.with_precursor, all_sites=True)
    batch = widened(np.setdiff1d(queries.with_precursor, _find_good_hits(known, model, in_sum=False)), all_sites=False)
    pairs = batch.candidates.pairs
    _, confidence = _score_and_weigh(batch, model)
    counting = np.flatnonzero(np.bincount(pairs.query, confidence * pairs.is_product) >= _COUNTING_PRODUCTS)
    return widened(counting, all_sites=True) if len(counting) else batch


def _find_borne_out(batch: FeatureBatch, model: Model) -> np.ndarray:
    """The queries whose stated adduct stands. The published scores do not weigh adducts, so a good fit will do."""
    with_good_hit = _find_good_hits(batch, model, in_sum=True)
    if batch.queries.settings.score == "auto":
        return with_good_hit
    return np.union1d(with_good_hit, batch.candidates.pairs.query[batch.predicted.fit >= GOOD_FIT])


def _score_and_weigh(batch: FeatureBatch, model: Model) -> tuple[AutoScores, np.ndarray]:
    regressions = calibration_of(model)[batch.queries.settings.regime]
    scores = auto_scores(batch, regressions)
    return scores, confidences(batch, scores, regressions)


def _find_good_hits(batch: FeatureBatch, model: Model, in_sum: bool) -> np.ndarray:
    """The numbers of the queries that have a good hit.

    `in_sum` adds up a query's confidences, as isomers of one adduct share theirs.
    """
    scores, confidence = _score_and_weigh(batch, model)
    by_query = batch.candidates.by_query
    confidence = by_query.sum(confidence)[by_query.of] if in_sum else confidence
    return batch.candidates.pairs.query[(confidence >= _GOOD_KNOWN) | scores.is_match]


def _add_other_adducts(
    collector: CandidateCollector, libraries: OpenLibraries, chosen: np.ndarray, excludes: Exclusion | None
) -> None:
    queries = collector.queries
    windows = mass_windows(queries, chosen, as_fallback=True)
    for library in libraries.predicted:
        add_listed(collector, library, windows, library.compounds_between(windows.masses))
    if not queries.settings.over_whole_library:
        for library in libraries.measured:
            found = library.spectra_between(precursor_windows(queries, chosen))
            add_standards(collector, library, chosen, found, excludes, as_fallback=True)
    _add_isotope_peaks(collector, libraries, chosen, as_fallback=True)
