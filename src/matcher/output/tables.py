"""CSV, TSV, JSON and xlsx."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from chopper.building.workers import chunks
from chopper.errors import InputError
from chopper.files.output import as_text, replacing

Row = Sequence[Any]
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WIDE_COLUMNS = ("name", "inchikey", "smiles", "annotation", "class", "relation", "note")
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_SHEET_COLUMNS = 16_384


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
        # Few cells need any care, so one look at them all comes first.
        cells = values
        joined = "\0" + "\0".join(values)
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


def check_sheet_width(columns: int, path: Path) -> None:
    """Raise an InputError if a worksheet cannot hold so many columns."""
    if columns > _SHEET_COLUMNS:
        raise InputError(
            f"{path.name}: the table has {columns:,} columns, and a worksheet holds {_SHEET_COLUMNS:,}. "
            "Write .csv or .db instead."
        )


def write_xlsx(sheets: Iterable[Sheet], path: Path, settings: Iterable[tuple[str, str]]) -> None:
    """Write each table on as many sheets as it needs, and the settings on one more.

    The sheets wait unpacked beside `path`, which should be a scratch file of `replacing`.
    """
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    bold = book.add_format({"bold": True})
    for title, header, rows in sheets:
        check_sheet_width(len(header), path)
        for number, row in enumerate(_at_least_one(rows)):
            part, line = divmod(number, _SHEET_ROWS)
            if line == 0:
                sheet = book.add_worksheet(f"{title} {part + 1}" if part else title)
                _lay_out(sheet, header)
                _write_cells(sheet, 0, header, bold)
            _write_cells(sheet, line + 1, row)
            if line == _SHEET_ROWS - 1:
                sheet.autofilter(0, 0, line + 1, len(header) - 1)
        sheet.autofilter(0, 0, line + 1, len(header) - 1)
    sheet = book.add_worksheet("settings")
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, 1, 110)
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for line, setting in enumerate(settings):
        _write_cells(sheet, line, setting, wrapped)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError


def _lay_out(sheet: Any, header: Row) -> None:
    sheet.freeze_panes(1, 1)
    for place, name in enumerate(header):
        sheet.set_column(place, place, 30 if name in _WIDE_COLUMNS else min(max(len(name) + 4, 12), 30))


def _write_cells(sheet: Any, line: int, values: Row, style: Any = None) -> None:
    """Write text as text, whatever it looks like."""
    for place, value in enumerate(values):
        if value is None or value == "":
            continue
        if isinstance(value, bool):
            sheet.write_boolean(line, place, value)
        elif not isinstance(value, str):
            sheet.write_number(line, place, value)
        elif value.startswith("<r>"):  # XlsxWriter would take it for markup of its own, unless it comes in parts
            sheet.write_rich_string(line, place, "<", "r", _NOT_IN_XML.sub(" ", value[2:]))
        else:
            sheet.write_string(line, place, _NOT_IN_XML.sub(" ", value), style)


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
