"""Apply reactions to a structure."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from rdkit import Chem
from rdkit.Chem import rdChemReactions, rdqueries

from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.chemistry.structure import Structure, molecule_of, parse_structure
from chopper.errors import InputError, StructureError
from chopper.prediction.compound import Compound
from chopper.reactions.table import Reaction

# Work limits, set by hand.
_MAX_MATCHES = 200  # of one template
MOST_SITES = 12  # that are worked out for one parent and reaction
_parsed = lru_cache(maxsize=1024)(parse_structure)  # a search asks for some sites first, and then for all


@dataclass(frozen=True)
class Product:
    """What a reaction makes of a parent at one site."""

    structure: Structure
    site: str  # the atoms that react, such as O7: element, and place in the parent's SMILES, from 1


@cache
def _parse_templates(smarts: str) -> tuple[tuple[rdChemReactions.ChemicalReaction, Chem.Mol], ...]:
    templates = [rdChemReactions.ReactionFromSmarts(text) for text in smarts.split()]
    for template in templates:
        template.Initialize()
    if not templates or any((t.GetNumReactantTemplates(), t.GetNumProductTemplates()) != (1, 1) for t in templates):
        raise ValueError("each template must turn one molecule into one")
    return tuple((template, template.GetReactantTemplate(0)) for template in templates)


def check_reactions(reactions: Mapping[str, Reaction]) -> tuple[Reaction, ...]:
    """The reactions of `read_reactions`, or an InputError that names the line of one that cannot be applied."""
    for place, reaction in reactions.items():
        try:
            if not any(reaction.atoms.values()):
                raise InputError("its change is nothing")
            _parse_templates(reaction.smarts)
        except InputError as error:
            raise InputError(f"{place}: {error}.") from None
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{place}: mend the SMARTS; write it like [OH:1]>>[O:1]C ({error}).") from None
    return tuple(reactions.values())


def _change_atoms(atoms: Counter[str], reaction: Reaction) -> Counter[str] | None:
    """The atoms after a reaction, or None if it takes away more than there are."""
    after = atoms.copy()
    after.update(reaction.atoms)
    return +after if min(after.values()) >= 0 else None


def possible_products(structure: Structure, reactions: Sequence[Reaction]) -> list[tuple[int, float]]:
    """The number and the product's mass of each reaction that has a site on the structure."""
    atoms = structure.graph.composition if reactions else Counter()
    return [
        (reaction.number, formula_mass(after))
        for reaction in reactions
        if (after := _change_atoms(atoms, reaction))
        and any(structure.mol.HasSubstructMatch(pattern) for _, pattern in _parse_templates(reaction.smarts))
    ]


def products_of(parent: Structure | Compound, reaction: Reaction, most: int = MOST_SITES) -> list[Product]:
    """The distinct products, without stereochemistry. The earlier templates' come first."""
    expected = _change_atoms(parse_formula(parent.formula), reaction)
    products: dict[str, Product] = {}
    for smiles, site in run_templates(molecule_of(parent.smiles), reaction):
        try:
            structure = _parsed(smiles)
        except StructureError:
            continue
        if structure.graph.composition == expected:
            products.setdefault(structure.inchikey[:14], Product(structure, site))
        if len(products) == most:
            break
    return list(products.values())


def as_compound(product: Compound, parent: Compound, reaction: Reaction, site: str) -> Compound:
    """The chopped product, with an id and a name that say where it comes from."""
    name = f"{parent.name or parent.id}, {reaction.name} at {site}"
    return product._replace(id=f"{parent.id}/{reaction.number}/{product.inchikey[:14]}", name=name)


def run_templates(parent: Chem.Mol, reaction: Reaction) -> Iterator[tuple[str, str]]:
    """Apply a reaction wherever it fits, and yield each distinct product's SMILES and its site."""
    flat = Chem.Mol(parent)
    Chem.RemoveStereochemistry(flat)
    seen = set()
    for template, _ in _parse_templates(reaction.smarts):
        for (mol,) in template.RunReactants((flat,), _MAX_MATCHES):
            matching = mol.GetAtomsMatchingQuery(_was_mapped())
            mapped = [matching[place] for place in range(len(matching))]  # iterating ends in a slow C++ exception
            places = [atom.GetIntProp("react_atom_idx") for atom in mapped]
            if _mend_hydrogens(mol, mapped) and (smiles := Chem.MolToSmiles(mol)) not in seen:
                seen.add(smiles)
                changed = [i for i, atom in zip(places, mapped) if _state(atom) != _state(flat.GetAtomWithIdx(i))]
                site = "/".join(f"{flat.GetAtomWithIdx(i).GetSymbol()}{i + 1}" for i in sorted(changed or places))
                yield smiles, site


@cache
def _was_mapped() -> Chem.QueryAtom:
    return rdqueries.HasPropQueryAtom("old_mapno")


def _state(atom: Chem.Atom) -> tuple[int, list[int]]:
    return atom.GetTotalNumHs(), sorted(other.GetAtomicNum() for other in atom.GetNeighbors())


def _mend_hydrogens(mol: Chem.Mol, mapped: list[Chem.Atom]) -> bool:
    """Let hydrogens follow the new bonds, so that a template need not spell them out."""
    for atom in mapped:
        atom.SetNoImplicit(False)
        atom.SetNumExplicitHs(0)
        if atom.GetIsAromatic() and atom.GetAtomicNum() == 7 and atom.GetDegree() == 2:
            atom.SetNumExplicitHs(1)  # it has lost its substituent
    return not Chem.SanitizeMol(mol, catchErrors=True)
