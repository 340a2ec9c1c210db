"""Proposals, rivals and guesses, as users get them."""

import csv
from pathlib import Path

import pytest
from rdkit import Chem

import matcher
from chopper.errors import InputError
from chopper.model.weights import load_model
from matcher.candidates.guesses import read_guess, split_guesses
from matcher.inference.proposals.choosing import Choice, Option
from matcher.inference.proposals.weights import load_weights

DIURON = "CN(C)C(=O)Nc1ccc(Cl)c(Cl)c1"
OF_ITS_ANALOGUE = {46.0651: 20, 72.0444: 100, 112.0557: 12, 138.035: 5}  # of fluorine for both chlorines
OBSCURE = "CCN(CC)C(=O)COc1ccc(cc1)C#N"
OF_OBSCURE = {72.0444: 25, 86.0964: 45, 100.0757: 100, 132.0444: 35, 102.0338: 15, 114.0913: 20, 74.0964: 20}
WRONG_ISOMER = "CC1CCCCN1C(=O)c1ccc(cn1)C=O"
OF_CARNITINE = {60.0808: 20, 85.0284: 100, 105.0335: 60, 207.0652: 20, 144.1019: 10}


def same(smiles, other):
    return Chem.CanonSmiles(smiles) == Chem.CanonSmiles(other)


@pytest.fixture(scope="module")
def analogue(ion):
    return ion("C9H11FN2O", "[M+H]+", OF_ITS_ANALOGUE, 200)


@pytest.fixture(scope="module")
def diuron(library_of):
    return library_of({"Diuron": DIURON})


def test_a_proposal_is_an_edit_of_a_seed_and_never_the_answer(annotate, analogue, diuron):
    plain, (found,) = (annotate([analogue], diuron, matcher.Settings(propose=each)) for each in (False, True))
    assert Chem.MolFromSmiles(found.proposal).HasSubstructMatch(Chem.MolFromSmarts("CN(C)C(=O)Nc1ccccc1"))
    assert found.proposal_origin.startswith("Diuron, with ")
    assert 0.1 < found.proposal_confidence < 1
    assert Chem.MolFromSmiles("CN(C)C(=O)Nc1ccc(F)cc1").HasSubstructMatch(Chem.MolFromSmarts(found.core))
    added = found.row().keys() - plain[0].row().keys()
    assert added == {"proposal", "proposal_origin", "proposal_confidence", "core"}
    assert {name: value for name, value in found.row().items() if name not in added} == plain[0].row()


def test_blocks_need_no_seed(annotate, ion, unhelpful):
    (found,) = annotate([ion("C14H19NO4", "[M+H]+", OF_CARNITINE)], unhelpful, matcher.Settings(propose=True))
    assert same(found.proposal, "C[N+](C)(C)CC(CC(=O)[O-])OC(=O)c1ccccc1")


def test_a_sure_listed_structure_is_its_own_proposal(annotate, unknowns):
    (found,) = annotate(unknowns[:1], (), matcher.Settings(propose=True))
    assert (found.proposal, found.proposal_origin) == (found.hit.smiles, "Caffeine, which starter has")
    assert found.proposal_confidence >= found.hit.confidence - 1e-4


def test_proposals_are_stored_and_written(run, analogue, diuron, write):
    peaks = "".join(f"{mz} {height}\n" for mz, height in OF_ITS_ANALOGUE.items())
    spectra = write("a.mgf", f"BEGIN IONS\nPEPMASS={analogue.precursor_mz}\nCHARGE=1+\n{peaks}END IONS\n")
    run("matcher", "annotate", spectra, "-l", diuron, "--propose", "-o", "a.db")
    study = matcher.read_study("a.db")
    for name in ("a.csv", "a.xlsx", "a.html", "a.mztab"):
        matcher.write_annotations(study, name)
    (row,) = csv.DictReader(Path("a.csv").read_text(encoding="utf-8-sig").splitlines())
    assert "F" in row["proposal"] == study[0].proposal


def test_a_search_marks_its_proposals_and_their_confidences_add_up(analogue, diuron):
    with matcher.Searcher(diuron) as searcher:
        (result,) = searcher.search([analogue], matcher.Settings(propose=True, top=0))
    assert {hit.kind for hit in result.hits} == {"proposal"}
    assert (result.status, result.hits[0].parent_name, result.hits[0].rank) == ("ok", "Diuron", 1)
    assert 0.2 < sum(hit.confidence for hit in result.hits) < 1


def test_isomers_that_all_have_a_part_make_it_the_core_and_others_do_not():
    weights = load_weights()
    alike = [f"O=c1cc(-c2ccc(O)cc2)oc2c({a})c(O)c({b})c(O)c12" for a, b in (("C", "O"), ("O", "C"), ("OC", "[H]"))]
    unlike = [alike[0], "CCCCCCCCCCCC(=O)NCCO", "NC(=O)C1CCCN1C(=O)CCS(=O)(=O)C"]
    found = [Choice([Option(each, "", 0.15) for each in group], [], weights).proposal() for group in (alike, unlike)]
    assert Chem.MolFromSmarts(found[0].core).GetNumAtoms() >= 16
    assert found[1].core == ""
    assert found[0].proposal_confidence > found[1].proposal_confidence


@pytest.fixture(scope="module")
def obscure(ion):
    return ion("C13H16N2O2", "[M+H]+", OF_OBSCURE)


def test_a_short_list_does_not_confirm_a_wrong_isomer(annotate, ion, library_of):
    peaks = {72.0444: 25, 74.0964: 20, 86.0964: 45, 100.0757: 100, 114.0913: 20, 141.0102: 35}
    feature = ion("C12H16ClNO2", "[M+H]+", peaks)
    suspects = "CCN(CC)C(=O)COc1ccc(Cl)cc1", "CC(C)(C)NC(=O)c1cc(Cl)ccc1OC"
    (right,), (wrong,) = (annotate([feature], library_of({"suspect": each})) for each in suspects)
    assert right.annotation == "suspect"
    assert wrong.hit.confidence < 0.4
    assert "rivals -" in wrong.hit.evidence
    assert (wrong.annotation_kind, wrong.annotation) == ("formula", "C12H16ClNO2")


def test_a_suspect_no_better_than_its_rivals_is_told_in_the_note_unless_it_is_known(annotate, ion, library_of):
    library = library_of({"suspect": "CN(C)C(=O)Nc1c(CC)cc(CCC)cc1CC"})
    feature = ion("C16H26N2O", "[M+H]+", {46.0651: 20, 72.0444: 100})
    (found,) = annotate([feature], library)
    assert not found.is_named
    assert "perhaps suspect, at " in found.remark
    assert Chem.MolFromSmiles(found.remark.rpartition("such as ")[2].partition(";")[0])
    (known,) = annotate([feature], library, matcher.Settings(known=[str(library)]))
    assert known.annotation == "suspect"
    with pytest.raises(InputError, match="--known other: it must name a library"):
        annotate([feature], library, matcher.Settings(known=["other.db"]))


def test_common_compounds_on_a_short_list_need_no_rivals(unknowns, monkeypatch):
    monkeypatch.setattr("matcher.inference.proposals.rivals.with_rivals", None)
    with matcher.Searcher() as searcher:
        assert next(searcher.search(unknowns)).hits[0].name == "Caffeine"


def test_guesses_are_ranked_among_the_candidates_and_always_shown(obscure, unhelpful):
    block = Chem.MolToMolBlock(Chem.MolFromSmiles(WRONG_ISOMER))
    with matcher.Searcher(unhelpful) as searcher:
        (result,) = searcher.search([obscure], matcher.Settings(guesses=[block, f"{OBSCURE} my idea"], top=1))
    first, second = result.hits
    assert (first.name, first.kind, second.kind, second.rank) == ("my idea", "guess", "guess", 2)
    assert "its best rival is" in first.note


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        (
            "CCN(CC)C(=O)COc1ccccc1",
            "is C12H17NO2, which as [M+H]+ has m/z 208.1332. The precursor is 233.1285, or 24.9952 higher",
        ),
        ("C1CC", "cannot use the guess 'C1CC'"),
    ],
)
def test_a_guess_that_cannot_be_the_answer_gets_a_message(run, obscure, guess, message):
    typed = ("--peaks", "100.0757 100", "--precursor", obscure.precursor_mz, "--polarity", "positive")
    assert message in run("matcher", "search", *typed, "--guess", guess, fails=True).stderr


def test_pasted_guesses_are_split():
    blocks = [Chem.MolToMolBlock(Chem.MolFromSmiles(each)) for each in ("CCO", "CCN")]
    for text in ("CCO\r\n\n CCN amine\n", "$$$$\n".join([*blocks, ""]).replace("\n", "\r\n")):
        assert [read_guess(each, load_model()).formula for each in split_guesses(text)] == ["C2H6O", "C2H7N"]


def test_a_made_isomer_that_fits_far_better_wins_over_a_listed_one(annotate, ion, library_of):
    listed = library_of(
        {"Leu-Gly-Ala": "CC(C)CC(N)C(=O)NCC(=O)NC(C)C(=O)O", "Leu-Ala-Gly": "CC(C)CC(N)C(=O)NC(C)C(=O)NCC(=O)O"}
    )
    of_gly_ala_leu = {44.0495: 20, 86.0964: 60, 101.0709: 70, 129.0659: 100, 132.1019: 80}
    (found,) = annotate([ion("C11H21N3O4", "[M+H]+", of_gly_ala_leu)], listed, matcher.Settings(propose=True))
    assert found.proposal_origin.endswith(("-Leu", "-Ile"))
