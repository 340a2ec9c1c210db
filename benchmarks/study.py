"""From a run to a table: features, groups, both polarities, differences, and memory."""

import csv
import gzip
import random
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import tasks
from harness import DATA, HERE, HUMAN, MOUSE, WORK, library, timed

import matcher
from chopper.chemistry.adducts import parse_adduct

PLANT = [DATA / f"runs/plant_qc_{number}.mzML.gz" for number in (1, 2)]
PLANT_TABLE, ABX, ABX_TABLE = (
    DATA / "runs" / name for name in ("plant_qc_mzmine.csv", "mouse_abx.mgf.gz", "mouse_abx_table.csv.gz")
)


def measure():
    with matcher.Searcher(library("hmdb")) as searcher:
        yield "plant features", _plant(searcher)
        for name, path in (("human", HUMAN), ("mouse", MOUSE)):
            yield f"{name} groups", _against_shuffled(list(matcher.read_spectra(path)), searcher)


def polarities():
    negative, positive = (list(matcher.read_spectra(DATA / f"runs/liver_{mode}.mgf.gz")) for mode in ("neg", "pos"))
    with matcher.Searcher(library("hmdb")) as searcher:
        for name, spectra in (("as measured", positive), ("positive times shuffled", _shuffled(positive))):
            study = matcher.annotate([*negative, *spectra], searcher, jobs=2)
            seen = ({study[number].result.spectrum.polarity for number in each} for each in study.compounds())
            yield name, {"compounds in both": sum(len(polarities) == 2 for polarities in seen)}


def antibiotics():
    """Each mouse was injected three times."""
    with matcher.Searcher(library("hmdb")) as searcher:
        design = {"samples": DATA / "runs/mouse_abx_samples.txt", "injections": "_", "compare": ("A", "E")}
        study = matcher.annotate(matcher.read_spectra(ABX), searcher, table=ABX_TABLE, jobs=2, **design)
    totals = np.nansum(study.areas, axis=1)
    groups = [numbers for numbers in study.compounds() if len(numbers) > 1]
    faint = tasks.percent(totals[numbers[0]] < 0.05 * totals[numbers].max() for numbers in groups)
    yield "groups", _counts(study) | {"with a main ion under 5 % of the strongest": faint}
    for number, each in enumerate(study):
        if each.annotation in ("Ampicillin", "Hippuric acid") and not each.role:
            yield each.annotation, study.difference_of(number, as_compound=True)
    yield "compounds that differ", int(np.sum(study.compound_differences.q_value < 0.05))
    subjects = {each.subject: each.group for each in study.samples if each.group in study.compared}
    by_chance = []
    for seed in range(20):
        dealt = dict(zip(subjects, random.Random(seed).sample(list(subjects.values()), len(subjects))))
        samples = tuple(replace(each, group=dealt.get(each.subject, "")) for each in study.samples)
        by_chance.append(int(np.sum(replace(study, samples=samples).compound_differences.q_value < 0.05)))
    yield "the same, in 20 shuffles of the groups", sorted(by_chance)


def wide_table():
    """The example run with 3,000 samples, and 1,000 rows in all."""
    generator = np.random.default_rng(0)
    examples = HERE.parent / "examples"
    facts = [line.split(",")[:3] for line in (examples / "study_quant.csv").read_text(encoding="utf-8").splitlines()]
    facts += [[id, generator.uniform(100, 900), generator.uniform(1, 9)] for id in range(len(facts), 1001)]
    areas = [
        [f"s{number}.mzML Peak area" for number in range(3000)],
        *generator.lognormal(12, 1, (1000, 3000)).round(1),
    ]
    table = WORK / "wide.csv"
    table.write_text("".join(",".join(map(str, [*a, *b])) + "\n" for a, b in zip(facts, areas)), encoding="utf-8")
    for kind in ("csv", "xlsx"):
        yield (
            kind,
            timed("matcher", "annotate", examples / "study.mgf", "--table", table, "-o", WORK / f"wide_out.{kind}"),
        )


def memory():
    runs = []
    for number in range(10):
        # Each has other times, since a file that is given twice is read once.
        text = gzip.decompress((HUMAN, MOUSE)[number % 2].read_bytes()).decode()
        runs.append(WORK / f"serum_{number}.mgf")
        runs[-1].write_text(re.sub(r"(RTINSECONDS=\d+)\S*", rf"\g<1>.{number}", text), encoding="utf-8")
    yield "ten serum runs", timed("matcher", "annotate", *runs, "-l", library("hmdb"), "-o", WORK / "ten.csv")


def _counts(study):
    kinds = Counter(each.annotation_kind or "none" for each in study)
    profiles = {polarity: profile[:3] for polarity, profile in study.facts.profiles.items()}
    return {
        "features": len(study),
        "groups": len({each.group for each in study} - {None}),
        **kinds,
        "mass_error": profiles,
        "retention": study.facts.retention,
        "in a series": sum(bool(each.series) for each in study),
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


def _shuffled(spectra):
    times = [spectrum.retention_time for spectrum in spectra]
    random.Random(0).shuffle(times)
    return [replace(spectrum, retention_time=time) for spectrum, time in zip(spectra, times)]


def _against_shuffled(spectra, searcher):
    real, by_chance = (_counts(matcher.annotate(each, searcher, jobs=2)) for each in (spectra, _shuffled(spectra)))
    return real | {"with shuffled times": {key: by_chance[key] for key in ("groups", "retention", "in a series")}}
