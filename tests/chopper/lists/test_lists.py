import logging
import os
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import chopper
from chopper import InputError
from chopper.cli import main
from chopper.library.windows import Windows
from chopper.lists import cache, indexing, store
from chopper.lists.opening import open_list
from chopper.model.weights import load_model

ODD_ROWS = (
    "s1,a salt,CCN(CC)CC.Cl\ns2,broken,C1CC\ns3,a mixture,CCCCCCO.CCCCCCCCN\ns4,an ion,CC(=O)[O-]\ns5,\x1eodd,CCCO\n"
)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """Only the lists move, so that no kernel is compiled anew."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cache, "downloads_folder", lambda: tmp_path / "cache" / "downloads")
    monkeypatch.setattr(indexing, "CHECKED_WHOLE", 0)


@pytest.fixture
def listed(write, starter_rows):
    rows = "".join(f'c{number},"{row["name"]}",{row["smiles"]}\n' for number, row in enumerate(starter_rows[:60]))
    return Path(write("list.csv", f"id,name,smiles\n{rows}{ODD_ROWS}"))


def opened(path):
    return open_list(Path(path), load_model())


@pytest.mark.parametrize("held", [1_000_000, 7])
def test_a_list_gives_what_its_library_does(listed, monkeypatch, held):
    monkeypatch.setattr(indexing, "_MOST_HELD", held)
    monkeypatch.setattr(indexing, "_ROWS_AT_ONCE", min(held, 100))
    chopper.build(listed, "built.db")
    with opened(listed) as index, chopper.Library("built.db") as library:
        assert list(index) == list(library) == list(index)
        assert (index.skipped(), index.changed()) == (library.skipped(), library.changed())
        assert index.info()["compounds"] == library.info()["compounds"]


def test_only_what_is_asked_for_is_predicted_and_only_once(listed, monkeypatch):
    with opened(listed) as index:
        found = index.all_of(*index.groups_between(Windows(np.array([60.0]), np.array([60.1]))))
        compounds = index.compounds(found.handle)
        assert {each.formula for each in compounds.values()} >= {"C3H8O", "C2H4O2"}
    (kept,) = cache.cached()[0].path.glob("predicted-*.db")
    assert len(store.Store(kept).read("compounds")) == len(compounds)
    with opened(listed) as index:
        monkeypatch.setattr(index, "_predict", None)
        assert not index.is_new
        assert index.compounds(found.handle) == compounds


def test_a_fault_that_only_rdkit_sees_is_told_when_it_is_met(write, caplog):
    with opened(write("a.smi", "CCO fine\nc1cccc1c1cccc1 no ring\n")) as index, caplog.at_level(logging.WARNING):
        assert index.skipped() == []
        assert [each.formula for each in index] == ["C2H6O"]
        assert [each.line for each in index.skipped()] == [2]
    assert "a.smi, line 2: skipped no ring" in caplog.text


def test_a_row_for_each_organism_counts_once(write):
    header = "structure_inchikey,structure_smiles_2D,structure_nameTraditional,organism_name\n"
    with opened(write("lotus.csv", header + "K,CCO,Ethanol,yeast\nK,CCO,Ethanol,rye\nL,CCN,Ethylamine,tea\n")) as index:
        assert [(each.id, each.name) for each in index] == [("K", "Ethanol"), ("L", "Ethylamine")]


def test_a_changed_file_is_indexed_anew_even_at_the_same_size_and_time(write):
    path = Path(write("a.smi", "CCO\n"))
    before = path.stat()
    opened(path).close()
    path.write_text("CCN\n", encoding="utf-8")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with opened(path) as index:
        assert [each.formula for each in index] == ["C2H7N"]


@pytest.mark.parametrize("pattern", ["index.db", "predicted-*.db"])
def test_a_damaged_cache_is_made_again(listed, pattern):
    with opened(listed) as index:
        compounds = list(index)
    (file,) = cache.cached()[0].path.glob(pattern)
    file.write_bytes(b"not a database" * 100)
    with opened(listed) as index:
        assert list(index) == compounds


def test_an_index_that_was_cut_short_is_never_used(listed, monkeypatch):
    def full_disk(self):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patched:
        patched.setattr(indexing._Indexer, "finish", full_disk)
        with pytest.raises(InputError, match=r"list\.csv cannot be indexed.*disk is full.*CHOPMATCH_CACHE"):
            opened(listed)
    (cache.cached()[0].path / "index.db.partial").write_bytes(b"left by a kill")
    with opened(listed) as index:
        assert index.is_new


def test_a_cache_at_its_limit_loses_old_lists_and_no_result(listed, write, monkeypatch, caplog):
    opened(write("old.smi", "CCO\n")).close()
    os.utime(cache.cached()[0].path / "name.txt", (0, time.time() - 86_400))
    monkeypatch.setenv("CHOPMATCH_CACHE_LIMIT", "0")
    with opened(listed) as index:
        assert len(list(index)) == index.size
    assert [each.name for each in cache.cached()] == ["list"]
    assert caplog.text.count("New predictions are not kept") == 1


def test_two_processes_share_one_index(listed, tmp_path):
    program = (
        "import sys, pathlib; from chopper.lists import cache, opening; from chopper.model.weights import load_model;"
        "cache.cache_folder = lambda: pathlib.Path(sys.argv[2]);"
        "index = opening.open_list(pathlib.Path(sys.argv[1]), load_model()); print(index.is_new, len(list(index)))"
    )
    command = [sys.executable, "-c", program, listed, tmp_path / "cache"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(each.communicate()[0] for each in processes) == ["False 65\n", "True 65\n"]


def test_the_command_lists_and_clears(listed):
    opened(listed).close()
    run = CliRunner().invoke
    assert run(main, ["cache"]).stdout.splitlines()[1].split()[:2] == ["list", "list"]
    assert "nothing named 'other'" in run(main, ["cache", "--clear", "other"]).output
    assert run(main, ["cache", "--clear", "list"]).exit_code == 0
    assert cache.cached() == []


def test_a_download_that_vanishes_while_the_cache_is_listed_is_passed_over():
    cache.downloads_folder().mkdir(parents=True)
    (cache.downloads_folder() / "1-here.gz").write_bytes(b"x")
    (cache.downloads_folder() / "2-gone.gz").symlink_to("nowhere")
    assert [each.name for each in cache.cached()] == ["here.gz"]
