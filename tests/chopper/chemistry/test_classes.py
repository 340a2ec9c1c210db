import pytest

import chopper
from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula import double_bond_equivalents, parse_formula
from chopper.chemistry.structure import parse_structure
from chopper.files.locations import shipped

HEADER = "name\tparent\tatoms\tsmarts\n"


def test_each_class_takes_its_member_and_not_its_near_miss(read_tsv):
    rows = read_tsv(shipped("classes.tsv"))
    missed = [row["name"] for row in rows if row["name"] not in chopper.classes_of(row["member"])]
    taken = [row["name"] for row in rows if row["name"] in chopper.classes_of(row["near_miss"])]
    assert (missed, taken, len(rows) >= 100) == ([], [], True)


def test_members_have_their_classes_atoms_and_no_class_is_wide(read_tsv, starter_rows):
    tree, members = read_classes(), [row["member"] for row in read_tsv(shipped("classes.tsv"))]
    atoms, found = {each.name: each.atoms for each in tree.classes}, []
    for structure in map(parse_structure, members + [row["smiles"] for row in starter_rows]):
        found += (names := tree.of(structure.mol))
        assert [name for name in names if atoms[name] - structure.graph.composition] == [], structure.smiles
    assert max(map(found.count, atoms)) < 0.12 * (len(members) + len(starter_rows))


def test_the_most_specific_class_is_first_however_the_salt_is_drawn():
    taurocholate = "CC(CCC(=O)NCCS(=O)(=O)[O-])C1CCC2C3C(O)CC4CC(O)CCC4(C)C3CC(O)C12C.[Na+]"
    assert chopper.classes_of(taurocholate)[:3] == ["taurine-conjugated bile acid", "bile acid", "steroid"]


def test_a_table_of_your_own(write):
    table = write("a.tsv", f"{HEADER}acid\t\tO2\tC(=O)[OH]\nplain acid\tacid\t\t!N|S\n")
    assert [chopper.classes_of(smiles, table=table) for smiles in ("CC(=O)O", "NCC(=O)O", "CCO")] == [
        ["plain acid", "acid"],
        ["acid"],
        [],
    ]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("b\tc\t\tC", "no earlier row"),
        ("b\t\t\tC(", "no SMARTS"),
        ("b\t\t\t", "no SMARTS"),
        ("a\t\t\tC", "no other has"),
        ("b\t\tq\tC", "no formula"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_line(write, row, fault):
    with pytest.raises(chopper.InputError, match=f"a.tsv, line 3: .*{fault}"):
        chopper.classes_of("C", table=write("a.tsv", f"{HEADER}a\t\t\tO\n{row}\n"))


def test_a_pattern_gives_the_least_unsaturation_of_its_members(read_tsv, starter_rows):
    needed = {each.name: each.unsaturation for each in read_classes().classes}
    assert (needed["steroid"], needed["phthalate"]) == (4, 6)
    for smiles in [row["member"] for row in read_tsv(shipped("classes.tsv"))] + [row["smiles"] for row in starter_rows]:
        available = double_bond_equivalents(parse_formula(parse_structure(smiles).formula)) + 0.5
        assert [name for name in chopper.classes_of(smiles) if needed[name] > available] == [], smiles


@pytest.mark.parametrize(
    ("smiles", "classes"),
    [
        ("CC1(C)CC(O)CC(C)(C)C1OC1OC(CO)C(O)C(O)C1O", {"glycoside"}),
        ("OC(=O)C1OC(Oc2ccccc2)C(O)C(O)C1O", {"glucuronide"}),
        ("OC(=O)C1OC(Oc2ccccc2)C(OC2OCC(O)C(O)C2O)C(O)C1O", {"glucuronide", "glycoside"}),
    ],
    ids=["a terpene's glucoside is no sugar", "a glucuronide", "with another sugar it is a glycoside too"],
)
def test_sugars_and_their_conjugates(smiles, classes):
    assert set(chopper.classes_of(smiles)) == classes


def test_the_test_for_one_class_agrees_with_that_for_all(starter_rows):
    classes = read_classes()
    for row in starter_rows[::9]:
        mol = parse_structure(row["smiles"]).mol
        assert [name for name in classes.names if classes.is_of(mol, name)] == classes.of(mol)
