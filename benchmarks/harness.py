"""Timing of whole processes, the libraries that several sections use, and the scorer."""

import compileall
import gzip
import json
import os
import resource
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

HERE = Path(__file__).parent
compileall.compile_dir(HERE.parent / "src", quiet=1)  # as pip does for the peers, and for our users
DATA = Path(os.environ.get("CHOPMATCH_DATA") or sys.exit("Set CHOPMATCH_DATA to the folder of data.")).resolve()
WORK = Path(os.environ.get("CHOPMATCH_BENCH", HERE / "work")).resolve()
MOUSE, HUMAN = (DATA / "runs" / f"{name}_serum.mgf.gz" for name in ("mouse", "human"))
LABELLED = {name: [DATA / f"spectra/{name}{more}.mgf.gz" for more in ("", "_more")] for name in ("train", "dev")}
RELEASES = {"1.2.0": "dea263b"}
SOURCES = {
    "hmdb": ("chopper", "build", DATA / "structures/hmdb.tsv.gz"),
    "natural": ("chopper", "build", DATA / "structures/natural_products.tsv.gz"),
    "chebi": ("chopper", "build", DATA / "structures/chebi.tsv.gz"),
    "casmi": ("chopper", "build", DATA / "tasks/casmi/structures.tsv.gz"),
    "small": ("chopper", "build", DATA / "structures/hmdb_8021.tsv.gz"),
    "products": ("chopper", "build", DATA / "structures/hmdb_8021.tsv.gz", "--reactions"),
    "chemicals": ("chopper", "build", "--source", "chemicals"),
    "train": ("matcher", "import", DATA / "spectra/train.mgf.gz"),
    "all_train": ("matcher", "import", *LABELLED["train"]),
    "dev": ("matcher", "import", *LABELLED["dev"]),
}


def say(text):
    print(text, flush=True)


def source_of(release):
    """The source of an earlier release, from the history."""
    folder = WORK / f"release-{release}"
    if not folder.exists():
        subprocess.run(["git", "clone", "-q", HERE.parent, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", RELEASES[release]], check=True)
        compileall.compile_dir(folder / "src", quiet=1)
    return folder / "src"


def command(program, *arguments):
    """A chopmatch command, the same of an earlier release as "1.2.0 matcher", or a function of peers.py."""
    release, _, name = program.partition(" ")
    if release in RELEASES:
        start = f"import sys; sys.path.insert(0, {str(source_of(release))!r}); from {name}.cli import main; main()"
        return [sys.executable, "-c", start, *map(str, arguments)]
    start = (
        ["-c", f"from {program}.cli import main; main()"]
        if program in ("chopper", "matcher")
        else [HERE / "peers.py", program]
    )
    return [sys.executable, *map(str, (*start, *arguments))]


def timed(*arguments, one_core=False):
    """Seconds, CPU seconds with all children, and the most memory that any one process held, and that all did.

    In their sum, memory that they share counts once.
    """
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    began = time.perf_counter()
    memory = 0
    together = 0
    most_resident = 0
    polls = count()
    with (WORK / "last.log").open("wb") as log, psutil.Popen(command(*arguments), stdout=log, stderr=log) as process:
        if one_core:
            process.cpu_affinity(process.cpu_affinity()[:1])
        while process.poll() is None:
            time.sleep(0.02)
            if next(polls) % 10:  # a look at the memory slows the process down
                continue
            with suppress(psutil.Error):
                members = (process, *process.children(recursive=True))
                resident = [member.memory_info().rss for member in members]
                memory = max(memory, *resident)
                # What they share is slow to read, and would take a core's time from them at every look.
                if sum(resident) > most_resident:
                    most_resident = sum(resident)
                    together = max(together, sum(member.memory_full_info().pss for member in members))
    seconds = time.perf_counter() - began
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode:
        sys.exit(last_log())
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {
        "seconds": round(seconds, 2),
        "cpu": round(cpu, 2),
        "mb": round(memory / 1e6),
        "all_mb": round(together / 1e6),
    }


def last_log():
    return (WORK / "last.log").read_text(encoding="utf-8")


def in_turn(commands, rounds=3, one_core=True):
    """Medians. The commands take turns, so that a busy moment falls on them all. A first round warms up."""
    runs = [
        {name: timed(*arguments, one_core=one_core) for name, arguments in commands.items()} for _ in range(rounds + 1)
    ][1:]
    return {
        name: {key: statistics.median(run[name][key] for run in runs) for key in runs[0][name]} for name in commands
    }


def build_library(name):
    figures = timed(*SOURCES[name], "-o", WORK / f"{name}.db", "--overwrite")
    info = json.loads(subprocess.check_output(command("chopper", "info", WORK / f"{name}.db", "--json")))
    return (
        figures
        | {key: info[key] for key in ("compounds", "products", "skipped")}
        | {"disk_mb": round((WORK / f"{name}.db").stat().st_size / 1e6, 1)}
    )


def library(name):
    if not (WORK / f"{name}.db").exists():
        build_library(name)
    return WORK / f"{name}.db"


def repeated_run(times):
    path = WORK / f"serum_x{times}.mgf"
    path.write_bytes(gzip.decompress(MOUSE.read_bytes()) * times)
    return path


def scored(*tasks_and_tables, scorer="score.py"):
    """By the independent scorer. Arguments are a task's name, then its table of hits, in turn."""
    paths = [DATA / "tasks" / item if isinstance(item, str) else item for item in tasks_and_tables]
    return json.loads(subprocess.check_output([sys.executable, DATA.parent / scorer, *paths]))
