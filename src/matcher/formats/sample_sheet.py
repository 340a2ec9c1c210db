"""A sample sheet: the user's own word on what each column of a feature table is."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, cast, get_args

from chopper.errors import InputError
from chopper.files.tables import Row, delimited_rows, is_spreadsheet, likely_delimiters, spreadsheet_sheets
from chopper.files.text import head_text, plain_key, text_lines
from chopper.files.unpack import Member, members

Role = Literal["sample", "blank", "qc", "ignore"]
RUN_SUFFIX = re.compile(r"\.(mzml|mzxml|mzdata|cdf|raw|d|wiff2?|lcd|abf|featurexml)(\.gz)?$", re.IGNORECASE)
_WANTED = "Give it the columns sample and role, where a role is sample, blank, qc or ignore."


class SheetEntry(NamedTuple):
    """One row of a sample sheet."""

    sample: str
    role: Role
    line: int


@dataclass(frozen=True)
class SampleSheet:
    """The rows of a sample sheet, in its order."""

    file: str
    entries: tuple[SheetEntry, ...]


def bare_name(sample: str) -> str:
    """A sample's name without its folder, the ending of its raw file, or capitals."""
    if RUN_SUFFIX.search(sample):
        sample = re.split(r"[/\\]", RUN_SUFFIX.sub("", sample))[-1]
    return sample.casefold()


def read_sample_sheet(path: Path, encoding: str | None = None) -> SampleSheet:
    """Read a CSV, TSV or xlsx with the columns sample and role. Other columns are passed over."""
    for member in members(path):
        rows = _filled_rows(member, encoding)
        for place, (_, cells) in enumerate(rows):
            if _is_header(cells):
                return SampleSheet(member.name, _entries(member.name, cells, rows[place + 1 :]))
    raise InputError(f"{path}: no line of it names the columns of a sample sheet. {_WANTED}")


def _is_header(cells: list[str]) -> bool:
    return {"sample", "role"} <= set(map(plain_key, cells))


def _filled_rows(member: Member, encoding: str | None) -> list[Row]:
    if is_spreadsheet(member):
        sheets = (list(rows) for _, rows in spreadsheet_sheets(member))
        rows = next((rows for rows in sheets if any(_is_header(cells) for _, cells in rows)), [])
    elif head := head_text(member, encoding):
        signs = (sign for line in head.split("\n") for sign in likely_delimiters(line) if _is_header(line.split(sign)))
        rows = list(delimited_rows(text_lines(member, encoding), next(signs, ",")))
    else:
        rows = []
    return [row for row in rows if any(row[1])]


def _entries(file: str, header: list[str], rows: list[Row]) -> tuple[SheetEntry, ...]:
    keys = [plain_key(name) for name in header]
    entries: dict[str, SheetEntry] = {}
    for line, cells in rows:
        row = dict(zip(keys, cells))
        sample = row.get("sample", "")
        role = row.get("role", "").lower()
        is_comment = cells[0].startswith("#") and role not in get_args(Role)
        if is_comment or cells == header:
            continue
        if not sample:
            raise InputError(f"{file}, line {line}: it names no sample. Fill in the name, or delete the row.")
        if role not in get_args(Role):
            raise InputError(
                f"{file}, line {line}: the role of {sample} is {role!r}. Give sample, blank, qc or ignore."
            )
        first = entries.setdefault(sample, SheetEntry(sample, cast(Role, role), line))
        if first.role != role:
            raise InputError(f"{file}, line {line}: {sample} has another role in line {first.line}. Keep one of them.")
    if not entries:
        raise InputError(f"{file}: the sample sheet has no rows. Add one for each sample that needs a role.")
    return tuple(entries.values())
