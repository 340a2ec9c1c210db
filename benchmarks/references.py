"""Accuracy and speed with measured libraries."""

import gzip
from collections import Counter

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


def conflicts():
    """Search berkeley with half of it as standards. A conflict is false if the match is also predicted best."""
    truth = tasks.truth("berkeley")
    spectra = tasks.queries("berkeley")
    records = [
        f"BEGIN IONS\nNAME={each.id}\nSMILES={truth[each.id]['smiles']}\nPEPMASS={each.precursor_mz}\n"
        f"IONMODE={'positive' if each.polarity > 0 else 'negative'}\n"
        + "".join(f"{mz} {height}\n" for mz, height in zip(each.mz, each.intensity))
        + "END IONS\n"
        for each in spectra[::2]
    ]
    (WORK / "half.mgf").write_text("".join(records), encoding="utf-8")
    matcher.import_spectra(WORK / "half.mgf", WORK / "half.db", overwrite=True)
    counts = Counter()
    with matcher.Searcher([library("hmdb"), WORK / "half.db"]) as searcher:
        for result in searcher.search(spectra, matcher.Settings(top=0)):
            counts[result.agreement or "none"] += 1
            if result.agreement == "conflict" and result.hits[0].level == "2a":
                highest = max(hit.predicted_score for hit in result.hits if hit.predicted_score is not None)
                counts["false conflict"] += result.hits[0].predicted_score == highest
    yield "berkeley", counts


def speed():
    plain = {name: WORK / f"{name}.mgf" for name in ("mouse", "train")}
    for path, packed in zip(plain.values(), (MOUSE, DATA / "spectra/train.mgf.gz")):
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    flash = WORK / "flash.pickle"
    cosine = WORK / "matchms.pickle"
    output = WORK / "peer-hits.csv"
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
        WORK / "entropy-hits.csv",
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
