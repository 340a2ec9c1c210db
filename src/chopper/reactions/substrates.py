"""A molecule on its way from a parent, which knows where each of its atoms came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcExactMolWt

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.chemistry.structure import molecule_of
from chopper.reactions.table import Reaction
from chopper.reactions.templates import SOURCE_ATOM, Site, Template

NEW = -1  # in place of the number of a parent's atom
SAME_MASS = 0.002  # Da; it allows for an electron
_SMALLEST_PIECE = 5  # heavy atoms, of either product of a cleavage; a smaller one gives no useful spectrum
_HYDROGEN = formula_mass(parse_formula("H"))
_DEUTERIUM = formula_mass(parse_formula("D"))


@dataclass(frozen=True, eq=False)
class Substrate:
    """A molecule without stereochemistry. Its deuterium is kept apart, so that templates see it as hydrogen."""

    mol: Chem.Mol
    source: "Substrate | None" = None  # what it was made of; None for a parent
    # Only a parent has this: for each atom, its place in the SMILES and its number of deuteriums.
    of_parent: tuple[tuple[int, int], ...] = ()
    is_labelled: bool = False

    @cached_property
    def _source_atoms(self) -> list[int]:
        atoms = map(self.mol.GetAtomWithIdx, range(self.mol.GetNumAtoms()))
        return [atom.GetIntProp(SOURCE_ATOM) if atom.HasProp(SOURCE_ATOM) else NEW for atom in atoms]

    @cached_property
    def parent_atoms(self) -> list[int]:
        """For each atom, its place in the parent's SMILES, from 0; or NEW."""
        if self.source is None:
            return [place for place, _ in self.of_parent]
        return [NEW if atom == NEW else self.source.parent_atoms[atom] for atom in self._source_atoms]

    @cached_property
    def anchors(self) -> list[int]:
        """`parent_atoms`, where a new atom has the parent's atom that it hangs on."""
        anchors = np.array(self.parent_atoms)
        if self.source is None:
            return self.parent_atoms
        inherited = np.array([NEW if atom == NEW else self.source.anchors[atom] for atom in self._source_atoms])
        old = np.flatnonzero(inherited != NEW)
        if len(old):
            distances_to_old = Chem.GetDistanceMatrix(self.mol)[:, old]
            nearest_old = old[distances_to_old.argmin(axis=1)]
            anchors = inherited[nearest_old]
        return list(anchors.tolist())

    @cached_property
    def deuterium(self) -> list[int]:
        """How many of each atom's hydrogens are deuterium. An atom that has both loses its hydrogen first."""
        if self.source is None:
            return [count for _, count in self.of_parent]
        if not self.is_labelled:
            return [0] * self.mol.GetNumAtoms()
        before = [0 if atom == NEW else self.source.deuterium[atom] for atom in self._source_atoms]
        return [min(count, atom.GetTotalNumHs()) for count, atom in zip(before, self.mol.GetAtoms())]

    @cached_property
    def mass(self) -> float:
        heavier = sum(self.deuterium) * (_DEUTERIUM - _HYDROGEN) if self.is_labelled else 0
        return CalcExactMolWt(self.mol) + heavier

    @cached_property
    def symmetry(self) -> list[tuple[int, int]]:
        """For each atom, a value that it shares only with the atoms that cannot be told from it."""
        return list(zip(Chem.CanonicalRankAtoms(self.mol, breakTies=False), self.deuterium))

    @cached_property
    def smiles(self) -> str:
        if not self.is_labelled or not any(self.deuterium):
            return str(Chem.MolToSmiles(self.mol))
        mol = Chem.AddHs(self.mol)
        for atom, count in zip(mol.GetAtoms(), self.deuterium):
            for hydrogen in [each for each in atom.GetNeighbors() if each.GetAtomicNum() == 1][:count]:
                hydrogen.SetIsotope(2)
        return str(Chem.MolToSmiles(Chem.RemoveHs(mol)))

    def masses_by_anchor(self, size: int) -> np.ndarray:
        """Return the mass (size,) that stands at each of the parent's atoms, with all that hangs on it."""
        table = Chem.GetPeriodicTable()
        masses = np.zeros(size)
        for place, (anchor, deuterium) in enumerate(zip(self.anchors, self.deuterium)):
            atom = self.mol.GetAtomWithIdx(place)
            element = atom.GetAtomicNum()
            own = table.GetMassForIsotope(element, atom.GetIsotope() or table.GetMostCommonIsotope(element))
            masses[anchor] += own + (atom.GetTotalNumHs() - deuterium) * _HYDROGEN + deuterium * _DEUTERIUM
        return masses

    def distinct_sites(self, template: Template) -> list[Site]:
        """Find a template's sites, and of those that are alike by symmetry, the first."""
        sites = template.sites(self.mol)
        if len(sites) < 2:
            return sites
        symmetry = self.symmetry
        # Backwards, so that the first site of each class is the one that stays.
        by_class = {(symmetry[site.atom], symmetry[site.other]): site for site in reversed(sites)}
        return list(reversed(by_class.values()))

    def react(
        self, reaction: Reaction, template: Template, sites: Sequence[Site]
    ) -> Iterator[tuple[Site, "Substrate"]]:
        """Draw the products at some sites. One whose mass does not fit the reaction's stated change is left out."""
        before = CalcExactMolWt(self.mol)
        for site, made in template.run(self.mol, sites, every_way=self.is_labelled):
            pieces = [made]
            if len(Chem.GetMolFrags(made)) > 1:
                pieces = [each for each in Chem.GetMolFrags(made, True) if each.GetNumHeavyAtoms() >= _SMALLEST_PIECE]
            elif not reaction.change and made.GetNumHeavyAtoms() < min(_SMALLEST_PIECE, self.mol.GetNumHeavyAtoms()):
                continue
            for piece in pieces:
                mass_error = abs(before + reaction.mass - CalcExactMolWt(piece))
                fits_change = mass_error < SAME_MASS or (self.is_labelled and _loses_label(self.mol, piece))
                if fits_change or not reaction.change:
                    yield site, Substrate(piece, self, is_labelled=self.is_labelled)


@lru_cache(maxsize=256)
def as_substrate(smiles: str) -> Substrate:
    """Make a parent ready to react."""
    mol = Chem.Mol(molecule_of(smiles))
    Chem.RemoveStereochemistry(mol)
    if "[" not in smiles or (not _count_labels(mol) and mol.GetNumAtoms() == mol.GetNumHeavyAtoms()):
        return Substrate(mol, None, tuple((place, 0) for place in range(mol.GetNumAtoms())))
    heavy = [atom for atom in mol.GetAtoms() if atom.GetAtomicNum() != 1]
    of_parent = tuple((atom.GetIdx(), _deuteriums_on(atom)) for atom in heavy)
    return Substrate(Chem.RemoveAllHs(mol), None, of_parent, is_labelled=_count_labels(mol) > 0)


def _deuteriums_on(atom: Chem.Atom) -> int:
    return sum(each.GetAtomicNum() == 1 and each.GetIsotope() == 2 for each in atom.GetNeighbors())


def _count_labels(mol: Chem.Mol) -> int:
    return sum(bool(atom.GetIsotope()) for atom in mol.GetAtoms())


def _loses_label(before: Chem.Mol, after: Chem.Mol) -> bool:
    return _count_labels(after) < _count_labels(before)
