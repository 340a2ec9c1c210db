"""Tables and SMILES lists: a record from each row."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from chopper.files.tables import Row
from chopper.files.text import Warnings, plain_key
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
        if len(line) > 1 and line[0] == line[-1] == '"':
            line = line[1:-1]
        structure = _FIRST_WORD.match(line)
        rest = line[structure.end() :].strip() if structure else ""
        yield number, [structure[0] if structure else "", *([rest] if rest else [])]


def read_table(rows: Iterable[Row], file: str, options: ReadOptions) -> Iterator[Record]:
    """Read a record from each row of data. `file` names the table in messages."""
    filled = (row for row in rows if any(row[1]))
    header, body, columns = find_columns(list(islice(filled, _SAMPLE)), file, options)
    reader = _RowReader(file, header, columns)
    first = columns.structures[0]
    for line, cells in chain(body, filled):
        is_comment = cells[0].startswith("#") and not (first and cell_at(cells, first).strip("#")[:1].isalpha())
        if cells != header and not is_comment:  # a header is repeated where files were joined
            yield reader.record(line, cells)
    reader.warnings.close()


class _RowReader:
    def __init__(self, file: str, header: list[str], columns: Columns) -> None:
        self.warnings = Warnings(file)
        self._file = file
        self._header = header
        self._columns = columns
        titles = [name or f"column {i + 1}" for i, name in enumerate(header)]
        self._titles = [f"{name} ({i + 1})" if name in titles[:i] else name for i, name in enumerate(titles)]
        self._synonyms = {i for i in columns.names if plain_key(cell_at(header, i)) == "synonyms"}
        self._ms_ready = {i for i in columns.structures if "msready" in plain_key(cell_at(header, i))}

    def record(self, line: int, cells: list[str]) -> Record:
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
        formula, mass = (_first_filled(cells, stated)[1] for stated in (columns.formulas, columns.masses))
        return Record(structure, id_, name, extra, self._file, line, fallback, repairs, formula, mass)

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
