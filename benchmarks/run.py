"""Measure every figure in the docs, each beside its peer.

usage: python benchmarks/run.py [SECTION...]

CHOPMATCH_DATA names the folder of data, with score.py beside it. Libraries are kept in CHOPMATCH_BENCH, or else in
benchmarks/work. "runs-by-folds" and "runs-left-out" need the files that "fit-retention" and "fit-weights" leave there.
It needs the extras `dev` and `train`, and a POSIX system.
"""

import json
import sys

import accuracy
import annotation
import calibration
import fine_tuning
import lists
import mark_ratios
import metabolites
import products
import proposals
import reactions
import references
import robustness
import speed
import study
import web
import whole_spectra
from harness import WORK, say

SECTIONS = {
    "build": speed.build,
    "search": speed.search,
    "search-against-releases": speed.against_releases,
    "annotation-speed": speed.annotation,
    "workloads": speed.workloads,
    "first-search": speed.first_search,
    "scale": speed.scale,
    "accuracy": accuracy.measure,
    "accuracy-as-shipped": accuracy.as_shipped,
    "runs": annotation.whole_runs,
    "runs-by-folds": calibration.by_folds,
    "runs-left-out": calibration.without_each_task,
    "search-and-annotate": annotation.search_and_annotate,
    "trained-on": annotation.trained_on,
    "alone-and-in-run": annotation.alone_and_in_run,
    "more-libraries": annotation.more_libraries,
    "background": annotation.background,
    "leads": annotation.leads,
    "polarities": study.polarities,
    "antibiotics": study.antibiotics,
    "wide-table": study.wide_table,
    "study": study.measure,
    "study-memory": study.memory,
    "robustness": robustness.measure,
    "fine-tuning": fine_tuning.measure,
    "references": references.accuracy,
    "conflicts": references.conflicts,
    "reference-speed": references.speed,
    "products": products.measure,
    "metabolites": metabolites.as_shipped,
    "metabolite-speed": metabolites.speed,
    "million": lists.the_million,
    "ten-million": lists.ten_million,
    "unbuilt-serum": lists.serum,
    "natural-products": lists.natural_products,
    "pruning": lists.pruning,
    "whole-spectra": whole_spectra.casmi,
    "whole-spectra-by-kind": whole_spectra.by_kind,
    "export-speed": whole_spectra.export_speed,
    "suspects": annotation.suspects,
    "proposals": proposals.as_shipped,
    "proposals-by-folds": proposals.by_folds,
    "web": web.measure,
    "workbench": web.workbench,
}
# These write into the source tree, so they run only when they are named. Each rests on those before it.
FITS = {
    "fit-marks": mark_ratios.measure,
    "fit-retention": calibration.fit_retention,
    "fit-occurrence": calibration.fit_occurrence,
    "fit-reactions": reactions.fit_odds,
    "fit-shaping": whole_spectra.fit_network,
    "fit-groups": proposals.fit_groups,
    "fit-weights": calibration.fit_weights,
    "fit-class-votes": calibration.fit_class_votes,
    "fit-proposals": proposals.fit_weights,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS | FITS):
        sys.exit(f"{__doc__}\nUnknown: {', '.join(unknown)}. The sections are: {', '.join(SECTIONS | FITS)}.")
    WORK.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or SECTIONS:
        say(f"\n## {name}")
        for label, figures in (SECTIONS | FITS)[name]():
            say(f"{label}: {json.dumps(figures)}")
