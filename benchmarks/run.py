"""Measure every figure in the docs, each beside its peer.

usage: python benchmarks/run.py [SECTION...]

CHOPMATCH_DATA names the folder of data, with score.py beside it. Libraries are kept in CHOPMATCH_BENCH, or else in
benchmarks/work. It needs the extras `dev` and `train`, and a POSIX system.
"""

import json
import sys

import accuracy
import annotation
import fine_tuning
import products
import references
import robustness
import speed
import study
import web
from harness import WORK, say

SECTIONS = {
    "build": speed.build,
    "search": speed.search,
    "workloads": speed.workloads,
    "first-search": speed.first_search,
    "scale": speed.scale,
    "accuracy": accuracy.measure,
    "annotation": annotation.measure,
    "study": study.measure,
    "study-memory": study.memory,
    "robustness": robustness.measure,
    "fine-tuning": fine_tuning.measure,
    "references": references.accuracy,
    "reference-speed": references.speed,
    "products": products.measure,
    "web": web.measure,
    "workbench": web.workbench,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"{__doc__}\nUnknown: {', '.join(unknown)}. The sections are: {', '.join(SECTIONS)}.")
    WORK.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or SECTIONS:
        say(f"\n## {name}")
        for label, figures in SECTIONS[name]():
            say(f"{label}: {json.dumps(figures)}")
