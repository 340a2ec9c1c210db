"""How a piece of a molecule becomes an ion, for a given adduct."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import HALOGEN_STEP, Adduct
from chopper.chemistry.formula import ELECTRON, charge_suffix, format_formula, formula_mass, parse_formula
from chopper.fragments.codes import Codec, H, codec_for, unpack, weigh
from chopper.jit import kernel

# The range of the hydrogens that a piece gains; our reading of Huan et al., see docs/methods.md.
FEWEST_MOVED = -2
MOST_MOVED = 1
PRECURSOR_MARGIN = 0.5  # half the lightest loss, a hydrogen: no fragment lies this close below its precursor
_PRECURSOR_ISOTOPES = 3.5  # Da: its first three isotope peaks, which a wide window lets through
_MAX_CHARGE = 3  # of a fragment; set by hand, as small molecules hardly hold more
# Shares of the fragment intensity, set by hand. About half keeps a metal, and an anion is nearly always lost.
_KEEPS_METAL = 0.5
_KEEPS_ANION = 0.05
_MULTIPLY_CHARGED = 0.1


class IonForm(NamedTuple):
    """One way in which a piece carries a charge. Its m/z is (piece + offset) / charge."""

    offset: float
    protons: int
    carrier_hydrogens: int
    charge: int  # unsigned
    share: float  # of the predicted intensity
    carrier: str
    heavy_halogens: int = 0  # that the piece holds; their mass is in `offset`


class Ions(NamedTuple):
    """A molecule's ions, by m/z.

    Each is the formula `code`, with `moved` more hydrogens, in one of the adduct's forms.
    """

    mz: np.ndarray
    code: np.ndarray
    moved: np.ndarray
    form: np.ndarray

    def where(self, chosen: np.ndarray | slice) -> "Ions":
        """The ions that a mask or an array of indices picks."""
        return Ions(*(column[chosen] for column in self))


@lru_cache(maxsize=1024)
def ion_forms(adduct: Adduct) -> tuple[IonForm, ...]:
    """The ways in which a piece of this adduct carries a charge. The first is a proton gained or lost."""

    def form(carrier: str, carrier_charge: int, charge: int, share: float) -> IonForm:
        atoms = parse_formula(carrier)
        signed = charge * adduct.polarity
        protons = signed - carrier_charge
        offset = formula_mass(atoms) + formula_mass({"H": protons}) - signed * ELECTRON
        return IonForm(offset, protons, atoms["H"], charge, share, carrier)

    others = [
        form(group, charge, 1, (_KEEPS_METAL if charge > 0 else _KEEPS_ANION) / len(adduct.carriers))
        for group, charge in adduct.carriers
    ]
    others += [form("", 0, z, _MULTIPLY_CHARGED) for z in range(2, min(abs(adduct.charge), _MAX_CHARGE) + 1)]
    forms = (form("", 0, 1, 1.0 - sum(other.share for other in others)), *others)
    return tuple(
        light._replace(offset=light.offset + heavy * HALOGEN_STEP, heavy_halogens=heavy)
        for heavy in range(adduct.heavy_halogens + 1)
        for light in forms
    )


@kernel
def heavy_halogen_share(held: int, heavy: int, total: int, total_heavy: int) -> float:
    """The chance that a piece with `held` of an ion's `total` halogens has `heavy` of its heavy ones."""
    return _ways(held, heavy) * _ways(total - held, total_heavy - heavy) / max(_ways(total, total_heavy), 1.0)


@kernel
def _ways(among: int, chosen: int) -> float:
    """The binomial coefficient."""
    ways = 1.0 if 0 <= chosen <= among else 0.0
    for taken in range(chosen):
        ways *= (among - taken) / (taken + 1)
    return abs(ways)


def form_shares(ions: Ions, codec: Codec, adduct: Adduct) -> np.ndarray:
    """For each of the ions (n,), the share of its formula's intensity that takes its form."""
    forms = ion_forms(adduct)
    shares = np.array([form.share for form in forms])[ions.form]
    if adduct.heavy_halogens:
        held = codec.digits(ions.code) @ codec.is_halogen
        total = int(codec.counts @ codec.is_halogen) * adduct.molecules
        shares *= [
            heavy_halogen_share(count, forms[form].heavy_halogens, total, adduct.heavy_halogens)
            for count, form in zip(held.tolist(), ions.form.tolist())
        ]
    return shares


@kernel
def is_fragment(mz: float, precursor: float, charge: int) -> bool:
    """Whether an m/z can be a fragment's: below the precursor, or above it with fewer of its charges."""
    if mz < precursor - PRECURSOR_MARGIN:
        return True
    return precursor + _PRECURSOR_ISOTOPES / max(charge, 1) < mz < precursor * charge - PRECURSOR_MARGIN


def are_fragments(mz: np.ndarray, mass: float, adduct: Adduct) -> np.ndarray:
    """`is_fragment` for each m/z (n,), of a molecule's ion."""
    return _are_fragments(mz, adduct.mz(mass), abs(adduct.charge))


@kernel
def _are_fragments(mz: np.ndarray, precursor: float, charge: int) -> np.ndarray:
    return np.array([is_fragment(value, precursor, charge) for value in mz], np.bool_)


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
    ions = Ions(mz, codes[index], moved[move], form).where(order)
    index = index[order]
    possible = form_shares(ions, codec, adduct) > 0 if adduct.heavy_halogens else slice(None)
    return ions.where(possible), index[possible]


def chopped_ions(pieces: bytes, codec: Codec, adduct: Adduct) -> Ions:
    """The mass list of the published method: every ion of every piece, each formula once."""
    codes, _ = unpack(np.frombuffer(pieces, np.uint8), 0)
    ions, _ = ions_of(codes, np.array([0, -1, MOST_MOVED, FEWEST_MOVED]), codec, adduct)
    return ions.where(np.diff(ions.mz, prepend=0) > 1e-7)


def ion_formula(ions: Ions, index: int, codec: Codec, adduct: Adduct) -> str:
    """The formula of one of the ions, with its charge, such as C6H8N3O+."""
    form = ion_forms(adduct)[ions.form[index]]
    atoms = codec.atoms(int(ions.code[index]))
    if form.carrier:
        atoms += parse_formula(form.carrier)
    atoms["H"] += int(ions.moved[index]) + form.protons
    for _ in range(form.heavy_halogens):  # of the two, bromine is the likelier to be heavy
        light, heavy = ("Br", "[81Br]") if atoms["Br"] else ("Cl", "[37Cl]")
        atoms.update({light: -1, heavy: 1})
    charge = charge_suffix(form.charge * adduct.polarity)
    return f"{format_formula(atoms)}{charge}" if form.charge == 1 else f"[{format_formula(atoms)}]{charge}"
