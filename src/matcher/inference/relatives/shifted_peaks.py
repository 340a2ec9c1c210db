"""Compare a product's spectrum with its parent's, whose fragments it should show as they are or shifted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError
from chopper.model.weights import load_model
from chopper.prediction.fragmentation import Fragmentation
from chopper.prediction.predict import chop_text
from chopper.prediction.spectrum import ALL_ENERGIES
from matcher.spectra.tolerance import Tolerance

_MOST_PIECES = 4  # for each peak; a limit of work
_LIGHTEST_CONJUGATE = 57  # Da, of glycine. Such a group leaves first, and then the parent's own fragments follow.


class ParentPeaks(NamedTuple):
    """The parts of a parent that its measured peaks may be. Arrays are (pieces,)."""

    mz: np.ndarray
    weight: np.ndarray  # the root of the peak's share of the spectrum, shared among its pieces
    atoms: np.ndarray  # (pieces, the parent's atoms), 1 where it has one


class MeasuredParent(NamedTuple):
    """A parent's structure and its spectrum."""

    smiles: str
    atoms: int
    adduct: str
    mz: np.ndarray
    heights: np.ndarray
    tolerance: Tolerance


def explain_parents(parents: Sequence[MeasuredParent]) -> list[ParentPeaks]:
    """Explain each parent's peaks. One that is no piece of it is left out."""
    return list(map(_explain, parents))


def _explain(measured: MeasuredParent) -> ParentPeaks:
    smiles, atoms, adduct, mz, heights, tolerance = measured
    try:
        parent = Fragmentation(chop_text(smiles, load_model()), parse_adduct(adduct))
        intensity = parent.spectrum(ALL_ENERGIES)[1]
        ions = parent.ions_near(mz, tolerance.at(mz), _MOST_PIECES, intensity)
    except InputError:  # a standard's adduct is whatever its file said
        ions = []
    pieces = [(peak, len(ion.pieces), each.atoms) for peak, ion in enumerate(ions) if ion for each in ion.pieces]
    has_atoms = np.zeros((len(pieces), atoms))
    for row, (_, _, own) in enumerate(pieces):
        has_atoms[row, list(own)] = 1
    peak, among = np.array([each[:2] for each in pieces], np.int64).reshape(-1, 2).T
    return ParentPeaks(mz[peak], np.sqrt(heights[peak] / heights.sum()) / among, has_atoms)


def site_likeness(
    parent: ParentPeaks, shifts: Sequence[float], peaks: tuple[np.ndarray, np.ndarray], tolerance: Tolerance
) -> float:
    """Return the cosine of a product's `peaks` with its parent's, each moved by the `shifts` of its own atoms."""
    mz, heights = peaks
    moved = parent.atoms @ np.array(shifts)

    def found_at(expected: np.ndarray) -> np.ndarray:
        is_near = np.abs(expected[:, None] - mz) <= tolerance.at(mz)
        return np.asarray((is_near * np.sqrt(heights / heights.sum())).max(axis=1, initial=0))

    found = np.maximum(found_at(parent.mz + moved), found_at(parent.mz) * (moved > _LIGHTEST_CONJUGATE))
    return float(parent.weight @ found)
