"""Tell a structure file's format by its content, and read it."""

from collections.abc import Iterable, Iterator
from itertools import chain

from chopper.errors import InputError, log
from chopper.files.tables import delimited_rows, is_spreadsheet, likely_delimiters, split_cells, spreadsheet_sheets
from chopper.files.text import head_text, text_lines
from chopper.files.unpack import FilePath, Member, as_paths, members
from chopper.readers.layout import NoStructureColumn, is_structure
from chopper.readers.record import ReadOptions, Record
from chopper.readers.sdf import looks_like_sdf, read_sdf
from chopper.readers.table import Table, open_table, spaced_rows


def read_structures(files: FilePath | Iterable[FilePath], options: ReadOptions | None = None) -> Iterator[Record]:
    """Stream the records of mol files, SDF, SMILES lists, tables and spreadsheets, packed or in folders."""
    return records_of(read_parts(files, options))


def records_of(parts: Iterable[Table | Record]) -> Iterator[Record]:
    """Stream the records of what `read_parts` gives."""
    return chain.from_iterable(part.records() if isinstance(part, Table) else [part] for part in parts)


def read_parts(files: FilePath | Iterable[FilePath], options: ReadOptions | None = None) -> Iterator[Table | Record]:
    """Stream the files' tables, and the records of what is no table. A table must be read before the next part."""
    for path in as_paths(files):
        empty = True
        for member in members(path):
            try:
                for part in _read_member(member, options or ReadOptions()):
                    empty = False
                    yield part
            except NoStructureColumn:
                if not member.in_collection:
                    raise
                if member.name.lower().endswith((".mol", ".sdf", ".smi")):
                    yield Record("", file=member.name, line=1)  # to be listed as skipped
                else:
                    log.warning(f"{member.name}: passed over, as it holds no structures.")
        if empty:
            raise InputError(f"{path}: it holds no structures. Give an SDF, mol files, or a table of SMILES or InChI.")


def _read_member(member: Member, options: ReadOptions) -> Iterator[Table | Record]:
    if is_spreadsheet(member):
        return _read_spreadsheet(member, options)
    head = head_text(member, options.encoding)
    if head is None:
        raise NoStructureColumn(f"{member.name}: it is not text. Save the structures as SDF, CSV or xlsx.")
    if not head.strip():
        raise NoStructureColumn(f"{member.name}: the file is empty.")
    if ("BEGIN IONS" in head[:4000].upper() or "\nnum peaks" in head[:20_000].lower()) and not looks_like_sdf(head):
        raise NoStructureColumn(f"{member.name}: it holds spectra. Use `matcher import` or `matcher search`.")
    lines = text_lines(member, options.encoding)
    if looks_like_sdf(head):
        return read_sdf(lines, member.name, options)
    delimiter = _delimiter_between_structures(head)
    spaced = delimiter is None or _begins_with_structures(head, delimiter)
    return open_table(spaced_rows(lines) if spaced else delimited_rows(lines, delimiter or ""), member.name, options)


def _delimiter_between_structures(head: str) -> str | None:
    """Of several that split the lines evenly, the likeliest that sets a structure apart."""
    delimiters = likely_delimiters(head)
    lines = head.split("\n")[:20]
    if len(delimiters) > 1:
        for delimiter in delimiters:
            cells = (cell.strip() for line in lines for cell in split_cells(line, delimiter)[:100])
            if any(len(cell) > 2 and is_structure(cell) for cell in cells):
                return delimiter
    return next(iter(delimiters), None)


def _begins_with_structures(head: str, delimiter: str) -> bool:
    """True if the delimiter is only a part of the names or InChIs in a list of one structure a line."""
    lines = [line.strip() for line in head.split("\n")[:20] if line.strip()]
    if delimiter == "\t":  # then only if some lines use spaces instead
        with_spaces = (line for line in lines[1:] if "\t" not in line and " " in line)
        has_spaced_structure = any(is_structure(line.split()[0]) for line in with_spaces)
        return has_spaced_structure and all(line.count("\t") < 2 for line in lines)
    words = [line.split()[0] for line in lines]

    def is_whole_structure(word: str) -> bool:
        if word[:6].lower() == "inchi=":
            return delimiter == ","  # an InChI has commas of its own, but a table's would be quoted
        return delimiter not in word and is_structure(word)

    whole = sum(map(is_whole_structure, words))
    has_header = delimiter in words[0] and words[0][:6].lower() != "inchi="
    return whole >= len(lines) / 2 and not has_header


def _read_spreadsheet(member: Member, options: ReadOptions) -> Iterator[Table]:
    failures = []
    read = False
    for title, rows in spreadsheet_sheets(member):
        try:
            yield from open_table(rows, f"{member.name} [{title}]", options)
            read = True
        except NoStructureColumn as error:
            failures.append(error)
    if failures and not read:
        raise failures[0]
