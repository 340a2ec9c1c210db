from pathlib import Path

import openpyxl
import pytest

import matcher
from matcher.output.study_summary import methods_paragraph, summary_lines


def test_a_main_ions_verdict_holds_for_its_group(decide, rows):
    decide("7", "reject")
    assert {(rows()[query]["annotation"], rows()[query]["decision"]) for query in "567"} == {("", "rejected")}
    decide("7", "accept")
    assert [(rows()[query]["annotation"], rows()[query]["adduct"]) for query in "67"] == [
        ("Cytidine", "[M+Na]+"),
        ("Cytidine", "[M+H]+"),
    ]


def test_another_candidate_brings_its_structure_and_keeps_its_own_confidence(decide, rows):
    before = rows()["28"]
    decide("28", "accept", "Theophylline")
    after = rows()["28"]
    assert (after["annotation"], after["name"], after["decision"]) == ("Theophylline", "Theophylline", "accepted")
    assert after["annotation_confidence"] == after["confidence"] < 0.1
    decide("28", "clear")
    assert rows()["28"] == before


def test_a_rejected_formula_takes_its_structures(decide, rows):
    decide("28", "reject", "C7H8N4O2")
    assert [rows()["28"][name] for name in ("annotation", "best_formula", "name", "level")] == [""] * 4
    decide("28", "accept")
    assert (rows()["28"]["annotation"], rows()["28"]["rejected"]) == ("Theobromine", "")


def test_an_ions_own_rejection_keeps_it_with_its_group(decide, rows):
    decide("42", "accept"), decide("41", "reject", "Normetanephrine")
    assert (rows()["41"]["decision"], rows()["41"]["rejected"]) == ("accepted", "Normetanephrine")
    decide("42", "reject")
    assert rows()["41"]["annotation"] == ""


def test_a_name_as_another_adduct_does_not_pass_to_the_group(decide, rows):
    decide("86", "accept", "Cytidine")  # as [M+NH4]+
    assert [rows()[query]["annotation"] for query in ("84", "85", "86")] == ["", "", "Cytidine"]


@pytest.mark.parametrize("verb", ["reject", "ungroup"])
def test_an_ion_that_is_ruled_out_adds_nothing_to_its_compounds_area(decide, rows, run, verb):
    def area_of_compound():
        run("matcher", "export", "study.db", "-o", "out.xlsx")
        header, *compounds = openpyxl.load_workbook("out.xlsx")["compounds"].values
        return next(row[header.index(sample)] for row in compounds if row[0] == "7")

    sample = "control_1.mzML Peak area"
    before = area_of_compound()
    decide("6", verb)
    assert area_of_compound() == pytest.approx(before - rows()["6"][sample])
    assert (rows()["6"]["group"], rows()["6"]["annotation"], rows()["7"]["annotation"]) == (None, "", "Cytidine")
    decide("6", "clear")
    assert area_of_compound() == before


def test_a_rejected_guess_does_not_reject_a_feature_without_an_answer(decide, rows, run, examples):
    run("matcher", "annotate", examples / "study.mgf", "--min-confidence", 0.9999, "-o", "study.db")
    query, row = next((query, row) for query, row in rows().items() if row["best_formula"] and not row["annotation"])
    decide(query, "reject", row["best_formula"])
    assert (rows()[query]["decision"], rows()[query]["rejected"]) == ("", row["best_formula"])


def test_a_selection_keeps_the_figures_of_its_study(study):
    for describe in (methods_paragraph, lambda each: " ".join(summary_lines(each))):
        of_selection = describe(study.select([3, 4]))
        assert describe(study) in of_selection
        assert "a selection of 2 features" in of_selection


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx", "mztab", "html"])
def test_decisions_reach_every_export(decide, run, suffix):
    decide("28", "accept", "Theophylline"), decide("28", "comment", "co-injected"), decide("79", "reject")
    assert "1 accepted, 1 rejected" in run("matcher", "export", "study.db", "-o", f"out.{suffix}").stderr
    if suffix == "xlsx":
        texts = [str(list(sheet.values)) for sheet in openpyxl.load_workbook("out.xlsx").worksheets[:2]]
    else:
        lines = Path(f"out.{suffix}").read_text(encoding="utf-8").splitlines()
        texts = [" ".join(line for line in lines if line[:3] not in ("SME", "SMF"))]  # the evidence has runners-up
    for text in texts:
        assert all(word in text for word in ("Theophylline", "co-injected", "accepted", "rejected"))
        assert "Theobromine" not in text and text.count("Cocaine") == 1  # as what was rejected


@pytest.mark.parametrize("suffix", ["db", "msp", "mgf"])
def test_accepted_features_make_a_library_that_gives_no_standards_level(decide, run, examples, annotate_rows, suffix):
    assert "No structure" in run("matcher", "export", "study.db", "-o", f"mine.{suffix}", fails=True).stderr
    decide("49", "accept"), decide("72", "accept"), decide("51", "accept")  # with an in-source fragment; a formula
    assert "2 accepted spectra" in run("matcher", "export", "study.db", "-o", f"mine.{suffix}").stderr
    if suffix != "db":
        matcher.import_spectra(f"mine.{suffix}", "mine.db")
    found = {row["query"]: row for row in annotate_rows(examples / "study.mgf", "-l", "mine.db", "--rt-tol", "6s")}
    assert [(found[query]["annotation"], found[query]["level"]) for query in ("49", "72")] == [
        ("Caffeine", "3"),
        ("Atrazine", "3"),
    ]
