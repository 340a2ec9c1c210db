"""One molecule's ions, with their formulas, structures and predicted intensities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chopper.chemistry.adducts import Adduct, bare, parse_adduct, protonation
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError
from chopper.files.unpack import FilePath
from chopper.fragments.codes import codec_for
from chopper.fragments.explain import Piece, PieceFinder
from chopper.fragments.ions import are_fragments, chopped_ions, ion_formula
from chopper.model.weights import Model, load_model
from chopper.prediction.predict import chop_structure
from chopper.prediction.spectrum import energy_weights_of, predicted_spectrum


@dataclass(frozen=True)
class Fragment:
    """An ion. One without `pieces` is predicted from its formula alone: a rearrangement, or a deeper cut."""

    mz: float
    formula: str
    intensity: float  # predicted; the highest has 100
    pieces: tuple[Piece, ...]


def fragment_ions(
    structure: str, adduct: str | None = None, *, energy: str = "merged", model: FilePath | None = None
) -> list[Fragment]:
    """The fragment ions of a SMILES, InChI or mol block, by m/z. The adduct is [M+H]+ or the molecule's own charge."""
    return Fragmentation(structure, parse_adduct(adduct) if adduct else None, load_model(model), energy).all()


def adduct_for(charge: int, wanted: Adduct | None) -> Adduct | None:
    """The wanted adduct as a compound with this permanent charge forms it. None if it cannot."""
    if not charge:
        return wanted or protonation(1)
    return wanted.for_charged(charge) if wanted else bare(charge)


class Fragmentation:
    """A SMILES, InChI or mol block, chopped and predicted as one adduct. None stands for [M+H]+ or its own charge."""

    def __init__(self, structure: str, adduct: Adduct | None, model: Model, energy: str = "merged") -> None:
        self.structure = parse_structure(structure)
        if self.structure.smiles != structure.strip():  # so that atoms are numbered as in the SMILES that is shown
            self.structure = parse_structure(self.structure.smiles)
        self.compound = chop_structure(self.structure, model)
        formed = adduct_for(self.compound.charge, adduct)
        if not formed:
            raise InputError(
                f"{self.compound.formula} has a permanent charge; it forms {bare(self.compound.charge)}, not {adduct}."
            )
        self.adduct, self.precursor_mz = formed, formed.mz(self.compound.mass)
        self._codec = codec_for(self.compound.formula)
        self._chopped = chopped_ions(self.compound.pieces, self._codec, formed)
        self._predicted, self._intensity = predicted_spectrum(self.compound, formed, energy_weights_of(energy))
        self._described: dict[tuple[bool, int, int], tuple[float, str, tuple[Piece, ...]]] = {}

    @cached_property
    def _finder(self) -> PieceFinder:
        return PieceFinder(self.structure)

    def all(self) -> list[Fragment]:
        """The fragments: the chopped ions, and those that only the model predicts."""
        is_fragment = are_fragments(self._chopped.mz, self.compound.mass, self.adduct)
        chopped = [self._fragment(True, i, 1, self._intensity) for i in np.flatnonzero(is_fragment).tolist()]
        known = {fragment.formula for fragment in chopped}
        predicted = (
            self._fragment(False, i, 0, self._intensity) for i in np.flatnonzero(self._intensity >= 0.01).tolist()
        )
        return sorted([*chopped, *(ion for ion in predicted if ion.formula not in known)], key=lambda ion: ion.mz)

    def spectrum(self, energy_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted m/z and intensities (ions,), for a blend of the energies."""
        ions, intensity = predicted_spectrum(self.compound, self.adduct, energy_weights)
        return ions.mz, intensity

    def ions_near(
        self, mz: np.ndarray, tolerances: np.ndarray, pieces: int, intensity: np.ndarray
    ) -> list[Fragment | None]:
        """For each of `mz` (n,), the nearest chopped ion within its tolerance, or else the nearest predicted one.

        `intensity` is that of a `spectrum`.
        """
        found: list[Fragment | None] = [None] * len(mz)
        for is_chopped, ions in ((True, self._chopped), (False, self._predicted)):
            errors = np.abs(ions.mz - mz[:, None])
            for peak in np.flatnonzero(errors.min(axis=1, initial=np.inf) <= tolerances).tolist():
                found[peak] = found[peak] or self._fragment(
                    is_chopped, int(errors[peak].argmin()), pieces * is_chopped, intensity
                )
        return found

    def _fragment(self, is_chopped: bool, index: int, pieces: int, intensity: np.ndarray) -> Fragment:
        if (key := (is_chopped, index, pieces)) not in self._described:
            ions = self._chopped if is_chopped else self._predicted
            found = self._finder.pieces(int(ions.code[index] + ions.moved[index]), pieces) if pieces else []
            self._described[key] = (
                float(ions.mz[index]),
                ion_formula(ions, index, self._codec, self.adduct),
                tuple(found),
            )
        mz, formula, parts = self._described[key]
        return Fragment(mz, formula, float(intensity[np.abs(self._predicted.mz - mz) < 1e-6].sum()), parts)
