"""Rows of cells, from delimited text or a spreadsheet."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from chopper.errors import InputError
from chopper.files.text import MAX_LINE, head_text, text_lines
from chopper.files.unpack import Member, members

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Row = tuple[int, list[str]]  # with its line number
_DELIMITERS = "\t|;,"
_QUOTED_CELL = re.compile(r'(?<![^\t|;,\n])"(?:[^"]|"")*+"(?![^\t|;,\r\n])')
_MOST_LINES_OF_A_ROW = 200  # set by hand; beyond them, a quote is taken for a stray one
# Both set by hand, to bound the time that a sheet takes.
_MOST_GAPS_PER_CELL = 1000  # columns that a sheet may have for each filled cell of its first row
_MOST_GAPS = 5_000_000  # cells of a sheet that may be however empty
_FAR_CELLS = "its cells lie thousands of empty columns apart. Delete what stands far to the right of the table."


def is_spreadsheet(member: Member) -> bool:
    """Whether it is an xlsx: the only kind of zip archive that is not unpacked into members."""
    return member.head.startswith(b"PK")


def find_delimiter(head: str) -> str | None:
    """The likeliest of `likely_delimiters`. None if there is a single column."""
    return next(iter(likely_delimiters(head)), None)


def likely_delimiters(head: str) -> list[str]:
    """The delimiters that give most of a file's first lines the same number of cells, the likeliest first."""
    lines = [line for line in _QUOTED_CELL.sub(_on_one_line, head).split("\n")[:60] if line.strip()]
    if lines and lines[0].lower().strip('"').startswith("sep="):
        return list(lines[0].strip('"')[4:5])
    ratings: dict[str, float] = {}
    for delimiter in _DELIMITERS:
        rows = (split_cells(line, delimiter) for line in lines)
        widths = [len(cells) for cells in rows if not _splits_a_quote(cells)]
        count = max(Counter(width for width in widths if width > 1).values(), default=0)
        if count >= len(lines) / 2 and count:
            ratings[delimiter] = count
    # A sign that stands within the cells leaves the header whole. Where both split it, the comma must do clearly
    # better, as it stands in names and InChIs too.
    for delimiter in ratings:
        if delimiter != "," and delimiter in lines[0]:
            ratings[delimiter] += 0.25 * len(lines)
    return sorted(ratings, key=lambda delimiter: -ratings[delimiter])


def _on_one_line(cell: re.Match[str]) -> str:
    return cell[0].replace("\n", " ") if cell[0].count("\n") < _MOST_LINES_OF_A_ROW else cell[0]


def _splits_a_quote(cells: list[str]) -> bool:
    return sum(cell.count('"') % 2 for cell in cells) > 1


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Each row's line number and trimmed cells. A quoted cell may run over lines, but a stray quote swallows none."""
    csv.field_size_limit(max(csv.field_size_limit(), 20 * MAX_LINE))
    numbered = enumerate(lines, 1)
    held: list[tuple[int, str]] = []
    for first in numbered:
        if '"' not in first[1]:
            yield first[0], list(map(str.strip, first[1].split(delimiter)))
            continue
        held.append(first)
        while held:
            yield _take_row(held, numbered, delimiter)


def _take_row(held: list[tuple[int, str]], numbered: Iterator[tuple[int, str]], delimiter: str) -> Row:
    """Take one row off the front of the lines that are `held`. An open quote draws more of them from `numbered`."""
    number, line = held[0]
    used = 1
    cells = line.split(delimiter) if '"' not in line else None
    while cells is None:
        try:
            text = (f"{part}\n" for _, part in held[:used])
            cells = next(csv.reader(text, delimiter=delimiter, strict=True, skipinitialspace=True))
        except csv.Error as error:
            if used == len(held) and (more := next(numbered, None)):
                held.append(more)
            if "end of data" in str(error) and used < min(len(held), _MOST_LINES_OF_A_ROW):
                used += 1
            else:
                used = 1
                cells = line.split(delimiter) if line.count('"') % 2 else split_cells(line, delimiter)
    del held[:used]
    return number, [cell.strip() for cell in cells]


def spreadsheet_sheets(member: Member, fills_merged: bool = False) -> Iterator[tuple[str, Iterator[Row]]]:
    """The title and the rows of each sheet of an xlsx, every cell as text.

    With `fills_merged`, each cell of a merged range has the range's value.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    def rows(title: str) -> Iterator[Row]:
        try:
            sheet = book.get_sheet_by_name(title, load_merged_cells=fills_merged)
        except CalamineError as error:
            raise _bad_spreadsheet(member, error) from None
        yield from _sheet_rows(sheet, member.name, fills_merged)

    try:
        book = CalamineWorkbook.from_filelike(member.stream)
    except (CalamineError, OSError) as error:
        raise _bad_spreadsheet(member, error) from None
    for each in book.sheets_metadata:
        if each.typ == SheetTypeEnum.WorkSheet:
            yield each.name, rows(each.name)


def _sheet_rows(sheet: "CalamineSheet", file: str, fills_merged: bool) -> Iterator[Row]:
    """Each row up to its last filled cell."""
    if sheet.start is None:
        return
    if sheet.height * sheet.width > _MOST_GAPS and sheet.width > _MOST_GAPS_PER_CELL:
        first = next(row for row in sheet.iter_rows() if any(row))
        if sum(map(bool, first)) * _MOST_GAPS_PER_CELL < sheet.width:
            raise InputError(f"{file}: {_FAR_CELLS}")
    margin = [""] * sheet.start[1]
    merged = sheet.merged_cell_ranges or [] if fills_merged else []
    values: dict[tuple[int, int], str] = {}
    for row, found in enumerate(sheet.iter_rows()):
        cells = margin + ["" if value == "" else _cell_text(value) for value in found]
        for (top, left), (bottom, right) in merged:
            if top <= row <= bottom and left == right < len(cells):  # one that spans columns is a title
                cells[left] = values.setdefault((top, left), cells[left])
        while cells and not cells[-1]:
            cells.pop()
        yield row + 1, cells


def _bad_spreadsheet(member: Member, error: Exception) -> InputError:
    if "Cell limit" in str(error):
        return InputError(f"{member.name}: {_FAR_CELLS}")
    return InputError(f"{member.name}: the spreadsheet is damaged ({error}). Save it again, as xlsx or CSV.")


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def named_rows(path: Path, columns: Sequence[str], optional: Sequence[str] = ()) -> Iterator[tuple[str, list[str]]]:
    """For each row of a table that people edit: its file and line, and its cells under `columns`. # is a comment."""
    for member in members(path):
        head = "\n".join(line for line in (head_text(member) or "").split("\n") if not line.startswith("#"))
        rows = delimited_rows(text_lines(member), find_delimiter(head) or "\t")
        header: list[str] = []
        for line, cells in rows:
            if not any(cells) or cells[0].startswith("#"):
                continue
            if header:
                named = dict(zip(header, cells))
                yield f"{member.name}, line {line}", [named.get(column, "") for column in (*columns, *optional)]
            elif set(columns) <= set(map(str.lower, cells)):
                header = [cell.lower() for cell in cells]
