"""Match spectra against chopped and predicted ions, many pairs at a time."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import HYDROGEN
from chopper.chemistry.hashing import first_from
from chopper.fragments.codes import unpack, weigh
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED, heavy_halogen_share, is_fragment
from chopper.jit import kernel
from chopper.model.intensities import SHARE_OF_BYTE
from matcher.scores.packing import FormSets, PackedCompounds
from matcher.spectra.peaks import Peaks

_FILTER_SIZE = 2**15  # cells in the table of masses that could match; it fits the processor's first cache
# The shares that any peak is granted, as noise or a missed fragment. Set by hand, and fixed by every calibration.
_FLOOR = 3e-4
_LOOSE_FLOOR = 2e-3
_HIGH_FLOOR = 3e-2


class QueryPeaks(NamedTuple):
    """Cleaned spectra."""

    peaks: Peaks
    tolerances: np.ndarray  # (peaks,), in m/z; they rise with it or stay alike
    signal: Peaks  # those of `peaks` that the learned scores see
    precursors: np.ndarray  # (spectra,)


class PredictionMatch(NamedTuple):
    """How well each structure's ions match its spectrum.

    Each array is (pairs,). The first two are over all peaks, and the others over the signal.

    A peak is observed as the square root of its intensity, as the network predicts it. The core ion, such as a dimer's
    monomer, shows the ion type but nothing of the structure, so after `intact` it is left out.
    """

    weight: np.ndarray  # m/z x intensity, summed over the peaks that a chopped ion matches
    matched_peaks: np.ndarray
    intact: np.ndarray  # the observed share of the core ion
    strength: np.ndarray  # the sum of what is observed, with the highest peak at 1
    predicted_peaks: np.ndarray  # how many peaks are predicted
    explained: np.ndarray  # the observed share of the peaks that a chopped ion matches
    heavy_explained: np.ndarray  # the same, by m/z squared, and of predicted ions too: it checks the formula
    accurate: np.ndarray  # as the last, of predicted ions alone, and falling off steeply with the mass error
    likelihood: np.ndarray  # the mean log ratio of predicted share to floor; heavy and accurate peaks count more
    loose_likelihood: np.ndarray  # the same, with every peak within the tolerance counted in full
    heavy_likelihood: np.ndarray  # as `likelihood`, by m/z squared
    flat_likelihood: np.ndarray  # as `likelihood`, with weak peaks counting nearly as much as strong ones
    major_likelihood: np.ndarray  # as `likelihood`, over a floor that only major ions clear
    overlap: np.ndarray  # the Bhattacharyya coefficient of the observed and the predicted shares
    overlap_in_range: np.ndarray  # the same, without what is predicted below the spectrum's first peak
    cosine: np.ndarray  # of the same two
    predicted_entropy: np.ndarray  # a prediction that spreads widely matches more by chance
    only_plain: np.ndarray  # the observed share of the peaks that are predicted only with a proton
    only_carried: np.ndarray  # and of those predicted only in another form, as with a metal


class _Expected(NamedTuple):
    """What a prediction puts at each peak of the signal, as shares (peaks,), and what it is like as a whole."""

    close: np.ndarray  # falling off with the mass error
    loose: np.ndarray  # anywhere within the tolerance
    plain: np.ndarray  # the part of `loose` that is in the first ion form
    accuracy: np.ndarray  # from 0 to 1, for the nearest ion
    in_range: float  # the share no lower than the first peak; the instrument may not have scanned below it
    length: float  # the norm of those shares
    entropy: float


class _Precursor(NamedTuple):
    """What bounds the fragments of one pair."""

    mz: float
    charge: int
    hydrogens: int
    halogens: int  # counted only where some are heavy
    heavy_halogens: int


class _Pieces(NamedTuple):
    """The mass, the hydrogens and the halogens of a compound's codes. Each is (codes,)."""

    mass: np.ndarray
    hydrogens: np.ndarray
    halogens: np.ndarray  # empty unless the precursor has heavy ones


def match_predictions(
    queries: QueryPeaks,
    compounds: PackedCompounds,
    form_sets: FormSets,
    query: np.ndarray,
    compound: np.ndarray,
    form_set: np.ndarray,
    core_mz: np.ndarray,
    energy_weights: np.ndarray,
) -> PredictionMatch:
    """Match pair `i`: spectrum `query[i]` against `compound[i]` in `form_set[i]`. Fastest in order of query and set.

    `core_mz` (pairs,) is each one's core ion, and `energy_weights` (pairs, ENERGIES) blends its predictions.
    """
    match = PredictionMatch(*np.zeros((len(PredictionMatch._fields), len(query))))
    _match_pairs(queries, compounds, form_sets, query, compound, form_set, core_mz, energy_weights, match)
    return match


@kernel
def _match_pairs(
    queries: QueryPeaks,
    compounds: PackedCompounds,
    form_sets: FormSets,
    query_of: np.ndarray,
    compound_of: np.ndarray,
    form_set_of: np.ndarray,
    core_mz: np.ndarray,
    energy_weights: np.ndarray,
    match: PredictionMatch,
) -> None:
    # Nearly all pieces match nothing. A table of the piece masses that could spares them the search.
    possible = np.zeros(_FILTER_SIZE, np.uint8)
    marked_for = (-1, -1)
    scale = 1.0
    intact = 0.0
    place = np.empty(0, np.int64)
    signal = np.empty((3, 0))
    energies = energy_weights.shape[1]
    no_values = 0 * energies  # as a constant, it would have `unpack` compiled once more
    for pair in range(len(query_of)):
        query = query_of[pair]
        compound = compound_of[pair]
        form_set = form_set_of[pair]
        span = slice(queries.peaks.start[query], queries.peaks.start[query + 1])
        mz = queries.peaks.mz[span]
        intensity = queries.peaks.intensity[span]
        tolerance = queries.tolerances[span]
        forms = form_sets.forms[form_sets.start[form_set] : form_sets.start[form_set + 1]]
        if len(mz) == 0 or compounds.start[3 * compound] == compounds.start[3 * compound + 1]:
            continue
        if marked_for != (query, form_set):
            marked_for = (query, form_set)
            scale = min(100.0, 2 / tolerance[0])
            _mark_possible_masses(possible, scale, mz, tolerance, forms)
            span = slice(queries.signal.start[query], queries.signal.start[query + 1])
            intact, place, signal = _signal_peaks(mz, intensity, tolerance, queries.signal.mz[span], core_mz[pair])
        formula = compounds.formula[compound]
        species = slice(compounds.species_start[formula], compounds.species_start[formula + 1])
        radices = compounds.radices[species]
        masses = compounds.masses[species]
        is_halogen = compounds.is_halogen[species]
        molecules = form_sets.molecules[form_set]
        heavy = form_sets.heavy_halogens[form_set]
        precursor = _Precursor(
            queries.precursors[query],
            form_sets.charge[form_set],
            compounds.hydrogens[formula] * molecules + form_sets.more_hydrogens[form_set],
            _halogens_in(compounds.whole[formula], radices, is_halogen) * molecules if heavy else 0,
            heavy,
        )

        codes, _ = unpack(compounds.data[compounds.start[3 * compound] : compounds.start[3 * compound + 1]], no_values)
        pieces = _weigh_pieces(codes, radices, masses, is_halogen, heavy > 0)
        matched = _match_chopped(pieces, precursor, forms, mz, tolerance, possible, scale)
        for peak in range(len(mz)):
            match.weight[pair] += matched[peak] * mz[peak] * intensity[peak]
            match.matched_peaks[pair] += matched[peak]
        match.intact[pair] = intact
        if len(place) == 0:
            continue

        blob = 3 * compound + (1 if form_sets.polarity[form_set] > 0 else 2)
        codes, steps = unpack(compounds.data[compounds.start[blob] : compounds.start[blob + 1]], energies)
        shares = np.zeros(len(codes))
        for energy in range(energies):
            for ion in range(len(codes)):
                shares[ion] += SHARE_OF_BYTE[steps[ion, energy]] * energy_weights[pair, energy]
        ions = _weigh_pieces(codes, radices, masses, is_halogen, heavy > 0)
        expected = _match_predicted(ions, shares, precursor, forms, signal[0], signal[2], possible, scale)
        _summarise_pair(match, pair, signal[0], signal[1], matched[place], expected)


@kernel
def _signal_peaks(
    mz: np.ndarray, intensity: np.ndarray, tolerance: np.ndarray, signal_mz: np.ndarray, core_mz: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The core ion's observed share; and the signal's other peaks: their places (n,), and the three arrays (3, n)."""
    place = np.empty(len(signal_mz), np.int64)
    count = 0
    core = 0.0
    total = 0.0
    highest = 0.0
    for wanted in signal_mz:
        peak = place[count] = first_from(mz, wanted)
        total += np.sqrt(intensity[peak])
        if abs(mz[peak] - core_mz) <= tolerance[peak]:
            core += np.sqrt(intensity[peak])
        else:
            count = count + 1
            highest = max(highest, intensity[peak])
    signal = np.empty((3, count))
    for row in range(count):
        peak = place[row]
        signal[0, row] = mz[peak]
        signal[1, row] = intensity[peak] / highest
        signal[2, row] = tolerance[peak]
    return core / total, place[:count], signal


@kernel
def _weigh_pieces(
    codes: np.ndarray, radices: np.ndarray, masses: np.ndarray, is_halogen: np.ndarray, count_halogens: bool
) -> _Pieces:
    halogens = np.empty(len(codes) * count_halogens, np.int64)
    for code in range(len(halogens)):
        halogens[code] = _halogens_in(codes[code], radices, is_halogen)
    mass, hydrogens = weigh(codes, radices, masses)
    return _Pieces(mass, hydrogens, halogens)


@kernel
def _halogens_in(code: int, radices: np.ndarray, is_halogen: np.ndarray) -> int:
    count = 0
    for species in range(len(radices)):
        code, digit = divmod(code, radices[species])
        count += digit * is_halogen[species]
    return count


@kernel
def _bit(form: int, moved: int) -> int:
    """Which ion of a piece a mark is for. Beyond two forms the bits are shared, which only costs a search."""
    return 1 << ((4 * form + moved - FEWEST_MOVED) & 7)


@kernel
def _mark_possible_masses(
    possible: np.ndarray, scale: float, mz: np.ndarray, tolerance: np.ndarray, forms: np.ndarray
) -> None:
    """Mark in `possible` the mass of every piece that could give one of the peaks, with the bit of that ion."""
    possible[:] = 0
    for number, form in enumerate(forms):
        for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
            for peak in range(len(mz)):
                piece = mz[peak] * form.charge - form.offset - moved * HYDROGEN
                reach = tolerance[peak] * form.charge + 1e-6
                for cell in range(max(int((piece - reach) * scale), 0), int((piece + reach) * scale) + 1):
                    possible[cell & (_FILTER_SIZE - 1)] |= _bit(number, moved)


@kernel
def _match_chopped(
    pieces: _Pieces,
    precursor: _Precursor,
    forms: np.ndarray,
    mz: np.ndarray,
    tolerance: np.ndarray,
    possible: np.ndarray,
    scale: float,
) -> np.ndarray:
    """Which peaks some ion of some piece matches."""
    matched = np.zeros(len(mz), np.bool_)
    for piece in range(len(pieces.mass)):
        marks = possible[int(pieces.mass[piece] * scale) & (_FILTER_SIZE - 1)]
        if not marks:
            continue
        for number in range(len(forms)):
            form = forms[number]
            if precursor.heavy_halogens and not heavy_halogen_share(
                pieces.halogens[piece], form.heavy_halogens, precursor.halogens, precursor.heavy_halogens
            ):
                continue
            for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
                held = pieces.hydrogens[piece] + moved + form.protons
                if marks & _bit(number, moved) and 0 <= held <= precursor.hydrogens - form.carrier_hydrogens:
                    ion = (pieces.mass[piece] + moved * HYDROGEN + form.offset) / form.charge
                    peak = first_from(mz, ion - tolerance[-1])
                    while peak < len(mz) and mz[peak] <= ion + tolerance[-1]:
                        matched[peak] |= abs(mz[peak] - ion) <= tolerance[peak]
                        peak += 1
    return matched


@kernel
def _match_predicted(
    pieces: _Pieces,
    shares: np.ndarray,
    precursor: _Precursor,
    forms: np.ndarray,
    mz: np.ndarray,
    tolerance: np.ndarray,
    possible: np.ndarray,
    scale: float,
) -> _Expected:
    """Lay the predicted ions' shares on the peaks of the signal."""
    close, loose, plain, accuracy = np.zeros((4, len(mz)))
    total = 1e-30
    in_range = 0.0
    squares = 1e-60
    entropy = 0.0
    for code in range(len(pieces.mass)):
        neutral = pieces.mass[code] - HYDROGEN  # a stored ion is the protonated one
        for number in range(len(forms)):
            form = forms[number]
            ion = (neutral + form.offset) / form.charge
            share = shares[code] * form.share
            if precursor.heavy_halogens:
                share *= heavy_halogen_share(
                    pieces.halogens[code], form.heavy_halogens, precursor.halogens, precursor.heavy_halogens
                )
            if (
                not is_fragment(ion, precursor.mz, precursor.charge)
                or not 0 <= pieces.hydrogens[code] - 1 + form.protons <= precursor.hydrogens - form.carrier_hydrogens
            ):
                continue
            total = total + share
            entropy = entropy - share * np.log(np.float32(share + 1e-9))
            if ion > mz[0] - 1:
                in_range = in_range + share
                squares = squares + share * share
            if possible[int(neutral * scale) & (_FILTER_SIZE - 1)] & _bit(number, 0):
                peak = first_from(mz, ion - tolerance[-1])
                while peak < len(mz) and mz[peak] <= ion + tolerance[-1]:
                    error = abs(mz[peak] - ion)
                    if error <= tolerance[peak]:
                        # Set by hand: 3 mDa and 10 ppm, or most of a tolerance that is wide.
                        usual = max(np.sqrt(0.003**2 + (1e-5 * ion) ** 2), 0.8 * tolerance[peak] - 0.012)
                        close[peak] += share / (1 + (error / usual) ** 4)
                        accuracy[peak] = max(accuracy[peak], 1 / (1 + (2 * error / usual) ** 2))
                        loose[peak] += share
                        plain[peak] += share * (number == 0)
                    peak += 1
    entropy = entropy / total + np.log(total) if total > 1e-20 else 0.0
    length = np.sqrt(squares) / total
    return _Expected(close / total, loose / total, plain / total, accuracy, in_range / total, length, entropy)


@kernel
def _summarise_pair(
    match: PredictionMatch, pair: int, mz: np.ndarray, intensity: np.ndarray, matched: np.ndarray, expected: _Expected
) -> None:
    """Fill in one pair's row of `match`, from what is observed and what is expected at each peak."""
    total = by_mz = by_mz_squared = flat_total = squares = 0.0
    for peak in range(len(mz)):
        observed = np.sqrt(intensity[peak])
        close = expected.close[peak]
        loose = expected.loose[peak]
        heavy = observed * mz[peak]  # heavy ions tell more
        flat = np.sqrt(observed) * mz[peak]
        total = total + observed
        by_mz = by_mz + heavy
        by_mz_squared = by_mz_squared + heavy * mz[peak]
        flat_total = flat_total + flat
        squares = squares + intensity[peak]
        match.explained[pair] += observed * matched[peak]
        match.heavy_explained[pair] += heavy * mz[peak] * (matched[peak] or loose > 0)
        if loose > 0:
            match.predicted_peaks[pair] += 1
            match.accurate[pair] += heavy * mz[peak] * expected.accuracy[peak]
            above_floor = np.log1p(close / _FLOOR)
            match.likelihood[pair] += heavy * above_floor
            match.loose_likelihood[pair] += observed * np.log1p(loose / _LOOSE_FLOOR)
            match.heavy_likelihood[pair] += heavy * mz[peak] * above_floor
            match.flat_likelihood[pair] += flat * above_floor
            match.major_likelihood[pair] += heavy * np.log1p(close / _HIGH_FLOOR)
            match.overlap[pair] += np.sqrt(observed * close)
            match.cosine[pair] += observed * close
            match.only_plain[pair] += observed * (expected.plain[peak] == loose)
            match.only_carried[pair] += observed * (expected.plain[peak] == 0)
    for values in (match.explained, match.loose_likelihood, match.only_plain, match.only_carried):
        values[pair] /= total
    match.strength[pair] = total
    match.heavy_explained[pair] /= by_mz_squared
    match.accurate[pair] /= by_mz_squared
    match.likelihood[pair] /= by_mz
    match.heavy_likelihood[pair] /= by_mz_squared
    match.flat_likelihood[pair] /= flat_total
    match.major_likelihood[pair] /= by_mz
    match.overlap[pair] /= np.sqrt(total)
    match.overlap_in_range[pair] = match.overlap[pair] / np.sqrt(max(expected.in_range, 0.05))
    match.cosine[pair] = min(match.cosine[pair] / (np.sqrt(squares) * expected.length), 1)
    match.predicted_entropy[pair] = expected.entropy
