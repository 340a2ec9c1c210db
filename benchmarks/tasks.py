"""Search the tasks so that no weight has seen the query's compound.

The calibration is fitted on the dev spectra, whose compounds are also the tasks'. So it is fitted again for each fold
without that fold's compounds, and each query is searched with its own fold's model.
"""

import csv
import zlib
from functools import cache

from harness import DATA, LABELLED, WORK, library

import matcher
from chopper.model.weights import SHIPPED, load_model, save_model
from matcher.output.writing import write_stream
from matcher.scores.calibration import calibration_arrays, calibration_of
from matcher.training.calibrate import Calibrator, Libraries
from matcher.training.examples import gather_examples

FOLDS = 3
RUNS = ("human_serum", "mouse_serum")
DEFAULTS = {"precursor_tol": matcher.Settings().precursor_tol}  # MassBank's tasks have a narrower one


def fold_of(block):
    return zlib.crc32(block.encode()) % FOLDS


@cache
def examples(name):
    return gather_examples(matcher.read_spectra(LABELLED[name]))


@cache
def calibrator():
    libraries = Libraries([library("hmdb"), library("chebi")], library("all_train"))
    return Calibrator(SHIPPED, examples("train"), examples("dev"), libraries, seed=0)


@cache
def fold_models(rank=()):
    """With `rank`, only those features are ranked by."""
    paths = []
    shipped = load_model()
    for fold in range(FOLDS):
        without = [example.key for example in examples("dev") if fold_of(example.key) == fold]
        calibration = calibrator().fit(calibration_of(shipped), without, *([rank] if rank else []))
        paths.append(WORK / f"fold-{fold}-{zlib.crc32(repr(rank).encode())}.npz")
        save_model(shipped.arrays() | calibration_arrays(calibration), paths[-1])
    return paths


def truth(task):
    with (DATA / "tasks" / task / "truth.tsv").open(encoding="utf-8") as file:
        return {row["query"]: row for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)}


def answers(task):
    return {query: row["inchikey"][:14] for query, row in truth(task).items()}


def queries(task):
    """Of a serum run, the features that have an answer."""
    path = DATA / "runs" / f"{task}.mgf.gz" if task in RUNS else DATA / "tasks" / task / "queries.mgf"
    return [spectrum for known in [truth(task)] for spectrum in matcher.read_spectra(path) if spectrum.id in known]


def results(spectra, answer_of, path, rank=(), **settings):
    for fold, model in enumerate(fold_models(rank)):
        with matcher.Searcher(path, model=model) as searcher:
            in_fold = (spectrum for spectrum in spectra if fold_of(answer_of[spectrum.id]) == fold)
            yield from searcher.search(in_fold, matcher.Settings(**{"top": 0, "precursor_tol": "0.005Da"} | settings))


def table(task, name, spectra=None, **settings):
    """The task's hits as a file for the scorer."""
    path = WORK / f"{task}.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        write_stream(
            results(spectra or queries(task), answers(task), library(name), **settings), file, "csv", matcher.Settings()
        )
    return path


def within(result, answer, k):
    """With fair ties."""
    rank = next((hit.rank for hit in result.hits if hit.inchikey[:14] == answer), None)
    return min(max((k - rank + 1) / sum(hit.rank == rank for hit in result.hits), 0), 1) if rank else 0


def percent(values):
    values = list(values)
    return round(100 * sum(values) / max(len(values), 1), 1)
