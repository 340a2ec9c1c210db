"""Edits on arrays, against RDKit and the plain embedding."""

from itertools import islice

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.chemistry.from_rdkit import graph_of
from chopper.chemistry.structure import parse_structure
from chopper.edits.blocks import build_from_blocks
from chopper.edits.changes import changed, unstable_group
from chopper.edits.describing import describe_exchange
from chopper.edits.exchanges import Exchanger
from chopper.edits.groups import GroupPriors, load_groups, save_groups, tabulate_groups
from chopper.edits.molecules import ATOM_KINDS, HYDROGEN, formula_key, is_editable, molecules_of
from chopper.edits.parts import parts_of
from chopper.edits.recipes import draw, embed
from chopper.model.weights import load_model

PARACETAMOL = "CC(=O)Nc1ccc(O)cc1"


def exchanges(seeds, formula, most=300):
    priors = load_groups()
    molecules = molecules_of([parse_structure(each).graph for each in seeds])
    exchanger = Exchanger(priors, molecules, np.zeros(len(seeds)), most)
    return (
        (priors.groups.molecules, molecules),
        exchanger,
        exchanger.all_of(formula_key(formula), np.arange(len(seeds))),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_recipe_has_the_wanted_formula_and_the_embedding_of_its_drawing(starter_rows, seed):
    random = np.random.default_rng(seed)
    usable = [row["smiles"] for row in starter_rows if is_editable(parse_structure(row["smiles"]).graph)][::4]
    *seeds, target = random.choice(usable, 9)
    formula = parse_structure(target).formula
    pools, _, made = exchanges([*seeds, target], formula)
    recipes = made.recipe[random.permutation(len(made.recipe))[:60]]
    found = embed(pools, recipes, load_model(), load_groups().groups.surroundings)
    drawn = {place: mol for place, recipe in enumerate(recipes) if (mol := draw(pools, recipe))}
    assert len(drawn) > 0.8 * len(recipes) > 0
    assert {CalcMolFormula(mol) for mol in drawn.values()} == {formula}
    plain = np.array([load_model().embedding.vector(graph_of(mol)) for mol in drawn.values()])
    assert np.mean(np.abs(plain - found.vector[list(drawn)]).max(axis=1) < 1e-5) > 0.9  # a few gain an aromatic ring
    assert len(set(found.identity[list(drawn)])) == len(set(map(Chem.MolToSmiles, drawn.values())))


@pytest.mark.parametrize(
    ("seed", "wanted", "told"),
    [
        (PARACETAMOL, "CC(=O)Nc1ccc(F)cc1", "fluoro for hydroxy"),
        (PARACETAMOL, "CC(=O)Nc1ccccc1", "hydrogen for hydroxy"),
        (PARACETAMOL, "CC(=O)Nc1cccc(O)c1", "hydroxy moved"),
        (PARACETAMOL, "CC(=O)NCc1ccc(O)cc1", "CH2 for a bond"),
        (PARACETAMOL, "CC(=O)Nc1ccc(O)cn1", "C5H3N for C6H4"),
        ("Cc1ccc(Cl)cc1", "Oc1ccc(F)cc1", "hydroxy for methyl and fluoro for chloro"),
    ],
)
def test_each_kind_of_exchange_is_made_and_told(seed, wanted, told):
    pools, exchanger, made = exchanges([seed], parse_structure(wanted).formula)
    texts = []
    for recipe, lost in zip(made.recipe, made.lost):
        if (mol := draw(pools, recipe)) and Chem.MolToSmiles(mol) == Chem.CanonSmiles(wanted):
            cuts = np.where(lost[:, None] == HYDROGEN, HYDROGEN, exchanger.sites.places[lost, 1:])
            texts.append(describe_exchange(pools, recipe, 0, cuts))
    assert told in texts


def test_the_parts_of_two_seeds_are_joined():
    pools, _, made = exchanges(["Brc1sc(I)nc1C(=O)O", "OC1CC2SC1C(F)N2"], "C9H7BrFIN2O2S2")
    joined = Chem.CanonSmiles("Brc1sc(I)nc1C(=O)OC1CC2SC1C(F)N2")
    assert joined in {Chem.MolToSmiles(mol) for recipe in made.recipe if (mol := draw(pools, recipe))}


def test_a_groups_prior_goes_by_its_compounds_and_the_atom_that_it_hangs_on(tmp_path):
    known = ["Clc1ccccc1", "Clc1ccc(Cl)cc1", "Clc1ccncc1", "Fc1ccccc1", "CC(F)C"]
    save_groups(tabulate_groups([[parse_structure(each).graph for each in known]]), tmp_path / "a.npz")
    priors = GroupPriors(load_groups(tmp_path / "a.npz").groups)
    (chloro,), (fluoro,) = (np.flatnonzero(priors.keys == formula_key(each)) for each in ("Cl", "F"))
    aromatic, oxygen = map(ATOM_KINDS.index, ("aromatic C", "O"))
    assert priors.groups.compounds[[chloro, fluoro], aromatic].tolist() == [3, 1]
    assert (
        priors.on_kind[chloro, aromatic] > priors.on_kind[fluoro, aromatic] > priors.on_kind[chloro, oxygen] == -np.inf
    )


@pytest.mark.parametrize(
    ("smiles", "name"),
    [
        ("CC(C)CC(N)C(=O)NCC(=O)N1CCCC1C(=O)O", "Leu-Gly-Pro"),
        ("C[N+](C)(C)CC(CC(=O)[O-])OC(=O)c1ccccc1", "carnitine, with a benzoyl group"),
        ("CC(CCC(=O)NC(Cc1ccccc1)C(=O)O)C1CCC2C3C(O)CC4CC(O)CCC4(C)C3CC(O)C12C", "Phe, with a cholyl group"),
        ("CCCCCCCCC=CCCCCCCCC(=O)NCCS(=O)(=O)O", "taurine, with a C18:1 group"),
        (
            "CC1OC(OCC2OC(Oc3c(-c4ccc(O)c(O)c4)oc4cc(O)cc(O)c4c3=O)C(O)C(O)C2O)C(O)C(O)C1O",
            "quercetin, with hexosyl and deoxyhexosyl",
        ),
    ],
)
def test_blocks_build_what_nature_does(smiles, name):
    wanted = parse_structure(smiles)
    built = [(parse_structure(each.smiles), each.name) for each in build_from_blocks(formula_key(wanted.formula))]
    assert {each.formula for each, _ in built} == {wanted.formula}
    assert (wanted.inchikey[:14], name) in {(each.inchikey[:14], name) for each, name in built}


def test_water_opens_a_lactam():
    mol = Chem.MolFromSmiles("CC1(C)SC2C(N)C(=O)N2C1C(=O)O")
    found = dict(changed(mol, formula_key("C8H12N2O3S"), formula_key("C8H14N2O4S"), must_arrive=True))
    assert found[Chem.CanonSmiles("CC1(C)SC(NC1C(=O)O)C(N)C(=O)O")] == "a ring opened by water"


@pytest.mark.parametrize(
    "smiles", ["CCOO", "CC(O)O", "CC(O)=CC", "CC(=O)Cl", "CCN(Cl)C", "C1C#CCCC1", "CNC(=O)O", "C1=C2CCC(C1)C2"]
)
def test_what_would_not_last_is_told(smiles):
    assert unstable_group(Chem.MolFromSmiles(smiles))


def test_hardly_a_common_compound_is_taken_for_unstable(starter_rows):
    assert sum(bool(unstable_group(parse_structure(row["smiles"]).mol)) for row in starter_rows) < 0.02 * len(
        starter_rows
    )


def test_a_molecules_parts_are_in_it_and_allow_more_substituents():
    mol = Chem.MolFromSmiles("COc1ccc2[nH]cc(CCNC(C)=O)c2c1")
    parts = parts_of(mol)
    assert all(mol.HasSubstructMatch(Chem.MolFromSmarts(each)) for each in parts)
    assert max(parts.values()) == 17
    (indole,) = islice((each for each, size in parts.items() if size == 9 and "C" not in each), 2)
    assert Chem.MolFromSmiles("Cn1ccc2ccccc21").HasSubstructMatch(Chem.MolFromSmarts(indole))
