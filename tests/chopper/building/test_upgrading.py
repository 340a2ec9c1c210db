import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from filelock import FileLock

import chopper
import matcher
from chopper.building import upgrading
from chopper.model.weights import load_model


@pytest.fixture(autouse=True)
def _stored(root):
    shutil.unpack_archive(root / "tests" / "stored" / "format-1.zip")


def contents(path):
    with chopper.Library(path) as library:
        return library.info(), list(library)


def hits(path, spectra):
    with matcher.Searcher(path) as searcher:
        return [result.hits for result in searcher.search(spectra, matcher.Settings(top=0))]


@pytest.mark.parametrize("name", ["predicted.db", "sharded.db", "reference.db"])
def test_an_upgrade_keeps_all_and_spares_predicting_anew(name, run, unknowns, examples):
    search = ("matcher", "search", examples / "unknowns.mgf", "-l", name)
    (info, compounds), before = contents(name), hits(name, unknowns)
    assert f"run: chopper upgrade {name}" in run(*search).stderr
    run("chopper", "upgrade", name)
    new_info, new_compounds = contents(name)
    assert new_info["settings"] == info["settings"] | {"model": load_model().id}
    assert {key for key, value in info.items() if new_info[key] != value} == {"settings", "format_version"}
    assert [c[: c._fields.index("positive")] for c in new_compounds] == [
        c[: c._fields.index("positive")] for c in compounds
    ]
    assert all(compound.tautomer_key for compound in new_compounds if compound.pieces)
    assert hits(name, unknowns) == before and any(before)
    assert "anew" not in run(*search).stderr
    assert "up to date" in run("chopper", "upgrade", name).stderr


def test_an_interrupted_upgrade_harms_nothing_and_resumes(monkeypatch):
    monkeypatch.setattr(upgrading, "_CHUNK", 3)
    shutil.copy("predicted.db", "whole.db")
    chopper.upgrade("whole.db")
    before, steps = Path("predicted.db").read_bytes(), []

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        chopper.upgrade("predicted.db", progress=interrupt)
    assert Path("predicted.db").read_bytes() == before
    assert chopper.upgrade("predicted.db", progress=lambda done, total: steps.append(done))["records"] == 8
    assert (steps, contents("predicted.db")[1]) == ([6, 8], contents("whole.db")[1])


def test_a_second_writer_is_kept_out():
    with FileLock("predicted.db.lock"), pytest.raises(chopper.LibraryError, match="another process"):
        chopper.upgrade("predicted.db")


def test_a_stored_structure_that_cannot_be_read_stays(unknowns, caplog):
    with closing(sqlite3.connect("predicted.db")) as database, database:
        database.execute("UPDATE compounds SET smiles = 'C(' WHERE name = 'Caffeine'")
    assert "Caffeine" in [hit.name for hit in hits("predicted.db", unknowns[:1])[0]]
    assert chopper.upgrade("predicted.db")["compounds"] == 8
    assert "1 stored structure cannot be predicted" in caplog.text


def test_appending_upgrades_a_library_of_an_earlier_release(write, examples):
    built = chopper.build(write("a.smi", "OCCN"), "predicted.db", append=True)
    imported = matcher.import_spectra(examples / "standards.msp", "reference.db", append=True)
    assert (built["compounds"], built["settings"]["model"]) == (9, load_model().id)
    assert imported["settings"]["model"] == load_model().id
