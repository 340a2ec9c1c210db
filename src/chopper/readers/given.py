"""Structures as a program may give them: files, SMILES, RDKit molecules or a DataFrame."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from chopper.chemistry.as_text import is_molecule, structure_text
from chopper.files.scratch import frame_as_file, is_frame, scratch_file

_NAME = "structures.tsv"
# The letters of a SMILES outside its brackets. A file's name, or a source's, nearly always has another.
_LIKE_A_SMILES = re.compile(r"(?:\[[^\]]+\]|Cl|Br|[BCNOPSFIbcnops\d()=#@+\-./\\%*:])+(?:\s.*)?")


def structure_paths(given: Any) -> list[Path]:
    """Return the paths that were given, and a scratch file for all the structures that were given in memory.

    A mapping has the structures' names as its keys.
    """
    if is_frame(given):
        return [frame_as_file(_with_smiles(given), _NAME)]
    if isinstance(given, Mapping):
        return [_write([{"smiles": structure_text(each), "name": str(name)} for name, each in given.items()])]
    is_one = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    paths = []
    rows = []
    for each in [given] if is_one else given:
        if is_frame(each):
            paths += structure_paths(each)
        elif isinstance(each, os.PathLike) or (isinstance(each, str) and not _is_structure(each)):
            paths.append(Path(each))
        else:
            rows.append(_row_of(each))
    return paths + ([_write(rows)] if rows else [])


def _is_structure(text: str) -> bool:
    looks_so = text.startswith("InChI=") or "M  END" in text or _LIKE_A_SMILES.fullmatch(text)
    return bool(looks_so and re.search("[A-Za-z]", text)) and not os.path.exists(text)


def _row_of(given: Any) -> dict[str, str]:
    """What RDKit could not read is None, and gets a row that is skipped and told."""
    if given is None or given != given:
        return {"smiles": "?"}
    if not isinstance(given, str):
        smiles = structure_text(given)
        fields = {name: given.GetProp(name) for name in given.GetPropNames() if name.lower() != "smiles"}
        return {"smiles": smiles} | ({"name": given.GetProp("_Name")} if given.HasProp("_Name") else {}) | fields
    if "M  END" in given:
        from rdkit import Chem

        return _row_of(Chem.MolFromMolBlock(given))
    return dict(zip(("smiles", "name"), given.split(None, 1)))


def _with_smiles(frame: Any) -> Any:
    """Turn a column of RDKit molecules into SMILES."""
    for column in frame.columns:
        if any(map(is_molecule, frame[column].head(20))):
            has_smiles = "smiles" in (str(name).lower() for name in frame.columns)
            smiles = [_row_of(each)["smiles"] for each in frame[column]]
            frame = frame.drop(columns=column) if has_smiles else frame.drop(columns=column).assign(smiles=smiles)
    return frame


def _write(rows: list[dict[str, str]]) -> Path:
    path = scratch_file(_NAME)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)), delimiter="\t")
        writer.writeheader()
        writer.writerows(rows)
    return path
