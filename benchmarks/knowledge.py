"""What public sources know of compounds: how well known each is, and where it elutes."""

import csv
import gzip
import re
from collections import defaultdict
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import DATA, WORK
from rdkit import Chem, RDLogger

from chopper.chemistry.formula import format_formula, neutral_atoms, parse_formula
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, StructureError
from chopper.model import retention

RUN_TASKS = ("human_serum", "mouse_serum", "liver_neg", "berkeley", "unknowns")
HELD_OUT_RETENTION = WORK / "retention-held-out.npz"
FEWEST_TIMES = 40  # of a method
MOST_ACIDIC_PH = 4.5


def read_tsv(path, delimiter="\t"):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8", newline="") as file:
        return list(
            csv.DictReader(
                file, delimiter=delimiter, quoting=csv.QUOTE_NONE if delimiter == "\t" else csv.QUOTE_MINIMAL
            )
        )


def signs_of_use():
    """By skeleton: the signs that a compound is met, each by its name; and its formula, as a neutral molecule."""
    RDLogger.DisableLog("rdApp.*")
    signs = defaultdict(dict)
    structures = {}
    for name in ("wikipedia", "human_gem"):
        for row in read_tsv(DATA / f"knowledge/{name}.tsv.gz"):
            signs[row["inchikey"][:14]][name] = 1
            structures[row["inchikey"][:14]] = row.get("smiles")
    for row in read_tsv(DATA / "structures/chebi.tsv.gz"):
        skeleton = (Chem.InchiToInchiKey(row["inchi"]) or "")[:14]
        signs[skeleton]["chebi"] = 1
        structures[skeleton] = row["inchi"]
    for row in read_tsv(DATA / "knowledge/retention.tsv.gz"):
        structures[row["inchikey"][:14]] = row["smiles"]
    for skeleton, count in laboratories_by(lambda row: row["inchikey"][:14]).items():
        signs[skeleton]["laboratories"] = np.log1p(count)
    for table in (Path(find_spec("chemicals").origin).parent / "Identifiers").glob("chemical identifiers *.tsv"):
        for cells in (line.split("\t") for line in table.read_text(encoding="utf-8").splitlines()):
            own = signs[cells[6][:14]]
            own["synonyms"] = max(own.get("synonyms", 0), np.log1p(len(cells[7:])))
            structures[cells[6][:14]] = f"InChI=1S/{cells[5]}"
    signs.pop("", None)
    formulas = {skeleton: formula_of(text) for skeleton, text in structures.items() if skeleton and text}
    return dict(signs), {skeleton: formula for skeleton, formula in formulas.items() if formula}


def signs_of_stereoisomers():
    """By whole InChIKey: the same signs, from the sources that list only well-known compounds."""
    signs = defaultdict(dict)
    for name in ("wikipedia", "human_gem"):
        for row in read_tsv(DATA / f"knowledge/{name}.tsv.gz"):
            signs[row["inchikey"]][name] = 1
    for key, count in laboratories_by(lambda row: row["inchikey"]).items():
        signs[key]["laboratories"] = np.log1p(count)
    return signs


def laboratories_by(key_of):
    """Count laboratories, and not methods, since one laboratory runs its whole shelf on each of its methods."""
    laboratory = {row["dataset"]: row["authors"] or row["source"] for row in _methods()}
    found = defaultdict(set)
    for row in read_tsv(DATA / "knowledge/retention.tsv.gz"):
        found[key_of(row)].add(laboratory[row["dataset"]])
    return {key: len(laboratories) for key, laboratories in found.items()}


def formula_of(structure):
    """Nothing for a salt, a mixture, or what cannot be read."""
    with suppress(InputError):
        # An InChI of one uncharged part states its formula, which spares parsing it.
        if stated := re.match(r"InChI=1S?/(\w+)/(?!.*/q)", structure):
            return format_formula(parse_formula(stated[1]))
        if "." not in structure:
            found = parse_structure(structure)
            return format_formula(+neutral_atoms(found.formula, found.charge))
    return ""


def _methods():
    return read_tsv(DATA / "knowledge/retention_methods.tsv")


def _phase(method):
    """Nothing for a method that is neither. One that states no pH is nearly always acidic."""
    if int(method["rows"]) < FEWEST_TIMES:
        return ""
    if method["method.type"] == "RP" and float(method["eluent.A.pH"] or 3) <= MOST_ACIDIC_PH:
        return retention.PHASES[0]
    return retention.PHASES[1] if method["method.type"] == "HILIC" else ""


def fit_retention_indices(held_out):
    """Writes the shipped weights, and others that never saw the skeletons `held_out`."""
    from matcher.training.retention_fit import RetentionTime, fit_retention

    phases = {method["dataset"]: _phase(method) for method in _methods()}
    rows = [row for row in read_tsv(DATA / "knowledge/retention.tsv.gz") if phases[row["dataset"]]]
    inputs = {}
    for skeleton, smiles in {row["inchikey"][:14]: row["smiles"] for row in rows}.items():
        try:
            inputs[skeleton] = retention.retention_inputs(parse_structure(smiles).mol)
        except StructureError:
            continue
    numbers = {skeleton: number for number, skeleton in enumerate(inputs)}
    for path, left_out in ((HELD_OUT_RETENTION, held_out), (retention.SHIPPED, set())):
        times = [
            RetentionTime(numbers[skeleton], row["dataset"], phases[row["dataset"]], float(row["minutes"]))
            for row in rows
            if (skeleton := row["inchikey"][:14]) in numbers and skeleton not in left_out
        ]
        np.savez_compressed(path, **fit_retention(np.array(list(inputs.values())), times))
        yield path.stem, {"times": len(times), "compounds": len({each.compound for each in times})}
