"""Fit what ships beside the networks, and check it on runs that it was not fitted to.

The sections that begin with "fit-" write into the source tree. Run them in the order of benchmarks/run.py.
"""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
from harness import DATA, LABELLED, WORK, library
from knowledge import RUN_TASKS, fit_retention_indices, read_tsv, signs_of_stereoisomers, signs_of_use
from labelled_runs import BOTH_MODES, GROWERS, NATURAL, SAMPLES, grown_runs, spectra_file
from run_variants import (
    against,
    all_variants,
    among,
    answers_of,
    with_libraries,
    with_rivals_where_needed,
    without_occurrence,
)
from tasks import FOLDS, fold_of

import chopper
import matcher
from chopper.model import occurrence
from chopper.model.weights import load_model
from matcher.inference import weighting
from matcher.inference.answers import class_votes
from matcher.inference.answers.answers import Answers
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.answers.records import NAME_KINDS
from matcher.scores.calibration import linear, sigmoid
from matcher.training.background_fit import fit_background
from matcher.training.labelled_runs import measure_cases, true_leaves, weigh_labelled
from matcher.training.logistic import fit_chance, fit_choice
from matcher.training.run_weights import fit_weighting
from matcher.training.steps import joined, where

SIGNS = ("wikipedia", "human_gem", "chebi", "laboratories", "synonyms")
HIGHEST_OCCURRENCE = 6.0  # log odds, so that it never outvotes a clear spectrum
BANDS = (0.2, 0.5, 0.8, 0.9, 0.97, 1.01)  # of confidence
CASES = WORK / "calibration-cases.pickle"


def judged_runs():
    return {name: judged for name, (judged, _) in grown_runs().items()}


def fit_retention():
    held_out = {row["inchikey"][:14] for task in RUN_TASKS for row in read_tsv(DATA / f"tasks/{task}/truth.tsv")}
    held_out |= {each.metadata["inchikey"][:14] for each in matcher.read_spectra(LABELLED["dev"])}
    yield from fit_retention_indices(held_out)


def fit_occurrence():
    """Among HMDB's isomers of the right formula, beside the spectrum's score.

    MassBank's runs are left out: their times are among the sources, so their compounds would vouch for themselves.
    """
    signs, formulas = signs_of_use()
    rows = []
    runs = judged_runs()
    for number, name in enumerate(
        (*RUN_TASKS, *SAMPLES[:3], "dev_more")
    ):  # samples count twice, as they are what matters
        labelled = against(runs[name])
        tree = labelled.tree
        is_right = true_leaves(labelled) & tree.is_structure & ~tree.is_rough
        leaves = np.flatnonzero(tree.of_nodes(tree.by_node.max(is_right)) & tree.is_structure)
        for leaf, structure in zip(leaves, tree.leaves.structure[leaves]):
            own = signs.get(tree.structures.skeleton[structure], {})
            row = {sign: own.get(sign, 0) for sign in SIGNS} | {"spectrum": tree.structures.predicted[structure]}
            rows.append(row | {"query": (number << 32) + tree.leaves.node[leaf], "right": is_right[leaf]})
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    weights = fit_choice(table, (*SIGNS, "spectrum"), table["query"], table["right"], penalty=10)
    by_key = signs | signs_of_stereoisomers()
    summed = {key: sum(max(weights[sign], 0) * value for sign, value in own.items()) for key, own in by_key.items()}
    scale = HIGHEST_OCCURRENCE / max(summed.values())
    bounded = {key: scale * value for key, value in summed.items()}
    occurrence.tabulate_occurrence(bounded, formulas).save(occurrence.SHIPPED)
    occurrence.load_occurrence.cache_clear()
    yield "weights", weights | {"compounds": len(signs), "formulas": len(set(formulas.values()))}


def fit_weights():
    """It starts from the shipped weights. After fit-occurrence, delete the grown runs, which hold the old table's."""
    samples = [each for name in SAMPLES[:3] for each in matcher.read_spectra(spectra_file(name))]
    samples += matcher.read_spectra(DATA / "runs/liver_pos.mgf.gz")
    background = fit_background(samples, list(matcher.read_spectra(LABELLED["dev"])))
    yield "background", background
    for kind in GROWERS:
        grown_runs(kind)
    names = weighting.WITH_OCCURRENCE, weighting.WITHOUT_OCCURRENCE
    with ProcessPoolExecutor(2) as pool:
        weightings, cases = zip(*pool.map(partial(fit_one_weighting, background), (True, False)))
    weighting.save_weightings(dict(zip(names, weightings)), weighting.SHIPPED)
    CASES.write_bytes(pickle.dumps(dict(zip(names, cases))))
    yield "runs", {"count": len(cases[0])}


def fit_one_weighting(background, with_occurrence, passes=2):
    """Gives the weights, and the cases of the last pass."""
    runs = all_variants(np.random.default_rng(0))
    runs = list(runs if with_occurrence else map(without_occurrence, runs))
    weights = weighting.weighting_for(with_occurrence)._replace(background=background)
    for _ in range(passes):
        cases = [measure_cases(with_rivals_where_needed(each, weights), weights) for each in runs]
        weights = fit_weighting(cases, background)
    return weights, cases


def fit_class_votes():
    """On the answers whose class the natural products give, with that list less the answer. It reports by folds."""
    rows = read_tsv(DATA / "structures/natural_products.tsv.gz")
    by_id = {row["id"]: (row["class"], row["superclass"]) for row in rows if row["class"] or row["superclass"]}
    with chopper.Library(library("natural")) as natural:
        classes = {each.skeleton: by_id[each.id] for each in natural if each.id in by_id}
    tables = []
    for name in ("unknowns", NATURAL, "serum"):
        labelled, _ = grown_runs("long")[name]
        structures = labelled.tree.structures
        libraries = structures.libraries & ~among(structures.skeleton, answers_of(labelled))[:, None]
        posterior = weigh_labelled(with_libraries(labelled, libraries), weighting.weighting_for(True))
        tree = posterior.tree
        for feature, truth in ((n, each) for n, each in labelled.truths.items() if each.skeleton in classes):
            leaves = np.flatnonzero(tree.feature == feature)
            leaves = leaves[~tree.is_structure[leaves] | (np.argsort(np.argsort(-posterior.probability[leaves])) < 14)]
            for vote in class_votes.votes_of(tree, leaves, posterior.probability[leaves]):
                true = classes[truth.skeleton][int(vote.terms["a wide class"][0])]
                sums = {"members": vote.of_members, "open": vote.of_unlabelled, "fold": fold_of(truth.skeleton)}
                known = {name: np.array([value]) for name, value in (sums | {"right": true == vote.name}).items()}
                tables += [vote.terms | known] if true else []
    table = joined(tables)
    names = [name for name in table if name not in ("members", "open", "fold", "right")]

    def fitted(rows):
        own = where(table, rows)
        return fit_chance(own, names, own["right"], ceiling=(own["members"] + own["open"]).clip(0.01, 1))

    said = np.zeros(len(table["right"]))
    for fold in range(FOLDS):
        chance = sigmoid(linear(fitted(table["fold"] != fold), table))
        said += (table["fold"] == fold) * (table["members"] + table["open"] * chance)
    for low, high in pairwise((0, 0.5, 0.8, 1.01)):
        within = (low <= said) & (said < high)
        yield (
            f"from {low}",
            {"said": percent(said[within]), "true": percent(table["right"][within]), "votes": int(within.sum())},
        )
    weights = {name: round(value, 3) for name, value in fitted(np.ones(len(said), np.bool_)).items()}
    class_votes.SHIPPED.write_text(json.dumps(weights, indent=1) + "\n", encoding="utf-8")


def annotations_of(labelled, weights):
    run = labelled.run
    answers = Answers(weigh_labelled(labelled, weights), weights, PeakFormulas(run.settings, load_model(), ()), 0.8)
    shares = answers.shares
    held = np.sum(shares.probability * labelled.tree.is_structure[shares.leaf]) / len(run.features)
    return list(answers), held


def percent(flags):
    return round(100 * float(np.mean(flags)), 1) if len(flags) else None


def figures_of(labelled, annotations, held):
    """As score_run.py has them."""
    tree = labelled.tree
    is_listed = tree.by_feature.max(true_leaves(labelled) & tree.is_structure)
    found = [(annotations[n], truth, is_listed[n]) for n, truth in labelled.truths.items() if truth.skeleton]
    is_right = np.array([bool(each.hit) and each.hit.key == truth.skeleton for each, truth, _ in found])
    is_named = np.array([each.annotation_kind in NAME_KINDS for each, _, _ in found])
    listed = np.array([listed for _, _, listed in found])
    classes = [each.annotation in truth.classes for each, truth, _ in found if each.annotation_kind == "class"]
    return {
        "first": percent(is_right[listed]),
        "named": percent((is_right & is_named)[listed]),
        "names_true": percent(is_right[is_named]),
        "named_wrongly": percent(is_named[~listed]),
        "formula_first": percent([each.best_formula == truth.formula for each, truth, _ in found]),
        "classes_true": f"{sum(classes)} of {len(classes)}",
        "held": round(100 * held),
        "held_truly": percent(listed) if len(found) > 0.9 * len(annotations) else None,
        "all_names": sum(each.annotation_kind in NAME_KINDS for each in annotations),
    }


def claims_of(labelled, annotations):
    """Each labelled feature's best claim of each kind, sure or not: its kind, its confidence and its truth."""
    for number, truth in labelled.truths.items():
        each = annotations[number]
        if each.hit and truth.skeleton:
            yield "structure", each.hit.confidence, each.hit.key == truth.skeleton
        if each.best_formula:
            yield "formula", each.formula_confidence, each.best_formula == truth.formula
        if each.compound_class and truth.skeleton:
            yield "class", each.class_confidence, each.compound_class in truth.classes
        if each.lipid:
            guess = next((guess for guess in each.formulas if guess.lipid == each.lipid), None)
            yield "lipid", each.lipid_confidence, bool(guess) and guess.formula == truth.formula


def by_folds():
    """Each feature with weights that never saw its compound, and with retention indices that saw none of any task's."""
    runs = judged_runs()
    cases = pickle.loads(CASES.read_bytes())[weighting.WITH_OCCURRENCE]
    skeletons = {truth.skeleton for run in runs.values() for truth in run.truths.values()}
    background = weighting.weighting_for(True).background
    fitted = [
        fit_weighting(cases, background, {each for each in skeletons if fold_of(each) == fold}) for fold in range(FOLDS)
    ]
    claims = []
    for task in (*RUN_TASKS, BOTH_MODES):
        search = against(runs[task])
        of_folds, held = zip(*(annotations_of(search, weights) for weights in fitted))
        annotations = list(of_folds[0])
        for number, truth in search.truths.items():
            annotations[number] = of_folds[fold_of(truth.skeleton)][number]
        claims += claims_of(search, annotations) if task in RUN_TASKS else ()
        yield task, figures_of(search, annotations, np.mean(held))
    yield from reliability(claims)


def without_each_task():
    """Each task with weights that saw none of its compounds, and so none of its run, as for a new kind of sample."""
    runs = judged_runs()
    cases = pickle.loads(CASES.read_bytes())[weighting.WITH_OCCURRENCE]
    for task in RUN_TASKS:
        search = against(runs[task])
        weights = fit_weighting(
            cases, weighting.weighting_for(True).background, {truth.skeleton for truth in search.truths.values()} - {""}
        )
        yield task, figures_of(search, *annotations_of(search, weights))


def reliability(claims):
    for kind in ("structure", "lipid", "class", "formula"):
        bands = {}
        for low, high in pairwise(BANDS):
            within = [(sure, true) for own, sure, true in claims if own == kind and low <= sure < high]
            if within:
                bands[low] = "{} said, {} true, of {}".format(*map(percent, zip(*within)), len(within))
        yield kind, bands
