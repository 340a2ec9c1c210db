import json
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from filelock import FileLock
from rdkit import Chem

import chopper
from chopper import LibraryError
from chopper.building import build as building
from chopper.chemistry.adducts import protonation
from chopper.chemistry.structure import parse_structure
from chopper.files.locations import shipped
from chopper.prediction.spectrum import ALL_ENERGIES, predicted_spectrum

COMMAND = [sys.executable, "-c", "from chopper.cli import main; main()"]


def test_bad_records_are_listed_and_extra_columns_kept(write, run):
    write(
        "a.csv", "id,smiles,inchi,count\na,CCO,,7\nb,C1CC,,8\nc,,InChI=1S/H2O/h1H2,\nd,X,InChI=1S/CH4/h1H4,\na,OCC,,9\n"
    )
    assert "a.csv, line 3: skipped b" in run("chopper", "build", "a.csv", "-o", "a.db").stderr
    info = json.loads(run("chopper", "info", "a.db", "--json", "--skipped").stdout)
    assert [info[key] for key in ("records", "compounds", "skipped", "duplicates", "products")] == [5, 3, 1, 1, 0]
    assert info["skipped_records"] == [{"file": "a.csv", "line": 3, "id": "b", "reason": "'C1CC' is no valid SMILES"}]
    with closing(sqlite3.connect("a.db")) as connection:
        assert connection.execute("SELECT json_extract(extra, '$.count') FROM compounds WHERE id = 'a'").fetchall() == [
            ("7",)
        ]


def test_the_library_is_the_same_whatever_the_jobs(many, dump):
    chopper.build(many[0], "two.db", jobs=2)
    assert dump("two.db") == many[1]


def stop_after(records):
    def progress(done, total):
        if done >= records:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("shard_width", [None, 100])
def test_an_interrupted_build_is_not_searched_and_resumes(shard_width, many, dump, monkeypatch):
    monkeypatch.setattr(building, "_COMMIT_EVERY", 0)
    with pytest.raises(KeyboardInterrupt):
        chopper.build(many[0], "a.db", shard_width=shard_width, progress=stop_after(1000))
    for name in ("a.db", "a.db.partial"):
        with pytest.raises(LibraryError, match="unfinished"):
            chopper.Library(name)
    seen = []
    chopper.build(many[0], "a.db", shard_width=shard_width, progress=lambda done, total: seen.append(done))
    assert seen[0] == 1000
    if shard_width:
        chopper.build(many[0], "b.db", shard_width=shard_width)
    assert dump("a.db") == (dump("b.db") if shard_width else many[1])


def test_a_killed_build_leaves_no_workers_and_resumes(many, dump):
    arguments = [*COMMAND, "build", many[0], "-o", "a.db", "--jobs", "2"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as process:
        while not (Path("a.db.partial").exists() and Path("a.db.partial").stat().st_size > 1_000_000):
            assert process.poll() is None
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert workers
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, 3)[1])
    assert not Path("a.db").exists()
    subprocess.run(arguments, check=True, capture_output=True)
    assert dump("a.db") == many[1]
    assert [path.name for path in Path().iterdir()] == ["a.db"]


def test_a_build_out_of_disk_says_so_and_resumes(many, dump):
    resource = pytest.importorskip("resource", reason="only POSIX can limit a file's size")
    arguments = [*COMMAND, "build", many[0], "-o", "a.db", "--jobs", "1"]
    full = subprocess.run(
        arguments,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000,) * 2),
    )
    assert (full.returncode, "the disk has room" in full.stderr, "Traceback" in full.stderr) == (1, True, False)
    chopper.build(many[0], "a.db")
    assert dump("a.db") == many[1]


def test_a_worker_that_dies_is_not_blamed_on_the_disk(write, monkeypatch):
    def die(*_):
        raise ChildProcessError("a worker process died")

    write("a.smi", "CCO\n")
    with monkeypatch.context() as patch:
        patch.setattr(building, "ordered_map", die)
        with pytest.raises(LibraryError, match=r"a\.db is unfinished: a worker process died\. The same command"):
            chopper.build("a.smi", "a.db")
    assert chopper.build("a.smi", "a.db")["compounds"] == 1


def test_a_draft_of_other_input_is_not_resumed(many, write, monkeypatch):
    monkeypatch.setattr(building, "_COMMIT_EVERY", 0)
    with pytest.raises(KeyboardInterrupt):
        chopper.build(many[0], "a.db", progress=stop_after(400))
    assert chopper.build(write("b.smi", "CCO\n"), "a.db")["records"] == 1


def test_a_finished_library_changes_only_when_asked(write, run):
    write("a.smi", "CCO a\nCCN b\n"), write("b.smi", "CCN b\nCCS c\n"), write("bad.smi", "smiles\nC1\n")
    chopper.build("a.smi", "a.db", reactions=True)
    before = Path("a.db").read_bytes()
    assert "--append" in run("chopper", "build", "b.smi", "-o", "a.db", fails=True).stderr
    run("chopper", "build", "bad.smi", "-o", "a.db", "--overwrite", fails=True)
    run("matcher", "search", "-l", "a.db", "--peaks", "29.04 1", "--precursor", "47.049")
    assert Path("a.db").read_bytes() == before
    whole = chopper.build(["a.smi", "b.smi"], "whole.db", reactions=True)
    for _ in range(2):
        appended = chopper.build("b.smi", "a.db", append=True)
        assert (appended["compounds"], appended["products"]) == (3, whole["products"])
    assert chopper.build("b.smi", "a.db", overwrite=True)["compounds"] == 2


def test_what_is_no_library_is_never_replaced(write):
    for options in ({}, {"append": True}, {"overwrite": True}):
        with pytest.raises(LibraryError, match="library"):
            chopper.build(write("a.smi", "CCO\n"), "a.smi", **options)
    assert Path("a.smi").read_bytes() == b"CCO\n"


def test_a_second_writer_is_turned_away(write):
    with FileLock("a.db.lock"), pytest.raises(LibraryError, match="another process"):
        chopper.build(write("a.smi", "CCO\n"), "a.db")


def test_a_folder_that_cannot_be_written(write, monkeypatch):
    with pytest.raises(LibraryError, match="folder does not exist"):
        chopper.build(write("a.smi", "CCO\n"), "missing/a.db")

    def refuse(*_, **__):  # permissions do not bind root, so the refusal is simulated
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(LibraryError, match=r"Permission denied.*writable"):
        chopper.build("a.smi", "a.db")


def test_each_starter_compound_is_what_its_database_says(data, read_tsv, starter_rows):
    ids = {row["id"] for row in starter_rows}
    keys = {row["id"]: row["inchikey"] for row in read_tsv(data / "structures" / "hmdb.tsv.gz")}
    keys |= {
        r["id"]: Chem.InchiToInchiKey(r["inchi"])
        for r in read_tsv(data / "structures" / "chebi.tsv.gz")
        if r["id"] in ids
    }
    assert [
        row["name"] for row in starter_rows if parse_structure(row["smiles"]).inchikey[:14] != keys[row["id"]][:14]
    ] == []


def predicted(compound):
    """The summed intensities of its predicted spectra, each weighted by its m/z."""
    spectra = (predicted_spectrum(compound, protonation(sign), ALL_ENERGIES) for sign in (1, -1))
    return [float(ions.mz @ heights) for ions, heights in spectra]


def test_the_shipped_starter_library_equals_a_fresh_build():
    """To renew it: chopper build libraries/starter.tsv -o src/chopper/model/weights/starter.db --overwrite"""
    fresh = chopper.build(shipped("starter.tsv"), "starter.db")
    with chopper.Library(chopper.starter_library()) as ready, chopper.Library("starter.db") as built:
        assert all(ready.info()[key] == fresh[key] for key in ("compounds", "skipped", "format_version", "settings"))
        for one, other in zip(ready, built, strict=True):
            assert (one.id, one.name, one.inchikey, one.pieces) == (other.id, other.name, other.inchikey, other.pieces)
            # Another processor may round a prediction to the next byte.
            assert predicted(one) == pytest.approx(predicted(other), rel=0.15)
