"""From what a user typed to one structure."""

from pathlib import Path

from chopper.building.starter import starter_library
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, StructureError, log
from chopper.files.unpack import FilePath
from chopper.library.reader import Library
from chopper.readers.detect import read_structures


def find_structure(text: str, library: FilePath | None = None) -> tuple[str, str]:
    """A title and a structure, for a SMILES, an InChI, a structure file, or an id or name in a library.

    A library that is given comes first, since an id such as CO may read as a SMILES too.
    """
    if library and (found := _find_in_library(text, library)):
        return found
    try:
        return "", _standardise_with_warnings(text)
    except StructureError as error:
        fault = error
    if len(text) < 250 and Path(text).is_file():
        record = next(read_structures(text))
        return record.name or record.id, _standardise_with_warnings(record.structure)
    if not library and (found := _find_in_library(text, starter_library())):
        return found
    raise InputError(
        f"{text[:80]!r} is no id or name in {library or 'the starter library'}, and no usable structure: {fault}."
    )


def _standardise_with_warnings(text: str) -> str:
    """The standardised SMILES, with a warning for each change."""
    structure = parse_structure(text)
    for change in structure.changes:
        log.warning(f"The structure was {change.kind}: {change.text}.")
    return structure.smiles


def _find_in_library(text: str, path: FilePath) -> tuple[str, str] | None:
    with Library(path) as library:
        found = [compound for compound in library.find(text) if compound.smiles]
    if len({compound.inchikey[:14] for compound in found}) > 1:
        log.warning(f"{text!r} also names {', '.join(compound.id for compound in found[1:6])}.")
    return (f"{found[0].name} ({found[0].id})".strip(), found[0].smiles) if found else None
