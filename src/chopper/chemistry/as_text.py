"""A structure that a program gave, as text."""

from typing import Any

from chopper.errors import InputError


def structure_text(given: Any) -> str:
    """Return a SMILES, an InChI or a mol block as it is, and an RDKit molecule as SMILES."""
    if isinstance(given, str):
        return given
    if not is_molecule(given):
        raise InputError(
            f"Give a structure as a SMILES, an InChI, a mol block or an RDKit molecule, not {given!r:.60}."
        )
    from rdkit import Chem

    return str(Chem.MolToSmiles(given))


def is_molecule(given: Any) -> bool:
    """Whether it is an RDKit molecule. RDKit is slow to import, so it is not asked."""
    return hasattr(given, "GetNumAtoms")
