import pickle
from pathlib import Path

import pandas as pd
import pytest
from matchms.importing import load_from_mgf
from rdkit import Chem

import chopper
import matcher

EXAMPLES = Path(__file__).parents[2] / "examples"
UNKNOWNS = EXAMPLES / "unknowns.mgf"
STRUCTURES = {"Caffeine": "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "<b>Hippuric": "OC(=O)CNC(=O)c1ccccc1"}


def molecules():
    mols = list(map(Chem.MolFromSmiles, STRUCTURES.values()))
    for mol, name in zip(mols, STRUCTURES):
        mol.SetProp("_Name", name)
    return mols


@pytest.mark.parametrize(
    "given",
    [
        STRUCTURES,
        molecules(),
        [f"{smiles} {name}" for name, smiles in STRUCTURES.items()],
        pd.DataFrame({"Name": list(STRUCTURES), "SMILES": list(STRUCTURES.values())}),
        pd.DataFrame({"ROMol": molecules()}, index=pd.Index(list(STRUCTURES), name="name")),
    ],
    ids=["mapping", "molecules", "smiles", "frame", "frame of molecules"],
)
def test_structures_in_memory_are_built_and_searched(given):
    chopper.build(given, "a.db")
    with chopper.Library("a.db") as library:
        assert [each.name for each in library] == list(STRUCTURES)
    with matcher.Searcher(given) as searcher:
        assert next(searcher.search(UNKNOWNS)).hits[0].name == "Caffeine"


def test_a_molecule_serves_as_one_structure():
    mol = molecules()[0]
    smiles = Chem.MolToSmiles(mol)
    spectrum = next(load_from_mgf(str(UNKNOWNS)))
    assert chopper.fragment_ions(mol, energy=35) == chopper.fragment_ions(smiles, energy="35")
    assert chopper.classes_of(mol)[0] == "xanthine"
    assert chopper.products_of(mol, steps=1)[0].reaction == "N-demethylation"
    assert matcher.compare(spectrum, mol, energy=60) == matcher.compare(spectrum, smiles, energy=60)
    assert matcher.Settings(guesses=mol).guesses == (smiles,)


def test_what_is_no_structure_or_spectrum_is_told():
    assert chopper.build([molecules()[0], None], "a.db")["skipped"] == 1
    with pytest.raises(chopper.InputError, match="RDKit molecule, not 5"):
        chopper.build([5], "b.db")
    with pytest.raises(chopper.InputError, match="no such library"):
        matcher.Searcher("missing.db")
    with matcher.Searcher() as searcher, pytest.raises(matcher.InputError, match=r"a matchms spectrum .* not 5"):
        list(searcher.search([5]))


def test_spectra_of_matchms_and_of_a_frame_give_what_the_file_does():
    ours = list(matcher.read_spectra(UNKNOWNS))
    frame = pd.DataFrame(
        [
            {"id": each.id, "mz": each.mz, "intensity": each.intensity, "precursor_mz": each.precursor_mz}
            | {"polarity": each.polarity, "charge": each.charge, "adduct": each.adduct and each.adduct.name}
            for each in ours
        ]
    )
    with matcher.Searcher() as searcher:
        found = [
            [(each.spectrum.id, each.hits) for each in searcher.search(given)]
            for given in (ours, UNKNOWNS, load_from_mgf(str(UNKNOWNS)), frame)
        ]
    assert found[1:] == [found[0]] * 3
    assert matcher.convert(load_from_mgf(str(UNKNOWNS)), "a.msp") == 5


def test_results_and_studies_become_frames():
    with matcher.Searcher() as searcher:
        results = list(searcher.search(UNKNOWNS))
        table = pd.read_csv(EXAMPLES / "study_quant.csv")
        study = matcher.annotate(
            EXAMPLES / "study.mgf", searcher, table=table, samples=pd.read_csv(EXAMPLES / "samples.csv")
        )
    frame = matcher.to_frame(results)
    assert frame["name"].tolist() == [hit.name for each in results[:4] for hit in each.hits] + [""]
    assert frame["confidence"].dtype == float
    assert matcher.to_frame([]).columns.tolist() == frame.columns.tolist() == results[0].to_frame().columns.tolist()
    assert study.to_frame().shape == (len(study), len(study.columns))
    assert {each.group for each in study.samples} >= {"treated", "control"}


def test_a_hit_shows_its_structure_and_mirror_plot_and_names_stay_text():
    with matcher.Searcher(STRUCTURES) as searcher:
        result = list(searcher.search(UNKNOWNS))[3]
        annotation = matcher.annotate(UNKNOWNS, searcher)[3]
    hit = result.hits[0]
    for shown in (hit, result, annotation):
        html = shown._repr_html_()
        assert (html.count("<svg"), "&lt;b&gt;Hippuric" in html, "<b>Hippuric" in html) == (2, True, False)
    assert pickle.loads(pickle.dumps(hit)) == matcher.Hit(*hit) == hit
    assert repr(hit).startswith("Hit(rank=1")


def test_evaluate_compares_predicted_with_measured_spectra():
    chopper.export(STRUCTURES, "own.msp", energy=["35", "60"])
    with matcher.Searcher(STRUCTURES) as searcher:
        own, other = (
            matcher.evaluate("own.msp", searcher, scores=["auto"], output="out", energy=energy)["auto"]["predictions"]
            for energy in (None, 150)
        )
    assert list(own) == ["all", "[M+H]+", "NCE 30 to 45", "NCE 45 to 60"]
    assert (own["all"]["spectra"], own["all"]["cosine"]) == (4, pytest.approx(1, abs=0.002))
    assert other["all"]["cosine"] < 0.7
    assert {"similarity.csv", "similarity.png", "worst_2.png"} <= {each.name for each in Path("out").iterdir()}
