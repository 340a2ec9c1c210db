import csv
import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import matcher
from matcher.training.evaluation.measures import Outcome, summarise, wilson_interval


def test_measures_on_worked_outcomes():
    known = [
        Outcome(True, 0, 1, 0.9, 0),
        Outcome(True, 0, 2, 0.7, 0),
        Outcome(True, 2, 2, 0.6, 0),
        Outcome(True, 0, 0, -np.inf, 0),
    ]
    figures, _ = summarise([*known, Outcome(False, 0, 0, 0.8, 0), Outcome(False, 0, 0, 0.1, 0)], by_confidence=False)
    assert [figures[name] for name in ("top1", "top3", "top10", "reached")] == [37.5, 62.5, 75, 75]
    assert (figures["roc_area"], figures["best_cut_off"], figures["sensitivity_by_score"]) == (0.3125, 0.9, 25)
    assert wilson_interval(0.5, 100) == pytest.approx((0.4038, 0.5962), abs=1e-4)


def test_a_query_never_matches_its_own_record(examples, libraries, run, write):
    renamed = write(
        "renamed.msp", (examples / "standards.msp").read_text(encoding="utf-8").replace("Name: ", "Name: x")
    )
    for queries in (examples / "standards.msp", renamed):
        figures = json.loads(run("matcher", "evaluate", queries, "-l", libraries.standards, "--json").stdout)
        assert {(measures["answerable"], measures["top1"]) for measures in figures.values()} == {(0, 0)}
    with matcher.Searcher(libraries.standards) as searcher:
        told = write("truth.csv", "query,inchikey,in_library\nCaffeine,RYYVLZVUVIJVGH,1\n")
        figures = matcher.evaluate(matcher.read_spectra(examples / "standards.msp"), searcher, truth=told)
    assert {(measures["answerable"], measures["reached"]) for measures in figures.values()} == {(1, 0)}


def test_it_agrees_with_the_independent_scorer(data, run):
    task = data / "tasks" / "crosslab"
    precursors = np.array([each.precursor_mz for each in matcher.read_spectra(task / "queries.mgf")])
    blocks = gzip.decompress((data / "spectra" / "train.mgf.gz").read_bytes()).decode().split("BEGIN IONS")[1:]
    gaps = (np.abs(precursors - float(re.search(r"PEPMASS=([\d.]+)", block)[1])).min() for block in blocks)
    near = (f"BEGIN IONS{block}" for block, gap in zip(blocks, gaps) if gap < 0.02)  # no other can be a candidate
    Path("train.mgf").write_text("".join(near), encoding="utf-8")
    matcher.import_spectra("train.mgf", "train.db")
    asked = (task / "queries.mgf", "-l", "train.db", "--precursor-tol", "0.01Da")
    ours = json.loads(run("matcher", "evaluate", *asked, "--truth", task / "truth.tsv", "-o", "out", "--json").stdout)
    for score in ("auto", "nmp", "entropy"):
        run("matcher", "search", *asked, "--score", score, "--top", 0, "-o", "hits.csv")
        theirs = json.loads(subprocess.check_output([sys.executable, data.parent / "score.py", task, "hits.csv"]))
        shared = ("queries", "answerable", "top1", "top3", "top10", "reached", "sensitivity_at_95")
        assert {name: ours[score][name] for name in shared} == {name: theirs[name] for name in shared}
    assert Path("out/roc.png").read_bytes()[1:4] == b"PNG"


def test_an_interval_is_saved_as_two_numbers(libraries, examples):
    with matcher.Searcher(libraries.suspects) as searcher:
        figures = matcher.evaluate(matcher.read_spectra(examples / "standards.msp"), searcher, output="out")
    with open("out/scores.csv", encoding="utf-8", newline="") as file:
        row = next(csv.DictReader(file))
    assert [float(row[f"top1_interval_{end}"]) for end in ("low", "high")] == figures[row["score"]]["top1_interval"]
