"""Tables and SMILES lists: a record from each row."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, starmap
from typing import NamedTuple

from chopper.files.tables import Row
from chopper.files.text import MAX_LINE, Warnings, plain_key
from chopper.readers.cas import cas_number_behind, is_date
from chopper.readers.columns import Columns, find_columns
from chopper.readers.layout import cell_at
from chopper.readers.record import MISSING, ReadOptions, Record

_SAMPLE = 40  # rows that the layout is told from; set by hand
_FIRST_WORD = re.compile(r"\S+(?:\s+\|[^|]*\|)?")  # with the block that makes it a CXSMILES
_ISOTOPE_LABEL = re.compile(r"\[\d|/i")


def spaced_rows(lines: Iterable[str]) -> Iterator[Row]:
    """Split each line in two cells: a structure, and after any white space, the rest."""
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if line.isascii() and " " not in line and "\t" not in line and '"' not in line:  # most lines of a long list
            yield number, [line]
            continue
        if len(line) > 1 and line[0] == line[-1] == '"':
            line = line[1:-1]
        structure = _FIRST_WORD.match(line)
        rest = line[structure.end() :].strip() if structure else ""
        yield number, [structure[0] if structure else "", *([rest] if rest else [])]


class Table(NamedTuple):
    """A table's rows of data, which are cheap to go through, and what makes a record of one."""

    layout: "Layout"
    rows: Iterator[Row]

    def records(self) -> Iterator[Record]:
        """Read a record from each row."""
        reader = RowReader(self.layout)
        yield from starmap(reader.record, self.rows)
        reader.warnings.close()


class Layout(NamedTuple):
    """How one table is laid out. `file` names it in messages."""

    file: str
    header: list[str]
    columns: Columns


def open_table(rows: Iterable[Row], file: str, options: ReadOptions) -> Iterator[Table]:
    """Find a table's layout, and give the table unless it has no data."""
    filled = (row for row in rows if any(row[1]))
    header, body, columns = find_columns(list(islice(filled, _SAMPLE)), file, options)
    first = columns.structures[0]

    def is_comment(cells: list[str]) -> bool:
        return not (first and cell_at(cells, first).strip("#")[:1].isalpha())

    # A header is repeated where files were joined.
    data = (
        row for row in chain(body, filled) if row[1] != header and not (row[1][0][:1] == "#" and is_comment(row[1]))
    )
    for row in islice(data, 1):
        yield Table(Layout(file, header, columns), chain([row], data))


class RowReader:
    """Makes the records of a table's rows."""

    def __init__(self, layout: Layout) -> None:
        file, header, columns = layout
        self.warnings = Warnings(file)
        self._file = file
        self._header = header
        self._columns = columns
        titles = [name or f"column {i + 1}" for i, name in enumerate(header)]
        self._titles = [f"{name} ({i + 1})" if name in titles[:i] else name for i, name in enumerate(titles)]
        self._synonyms = {i for i in columns.names if plain_key(cell_at(header, i)) == "synonyms"}
        self._ms_ready = {i for i in columns.structures if "msready" in plain_key(cell_at(header, i))}

    def first_structures(self, rows: list[Row]) -> list[str]:
        """Give the structure that each row's record would have, or no text where it takes a record to say."""
        if self._ms_ready:
            return [next(iter(self._structures(cells)), "") for _, cells in rows]
        first = self._columns.structures[0]
        width = len(self._header) or MAX_LINE
        return [cells[first] if first < len(cells) <= width else "" for _, cells in rows]

    def stated(self, cells: list[str]) -> tuple[str, str]:
        """Return the formula and the mass that a row states."""
        return _first_filled(cells, self._columns.formulas)[1], _first_filled(cells, self._columns.masses)[1]

    def record(self, line: int, cells: list[str]) -> Record:
        """Read one row."""
        if self._header and any(cells[len(self._header) :]):
            problem = "more cells than the header has; is a comma unquoted?"
            self.warnings.add("rows with too many cells", line, problem)
        columns = self._columns
        structure, fallback, *_ = [*self._structures(cells), "", ""]
        id_at, id_ = _first_filled(cells, columns.ids)
        name_at, name = _first_filled(cells, columns.names)
        if name_at in self._synonyms:
            name_at, name = None, re.split(r"[\n|]|; ", name)[0].strip()
        extra = {
            cell_at(self._titles, i) or f"column {i + 1}": cell
            for i, cell in enumerate(cells)
            if cell and i not in (columns.structures[0], id_at, name_at)
        }
        repairs: tuple[str, ...] = ()
        if is_date(id_):
            if number := cas_number_behind(id_):
                repairs = (f"its id, which a spreadsheet had made the date {id_.split()[0]}, is {number} again",)
                id_ = number
            else:
                self.warnings.add("ids that are dates", line, f"the id {id_} is a date. Format the column as text.")
        return Record(structure, id_, name, extra, self._file, line, fallback, repairs, *self.stated(cells))

    def _structures(self, cells: list[str]) -> list[str]:
        """The row's structures, the best first."""
        written = {i: cell_at(cells, i).replace("\n", " ") for i in self._columns.structures}
        written = {i: text for i, text in written.items() if text.lower() not in MISSING}
        if not self._ms_ready:
            return list(written.values())
        # An MS-ready cell lists a mixture's parts, and has lost the labels of a standard such as atrazine-d5.
        ready = [_as_one_mixture(text) for i, text in written.items() if i in self._ms_ready]
        others = [text for i, text in written.items() if i not in self._ms_ready]
        return others + ready if any(map(_ISOTOPE_LABEL.search, others)) else ready + others


def _as_one_mixture(listed: str) -> str:
    return listed if listed.lower().startswith("inchi=") else re.sub(r"\s*[,;]\s*", ".", listed)


def _first_filled(cells: list[str], columns: list[int]) -> tuple[int | None, str]:
    """The first of some columns that has a value in this row, and that value."""
    filled = [column for column in columns if cell_at(cells, column)]
    if not filled:
        return None, ""
    column = next((column for column in filled if cells[column].lower() not in MISSING), filled[0])
    return column, cells[column]
