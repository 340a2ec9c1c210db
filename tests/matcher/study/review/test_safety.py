"""Nothing that a user stored is replaced, or damaged without a word."""

import random
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import matcher
from chopper.errors import InputError
from matcher.study.review.claims import structure_claim
from matcher.study.review.same_feature import identity_of
from matcher.study.review.study_file import StudyFile

SECTOR = 512


def test_a_decision_follows_its_feature_when_the_features_are_renumbered(decide, examples):
    decide("28", "accept", "Theophylline")
    decide("79", "comment", "check")
    spectra = list(matcher.read_spectra(examples / "study.mgf"))
    ids = [each.id for each in spectra]
    new_ids = dict(zip(ids, ids[1:] + ids[:1]))
    renumbered = [
        replace(
            each,
            id=new_ids[each.id],
            metadata={"feature_id": new_ids[each.id]},
            retention_time=each.retention_time + 0.8,
            precursor_mz=each.precursor_mz * (1 + 1e-6),
        )
        for each in reversed(spectra)
    ]
    with matcher.Searcher() as searcher:
        matcher.write_annotations(matcher.annotate(renumbered, searcher), "study.db")
    rows = [row for row in matcher.read_study("study.db").rows() if row["decision"] or row["comment"]]
    said = {row["query"]: row["comment"] or row["annotation"] for row in rows}
    assert said == {new_ids["28"]: "Theophylline", new_ids["79"]: "check"}


def test_an_accepted_name_stands_when_a_library_has_its_epimer(library_of, run, write):
    spectrum = "BEGIN IONS\nPEPMASS=166.0863\nCHARGE=1+\n103.0542 20\n120.0808 100\nEND IONS\n"
    first = library_of({"Mine": "N[C@@H](Cc1ccccc1)C(=O)O"})
    run("matcher", "annotate", write("a.mgf", spectrum), "-l", first, "-o", "study.db")
    accept_best_structure("study.db")
    run("matcher", "annotate", "a.mgf", "-l", library_of({"Epimer": "N[C@H](Cc1ccccc1)C(=O)O"}), "-o", "study.db")
    (each,) = matcher.read_study("study.db")
    assert (each.annotation, each.hit.name, each.decision) == ("Mine", "Mine", "accepted")


def accept_best_structure(path):
    file = StudyFile(Path(path))
    (each,), edition = file.read()
    file.decide(
        edition, 0, 0, identity_of(each.result.spectrum), lambda said: said.accepting(structure_claim(each.hit))
    )


def test_annotating_again_without_the_table_keeps_its_rows_and_areas(decide, rows, run, examples):
    before = rows()
    assert "keeping the rows" in run("matcher", "annotate", examples / "study.mgf", "-o", "study.db").stderr
    assert rows() == before
    assert "stay in the file" in run("matcher", "annotate", examples / "unknowns.mgf", "-o", "study.db").stderr
    assert len(rows()) == 5
    run("matcher", "annotate", examples / "study.mgf", "-o", "study.db")
    assert rows() == before


def test_a_zeroed_sector_is_harmless_or_gives_a_clear_error(decide, rows):
    decide("28", "accept")
    decide("79", "comment", "a comment that is worth keeping")
    sound = Path("study.db").read_bytes()
    expected = rows()
    refusals = 0
    for sector in random.Random(0).sample(range(len(sound) // SECTOR), 60):
        start = sector * SECTOR
        Path("study.db").write_bytes(sound[:start] + bytes(SECTOR) + sound[start + SECTOR :])
        try:
            assert rows() == expected
        except InputError as error:
            assert "the study cannot be used" in str(error)
            refusals += 1
    assert refusals > 20


def test_a_file_that_cannot_be_read_is_not_replaced(run, write, examples):
    write("study.db", bytes(SECTOR) + b"decisions")
    assert "left as it is" in run("matcher", "annotate", examples / "unknowns.mgf", "-o", "study.db", fails=True).stderr
    assert Path("study.db").read_bytes().endswith(b"decisions")


def test_reading_a_study_keeps_the_lock_that_the_process_holds(decide):
    other_writer = "import sqlite3; sqlite3.connect('study.db', 0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect("study.db")) as database:
        database.execute("BEGIN IMMEDIATE")
        assert StudyFile(Path("study.db")).is_study()
        matcher.read_study("study.db")
        assert b"locked" in subprocess.run([sys.executable, "-c", other_writer], capture_output=True).stderr


@pytest.mark.parametrize("command", [("matcher", "annotate", "unknowns.mgf"), ("matcher", "import", "standards.msp")])
def test_the_journal_of_a_deleted_file_does_not_meet_a_new_one(decide, run, examples, command):
    killed_writer = (
        "import os, sqlite3; database = sqlite3.connect('study.db'); database.execute('PRAGMA cache_size = 1');"
        "database.execute('DELETE FROM features'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", killed_writer], check=True)
    Path("study.db").unlink()
    assert Path("study.db-journal").exists()
    run(*command[:2], examples / command[2], "-o", "study.db")
    assert not Path("study.db-journal").exists()
    with closing(sqlite3.connect("study.db")) as database:
        assert database.execute("PRAGMA quick_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("name", ["lab.msp", "lab.mgf"])
def test_export_adds_to_a_library_and_replaces_it_only_when_told(decide, run, name):
    def names():
        return [each.metadata["name"] for each in matcher.read_spectra(name)]

    decide("28", "accept")
    run("matcher", "export", "study.db", "-o", name)
    decide("28", "clear")
    decide("79", "accept")
    assert "--overwrite" in run("matcher", "export", "study.db", "-o", name, fails=True).stderr
    run("matcher", "export", "study.db", "-o", name, "--append")
    assert names() == ["Theobromine", "Cocaine"]
    run("matcher", "export", "study.db", "-o", name, "--overwrite")
    assert names() == ["Cocaine"]


def test_export_replaces_only_its_own_table_unasked(decide, run, write):
    write("mine.csv", "my notes")
    assert "--overwrite" in run("matcher", "export", "study.db", "-o", "mine.csv", fails=True).stderr
    assert "--append" in run("matcher", "export", "study.db", "-o", "mine.csv", "--append", fails=True).stderr
    assert Path("mine.csv").read_text(encoding="utf-8") == "my notes"
    run("matcher", "export", "study.db", "-o", "mine.csv", "--overwrite")
    run("matcher", "export", "study.db", "-o", "mine.csv")


@pytest.mark.parametrize("name", ["run.mgf", "areas.csv"])
def test_export_never_replaces_the_studys_own_input(run, write, name):
    write("run.mgf", "BEGIN IONS\nFEATURE_ID=1\nPEPMASS=195.0877\nCHARGE=1+\n138.0662 100\nEND IONS\n")
    write("areas.csv", "id,a\n1,500\n")
    run("matcher", "annotate", "run.mgf", "--table", "areas.csv", "-o", "study.db")
    assert "an input" in run("matcher", "export", "study.db", "-o", name, "--overwrite", fails=True).stderr


@pytest.mark.parametrize("output", ["absent/out.xlsx", "absent/study.db"])
def test_the_output_is_checked_before_any_spectrum_is_read(run, write, output):
    told = run("matcher", "annotate", write("bad.mgf", "words"), "-o", output, fails=True)
    assert "its folder does not exist" in told.stderr


def test_a_table_that_no_worksheet_holds_is_refused_before_the_work(run, write):
    header = ",".join(f"s{number}" for number in range(16_400))
    table = write("wide.csv", f"id,{header}\n1{',5' * 16_400}\n")
    told = run("matcher", "annotate", write("bad.mgf", "words"), "--table", table, "-o", "out.xlsx", fails=True)
    assert "16,384" in told.stderr
