"""A drawing means what a chemist reads in it, or is refused."""

import pytest
from rdkit import Chem

import chopper
from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError


def drawn(smiles, *property_lines):
    block = Chem.MolToMolBlock(Chem.MolFromSmiles(smiles))
    return block.replace("M  END", "\n".join([*property_lines, "M  END"]))


def with_alias(smiles, label, atom=1):
    return drawn(smiles, f"A  {atom:3d}", label)


def key_of(smiles):
    return Chem.MolToInchiKey(Chem.MolFromSmiles(smiles))


@pytest.mark.parametrize(
    ("labels", "group"),
    [
        ("OMe MeO OCH3 H3CO CH3O OCH\\s3\\n", "CO"),
        ("COOH CO2H HOOC HO2C COONa NaO2C COO-", "OC(=O)"),
        ("CO2Et EtO2C COOC2H5", "CCOC(=O)"),
        ("CF3 F3C", "FC(F)(F)"),
        ("NO2 O2N", "[O-][N+](=O)"),
        ("NHAc AcHN AcNH NHCOCH3", "CC(=O)N"),
        ("OAc AcO OCOCH3", "CC(=O)O"),
        ("SO2NH2 H2NO2S", "NS(=O)(=O)"),
        ("OSO3H HO3SO", "OS(=O)(=O)O"),
        ("t-Bu tBu", "CC(C)(C)"),
        ("CH2OH HOH2C HOCH2", "OC"),
        ("OH HO", "O"),
        ("CHO OHC", "O=C"),
        ("Ph", "c2ccccc2"),
        ("Ac", "CC(=O)"),
        ("Cl", "Cl"),
        ("H", "[H]"),
        ("Me CH3 7 C-7 4'", "C"),
    ],
)
def test_an_alias_becomes_its_atoms(labels, group):
    for label in labels.split():
        assert parse_structure(with_alias("Cc1ccncc1", label)).inchikey == key_of(f"{group}c1ccncc1"), label


def test_expanding_is_listed_and_keeps_stereochemistry():
    block = Chem.MolToMolBlock(Chem.MolFromSmiles("F[C@H](C)/C=C/Cl"))
    two_methyls = block.replace(" F  ", " C  ").replace("M  END", "A    1\nOMe\nM  END")
    structure = parse_structure(two_methyls)
    assert structure.inchikey == key_of("CO[C@H](C)/C=C/Cl")
    assert [change.text for change in structure.changes] == ["its abbreviations were expanded: OMe"]


@pytest.mark.parametrize(
    ("text", "smiles"),
    [
        (drawn("Cc1ccncc1", "M  STY  1   1 SUP", "M  SAL   1  1   1", "M  SMT   1 OEt"), "CCOc1ccncc1"),
        (drawn("COc1ccncc1", "M  STY  1   1 SUP", "M  SAL   1  2   1   2", "M  SMT   1 OMe"), "COc1ccncc1"),
        (drawn("FOc1ccncc1").replace(" F  ", " Ac "), "CC(=O)Oc1ccncc1"),
        (drawn("Fc1ccncc1").replace(" F  ", " OMe"), "COc1ccncc1"),
        (with_alias("Oc1ccncc1", "OMe"), "COc1ccncc1"),
        (with_alias("Oc1ccncc1", "HO"), "Oc1ccncc1"),
        (with_alias("C1CCOCC1", "NMe"), "CN1CCOCC1"),
        ("*c1ccncc1 |$CO2Me;;;;;;$|", "COC(=O)c1ccncc1"),
        ("CC(N)CC |w:1,r|", "CC(N)CC"),
    ],
    ids=range(9),
)
def test_other_ways_to_abbreviate(text, smiles):
    assert parse_structure(text).inchikey == key_of(smiles)


@pytest.mark.parametrize("label", ["R1", "Ar", "X", "Xyz", "PEG"])
def test_an_unknown_label_is_refused_by_name(label):
    with pytest.raises(StructureError, match=f"atom 1 has the label '{label}'"):
        parse_structure(with_alias("Cc1ccncc1", label))


def test_an_end_group_inside_a_ring_is_refused():
    with pytest.raises(StructureError, match="'OMe'"):
        parse_structure(with_alias("C1CCCCC1", "OMe"))


@pytest.mark.parametrize(
    "text",
    [
        "CCOCCO |Sg:n:3,4,5:n:ht|",
        "CCOCCO |w:1,r,Sg:n:3,4,5::ht|",
        "OC1CCCC1 |LN:1:1.3.2.5|",
        drawn("CCOCCO", "M  STY  1   1 COP", "M  SAL   1  2   2   3"),
        "InChI=1B/C4H10O2/c1-2-6-4-3-5/h5H,2-4H2,1H3/z101-3-4,6(2-6,5-3)",
    ],
    ids=range(5),
)
def test_a_repeating_unit_is_not_taken_once(text):
    with pytest.raises(StructureError, match="polymer"):
        parse_structure(text)


def test_files_keep_what_follows_a_smiles_or_a_blank_alias(write):
    write("a.smi", "CCOCCO |Sg:n:3,4,5:n:ht| ethoxylate\nCC(N)CC |w:1,r| butylamine\n")
    write("b.sdf", drawn("Cc1ccncc1C", "A    8", "", "A    1", "OH") + "$$$$\n")
    chopper.build(["a.smi", "b.sdf"], "x.db", intensities=False)
    with chopper.Library("x.db") as library:
        assert [compound.formula for compound in library] == ["C4H11N", "C6H7NO"]
        assert [skipped.id for skipped in library.skipped()] == ["ethoxylate"]
