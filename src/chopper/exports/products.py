"""Write the products of some parents as a suspect list, for any tool."""

import csv
import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from rdkit import Chem

from chopper.building.pathways import rules_named, trace_pathways, warn_of_large_parents
from chopper.building.workers import ordered_map
from chopper.chemistry.as_text import structure_text
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError
from chopper.files.download import Progress
from chopper.files.output import as_text, check_output, one_line, replacing
from chopper.files.unpack import FilePath
from chopper.library.opening import is_list
from chopper.library.reader import Library
from chopper.lists.opening import open_list
from chopper.model.weights import load_model
from chopper.prediction.compound import Compound
from chopper.reactions.products import products_along
from chopper.reactions.routes import Routes, Rules
from chopper.readers.given import structure_paths

COLUMNS = (
    *("id", "name", "smiles", "inchikey", "formula", "mass", "probability"),
    *("parent_id", "parent_name", "parent_smiles", "steps", "reaction", "site"),
)
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
Row = dict[str, str]


def products(
    files: Any,
    output: FilePath,
    *,
    steps: int = 2,
    rules: FilePath = "all",
    min_probability: float = 0.0,
    jobs: int = 1,
    progress: Progress | None = None,
) -> int:
    """Write what people, microbes, soil and water may make of some parents, each parent's likeliest product first.

    Args:
        files: Of the parents' structures, as for `build`; or a library.
        output: The file to write. Its name ends in .csv, .tsv or .sdf.
        steps: How many reactions may follow each other, up to 3.
        rules: "all", "human", "environment", "mycompoundid", or the path of your own table.
        min_probability: Less likely products are left out.
        jobs: How many processes may work.
        progress: Called with the parents done, and their number.

    Returns:
        The number of products written.

    Example:
        >>> chopper.products("examples/drugs.smi", "products.csv", steps=1, min_probability=0.05) > 10
        True
    """
    paths = structure_paths(files)
    output = Path(output)
    suffix = output.suffix.lower()
    if suffix not in (*_DELIMITERS, ".sdf"):
        raise InputError(f"{output}: its name must end in .csv, .tsv or .sdf.")
    if not 0 <= min_probability <= 1:
        raise InputError(f"--min-probability is {min_probability}; give a number from 0 to 1.")
    if not paths:
        raise InputError("There are no parents. Give a file of their structures.")
    check_output(output, [*paths, Path(rules)])
    chosen = rules_named(rules)
    parents: list[Compound] = []
    for path in paths:
        with open_list(path, load_model(), jobs) if is_list(path) else Library(path) as library:
            parents += library
    pathways = trace_pathways(parents, chosen, steps, jobs=jobs)
    warn_of_large_parents(pathways)
    least = math.log(min_probability) if min_probability else -math.inf
    likely = (routes.take(routes.log_probability >= least) for routes in pathways.routes)

    def rows() -> Iterator[list[Row]]:
        for done, own in enumerate(ordered_map(partial(_rows_of, chosen), zip(pathways.parents, likely), jobs), 1):
            yield own
            if progress:
                progress(done, len(pathways.parents))

    with replacing(output) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        every = chain.from_iterable(rows())
        return _write_sdf(every, stream) if suffix == ".sdf" else _write_table(every, stream, _DELIMITERS[suffix])


class Product(NamedTuple):
    """What is made of a parent. Its fields are the columns of those names that `chopper products` writes."""

    smiles: str
    inchikey: str
    formula: str
    mass: float
    probability: float
    steps: int
    reaction: str
    site: str


def products_of(structure: Any, *, steps: int = 2, rules: FilePath = "all") -> list[Product]:
    """Make the products of one parent.

    Args:
        structure: A SMILES, an InChI, a mol block or an RDKit molecule.
        steps: How many reactions may follow each other, up to 3.
        rules: "all", "human", "environment", "mycompoundid", or the path of your own table.

    Returns:
        The products, the likeliest first.

    Example:
        >>> chopper.products_of("CN1C(=O)CN=C(c2ccccc2)c2cc(Cl)ccc21")[0].reaction
        'N-demethylation'
    """
    parent = parse_structure(structure_text(structure))
    compound = Compound("the parent", "", parent.smiles, parent.inchikey, parent.formula)
    pathways = trace_pathways([compound], rules_named(rules), steps)
    warn_of_large_parents(pathways)
    kinds = Product.__annotations__.items()
    rows = _rows_of(pathways.rules, (compound, pathways.routes[0]))
    return [Product(*(kind(row[name]) for name, kind in kinds)) for row in rows]


def _rows_of(rules: Rules, work: tuple[Compound, Routes]) -> list[Row]:
    parent, routes = work
    rows = []
    for product in products_along(rules, parent.smiles, routes):
        made = product.structure
        named = product.named(parent, parent)
        of_product = (made.smiles, made.inchikey, made.formula, f"{made.mass:.5f}")
        probability = f"{math.exp(product.log_probability):.5f}"
        reactions, sites, _ = (", then ".join(each) for each in zip(*product.steps))
        way = (parent.id, parent.name, parent.smiles, str(len(product.steps)), reactions, sites)
        rows.append(dict(zip(COLUMNS, (named.id, named.name, *of_product, probability, *way))))
    return rows


def _write_table(rows: Iterable[Row], stream: TextIO, delimiter: str) -> int:
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(COLUMNS)
    count = 0
    for row in rows:
        writer.writerow(map(as_text, row.values()))
        count += 1
    return count


def _write_sdf(rows: Iterable[Row], stream: TextIO) -> int:
    count = 0
    with Chem.SDWriter(stream) as writer:
        for row in rows:
            mol = Chem.MolFromSmiles(row["smiles"])
            for name, value in ({"_Name": row["name"]} | row).items():
                mol.SetProp(name, one_line(value).replace("$$$$", "$ $ $ $"))
            writer.write(mol)
            count += 1
    return count
