"""Runs whose answers are known, each against libraries that hold all, some or none of those."""

import pickle
from collections import defaultdict
from dataclasses import replace

import numpy as np
from harness import DATA, LABELLED, WORK, library
from knowledge import HELD_OUT_RETENTION, RUN_TASKS, read_tsv

import chopper
import matcher
from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.structure import molecule_of, parse_structure
from chopper.errors import StructureError
from chopper.model.occurrence import load_occurrence
from chopper.model.retention import retention_indices
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.properties import describe_structures
from matcher.inference.hypotheses.tree import LeafKind, join_trees, take_rows
from matcher.settings.search import Settings, resolve
from matcher.spectra.adducts import common_adducts
from matcher.spectra.chromatography.feature import as_feature
from matcher.study.options import AnnotationOptions
from matcher.study.runs import describe_run, grow_trees
from matcher.training.run_weights import LabelledRun, Truth, true_leaves

BOTH_MODES = "liver_neg, with liver_pos"
NATURAL = "natural products"
SAMPLES = ("human_serum", "mouse_serum", "liver_neg", BOTH_MODES)  # only some of their features have an answer
FEWEST_COMPOUNDS = 40  # of a contributor's column, to make a run
# Samples count most, as they are what users have. The liver is there twice.
RUN_WEIGHTS = {"human_serum": 2, "mouse_serum": 2, "liver_neg": 1, BOTH_MODES: 1, "berkeley": 1, "unknowns": 1}
RUN_WEIGHTS[NATURAL] = 1
WITHOUT_FORMULA = 0.05  # of the standards, whose true formula is taken out
# The class networks learned from spectra like MassBank's, so those flatter them.
CLASS_WEIGHTS = {"unknowns": 3.0, "berkeley": 1.0, "dev_more": 0.6, **dict.fromkeys(SAMPLES, 1.0)}
LIPID_CLASSES = {
    **{"PC": "glycerophosphocholine", "LPC": "lysophosphatidylcholine", "SM": "sphingomyelin"},
    **{"PE": "glycerophosphoethanolamine", "LPE": "glycerophosphoethanolamine", "CAR": "acylcarnitine"},
}


def spectra_file(task):
    return DATA / (f"runs/{task}.mgf.gz" if task in SAMPLES else f"tasks/{task}/queries.mgf")


def task_run(task):
    """Its spectra, and by their ids the answers' SMILES."""
    answers = {row["query"]: row["smiles"] for row in read_tsv(DATA / f"tasks/{task}/truth.tsv")}
    return list(matcher.read_spectra(spectra_file(task))), answers


def standards_runs():
    """One spectrum of each compound and ion type: a run for each contributor's column, and two of all the rest."""
    random = np.random.default_rng(0)
    timed = {row["title"]: row for row in read_tsv(DATA / "spectra/times.tsv.gz")}
    runs = defaultdict(dict)
    for name, file in zip(("dev", "dev_more"), LABELLED["dev"]):
        spectra = [each for each in matcher.read_spectra(file) if each.adduct in common_adducts(0) and len(each.mz) > 2]
        for spectrum in map(spectra.__getitem__, random.permutation(len(spectra))):
            row = timed.get(spectrum.id)
            as_measured = replace(
                spectrum,
                precursor_mz=spectrum.precursor_mz * (1 + random.normal(0, 2e-6)),
                adduct=None,
                retention_time=row and float(row["seconds"]),
            )
            run = f"{row['contributor']} {row['column']}" if row else name
            runs[run][spectrum.metadata["inchikey"][:14], spectrum.adduct] = as_measured
    for name in [name for name, found in runs.items() if len(found) < FEWEST_COMPOUNDS]:
        runs["dev"] |= {key: replace(each, retention_time=None) for key, each in runs.pop(name).items()}
    for name, found in runs.items():
        spectra = [replace(each, id=str(number)) for number, each in enumerate(found.values())]
        yield name, (spectra, {each.id: each.metadata["smiles"] for each in spectra})


def natural_products_run():
    """Large compounds of C, H and O, most of which HMDB lacks though it has their isomers; and some others."""
    random = np.random.default_rng(1)
    in_hmdb = {row["inchikey"][:14] for row in read_tsv(DATA / "structures/hmdb.tsv.gz")}
    chosen = {}
    for _, (spectra, answers) in standards_runs():
        for spectrum in spectra:
            structure = parse_structure(answers[spectrum.id])
            atoms = parse_formula(structure.formula)
            is_natural = atoms.keys() <= set("CHO") and atoms["C"] >= 14
            share = (1 if is_natural else 0.1) * (0.15 if structure.inchikey[:14] in in_hmdb else 1)
            if random.random() < share:
                chosen[structure.inchikey[:14], round(spectrum.precursor_mz)] = spectrum
    spectra = [replace(each, id=str(number), retention_time=None) for number, each in enumerate(chosen.values())]
    return spectra, {each.id: each.metadata["smiles"] for each in spectra}


def truths_of(name, spectra, answers):
    truths = {}
    lipids = DATA / f"tasks/{name}/lipids.tsv"
    lipids = {row["query"]: row for row in read_tsv(lipids)} if name in SAMPLES and lipids.exists() else {}
    for number, spectrum in enumerate(spectra):
        if spectrum.id in answers:
            try:
                found = parse_structure(answers[spectrum.id])
            except StructureError:
                continue
            truths[number] = Truth(found.inchikey[:14], found.formula, found.charge, read_classes().of(found.mol))
        elif row := lipids.get(spectrum.id):
            truths[number] = Truth("", row["formula"], 0, [LIPID_CLASSES.get(row["class"], "")])
    return truths


def grown_runs():
    """Each run against HMDB and a library of all answers, by name. They are kept, as growing takes minutes."""
    kept = WORK / "labelled-runs.pickle"
    grown = pickle.loads(kept.read_bytes()) if kept.exists() else {}
    if NATURAL not in grown:
        runs = {task: task_run(task) for task in RUN_TASKS} | dict(standards_runs())
        runs[NATURAL] = natural_products_run()
        positive = matcher.read_spectra(DATA / "runs/liver_pos.mgf.gz")
        runs[BOTH_MODES] = [*runs["liver_neg"][0], *positive], runs["liver_neg"][1]
        smiles = sorted({text for _, answers in runs.values() for text in answers.values()})
        (WORK / "answers.smi").write_text("\n".join(smiles), encoding="utf-8")
        if not (WORK / "answers.db").exists():
            chopper.build(WORK / "answers.smi", WORK / "answers.db", jobs=2)
        with matcher.Searcher([library("hmdb"), WORK / "answers.db"]) as searcher:
            grown |= {
                name: grow(name, *run, searcher.open_libraries) for name, run in runs.items() if name not in grown
            }
        kept.write_bytes(pickle.dumps(grown))
    return {name: with_occurrence(each, load_occurrence()) for name, each in grown.items()}


def grow(name, spectra, answers, libraries):
    settings = resolve(Settings(reactions="never"))
    features = [as_feature(each, is_numbered=True, file=each.file if name in SAMPLES else name) for each in spectra]
    tree = join_trees(
        list(grow_trees(features, libraries, settings, Grower(tuple(libraries.sizes), heed_files=False), 2))
    )
    run = describe_run(features, np.empty((len(features), 0)), libraries, settings, AnnotationOptions())
    if name not in (
        *RUN_TASKS,
        BOTH_MODES,
    ):  # standards were injected one by one, and a library has whole series of them
        run = replace(run, links=[], like_spectra=take_rows(run.like_spectra, []))
    truths = truths_of(name, spectra, answers)
    is_wanted = tree.structures.searched > -6
    is_wanted[tree.leaves.structure[tree.is_structure & np.isin(tree.feature, list(truths))]] = True
    smiles = [hit.smiles for hit in tree.structures.hit]
    properties = describe_structures(smiles, is_wanted, run.classes, 2)
    described = [molecule_of(text) for text, is_described in zip(smiles, properties.is_described) if is_described]
    properties.retention_index[properties.is_described] = retention_indices(described, HELD_OUT_RETENTION)
    return LabelledRun(run, tree, properties, truths, 1.0, CLASS_WEIGHTS.get(name, 0.3))


def with_occurrence(labelled, table):
    structures = labelled.tree.structures
    occurrence = table.of(structures.skeleton)
    return labelled._replace(tree=replace(labelled.tree, structures=structures._replace(occurrence=occurrence)))


def against(labelled, hmdb=True, lacking=(), short_list=(), size=0, weight=1.0, **changes):
    """The run against HMDB less the skeletons `lacking`, and against a list of so many with these among them."""
    tree = labelled.tree
    structures = tree.structures
    lacking = set(lacking)
    short_list = set(short_list)
    libraries = np.column_stack(
        [
            structures.libraries[:, 0] & hmdb & np.array([key not in lacking for key in structures.skeleton]),
            [key in short_list for key in structures.skeleton],
        ]
    )
    nothing = np.zeros(len(tree.nodes.feature))
    nodes = tree.nodes if hmdb else tree.nodes._replace(pruned_scores=nothing - np.inf, pruned_odds=nothing)
    tree = replace(tree, nodes=nodes, structures=structures._replace(libraries=libraries))
    tree = tree.without_leaves(tree.of_structures(~libraries.any(axis=1)))
    run = replace(labelled.run, library_sizes=np.array([labelled.run.library_sizes[0], max(size, len(short_list))]))
    return labelled._replace(run=replace(run, **changes), tree=tree, weight=weight)


def without_some_formulas(labelled, random):
    """As for the features of a sample that are clusters, radicals or noise, which no listed formula explains."""
    tree = labelled.tree
    is_right = true_leaves(labelled, tree.is_structure) & (tree.leaves.kind != LeafKind.NONE_OF_THESE)
    is_right &= (random.random(len(labelled.run.features)) < WITHOUT_FORMULA)[tree.feature]
    return labelled._replace(tree=tree.without_leaves(tree.of_nodes(tree.by_node.max(is_right))))


def variants(name, labelled, random):
    """The run as users might annotate it."""
    found = library_variants(name, labelled, random)
    return found if name in SAMPLES else (without_some_formulas(each, random) for each in found)


def library_variants(name, labelled, random):
    """The run against various libraries. A short list has other compounds too, as common as on a suspect list."""
    answers = sorted({truth.skeleton for truth in labelled.truths.values()} - {""})
    structures = labelled.tree.structures
    others = sorted(set(structures.skeleton[structures.libraries[:, 0]]) - set(answers))
    odds = np.exp(load_occurrence().of(others) / 2)

    def some(share):
        return [key for key in answers if random.random() < share]

    def suspects(count):
        """Those among so many of HMDB's that are candidates in this run."""
        return [key for key, chance in zip(others, odds * count / 150_000) if random.random() < chance]

    weight = RUN_WEIGHTS.get(name, 0.25)
    yield against(labelled, weight=weight)
    yield against(labelled, weight=weight / 3, learns=False, links=[])
    # Most of a real run is on no short list. Few of those features have an answer here, so these count for them.
    strangers = against(labelled, hmdb=False, short_list=suspects(1000), size=1000, learns=False, links=[])
    yield strangers._replace(weight=weight * 2, class_weight=0)
    if name in SAMPLES:
        yield against(labelled, lacking=some(0.5), weight=0.05)
        return
    yield against(labelled, lacking=answers, weight=weight / 10)
    size = max(len(answers), 200)
    for share, count, with_hmdb in (
        (1, 0, True),
        (0.5, size, True),
        (1, 2 * size, False),
        (0.1, 5 * size, False),
        (0.02, size, False),
    ):
        listed = some(share)
        chosen = {"short_list": [*listed, *suspects(count)], "size": len(listed) + count, "hmdb": with_hmdb}
        yield against(labelled, **chosen, weight=weight / 5)
    chosen = {"short_list": [*some(0.4), *suspects(size)], "size": size, "hmdb": False}
    yield against(labelled, **chosen, weight=weight / 5, learns=False, links=[])
