"""Runs of reported transformation products, with some of their parents and many unrelated compounds."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from harness import DATA, LABELLED, WORK
from knowledge import read_tsv
from reactions import TASK, descendants, transformations

import matcher
from matcher.spectra.adducts import common_adducts

OTHER_PARENTS = 0.4  # of a list, whose products the run lacks
PARENTS_PRESENT = 0.6  # of those that have a spectrum
UNRELATED = 3  # for each product
FEWEST_ATOMS = 11  # heavy ones, of a parent


def spectra_by_column(parts):
    """The spectra of each compound, for each contributor's column and for all together; none of the task's."""
    of_task = {row["inchikey"][:14] for row in read_tsv(TASK / "truth.tsv") if row["role"] != "unrelated"}
    timed = {row["title"]: row for row in read_tsv(DATA / "spectra/times.tsv.gz")}
    columns = defaultdict(lambda: defaultdict(list))
    for spectrum in (each for part in parts for each in matcher.read_spectra(LABELLED[part])):
        key = spectrum.metadata["inchikey"][:14]
        if key not in of_task and spectrum.adduct in common_adducts(0) and len(spectrum.mz) > 2:
            columns[""][key].append(replace(spectrum, retention_time=None))
            if row := timed.get(spectrum.id):
                column = f"{row['contributor']} {row['column']}"
                columns[column][key].append(replace(spectrum, retention_time=float(row["seconds"])))
    return columns


def product_run(name, measured, wanted, random, most=150):
    """Spectra of so many products among the skeletons `wanted`, and the file of a list with a parent of each."""
    structures, products = transformations()
    usable = sorted(key for key in products if len(structures[key].graph) >= FEWEST_ATOMS)
    parents_of = defaultdict(list)
    for parent in usable:
        for product in descendants(parent, 2) & measured.keys() & wanted:
            parents_of[product].append(parent)
    chosen = {}
    for product in random.permutation(sorted(parents_of)).tolist():
        # Users list drugs and pesticides, which mostly have a spectrum, and not what lies on the way.
        options = [key for key in parents_of[product] if key in measured] or parents_of[product]
        parent = options[random.integers(len(options))]
        if len(chosen) < most and parent not in chosen and product not in chosen.values():
            chosen[product] = parent
    others = [key for key in random.permutation(usable).tolist() if key in measured and key not in chosen]
    listed = {*chosen.values(), *others[: int(max(OTHER_PARENTS * 2 * len(chosen), 250 - len(chosen)))]}
    present = [key for key in sorted(set(chosen.values())) if key in measured and random.random() < PARENTS_PRESENT]
    unrelated = random.permutation(sorted(measured.keys() & wanted - listed - chosen.keys()))[: UNRELATED * len(chosen)]
    keys = [*chosen, *present, *unrelated]
    spectra = [measured[key][random.integers(len(measured[key]))] for key in keys]
    path = WORK / f"parents of {name}.smi"
    path.write_text("".join(f"{structures[key].smiles}\t{key}\n" for key in sorted(listed)), encoding="utf-8")
    return spectra, path


def product_runs():
    """Two of the compounds that no network was trained on, and one for each large column, for their times."""
    random = np.random.default_rng(5)
    untrained = set(spectra_by_column(["dev"])[""])
    columns = spectra_by_column(["dev", "train"])
    for name in ("dev 1", "dev 2"):
        yield name, *product_run(name, columns[""], untrained, random)
    largest = sorted(columns, key=lambda column: -len(columns[column]))[1:4]
    for number, column in enumerate(largest, 1):
        yield f"column {number}", *product_run(f"column {number}", columns[column], set(columns[column]), random, 110)
