"""Fit and measure the proposals: structures that no list has."""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from harness import DATA, LABELLED, WORK, library, scored, timed
from knowledge import read_tsv
from labelled_runs import task_run
from rdkit import Chem
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
from rdkit.DataStructs import TanimotoSimilarity
from tasks import FOLDS, fold_of

import chopper
import matcher
from chopper.building.workers import chunks
from chopper.chemistry.from_rdkit import graph_of
from chopper.chemistry.structure import parse_structure
from chopper.edits import groups
from chopper.edits.molecules import is_editable
from matcher.inference.answers.proposals import proposal_tasks
from matcher.inference.proposals import weights as proposal_weights
from matcher.inference.proposals.choosing import Choice, isomers_among, listed_terms
from matcher.scores.calibration import linear, sigmoid
from matcher.settings.hand_set import CLOSE
from matcher.settings.search import Settings, resolve
from matcher.spectra.chromatography.feature import as_feature
from matcher.study.annotating import weigh_features
from matcher.training.logistic import fit_chance, fit_choice
from matcher.training.steps import joined

TASKS = ("absent", "unknowns", "peptides")
MORGAN = GetMorganGenerator(radius=2, fpSize=2048)
CORES_OF_ONE_IN = 3  # so many cases are enough to fit the cores, whose parts are slow to match
WITH_LISTED_ANSWERS = {"berkeley": 6, "hmdb": 2}  # one query in so many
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


def libraries_without_answers():
    """HMDB, ChEBI and the natural products, less the unlisted answers of TASKS."""
    rows = [row for task in TASKS for row in read_tsv(DATA / f"tasks/{task}/truth.tsv")]
    keys = {row["inchikey"][:14] for row in rows if row["in_library"] != "1"}
    paths = [WORK / f"{name}-without-answers.db" for name in ("hmdb", "chebi", "natural")]
    for path in (each for each in paths if not each.exists()):
        draft = shutil.copy(library(path.name.partition("-")[0]), path.with_suffix(".draft"))
        with closing(sqlite3.connect(draft)) as database, database:
            found = [
                [key]
                for key, inchikey in database.execute("SELECT key, inchikey FROM compounds")
                if inchikey[:14] in keys
            ]
            database.executemany("DELETE FROM compounds WHERE key = ?", found)
        draft.rename(path)
    return paths


def searched(task):
    """For each of a task's queries, its answer, its listed structures and what was made for it. They are kept."""
    kept = WORK / f"proposals-{task}.pickle"
    if not kept.exists():
        spectra, answers = task_run(task)
        spectra = spectra[:: WITH_LISTED_ANSWERS.get(task, 1)]
        settings = resolve(Settings(occurrence=False))
        with matcher.Searcher(libraries_without_answers()) as searcher:
            libraries = searcher.open_libraries
            tasks = proposal_tasks(*weigh_features(list(map(as_feature, spectra)), libraries, settings))
            made = {
                number: (each.listed, list(map(without_ions, each.search(libraries, settings))))
                for number, each in tasks.items()
            }
        kept.write_bytes(
            pickle.dumps([(answers[each.id], *made.get(number, ([], []))) for number, each in enumerate(spectra)])
        )
    return [(parse_structure(answer), *rest) for answer, *rest in pickle.loads(kept.read_bytes())]


def without_ions(proposed):
    lighter = [
        each._replace(compound=each.compound._replace(pieces=b"", positive=b"", negative=b""), parent=None)
        for each in proposed.origins
    ]
    return proposed._replace(origins=lighter)


def similarity(answer, smiles):
    return TanimotoSimilarity(MORGAN.GetFingerprint(answer.mol), MORGAN.GetFingerprint(Chem.MolFromSmiles(smiles)))


def fitted(cases):
    """The ranking on the searches of a right formula whose compound is unlisted; then closeness, and then cores."""
    tables = []
    for answer, listed, proposed in cases:
        is_listed = any(parse_structure(each.smiles).inchikey[:14] == answer.inchikey[:14] for each in listed)
        for each in (each for each in proposed if each.formula.formula == answer.formula and not is_listed):
            right = [origin.compound.skeleton == answer.inchikey[:14] for origin in each.origins]
            tables.append(
                each.terms
                | {"right": np.array([*right, not any(right)]), "query": np.full(len(right) + 1, len(tables))}
            )
    table = joined(tables)
    ranking = fit_choice(
        table, [name for name in table if name not in ("right", "query")], table["query"], table["right"]
    )
    so_far = proposal_weights.ProposalWeights(ranking, fitted_listed(cases), {}, {})
    choices = [(answer, choice) for answer, *made in cases if (choice := Choice(*made, so_far)).options]
    terms = joined([choice.close_terms() for _, choice in choices])
    is_close = np.array([similarity(answer, choice.best.smiles) >= CLOSE for answer, choice in choices])
    close = fit_chance(terms, list(terms), is_close)
    parts = []
    for (answer, choice), confidence in list(zip(choices, sigmoid(linear(close, terms))))[::CORES_OF_ONE_IN]:
        patterns, of_parts = choice.core_terms(confidence)
        right = np.array([answer.mol.HasSubstructMatch(Chem.MolFromSmarts(each)) for each in patterns], np.bool_)
        parts.append(of_parts | {"right": right, "count": np.full(len(right), 3 / max(len(right), 1))})
    table = joined(parts)
    core = fit_chance(
        table, [name for name in table if name not in ("right", "count")], table["right"], counts=table["count"]
    )
    return proposal_weights.ProposalWeights(
        *({name: round(value, 3) for name, value in each.items()} for each in (ranking, so_far.listed, close, core))
    )


def fitted_listed(cases):
    """On the searches of a right formula that has listed structures."""
    tables = []
    for answer, listed, proposed in cases:
        for each in (each for each in proposed if each.formula.formula == answer.formula):
            if isomers := isomers_among(listed, each):
                right = any(parse_structure(own.smiles).inchikey[:14] == answer.inchikey[:14] for own in isomers)
                tables.append(listed_terms(isomers, each) | {"right": np.array([right])})
    table = joined(tables)
    return fit_chance(table, [name for name in table if name != "right"], table["right"])


def figures_of(found):
    """As score_unlisted.py has them, of answers with their proposals."""
    alike = np.array([similarity(answer, each.proposal) if each.proposal else 0 for answer, each in found])
    exact = [
        each.proposal and parse_structure(each.proposal).inchikey[:14] == answer.inchikey[:14] for answer, each in found
    ]
    cores = [(answer, Chem.MolFromSmarts(each.core)) for answer, each in found if each.core]
    cores = [answer.mol.HasSubstructMatch(core) for answer, core in cores if core.GetNumAtoms() >= 8]
    shares = {
        "exact": np.mean(list(map(bool, exact))),
        "close": np.mean(alike >= CLOSE),
        "gap": np.mean([each.proposal_confidence or 0 for _, each in found]) - np.mean(alike >= CLOSE),
        "cores": len(cores) / len(found),
        "cores_true": np.mean(cores),
    }
    return {name: round(100 * float(share), 1) for name, share in shares.items()} | {
        "tanimoto": round(float(alike.mean()), 3)
    }


def all_cases():
    return {task: searched(task) for task in (*TASKS, *WITH_LISTED_ANSWERS)}


def fit_weights():
    cases = [each for of_task in all_cases().values() for each in of_task]
    weights = fitted(cases)
    weights.save(proposal_weights.SHIPPED)
    yield "weights", weights._asdict()


def by_folds():
    """Each unlisted answer with weights that were fitted without its compound."""
    cases = all_cases()
    every = [each for of_task in cases.values() for each in of_task]
    folds = [fitted([each for each in every if fold_of(each[0].inchikey[:14]) != fold]) for fold in range(FOLDS)]
    for task, of_task in cases.items():
        listed = {
            row["inchikey"][:14] for row in read_tsv(DATA / f"tasks/{task}/truth.tsv") if row["in_library"] == "1"
        }
        found = []
        for answer, *made in (each for each in of_task if task not in TASKS or each[0].inchikey[:14] not in listed):
            weights = folds[fold_of(answer.inchikey[:14])]
            found.append((answer, Choice(*made, weights).proposal()))
        yield task, figures_of(found)


def as_shipped():
    """By the command and the independent scorer, with the CPU that a feature takes."""
    given = [word for path in libraries_without_answers() for word in ("-l", path)]
    for task in TASKS:
        table = WORK / f"{task}-proposed.csv"
        cost = timed(
            "matcher",
            "annotate",
            DATA / f"tasks/{task}/queries.mgf",
            *given,
            "--no-occurrence",
            "--propose",
            "-o",
            table,
        )
        figures = scored(Path("proposals"), task, table, scorer="score_unlisted.py")
        yield task, figures | {"cpu a feature": round(cost["cpu"] / len(task_run(task)[0]), 2)}
