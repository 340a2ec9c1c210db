"""Find where a product differs from its parent, from the two structures alone."""

from functools import lru_cache

from rdkit import Chem
from rdkit.Chem import rdFMCS

from chopper.chemistry.structure import molecule_of

_MOST_SECONDS = 1  # of the search for the common part, which then gives the largest so far


@lru_cache(maxsize=1024)
def changed_atoms(parent_smiles: str, product_smiles: str) -> tuple[int, ...]:
    """List the product's atoms that are new, or whose neighbours or hydrogens have changed."""
    parent = molecule_of(parent_smiles)
    product = molecule_of(product_smiles)
    common = rdFMCS.FindMCS([parent, product], bondCompare=rdFMCS.BondCompare.CompareAny, timeout=_MOST_SECONDS)
    every = set(range(product.GetNumAtoms()))
    if not common.numAtoms:
        return tuple(sorted(every))
    ways = (
        {new for old, new in zip(before, after) if _state(parent, old) == _state(product, new)}
        for before in parent.GetSubstructMatches(common.queryMol, maxMatches=20)
        for after in product.GetSubstructMatches(common.queryMol, uniquify=False, maxMatches=50)
    )
    return tuple(sorted(every - max(ways, key=len, default=set())))


def _state(mol: Chem.Mol, number: int) -> tuple[int, list[int]]:
    atom = mol.GetAtomWithIdx(number)
    return atom.GetTotalNumHs(), sorted(other.GetAtomicNum() for other in atom.GetNeighbors())
