"""Find where a reaction's SMARTS fits a molecule, and draw what it makes there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from rdkit import Chem
from rdkit.Chem import rdChemReactions, rdqueries

from chopper.errors import InputError
from chopper.reactions.table import Reaction

SOURCE_ATOM = "react_atom_idx"  # RDKit's property of a product's atom: its number in the molecule that reacted
_MOST_MATCHES = 1000  # of one template; a limit of work that only a polymer meets


class Site(NamedTuple):
    """The molecule's atoms that a template's two lowest map numbers stand on. They are the same if it has only one."""

    atom: int
    other: int


@dataclass(frozen=True, eq=False)
class Template:
    """One reaction SMARTS."""

    text: str
    finds: str  # templates with the same text here have the same sites
    reaction: rdChemReactions.ChemicalReaction
    pattern: Chem.Mol
    places: tuple[int, int]  # in the pattern, of the site's atoms
    numbers: tuple[int, int]  # their map numbers
    spells_hydrogens: bool  # it has them as atoms, as a SMIRKS does

    def sites(self, mol: Chem.Mol) -> list[Site]:
        """Find every site."""
        first, second = self.places
        matches = self._prepared(mol).GetSubstructMatches(self.pattern, uniquify=False, maxMatches=_MOST_MATCHES)
        return list(dict.fromkeys(Site(match[first], match[second]) for match in matches))

    def run(
        self, mol: Chem.Mol, wanted: Sequence[Site] | None = None, every_way: bool = False
    ) -> Iterator[tuple[Site, Chem.Mol]]:
        """Draw what it makes at every site, or at the `wanted`. A cleavage gives one molecule in parts.

        Groups of one size that may leave a site count as one, unless `every_way` is asked for.
        """
        seen = set()
        for (made,) in self.reaction.RunReactants((self._prepared(mol),), _MOST_MATCHES):
            matching = made.GetAtomsMatchingQuery(_was_mapped())
            mapped = [matching[place] for place in range(len(matching))]  # iterating ends in a slow C++ exception
            source_of = {atom.GetIntProp("old_mapno"): atom.GetIntProp(SOURCE_ATOM) for atom in mapped}
            site = Site(source_of[self.numbers[0]], source_of[self.numbers[1]])
            way = (site, frozenset(source_of.values()), made.GetNumAtoms())
            if (way in seen and not every_way) or (wanted is not None and site not in wanted):
                continue
            seen.add(way)
            for atom in mapped:
                atom.ClearProp("old_mapno")  # or the next reaction would take it for its own
            if _mend_hydrogens(made, mapped, mol):
                yield site, Chem.RemoveHs(made) if self.spells_hydrogens else made

    def _prepared(self, mol: Chem.Mol) -> Chem.Mol:
        return Chem.AddHs(mol) if self.spells_hydrogens else mol


@cache
def templates_of(smarts: str) -> tuple[Template, ...]:
    """Parse a reaction's templates. ValueError if one is faulty."""
    if not smarts.split():
        raise ValueError("it has none")
    return tuple(map(_parse, smarts.split()))


def check_reactions(reactions: Mapping[str, Reaction]) -> tuple[Reaction, ...]:
    """Return a table's reactions, or raise an InputError that names the line of one that cannot be applied."""
    for place, reaction in reactions.items():
        try:
            if reaction.change and not any(reaction.atoms.values()):
                raise InputError("its change is nothing")
            templates_of(reaction.smarts)
        except InputError as error:
            raise InputError(f"{place}: {error}.") from None
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{place}: mend the SMARTS; write it like [OH:1]>>[O:1]C ({error}).") from None
    return tuple(reactions.values())


def _parse(text: str) -> Template:
    reaction = rdChemReactions.ReactionFromSmarts(text)
    if reaction.GetNumProductTemplates() > 1:
        # As one product in several parts, so that a cut through a ring opens it.
        before, _, after = text.rpartition(">>")
        reaction = rdChemReactions.ReactionFromSmarts(f"{before}>>({after})")
    if (reaction.GetNumReactantTemplates(), reaction.GetNumProductTemplates()) != (1, 1):
        raise ValueError("each template must start from one molecule, and make something of it")
    reaction.Initialize()
    pattern = reaction.GetReactantTemplate(0)
    kept = {atom.GetAtomMapNum() for atom in reaction.GetProductTemplate(0).GetAtoms()} - {0}
    heavy = [atom for atom in pattern.GetAtoms() if atom.GetAtomicNum() != 1]
    mapped = sorted((atom.GetAtomMapNum(), atom.GetIdx()) for atom in heavy if atom.GetAtomMapNum() in kept)[:2]
    if not mapped:
        raise ValueError("an atom must have the same map number on both sides")
    numbers, places = zip(mapped[0], mapped[-1])
    return Template(
        text,
        f"{text.partition('>')[0]} {numbers}",
        reaction,
        pattern,
        places,
        numbers,
        len(heavy) < pattern.GetNumAtoms(),
    )


@cache
def _was_mapped() -> Chem.QueryAtom:
    return rdqueries.HasPropQueryAtom("old_mapno")


def _mend_hydrogens(made: Chem.Mol, mapped: list[Chem.Atom], source: Chem.Mol) -> bool:
    """Let hydrogens follow the new bonds, so that a template need not spell them out."""
    for atom in mapped:
        atom.SetNoImplicit(False)
        atom.SetNumExplicitHs(0)
        if atom.GetIsAromatic() and atom.GetAtomicNum() == 7 and atom.GetDegree() == 2:
            before = source.GetAtomWithIdx(atom.GetIntProp(SOURCE_ATOM))
            atom.SetNumExplicitHs(int(before.GetTotalDegree() == 3 and not before.GetFormalCharge()))  # as in pyrrole
    return not Chem.SanitizeMol(made, catchErrors=True)
