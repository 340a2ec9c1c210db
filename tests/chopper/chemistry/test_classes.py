import pytest

import chopper
from chopper.chemistry.classes import read_classes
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
