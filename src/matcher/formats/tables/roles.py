"""Let a sample sheet decide what a table's columns are."""

from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.formats.sample_sheet import SampleSheet, bare_name
from matcher.formats.tables.layouts import Column


def with_roles(columns: list[Column], sheet: SampleSheet, table_file: str) -> list[Column]:
    """The columns, with the sheet's roles for those that it names. InputError if it names none."""
    named = [(entry, _named(columns, entry.sample)) for entry in sheet.entries]
    if not any(found for _, found in named):
        examples = [column.sample for column in columns if column.is_sample is not False][:3]
        raise InputError(
            f"{sheet.file}, line {sheet.entries[0].line}: neither {sheet.entries[0].sample} nor any other of its "
            f"samples is a column of {table_file}. Write the names as the table does: {', '.join(examples)}"
        )
    by_place = {column.place: column for column in columns}
    warnings = Warnings(sheet.file)
    for entry, found in named:
        if not found:
            warnings.add("unknown samples", entry.line, f"{table_file} has no sample {entry.sample}. Check its name.")
        for column in found:
            by_place[column.place] = column._replace(is_sample=entry.role != "ignore", is_blank=entry.role == "blank")
    warnings.close()
    return list(by_place.values())


def _named(columns: list[Column], name: str) -> list[Column]:
    """The columns of a name as it is written, or else without capitals and the ending of a raw file."""
    found = [column for column in columns if name in (column.label, column.sample)]
    bare = bare_name(name)
    return found or [column for column in columns if bare_name(column.sample) == bare]
