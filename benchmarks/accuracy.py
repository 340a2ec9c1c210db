"""Ranking and confidence with predicted libraries: the published scores, auto, its ablation and its control."""

import random
import statistics
from dataclasses import replace

import numpy as np
import tasks
from harness import DATA, WORK, library, scored, timed
from rdkit import Chem

from matcher.candidates.reference.origin import source_of
from matcher.training.augmenting import at_unit_resolution
from matcher.training.steps import BY_EMBEDDING, BY_IONS

STEROID = Chem.MolFromSmarts(
    "[#6]1~[#6]~[#6]~[#6]2~[#6](~[#6]1)~[#6]~[#6]~[#6]1~[#6]2~[#6]~[#6]~[#6]2~[#6]~[#6]~[#6]~[#6]21"
)


def swapped(task):
    """Each query with the peaks of another compound's, of the same polarity."""
    spectra = tasks.queries(task)
    answer = tasks.answers(task)
    rng = random.Random(0)
    for query in spectra:
        others = [
            s
            for s in spectra
            if s.polarity == query.polarity and answer[s.id] != answer[query.id] and s.mz.min() < query.precursor_mz - 1
        ]
        donor = rng.choice(others)
        yield replace(query, mz=donor.mz, intensity=donor.intensity)


def brief(figures):
    return {key: figures[key] for key in ("top1", "top3", "top10", "reached")}


def measure():
    paper = {"score": "fit", "fragment_tol": "0.005Da"}
    answer = tasks.answers("standards")
    found = tasks.results(tasks.queries("standards"), answer, library("small"), **paper)
    fits = [hit.fit for result in found for hit in result.hits if hit.inchikey[:14] == answer[result.spectrum.id]]
    yield (
        "standards, fit",
        brief(scored("standards", tasks.table("standards", "small", **paper)))
        | {"mean_fit": round(statistics.mean(fits), 3)},
    )
    yield "standards, auto", brief(scored("standards", tasks.table("standards", "small", fragment_tol="0.005Da")))
    yield "hmdb with absent, auto", scored("hmdb", tasks.table("hmdb", "hmdb"), "absent", tasks.table("absent", "hmdb"))
    found = tasks.results(tasks.queries("hmdb"), tasks.answers("hmdb"), library("hmdb"), top=1)
    yield "hmdb, chance", tasks.percent(1 / max(result.candidates, 1) for result in found)
    unlabelled = [replace(spectrum, adduct=None) for spectrum in tasks.queries("hmdb")]
    yield "hmdb, adduct not given", brief(scored("hmdb", tasks.table("hmdb", "hmdb", unlabelled)))
    for task in ("hmdb", "casmi"):
        variants = {
            "auto": {"occurrence": True},
            "without occurrence": {},
            "fit": {"score": "fit"},
            "predicted intensities alone": {"rank": BY_IONS},
            "embedding alone": {"rank": BY_EMBEDDING},
            "without what the structure alone says": {"rank": BY_IONS + BY_EMBEDDING},
            "control: peaks swapped": {"spectra": list(swapped(task))},
        }
        for name, options in variants.items():
            yield f"{task}, {name}", brief(scored(task, tasks.table(task, task, **{"occurrence": False} | options)))
    for task in ("berkeley", *tasks.RUNS):
        yield f"{task}, auto", scored(task, tasks.table(task, "hmdb", **tasks.DEFAULTS))
    yield from by_group()


def as_shipped():
    """The same tasks by the command, with the shipped calibration, which saw MassBank's compounds among others."""
    for flag in ("--occurrence", "--no-occurrence"):
        tables = {task: WORK / f"{task}.csv" for task in ("hmdb", "absent", "berkeley")}
        for task, table in tables.items():
            narrow = () if task == "berkeley" else ("--precursor-tol", "0.005Da")
            queries = DATA / "tasks" / task / "queries.mgf"
            timed("matcher", "search", queries, "-l", library("hmdb"), "--top", 0, *narrow, flag, "-o", table)
        yield f"hmdb with absent, {flag}", scored("hmdb", tables["hmdb"], "absent", tables["absent"])
        yield f"berkeley, {flag}", scored("berkeley", tables["berkeley"])


def ring_system(mol):
    rings = mol.GetRingInfo()
    shared_bonds = sum(rings.NumBondRings(bond.GetIdx()) > 1 for bond in mol.GetBonds())
    return "steroids" if mol.HasSubstructMatch(STEROID) else "other fused rings" if shared_bonds > 1 else "the rest"


def by_group():
    """Up to four dev spectra of each compound and adduct against ChEBI, without their adduct or occurrence."""
    rng = np.random.default_rng(0)
    groups = {}
    spectra = []
    for example in tasks.examples("dev"):
        for adduct in dict.fromkeys(spectrum.adduct for spectrum in example.spectra):
            alike = [spectrum for spectrum in example.spectra if spectrum.adduct == adduct]
            for spectrum in (alike[index] for index in rng.permutation(len(alike))[:4]):
                spectra.append(replace(spectrum, id=example.key, adduct=None))
                ion = adduct.name if adduct.name in ("[M+H]+", "[M-H]-", "[M+Na]+") else "other adducts"
                source = "MassBank" if source_of(spectrum)[0].isupper() else "others"
                groups[spectra[-1]] = ("all", ion, f"from {source}", ring_system(example.structure.mol))
    blurred = [at_unit_resolution(spectrum, rng) for spectrum in spectra[::4]]
    groups |= dict.fromkeys(blurred, ("unit resolution",))
    ranks = {}
    for chosen, tolerance in ((spectra, "0.005Da"), (blurred, "0.5Da")):
        for result in tasks.results(
            chosen, {s.id: s.id for s in chosen}, library("chebi"), precursor_tol=tolerance, occurrence=False
        ):
            for name in groups[result.spectrum] if tasks.within(result, result.spectrum.id, 10**6) else ():
                ranks.setdefault(name, []).append((tasks.within(result, result.spectrum.id, 1), 1 / result.candidates))
    for name, rows in sorted(ranks.items()):
        first, chance = map(tasks.percent, zip(*rows))
        yield f"dev against ChEBI, {name}", {"spectra": len(rows), "top1": first, "chance": chance}
