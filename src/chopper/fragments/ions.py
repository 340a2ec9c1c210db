"""How a piece of a molecule becomes an ion, for a given adduct."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import ELECTRON, charge_suffix, format_formula, formula_mass, parse_formula
from chopper.fragments.codes import Codec, H, codec_for, unpack, weigh

FEWEST_MOVED, MOST_MOVED = -2, 1  # hydrogens that a piece gains; our reading of Huan et al., see docs/methods.md
PRECURSOR_MARGIN = 0.5  # half the lightest loss, a hydrogen: no fragment lies this close below its precursor
_MAX_CHARGE = 3  # of a fragment; set by hand, as small molecules hardly hold more
# Shares of the fragment intensity, set by hand. About half keeps a metal, and an anion is nearly always lost.
_KEEPS_METAL, _KEEPS_ANION = 0.5, 0.05
_MULTIPLY_CHARGED = 0.1


class IonForm(NamedTuple):
    """m/z = (piece + offset) / charge."""

    offset: float
    protons: int
    carrier_hydrogens: int
    charge: int  # unsigned
    share: float  # of the predicted intensity
    carrier: str


class Ions(NamedTuple):
    """Sorted by m/z. An ion is the formula `code`, with `moved` more hydrogens, in one of the adduct's forms."""

    mz: np.ndarray
    code: np.ndarray
    moved: np.ndarray
    form: np.ndarray

    def where(self, chosen: np.ndarray) -> "Ions":
        """The ions that a mask or an array of indices picks."""
        return Ions(*(column[chosen] for column in self))


@lru_cache(maxsize=1024)
def ion_forms(adduct: Adduct) -> tuple[IonForm, ...]:
    """The ways in which a piece of this adduct carries a charge. The first is a proton gained or lost."""

    def form(carrier: str, carrier_charge: int, charge: int, share: float) -> IonForm:
        atoms, signed = parse_formula(carrier), charge * adduct.polarity
        protons = signed - carrier_charge
        offset = formula_mass(atoms) + formula_mass({"H": protons}) - signed * ELECTRON
        return IonForm(offset, protons, atoms["H"], charge, share, carrier)

    others = [
        form(group, charge, 1, (_KEEPS_METAL if charge > 0 else _KEEPS_ANION) / len(adduct.carriers))
        for group, charge in adduct.carriers
    ]
    others += [form("", 0, z, _MULTIPLY_CHARGED) for z in range(2, min(abs(adduct.charge), _MAX_CHARGE) + 1)]
    return (form("", 0, 1, 1 - sum(other.share for other in others)), *others)


def has_atoms_for(formula: str, adduct: Adduct) -> bool:
    """Whether a molecule can form the adduct: only one with oxygen can lose water."""
    codec = codec_for(formula)
    held = dict(zip(codec.species, codec.counts.tolist()))
    return all(adduct.molecules * held.get(species, 0) + change >= 0 for species, change in adduct.change.items())


def precursor_hydrogens(codec: Codec, adduct: Adduct) -> int:
    """The hydrogens of the whole ion, which no fragment can exceed."""
    return int(codec.counts[H]) * adduct.molecules + adduct.change["H"]


def ions_of(codes: np.ndarray, moved: np.ndarray, codec: Codec, adduct: Adduct) -> tuple[Ions, np.ndarray]:
    """The possible ions of codes (n,) with each of the hydrogen moves (m,), and for each ion the index of its code."""
    masses, hydrogens = weigh(codes, codec.radices, codec.masses)
    offset, protons, carried, charge = np.array([form[:4] for form in ion_forms(adduct)]).T
    held = hydrogens[:, None, None] + moved[:, None] + protons
    index, move, form = np.nonzero((held >= 0) & (held + carried <= precursor_hydrogens(codec, adduct)))
    mz = (masses[index] + moved[move] * codec.masses[H] + offset[form]) / charge[form]
    order = np.argsort(mz, kind="stable")
    return Ions(mz, codes[index], moved[move], form).where(order), index[order]


def chopped_ions(pieces: bytes, codec: Codec, adduct: Adduct) -> Ions:
    """The mass list of the published method: every ion of every piece, each formula once."""
    codes, _ = unpack(np.frombuffer(pieces, np.uint8), 0)
    ions, _ = ions_of(codes, np.array([0, -1, MOST_MOVED, FEWEST_MOVED]), codec, adduct)
    return ions.where(np.diff(ions.mz, prepend=0) > 1e-7)


def ion_formula(ions: Ions, index: int, codec: Codec, adduct: Adduct) -> str:
    """The formula of one of the ions, with its charge, such as C6H8N3O+."""
    form = ion_forms(adduct)[ions.form[index]]
    atoms: Counter[str] = codec.atoms(int(ions.code[index])) + parse_formula(form.carrier)
    atoms["H"] += int(ions.moved[index]) + form.protons
    charge = charge_suffix(form.charge * adduct.polarity)
    return f"{format_formula(atoms)}{charge}" if form.charge == 1 else f"[{format_formula(atoms)}]{charge}"
