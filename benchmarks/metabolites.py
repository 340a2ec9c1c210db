"""Measure how the metabolites of known compounds are traced."""

from pathlib import Path

import numpy as np
from harness import DATA, WORK, library, scored, timed
from knowledge import read_tsv
from reactions import TASK, reached

import matcher
from chopper.building.pathways import rules_named
from chopper.chemistry.structure import parse_structure


def as_shipped():
    """By the command and the independent scorer. Neither the odds nor the weights were fitted on the task."""
    products = [row for row in read_tsv(TASK / "truth.tsv") if row["role"] == "product"]
    parents = {parse_structure(row["smiles"]).inchikey[:14]: row["smiles"] for row in read_tsv(TASK / "parents.tsv")}
    pairs = [(parse_structure(parents[row["parent"]]).smiles, parse_structure(row["smiles"])) for row in products]
    yield "made of its own parent", {"percent": round(100 * np.mean(reached(rules_named("all"), pairs)), 1)}
    with matcher.Searcher(parents=TASK / "parents.tsv") as searcher:
        results = searcher.search(matcher.read_spectra(TASK / "queries.mgf"), matcher.Settings(top=0), jobs=2)
        found = {each.spectrum.id: {hit.key for hit in each.hits} for each in results}
    is_among = [row["inchikey"][:14] in found[row["query"]] for row in products]
    yield "among the candidates", {"percent": round(100 * np.mean(is_among), 1)}
    table = WORK / "metabolites.csv"
    for name, more in (
        ("annotate", []),
        ("without occurrence", ["--no-occurrence"]),
        ("beside HMDB", ["-l", library("hmdb")]),
    ):
        timed("matcher", "annotate", TASK / "queries.mgf", "--parents", TASK / "parents.tsv", *more, "-o", table)
        yield name, scored(Path("metabolites"), "metabolites", table, scorer="score_unlisted.py")


def speed():
    """The human serum run with the task's parents, and with its own, over the same against HMDB without products."""
    run = ("matcher", "annotate", DATA / "runs/human_serum.mgf.gz", "-o", WORK / "serum.csv")
    plain = timed(*run, "-l", library("hmdb"), "--reactions", "never")
    for name, given in (("277 parents", ["--parents", TASK / "parents.tsv"]), ("its own", ["-l", library("hmdb")])):
        cost = timed(*run, *given)
        yield name, {measure: round(cost[measure] / plain[measure], 2) for measure in ("seconds", "cpu")}
