import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import chopper
from chopper import LibraryError
from chopper.files.locations import shipped
from chopper.library.reader import Index
from chopper.library.windows import Windows


@pytest.mark.parametrize("shard_width", [None, 25])
def test_the_index_gives_the_candidates_of_a_full_scan(shard_width):
    chopper.build(shipped("starter.tsv"), "a.db", intensities=False, shard_width=shard_width)
    rng = np.random.default_rng(5)
    with Index("a.db") as library:
        everything = list(library)
        centres = rng.choice([compound.mass for compound in everything], 300) + rng.normal(0, 0.004, 300)
        windows = centres[:, None] + rng.choice([0.001, 0.005, 0.5, 30], (300, 1)) * (-1, 1)
        found = library.compounds_between(Windows(*windows.T))
        compounds = library.compounds(found.handle)
    scanned = [(n, c.id) for n, (low, high) in enumerate(windows) for c in everything if low <= c.mass <= high]
    assert sorted((window, compounds[handle].id) for window, handle in zip(*found)) == sorted(scanned)


def test_shards_are_one_library_and_are_opened_only_as_needed(examples, libraries, search_rows, tmp_path, run):
    (tmp_path / "shards").mkdir()
    chopper.build(
        [examples / "suspects.smi", examples / "molfiles"], "shards/products.db", reactions=True, shard_width=20
    )
    assert search_rows(examples / "unknowns.mgf", "-l", "shards/products.db") == search_rows(
        examples / "unknowns.mgf", "-l", libraries.products
    )
    (tmp_path / "shards/products.db/shard-00010.db").unlink()  # tryptophan's
    asked = ("-l", "shards/products.db", "--peaks", "138.0662 1", "--reactions", "never", "--precursor")
    assert search_rows(*asked, 195.0877)[0]["name"] == "Caffeine"
    assert "shard is missing" in run("matcher", "search", *asked, 205.0972, fails=True).stderr


def test_what_cannot_be_opened_says_why(libraries, write):
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE t (x)")
    with closing(sqlite3.connect(shutil.copy(libraries.suspects, "newer.db"))) as connection:
        connection.execute("PRAGMA user_version = 99")
    write("text.db", "hello" * 100), write("empty.db", ""), write("cut.db", libraries.suspects.read_bytes()[:70_000])
    reasons = dict.fromkeys(("other.db", "text.db", "empty.db"), "not a chopmatch library")
    for name, reason in (
        reasons | {"newer.db": "Upgrade", "cut.db": "cannot be read", "none.db": "no such", ".": "no library"}
    ).items():
        with pytest.raises(LibraryError, match=reason):
            chopper.Library(name)


def test_a_path_may_hold_what_an_address_would_not(libraries):
    with chopper.Library(shutil.copy(libraries.suspects, "50% #1 ü.db")) as library:
        assert library.info()["compounds"] == 8


def test_a_key_finds_its_stereoisomer_or_else_its_skeleton(library_of):
    with chopper.Library(library_of({"L": "C[C@H](N)C(=O)O", "D": "C[C@@H](N)C(=O)O", "beta": "NCCC(=O)O"})) as library:
        key = library.find("D")[0].inchikey
        found = [library.find(key), library.find(key, partial=5), library.find(f"{key[:14]}-UHFFFAOYSA-N")]
    assert [[compound.name for compound in each] for each in found] == [["D"], ["D", "L"], ["L", "D"]]
