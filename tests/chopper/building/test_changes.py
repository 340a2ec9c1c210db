"""A structure never changes unannounced."""

import shutil

import pytest
from rdkit import Chem

import chopper
import matcher

MIXTURE = "CC(C)Cc1ccc(cc1)C(C)C(=O)O.CC(=O)Nc1ccc(O)cc1"


def test_changes_are_counted_listed_and_warned_of(write, run):
    write("a.smi", f"CCO plain\nNCCc1ccccc1.Cl salt\n{MIXTURE} tablet\n")
    write("b.sdf", Chem.MolToMolBlock(Chem.MolFromSmiles("CCN")).replace("M  END\n", "") + "$$$$\n")
    said = run("chopper", "build", "a.smi", "b.sdf", "-o", "x.db").stderr
    assert "2 stripped, 1 repaired" in said
    assert [line for line in said.splitlines() if "Warning" in line] == [
        "Warning: a.smi, line 3: stripped tablet: C13H18O2 and C8H9NO2 are each stored under its name"
    ]
    with chopper.Library("x.db") as library:
        assert [(change.file, change.line, change.kind) for change in library.changed()] == [
            ("a.smi", 2, "stripped"),
            ("a.smi", 3, "stripped"),
            ("b.sdf", 1, "repaired"),
        ]
    assert "dropped HCl" in run("chopper", "info", "x.db", "--changed").stdout


@pytest.mark.parametrize("sign", "|;")
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_sign_inside_cells_is_no_separator(write, sign, quote):
    rows = "".join(f"{'C' * n}O,{quote}alcohol{sign}{n}{quote}\n" for n in range(1, 6))
    chopper.build(write("a.csv", f"smiles,name\n{rows}"), "x.db", intensities=False)
    with chopper.Library("x.db") as library:
        assert [compound.name for compound in library] == [f"alcohol{sign}{n}" for n in range(1, 6)]


@pytest.mark.parametrize("heading", ["Formula", "Composition"])
def test_formulas_are_not_smiles(write, heading):
    with pytest.raises(chopper.InputError, match="no column holds SMILES"):
        chopper.build(write("a.csv", f"Name,{heading}\nnitric oxide,NO\nurea,CH4N2O\nglycine,C2H5NO2\n"), "x.db")


@pytest.mark.parametrize("name", ["predicted.db", "sharded.db"])
def test_appending_to_a_library_of_format_1_keeps_it_whole(name, root, write, unknowns):
    shutil.unpack_archive(root / "tests" / "stored" / "format-1.zip")
    with chopper.Library(name) as library:
        before, model = list(library), library.info()["settings"]["model"]
    info = chopper.build(write("a.smi", f"{MIXTURE} tablet\n"), name, append=True, intensities=bool(model))
    assert (info["format_version"], info["compounds"], info["stripped"]) == (2, len(before) + 2, 1)
    with chopper.Library(name) as library, matcher.Searcher(name) as searcher:
        assert {(c.id, c.smiles, c.pieces) for c in before} < {(c.id, c.smiles, c.pieces) for c in library}
        assert next(searcher.search(unknowns)).hits[0].name == "Caffeine"
