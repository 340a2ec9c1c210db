"""Time, memory and disk of building and searching."""

import csv
import os
import tempfile
from unittest import mock

from harness import DATA, HERE, HUMAN, MOUSE, WORK, build_library, in_turn, library, repeated_run, timed

METFRAG_PAIRS_PER_SECOND = 18  # MetFrag 2.6.10 at its fastest on a machine of this kind; it is not run here


def build():
    structures = DATA / "structures/hmdb.tsv.gz"
    timed("chopper", "show", "CCO")  # so that no kernel is compiled on the clock
    alone = timed("rdkit_floor", structures)["cpu"]
    loaded = [timed("rdkit_floor_on_all_cores", structures)["cpu"]]
    plain = timed("chopper", "build", structures, "-o", WORK / "plain.db", "--overwrite", "--no-intensities")
    full = build_library("hmdb")
    loaded.append(timed("rdkit_floor_on_all_cores", structures)["cpu"])
    yield "CPU of RDKit's parse and InChIKey", {"one_core": alone, "all_cores_before_and_after": loaded}
    for name, figures, file in (("mass lists alone", plain, "plain.db"), ("with intensities", full, "hmdb.db")):
        ratios = {"times_floor": 2 * figures["cpu"] / sum(loaded), "times_floor_on_one_core": figures["cpu"] / alone}
        ratios["cores_busy"] = figures["cpu"] / figures["seconds"]
        ratios["kb_a_compound"] = (WORK / file).stat().st_size / full["compounds"] / 1000
        yield name, figures | {key: round(value, 2) for key, value in ratios.items()}


def pairs_in(table):
    with table.open(encoding="utf-8", newline="") as file:
        return sum(
            {(row["query"], row["precursor_mz"]): int(row["candidates"]) for row in csv.DictReader(file)}.values()
        )


def search():
    hmdb = library("hmdb")
    table = WORK / "serum.csv"
    figures = in_turn(
        {
            "mouse serum against HMDB": ("matcher", "search", MOUSE, "-l", hmdb, "-o", table),
            "the same, as [M+H]+ alone": (
                "matcher",
                "search",
                MOUSE,
                "-l",
                hmdb,
                "--adduct",
                "M+H",
                "-o",
                WORK / "h.csv",
            ),
            "one spectrum": ("matcher", "search", "--peaks", "138.0662 100", "--precursor", 195.0877, "-l", hmdb),
            "--help": ("matcher", "search", "--help"),
        },
        rounds=5,
    )
    yield from figures.items()
    rate = pairs_in(table) / figures["mouse serum against HMDB"]["seconds"]
    yield (
        "rate",
        {"pairs": pairs_in(table), "a_second": round(rate), "times_metfrag": round(rate / METFRAG_PAIRS_PER_SECOND)},
    )


def against_releases():
    """The mouse run against HMDB."""
    commands = {
        program: (program, "search", MOUSE, "-l", library("hmdb"), "-o", WORK / f"by {program}.csv")
        for program in ("matcher", "1.2.0 matcher")
    }
    figures = in_turn(commands, rounds=5)
    yield from figures.items()
    yield "times their CPU", {name: round(figures["matcher"]["cpu"] / each["cpu"], 2) for name, each in figures.items()}


def annotation():
    """Against the plain search, on all cores, as a user would run both."""
    for name, run in (("human", HUMAN), ("mouse", MOUSE)):
        commands = {
            each: ("matcher", each, run, "-l", library("hmdb"), "-o", WORK / "run.csv")
            for each in ("search", "annotate")
        }
        plain, whole = in_turn(commands, rounds=1, one_core=False).values()
        ratios = {
            "times_its_time": whole["seconds"] / plain["seconds"],
            "times_its_cpu": whole["cpu"] / plain["cpu"],
            "cores_busy": whole["cpu"] / whole["seconds"],
        }
        yield f"{name}, search", plain
        yield f"{name}, annotate", whole | {key: round(value, 2) for key, value in ratios.items()}


def workloads():
    """Each against its plain search, on all cores, as a user would run it. The report is on one."""
    hmdb = library("hmdb")
    search = ("matcher", "search")
    figures = in_turn(
        {
            "plain": (*search, HUMAN, "-l", hmdb, "-o", WORK / "human.csv"),
            "with products": (*search, HUMAN, "-l", library("products"), "-o", WORK / "human.csv"),
        },
        one_core=False,
    )
    for name, each in figures.items():
        ratios = {"times_plain": each["cpu"] / figures["plain"]["cpu"], "cores_busy": each["cpu"] / each["seconds"]}
        yield f"human serum, {name}", each | {key: round(value, 2) for key, value in ratios.items()}
    figures = in_turn({kind: (*search, MOUSE, "-l", hmdb, "-o", WORK / f"mouse.{kind}") for kind in ("csv", "html")})
    yield from ((f"mouse serum as {kind}", each) for kind, each in figures.items())
    size = round((WORK / "mouse.html").stat().st_size / 1e6, 1)
    yield "the report", {"times_csv": round(figures["html"]["cpu"] / figures["csv"]["cpu"], 2), "file_mb": size}


def first_search():
    """The README's, with an empty cache."""
    for one_core in (False, True):
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, CHOPMATCH_CACHE=cache):
            for name in ("first", "second"):
                figures = timed("matcher", "search", HERE.parent / "examples/unknowns.mgf", one_core=one_core)
                yield f"{name}, on {'one core' if one_core else 'all cores'}", figures


def scale():
    everything = [word for name in ("hmdb", "chebi", "casmi") for word in ("-l", library(name))]
    for times in (1, 3, 10):
        figures = timed("matcher", "search", repeated_run(times), *everything, "-o", WORK / "all.csv", one_core=True)
        yield f"{times} x the serum run against all three", figures
    for times in (1, 10):
        yield (
            f"convert {times} x the serum run",
            timed("matcher", "convert", repeated_run(times), "-o", WORK / "all.msp"),
        )
