"""How often `annotate` is right, against HMDB."""

import csv
from dataclasses import replace

import tasks
from harness import DATA, library

import matcher
from chopper.chemistry.structure import parse_structure
from matcher.evaluation.annotations import has_formula, measure_annotations


def measure():
    with matcher.Searcher(library("hmdb")) as searcher:
        for task in ("berkeley", *tasks.RUNS):
            truth = tasks.truth(task)
            rows = [truth[query.id] for query in tasks.queries(task)]
            found = list(matcher.annotate(tasks.queries(task), searcher))
            answers = [parse_structure(r["smiles"]) for r in rows]
            plain = [
                has_formula(*pair) for *pair, row in zip(found, answers, rows) if row["adduct"] in ("[M+H]+", "[M-H]-")
            ]
            yield task, measure_annotations(found, answers) | {"formula_top1_of_plain_ions": tasks.percent(plain)}
        labelled = list(matcher.read_spectra(DATA / "spectra/dev_more.mgf.gz"))
        found = matcher.annotate((replace(spectrum, metadata={}, adduct=None) for spectrum in labelled), searcher)
        yield "dev_more", measure_annotations(found, [parse_structure(s.metadata["smiles"]) for s in labelled])
        yield "lipids of both sera", _lipids(searcher)


def _lipids(searcher):
    verdicts = []
    listed = 0
    for task in tasks.RUNS:
        with (DATA / "tasks" / task / "lipids.tsv").open(encoding="utf-8") as file:
            truth = {row["query"]: (row["class"], row["formula"]) for row in csv.DictReader(file, delimiter="\t")}
        spectra = [
            spectrum for spectrum in matcher.read_spectra(DATA / "runs" / f"{task}.mgf.gz") if spectrum.id in truth
        ]
        listed += len(truth)
        verdicts += [
            (found.lipid.partition(" ")[0], found.best_formula) == truth[found.result.spectrum.id]
            for found in matcher.annotate(spectra, searcher)
            if (found.lipid_confidence or 0) >= 0.8
        ]
    return {"listed": listed, "claimed": len(verdicts), "right": sum(verdicts)}
