"""Match spectra against chopped and predicted ions, many pairs at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import HYDROGEN
from chopper.chemistry.isotopes import HALOGENS
from chopper.fragments.codes import H, codec_for, unpack, weigh
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED, IonForm, heavy_halogen_share, is_fragment
from chopper.jit import kernel
from chopper.model.inputs import ENERGIES
from chopper.model.intensities import SHARE_OF_BYTE
from chopper.prediction.compound import Compound
from chopper.prediction.spectrum import INTACT_SHARES
from matcher.spectra.peaks import Peaks

_FILTER_SIZE = 2**15  # cells in the table of masses that could match; it fits the processor's first cache
# The shares that any peak is granted, as noise or a missed fragment. Set by hand, and fixed by every calibration.
_FLOOR, _LOOSE_FLOOR = 3e-4, 2e-3
_ION_FORM = np.dtype(
    [
        *((name, np.float64) for name in ("offset", "protons", "carrier_hydrogens", "charge", "share")),
        ("heavy_halogens", np.int64),
    ]
)


class QueryPeaks(NamedTuple):
    """Cleaned spectra."""

    peaks: Peaks
    tolerances: np.ndarray  # (peaks,), in m/z; they rise with it or stay alike
    precursors: np.ndarray  # (spectra,)
    energy_weights: np.ndarray  # (spectra, ENERGIES)


class PackedCompounds(NamedTuple):
    """Compound `i` has its pieces, positive ions and negative ions in `data`, at `start[3 * i]` and the next two."""

    start: np.ndarray
    data: np.ndarray
    formula: np.ndarray  # (compounds,): the number of its formula, which the arrays below go by
    species_start: np.ndarray  # (formulas + 1,), into the next three
    radices: np.ndarray
    masses: np.ndarray
    is_halogen: np.ndarray
    whole: np.ndarray  # (formulas,): the molecule's code
    hydrogens: np.ndarray  # (formulas,)


class FormSets(NamedTuple):
    """Sets of ion forms, one for each adduct. Set `i` is `forms[start[i]:start[i + 1]]`; the rest are (sets,)."""

    start: np.ndarray
    forms: np.ndarray  # records with the numbers of an IonForm
    polarity: np.ndarray
    molecules: np.ndarray
    more_hydrogens: np.ndarray  # that the precursor holds beyond its molecules'
    charge: np.ndarray  # unsigned
    heavy_halogens: np.ndarray


class PredictionMatch(NamedTuple):
    """Each is (pairs,). A peak is observed as the square root of its intensity, as the network predicts it."""

    weight: np.ndarray  # m/z x intensity, summed over the peaks that a chopped ion matches
    matched_peaks: np.ndarray
    explained: np.ndarray  # those peaks' observed share
    likelihood: np.ndarray  # the mean log ratio of predicted share to floor; heavy and accurate peaks count more
    loose_likelihood: np.ndarray  # the same, with every peak within the tolerance counted in full
    overlap: np.ndarray  # the Bhattacharyya coefficient of the observed and the predicted shares
    overlap_in_range: np.ndarray  # the same, without what is predicted below the spectrum's first peak


class _Precursor(NamedTuple):
    """What bounds the fragments of one pair."""

    mz: float
    charge: int
    hydrogens: int
    halogens: int  # counted only where some are heavy
    heavy_halogens: int


class _Pieces(NamedTuple):
    """Each is (codes,)."""

    mass: np.ndarray
    hydrogens: np.ndarray
    halogens: np.ndarray  # empty unless the precursor has heavy ones


def pack_compounds(compounds: Sequence[Compound]) -> PackedCompounds:
    """The compounds' stored ions and their codecs, in flat arrays."""
    blobs = [blob for compound in compounds for blob in (compound.pieces, compound.positive, compound.negative)]
    places: dict[str, int] = {}
    formula = [places.setdefault(compound.formula if compound.pieces else "", len(places)) for compound in compounds]
    codecs = [codec_for(text) for text in places or [""]]
    return PackedCompounds(
        start=np.cumsum([0, *map(len, blobs)], dtype=np.int64),
        data=np.frombuffer(b"".join(blobs), np.uint8),
        formula=np.array(formula, np.int64),
        species_start=np.cumsum([0, *(len(codec.radices) for codec in codecs)], dtype=np.int64),
        radices=np.concatenate([codec.radices for codec in codecs]),
        masses=np.concatenate([codec.masses for codec in codecs]),
        is_halogen=np.array([name in HALOGENS for codec in codecs for name in codec.species], np.bool_),
        whole=np.array([codec.whole for codec in codecs], np.int64),
        hydrogens=np.array([codec.counts[H] for codec in codecs], np.int64),
    )


def pack_forms(sets: Sequence[tuple[Adduct, Sequence[IonForm]]]) -> FormSets:
    """From each adduct and the forms that its fragments take."""
    every = [form for _, forms in sets for form in forms]
    return FormSets(
        start=np.cumsum([0, *(len(forms) for _, forms in sets)], dtype=np.int64),
        forms=np.array([tuple(getattr(form, name) for name in _ION_FORM.names or ()) for form in every], _ION_FORM),
        polarity=np.array([adduct.polarity for adduct, _ in sets], np.int64),
        molecules=np.array([adduct.molecules for adduct, _ in sets], np.int64),
        more_hydrogens=np.array([adduct.change["H"] for adduct, _ in sets], np.int64),
        charge=np.array([abs(adduct.charge) for adduct, _ in sets], np.int64),
        heavy_halogens=np.array([adduct.heavy_halogens for adduct, _ in sets], np.int64),
    )


def match_predictions(
    queries: QueryPeaks,
    compounds: PackedCompounds,
    form_sets: FormSets,
    query: np.ndarray,
    compound: np.ndarray,
    form_set: np.ndarray,
) -> PredictionMatch:
    """Match pair `i`: spectrum `query[i]` against `compound[i]` in `form_set[i]`. Fastest in order of query and set."""
    match = PredictionMatch(*np.zeros((len(PredictionMatch._fields), len(query))))
    _match_pairs(queries, compounds, form_sets, query, compound, form_set, match)
    return match


@kernel
def _match_pairs(
    queries: QueryPeaks,
    compounds: PackedCompounds,
    form_sets: FormSets,
    query_of: np.ndarray,
    compound_of: np.ndarray,
    form_set_of: np.ndarray,
    match: PredictionMatch,
) -> None:
    # Nearly all pieces match nothing. A table of the piece masses that could spares them the search.
    possible = np.zeros(_FILTER_SIZE, np.uint8)
    marked_for, scale = (-1, -1), 1.0
    for pair in range(len(query_of)):
        query, compound, form_set = query_of[pair], compound_of[pair], form_set_of[pair]
        span = slice(queries.peaks.start[query], queries.peaks.start[query + 1])
        mz, intensity, tolerance = queries.peaks.mz[span], queries.peaks.intensity[span], queries.tolerances[span]
        forms = form_sets.forms[form_sets.start[form_set] : form_sets.start[form_set + 1]]
        if len(mz) == 0 or compounds.start[3 * compound] == compounds.start[3 * compound + 1]:
            continue
        if marked_for != (query, form_set):
            marked_for, scale = (query, form_set), min(100.0, 2 / tolerance[0])
            _mark(possible, scale, mz, tolerance, forms)
        formula = compounds.formula[compound]
        species = slice(compounds.species_start[formula], compounds.species_start[formula + 1])
        radices, masses, is_halogen = (
            compounds.radices[species],
            compounds.masses[species],
            compounds.is_halogen[species],
        )
        molecules, heavy = form_sets.molecules[form_set], form_sets.heavy_halogens[form_set]
        precursor = _Precursor(
            queries.precursors[query],
            form_sets.charge[form_set],
            compounds.hydrogens[formula] * molecules + form_sets.more_hydrogens[form_set],
            _halogens_in(compounds.whole[formula], radices, is_halogen) * molecules if heavy else 0,
            heavy,
        )

        codes, _ = unpack(compounds.data[compounds.start[3 * compound] : compounds.start[3 * compound + 1]], 0)
        pieces = _pieces(codes, radices, masses, is_halogen, heavy > 0)
        matched = _chopped(pieces, precursor, forms, mz, tolerance, possible, scale)

        blob = 3 * compound + (1 if form_sets.polarity[form_set] > 0 else 2)
        codes, steps = unpack(compounds.data[compounds.start[blob] : compounds.start[blob + 1]], ENERGIES)
        shares = np.zeros(len(codes) + 1)
        for energy in range(ENERGIES):
            shares[-1] += INTACT_SHARES[energy] * queries.energy_weights[query, energy]
            for ion in range(len(codes)):
                shares[ion] += SHARE_OF_BYTE[steps[ion, energy]] * queries.energy_weights[query, energy]
        ions = _pieces(np.append(codes, compounds.whole[formula] + 1), radices, masses, is_halogen, heavy > 0)
        close, loose, in_range = _expected(ions, shares, precursor, forms, mz, tolerance, possible, scale)
        _summarise(match, pair, mz, intensity, matched, close, loose)
        match.overlap_in_range[pair] = match.overlap[pair] / np.sqrt(max(in_range, 0.05))


@kernel
def _pieces(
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
def _mark(possible: np.ndarray, scale: float, mz: np.ndarray, tolerance: np.ndarray, forms: np.ndarray) -> None:
    possible[:] = 0
    for number, form in enumerate(forms):
        for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
            for peak in range(len(mz)):
                piece, reach = (
                    mz[peak] * form.charge - form.offset - moved * HYDROGEN,
                    tolerance[peak] * form.charge + 1e-6,
                )
                for cell in range(max(int((piece - reach) * scale), 0), int((piece + reach) * scale) + 1):
                    possible[cell & (_FILTER_SIZE - 1)] |= _bit(number, moved)


@kernel
def _chopped(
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
    pieces: _Pieces,
    shares: np.ndarray,
    precursor: _Precursor,
    forms: np.ndarray,
    mz: np.ndarray,
    tolerance: np.ndarray,
    possible: np.ndarray,
    scale: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The predicted share at each peak: falling off with the mass error, and anywhere within the tolerance.

    Also the share that lies no lower than the spectrum's first peak. The instrument may not have scanned below it.
    """
    close, loose, total, in_range = np.zeros(len(mz)), np.zeros(len(mz)), 1e-30, 0.0
    for code in range(len(pieces.mass)):
        neutral = pieces.mass[code] - HYDROGEN  # a stored ion is the protonated one
        for number in range(len(forms)):
            form = forms[number]
            ion, share = (neutral + form.offset) / form.charge, shares[code] * form.share
            if precursor.heavy_halogens:
                share *= heavy_halogen_share(
                    pieces.halogens[code], form.heavy_halogens, precursor.halogens, precursor.heavy_halogens
                )
            if (
                not is_fragment(ion, precursor.mz, precursor.charge)
                or not 0 <= pieces.hydrogens[code] - 1 + form.protons <= precursor.hydrogens - form.carrier_hydrogens
            ):
                continue
            total += share
            in_range += share * (ion > mz[0] - 1)
            if possible[int(neutral * scale) & (_FILTER_SIZE - 1)] & _bit(number, 0):
                peak = _first_from(mz, ion - tolerance[-1])
                while peak < len(mz) and mz[peak] <= ion + tolerance[-1]:
                    error = abs(mz[peak] - ion)
                    if error <= tolerance[peak]:
                        # Set by hand: 3 mDa and 10 ppm, or most of a tolerance that is wide.
                        usual = max(np.sqrt(0.003**2 + (1e-5 * ion) ** 2), 0.8 * tolerance[peak] - 0.012)
                        close[peak] += share / (1 + (error / usual) ** 4)
                        loose[peak] += share
                    peak += 1
    return close / total, loose / total, in_range / total


@kernel
def _summarise(
    match: PredictionMatch,
    pair: int,
    mz: np.ndarray,
    intensity: np.ndarray,
    matched: np.ndarray,
    close: np.ndarray,
    loose: np.ndarray,
) -> None:
    total = heavy_total = 0.0
    for peak in range(len(mz)):
        observed = np.sqrt(intensity[peak])
        total, heavy_total = total + observed, heavy_total + observed * mz[peak]
        if matched[peak]:
            match.weight[pair] += mz[peak] * intensity[peak]
            match.matched_peaks[pair] += 1
            match.explained[pair] += observed
        if loose[peak] > 0:
            match.likelihood[pair] += observed * mz[peak] * np.log1p(close[peak] / _FLOOR)  # heavy ions tell more
            match.loose_likelihood[pair] += observed * np.log1p(loose[peak] / _LOOSE_FLOOR)
            match.overlap[pair] += np.sqrt(observed * close[peak])
    match.explained[pair] /= total
    match.likelihood[pair] /= heavy_total
    match.loose_likelihood[pair] /= total
    match.overlap[pair] /= np.sqrt(total)
