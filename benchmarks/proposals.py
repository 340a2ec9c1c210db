"""Fit and measure the proposals: structures that no list has."""

from harness import DATA, LABELLED, library
from knowledge import read_tsv
from rdkit import Chem

import chopper
import matcher
from chopper.building.workers import chunks
from chopper.chemistry.from_rdkit import graph_of
from chopper.edits import groups
from chopper.edits.molecules import is_editable

MOST_ATOMS = 60  # heavy ones, of a compound whose groups are counted; larger ones are mostly lipids of a few kinds


def held_out():
    """The skeletons of every task's answers, and of the calibration spectra."""
    keys = {row["inchikey"][:14] for path in DATA.glob("tasks/*/truth.tsv") for row in read_tsv(path)}
    return keys | {each.metadata["inchikey"][:14] for each in matcher.read_spectra(LABELLED["dev"])}


def fit_groups():
    """On ChEBI, without any compound that a task or the calibration asks for."""
    left_out = held_out()
    with chopper.Library(library("chebi")) as chebi:
        smiles = {each.inchikey[:14]: each.smiles for each in chebi if each.inchikey[:14] not in left_out}
    mols = filter(None, map(Chem.MolFromSmiles, smiles.values()))
    graphs = filter(None, (graph_of(mol) for mol in mols if mol.GetNumHeavyAtoms() <= MOST_ATOMS))
    table = groups.tabulate_groups(chunks((each for each in graphs if is_editable(each)), 500))
    groups.save_groups(table, groups.SHIPPED)
    linkers = int((table.second >= 0).sum())
    yield "groups", {"compounds": len(smiles), "substituents": len(table.second) - linkers, "linkers": linkers}
