"""One molecule's ions, with their formulas, structures and predicted intensities."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct, protonation
from chopper.chemistry.as_text import structure_text
from chopper.errors import InputError
from chopper.files.unpack import FilePath
from chopper.fragments.codes import codec_for
from chopper.fragments.explain import Piece, PieceFinder
from chopper.fragments.ions import are_fragments, chopped_ions, has_atoms_for, ion_formula
from chopper.model.weights import load_model
from chopper.prediction.compound import Compound
from chopper.prediction.energies import as_energy
from chopper.prediction.predict import chop_text
from chopper.prediction.spectrum import blended, predicted_shares
from chopper.prediction.whole_spectrum import SpectrumShaper

_SAME_MZ = 1e-6  # two ways to one formula differ by rounding alone


@dataclass(frozen=True)
class Fragment:
    """A fragment ion of a structure.

    Attributes:
        mz: Its calculated m/z.
        formula: With its charge, such as C7H5O+.
        intensity: As predicted; the highest has 100.
        pieces: The parts of the molecule that it can be. An ion without any is predicted from its formula alone: a
            rearrangement, or a deeper cut.
    """

    mz: float
    formula: str
    intensity: float
    pieces: tuple[Piece, ...]


def fragment_ions(
    structure: Any, adduct: str | None = None, *, energy: str | float = "merged", model: FilePath | None = None
) -> list[Fragment]:
    """Predict the fragment ions of one structure.

    Args:
        structure: A SMILES, an InChI, a mol block or an RDKit molecule.
        adduct: Such as "[M-H]-". Without one, [M+H]+ or the molecule's own charge.
        energy: An NCE such as 35, "20eV", steps such as "20+35+50", or "low", "medium", "high" or "merged".
        model: A model file, in place of the shipped one.

    Returns:
        The ions, by rising m/z.

    Example:
        >>> ions = chopper.fragment_ions("OC(=O)CNC(=O)c1ccccc1")
        >>> [ion.formula for ion in ions if round(ion.mz, 3) == 105.033]
        ['C7H5O+']
    """
    compound = chop_text(structure_text(structure), load_model(model))
    return Fragmentation(compound, parse_adduct(adduct) if adduct else None).all(energy)


def adduct_for(charge: int, wanted: Adduct | None) -> Adduct | None:
    """The wanted adduct as a compound with this permanent charge forms it. None if it cannot."""
    if not charge:
        return wanted or protonation(1)
    return wanted.for_charged(charge) if wanted else bare(charge)


class Fragmentation:
    """The ions of a compound as one adduct. None stands for [M+H]+ or its own charge."""

    def __init__(self, compound: Compound, adduct: Adduct | None) -> None:
        if not (formed := adduct_for(compound.charge, adduct)):
            raise InputError(
                f"{compound.formula} has a permanent charge; it forms {bare(compound.charge)}, not {adduct}."
            )
        if not has_atoms_for(compound.formula, formed):
            raise InputError(f"{compound.formula} lacks the atoms that {formed} loses. Choose another ion type.")
        self.compound = compound
        self.adduct = formed
        self.precursor_mz = formed.mz(compound.mass)
        self._codec = codec_for(compound.formula)
        self._chopped = chopped_ions(compound.pieces, self._codec, formed)
        self._predicted, self._shares = predicted_shares(compound, formed)
        self._described: dict[tuple[bool, int, int], tuple[str, tuple[Piece, ...]]] = {}

    def all(self, energy: str | float = "merged") -> list[Fragment]:
        """The fragments: the chopped ions, and those that only the model predicts."""
        heights = SpectrumShaper(self.compound, self.adduct).heights(as_energy(energy))[:-1]
        intensity = 100 * heights / max(heights.max(initial=0), 1e-300)
        is_fragment = are_fragments(self._chopped.mz, self.compound.mass, self.adduct)
        chopped = self._fragments(True, np.flatnonzero(is_fragment), 1, intensity)
        known = {fragment.formula for fragment in chopped}
        predicted = self._fragments(False, np.flatnonzero(intensity >= 0.01), 1, intensity)
        return sorted([*chopped, *(ion for ion in predicted if ion.formula not in known)], key=lambda ion: ion.mz)

    def spectrum(self, energy_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted m/z and intensities (ions,), for a blend of the energies."""
        return self._predicted.mz, blended(self._shares, energy_weights)

    def ions_near(
        self, mz: np.ndarray, tolerances: np.ndarray, pieces: int, intensity: np.ndarray, chopped_first: bool = False
    ) -> list[Fragment | None]:
        """For each of `mz` (n,), the nearest ion within its tolerance, chopped or predicted.

        `intensity` is that of a `spectrum`. `chopped_first` is for masses too coarse to say which ion is nearer.
        """
        chopped, chopped_error = _find_nearest(self._chopped.mz, mz)
        predicted, predicted_error = _find_nearest(self._predicted.mz, mz)
        is_chopped = (chopped_error <= tolerances) & (chopped_first | (chopped_error <= predicted_error + _SAME_MZ))
        is_predicted = (predicted_error <= tolerances) & ~is_chopped
        found: dict[int, Fragment] = {}
        for of_piece, is_taken, numbers in ((True, is_chopped, chopped), (False, is_predicted, predicted)):
            fragments = self._fragments(of_piece, numbers[is_taken], pieces, intensity)
            found.update(zip(np.flatnonzero(is_taken).tolist(), fragments))
        return list(map(found.get, range(len(mz))))

    def _fragments(self, is_chopped: bool, numbers: np.ndarray, pieces: int, intensity: np.ndarray) -> list[Fragment]:
        mz = (self._chopped if is_chopped else self._predicted).mz[numbers]
        sums = np.append(0, intensity.cumsum())
        first, end = self._predicted.mz.searchsorted([mz - _SAME_MZ, mz + _SAME_MZ])
        heights = sums[end] - sums[first]
        described = (self._describe_ion(is_chopped, number, pieces) for number in numbers.tolist())
        return [
            Fragment(at, formula, height, parts)
            for at, height, (formula, parts) in zip(mz.tolist(), heights.tolist(), described)
        ]

    def _describe_ion(self, is_chopped: bool, number: int, pieces: int) -> tuple[str, tuple[Piece, ...]]:
        if (key := (is_chopped, number, pieces)) not in self._described:
            ions = self._chopped if is_chopped else self._predicted
            code = int(ions.code[number] + ions.moved[number])
            found = _finder(self.compound.smiles).pieces(code, pieces) if is_chopped else []
            self._described[key] = ion_formula(ions, number, self._codec, self.adduct), tuple(found)
        return self._described[key]


def _find_nearest(rising: np.ndarray, mz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `mz` (n,), the place of the nearest in `rising`, and how far off that is."""
    if not len(rising):
        return np.zeros(len(mz), np.int64), np.full(len(mz), np.inf)
    places = ((rising[1:] + rising[:-1]) / 2).searchsorted(mz)
    return places, np.abs(rising[places] - mz)


_finder = lru_cache(maxsize=8)(PieceFinder)  # a large molecule's fragments take megabytes
