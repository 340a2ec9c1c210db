"""Mol files and SDF. Records are split here, since RDKit's own reader loses all that follow a damaged one."""

import re
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from chopper.errors import InputError
from chopper.files.text import plain_key
from chopper.readers.record import ID_FIELDS, NAME_FIELDS, STRUCTURE_FIELDS, ReadOptions, Record, fields_named

MAX_RECORD_LINES = 600_000  # room for a spectrum at the limit on peaks
_COUNTS = re.compile(r".{0,39}V[23]000\s*$|(?:[ \d]{2}\d){2}[ \d]{0,33}$", re.IGNORECASE)
_FIELD = re.compile(r">[^<]*<(.*)>")
_FILE_NAME = re.compile(r".*\.(mol|sdf|cdx|mrv|skc)$", re.IGNORECASE)


def looks_like_sdf(head: str) -> bool:
    """Whether the beginning of a file has a counts line or the end of a record."""
    return bool(re.search(r"^(?:[ \d]{2}\d){2}.*V[23]000 *$|^M  END|^\$\$\$\$", head, re.MULTILINE | re.IGNORECASE))


def sdf_entries(lines: Iterable[str], file: str) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each record's first line number, its mended mol block (empty if it has none) and its data fields."""
    block: list[str] = []
    first = 1
    for number, line in enumerate(lines, 1):
        if line[:4] == "$$$$":
            if any(map(str.strip, block)):
                yield first, *_split(block)
            block, first = [], number + 1
        elif number - first > MAX_RECORD_LINES:
            raise InputError(f"{file}, line {first}: the record is over {MAX_RECORD_LINES:,} lines. Is $$$$ missing?")
        else:
            block.append(line)
    if any(map(str.strip, block)):
        yield first, *_split(block)


def _split(block: list[str]) -> tuple[str, dict[str, str]]:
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
        return "", texts
    title, program = ["", "", "", *block[:counts]][-3:-1]
    table = [line for line in block[counts:data] if line.strip() and line.upper().split() != ["M", "END"]]
    return "\n".join([title, program, "", *table, "M  END", ""]), texts


def read_sdf(lines: Iterable[str], file: str, options: ReadOptions) -> Iterator[Record]:
    """A record for each entry. Where none is drawn, a SMILES or InChI among its fields serves."""
    stem, _, extension = PurePath(file).name.removesuffix(".gz").rpartition(".")
    unseen = {name for name in (options.id_column, options.name_column) if name}
    for line, block, fields in sdf_entries(lines, file):
        title = block.partition("\n")[0].strip()
        title = "" if _FILE_NAME.match(title) else title
        unseen = {name for name in unseen if not fields_named(fields, [plain_key(name)])}
        id_ = _take(fields, options.id_column, ID_FIELDS)
        name = _take(fields, options.name_column, NAME_FIELDS)
        # A lone mol file is known by its file name.
        id_ = id_ or (stem if extension.lower() == "mol" else title)
        written = [fields[key] for key in fields_named(fields, STRUCTURE_FIELDS) if fields[key]]
        drawn = block if block and not re.match(r"(.*\n){3} +0 +0.*V2000", block) else ""
        structure = drawn or (written[0] if written else "")
        yield Record(structure, id_, name or title or id_, fields, file, line)
    if unseen:
        raise InputError(f"{file}: no record has a field named {min(unseen)!r}. Check the name against the file.")


def _take(fields: dict[str, str], chosen: str | None, usual: Iterable[str]) -> str:
    for name in fields_named(fields, [plain_key(chosen)] if chosen else usual):
        if fields[name]:
            return fields.pop(name).partition("\n")[0]
    return ""
