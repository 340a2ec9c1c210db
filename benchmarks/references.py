"""Accuracy and speed with measured libraries."""

import gzip

import tasks
from harness import DATA, MOUSE, WORK, in_turn, library, scored, timed

import matcher


def accuracy():
    def brief(figures):
        return {score: [measures["top1"], measures["sensitivity_by_score"]] for score, measures in figures.items()}

    with matcher.Searcher(library("train")) as searcher:
        for task, tolerance in (("crosslab", "0.01Da"), ("lowres", "0.5Da")):
            tolerances = {"precursor_tol": tolerance, "fragment_tol": tolerance}
            yield f"{task}, auto", scored(task, tasks.table(task, "train", **tolerances))
            settings = matcher.Settings(top=0, **tolerances)
            matcher.write_results(
                searcher.search(tasks.queries(task), settings), WORK / "shipped.csv", searcher, settings
            )
            yield f"{task}, auto, with the shipped calibration", scored(task, WORK / "shipped.csv")
            others = {
                "scores": ("nmp", "dot", "si", "entropy", "ramp", "fit"),
                "truth": DATA / "tasks" / task / "truth.tsv",
            }
            figures = matcher.evaluate(tasks.queries(task), searcher, matcher.Settings(**tolerances), **others)
            yield f"{task}, top-1 and sensitivity", brief(figures)
    for name, libraries in (("train", ["all_train"]), ("dev", ["all_train", "dev"])):
        with matcher.Searcher(map(library, libraries)) as searcher:
            spectra = [spectrum for example in tasks.examples(name) for spectrum in example.spectra[::5]]
            figures = matcher.evaluate(spectra, searcher, scores=("auto", "entropy"), leave_out="contributor")
            yield f"{name}, one contributor left out ({figures['auto']['answerable']} answerable)", brief(figures)


def speed():
    plain = {name: WORK / f"{name}.mgf" for name in ("mouse", "train")}
    for path, packed in zip(plain.values(), (MOUSE, DATA / "spectra/train.mgf.gz")):
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    flash = WORK / "flash.pickle"
    cosine = WORK / "matchms.pickle"
    output = WORK / "hits.csv"
    timed("flash_index", plain["train"], flash)
    timed("matchms_index", plain["train"], cosine)
    ours = (
        "matcher",
        "search",
        plain["mouse"],
        "-l",
        library("train"),
        "--score",
        "entropy",
        "--precursor-tol",
        "0.01Da",
        "-o",
        output,
    )
    peers = {
        method: ("flash_search", plain["mouse"], flash, method, output) for method in ("identity", "open", "hybrid")
    }
    figures = in_turn({"filtered": ours, "--open": (*ours, "--open"), **peers})
    figures["matchms"] = timed("matchms_search", plain["mouse"], cosine, output, one_core=True)
    yield from figures.items()
    for mode, peer in (("filtered", "identity"), ("filtered", "matchms"), ("--open", "open"), ("--open", "hybrid")):
        yield (
            f"{mode} is so many times as fast as {peer}",
            round(figures[peer]["seconds"] / figures[mode]["seconds"], 2),
        )
