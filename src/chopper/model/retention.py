"""Predict where a structure elutes, as one index for acidic reversed phase and one for HILIC.

An index has no unit. It only orders compounds, and each run maps it to its own times.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdFingerprintGenerator, rdMolDescriptors

SHIPPED = Path(__file__).parent / "weights" / "retention.npz"
PHASES = ("reversed phase", "HILIC")
FINGERPRINT_BITS = 1024
_MORGAN = rdFingerprintGenerator.GetMorganGenerator(radius=1, fpSize=FINGERPRINT_BITS)
# The groups that decide a molecule's charge on the column, and the chains that hold it there.
_GROUPS = tuple(
    Chem.MolFromSmarts(smarts)
    for smarts in (
        "[CX3](=O)[OH,O-]",
        "[S,P](=O)[OH,O-]",
        "[NX3;!$(N[C,S,P]=[O,S,N]);!$(Na);!$(N[N,O])]",
        "[NX2]=C[NX3]",
        "[nX2]",
        "[N+,n+,S+,o+;!$(*[O-])]",
        "[OH][CX4]",
        "[OH]c",
        "[CH2;!R;$(C([#6])[#6])]",
        "[F,Cl,Br,I]",
    )
)


def retention_inputs(mol: Chem.Mol) -> np.ndarray:
    """The network's inputs (inputs,): counts of substructures, and then descriptors."""
    log_p, refractivity = rdMolDescriptors.CalcCrippenDescriptors(mol)
    atoms = max(mol.GetNumHeavyAtoms(), 1)
    polar_area = rdMolDescriptors.CalcTPSA(mol)
    counts = [
        atoms,
        refractivity,
        polar_area,
        rdMolDescriptors.CalcNumLipinskiHBD(mol),
        rdMolDescriptors.CalcNumLipinskiHBA(mol),
        rdMolDescriptors.CalcNumRings(mol),
        rdMolDescriptors.CalcNumAromaticRings(mol),
        *(len(mol.GetSubstructMatches(group)) for group in _GROUPS),
    ]
    descriptors = [log_p, log_p / np.sqrt(atoms), polar_area / atoms, *np.sqrt(np.clip(counts, 0, None))]
    return np.concatenate([np.log1p(_MORGAN.GetCountFingerprintAsNumPy(mol)), descriptors], dtype=np.float32)


def retention_indices(mols: Sequence[Chem.Mol], weights: Path = SHIPPED) -> np.ndarray:
    """Predict each molecule's index (n, PHASES). A higher one elutes later."""
    if not mols:
        return np.zeros((0, len(PHASES)))
    layers = _load(weights)
    inputs = (np.array(list(map(retention_inputs, mols))) - layers["mean"]) / layers["spread"]
    hidden = inputs
    for name in ("first", "second"):
        hidden = np.maximum(hidden @ layers[name].T + layers[f"{name}_bias"], 0)
    # The direct path carries lipids beyond the range that the hidden layers know.
    return (hidden @ layers["output"].T + inputs[:, FINGERPRINT_BITS:] @ layers["direct"].T).astype(np.float64)


@cache
def _load(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as file:
        return {name: array.astype(np.float32) for name, array in file.items()}
