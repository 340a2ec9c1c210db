import pytest
from rdkit import Chem

import chopper
from chopper import InputError
from chopper.chemistry.structure import parse_structure
from chopper.files.locations import shipped
from chopper.reactions.products import possible_products, products_along
from chopper.reactions.routes import Rules
from chopper.reactions.table import read_reactions

REACTIONS = {reaction.number: reaction for reaction in read_reactions().values()}
# Between them they have the atoms for every loss, but no site for any reaction.
INERT = parse_structure(
    "FC(F)(F)" + "C(F)(F)" * 20 + "OC(F)(F)" * 16 + "N(F)C(F)(F)" * 6 + "P(F)C(F)(F)S(F)(F)(F)(F)" + "[SiH2]" * 16 + "F"
)


def products_of(parent, reaction):
    rules = Rules((reaction,))
    return list(products_along(rules, parent.smiles, rules.routes_of(parent.smiles, steps=1)))


@pytest.mark.parametrize("number", range(1, 77))
def test_each_reaction_applies_to_one_compound_and_not_another(number, read_tsv):
    reaction = REACTIONS[number]
    parent = parse_structure(read_tsv(shipped("reactions.tsv"))[number - 1]["example"])
    products = products_of(parent, reaction)
    assert products
    assert [product.structure.mass - parent.mass for product in products] == pytest.approx(
        [reaction.mass] * len(products)
    )
    assert possible_products(parent, [reaction]) == [(number, pytest.approx(products[0].structure.mass))]
    assert (possible_products(INERT, [reaction]), products_of(INERT, reaction)) == ([], [])


def test_the_mass_changes_are_the_published_ones(data, read_tsv):
    published = {}
    for row in read_tsv(data / "reactions.tsv"):
        published |= dict(zip(map(int, row["numbers"].split("/")), (-float(row["mass"]), float(row["mass"]))))
    assert {number: reaction.mass for number, reaction in REACTIONS.items()} == pytest.approx(published, abs=2e-5)


@pytest.mark.parametrize(
    ("parent", "name", "expected"),
    [
        ("CC(=O)Nc1ccc(O)cc1", "sulfate conjugation", {"CC(=O)Nc1ccc(OS(=O)(=O)O)cc1": "O9"}),
        ("OC(=O)c1ccccc1", "glycine conjugation", {"O=C(O)CNC(=O)c1ccccc1": "C2"}),
        ("Oc1ccccc1", "glycine conjugation", {}),
        ("CC(=O)NC", "acetylation", {}),
        ("C[C@H](N)C(=O)O", "acetylation", {"CC(=O)NC(C)C(=O)O": "N3"}),
        (
            "Cn1cnc2c1c(=O)[nH]c(=O)n2C",
            "demethylation",
            {"Cn1c(=O)[nH]c(=O)c2[nH]cnc21": "N2", "Cn1cnc2[nH]c(=O)[nH]c(=O)c21": "N12"},
        ),
    ],
)
def test_products_are_the_ones_a_chemist_expects(parent, name, expected):
    reaction = next(reaction for reaction in REACTIONS.values() if reaction.name == name)
    found = {
        product.structure.smiles: product.steps[0].site for product in products_of(parse_structure(parent), reaction)
    }
    assert found == {Chem.CanonSmiles(smiles): site for smiles, site in expected.items()}


def test_a_stored_product_can_nearly_always_be_worked_out(starter_rows):
    parents = [parse_structure(row["smiles"]) for row in starter_rows[::8]]
    worked = [
        bool(products_of(parent, REACTIONS[number]))
        for parent in parents
        for number, _ in possible_products(parent, list(REACTIONS.values()))
    ]
    assert sum(worked) > 0.98 * len(worked) > 1000


def test_a_table_of_ones_own(write):
    header = "number,name,change,smarts\n"
    table = write("own.csv", header + "100,chlorination,+Cl-H,[cH:1]>>[c:1]Cl\n")
    assert chopper.build(write("a.smi", "c1ccccc1\nCC\n"), "a.db", reactions=table)["products"] == 1
    for row, message in (
        ("1,x,Cl,[C:1]>>[C:1]", "the change"),
        ("1,x,+Cl,nonsense", "SMARTS"),
        ("x,x,+O,C>>C", "whole number"),
    ):
        with pytest.raises(InputError, match=f"own.csv, line 2.*{message}"):
            chopper.build("a.smi", "b.db", reactions=write("own.csv", header + row))
