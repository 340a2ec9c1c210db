"""Measure the search of lists that are not built."""

import csv
import gzip
import subprocess
import sys
import time
import zipfile
from itertools import chain, islice
from unittest import mock

from harness import DATA, HUMAN, WORK, library, timed
from knowledge import read_tsv
from rdkit import Chem

import chopper
import matcher
from chopper.lists.cache import cached, clear
from matcher.candidates import crowds

MILLION = WORK / "million.smi"
QUERIES = WORK / "million.mgf"
SAMPLE = 100  # one in so many lines is parsed by RDKit, for the yardstick


def million():
    """molsets' SMILES, with the answers of 100 queries of `absent` from 260 to 345 Da. Gives its lines."""
    if not MILLION.exists():
        if not (wheels := list(WORK.glob("**/molsets*.whl"))):
            subprocess.run(
                [sys.executable, "-m", "pip", "download", "--no-deps", "molsets==0.3.1", "-d", WORK], check=True
            )
            wheels = list(WORK.glob("molsets*.whl"))
        with zipfile.ZipFile(wheels[0]) as wheel:
            tables = (gzip.decompress(wheel.read(name)) for name in wheel.namelist() if name.endswith(".csv.gz"))
            lines = [line for table in tables for line in table.decode().split()[1:]]
        answers = {row["query"]: row["smiles"] for row in read_tsv(DATA / "tasks/absent/truth.tsv")}
        blocks = (DATA / "tasks/absent/queries.mgf").read_text(encoding="utf-8").split("BEGIN IONS")[1:]
        spectra = zip(blocks, matcher.read_spectra(DATA / "tasks/absent/queries.mgf"))
        chosen = list(islice(((text, each) for text, each in spectra if 260 <= each.precursor_mz <= 345), 100))
        QUERIES.write_text("".join(f"BEGIN IONS{text}" for text, _ in chosen), encoding="utf-8")
        MILLION.write_text("\n".join([*lines, *(answers[each.id] for _, each in chosen)]), encoding="utf-8")
    return MILLION.read_text(encoding="utf-8").split()


def forget(name):
    if name in (each.name for each in cached()):
        clear([name])


def size_in_cache(name):
    return sum(each.size for each in cached() if each.name == name)


def the_million():
    """Against RDKit's parse, and its parse and InChIKey, of one line in a hundred."""
    lines = million()
    yardsticks = []
    for work in (Chem.MolFromSmiles, lambda text: Chem.MolToInchiKey(Chem.MolFromSmiles(text))):
        began = time.perf_counter()
        for text in lines[::SAMPLE]:
            work(text)
        yardsticks.append(SAMPLE * (time.perf_counter() - began))
    forget("million")
    index = timed("chopper", "info", MILLION)
    yield "index", index | {"over the parse": round(index["seconds"] / yardsticks[0], 3)}
    yield "disk", {"bytes a structure": round(size_in_cache("million") / len(lines), 1)}
    forget("million")
    table = WORK / "million.csv"
    first, again = (timed("matcher", "search", QUERIES, "-l", MILLION, "-o", table) for _ in range(2))
    yield "first search", first | {"over the parse and key": round(first["seconds"] / yardsticks[1], 3)}
    yield "again", again | {"over the first": round(again["seconds"] / first["seconds"], 3)}
    truth = {row["query"]: row["inchikey"][:14] for row in read_tsv(DATA / "tasks/absent/truth.tsv")}
    yield "first", {"percent": sum(row["inchikey"][:14] == truth[row["query"]] for row in first_hits(table).values())}


def ten_million():
    """Made-up lines as PubChem writes them: the million, with ten different beginnings."""
    lines = [line for line in million() if line.startswith("C")]
    path = WORK / "ten-million.gz"
    heads = ("", "C", "O", "CC", "CO", "FC", "NC", "ClC", "CSC", "CCCC", "c1ccccc1", "OCC", "CN", "BrC")
    with gzip.open(path, "wt", 1) as file:
        made = islice((head + line for head in heads for line in lines if line[1] in "CcNO"), 19_000_000)
        file.writelines(f"{number}\t{text}\n" for number, text in enumerate(made, 1))
    forget("ten-million")
    cost = timed("chopper", "info", path)
    with matcher.Searcher(path) as searcher:
        records = searcher.provenance()["libraries"][0]["records"]
    yield "index", cost | {"records": records, "bytes a structure": round(size_in_cache("ten-million") / records, 1)}
    forget("ten-million")


def first_hits(table):
    with table.open(encoding="utf-8") as file:
        return {row["query"]: row for row in reversed(list(csv.DictReader(file)))}


def serum():
    """The human run against HMDB's list from an empty cache, over the same against its library."""
    tables = WORK / "serum-built.csv", WORK / "serum-listed.csv"
    forget("hmdb")
    built, listed = (
        timed("matcher", "annotate", HUMAN, "-l", path, "-o", table)
        for path, table in zip((library("hmdb"), DATA / "structures/hmdb.tsv.gz"), tables)
    )
    rows = zip(*(first_hits(table).values() for table in tables))
    differing = sum(
        (one["annotation"], one["inchikey"]) != (other["annotation"], other["inchikey"]) for one, other in rows
    )
    yield "cold", listed | {"over the built": round(listed["seconds"] / built["seconds"], 2), "differ": differing}


def natural_products():
    table = WORK / "unknowns-natural.csv"
    given = ("-l", library("hmdb"), "-l", library("natural"))
    timed("matcher", "annotate", DATA / "tasks/unknowns/queries.mgf", *given, "-o", table)
    with chopper.Library(library("hmdb")) as hmdb, chopper.Library(library("natural")) as natural:
        listed = {each.skeleton for each in chain(hmdb, natural)}
    truth = {row["query"]: row["inchikey"][:14] for row in read_tsv(DATA / "tasks/unknowns/truth.tsv")}
    rows = first_hits(table)
    held = [row["inchikey"][:14] == truth[query] for query, row in rows.items() if truth[query] in listed]
    named = [row["annotation_kind"] == "structure" for query, row in rows.items() if truth[query] not in listed]
    classes = [row["annotation"] for row in rows.values() if row["annotation_kind"] == "class"]
    yield (
        "unknowns",
        {
            "listed": len(held),
            "first": round(100 * sum(held) / len(held), 1),
            "unlisted, yet named": round(100 * sum(named) / len(named), 1),
            "sure classes": len(classes),
            "glycosides": classes.count("glycoside"),
        },
    )


def pruning(every=3):
    """One query in so many of casmi, whose list is predicted whole for the comparison."""
    spectra = list(matcher.read_spectra(DATA / "tasks/casmi/queries.mgf"))[::every]
    hits = []
    with matcher.Searcher(DATA / "tasks/casmi/structures.tsv.gz") as searcher:
        for longest in (crowds.LONG_LIST, float("inf")):
            with mock.patch.object(crowds, "LONG_LIST", longest):
                results = searcher.search(spectra, matcher.Settings(top=1))
                hits.append({result.spectrum.id: result.hits[0] for result in results if result.hits})
    pruned, whole = hits
    pairs = [(pruned.get(query), hit) for query, hit in whole.items()]
    changed = sum(not one or one.key != other.key for one, other in pairs)
    gap = sum(abs((one.confidence if one else 0) - other.confidence) for one, other in pairs) / len(pairs)
    yield "casmi", {"queries": len(pairs), "first hits changed": changed, "mean change of confidence": round(gap, 4)}
