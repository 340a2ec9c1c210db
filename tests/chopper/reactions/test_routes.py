import csv
import logging
import random

import numpy as np
import pytest
from rdkit import Chem

import chopper
from chopper import InputError
from chopper.building.pathways import rules_named
from chopper.chemistry.structure import parse_structure
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from chopper.reactions.changed_atoms import changed_atoms
from chopper.reactions.products import products_along
from chopper.reactions.regions import regions_of
from chopper.reactions.routes import NO_STEP, Budget
from chopper.reactions.substrates import as_substrate
from chopper.reactions.templates import templates_of

ALL = rules_named("all")
EXAMPLES = [example for _, (example,) in named_rows(shipped("metabolism.tsv"), ["example"])]
DIAZEPAM = "CN1C(=O)CN=C(c2ccccc2)c2cc(Cl)ccc21"
DICLOFENAC = "OC(=O)Cc1ccccc1Nc1c(Cl)cccc1Cl"
JWH_018 = "CCCCCn1cc(C(=O)c2cccc3ccccc23)c2ccccc21"
METOLACHLOR = "CCc1cccc(C)c1N(C(C)COC)C(=O)CCl"
ESA = "CCc1cccc(C)c1N(C(C)COC)C(=O)CS(=O)(=O)O"
GLUCURONYL = "C9OC(C(=O)O)C(O)C(O)C9O"


def made(smiles, steps=2, rules=ALL):
    return {
        each.structure.inchikey[:14]: each for each in products_along(rules, smiles, rules.routes_of(smiles, steps))
    }


def key(smiles):
    return parse_structure(smiles).inchikey[:14]


@pytest.mark.parametrize(
    ("reaction", "example"), list(zip(ALL.reactions, EXAMPLES)), ids=[each.name for each in ALL.reactions]
)
def test_every_template_makes_something_of_its_example(reaction, example):
    parent = as_substrate(example)
    for template in templates_of(reaction.smarts):
        products = [each for _, each in parent.react(reaction, template, parent.distinct_sites(template))]
        assert products
        assert all(key(each.smiles) != key(example) for each in products)


@pytest.mark.parametrize(
    ("parent", "product", "reactions"),
    [
        (DIAZEPAM, "O=C1Nc2ccc(Cl)cc2C(c2ccccc2)=NC1O", {"N-demethylation", "hydroxylation"}),
        (
            "COc1ccc2CC3C4C=CC(O)C5Oc1c2C45CCN3C",
            f"c1(O{GLUCURONYL})ccc2CC3C4C=CC(O)C5Oc1c2C45CCN3C",
            {"O-demethylation", "O-glucuronidation"},
        ),
        (METOLACHLOR, ESA, {"sulfonic acid for halogen"}),
        ("CCCCOC(=O)c1ccccc1C(=O)OCCCC", "OC(=O)c1ccccc1C(=O)O", {"ester hydrolysis"}),
        ("CCN(CC)CC(=O)Nc1c(C)cccc1C", "Cc1cccc(C)c1N", {"amide hydrolysis"}),
        ("CCN(CC)CC(=O)Nc1c(C)cccc1C", "CCN(CC)CC(=O)O", {"amide hydrolysis"}),
        (
            "CN(C)CCCN1c2ccccc2CCc2ccccc21",
            f"C[N+](C)({GLUCURONYL})CCCN1c2ccccc2CCc2ccccc21",
            {"quaternary N-glucuronidation"},
        ),
    ],
)
def test_known_metabolites_are_reached(parent, product, reactions):
    assert {step.reaction for step in made(parent)[key(product)].steps} == reactions


def test_a_listed_mass_is_that_of_the_drawn_product(starter_rows):
    checked = 0
    for row in random.Random(0).sample(starter_rows, 12):
        smiles = parse_structure(row["smiles"]).smiles
        routes = ALL.routes_of(smiles, 3)
        for route in range(0, len(routes.mass), 7):
            for product in products_along(ALL, smiles, routes.take([route])):
                assert product.way[-1].mass == pytest.approx(routes.mass[route], abs=0.002)
                assert product.shifts.sum() == pytest.approx(product.way[-1].mass - product.way[0].mass, abs=0.002)
                checked += 1
    assert checked > 100


def test_every_site_is_built_and_the_usual_ones_are_likeliest(write):
    hydroxylated = [each for each in made(JWH_018, 1).values() if each.steps[0].reaction == "hydroxylation"]
    assert len(hydroxylated) == 17
    assert hydroxylated[0].steps[0].region == "pentyl chain"
    chopper.build(write("a.smi", JWH_018), "a.db", reactions=True)
    chopper.export("a.db", "a.msp", products=True)
    with open("a.msp", encoding="utf-8") as exported:
        assert sum(", oxidation at " in line for line in exported) == 17


def test_later_steps_keep_to_their_budget_and_leave_conjugates_alone():
    routes = ALL.routes_of(DICLOFENAC, 3, Budget(most=50))
    is_later = routes.moves[:, 1, 0] != NO_STEP
    assert is_later.sum() == 50
    assert (~is_later).sum() == len(ALL.routes_of(DICLOFENAC, 1).mass)
    assert (np.diff(routes.log_probability) <= 0).all()
    assert not any(reaction.is_last for each in made(DICLOFENAC, 3).values() for reaction in each.reactions[:-1])


def test_the_rules_are_chosen_by_where_they_apply():
    human, environment = (made(METOLACHLOR, rules=rules_named(name)) for name in ("human", "environment"))
    assert key(ESA) in environment.keys() - human.keys()
    assert not any("glucuron" in step.reaction for each in environment.values() for step in each.steps)
    with pytest.raises(InputError, match="--rules soil: give a file of rules, or one of all, human"):
        rules_named("soil")


@pytest.mark.parametrize(
    ("parent", "reaction", "formulas"),
    [
        ("[2H]c1c([2H])c([2H])c(CCN)c([2H])c1[2H]", "hydroxylation", {"C8H7[2H]4NO", "C8H6[2H]5NO"}),
        ("[2H]C([2H])([2H])N(C)Cc1ccccc1", "N-demethylation", {"C8H11N", "C8H8[2H]3N"}),
        ("[13CH3]Oc1ccccc1", "O-demethylation", {"C6H6O"}),
    ],
)
def test_a_label_may_leave(parent, reaction, formulas):
    routes = ALL.routes_of(parent, 1)
    products = [each for each in products_along(ALL, parent, routes) if each.steps[0].reaction == reaction]
    assert {each.structure.formula for each in products} == formulas
    assert all(np.abs(routes.mass - each.structure.mass).min() < 0.002 for each in products)


OWN_RULES = """name\tchange\tsmarts
ring hydroxylation\t+O\t[c:1][H]>>[c:1]O
mistyped\t+OH\t[cH:1]>>[c:1]O
for thiols\t\t[SH:1]>>[S:1]C
cleavage\t\t[C:1](=[O:3])[N:2]>>[C:1](=[O:3])O.[N:2]
"""


@pytest.mark.parametrize("command", ["build", "products"])
def test_own_rules_may_spell_hydrogens_and_the_idle_ones_are_named(write, caplog, command):
    rules = write("rules.tsv", OWN_RULES)
    parents = write("a.smi", "CC(=O)Nc1ccc(O)cc1 paracetamol")
    with caplog.at_level(logging.WARNING):
        if command == "build":
            chopper.build(parents, "a.db", reactions=rules)
            count = chopper.export("a.db", "a.msp", products=True) - 1
        else:
            count = chopper.products(parents, "a.csv", rules=rules, steps=1)
    assert count == 3
    assert [message.split("rules.tsv, ")[1][:20] for message in caplog.messages] == [
        "line 3: 'mistyped' m",
        "line 4: 'for thiols'",
    ]
    assert "is not +OH" in caplog.messages[0]


def test_the_suspect_list_is_read_back_and_keeps_names_as_text(write):
    parents = write("a.csv", f"name,smiles\n=cmd,{DIAZEPAM}\n")
    count = chopper.products(parents, "out.csv", min_probability=0.02)
    with open("out.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    probabilities = [float(row["probability"]) for row in rows]
    assert probabilities == sorted(probabilities, reverse=True)
    assert min(probabilities) >= 0.02
    assert (rows[0]["parent_name"], rows[0]["reaction"], rows[0]["formula"]) == (
        "'=cmd",
        "N-demethylation",
        "C15H11ClN2O",
    )
    assert chopper.products(parents, "out.sdf", min_probability=0.02, jobs=2) == count
    assert [mol.GetProp("inchikey") for mol in Chem.SDMolSupplier("out.sdf")] == [row["inchikey"] for row in rows]
    assert chopper.build("out.csv", "out.db")["compounds"] == count == len(rows)
    with pytest.raises(InputError, match=r"must end in \.csv"):
        chopper.products(parents, "out.txt")
    with pytest.raises(InputError, match="from 0 to 1"):
        chopper.products(parents, "out.csv", min_probability=-1)


def test_regions_have_a_chemists_names():
    assert set(regions_of(DICLOFENAC)) == {"", "2-carbon chain", "phenyl ring", "dichlorophenyl ring"}
    assert {"pentyl chain", "indole ring", "naphthyl ring"} <= set(regions_of(JWH_018))
    assert set(regions_of("c1ccccc1Cc1ccccc1")) == {"phenyl ring", "1-carbon chain"}
    assert set(regions_of("c1ccccc1OCc1ccccc1")) >= {"phenyl ring at C1", "phenyl ring at C9"}


def test_the_changed_atoms_are_found_from_the_structures():
    assert changed_atoms("CCCc1ccccc1", "OCCCc1ccccc1") == (0, 1)
    assert changed_atoms("CN(C)Cc1ccccc1", "CNCc1ccccc1") == (1,)
