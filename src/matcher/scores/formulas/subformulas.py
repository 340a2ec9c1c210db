"""Give each peak the likeliest subformula of an ion's formula."""

from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import ELECTRON, HYDROGEN
from chopper.chemistry.formula_space import CARBONS, DEFECT, FIRST_HETERO, HYDROGENS, Elements, fewest_hydrogens
from chopper.jit import kernel
from matcher.scores.formulas.tables import NEGATIVE, FormulaTables, look_up
from matcher.spectra.peaks import Peaks

# All set by hand, and fixed by every trained model.
MOST_PEAKS = 25
# The terms of the log odds by which a peak's subformula is chosen.
_RADICAL = 1.0  # the cost of an odd electron
_ERROR_WEIGHT = 1.5  # of the mass error
_COMMON_WEIGHT = 0.7  # of how common the fragment and its loss are
_LEAST_IN_ION = -1  # twice the unsaturation, which is that of an ammonium ion
LEAST_IN_LOSS = -4  # and of three waters
_MOST_PARTS = 20_000  # combinations of the other atoms than carbon and hydrogen; a work limit


class IonFormulas(NamedTuple):
    """Ions whose peaks are to be explained. Arrays are (n,), but for the last."""

    spectrum: np.ndarray
    polarity: np.ndarray
    metal_shift: np.ndarray  # as in `Views`
    counts: np.ndarray  # (n, elements), with a proton in place of a metal


class Subformulas(NamedTuple):
    """The likeliest subformula of each peak of one spectrum. Arrays are (peaks,), but for the last."""

    log_odds: np.ndarray  # minus infinity if it has no subformula
    error: np.ndarray  # the measured m/z less the calculated one
    fragment_commonness: np.ndarray
    loss_commonness: np.ndarray
    is_radical: np.ndarray
    has_metal: np.ndarray
    counts: np.ndarray  # (peaks, elements), with a proton in place of the metal


class Explained(NamedTuple):
    """How well each of some `IonFormulas` (n,) explains its spectrum. Shares are of the square-root intensities."""

    share: np.ndarray  # of the peaks that have a subformula
    heavy_share: np.ndarray  # the same, by m/z squared
    accurate: np.ndarray  # the share, falling off with the mass error
    heavy_accurate: np.ndarray
    roughly_accurate: np.ndarray  # the same by m/z, for a poorer instrument
    fragment_commonness: np.ndarray
    loss_commonness: np.ndarray
    commonest_loss: np.ndarray
    either_common: np.ndarray  # the share of the peaks that are a common fragment or a common loss
    radicals: np.ndarray
    with_metal: np.ndarray
    peaks: np.ndarray  # how many have a subformula
    mean_ppm: np.ndarray  # an instrument's errors go one way, for all peaks and the precursor
    spread: np.ndarray  # of the errors about that


@kernel
def usual_fragment_error(mz: float) -> float:
    """The usual mass error of a fragment, in Da."""
    return np.sqrt(0.001**2 + (4e-6 * mz) ** 2)


@kernel
def subformulas_of(
    mz: np.ndarray,
    reach: np.ndarray,
    ions: IonFormulas,
    ion: int,
    elements: Elements,
    tables: FormulaTables,
    least_in_loss: int,
) -> Subformulas:
    """Find the likeliest subformula of ion number `ion` for each of the rising `mz` (peaks,), within its `reach`."""
    whole = ions.counts[ion]
    shift = ions.metal_shift[ion]
    electron = ions.polarity[ion] * ELECTRON
    log_odds, error, by_fragment, by_loss, is_radical, has_metal = np.zeros((6, len(mz)))
    best = np.zeros((len(mz), len(whole)), np.int16)
    part = np.zeros(len(whole), np.int16)
    whole_key = 0
    whole_free = 0
    for column in range(len(whole)):
        whole_key += whole[column] * elements.strides[column]
        whole_free += whole[column] * (elements.valences[column] - 2)
    log_odds[:] = -np.inf
    sign = NEGATIVE * (ions.polarity[ion] < 0)
    heaviest_rest = 12 * whole[CARBONS] + HYDROGEN * whole[HYDROGENS]
    mass = 0.0
    key = 0
    free = 0
    for _ in range(_MOST_PARTS):
        for metal in range(1 + (shift > 0)):
            for peak in range(len(mz) - 1, -1, -1):
                left = mz[peak] + electron - metal * shift - mass
                if left < -reach[peak]:
                    break
                if left > heaviest_rest + reach[peak]:
                    continue
                nominal = int(left + reach[peak])
                for lighter in range(1 + whole[HYDROGENS] // 128):
                    hydrogens = fewest_hydrogens(left - reach[peak], nominal - lighter)
                    off = left - (nominal - lighter) - hydrogens * DEFECT
                    if off < -reach[peak] or hydrogens > whole[HYDROGENS]:
                        continue
                    carbons = (nominal - lighter - hydrogens) // 12
                    own_free = free + 2 * carbons - hydrogens
                    is_within = 0 <= carbons <= whole[CARBONS] and 2 + whole_free - own_free >= least_in_loss
                    if is_within and 2 + own_free >= _LEAST_IN_ION:
                        own_key = key + carbons * elements.strides[CARBONS] + hydrogens
                        fragment = look_up(tables.fragments, sign + own_key)
                        loss = look_up(tables.losses, sign + whole_key - own_key)
                        odds = _COMMON_WEIGHT * (fragment + loss) - _RADICAL * (own_free % 2 == 0)
                        odds -= _ERROR_WEIGHT * np.log1p((off / usual_fragment_error(mz[peak])) ** 2)
                        if odds > log_odds[peak]:
                            log_odds[peak] = odds
                            error[peak] = off
                            by_fragment[peak] = fragment
                            by_loss[peak] = loss
                            is_radical[peak] = own_free % 2 == 0
                            has_metal[peak] = metal
                            for column in range(FIRST_HETERO, len(whole)):
                                best[peak, column] = part[column]
                            best[peak, HYDROGENS] = hydrogens
                            best[peak, CARBONS] = carbons
        # The next part, as an odometer counts.
        column = FIRST_HETERO
        while column < len(whole):
            step = 1 if part[column] < whole[column] else -part[column]
            part[column] += step
            mass = mass + step * elements.masses[column]
            key = key + step * elements.strides[column]
            free += step * (elements.valences[column] - 2)
            if step > 0:
                break
            column += 1
        if column == len(whole):
            break
    return Subformulas(log_odds, error, by_fragment, by_loss, is_radical, has_metal, best)


def explain(peaks: Peaks, reach: np.ndarray, ions: IonFormulas, elements: Elements, tables: FormulaTables) -> Explained:
    """How well each ion accounts for its spectrum among `peaks`, whose tolerances are `reach` (peaks,)."""
    explained = Explained(*np.zeros((len(Explained._fields), len(ions.spectrum))))
    _explain(peaks, reach, ions, elements, tables, explained)
    return explained


@kernel
def _explain(
    peaks: Peaks, reach: np.ndarray, ions: IonFormulas, elements: Elements, tables: FormulaTables, out: Explained
) -> None:
    for ion, spectrum in enumerate(ions.spectrum):
        span = slice(peaks.start[spectrum], peaks.start[spectrum + 1])
        mz = peaks.mz[span]
        intensity = peaks.intensity[span]
        found = subformulas_of(mz, reach[span], ions, ion, elements, tables, LEAST_IN_LOSS)
        total = by_mz = by_square = errors = weighed = 1e-30
        for peak in range(len(mz)):
            height = np.sqrt(intensity[peak])
            total = total + height
            by_mz = by_mz + height * mz[peak]
            by_square = by_square + height * mz[peak] ** 2
        for peak in range(len(mz)):
            if found.log_odds[peak] > -np.inf:
                height = np.sqrt(intensity[peak])
                off = (found.error[peak] / usual_fragment_error(mz[peak])) ** 2
                share = height / total
                heavy = height * mz[peak] ** 2 / by_square
                near = 1 / (1 + off / 9)
                fragment = found.fragment_commonness[peak]
                loss = found.loss_commonness[peak]
                out.share[ion] += share
                out.heavy_share[ion] += heavy
                out.accurate[ion] += share / (1 + off)
                out.heavy_accurate[ion] += heavy / (1 + off)
                out.roughly_accurate[ion] += height * mz[peak] / by_mz * near
                out.fragment_commonness[ion] += share * near * fragment
                out.loss_commonness[ion] += height * mz[peak] / by_mz * near * loss
                out.commonest_loss[ion] = max(out.commonest_loss[ion], np.sqrt(height) * near * loss)
                out.either_common[ion] += share * (fragment + loss > 0)
                out.radicals[ion] += share * found.is_radical[peak]
                out.with_metal[ion] += share * found.has_metal[peak]
                out.peaks[ion] += 1
                errors = errors + height * near * found.error[peak]
                weighed = weighed + height * near * mz[peak]
        slope = errors / weighed if out.peaks[ion] else 0.0
        out.mean_ppm[ion] = 1e6 * slope
        for peak in range(len(mz)):
            if found.log_odds[peak] > -np.inf:
                off = 2 * (found.error[peak] - slope * mz[peak]) / usual_fragment_error(mz[peak])
                out.spread[ion] += np.sqrt(intensity[peak]) / total * np.log1p(off * off)
