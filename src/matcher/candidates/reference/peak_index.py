"""An inverted index over all reference spectra, for the searches that have no precursor filter."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.jit import kernel
from matcher.candidates.reference.library import (
    Reference,
    ReferenceIndex,
    peak_count,
    reference_precursors,
    unpack_peaks,
)
from matcher.scores import ramp
from matcher.scores.similarity import ENTROPY, NMP, Weighted, similarity, weighted
from matcher.spectra.peaks import Peaks, fragment_peaks
from matcher.spectra.tolerance import Tolerance

_BLOCK = 32  # spectra whose bounds are passed over together; set by hand, to a few vector registers
# The index need only find too much, never too little, so masses are rounded to cells and the end cells take the rest.
_CELLS_PER_DA = 500  # set by hand: a cell is a fifth of the usual tolerance
_CELLS = 750_000  # for each polarity, which reach to m/z 1,500


class Postings(NamedTuple):
    """The peaks of all spectra, by cell of mass.

    Cell `i` holds the peaks `start[i]:start[i + 1]`. Negative ions have the second `_CELLS` cells.
    """

    start: np.ndarray
    spectrum: np.ndarray
    weight: np.ndarray


def reference_peaks(references: Sequence[Reference], tolerance: Tolerance, deisotope: bool) -> Peaks:
    """The references' peaks, cleaned as a query's are."""
    start = np.cumsum([0, *(peak_count(reference.peaks) for reference in references)], dtype=np.int64)
    raw = Peaks(start, *unpack_peaks(b"".join(reference.peaks for reference in references)))
    return fragment_peaks(raw, reference_precursors(references), tolerance, deisotope, reference_charges(references))


def reference_charges(references: Sequence[Reference]) -> np.ndarray:
    """Each reference's unsigned charge (n,); 1 where the adduct is unknown."""
    return np.array([abs(parse_adduct(r.adduct).charge) if r.adduct else 1 for r in references], np.int64)


class PeakIndex:
    """The spectra of some reference libraries, indexed by their peaks.

    Spectrum `i` is `references[i]`, from `libraries[library_of[i]]`, and of compound number `compound_of[i]`.
    """

    def __init__(self, libraries: Sequence[ReferenceIndex], tolerance: Tolerance, deisotope: bool) -> None:
        self.references: list[Reference] = []
        self.libraries = libraries
        numbers: dict[tuple[str, str], int] = {}
        compound_of = []
        library_of = []
        for place, library in enumerate(libraries):
            spectra = list(library.spectra().values())
            identities = library.identities()
            compound_of += [numbers.setdefault(identities[spectrum.compound], len(numbers)) for spectrum in spectra]
            self.references += spectra
            library_of += [place] * len(spectra)
        self.compound_of = np.array(compound_of, np.int64)
        self.library_of = np.array(library_of, np.int64)
        self.precursors = reference_precursors(self.references)
        self._polarity = np.array([reference.polarity for reference in self.references], np.int64)
        self._tolerance = tolerance
        self._deisotope = deisotope
        self._by_kind: dict[int, tuple[Postings, Postings]] = {}

    @cached_property
    def _weighted(self) -> Weighted:
        return weighted(reference_peaks(self.references, self._tolerance, self._deisotope), self._tolerance)

    @cached_property
    def _for_ramp(self) -> tuple[Peaks, Postings]:
        peaks = reference_peaks(self.references, self._tolerance, self._deisotope)
        peaks = Peaks(*ramp.ramp_peaks(peaks, self.precursors, 0.0))
        return peaks, _build_postings(peaks.start, peaks.mz, peaks.intensity, self._polarity)

    def analogues(
        self,
        kind: int,
        queries: Weighted,
        precursors: np.ndarray,
        polarity: np.ndarray,
        precursor_tolerance: np.ndarray,
        most: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Queries (n,) and spectra (n,): the best spectrum of each of a query's `most` best compounds, or of all for 0.

        `kind` is a kind of similarity. The three arrays are (queries,).
        """
        references = self._weighted
        if kind not in self._by_kind:
            weights = _bound_weights(kind, references.weights, is_query=False)
            losses = np.repeat(self.precursors, np.diff(references.start)) - references.mz
            fragments = _build_postings(references.start, references.mz, weights, self._polarity)
            self._by_kind[kind] = fragments, _build_postings(references.start, losses, weights, self._polarity)
        asked = (
            queries,
            _bound_weights(kind, queries.weights, is_query=True),
            precursors,
            polarity,
            precursor_tolerance,
        )
        best = np.zeros(self.compound_of.max() + 1)
        held = (references, self.precursors, self.compound_of, *self._by_kind[kind])
        rows = _find_analogues(kind, *asked, *held, best, min(most or len(best), len(best)))
        query, spectrum = rows.T
        return query, spectrum

    def ramps(
        self,
        mz: np.ndarray,
        percent: np.ndarray,
        precursor: float,
        polarity: int,
        precursor_tolerance: float,
        published: bool,
        excluded: Callable[[Reference], bool] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each compound with a matching fragment: its spectrum (n,) of the highest mp, and its ramp (n,).

        `mz` and `percent` are one query's `ramp_peaks`. References for which `excluded` holds do not count.
        """
        peaks, postings = self._for_ramp
        tolerance = self._tolerance.at(mz)
        touched = np.zeros(len(self.references), np.float32)
        _accumulate(touched, postings, mz, np.ones(len(mz)), tolerance, polarity)
        gaps = np.abs(self.precursors - precursor)
        counted = self._polarity * polarity >= 0
        for spectrum in np.flatnonzero(gaps < 1).tolist() if excluded else ():
            counted[spectrum] &= not (excluded and excluded(self.references[spectrum]))
        chosen = np.flatnonzero(counted & (touched > 0))
        mp = ramp.match_probabilities(
            mz, percent, tolerance, peaks, chosen, gaps[chosen] <= precursor_tolerance, published
        )
        order = np.argsort(-mp, kind="stable")[: np.count_nonzero(mp)]
        compounds, first = np.unique(self.compound_of[chosen[order]], return_index=True)
        amp = np.bincount(self.compound_of[chosen], mp)[compounds] / np.bincount(self.compound_of, counted)[compounds]
        return chosen[order[first]], 100 * amp / amp.sum()


def _bound_weights(kind: int, weights: np.ndarray, is_query: bool) -> np.ndarray:
    """Weights whose products bound a score from above. An entropy term is at most the geometric mean of its two."""
    if kind == NMP and not is_query:
        return np.ones(weights.shape[1])
    return np.sqrt(weights[kind]) if kind == ENTROPY else weights[kind]


@kernel
def _cell(mass: float, side: int) -> int:
    return side * _CELLS + (int(min(mass * _CELLS_PER_DA, _CELLS - 1)) if mass > 0 else 0)


@kernel
def _sides(polarity: int) -> range:
    """The halves of the index that a polarity has: 0 is positive, 1 negative, and an unknown one is both."""
    return range(1 if polarity < 0 else 0, 1 if polarity > 0 else 2)


@kernel
def _build_postings(start: np.ndarray, mass: np.ndarray, weight: np.ndarray, polarity: np.ndarray) -> Postings:
    """Sort the peaks that have a weight into their cells, by a counting sort."""
    ends = np.zeros(2 * _CELLS + 1, np.int32)
    for spectrum in range(len(polarity)):
        for side in _sides(polarity[spectrum]):
            for peak in range(start[spectrum], start[spectrum + 1]):
                ends[_cell(mass[peak], side)] += weight[peak] > 0
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    spectra = np.empty(ends[-1], np.int32)
    weights = np.empty(ends[-1], np.float32)
    for spectrum in range(len(polarity) - 1, -1, -1):  # filled from the back, each end becomes its cell's start
        for side in _sides(polarity[spectrum]):
            for peak in range(start[spectrum], start[spectrum + 1]):
                if weight[peak] > 0:
                    cell = _cell(mass[peak], side)
                    ends[cell] -= 1
                    spectra[ends[cell]] = spectrum
                    weights[ends[cell]] = weight[peak]
    return Postings(ends, spectra, weights)


@kernel
def _accumulate(
    sums: np.ndarray, postings: Postings, mass: np.ndarray, weight: np.ndarray, tolerance: np.ndarray, polarity: int
) -> None:
    """Add to each spectrum's sum the products of its peaks' weights with those of the query's peaks near them."""
    for side in _sides(polarity):
        for peak in range(len(mass)):
            if weight[peak] > 0:
                first = postings.start[_cell(mass[peak] - tolerance[peak] - 1e-7, side)]
                last = postings.start[_cell(mass[peak] + tolerance[peak] + 1e-7, side) + 1]
                spectra = postings.spectrum[first:last]
                weights = postings.weight[first:last]
                query_weight = np.float32(weight[peak])
                for posting in range(len(spectra)):
                    sums[np.uint32(spectra[posting])] += query_weight * weights[posting]


@kernel
def _find_analogues(
    kind: int,
    queries: Weighted,
    query_weights: np.ndarray,
    precursors: np.ndarray,
    polarity: np.ndarray,
    precursor_tolerance: np.ndarray,
    references: Weighted,
    reference_mz: np.ndarray,
    compound_of: np.ndarray,
    fragments: Postings,
    losses: Postings,
    best: np.ndarray,
    most: int,
) -> np.ndarray:
    """Find each query's `most` best compounds, as rows (n, 2) of a query and a spectrum.

    The index bounds every score. Only a spectrum whose bound could still make the list is matched exactly.
    `best` (compounds,) is zeros, as room for each one's score.
    """
    rows = [(0, 0)][:0]  # an empty list whose type numba can tell
    bounds = np.zeros((len(compound_of) // _BLOCK + 1) * _BLOCK, np.float32)
    best_spectrum = np.zeros(len(best), np.int64)
    scored = np.zeros(len(best), np.int64)
    for query in range(len(precursors)):
        span = slice(queries.start[query], queries.start[query + 1])
        mz = queries.mz[span]
        weight = query_weights[span]
        tolerance = queries.tolerance[span]
        bounds.fill(0)
        _accumulate(bounds, fragments, mz, weight, tolerance, polarity[query])
        if precursors[query] < np.inf:
            _accumulate(bounds, losses, precursors[query] - mz, weight, tolerance, polarity[query])
        # In falling bands, so that the bar is raised early.
        tops, highest = _block_maxima(bounds)
        leaders = np.full(most, -1)
        bar = 0.0
        upper = np.inf
        lower = 0.6 * highest
        count = 0
        while upper > 0 and upper * 1.0001 >= bar:
            for spectrum in _find_between(bounds, tops, lower, upper):
                compound = compound_of[spectrum]
                if bounds[spectrum] * 1.0001 < max(bar, best[compound]):
                    continue
                shift = precursors[query] - reference_mz[spectrum]
                score = similarity(
                    kind,
                    queries,
                    query,
                    references,
                    spectrum,
                    shift if precursor_tolerance[query] < abs(shift) < np.inf else 0.0,
                )
                if score > best[compound]:
                    if not best[compound]:
                        scored[count] = compound
                        count = count + 1
                    best[compound] = score
                    best_spectrum[compound] = spectrum
                    if score > bar and most < len(best):
                        bar = _admit_leader(leaders, best, compound)
            upper = lower
            lower = max(0.5 * lower if lower > 0.02 else 0.0, bar / 1.0002)
        for compound in scored[:count]:
            if best[compound] >= bar:
                rows.append((query, best_spectrum[compound]))
            best[compound] = 0
    return np.array(rows).reshape(-1, 2)


@kernel
def _block_maxima(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Each block's highest value, and the highest of them."""
    # Floats that are not negative order as their bits do, and a maximum of integers vectorises.
    blocks = values.view(np.int32).reshape(-1, _BLOCK)
    tops = np.empty(len(blocks), np.int32)
    top = 0
    for block in range(len(blocks)):
        highest = np.int32(0)
        for place in range(_BLOCK):
            highest = max(highest, blocks[block, place])
        tops[block] = highest
        top = block if highest > tops[top] else top
    return tops.view(np.float32), tops.view(np.float32)[top]


@kernel
def _find_between(values: np.ndarray, tops: np.ndarray, lower: float, upper: float) -> list[int]:
    """The places of the values above `lower` and up to `upper`. `tops` are the blocks' maxima."""
    found = [0][:0]
    for block in range(len(tops)):
        if tops[block] > lower:
            for place in range(block * _BLOCK, (block + 1) * _BLOCK):
                if lower < values[place] <= upper:
                    found.append(place)
    return found


@kernel
def _admit_leader(leaders: np.ndarray, best: np.ndarray, compound: int) -> float:
    """Put a compound among the leaders, in place of the weakest, and return the score to beat."""
    weakest = 0
    present = False
    for place in range(len(leaders)):
        present |= leaders[place] == compound
        if leaders[weakest] >= 0 and (leaders[place] < 0 or best[leaders[place]] < best[leaders[weakest]]):
            weakest = place
    if not present:
        leaders[weakest] = compound
    bar = np.inf
    for leader in leaders:
        bar = min(bar, best[leader] if leader >= 0 else 0.0)
    return bar
