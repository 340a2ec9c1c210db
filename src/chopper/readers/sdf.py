"""Mol files and SDF. Records are split here, since RDKit's own reader loses all that follow a damaged one."""

import re
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from typing import NamedTuple

from chopper.errors import InputError
from chopper.files.text import plain_key
from chopper.readers.record import (
    FORMULA_FIELDS,
    ID_FIELDS,
    MASS_FIELDS,
    NAME_FIELDS,
    STRUCTURE_FIELDS,
    ReadOptions,
    Record,
    fields_named,
)

MAX_RECORD_LINES = 600_000  # room for a spectrum at the limit on peaks
_COUNTS = re.compile(r".{0,39}V[23]000\s*$|(?:[ \d]{2}\d){2}[ \d]{0,33}$", re.IGNORECASE)
_FIELD = re.compile(r">[^<]*<(.*)>")
_FILE_NAME = re.compile(r".*\.(mol|sdf|cdx|mrv|skc)$", re.IGNORECASE)
_NAME_FIELDS = tuple(name for name in NAME_FIELDS if name != "synonyms")  # a record's title is the better name


class SdfEntry(NamedTuple):
    """One record, as text."""

    line: int
    mol_block: str  # mended; empty if it has none
    fields: dict[str, str]
    repairs: tuple[str, ...]


def looks_like_sdf(head: str) -> bool:
    """Whether the beginning of a file has a counts line or the end of a record."""
    return bool(re.search(r"^(?:[ \d]{2}\d){2}.*V[23]000 *$|^M  END|^\$\$\$\$", head, re.MULTILINE | re.IGNORECASE))


def sdf_entries(lines: Iterable[str], file: str) -> Iterator[SdfEntry]:
    """Each record of a mol file or an SDF."""
    block: list[str] = []
    first = 1
    for number, line in enumerate(lines, 1):
        if line[:4] == "$$$$":
            if any(map(str.strip, block)):
                yield _parse_entry(first, block)
            block = []
            first = number + 1
        elif number - first > MAX_RECORD_LINES:
            raise InputError(f"{file}, line {first}: the record is over {MAX_RECORD_LINES:,} lines. Is $$$$ missing?")
        else:
            block.append(line)
    if any(map(str.strip, block)):
        yield _parse_entry(first, block)


def _parse_entry(first: int, block: list[str]) -> SdfEntry:
    """Split a record's lines into its mol block, which is mended, and its fields."""
    # The counts line anchors the header, since stray and lost blank lines move it.
    counts = next((i for i, line in enumerate(block[:40]) if _COUNTS.match(line) and len(line.split()) > 1), None)
    body = 0 if counts is None else counts
    data = next((i for i in range(body, len(block)) if block[i][:1] == ">"), len(block))
    fields: dict[str, list[str]] = {}
    values: list[str] = []
    for line in block[data:]:
        if line[:1] == ">" and (found := _FIELD.match(line)):
            values = fields.setdefault(found[1].strip(), [])
        elif line.strip():
            values.append(line.strip())
    texts = {name: "\n".join(values) for name, values in fields.items()}
    if counts is None:
        return SdfEntry(first, "", texts, ())
    title, program = ["", "", "", *block[:counts]][-3:-1]
    # The line after an alias is its text, even if it is blank.
    filled = [i for i in range(counts, data) if block[i].strip() or block[i - 1].startswith("A  ")]
    table = [block[i] for i in filled if block[i].upper().split() != ["M", "END"]]
    ends = [i for i in range(counts, data) if block[i].upper().split() == ["M", "END"]]
    faults = {
        "its missing M  END was added": not ends,
        "the lines above its counts line were set right": counts != 3,
        "blank lines within its mol block were removed": bool(ends) and filled.index(ends[0]) < ends[0] - counts,
    }
    repairs = tuple(repair for repair, was_needed in faults.items() if was_needed)
    return SdfEntry(first, "\n".join([title, program, "", *table, "M  END", ""]), texts, repairs)


def read_sdf(lines: Iterable[str], file: str, options: ReadOptions) -> Iterator[Record]:
    """Read a record from each entry. Where none is drawn, a SMILES or InChI among its fields serves."""
    stem, _, extension = PurePath(file).name.removesuffix(".gz").rpartition(".")
    unseen = {name for name in (options.id_column, options.name_column) if name}
    for line, block, fields, repairs in sdf_entries(lines, file):
        title = block.partition("\n")[0].strip()
        title = "" if _FILE_NAME.match(title) else title
        unseen = {name for name in unseen if not fields_named(fields, [plain_key(name)])}
        id_ = _take_field(fields, options.id_column, ID_FIELDS)
        name = _take_field(fields, options.name_column, _NAME_FIELDS)
        # A lone mol file is known by its file name.
        id_ = id_ or (stem if extension.lower() == "mol" else title)
        written = [fields[key] for key in fields_named(fields, STRUCTURE_FIELDS) if fields[key]]
        drawn = block if block and not re.match(r"(.*\n){3} +0 +0.*V2000", block) else ""
        structure = drawn or (written[0] if written else "")
        formula, mass = (_take_field(dict(fields), None, usual) for usual in (FORMULA_FIELDS, MASS_FIELDS))
        repairs = repairs if drawn else ()
        yield Record(structure, id_, name or title or id_, fields, file, line, "", repairs, formula, mass)
    if unseen:
        raise InputError(f"{file}: no record has a field named {min(unseen)!r}. Check the name against the file.")


def _take_field(fields: dict[str, str], chosen: str | None, usual: Iterable[str]) -> str:
    """Remove the chosen field, or else the best of the usual ones, and return its first line."""
    for name in fields_named(fields, [plain_key(chosen)] if chosen else usual):
        if fields[name]:
            return fields.pop(name).partition("\n")[0]
    return ""
