"""Let a sample sheet decide what a table's columns are."""

from collections.abc import Iterable

from chopper.errors import InputError
from matcher.formats.sample_sheet import SampleSheet, SheetEntry, bare_name
from matcher.formats.tables import names
from matcher.formats.tables.layouts import Column


def with_roles(columns: list[Column], sheet: SampleSheet, table_file: str) -> list[Column]:
    """The columns, with the sheet's word on those that it names. InputError if it names none."""
    entries = _entries_by_place(columns, sheet.entries)
    if not entries:
        examples = [column.sample for column in columns if column.is_sample is not False][:3]
        raise InputError(
            f"{sheet.file}, line {sheet.entries[0].line}: neither {sheet.entries[0].sample} nor any other of its "
            f"samples is a column of {table_file}. Write the names as the table does: {', '.join(examples)}"
        )
    return [_apply_entry(column, entries[column.place]) if column.place in entries else column for column in columns]


def _apply_entry(column: Column, entry: SheetEntry) -> Column:
    """Give a column its entry's role and group. Without a role, a name or a group such as "blank" still tells."""
    group = column.group if entry.group is None else entry.group
    if entry.role:
        role = entry.role
    elif column.is_blank or names.is_blank(group):
        role = "blank"
    elif names.is_qc(column.sample, group):
        role = "qc"
    else:
        role = "sample"
    return column._replace(
        is_sample=role != "ignore", is_blank=role == "blank", is_qc=role == "qc", group=group, entry=entry
    )


def _entries_by_place(columns: list[Column], entries: Iterable[SheetEntry]) -> dict[int, SheetEntry]:
    """The sheet's entry for each column that has one.

    An entry names the columns of its name as it is written, or else those of its bare name.
    """
    as_written: dict[str, list[int]] = {}
    bare: dict[str, list[int]] = {}
    for column in columns:
        for name in {column.label, column.sample}:
            as_written.setdefault(name, []).append(column.place)
        bare.setdefault(bare_name(column.sample), []).append(column.place)
    return {
        place: entry
        for entry in entries
        for place in as_written.get(entry.sample) or bare.get(bare_name(entry.sample), [])
    }
