"""From a run to a table: features, groups, what is learned from the run, and memory."""

import csv
import random
from collections import Counter
from dataclasses import replace

import tasks
from harness import DATA, HUMAN, MOUSE, WORK, library, scored, timed

import matcher
from chopper.chemistry.adducts import parse_adduct

PLANT = [DATA / f"runs/plant_qc_{number}.mzML.gz" for number in (1, 2)]
PLANT_TABLE, ABX, ABX_TABLE = (
    DATA / "runs" / name for name in ("plant_qc_mzmine.csv", "mouse_abx.mgf.gz", "mouse_abx_table.csv.gz")
)


def measure():
    with matcher.Searcher(library("hmdb")) as searcher:
        yield "plant features", _plant(searcher)
        for name, path, table in (("human", HUMAN, None), ("mouse", MOUSE, None), ("mouse_abx", ABX, ABX_TABLE)):
            spectra = list(matcher.read_spectra(path))
            if not table:
                yield f"{name} groups", _against_shuffled(spectra, searcher)
            else:
                yield f"{name} with its table", _counts(matcher.annotate(spectra, searcher, table=table, jobs=2))
        for task in ("berkeley", "hmdb"):
            for learn in (False, True):
                yield f"{task}, {'learning' if learn else 'defaults'}", _calibration(task, searcher, learn)


def memory():
    runs = []
    for number in range(10):
        runs.append(WORK / f"serum_{number}.mgf.gz")
        runs[-1].write_bytes((HUMAN, MOUSE)[number % 2].read_bytes())
    yield "ten serum runs", timed("matcher", "annotate", *runs, "-l", library("hmdb"), "-o", WORK / "ten.csv")


def _counts(study):
    kinds = Counter(each.annotation_kind or "none" for each in study)
    profiles = {polarity: profile[:3] for polarity, profile in study.facts.profiles.items()}
    return {
        "features": len(study),
        "groups": len({each.group for each in study} - {None}),
        **kinds,
        "mass_error": profiles,
    }


def _plant(searcher):
    with PLANT_TABLE.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    study = matcher.annotate(matcher.read_spectra(PLANT, with_ms1=True), searcher)

    def found(row):
        start, end = (60 * float(row[f"rt_range:{side}"]) for side in ("min", "max"))
        return [
            each
            for each in study
            if abs(each.result.spectrum.precursor_mz - float(row["mz"])) < 0.005
            and start <= each.result.spectrum.retention_time <= end
        ]

    with_ms2 = [row for row in rows if int(row["fragment_scans"] or 0)]
    identities = [row for row in with_ms2 if row["ion_identities:iin_id"]]
    pairs = [
        (a, b)
        for a in identities
        for b in identities
        if a["id"] < b["id"] and a["ion_identities:iin_id"] == b["ion_identities:iin_id"]
    ]
    return _counts(study) | {
        "mzmine's with MS2": len(with_ms2),
        "with exactly one row": sum(len(found(row)) == 1 for row in with_ms2),
        "mzmine's pairs of ions": len(pairs),
        "in one group": sum(
            bool({each.group for each in found(a)} & {each.group for each in found(b)} - {None}) for a, b in pairs
        ),
        "mzmine's ion identities": len(identities),
        "same adduct": sum(
            any(each.best_adduct == parse_adduct(row["ion_identities:ion_identities"]).name for each in found(row))
            for row in identities
        ),
    }


def _against_shuffled(spectra, searcher):
    times = [spectrum.retention_time for spectrum in spectra]
    random.Random(0).shuffle(times)
    shuffled = [replace(spectrum, retention_time=time) for spectrum, time in zip(spectra, times)]
    real, by_chance = (_counts(matcher.annotate(each, searcher, jobs=2)) for each in (spectra, shuffled))
    return real | {"groups with shuffled times": by_chance["groups"]}


def _calibration(task, searcher, learn):
    study = matcher.annotate(tasks.queries(task), searcher, learn=learn, jobs=2)
    answers = tasks.answers(task)
    matcher.write_annotations(study, WORK / f"{task}.csv")
    tops = [(each.hit.confidence, each.hit.key == answers[each.result.spectrum.id]) for each in study if each.hit]
    return scored(task, WORK / f"{task}.csv") | {
        "expected_wrong": tasks.percent(1 - confidence for confidence, _ in tops),
        "wrong": tasks.percent(not is_right for _, is_right in tops),
        "library_share": study.facts.library_share,
    }
