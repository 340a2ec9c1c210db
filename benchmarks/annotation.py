"""How often `annotate` is right, with the shipped weights."""

import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import tasks
from harness import DATA, HUMAN, LABELLED, WORK, last_log, library, scored, timed
from knowledge import RUN_TASKS, read_tsv
from labelled_runs import SAMPLES, spectra_file
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator

import chopper
import matcher
from chopper.chemistry.structure import parse_structure

GLYCOL_IONS = np.array([45.0335, 89.0597, 133.0859, 177.1121, 221.1384])


def annotated(task, *arguments, libraries=("hmdb",)):
    """Annotate a whole run by the command. Gives the scorer's figures, and the rows."""
    table = WORK / f"{task}-annotated.csv"
    given = [word for name in libraries for word in ("-l", library(name))]
    timed("matcher", "annotate", spectra_file(task), *given, *arguments, "-o", table)
    held = last_log().partition("hold the answer for about ")[2].partition("%")[0]
    with table.open(encoding="utf-8", newline="") as file:
        return scored(task, table, scorer="score_run.py") | {"held": held}, list(csv.DictReader(file))


def whole_runs():
    for task in RUN_TASKS:
        figures, rows = annotated(task)
        yield task, figures | true_classes(task, rows)
        if task in SAMPLES:
            yield f"{task}, kinds", kinds_of(rows) | true_lipids(task, rows)
        yield f"{task}, --no-occurrence", annotated(task, "--no-occurrence")[0]
    rows = annotated("liver_neg", DATA / "runs/liver_pos.mgf.gz")[1]
    yield "liver_neg, with liver_pos", of_all("liver_neg", [row for row in rows if "liver_neg" in row["file"]])


def of_all(task, rows):
    """The scorer's figures, with every feature that has an answer taken as answerable."""
    answers = tasks.answers(task)
    known = [(row, answers[id]) for row in rows if (id := row["feature_id"] or row["query"]) in answers]
    is_right = np.array([row["inchikey"][:14] == answer for row, answer in known])
    is_named = np.array([row["annotation_kind"] in ("standard", "structure") for row, _ in known])
    return {
        "first": tasks.percent(is_right),
        "named": tasks.percent(is_right & is_named),
        "names_true": tasks.percent(is_right[is_named]),
    }


def true_classes(task, rows):
    truth = tasks.truth(task)
    claims = [row for row in rows if row["annotation_kind"] == "class" and row["query"] in truth]
    right = sum(row["annotation"] in chopper.classes_of(truth[row["query"]]["smiles"]) for row in claims)
    return {"classes_true": f"{right} of {len(claims)}"}


def true_lipids(task, rows):
    path = DATA / "tasks" / task / "lipids.tsv"
    truth = {row["query"]: (row["class"], row["formula"]) for row in (read_tsv(path) if path.exists() else ())}
    claims = [row for row in rows if row["query"] in truth and float(row["lipid_confidence"] or 0) >= 0.8]
    right = sum((row["lipid"].partition(" ")[0], row["best_formula"]) == truth[row["query"]] for row in claims)
    return {"lipids": f"{right} of {len(claims)} agree; {len(truth)} are listed"}


def kinds_of(rows):
    compounds = [row for row in rows if not row["relation"] and not row["background"]]
    return Counter(row["annotation_kind"] or "none" for row in rows) | Counter(
        mixed=sum(row["mixed_spectrum"] == "True" for row in rows),
        answered_or_mixed=tasks.percent(bool(row["annotation"]) or row["mixed_spectrum"] == "True" for row in rows),
        of_compounds_answered=tasks.percent(bool(row["annotation"]) for row in compounds),
    )


def alone_and_in_run():
    """Of the names and formulas that a feature gets right by itself: how many does its run, or its group, spoil?"""
    counts = Counter()
    with matcher.Searcher(library("hmdb")) as searcher:
        for task in RUN_TASKS:
            truth = tasks.truth(task)
            spectra = list(matcher.read_spectra(spectra_file(task)))
            in_run = {each.result.spectrum.id: each for each in matcher.annotate(spectra, searcher, jobs=2)}
            for spectrum in (each for each in spectra if each.id in truth and each.id in in_run):
                structure = parse_structure(truth[spectrum.id]["smiles"])
                (alone,) = matcher.annotate([spectrum], searcher, jobs=1)
                if verdict_on(alone, structure) == "right":
                    there = in_run[spectrum.id]
                    counts["right alone"] += 1
                    counts[f"{verdict_on(there, structure)} in {'a group' if there.group else 'the run'}"] += 1
    yield "all tasks", counts


def verdict_on(annotation, structure):
    """A feature that has become less specific is right if its formula is."""
    if annotation.is_named:
        return "right" if annotation.hit.key == structure.inchikey[:14] else "wrong"
    if (annotation.formula_confidence or 0) < 0.8:
        return "unsure"
    return "right" if annotation.best_formula == structure.formula else "wrong"


def more_libraries():
    """MassBank here is the spectra of the training set, which are a part of it."""
    for libraries in (("hmdb",), ("hmdb", "chemicals"), ("hmdb", "chemicals", "train")):
        for task in ("human_serum", "berkeley"):
            rows = annotated(task, libraries=libraries)[1]
            kinds = Counter(row["annotation_kind"] for row in rows if not row["relation"])
            yield f"{task}, {libraries}", of_all(task, rows) | {kind: kinds[kind] for kind in ("standard", "structure")}


def background():
    with matcher.Searcher(library("hmdb")) as searcher:
        study = matcher.annotate(matcher.read_spectra(HUMAN), searcher, jobs=2)
        glycols = [each for each in study if glycol_share(each.result.spectrum) >= 0.25]
        yield (
            "a quarter glycol",
            {"features": len(glycols), "answered": tasks.percent(bool(each.annotation) for each in glycols)},
        )
        sets = {task: tasks.queries(task) for task in ("berkeley", "unknowns")}
        sets["dev"] = [unlabelled(each) for each in list(matcher.read_spectra(LABELLED["dev"]))[::5]]
        for name, spectra in sets.items():
            called = Counter(each.annotation for each in matcher.annotate(spectra, searcher, jobs=2) if each.background)
            yield name, {"spectra": len(spectra), "called background": called.total(), "as": called.most_common(8)}


def glycol_share(spectrum):
    is_fragment = spectrum.mz < spectrum.precursor_mz - 1.5
    is_glycol = np.abs(spectrum.mz[:, None] - GLYCOL_IONS).min(axis=1) < 0.005
    return spectrum.intensity[is_glycol & is_fragment].sum() / max(spectrum.intensity[is_fragment].sum(), 1e-9)


def unlabelled(spectrum):
    return replace(spectrum, metadata={}, adduct=None, retention_time=None)


def leads():
    """One dev spectrum of each compound and polarity, as one run. Is a feature like the structure of its lead?"""
    spectra = [each for each in matcher.read_spectra(LABELLED["dev"]) if each.adduct and len(each.mz) > 4]
    shuffled = map(spectra.__getitem__, np.random.default_rng(0).permutation(len(spectra)))
    chosen = list({(each.metadata["inchikey"][:14], each.polarity): each for each in shuffled}.values())
    with matcher.Searcher(library("hmdb")) as searcher:
        study = matcher.annotate(
            [replace(unlabelled(each), id=str(n)) for n, each in enumerate(chosen)], searcher, jobs=2
        )
    morgan = rdFingerprintGenerator.GetMorganGenerator(radius=2)
    named = {each.annotation: Chem.MolFromSmiles(each.hit.smiles) for each in study if each.is_named}
    likeness = []
    for each in (each for each in study if each.related_to):
        lead = named[max((name for name in named if each.related_to.startswith(f"{name} ")), key=len)]
        own = parse_structure(chosen[int(each.result.spectrum.id)].metadata["smiles"]).mol
        likeness.append(DataStructs.TanimotoSimilarity(*map(morgan.GetCountFingerprint, (own, lead))))
    shares = {f"Tanimoto from {least}": tasks.percent(each >= least for each in likeness) for least in (0.3, 0.5)}
    yield "leads", {"spectra": len(chosen), "leads": len(likeness), **shares}


def search_and_annotate():
    """How often the best hit's confidence differs between a search and an annotation of that spectrum alone."""
    with matcher.Searcher(library("hmdb")) as searcher:
        for task in ("human_serum", "mouse_serum", "berkeley"):
            spectra = list(matcher.read_spectra(spectra_file(task)))
            spectra = [replace(each, metadata={}) for each in spectra[:: len(spectra) // 400]]
            gaps = []
            for result in searcher.search(spectra):
                (alone,) = matcher.annotate([result.spectrum], searcher)
                searched, annotated = (each.hits[0].confidence if each.hits else 0 for each in (result, alone.result))
                gaps.append(abs(searched - annotated))
            yield task, {"spectra": len(gaps), "over 0.15": tasks.percent(np.array(gaps) > 0.15)}


def trained_on():
    """The five runs' answerable features, by whether the networks trained on their compound."""
    trained = {each.metadata["inchikey"][:14] for each in matcher.read_spectra(LABELLED["train"])}
    found = {True: [], False: []}
    for task in RUN_TASKS:
        truth = tasks.truth(task)
        for row in annotated(task)[1]:
            answer = truth.get(row["feature_id"] or row["query"])
            if answer and answer["in_library"] == "1":
                key = answer["inchikey"][:14]
                is_named = row["annotation_kind"] in ("standard", "structure")
                found[key in trained].append((row["inchikey"][:14] == key, is_named))
    for is_trained, rows in found.items():
        is_right, is_named = np.array(rows).T
        figures = {"first": tasks.percent(is_right), "named": tasks.percent(is_right & is_named)}
        yield "trained on" if is_trained else "others", {"features": len(rows), **figures}


def suspects():
    """`unknowns` with its list of right answers and wrong isomers: by default, and as if it were known to be right."""
    listed = WORK / "task-suspects.db"
    chopper.build(DATA / "tasks/unknowns/suspects.tsv", listed, overwrite=True)
    with chopper.Library(listed) as known:
        keys = {each.skeleton for each in known}
    answers = tasks.answers("unknowns")
    counts = Counter(row["id"].rstrip("0123456789") for row in read_tsv(DATA / "tasks/unknowns/suspects.tsv"))
    for label, libraries, flags in (
        ("beside HMDB", ["hmdb"], ()),
        ("alone", [], ()),
        ("--known", ["hmdb"], ("--known", listed)),
    ):
        _, rows = annotated("unknowns", "-l", listed, *flags, libraries=libraries)
        rows = [row for row in rows if row["inchikey"][:14] in keys]
        is_right = np.array([row["inchikey"][:14] == answers[row["query"]] for row in rows])
        is_named = np.array([row["annotation_kind"] == "structure" for row in rows])
        confidence = np.mean([float(row["confidence"]) for row in rows])
        yield (
            label,
            {
                "wrong named": round(100 * int((is_named & ~is_right).sum()) / counts["wrong"], 1),
                "right named": round(100 * int((is_named & is_right).sum()) / counts["right"], 1),
                "gap": round(100 * float(confidence - is_right.mean()), 1),
            },
        )
