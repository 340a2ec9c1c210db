"""Choose among a table's columns of structures, and find the ids, names and formulas that belong to that one."""

from contextlib import suppress
from dataclasses import dataclass

from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError, log
from chopper.files.tables import Row
from chopper.files.text import plain_key
from chopper.readers.headings import PARENTS, PRODUCTS, parse_heading
from chopper.readers.layout import cell_at, chosen_column, find_layout
from chopper.readers.record import OTHER_NAME_FIELDS, ReadOptions

_COMPARED = 12  # rows that tell whether two columns hold the same compounds; set by hand


@dataclass(frozen=True)
class Columns:
    """Where a record's values stand. Of each list, the first cell that is filled serves."""

    structures: list[int]
    ids: list[int]
    names: list[int]
    formulas: list[int]
    masses: list[int]


def find_columns(sample: list[Row], file: str, options: ReadOptions) -> tuple[list[str], list[Row], Columns]:
    """The header (empty if there is none), the sample's rows of data, and the columns to read."""
    header, body, structures = find_layout(sample, file, options.structure_column)
    compounds = _by_compound(structures, header, body)
    taken = compounds[0] if options.structure_column else _likeliest(compounds, header)
    if options.structure_column:
        taken = taken[:1]
    belonging = _Belonging(header, body, taken, [each for each in compounds if taken[0] not in each])
    ids = [chosen_column(options.id_column, header, file)] if options.id_column else belonging.columns("id")
    names = [chosen_column(options.name_column, header, file)] if options.name_column else belonging.names()
    if not header:  # the other columns are an id, then a name; a single one is both
        others = [i for i in belonging.beside() if i not in (*ids, *names)]
        if not ids and others:
            ids = [others.pop(0)]
        names = names or others[:1] or ids
    if len(compounds) > 1 and not options.structure_column:
        log.warning(f"{file}: {_tell_choice(header, compounds, taken, names)}")
    return header, body, Columns(taken, ids, names, belonging.columns("formula"), belonging.columns("mass"))


def _tell_choice(header: list[str], compounds: list[list[int]], taken: list[int], names: list[int]) -> str:
    def title(column: int) -> str:
        heading = cell_at(header, column)
        return repr(heading) if heading and header.count(heading) == 1 else f"column {column + 1}"

    others = " and ".join(title(each[0]) for each in compounds if each is not taken)
    named = f"with the names in {title(names[0])}" if names else "without names"
    return (
        f"it has several columns of structures. {title(taken[0])} was taken, {named}, and not {others}. "
        "--structure-column and --name-column choose others."
    )


def _by_compound(structures: list[int], header: list[str], body: list[Row]) -> list[list[int]]:
    """Put together the columns that hold the same compounds, as a SMILES and its InChI do. The order is kept."""
    if len(structures) == 1:
        return [structures]
    skeletons = {column: [_skeleton(cell_at(cells, column)) for _, cells in body[:_COMPARED]] for column in structures}

    def is_same(one: int, other: int) -> bool:
        headings = [cell_at(header, one), cell_at(header, other)]
        subjects = {parse_heading(heading).subject for heading in headings}
        if all(headings) and len(subjects) == 1 and plain_key(headings[0]) != plain_key(headings[1]):
            return True
        agree = [a == b for a, b in zip(skeletons[one], skeletons[other]) if a and b]
        return not subjects & (PARENTS | PRODUCTS) and sum(agree) > len(agree) / 2

    compounds: list[list[int]] = []
    for column in structures:
        if same := next((each for each in compounds if is_same(each[0], column)), None):
            same.append(column)
        else:
            compounds.append([column])
    return compounds


def _skeleton(text: str) -> str:
    with suppress(StructureError):
        return parse_structure(text.replace("\n", " ")).inchikey[:14]
    return ""


def _likeliest(compounds: list[list[int]], header: list[str]) -> list[int]:
    """The compound that a table is about: that with a plain heading, else a product, else the first but a parent."""

    def unlikeliness(columns: list[int]) -> tuple[bool, bool, bool, int]:
        subject = parse_heading(cell_at(header, columns[0])).subject
        return bool(subject), subject not in PRODUCTS, subject in PARENTS, min(columns)

    return min(compounds, key=unlikeliness)


class _Belonging:
    """Tells which columns describe the compound that was taken, and not another of the same row."""

    def __init__(self, header: list[str], body: list[Row], taken: list[int], rivals: list[list[int]]) -> None:
        self._header = header
        self._body = body
        self._taken = taken
        self._rivals = [column for each in rivals for column in each]
        self._headings = [parse_heading(heading) for heading in header]
        self._subjects = {self._subject_of(column) for column in taken}
        self._other_subjects = {self._subject_of(column) for column in self._rivals}

    def _subject_of(self, column: int) -> str:
        return parse_heading(cell_at(self._header, column)).subject

    def beside(self) -> list[int]:
        """The columns that stand with the structure. Others end them, on the side where the table has its names."""
        width = max(len(cells) for cells in (self._header, *(cells for _, cells in self._body)))
        structures = [*self._taken, *self._rivals]
        free = [column for column in range(width) if column not in structures]
        if not self._rivals:
            return free
        if min(structures) > 0 and (max(structures) == width - 1 or not self._has_name_after(max(structures))):
            start = max((column for column in self._rivals if column < min(self._taken)), default=-1)
            return [column for column in free if start < column < max(self._taken)]
        end = min((column for column in self._rivals if column > max(self._taken)), default=width)
        return [column for column in free if min(self._taken) < column < end]

    def _has_name_after(self, column: int) -> bool:
        return any(heading.kind == "name" for heading in self._headings[column + 1 :])

    def columns(self, kind: str) -> list[int]:
        """The compound's columns of a kind, the best first."""
        of_kind = [i for i, heading in enumerate(self._headings) if heading.kind == kind]
        of_kind.sort(key=lambda column: self._headings[column].rank)
        of_kind = [i for i in of_kind if plain_key(self._header[i]) not in self._other_subjects]
        if self._subjects & self._other_subjects:  # the headings are alike, so only their places tell
            return [i for i in of_kind if i in self.beside() and self._headings[i].subject in {"", *self._subjects}]
        own = [i for i in of_kind if self._headings[i].subject in self._subjects - {""}]
        plain = [i for i in of_kind if not self._headings[i].subject]
        if "" in self._subjects:
            return own + plain
        described = {heading.subject for heading in self._headings if heading.kind in (kind, "")}
        described |= {plain_key(heading) for heading in self._header}
        return own or (plain if self._other_subjects <= described - {""} else [])

    def names(self) -> list[int]:
        """The column of its names, and then those of systematic names and synonyms."""
        by_subject = [i for i, text in enumerate(self._header) if plain_key(text) in self._subjects - {""}]
        by_subject = [i for i in by_subject if i not in self._taken]
        named = self.columns("name")
        own = [column for column in named if self._headings[column].subject]
        first = (own or by_subject or named or self._by_role())[:1]
        return first + [i for i in named if i not in first and plain_key(self._header[i]) in OTHER_NAME_FIELDS]

    def _by_role(self) -> list[int]:
        """A column that is headed by a role alone, such as Drug, and stands with the structure."""
        roles = (PARENTS | PRODUCTS) - self._other_subjects
        found = [i for i in self.beside() if plain_key(cell_at(self._header, i)) in roles]
        return found if len(found) == 1 and self._rivals else []
