"""CSV, TSV, JSON and xlsx."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from chopper.building.workers import chunks
from chopper.files.output import replacing

Row = Sequence[Any]
_FORMULA_STARTS = frozenset("=+-@\t\r\n")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WIDE_COLUMNS = ("name", "inchikey", "smiles", "annotation", "class", "relation", "note")
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe keeps it text."""
    return f"'{cell}" if cell.lstrip(" ")[:1] in _FORMULA_STARTS and not _PLAIN_NUMBER.fullmatch(cell) else cell


def write_delimited(header: Row, rows: Iterable[Row], file: IO[str], delimiter: str) -> None:
    """Column by column. The csv module looks at every character, which took a fifth of a whole search."""
    file.write(delimiter.join(_cells(header, delimiter)) + "\n")
    for chunk in chunks(rows, 2000):
        columns = (_cells(column, delimiter) for column in zip(*chunk))
        file.write("\n".join(map(delimiter.join, zip(*columns))) + "\n")


def _cells(values: Row, delimiter: str) -> Row:
    if values.count(None) == len(values):
        return [""] * len(values)
    has_text = True
    try:
        cells, joined = values, "\0" + "\0".join(values)  # few cells need any care, so one look at them all comes first
    except TypeError:  # not all are text
        texts = {value: str(value) for value in set(values)} | {None: ""}  # numbers repeat, and are slow to print
        has_text = any(isinstance(value, str) for value in texts)
        cells = list(map(texts.__getitem__, values))
        joined = "\0" + "\0".join(cells)
    if (has_text and re.search("\0 *[-=+@]", joined)) or "\t" in joined or "\r" in joined or "\n" in joined:
        cells = [as_text(re.sub("[\t\r\n]+", " ", cell)) for cell in cells]
    if delimiter in joined or '"' in joined:
        return ['"' + cell.replace('"', '""') + '"' if delimiter in cell or '"' in cell else cell for cell in cells]
    return cells


def save_csv(path: Path, header: Row, rows: Iterable[Row]) -> None:
    """Write a table as a CSV file, whole or not at all."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        write_delimited(header, rows, file, ",")


def write_json(header: Row, rows: Iterable[Row], file: IO[str]) -> None:
    """Write a list with an object for each row."""
    file.write("[")
    for number, row in enumerate(rows):
        file.write(
            ("," if number else "") + "\n" + json.dumps(dict(zip(header, row)), ensure_ascii=False, allow_nan=False)
        )
    file.write("\n]\n")


class Sheet(NamedTuple):
    """A table, with the name that it has in a workbook."""

    name: str
    header: Row
    rows: Iterable[Row]


def write_xlsx(sheets: Iterable[Sheet], path: Path, settings: Iterable[tuple[str, str]]) -> None:
    """Write each table on as many sheets as it needs, and the settings on one more."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, **style: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        typed = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        typed.data_type = "s"  # else openpyxl stores =1+1 as a formula
        for name, setting in style.items():
            setattr(typed, name, setting)
        return typed

    book = Workbook(write_only=True)
    for title, header, rows in sheets:
        for number, row in enumerate(_at_least_one(rows)):
            if number % _SHEET_ROWS == 0:
                sheet = book.create_sheet(title if not number else f"{title} {number // _SHEET_ROWS + 1}")
                sheet.freeze_panes = "B2"
                for place, name in enumerate(header, 1):
                    width = 30 if name in _WIDE_COLUMNS else min(max(len(name) + 4, 12), 30)
                    sheet.column_dimensions[get_column_letter(place)].width = width
                sheet.append([cell(name, font=Font(bold=True)) for name in header])
            sheet.append([cell(value) for value in row])
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{number % _SHEET_ROWS + 2}"
    sheet, wrapped = book.create_sheet("settings"), Alignment(wrap_text=True, vertical="top")
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 34, 110
    for name, value in settings:
        sheet.append([cell(name, alignment=wrapped), cell(value, alignment=wrapped)])
    book.save(path)


def _at_least_one(rows: Iterable[Row]) -> Iterator[Row]:
    row = None
    for row in rows:
        yield row
    if row is None:
        yield ()


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted names and text."""
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from flattened(item, f"{name}.{key}".lstrip("."))
    else:
        yield name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
