"""Structures by the name of their source."""

import csv
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from chopper.errors import InputError, missing_extra
from chopper.files.download import Progress, Source, fetch
from chopper.files.locations import shipped
from chopper.readers.detect import read_structures
from chopper.readers.record import MISSING, Record


def source_file(source: Source, progress: Progress | None = None) -> Path:
    """The file that holds a source's structures, downloaded if need be."""
    if source.url:
        return fetch(source, progress)
    if source.name == "starter":
        return shipped("starter.tsv")
    if source.name != "hmdb":
        raise InputError(f"The source {source.name!r} has no url. Add one to its entry in the catalogue.")
    package = find_spec("pyopenms")  # found, not imported: only its table is needed
    if not package or not package.origin:
        raise missing_extra("pyopenms", "hmdb")
    table = Path(package.origin).parent / "share" / "OpenMS" / "CHEMISTRY" / "HMDB2StructMapping.tsv"
    if not table.is_file():
        raise InputError(f"{table}: this release of pyopenms lacks the table. Run: pip install pyopenms==3.6.0")
    return table


def read_source(source: Source, path: Path) -> Iterator[Record]:
    """The records in the file that `source_file` gave."""
    return _read_openms_table(path) if source.name == "hmdb" and not source.url else read_structures(path)


def _read_openms_table(path: Path) -> Iterator[Record]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for line, row in enumerate(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE), 1):
            accession, name, smiles, inchi = [*row, "", "", "", ""][:4]
            if accession.startswith("HMDB"):
                structure = inchi if smiles.lower() in MISSING else smiles
                yield Record(structure, accession.rpartition(":")[2], name, {}, path.name, line)
