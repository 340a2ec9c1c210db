"""Let a sample sheet decide what a table's columns are."""

from collections.abc import Callable

from chopper.errors import InputError
from matcher.spectra.formats.sample_sheet import Role, SampleSheet, SheetEntry, path_steps
from matcher.spectra.formats.tables import names
from matcher.spectra.formats.tables.layouts import Column


def with_roles(columns: list[Column], sheet: SampleSheet, table_file: str, must_fit: bool = True) -> list[Column]:
    """The columns, with the sheet's word on those that it names. With `must_fit`, InputError if it names none."""
    entries = _entries_by_place(columns, sheet, table_file)
    if not entries and must_fit:
        examples = [column.sample for column in columns if column.is_sample is not False][:3]
        raise InputError(
            f"{sheet.file}, line {sheet.entries[0].line}: neither {sheet.entries[0].sample} nor any other of its "
            f"samples is a column of {table_file}. Write the names as the table does: {', '.join(examples)}"
        )
    named = [(column, entries[column.place]) for column in columns if column.place in entries]
    # A name such as Blk6_1 says nothing where the sheet has put it among samples whose names are plain.
    true_groups = {entry.group for column, entry in named if entry.group and _role_of(column, entry) == "sample"}
    return [_apply_entry(each, entries[each.place], true_groups) if each.place in entries else each for each in columns]


def _apply_entry(column: Column, entry: SheetEntry, true_groups: set[str]) -> Column:
    role = entry.role or ("sample" if entry.group in true_groups else _role_of(column, entry))
    return column._replace(
        is_sample=role != "ignore",
        is_blank=role == "blank",
        is_qc=role == "qc",
        group=column.group if entry.group is None else entry.group,
        entry=entry,
    )


def _role_of(column: Column, entry: SheetEntry) -> Role:
    """The role that the entry states. Without one, a name or a group such as "blank" still tells."""
    group = column.group if entry.group is None else entry.group
    if entry.role:
        return entry.role
    if column.is_blank or names.is_blank(group):
        return "blank"
    return "qc" if names.is_qc(column.sample, group) else "sample"


def _entries_by_place(columns: list[Column], sheet: SampleSheet, table_file: str) -> dict[int, SheetEntry]:
    """The sheet's entry for each column that has one. InputError where either could be meant for another."""
    finder = _ColumnFinder(columns)
    entries: dict[int, SheetEntry] = {}
    for entry in sheet.entries:
        found = finder.columns_named(entry.sample)
        samples = list(dict.fromkeys(column.sample for column in found))
        if len(samples) > 1:
            raise InputError(
                f"{sheet.file}, line {entry.line}: {entry.sample} could be {' or '.join(samples[:2])} of {table_file}. "
                "Write the name as the table does."
            )
        for column in found:
            first = entries.setdefault(column.place, entry)
            if what := first.difference_from(entry):
                raise InputError(
                    f"{sheet.file}, line {entry.line}: {entry.sample} has another {what} in line {first.line}, "
                    f"as {first.sample}. Keep one of them."
                )
    return entries


class _ColumnFinder:
    """Finds the columns that a name means, by the strictest rule that finds any."""

    def __init__(self, columns: list[Column]) -> None:
        self._as_written: dict[str, list[Column]] = {}
        self._by_file: dict[str, list[Column]] = {}
        for column in columns:
            for name in dict.fromkeys((column.label, column.sample)):
                self._as_written.setdefault(name, []).append(column)
            self._by_file.setdefault(path_steps(column.sample)[-1].casefold(), []).append(column)

    def columns_named(self, name: str) -> list[Column]:
        steps = path_steps(name)
        namesakes = self._by_file.get(steps[-1].casefold(), [])

        def ending_alike(fold: Callable[[str], str]) -> list[Column]:
            return [
                column
                for column in namesakes
                if all(
                    fold(one) == fold(other) for one, other in zip(reversed(steps), reversed(path_steps(column.sample)))
                )
            ]

        return self._as_written.get(name) or ending_alike(str) or ending_alike(str.casefold) or namesakes
