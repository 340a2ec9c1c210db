"""Tables and SMILES lists: find the header and the columns, by name or by content."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, StructureError
from chopper.files.tables import Row
from chopper.files.text import Warnings, plain_key
from chopper.readers.record import ID_FIELDS, MISSING, NAME_FIELDS, STRUCTURE_FIELDS, ReadOptions, Record, fields_named

_SAMPLE = 40  # rows that the layout is told from; set by hand
_FIRST_WORD = re.compile(r"\S+(?:\s+\|[^|]*\|)?")  # with the block that makes it a CXSMILES
_FORMULA = re.compile(r"(?:[A-Z][a-z]?(?:[2-9]|\d\d+)?)+[+-]?")  # a count of 1 would be a SMILES' ring
_FORMULA_HEADING = re.compile(r"(?:mol|molecular|chemical|sum|summen|empirical|neutral|brutto)?form(?:ula|el|ule)|mf")


class NoStructureColumn(InputError):
    """A file holds no structures at all, which in a folder or an archive is no error."""


def spaced_rows(lines: Iterable[str]) -> Iterator[Row]:
    """Split each line in two cells: a structure, and after any white space, the rest."""
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if len(line) > 1 and line[0] == line[-1] == '"':
            line = line[1:-1]
        structure = _FIRST_WORD.match(line)
        rest = line[structure.end() :].strip() if structure else ""
        yield number, [structure[0] if structure else "", *([rest] if rest else [])]


def is_structure(text: str) -> bool:
    """Whether a cell is meant as a SMILES or an InChI, even one that a build would skip."""
    try:
        parse_structure(text.replace("\n", " "))
    except StructureError as error:
        return text[:6].lower() == "inchi=" or any(sign in str(error) for sign in ("R group", "heavy atoms", "polymer"))
    return True


def read_table(rows: Iterable[Row], file: str, options: ReadOptions) -> Iterator[Record]:
    """Read a record from each row of data. `file` names the table in messages."""
    filled = (row for row in rows if any(row[1]))
    sample = list(islice(filled, _SAMPLE))
    header, body, structures = _find_layout(sample, file, options)
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    names = [f"{name} ({i + 1})" if name in names[:i] else name for i, name in enumerate(names)]
    id_at = (
        _find_chosen_column(options.id_column, header, file)
        if options.id_column
        else _find_named_column(header, ID_FIELDS)
    )
    name_at = (
        _find_chosen_column(options.name_column, header, file)
        if options.name_column
        else _find_named_column(header, NAME_FIELDS)
    )
    if not header:  # the other columns are an id, then a name; a single one is both
        others = [i for i in range(max(len(cells) for _, cells in body)) if i not in (*structures, id_at, name_at)]
        if id_at is None and others:
            id_at = others.pop(0)
        if name_at is None:
            name_at = others[0] if others else id_at
    warnings = Warnings(file)
    for line, cells in chain(body, filled):
        if cells == header or (cells[0].startswith("#") and not _cell(cells, structures[0]).strip("#")[:1].isalpha()):
            continue  # a header repeated where files were joined, or a comment
        if cells[0].startswith("#") and structures[0] == 0:
            continue
        if header and any(cells[len(header) :]):
            warnings.add("rows with too many cells", line, "more cells than the header has; is a comma unquoted?")
        written = [text for i in structures if (text := _cell(cells, i)).lower() not in MISSING] + ["", ""]
        extra = {
            names[i] if i < len(names) else f"column {i + 1}": cell
            for i, cell in enumerate(cells)
            if cell and i not in (structures[0], id_at, name_at)
        }
        structure = written[0].replace("\n", " ")
        yield Record(structure, _cell(cells, id_at), _cell(cells, name_at), extra, file, line, written[1])
    warnings.close()


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def _find_named_column(header: list[str], wanted: Iterable[str]) -> int | None:
    found = fields_named(header, wanted)
    return header.index(found[0]) if found else None


def _find_chosen_column(chosen: str, header: list[str], file: str) -> int:
    index = _find_named_column(header, [plain_key(chosen)])
    if index is None and chosen.isdecimal() and 0 < int(chosen) <= (len(header) or int(chosen)):
        return int(chosen) - 1
    if index is None:
        known = f"Its columns are: {', '.join(header)}." if header else "It has no header; give the column's number."
        raise InputError(f"{file}: there is no column {chosen!r}. {known}")
    return index


def _find_layout(sample: list[Row], file: str, options: ReadOptions) -> tuple[list[str], list[Row], list[int]]:
    """The header (empty if there is none), the sample's rows of data, and the columns that hold structures."""
    chosen = options.structure_column
    wanted = [plain_key(chosen)] if chosen else STRUCTURE_FIELDS
    # Of a title and a header that both name a structure column, the header is the later.
    headers = [i for i, (_, cells) in enumerate(sample) if fields_named(cells, wanted)]
    while len(headers) > 1 and headers[1] == headers[0] + 1:
        del headers[0]
    if headers:
        header = sample[headers[0]][1]
        return header, sample[headers[0] + 1 :], [header.index(name) for name in fields_named(header, wanted)]

    found = [[i for i, cell in enumerate(cells[:100]) if cell and is_structure(cell)] for _, cells in sample]
    formulas = _formula_columns(sample) if not chosen else set()
    found = [[i for i in columns if i not in formulas] for columns in found]
    # By length, so that a column of stray letters such as N or CO loses to the real one.
    weight: dict[int, int] = {}
    for (_, cells), columns in zip(sample, found):
        weight.update({i: weight.get(i, 0) + min(len(cells[i]), 20) for i in columns})
    if chosen and chosen.isdecimal() and int(chosen):
        column = int(chosen) - 1
    elif weight:
        column = max(weight, key=lambda i: (weight[i], -i))
    else:
        column = 0
    holding = [i for i, columns in enumerate(found) if column in columns]
    if not holding or (len(holding) < (len(sample) - holding[0]) / 4 and not chosen):
        raise NoStructureColumn(
            f"{file}: no column holds SMILES or InChI. Give a table with such a column, an SDF or a mol file; "
            "--structure-column says which column it is."
        )
    first = holding[0]
    while first and _is_damaged_structure(_cell(sample[first - 1][1], column)):
        first -= 1
    above = sample[first - 1][1] if first else []
    is_header = len(above) > column and above[column] and sum(map(bool, above)) > len(sample[first][1]) / 2
    header = above if is_header and not above[0].startswith("#") else []
    if chosen and not chosen.isdecimal():
        _find_chosen_column(chosen, header, file)
    return header, sample[first:], [column]


def _formula_columns(sample: list[Row]) -> set[int]:
    """The columns of formulas, by their heading or their cells.

    A few formulas, such as CO and NO, read as SMILES of other compounds.
    """
    votes: Counter[int] = Counter()
    for _, cells in sample:
        for i, cell in enumerate(cells[:100]):
            if _FORMULA_HEADING.fullmatch(plain_key(cell)):
                votes[i] += len(sample)
            elif cell:
                votes[i] += bool(_FORMULA.fullmatch(cell)) - is_structure(cell)
    return {i for i, count in votes.items() if count > 0}


def _is_damaged_structure(cell: str) -> bool:
    """Whether a cell is a broken SMILES and no heading: it has punctuation or ring digits, and no word."""
    outside_brackets = re.sub(r"\[[^\]]*\]|Cl|Br", "", cell)
    return bool(cell) and not re.search(r"[ad-mqrt-z_ ]|^#", outside_brackets) and bool(re.search(r"[\d(=\[]", cell))
