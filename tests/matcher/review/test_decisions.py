from pathlib import Path

import openpyxl
import pytest

import matcher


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
