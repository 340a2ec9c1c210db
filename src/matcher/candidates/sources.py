"""The sources of candidates, in the order in which they are asked."""

import numpy as np

from chopper.library.reader import Index
from matcher.candidates.by_precursor import (
    Listed,
    MassWindows,
    add_listed,
    add_standards,
    mass_windows,
    precursor_windows,
)
from matcher.candidates.guesses import add_guesses
from matcher.candidates.hits import GOOD_FIT
from matcher.candidates.libraries import AnyIndex
from matcher.candidates.request import Request, Source
from matcher.candidates.whole_library import add_analogues, add_ramps
from matcher.settings.hand_set import COUNTING_PRODUCTS, GOOD_KNOWN_HIT

_UNLIMITED_TOP = 2000  # offers to reckon with for each spectrum, over a whole library with --top 0


def listed_compounds(request: Request) -> None:
    """Offer the predicted libraries' compounds that have a query's mass."""
    windows = mass_windows(request.queries, request.queries.with_precursor)
    libraries = request.libraries.predicted
    listed = [_find_listed(request, library, windows) for library in libraries]
    compounds = sum(len(np.unique(each.found.handle)) for each in listed)
    request.make_room(sum(len(each.found.handle) for each in listed), compounds)
    for library, own in zip(libraries, listed):
        add_listed(request.collector, library, windows, own)


def standards(request: Request) -> None:
    """Offer the measured spectra that have a query's precursor, or that are most like it whatever theirs is."""
    queries = request.queries
    settings = queries.settings
    if settings.over_whole_library:
        request.make_room(len(queries) * (settings.top or _UNLIMITED_TOP))
        index = request.libraries.peak_index(settings.fragment_tol, settings.deisotope)
        if settings.score == "ramp":
            add_ramps(request.collector, index, request.excludes)
        else:
            add_analogues(request.collector, index)
        return
    chosen = queries.with_precursor
    libraries = request.libraries.measured
    measured = [library.spectra_between(precursor_windows(queries, chosen)) for library in libraries]
    request.make_room(sum(len(found.handle) for found in measured))
    for library, found in zip(libraries, measured):
        add_standards(request.collector, library, chosen, found, request.excludes)


def isotope_peaks(request: Request) -> None:
    """Offer the compounds whose 37Cl or 81Br peak has a query's mass."""
    _add_isotope_peaks(request, request.queries.with_precursor, as_fallback=False)


def other_adducts(request: Request) -> None:
    """Where a stated adduct gives no good hit, offer the libraries' compounds as the other adducts."""
    queries = request.queries
    stating = [query for query in queries.with_precursor.tolist() if queries.spectra[query].adduct]
    if not stating:
        return
    chosen = np.setdiff1d(stating, _find_borne_out(request))
    if not len(chosen):
        return
    windows = mass_windows(queries, chosen, as_fallback=True)
    for library in request.libraries.predicted:
        add_listed(request.collector, library, windows, _find_listed(request, library, windows))
    if not queries.settings.over_whole_library:
        for library in request.libraries.measured:
            found = library.spectra_between(precursor_windows(queries, chosen))
            add_standards(request.collector, library, chosen, found, request.excludes, as_fallback=True)
    _add_isotope_peaks(request, chosen, as_fallback=True)


def traced_products(request: Request) -> None:
    """Offer what the rules make of the given parents, or of the run's own sure compounds."""
    if traced := request.libraries.traced:
        from matcher.candidates.products import add_traced_products  # it brings in RDKit

        add_traced_products(request.collector, *traced, request.queries.with_precursor)


def library_products(request: Request) -> None:
    """Offer what one reaction makes of the compounds of the libraries that were built with reactions.

    As a fallback, only the queries without a good hit get products, and at first at few sites. Those whose products
    then gain enough confidence get every site, so that the positional isomers share that confidence.
    """
    mode = request.queries.settings.reactions
    if mode == "never" or not request.libraries.with_products:
        return
    from matcher.candidates.products import add_library_products  # it brings in RDKit

    def add(chosen: np.ndarray, all_sites: bool) -> None:
        for library in request.libraries.with_products if len(chosen) else ():
            add_library_products(request.collector, library, chosen, all_sites=all_sites)

    every = request.queries.with_precursor
    if mode != "fallback":
        add(every, all_sites=True)
        return
    known = request.outlook()
    is_good = (known.confidence >= GOOD_KNOWN_HIT) | known.is_match
    add(np.setdiff1d(every, known.batch.candidates.pairs.query[is_good]), all_sites=False)
    widened = request.outlook()
    pairs = widened.batch.candidates.pairs
    of_products = np.bincount(pairs.query, widened.confidence * pairs.is_made)
    add(np.flatnonzero(of_products >= COUNTING_PRODUCTS), all_sites=True)


def only_products(request: Request) -> None:
    """Leave out all but the products, if that was asked for."""
    if request.queries.settings.reactions == "only":
        request.collector.keep_only_made()


def guesses(request: Request) -> None:
    """Offer the user's own structures."""
    add_guesses(request.collector, request.queries.settings.guesses)


SOURCES: tuple[Source, ...] = (
    *(listed_compounds, standards, isotope_peaks, other_adducts),
    *(traced_products, library_products, only_products, guesses),
)


def _find_listed(request: Request, library: AnyIndex, windows: MassWindows, only_halogenated: bool = False) -> Listed:
    """Look a library's compounds up by mass. Of a long list that is not built, only the likeliest are taken."""
    if isinstance(library, Index):
        between = library.halogenated_between if only_halogenated else library.compounds_between
        return Listed.whole(between(windows.masses))
    from matcher.candidates.crowds import choose_listed  # it brings in RDKit

    return choose_listed(request.queries, request.libraries.model, library, windows, only_halogenated)


def _add_isotope_peaks(request: Request, chosen: np.ndarray, as_fallback: bool) -> None:
    """Offer isotope peaks to the chosen queries (n,).

    A standard is of the monoisotopic ion, so a reference library's compounds are predicted for this, like others.
    """
    settings = request.queries.settings
    if settings.precursor_tol.is_coarse or settings.over_whole_library:  # two hydrogens would then do as well
        return
    windows = mass_windows(request.queries, chosen, as_fallback=as_fallback, of_isotope_peaks=True)
    # A similarity to a prediction would not compare with the others' similarities to standards.
    for library in request.libraries.all if settings.score in ("auto", "fit") else request.libraries.predicted:
        add_listed(request.collector, library, windows, _find_listed(request, library, windows, only_halogenated=True))


def _find_borne_out(request: Request) -> np.ndarray:
    """Find the queries that have a good hit as their stated adduct.

    Isomers share their confidence, so that of all a query's candidates is added up.
    """
    batch, confidence, is_match = request.outlook()
    by_query = batch.candidates.by_query
    is_good = (by_query.sum(confidence)[by_query.of] >= GOOD_KNOWN_HIT) | is_match
    if batch.queries.settings.score != "auto":  # the published scores do not weigh adducts, so a good fit will do
        is_good |= batch.predicted.fit >= GOOD_FIT
    return batch.candidates.pairs.query[is_good]
