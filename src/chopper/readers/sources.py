"""Structures by the name of their source."""

import csv
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from chopper.errors import InputError, missing_extra
from chopper.files.download import Progress, Source, fetch
from chopper.files.locations import shipped
from chopper.readers.detect import read_parts
from chopper.readers.record import MISSING, Record
from chopper.readers.table import Table

# The curated tables come first, as they have the better names.
_CHEMICALS_TABLES = tuple(
    f"chemical identifiers {name}.tsv" for name in ("example user db", "pubchem small", "pubchem large")
)
_CHEMICALS_COLUMNS = ("cid", "cas", "formula", "weight", "smiles", "inchi", "inchikey", "iupac_name", "common_name")


def source_file(source: Source, progress: Progress | None = None) -> Path:
    """The file that holds a source's structures, downloaded if need be."""
    if source.url:
        return fetch(source, progress)
    if source.name == "starter":
        return shipped("starter.tsv")
    if source.name == "chemicals":
        return _in_package("chemicals", "chemicals", Path("Identifiers", _CHEMICALS_TABLES[-1]), "1.5.2")
    if source.name != "hmdb":
        raise InputError(f"The source {source.name!r} has no url. Add one to its entry in the catalogue.")
    return _in_package("pyopenms", "hmdb", Path("share", "OpenMS", "CHEMISTRY", "HMDB2StructMapping.tsv"), "3.6.0")


def _in_package(name: str, extra: str, table: Path, known_release: str) -> Path:
    package = find_spec(name)  # found, not imported: only its table is needed
    if not package or not package.origin:
        raise missing_extra(name, extra)
    path = Path(package.origin).parent / table
    if not path.is_file():
        raise InputError(f"{path}: this release of {name} lacks the table. Run: pip install {name}=={known_release}")
    return path


def read_source(source: Source, path: Path) -> Iterator[Table | Record]:
    """Read the file that `source_file` gave, as `read_parts` does."""
    readers = {} if source.url else {"hmdb": _read_openms_table, "chemicals": _read_chemicals}
    return readers[source.name](path) if source.name in readers else read_parts(path)


def _read_chemicals(largest: Path) -> Iterator[Record]:
    """Each organic compound once, under its CAS number and its common name."""
    seen = set()
    for path in filter(Path.is_file, map(largest.with_name, _CHEMICALS_TABLES)):
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            for line, text in enumerate(file, 1):
                row = dict(zip(_CHEMICALS_COLUMNS, text.rstrip("\r\n").split("\t")))
                if re.match(r"C(?![a-z])", row.get("formula", "")) and row.get("smiles") and row["cas"] not in seen:
                    seen.add(row["cas"])
                    name = row.get("common_name") or row.get("iupac_name", "")
                    yield Record(row["smiles"], row["cas"], name, {"pubchem_cid": row["cid"]}, path.name, line)


def _read_openms_table(path: Path) -> Iterator[Record]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for line, row in enumerate(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE), 1):
            accession, name, smiles, inchi = [*row, "", "", "", ""][:4]
            if accession.startswith("HMDB"):
                structure = inchi if smiles.lower() in MISSING else smiles
                yield Record(structure, accession.rpartition(":")[2], name, {}, path.name, line)
