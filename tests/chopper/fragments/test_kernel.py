import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from rdkit import Chem

import chopper
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.structure import parse_structure, standardise
from chopper.fragments.codes import codec_for, pack, unpack
from chopper.fragments.kernel import fragment_atoms
from chopper.fragments.rules import chop, layers_for, pack_pieces


def cut_with_rdkit(mol):
    """Every atom set that cutting few enough breakable bonds gives."""
    splittable = [
        b.GetIdx() for b in mol.GetBonds() if b.GetBondType() in (Chem.BondType.SINGLE, Chem.BondType.AROMATIC)
    ]
    hetero = [b.GetIdx() for b in mol.GetBonds() if {b.GetBeginAtom().GetSymbol(), b.GetEndAtom().GetSymbol()} != {"C"}]
    found = {frozenset(range(mol.GetNumAtoms()))}
    for count in range(1, layers_for(len(splittable)) + 1):
        for bonds in combinations(sorted({*splittable, *hetero}), count):
            found.update(map(frozenset, Chem.GetMolFrags(Chem.FragmentOnBonds(mol, bonds, addDummies=False))))
    return found


def check_against_rdkit(smiles, rng):
    mol = parse_structure(smiles).mol
    expected, stored = cut_with_rdkit(mol), set()
    for _ in range(3):
        order = rng.sample(range(mol.GetNumAtoms()), mol.GetNumAtoms())
        structure = standardise(Chem.RenumberAtoms(mol, order))
        graph, codec = structure.graph, codec_for(structure.formula)
        fragments = chop(graph, codec)
        sets = [
            np.array(order)[graph.rdkit_index[fragment_atoms(graph.bonds, root, cuts)]].tolist()
            for root, cuts in zip(fragments.roots, fragments.cuts)
        ]
        assert len(sets) == len(expected)
        assert set(map(frozenset, sets)) == expected
        for place in rng.sample(range(len(sets)), min(len(sets), 30)):
            atoms = [mol.GetAtomWithIdx(index) for index in sets[place]]
            formula = Counter(atom.GetSymbol() for atom in atoms) + Counter(
                H=sum(atom.GetTotalNumHs() for atom in atoms)
            )
            assert codec.atoms(int(fragments.codes[place])) == formula
        stored.add(pack_pieces(fragments))
    assert len(stored) == 1


def test_small_molecules_give_the_fragments_of_plain_cutting(starter_rows):
    rng = random.Random(1)
    small = [row["smiles"] for row in starter_rows if Chem.MolFromSmiles(row["smiles"]).GetNumBonds() <= 16]
    for smiles in [*rng.sample(small, 40), "C", "C=C", "C12C3C4C1C5C2C3C45", "C1CC2(C1)CC2C#N"]:
        check_against_rdkit(smiles, rng)


def test_a_molecule_of_over_64_atoms_does_too():
    check_against_rdkit(
        "C" * 20 + "C(=O)OCC(OC(=O)" + "C" * 20 + ")COC(=O)CCc1ccc(cc1)CC=C" + "C" * 12, random.Random(2)
    )


@pytest.mark.parametrize(("carbons", "layers"), [(40, 4), (41, 3), (61, 3), (62, 2)])
def test_the_layers_follow_the_number_of_splittable_bonds(carbons, layers):
    structure = parse_structure("C" * carbons)
    fragments = chop(structure.graph, codec_for(structure.formula))
    assert (fragments.layers, fragments.limited) == (layers, False)


def test_a_molecule_at_the_work_limit_is_chopped_less_deep_and_marked(write):
    assert chopper.build(write("long.smi", "CCO" * 300), "long.db")["limited"] == 1
    with chopper.Library("long.db") as library:
        assert [(compound.layers, compound.limited) for compound in library] == [(1, 1)]


def test_codes_survive_packing():
    rng = np.random.default_rng(3)
    for width in (0, 3):
        codes = np.unique(rng.integers(0, 2 ** rng.integers(1, 62, 200)))
        values = rng.integers(0, 256, (len(codes), width), np.uint8)
        for got, wanted in zip(unpack(pack(codes, values), width), (codes, values)):
            np.testing.assert_array_equal(got, wanted)


@pytest.mark.parametrize(
    ("smiles", "adduct", "present", "most_hydrogens"),
    [
        ("Cn1cnc2c1c(=O)n(C)c(=O)n2C", None, {"C6H8N3O+": 138.0662, "C5H8N3+": 110.0713}, 11),
        ("C[N+](C)(C)CCO", None, {"C3H10N+": 60.0808}, 14),
        ("OC(=O)CNC(=O)c1ccccc1", "[M-H]-", {"C6H5-": 77.0397, "C8H8NO-": 134.0611}, 8),
        ("OCC(O)CO", "[M+Na]+", {"C3H6NaO2+": 97.0260, "C3H7O2+": 75.0441}, 8),
        ("OCC(O)CO", "[M+HCOO]-", {"C3H7O3-": 91.0401, "C4H7O4-": 119.0350}, 9),
        ("FC(F)(F)C(=O)O", "[M-H]-", {"CF3-": 68.9958}, 0),
    ],
)
def test_ions(smiles, adduct, present, most_hydrogens):
    ions = {ion.formula: ion.mz for ion in chopper.fragment_ions(smiles, adduct)}
    assert {formula: ions[formula] for formula in present} == pytest.approx(present, abs=1e-4)
    assert max(parse_formula(formula[:-1])["H"] for formula in ions) <= most_hydrogens


def test_a_shown_piece_has_its_ions_atoms():
    for ion in (ion for ion in chopper.fragment_ions("CC(=O)Nc1ccc(O)cc1") if ion.pieces):
        piece = Chem.AddHs(Chem.MolFromSmiles(ion.pieces[0].smiles))
        atoms = Counter(atom.GetSymbol() for atom in piece.GetAtoms() if atom.GetAtomicNum())
        atoms["H"] += ion.pieces[0].hydrogens_moved + 1
        assert +atoms == parse_formula(ion.formula[:-1])
