import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import chopper


@pytest.fixture(scope="session")
def dump():
    def rows(path):
        found = []
        for file in sorted(Path(path).glob("*.db")) or [path]:
            with closing(sqlite3.connect(file)) as connection:
                found += connection.iterdump()
        return found

    return rows


@pytest.fixture(scope="session")
def many(tmp_path_factory, starter_rows, dump):
    """A file of some 2,400 records, with faults and repeats among them, and its undisturbed library's rows."""
    folder = tmp_path_factory.mktemp("many")
    lines = [f"{row['smiles']}\t{row['id']}-{copy % 4}\n" for copy in range(5) for row in starter_rows]
    lines[700:700] = ["C1CC\tbroken\n"]
    (folder / "many.smi").write_text("".join(lines), encoding="utf-8")
    chopper.build(folder / "many.smi", folder / "whole.db")
    return folder / "many.smi", dump(folder / "whole.db")
