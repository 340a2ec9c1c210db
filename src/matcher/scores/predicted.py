"""Match spectra against chopped and predicted ions, many pairs at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import HYDROGEN
from chopper.fragments.codes import codec_for, unpack, weigh
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED, PRECURSOR_MARGIN, IonForm
from chopper.jit import kernel
from chopper.model.inputs import ENERGIES
from chopper.model.intensities import SHARE_OF_BYTE
from chopper.prediction.compound import Compound
from chopper.prediction.spectrum import INTACT_SHARES
from matcher.spectra.peaks import Peaks

# The columns that `match_predictions` returns.
WEIGHT, MATCHED, EXPLAINED, LIKELIHOOD, LOOSE_LIKELIHOOD, OVERLAP, OVERLAP_IN_RANGE, COLUMNS = range(8)
_FILTER_SIZE = 2**15
_FLOOR, _LOOSE_FLOOR = 3e-4, 2e-3  # the shares that any peak is granted, as noise or a missed fragment


class Compounds(NamedTuple):
    """Compound `i` has its pieces, positive ions and negative ions at `start[3 * i]`, `[3 * i + 1]` and so on."""

    start: np.ndarray
    data: np.ndarray
    species_start: np.ndarray
    radices: np.ndarray
    masses: np.ndarray
    formula: np.ndarray  # per compound, its place in `species_start`, `whole` and `hydrogens`
    whole: np.ndarray
    hydrogens: np.ndarray


class Forms(NamedTuple):
    """Sets of ion forms. Set `i` is `table[start[i]:start[i + 1]]`, with the numbers of an IonForm as columns."""

    start: np.ndarray
    table: np.ndarray
    polarity: np.ndarray
    molecules: np.ndarray
    more_hydrogens: np.ndarray  # that the precursor holds beyond its molecules'


def pack_compounds(compounds: Sequence[Compound]) -> Compounds:
    blobs = [blob for compound in compounds for blob in (compound.pieces, compound.positive, compound.negative)]
    places: dict[str, int] = {}
    formula = [places.setdefault(compound.formula if compound.pieces else "", len(places)) for compound in compounds]
    codecs = [codec_for(text) for text in places or [""]]
    return Compounds(
        np.cumsum([0, *map(len, blobs)], dtype=np.int64),
        np.frombuffer(b"".join(blobs), np.uint8),
        np.cumsum([0, *(len(codec.radices) for codec in codecs)], dtype=np.int64),
        np.concatenate([codec.radices for codec in codecs]),
        np.concatenate([codec.masses for codec in codecs]),
        np.array(formula, np.int64),
        np.array([codec.whole for codec in codecs], np.int64),
        np.array([codec.counts[0] for codec in codecs], np.int64),
    )


def pack_forms(sets: Sequence[tuple[Sequence[IonForm], int, int, int]]) -> Forms:
    """From each set's forms, polarity, molecules and further hydrogens."""
    table = np.array([form[:5] for forms, *_ in sets for form in forms], np.float64).reshape(-1, 5)
    numbers = np.array([rest for _, *rest in sets], np.int64).reshape(-1, 3).T.copy()
    return Forms(np.cumsum([0, *(len(forms) for forms, *_ in sets)], dtype=np.int64), table, *numbers)


@kernel
def match_predictions(
    peaks: Peaks,
    tolerances: np.ndarray,
    precursors: np.ndarray,
    levels: np.ndarray,
    compounds: Compounds,
    forms: Forms,
    pairs: np.ndarray,
) -> np.ndarray:
    """For rows of query, compound and form set; `tolerances` has one for each peak. Fastest in order of query."""
    results = np.zeros((len(pairs), COLUMNS))
    # Nearly all pieces match nothing. A table of the piece masses that could spares them the search.
    possible = np.zeros(_FILTER_SIZE, np.uint8)
    marked_for, scale = (-1, -1), 1.0
    for pair in range(len(pairs)):
        query, compound, form_set = pairs[pair]
        own = slice(peaks.start[query], peaks.start[query + 1])
        mz, intensity, tolerance = peaks.mz[own], peaks.intensity[own], tolerances[own]
        table = forms.table[forms.start[form_set] : forms.start[form_set + 1]]
        if len(mz) == 0 or compounds.start[3 * compound] == compounds.start[3 * compound + 1]:
            continue
        if marked_for != (query, form_set):
            marked_for, scale = (query, form_set), min(100.0, 2 / tolerance[0])
            _mark(possible, scale, mz, tolerance, table)
        formula = compounds.formula[compound]
        species = slice(compounds.species_start[formula], compounds.species_start[formula + 1])
        radices, masses = compounds.radices[species], compounds.masses[species]
        most_hydrogens = compounds.hydrogens[formula] * forms.molecules[form_set] + forms.more_hydrogens[form_set]

        codes, _ = unpack(compounds.data[compounds.start[3 * compound] : compounds.start[3 * compound + 1]], 0)
        weights, hydrogens = weigh(codes, radices, masses)
        matched = _chopped(weights, hydrogens, most_hydrogens, table, mz, tolerance, possible, scale)

        blob = 3 * compound + (1 if forms.polarity[form_set] > 0 else 2)
        codes, steps = unpack(compounds.data[compounds.start[blob] : compounds.start[blob + 1]], ENERGIES)
        shares = np.zeros(len(codes) + 1)
        for level in range(ENERGIES):
            shares[-1] += INTACT_SHARES[level] * levels[query, level]
            for ion in range(len(codes)):
                shares[ion] += SHARE_OF_BYTE[steps[ion, level]] * levels[query, level]
        weights, hydrogens = weigh(np.append(codes, compounds.whole[formula] + 1), radices, masses)
        ceiling = precursors[query] - PRECURSOR_MARGIN
        close, loose, in_range = _expected(
            weights, hydrogens, shares, most_hydrogens, table, ceiling, mz, tolerance, possible, scale
        )
        _summarise(results[pair], mz, intensity, matched, close, loose)
        results[pair, OVERLAP_IN_RANGE] = results[pair, OVERLAP] / np.sqrt(max(in_range, 0.05))
    return results


@kernel
def _bit(form: int, moved: int) -> int:
    """Which ion of a piece a mark is for. Beyond two forms the bits are shared, which only costs a search."""
    return 1 << ((4 * form + moved - FEWEST_MOVED) & 7)


@kernel
def _mark(possible: np.ndarray, scale: float, mz: np.ndarray, tolerance: np.ndarray, table: np.ndarray) -> None:
    possible[:] = 0
    for number, form in enumerate(table):
        for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
            for peak in range(len(mz)):
                piece, slack = mz[peak] * form[3] - form[0] - moved * HYDROGEN, tolerance[peak] * form[3] + 1e-6
                for cell in range(max(int((piece - slack) * scale), 0), int((piece + slack) * scale) + 1):
                    possible[cell & (_FILTER_SIZE - 1)] |= _bit(number, moved)


@kernel
def _chopped(
    weights: np.ndarray,
    hydrogens: np.ndarray,
    most_hydrogens: int,
    table: np.ndarray,
    mz: np.ndarray,
    tolerance: np.ndarray,
    possible: np.ndarray,
    scale: float,
) -> np.ndarray:
    """Which peaks some ion of some piece matches."""
    matched = np.zeros(len(mz), np.bool_)
    for piece in range(len(weights)):
        marks = possible[int(weights[piece] * scale) & (_FILTER_SIZE - 1)]
        if not marks:
            continue
        for form in range(len(table)):
            for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
                held = hydrogens[piece] + moved + table[form, 1]
                if marks & _bit(form, moved) and 0 <= held <= most_hydrogens - table[form, 2]:
                    ion = (weights[piece] + moved * HYDROGEN + table[form, 0]) / table[form, 3]
                    peak = _first_from(mz, ion - tolerance[-1])
                    while peak < len(mz) and mz[peak] <= ion + tolerance[-1]:
                        matched[peak] |= abs(mz[peak] - ion) <= tolerance[peak]
                        peak += 1
    return matched


@kernel
def _first_from(mz: np.ndarray, lowest: float) -> int:
    low, size = 0, len(mz)
    while size > 1:
        half = size >> 1
        low += half * (mz[low + half - 1] < lowest)
        size -= half
    return low + (mz[low] < lowest)


@kernel
def _expected(
    weights: np.ndarray,
    hydrogens: np.ndarray,
    shares: np.ndarray,
    most_hydrogens: int,
    table: np.ndarray,
    ceiling: float,
    mz: np.ndarray,
    tolerance: np.ndarray,
    possible: np.ndarray,
    scale: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The predicted share at each peak: falling off with the mass error, and anywhere within the tolerance.

    Also the share that lies no lower than the spectrum's first peak. The instrument may not have scanned below it.
    """
    close, loose, total, in_range = np.zeros(len(mz)), np.zeros(len(mz)), 1e-30, 0.0
    for code in range(len(weights)):
        neutral = weights[code] - HYDROGEN  # a stored ion is the protonated one
        for form in range(len(table)):
            ion, share = (neutral + table[form, 0]) / table[form, 3], shares[code] * table[form, 4]
            if ion >= ceiling or not 0 <= hydrogens[code] - 1 + table[form, 1] <= most_hydrogens - table[form, 2]:
                continue
            total += share
            in_range += share * (ion > mz[0] - 1)
            if possible[int(neutral * scale) & (_FILTER_SIZE - 1)] & _bit(form, 0):
                peak = _first_from(mz, ion - tolerance[-1])
                while peak < len(mz) and mz[peak] <= ion + tolerance[-1]:
                    error = abs(mz[peak] - ion)
                    if error <= tolerance[peak]:
                        usual = max(np.sqrt(0.003**2 + (1e-5 * ion) ** 2), 0.8 * tolerance[peak] - 0.012)
                        close[peak] += share / (1 + (error / usual) ** 4)
                        loose[peak] += share
                    peak += 1
    return close / total, loose / total, in_range / total


@kernel
def _summarise(
    result: np.ndarray, mz: np.ndarray, intensity: np.ndarray, matched: np.ndarray, close: np.ndarray, loose: np.ndarray
) -> None:
    total = heavy_total = 0.0
    for peak in range(len(mz)):
        observed = np.sqrt(intensity[peak])
        total, heavy_total = total + observed, heavy_total + observed * mz[peak]
        if matched[peak]:
            result[WEIGHT] += mz[peak] * intensity[peak]
            result[MATCHED] += 1
            result[EXPLAINED] += observed
        if loose[peak] > 0:
            result[LIKELIHOOD] += observed * mz[peak] * np.log1p(close[peak] / _FLOOR)  # heavy ions tell more
            result[LOOSE_LIKELIHOOD] += observed * np.log1p(loose[peak] / _LOOSE_FLOOR)
            result[OVERLAP] += np.sqrt(observed * close[peak])
    result[EXPLAINED] /= total
    result[LIKELIHOOD] /= heavy_total
    result[LOOSE_LIKELIHOOD] /= total
    result[OVERLAP] /= np.sqrt(total)
