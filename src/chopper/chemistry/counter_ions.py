"""The counter-ions and solvents of common salts. The organic ones may well be larger than the compound itself."""

from functools import cache

from rdkit import Chem

_SMILES = {
    "acetate": "CC(=O)O",
    "adipate": "OC(=O)CCCCC(=O)O",
    "benzoate": "OC(=O)c1ccccc1",
    "besylate": "OS(=O)(=O)c1ccccc1",
    "camsylate": "CC1(C)C2CCC1(CS(=O)(=O)O)C(=O)C2",
    "citrate": "OC(=O)CC(O)(CC(=O)O)C(=O)O",
    "edisylate": "OS(=O)(=O)CCS(=O)(=O)O",
    "formate": "OC=O",
    "fumarate and maleate": "OC(=O)C=CC(=O)O",
    "gluceptate": "OCC(O)C(O)C(O)C(O)C(O)C(=O)O",
    "gluconate": "OCC(O)C(O)C(O)C(O)C(=O)O",
    "isethionate": "OCCS(=O)(=O)O",
    "lactate": "CC(O)C(=O)O",
    "lactobionate": "OCC(O)C(OC1OC(CO)C(O)C(O)C1O)C(O)C(O)C(=O)O",
    "lauryl sulfate": "CCCCCCCCCCCCOS(=O)(=O)O",
    "malate": "OC(CC(=O)O)C(=O)O",
    "mesylate": "CS(=O)(=O)O",
    "methyl sulfate": "COS(=O)(=O)O",
    "napsylate": "OS(=O)(=O)c1ccc2ccccc2c1",
    "oxalate": "OC(=O)C(=O)O",
    "pamoate": "OC(=O)c1cc2ccccc2c(Cc2c(O)c(cc3ccccc23)C(=O)O)c1O",
    "picrate": "Oc1c(cc(cc1[N+](=O)[O-])[N+](=O)[O-])[N+](=O)[O-]",
    "succinate": "OC(=O)CCC(=O)O",
    "tartrate": "OC(C(O)C(=O)O)C(=O)O",
    "tosylate": "Cc1ccc(cc1)S(=O)(=O)O",
    "triflate": "OS(=O)(=O)C(F)(F)F",
    "trifluoroacetate": "OC(=O)C(F)(F)F",
    "xinafoate": "OC(=O)c1ccc2ccccc2c1O",
    "benzathine": "c1ccccc1CNCCNCc1ccccc1",
    "cyclohexylammonium": "NC1CCCCC1",
    "dicyclohexylammonium": "C1CCCCC1NC1CCCCC1",
    "dimethylammonium": "CNC",
    "isopropylammonium": "CC(C)N",
    "meglumine": "CNCC(O)C(O)C(O)C(O)CO",
    "tetrabutylammonium": "CCCC[N+](CCCC)(CCCC)CCCC",
    "triethylammonium": "CCN(CC)CC",
    "tromethamine": "NC(CO)(CO)CO",
    "acetone": "CC(C)=O",
    "dimethyl sulfoxide": "CS(C)=O",
    "ethanol": "CCO",
    "isopropanol": "CC(C)O",
    "methanol": "CO",
    "carbonate": "OC(=O)O",
    "ethanolamine": "NCCO",
    "diethanolamine": "OCCNCCO",
    "diethylammonium": "CCNCC",
    "esylate": "CCS(=O)(=O)O",
    "triethanolamine": "OCCN(CCO)CCO",
}
_INORGANIC = (
    *("O", "N", "F", "Cl", "Br", "I", "[H+]", "[Li+]", "[Na+]", "[K+]", "[Rb+]", "[Cs+]"),
    *("[Mg+2]", "[Ca+2]", "[Sr+2]", "[Ba+2]", "[Li]", "[Na]", "[K]", "[Mg]", "[Ca]", "[NaH]", "[KH]", "[LiH]"),
    *("OS(=O)(=O)O", "OS(=O)O", "OP(=O)(O)O", "O[N+](=O)[O-]", "O[Cl+3]([O-])([O-])[O-]"),
    *("F[B-](F)(F)F", "F[P-](F)(F)(F)(F)F"),
)


def is_counter_ion(part: Chem.Mol) -> bool:
    """Whether one connected part of a structure is in the lists above, in any state of protonation."""
    return _skeleton(part) in _skeletons()


def _skeleton(mol: Chem.Mol) -> str:
    """The first block of the InChIKey, which is the same for every stereoisomer and state of protonation."""
    return str(Chem.MolToInchiKey(mol))[:14]


@cache
def _skeletons() -> frozenset[str]:
    return frozenset(_skeleton(Chem.MolFromSmiles(smiles)) for smiles in (*_SMILES.values(), *_INORGANIC))
