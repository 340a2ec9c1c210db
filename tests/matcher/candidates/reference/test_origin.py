"""Only a measured standard gives level 2a, and a conflict is always shown."""

import sqlite3
from contextlib import closing

import pytest

import chopper
import matcher

PEAKS = "91.0542 35\n119.0491 50\n123.0441 60\n136.0757 100\n165.0546 40\n"
TYROSINE = "NC(Cc1ccc(O)cc1)C(=O)O"


def record(fields="", name="tyrosine", smiles=TYROSINE, precursor=182.0812, peaks=PEAKS):
    head = f"Name: {name}\nSMILES: {smiles}\nPrecursorMZ: {precursor}\nPrecursor_type: [M+H]+\n"
    return f"{head}{fields}\nNum Peaks: {len(peaks.splitlines())}\n{peaks}\n".replace("\n\nNum", "\nNum")


@pytest.fixture
def hits(write, search_rows):
    def search(text, *more, query=None):
        matcher.import_spectra(write("standards.msp", text), "standards.db")
        return search_rows(write("q.msp", query or record(name="q")), "-l", "standards.db", *more)

    return search


@pytest.mark.parametrize(
    ("fields", "level"),
    [
        ("Instrument_type: In-Silico Orbitrap", "3"),
        ("Predicted: yes", "3"),
        ("Spectrum_type: in_silico", "3"),
        ("Comments: made with CFM-ID", "3"),
        ('Comments: "author=LipidBlast"', "3"),
        ("Predicted: false", "2a"),
        ("Comments: predicted retention time 3.1", "2a"),
    ],
)
def test_a_record_that_says_it_is_predicted_gives_no_level_2a(hits, fields, level):
    (hit,) = hits(record(fields))
    assert (hit["level"], "predicted, not measured" in hit["note"]) == (level, level == "3")


def test_a_decoy_is_skipped(write):
    info = matcher.import_spectra(write("a.msp", record() + record(name="DECOY_tyrosine")), "a.db")
    assert (info["spectra"], info["skipped"]) == (1, 1)


def test_a_record_with_a_wrong_precursor_shows_its_real_error(hits):
    (hit,) = hits(record(smiles="NC(Cc1ccccc1)C(=O)O", name="phenylalanine"))
    assert (hit["level"], float(hit["error_ppm"])) == ("3", pytest.approx(96_300, rel=0.01))


def test_massbanks_export_gives_a_contributor_and_where_to_find_the_licence(write):
    matcher.import_spectra(write("a.msp", record("DB#: MSBNK-Some_Lab-SL000123")), "a.db")
    with closing(sqlite3.connect("a.db")) as database:
        source, licence = database.execute("SELECT source, licence FROM spectra").fetchone()
    assert (source, licence.endswith("id=MSBNK-Some_Lab-SL000123")) == ("Some_Lab", True)


def test_a_conflict_stands_in_the_note_and_in_the_report(hits, write, run, tmp_path):
    chopper.build(write("a.smi", f"{TYROSINE} tyrosine\n"), "a.db")
    rows = hits(record(name="isomer", smiles="CCOC(=O)c1cccnc1OC"), "-l", "a.db")
    assert [row["agreement"] for row in rows] == ["conflict"] * 2
    assert all("the prediction favours tyrosine, and a standard matches isomer" in row["note"] for row in rows)
    assert "conflict" in run("matcher", "search", "q.msp", "-l", "a.db", "-l", "standards.db").stdout
    run("matcher", "search", "q.msp", "-l", "a.db", "-l", "standards.db", "-o", "hits.mztab")
    assert "the prediction favours" in (tmp_path / "hits.mztab").read_text(encoding="utf-8")


def test_tautomers_are_one_hit(hits, write):
    chopper.build(write("a.smi", "Oc1cc(=O)oc2ccccc12 coumarin\nO=C1CC(=O)Oc2ccccc12 dione\n"), "a.db")
    standard = record("", "chromone", "O=c1cc(O)oc2ccccc12", 163.0390, "69.0000 1\n93.0335 15\n121.0284 100\n")
    (hit,) = hits(standard, "-l", "a.db", query=standard)
    assert (hit["agreement"], hit["level"]) == ("both", "2a")
