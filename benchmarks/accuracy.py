"""Ranking and confidence with predicted libraries: the published scores, auto, its ablation and its control."""

import random
import statistics
from dataclasses import replace

import numpy as np
import tasks
from harness import library, scored

from matcher.training.calibrate import at_unit_resolution

FORWARD = ("likelihood", "loose_likelihood", "overlap", "overlap_in_range")
BACKWARD = ("embedding_similarity", "embedding_similarity_by_signal", "embedding_norm")


def swapped(task):
    """Each query with the peaks of another compound's, of the same polarity."""
    spectra, answer, rng = tasks.queries(task), tasks.answers(task), random.Random(0)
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
            "auto": {},
            "fit": {"score": "fit"},
            "predicted intensities alone": {"rank": FORWARD},
            "embedding alone": {"rank": BACKWARD},
            "without the embedding's length": {"rank": FORWARD + BACKWARD[:-1]},
            "control: peaks swapped": {"spectra": list(swapped(task))},
        }
        for name, options in variants.items():
            yield f"{task}, {name}", brief(scored(task, tasks.table(task, task, **options)))
    yield from _other_ions()


def _other_ions():
    """Dev spectra of compounds that ChEBI has, by adduct, and at unit resolution."""
    spectra = [replace(s, id=example.key) for example in tasks.examples("dev") for s in example.spectra[::4]]
    rng = np.random.default_rng(0)
    groups = {
        name: ([s for s in spectra if s.adduct.name == name], "0.005Da") for name in ("[M+H]+", "[M-H]-", "[M+Na]+")
    }
    groups["unit resolution"] = [at_unit_resolution(s, rng) for s in spectra[::4]], "0.5Da"
    for name, (group, tolerance) in groups.items():
        found = tasks.results(group, {s.id: s.id for s in group}, library("chebi"), precursor_tol=tolerance)
        ranks = [
            (tasks.within(r, r.spectrum.id, 1), r.candidates) for r in found if tasks.within(r, r.spectrum.id, 10**6)
        ]
        yield (
            f"dev against ChEBI, {name}",
            {
                "spectra": len(ranks),
                "top1": tasks.percent(top for top, _ in ranks),
                "chance": tasks.percent(1 / n for _, n in ranks),
            },
        )
