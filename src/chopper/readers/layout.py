"""Find a table's header and its columns of structures, by their headings or by their cells."""

import re
from collections import Counter

from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, StructureError
from chopper.files.tables import Row
from chopper.files.text import plain_key
from chopper.readers.headings import parse_heading
from chopper.readers.record import MISSING, STRUCTURE_FIELDS, fields_named

_FORMULA = re.compile(r"(?:[A-Z][a-z]?(?:[2-9]|\d\d+)?)+[+-]?")  # a count of 1 would be a SMILES' ring
_FORMULA_HEADING = re.compile(r"(?:mol|molecular|chemical|sum|summen|empirical|neutral|brutto)?form(?:ula|el|ule)|mf")
_PLAINLY_A_STRUCTURE = re.compile(r"[(=\[#]|CC|[Cc]\d")  # P, NO and CSF are valid SMILES too
_MOST_COLUMNS = 100  # that are tried for structures; set by hand, to bound the time


class NoStructureColumn(InputError):
    """A file holds no structures at all, which in a folder or an archive is no error."""


def is_structure(text: str) -> bool:
    """Whether a cell is meant as a SMILES or an InChI, even one that a build would skip."""
    try:
        parse_structure(text.replace("\n", " "))
    except StructureError as error:
        return text[:6].lower() == "inchi=" or any(sign in str(error) for sign in ("R group", "heavy atoms", "polymer"))
    return True


def cell_at(cells: list[str], column: int) -> str:
    """A row's cell, which is empty beyond the row's end."""
    return cells[column] if column < len(cells) else ""


def chosen_column(chosen: str, header: list[str], file: str) -> int:
    """The column that a user gave by its heading, or by its number from 1."""
    if found := fields_named(header, [plain_key(chosen)]):
        return header.index(found[0])
    if chosen.isdecimal() and 0 < int(chosen) <= (len(header) or int(chosen)):
        return int(chosen) - 1
    known = f"Its columns are: {', '.join(header)}." if header else "It has no header; give the column's number."
    raise InputError(f"{file}: there is no column {chosen!r}. {known}")


def find_layout(sample: list[Row], file: str, chosen: str | None) -> tuple[list[str], list[Row], list[int]]:
    """The header (empty if there is none), the sample's rows of data, and the columns of structures, the best first."""
    wanted = [plain_key(chosen)] if chosen else STRUCTURE_FIELDS
    # Of a title and a header that both name a structure column, the header is the later.
    headers = [i for i, (_, cells) in enumerate(sample) if fields_named(cells, wanted)]
    while len(headers) > 1 and headers[1] == headers[0] + 1:
        del headers[0]
    if headers:
        header, body = sample[headers[0]][1], sample[headers[0] + 1 :]
        first = header.index(fields_named(header, wanted)[0])
    else:
        header, body, first = _layout_by_cells(sample, file, chosen)
    columns = _structure_columns(header, body)
    if chosen or first not in columns:
        return header, body, [first, *(column for column in columns if column != first)]
    return header, body, columns


def _structure_columns(header: list[str], body: list[Row]) -> list[int]:
    """The columns that are headed as structures, or that mostly hold them."""
    width = min(max((len(cells) for _, cells in body), default=0), _MOST_COLUMNS)
    formulas = _formula_columns(body)
    ranks = {}
    for column in range(max(width, len(header))):
        heading = parse_heading(cell_at(header, column))
        filled = [cell for _, cells in body if (cell := cell_at(cells, column)).lower() not in MISSING]
        plain = (cell for cell in filled if _PLAINLY_A_STRUCTURE.search(cell) and is_structure(cell))
        if heading.kind == "structure":
            if not heading.subject or any(plain):
                ranks[column] = heading.rank
        elif (
            not heading.kind
            and column < width
            and column not in formulas
            and sum(1 for _ in plain) >= len(body) / 2 > 0
        ):
            ranks[column] = len(STRUCTURE_FIELDS)
    return sorted(ranks, key=ranks.__getitem__)


def _layout_by_cells(sample: list[Row], file: str, chosen: str | None) -> tuple[list[str], list[Row], int]:
    """The header, the rows of data and a column of structures, in a table that has no usual heading for one."""
    found = [[i for i, cell in enumerate(cells[:_MOST_COLUMNS]) if cell and is_structure(cell)] for _, cells in sample]
    if not chosen:
        plain = {i for (_, cells), row in zip(sample, found) for i in row if _PLAINLY_A_STRUCTURE.search(cells[i])}
        plain |= {0} if re.search(r"\.smi(les)?(\.|$)", file.lower()) else set()
        possible = plain - _formula_columns(sample)
        found = [[i for i in row if i in possible] for row in found]
    # By length, so that a column of short codes loses to the real one.
    weight: Counter[int] = Counter()
    for (_, cells), columns in zip(sample, found):
        weight.update({i: min(len(cells[i]), 20) for i in columns})
    if chosen and chosen.isdecimal() and int(chosen):
        column = int(chosen) - 1
    else:
        column = max(weight, key=lambda i: (weight[i], -i), default=0)
    holding = [i for i, columns in enumerate(found) if column in columns]
    if not holding or (len(holding) < (len(sample) - holding[0]) / 4 and not chosen):
        raise NoStructureColumn(
            f"{file}: no column holds SMILES or InChI. Give a table with such a column, an SDF or a mol file; "
            "--structure-column says which column it is."
        )
    first = holding[0]
    while first and _is_damaged_structure(cell_at(sample[first - 1][1], column)):
        first -= 1
    above = sample[first - 1][1] if first else []
    is_header = len(above) > column and above[column] and sum(map(bool, above)) > len(sample[first][1]) / 2
    header = above if is_header and not above[0].startswith("#") else []
    if chosen and not chosen.isdecimal():
        chosen_column(chosen, header, file)
    return header, sample[first:], column


def _formula_columns(sample: list[Row]) -> set[int]:
    """The columns of formulas, by their heading or their cells.

    A few formulas, such as CO and NO, read as SMILES of other compounds.
    """
    votes: Counter[int] = Counter()
    for _, cells in sample:
        for i, cell in enumerate(cells[:_MOST_COLUMNS]):
            if _FORMULA_HEADING.fullmatch(plain_key(cell)):
                votes[i] += len(sample)
            elif cell:
                votes[i] += bool(_FORMULA.fullmatch(cell)) - is_structure(cell)
    return {i for i, count in votes.items() if count > 0}


def _is_damaged_structure(cell: str) -> bool:
    """Whether a cell is a broken SMILES and no heading: it has punctuation or ring digits, and no word."""
    if parse_heading(cell).kind:
        return False
    outside_brackets = re.sub(r"\[[^\]]*\]|Cl|Br", "", cell)
    return bool(cell) and not re.search(r"[ad-mqrt-z_ ]|^#", outside_brackets) and bool(re.search(r"[\d(=\[]", cell))
