import itertools
from pathlib import Path

import numpy as np
import pytest

import chopper
import matcher
from chopper.files.locations import shipped
from chopper.lists import indexing
from matcher.candidates import crowds
from matcher.candidates.listed_classes import _classes_in

EXAMPLES = Path(__file__).parents[3] / "examples"
SPECTRA = list(matcher.read_spectra(EXAMPLES / "unknowns.mgf"))
HIPPURIC = SPECTRA[3]


def rows(results):
    return [row for result in results for row in result.rows()]


def test_results_equal_those_of_the_built_library(monkeypatch):
    monkeypatch.setattr(indexing, "CHECKED_WHOLE", 0)
    Path("starter.tsv").write_bytes(shipped("starter.tsv").read_bytes() + b"\n")
    chopper.build("starter.tsv", "starter.db")
    spectra = list(matcher.read_spectra(EXAMPLES / "study.mgf"))
    with matcher.Searcher("starter.tsv") as listed, matcher.Searcher("starter.db") as built:
        assert rows(listed.search(spectra)) == rows(built.search(spectra))
        assert list(matcher.annotate(spectra, listed).rows()) == list(matcher.annotate(spectra, built).rows())


def test_a_source_goes_by_its_name_and_gives_seeds():
    with matcher.Searcher("starter") as searcher:
        assert next(searcher.search(HIPPURIC)).hits[0].library == "starter"
        assert matcher.evaluate(EXAMPLES / "standards.msp", searcher, scores=["fit"])["fit"]["answerable"] == 3
    with matcher.Searcher({"Salicyluric acid": "OC(=O)CNC(=O)c1ccccc1O"}) as searcher:
        (library,) = searcher.open_libraries.lists
        assert [row[1:3] for group in library.embeddings() for row in group] == [("ONJSZLXSECQROL", "C9H9NO4")]
    with pytest.raises(matcher.InputError, match="matcher import --source massbank"):
        matcher.Searcher("massbank")


@pytest.fixture
def crowd(write):
    """Hippuric acid among its isomers, and compounds of another formula with nearly its mass."""
    linkers = ("C(=O)NCC(=O)O", "NC(=O)CC(=O)O", "CNC(=O)C(=O)O", "C(=O)OCC(N)=O", "OC(=O)CC(N)=O", "C(N)C(=O)C(=O)O")
    isomers = [f"c1ccccc1{linker}" for linker in linkers]
    pairs = (
        ("C(=O)O", "NC(C)=O"),
        ("C(=O)OC", "NC=O"),
        ("C(N)=O", "CC(=O)O"),
        ("C(=O)NC", "C(=O)O"),
        ("OC(C)=O", "C(N)=O"),
    )
    pairs += (("O", "C(=O)CNC=O"), ("N", "C(=O)CC(=O)O"), ("C", "NC(=O)C(=O)O"), ("C=O", "NCC(=O)O"))
    rings = ("c1({})c({})cccc1", "c1({})cc({})ccc1", "c1({})ccc({})cc1")
    isomers += [ring.format(*pair) for ring, pair in itertools.product(rings, pairs)]
    return write("crowd.smi", "\n".join([*isomers, "CCSCC(N)C(=O)OCO"]))


def test_pruning_keeps_the_first_hit_and_the_rest_still_count(crowd, monkeypatch):
    settings = matcher.Settings(top=0, occurrence=False, known=["crowd"])
    with matcher.Searcher(crowd) as searcher:
        (whole,) = searcher.search(HIPPURIC, settings)
        monkeypatch.setattr(crowds, "LONG_LIST", 0)
        monkeypatch.setattr(crowds, "_MOST_PREDICTED", 6)
        (pruned,) = searcher.search(HIPPURIC, settings)
        monkeypatch.setattr(crowds, "_left_out", lambda scores, kept: np.zeros((kept, 2)))
        (forgetful,) = searcher.search(HIPPURIC, settings)
    assert (whole.candidates > 30, pruned.candidates) == (True, 6)
    assert pruned.hits[0].key == whole.hits[0].key == "QIAFMBKCNZACKA"
    assert pruned.hits[0].confidence != forgetful.hits[0].confidence


def test_the_worse_half_stand_for_those_left_out():
    left_out = crowds._left_out(np.log([50, 8, 3, 1, 1, 1]), 4)
    assert left_out == pytest.approx(np.array([[2, 0], [2, 0], [2, 0.5], [2, 0.5]]))


def test_a_lists_isomers_vote_for_its_own_class(write):
    glycosides = [f"OCC1OC(O{ring})C(O)C(O)C1O" for ring in (
        "c2cc(O)c3c(=O)c(O)c(-c4ccc(O)c(O)c4)oc3c2", "c2ccc(-c3oc4cc(O)cc(O)c4c(=O)c3O)cc2O",
        "c2cc(-c3oc4cc(O)cc(O)c4c(=O)c3O)ccc2O", "c2cc(O)cc3oc(-c4ccc(O)c(O)c4)c(O)c(=O)c23",
        "c2c(-c3ccc(O)cc3O)oc3cc(O)cc(O)c3c2=O", "c2c(-c3cc(O)cc(O)c3)oc3cc(O)cc(O)c3c2=O",
    )]  # fmt: skip
    lines = "".join(f"{smiles},Listed flavonols\n" for smiles in glycosides)
    mz = [85.0284, 137.0233, 153.0182, 229.0495, 257.0444, 285.0394, 303.0499]
    spectrum = matcher.Spectrum(mz, [8, 4, 6, 6, 4, 3, 100], 465.1028, "[M+H]+")
    answers = []
    for heading in ("np_classifier_class", "colour"):
        with matcher.Searcher(write(f"{heading}.csv", f"smiles,{heading}\n{lines}")) as searcher:
            answers.append(
                matcher.annotate(spectrum, searcher, class_table=write("classes.tsv", GLYCOSIDES), min_confidence=0.7)[
                    0
                ]
            )
    assert (answers[0].annotation, answers[0].annotation_kind) == ("Listed flavonols", "class")
    assert answers[1].compound_class != "Listed flavonols"
    assert _classes_in('{"Superclass": "A|B", "chemical_class": "n/a"}') == ("", "A")


GLYCOSIDES = "name\tparent\tatoms\tsmarts\nglycoside\t\tC6O5\tOC1OC(CO)C(O)C(O)C1O\n"
