"""Runs whose answers are known, and their trees against each kind of library."""

import pickle
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from harness import DATA, LABELLED, WORK, library
from knowledge import HELD_OUT_RETENTION, RUN_TASKS, read_tsv
from product_runs import product_runs
from rdkit import Chem
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
from rdkit.DataStructs import BulkTanimotoSimilarity
from reactions import HELD_OUT_ODDS

import chopper
import matcher
from chopper.building.pathways import rules_named, trace_pathways
from chopper.building.workers import all_cores, chunks, ordered_map
from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.isotopes import PATTERN_LENGTH, isotope_patterns
from chopper.chemistry.structure import molecule_of, parse_structure
from chopper.errors import StructureError
from chopper.model.retention import retention_indices
from chopper.model.weights import load_model
from matcher.candidates.libraries import Traced
from matcher.candidates.records import OF_A_GIVEN_PARENT
from matcher.candidates.reference.origin import same_source, source_of
from matcher.inference.evidence.weighing import probabilities
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.pair_scores import score_pairs
from matcher.inference.hypotheses.properties import describe_structures, undescribed
from matcher.inference.hypotheses.structures import inspected
from matcher.inference.hypotheses.tree import join_trees, take_rows, with_shared_text
from matcher.inference.proposals.rivals import make_rivals, with_rivals
from matcher.inference.search.challenging import suspects_of
from matcher.inference.search.pipeline import run_batches
from matcher.inference.search.run_trees import RunTrees
from matcher.settings.search import Settings, resolve
from matcher.spectra.adducts import common_adducts
from matcher.spectra.chromatography.feature import as_feature
from matcher.spectra.isotope_pattern import IsotopePattern
from matcher.study.options import AnnotationOptions
from matcher.study.own_parents import with_own_products
from matcher.study.runs import describe_run
from matcher.training.augmenting import at_unit_resolution
from matcher.training.labelled_runs import LabelledRun, Truth

BOTH_MODES = "liver_neg, with liver_pos"
NATURAL = "natural products"
SAMPLES = ("human_serum", "mouse_serum", "liver_neg", BOTH_MODES)  # only some of their features have an answer
RUN_OFFSETS = 3.0  # ppm, their standard deviation; those of the five real runs are 1, -8, 0, 0 and -1
MOST_LIFT_OF_A_PRODUCT = 24  # how many times likelier a fit is taken to make one, when rivals are handed out
FEWEST_COMPOUNDS = 40  # of a contributor's column, to make a run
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


def measured_mz(mz, offset, random):
    """Libraries record calculated precursors. A real run has an `offset` in ppm, and errors with long tails."""
    return mz * (1 + 1e-6 * np.clip(offset + 1.5 * random.standard_t(4), -9.5, 9.5))


def standards_runs():
    """One spectrum of each compound and ion type: a run for each contributor's column, and two of all the rest."""
    random = np.random.default_rng(0)
    timed = {row["title"]: row for row in read_tsv(DATA / "spectra/times.tsv.gz")}
    runs = defaultdict(dict)
    for name, file in zip(("dev", "dev_more"), LABELLED["dev"]):
        spectra = [each for each in matcher.read_spectra(file) if each.adduct in common_adducts(0) and len(each.mz) > 2]
        for spectrum in map(spectra.__getitem__, random.permutation(len(spectra))):
            row = timed.get(spectrum.id)
            as_measured = replace(spectrum, adduct=None, retention_time=row and float(row["seconds"]))
            run = f"{row['contributor']} {row['column']}" if row else name
            runs[run][spectrum.metadata["inchikey"][:14], spectrum.adduct] = as_measured
    for name in [name for name, found in runs.items() if len(found) < FEWEST_COMPOUNDS]:
        runs["dev"] |= {key: replace(each, retention_time=None) for key, each in runs.pop(name).items()}
    for name, found in runs.items():
        offset = random.normal(0, RUN_OFFSETS)
        spectra = [
            replace(each, id=str(number), precursor_mz=measured_mz(each.precursor_mz, offset, random))
            for number, each in enumerate(found.values())
        ]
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


def numbered(spectra):
    """A run of labelled spectra, with their answers."""
    spectra = [replace(each, id=str(number), retention_time=None) for number, each in enumerate(spectra)]
    return spectra, {each.id: each.metadata["smiles"] for each in spectra}


def sampled(part, count, random):
    """So many spectra of `LABELLED[part]`, one for each compound and contributor. Half state their adduct."""
    spectra = [each for each in matcher.read_spectra(LABELLED[part]) if each.adduct in common_adducts(0)]
    shuffled = map(spectra.__getitem__, random.permutation(len(spectra)))
    distinct = {(each.metadata["inchikey"][:14], source_of(each)): each for each in shuffled if len(each.mz) > 2}
    return [
        replace(
            each,
            precursor_mz=measured_mz(each.precursor_mz, random.normal(0, RUN_OFFSETS), random),
            adduct=each.adduct if random.random() < 0.5 else None,
            metadata=each.metadata | {"true adduct": each.adduct, "record": each.id, "contributor": source_of(each)},
        )
        for each in list(distinct.values())[:count]
    ]


def with_simulated_isotopes(spectrum, random):
    """We have no labelled MS1. So heights err by 15 %, low peaks are lost, and one pattern in seven has a stranger."""
    adduct = spectrum.metadata["true adduct"]
    atoms = parse_formula(parse_structure(spectrum.metadata["smiles"]).formula * adduct.molecules)
    atoms.update(adduct.change)
    (heights,), (shifts,) = isotope_patterns(np.array([list(atoms.values())], float), tuple(atoms))
    heights = heights * random.lognormal(-0.05, 0.15, PATTERN_LENGTH)
    if random.random() < 1 / 7:
        heights[random.integers(1, PATTERN_LENGTH)] += random.exponential(0.2)
    floor = 10 ** random.uniform(-3, -1)
    heights = np.where(heights < floor, 0, heights)
    shifts = shifts + random.normal(0, np.hypot(0.001, 3e-6 * spectrum.precursor_mz), PATTERN_LENGTH)
    return as_feature(spectrum, isotopes=IsotopePattern((1.0, *heights[1:]), (0.0, *shifts[1:]), floor))


def same_record(query, reference):
    return query.metadata["record"] == reference.id


def plain_runs():
    """The tasks and the standards' runs, against HMDB and a library of all answers."""
    runs = {task: task_run(task) for task in RUN_TASKS} | dict(standards_runs())
    runs[NATURAL] = natural_products_run()
    positive = matcher.read_spectra(DATA / "runs/liver_pos.mgf.gz")
    runs[BOTH_MODES] = [*runs["liver_neg"][0], *positive], runs["liver_neg"][1]
    if not (WORK / "answers.db").exists():
        smiles = sorted({text for _, answers in runs.values() for text in answers.values()})
        (WORK / "answers.smi").write_text("\n".join(smiles), encoding="utf-8")
        chopper.build(WORK / "answers.smi", WORK / "answers.db", jobs=2)
    for name, run in runs.items():
        yield name, grow(name, *run, [library("hmdb"), WORK / "answers.db"])


def runs_with_standards():
    """Against HMDB and reference libraries. The samples are left out, as their answers came from standards."""
    random = np.random.default_rng(2)
    libraries = [library(name) for name in ("hmdb", "all_train", "dev")]
    for task in ("berkeley", "unknowns"):
        yield task, grow(task, *task_run(task), libraries)
    for part, count in (("dev", 2500), ("train", 3500)):
        yield part, grow(part, *numbered(sampled(part, count, random)), libraries, excludes=same_source)
    yield "own", grow("own", *numbered(sampled("dev", 800, random)), libraries, excludes=same_record)


def other_runs():
    """With isotope patterns, and at unit resolution."""
    random = np.random.default_rng(3)
    spectra = [with_simulated_isotopes(each, random) for each in sampled("dev", 1200, random)]
    yield "isotopes", grow("isotopes", *numbered(spectra), [library("hmdb"), WORK / "answers.db"])
    for part, libraries in (("dev", [library("hmdb"), library("dev")]), ("train", [library("all_train")])):
        spectra = [at_unit_resolution(each, random) for each in sampled(part, 1000, random)]
        yield f"coarse {part}", grow(part, *numbered(spectra), libraries, same_source, precursor_tol="0.5Da")


def wrong_isomers(answers, random):
    """For each answer's SMILES, an isomer from ChEBI or the natural products. One in three is much like it.

    One in four is instead the answer with a substituent moved, as a guess may be.
    """
    by_formula = defaultdict(dict)
    for name in ("chebi", "natural"):
        with chopper.Library(library(name)) as known:
            for each in known:
                by_formula[each.formula][each.skeleton] = each.smiles
    morgan = GetMorganGenerator(radius=2)
    wrong = {}
    for text in sorted(set(answers)):
        answer = parse_structure(text)
        isomers = [smiles for key, smiles in by_formula[answer.formula].items() if key != answer.inchikey[:14]]
        isomers = list(
            filter(Chem.MolFromSmiles, random.permutation(isomers)[: 20 if random.random() < 1 / 3 else 1].tolist())
        )
        if isomers:
            prints = [morgan.GetFingerprint(molecule_of(each)) for each in isomers]
            wrong[text] = isomers[np.argmax(BulkTanimotoSimilarity(morgan.GetFingerprint(answer.mol), prints))]
        if random.random() < 1 / 4 and (moved := with_a_substituent_moved(answer, random)):
            wrong[text] = moved
    return wrong


def with_a_substituent_moved(answer, random):
    """The SMILES of an isomer that has a ring's substituent on another carbon of that kind, if there is one."""
    bonds = answer.mol.GetSubstructMatches(Chem.MolFromSmarts("[#6;R]-!@*"), uniquify=False)
    for place in random.permutation(len(bonds)).tolist():
        old, group = bonds[place]
        kind = "[cH]" if answer.mol.GetAtomWithIdx(old).GetIsAromatic() else "[CH2;R]"
        for (new,) in random.permutation(answer.mol.GetSubstructMatches(Chem.MolFromSmarts(kind))).tolist():
            mol = Chem.RWMol(answer.mol)
            mol.RemoveBond(old, group)
            if new != group and not mol.GetBondBetweenAtoms(new, group):
                mol.AddBond(new, group, Chem.BondType.SINGLE)
                with suppress(StructureError, ValueError):
                    Chem.SanitizeMol(mol)
                    moved = parse_structure(Chem.MolToSmiles(mol))
                    if moved.formula == answer.formula and moved.inchikey[:14] != answer.inchikey[:14]:
                        return moved.smiles
    return None


def rivals_by_the_shipped_model(settings, challenges):
    return make_rivals(challenges, settings, load_model())


def with_leads(labelled, groups):
    """Make the rivals of some groups of leaves."""
    work = partial(rivals_by_the_shipped_model, labelled.run.settings)

    def make(challenges):
        return chain.from_iterable(ordered_map(work, chunks(challenges, 10), all_cores()))

    return labelled._replace(tree=with_rivals(labelled.tree, labelled.run.features, groups, make))


def suspect_runs():
    """Against HMDB, and a list of each answer and a wrong isomer of it, which have both faced their rivals."""
    random = np.random.default_rng(4)
    berkeley, of_berkeley = task_run("berkeley")
    runs = {"unknowns": task_run("unknowns"), "berkeley": (berkeley[::3], of_berkeley)}
    runs["dev"] = numbered(sampled("dev", 600, random))
    answers = [of_run[each.id] for spectra, of_run in runs.values() for each in spectra]
    wrong = wrong_isomers(answers, random)
    (WORK / "suspects.smi").write_text("\n".join(sorted({*answers, *wrong.values()})), encoding="utf-8")
    chopper.build(WORK / "suspects.smi", WORK / "suspects.db", overwrite=True)
    for name, (spectra, of_run) in runs.items():
        labelled, _ = grow(name, spectra, of_run, [library("hmdb"), WORK / "suspects.db"])
        tree = labelled.tree
        pairs = {}
        for number, truth in labelled.truths.items():
            isomer = wrong.get(of_run[spectra[number].id])
            pairs[number] = (truth.skeleton, parse_structure(isomer).inchikey[:14] if isomer else "")
        # Other features' suspects get rivals too, or to have them would give the answer away.
        is_suspect = tree.of_structures(tree.structures.libraries[:, 1])
        is_likely = tree.of_nodes(tree.by_node.sum(probabilities(tree))) > 0.02
        yield name, (with_leads(labelled, np.flatnonzero(is_likely & is_suspect)[:, None]), pairs)


def with_rivals_of_products(labelled):
    """More get them than a search would give them to, as the fit may make those likelier."""
    tree = labelled.tree.with_structures(needs_rivals=labelled.tree.structures.made_as != "")
    is_labelled = np.isin(tree.feature, list(labelled.truths))
    return with_leads(labelled, suspects_of(tree, MOST_LIFT_OF_A_PRODUCT * probabilities(tree) * is_labelled))


def runs_with_products():
    """With given parents, alone and beside HMDB; with a run's own; and with a library that was built with reactions."""
    random = np.random.default_rng(3)
    known = chain.from_iterable(map(labelled_part, RUN_TASKS))
    spectra = numbered([*known, *sampled("dev", 1200, random)])
    judged, rough = grow("products", *spectra, [library("products")], reactions="fallback")
    yield "library", (with_rivals_of_products(judged), rough)
    for name, spectra, parents in product_runs():
        spectra = [
            replace(each, id=str(number), precursor_mz=measured_mz(each.precursor_mz, 0, random))
            for number, each in enumerate(spectra)
        ]
        run = spectra, {each.id: each.metadata["smiles"] for each in spectra}
        grown = {"": grow(name, *run, [], parents=parents, reactions="fallback")}
        if name == "dev 1":
            grown[", beside HMDB"] = grow(name, *run, [library("hmdb")], parents=parents, reactions="fallback")
            # Most features of a sample have nothing to do with its parents.
            berkeley, answers = task_run("berkeley")
            grown[", strangers"] = grow("berkeley", berkeley[::2], answers, [], parents=parents, reactions="fallback")
        if name in ("dev 2", "column 1"):
            grown[", its own"] = grow(name, *run, [library("hmdb")], has_own_parents=True, reactions="fallback")
        yield from ((name + how, (with_rivals_of_products(judged), rough)) for how, (judged, rough) in grown.items())
    for task in ("human_serum", "mouse_serum", "berkeley"):
        judged, rough = grow(task, *task_run(task), [library("hmdb")], has_own_parents=True, reactions="fallback")
        yield f"{task}, its own", (with_rivals_of_products(judged), rough)


def runs_with_long_lists():
    """Against HMDB with the natural products, and with a list as dense as PubChem, which is not built."""
    dense = DATA / "tasks/casmi/structures.tsv.gz"
    serum = [labelled_part(task) for task in ("human_serum", "mouse_serum")]
    runs = {"unknowns": task_run("unknowns"), NATURAL: natural_products_run(), "serum": numbered(chain(*serum))}
    for name, run in runs.items():
        yield name, grow(name, *run, [library("hmdb"), library("natural")])
    yield "casmi", grow("casmi", *task_run("casmi"), [library("hmdb"), dense])
    yield "serum, dense", grow("serum", *runs["serum"], [library("hmdb"), dense])


def labelled_part(task):
    spectra, answers = task_run(task)
    return [replace(each, metadata={"smiles": answers[each.id]}) for each in spectra if each.id in answers]


GROWERS = {"plain": plain_runs, "standards": runs_with_standards, "others": other_runs, "suspects": suspect_runs}
GROWERS |= {"products": runs_with_products, "long": runs_with_long_lists}


def grown_runs(kind="plain"):
    """Each run with its judged tree and with its rough one, by name. They are kept, as growing takes minutes."""
    kept = WORK / f"labelled-{kind}.pickle"
    if not kept.exists():
        kept.write_bytes(pickle.dumps(dict(GROWERS[kind]())))
    return pickle.loads(kept.read_bytes())


def both_trees(grower, batch, libraries):
    (judged,) = RunTrees(grower, heed_files=False, is_whole=True)(batch, libraries)
    return [(with_shared_text(judged), grower.rough_tree(batch, score_pairs(batch, libraries.model)))]


def grow(name, spectra, answers, paths, excludes=None, parents=None, has_own_parents=False, **settings):
    settings = resolve(Settings(**{"reactions": "never"} | settings))
    features = [as_feature(each, is_numbered=True, file=each.file if name in SAMPLES else name) for each in spectra]
    with matcher.Searcher(paths, parents=parents) as searcher:
        libraries = searcher.open_libraries
        if parents:
            rules = replace(rules_named("all"), odds=HELD_OUT_ODDS)
            pathways = trace_pathways(list(libraries.parents), rules, settings.steps)
            libraries = replace(libraries, traced=Traced(pathways, libraries.parents.name, OF_A_GIVEN_PARENT))
        finish = partial(both_trees, Grower(tuple(libraries.sizes)))
        tree, rough = map(join_trees, zip(*run_batches(features, libraries, settings, finish, 250, 1, excludes)))

        def regrow(chosen, traced):
            batches = run_batches([features[each] for each in chosen], traced, settings, finish, 250, 1, excludes)
            return join_trees([judged for judged, _ in batches])

        if has_own_parents:
            tree = with_own_products(tree, libraries, settings, regrow)
        run = describe_run(features, np.empty((len(features), 0)), libraries, settings, AnnotationOptions())
    if name not in (*RUN_TASKS, BOTH_MODES):
        # Standards were injected one by one, and a library has whole series of them.
        run = replace(run, links=[], like_spectra=take_rows(run.like_spectra, []))
        tree = tree.with_structures(hit=np.full(len(tree.structures.hit), None))
    truths = truths_of(name, spectra, answers)
    properties = undescribed(len(tree.structures.pair), run.classes)
    if settings.regime == "fine":
        # A variant takes structures away, which makes others likely.
        is_labelled = np.isin(tree.feature, list(truths))
        is_wanted = tree.is_structure & (is_labelled | (probabilities(tree) > 1e-3))
        tree = inspected(tree, np.flatnonzero(is_wanted), None)
        is_wanted &= probabilities(tree) > 1e-6
        properties = described(
            tree, np.isin(np.arange(len(tree.structures.pair)), tree.leaves.structure[is_wanted]), run
        )
    labelled = LabelledRun(run, tree, properties, truths, class_weight=CLASS_WEIGHTS.get(name, 0.3))
    return labelled, labelled._replace(tree=rough, properties=None, class_weight=0, is_alone=True)


def described(tree, is_wanted, run):
    """With retention indices that saw none of the tasks' compounds."""
    smiles = list(tree.structures.smiles)
    properties = describe_structures(smiles, is_wanted, run.classes)
    distinct, place = np.unique(tree.structures.smiles[properties.is_described], return_inverse=True)
    indices = retention_indices(list(map(molecule_of, distinct)), HELD_OUT_RETENTION)
    properties.retention_index[properties.is_described] = indices[place]
    return properties
