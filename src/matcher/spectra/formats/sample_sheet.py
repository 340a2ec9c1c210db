"""A sample sheet: the user's own word on what each column of a feature table is. GNPS's metadata is one too."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, cast, get_args

from chopper.errors import InputError, log
from chopper.files.tables import Row, delimited_rows, is_spreadsheet, likely_delimiters, spreadsheet_sheets
from chopper.files.text import head_text, plain_key, text_lines
from chopper.files.unpack import Member, members

Role = Literal["sample", "blank", "qc", "ignore"]
RUN_SUFFIX = re.compile(r"\.(mzml|mzxml|mzdata|cdf|raw|d|wiff2?|lcd|abf|featurexml)(\.gz)?$", re.IGNORECASE)
_AMOUNT = re.compile(r" (filtered )?peak (area|height)$", re.IGNORECASE)
_NAME_COLUMNS = ("sample", "filename")
_ATTRIBUTE = "attribute"  # begins the names of GNPS's own columns
_GNPS_ROLES: dict[str, Role] = {"blank": "blank", "qc": "qc", "pool": "qc", "pooled": "qc", "qcpool": "qc"}
_MISSING = ("", "NA", "na", "N/A", "n/a", "#N/A")  # Na is sodium
_SUBJECT_COLUMNS = ("subject", "subjectid", "subjects")
_LIKE_A_SUBJECT = re.compile(r"(subject|animal|mouse|rat|patient|donor|individual|participant)(id|no|number|name)?")
_WANTED = "Give it a column sample, and any of group, role and subject. A role is sample, blank, qc or ignore."


class SheetEntry(NamedTuple):
    """One row of a sample sheet."""

    sample: str
    role: Role | None  # None if the sheet does not say
    line: int
    group: str | None = None  # likewise
    subject: str = ""

    def difference_from(self, other: "SheetEntry") -> str:
        """The first of role, group and subject in which two rows differ; empty if they agree."""
        return next((what for what in ("role", "group", "subject") if getattr(self, what) != getattr(other, what)), "")


@dataclass(frozen=True)
class SampleSheet:
    """The rows of a sample sheet, in its order."""

    file: str
    entries: tuple[SheetEntry, ...]
    is_kept: bool = False  # by a study, from its last annotation; it then need not fit the tables


class SheetColumns(NamedTuple):
    """How to find a sheet's groups and subjects, if its columns have other names."""

    group: str | None = None
    subject: str | None = None
    compared: Collection[str] = ()  # without `group`, the one column that has these is taken


def path_steps(sample: str) -> list[str]:
    """The folders of a sample's raw file, and then its name, without the file's ending or "Peak area"."""
    sample = _AMOUNT.sub("", sample.strip())
    return re.split(r"[/\\]", RUN_SUFFIX.sub("", sample)) if RUN_SUFFIX.search(sample) else [sample]


def read_sample_sheet(path: Path, encoding: str | None = None, columns: SheetColumns | None = None) -> SampleSheet:
    """Read a CSV, TSV or xlsx with a column sample, and any of group, role and subject. Others are passed over."""
    return read_sheet_from(members(path), str(path), encoding, columns)


def read_sheet_from(
    files: Iterable[Member], name: str, encoding: str | None = None, columns: SheetColumns | None = None
) -> SampleSheet:
    """Read the first of some open files that is a sample sheet."""
    for member in files:
        rows = _filled_rows(member, encoding)
        for place, (line, cells) in enumerate(rows):
            if _is_header(cells):
                sheet = _Sheet(member.name, cells, rows[place + 1 :])
                return SampleSheet(member.name, sheet.entries(columns or SheetColumns()))
            # Else the role "sample" in a row below would be taken for the heading.
            if len(cells) > 1 and "role" in map(plain_key, cells):
                raise InputError(f"{member.name}, line {line}: the header has no column of samples. {_WANTED}")
    raise InputError(f"{name}: no line of it names the columns of a sample sheet. {_WANTED}")


def is_sample_sheet(member: Member) -> bool:
    """Whether some line of a file is the header of a sample sheet."""
    return any(_is_header(cells) for _, cells in _filled_rows(member, None))


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and not set(map(plain_key, cells)).isdisjoint(_NAME_COLUMNS)


def _filled_rows(member: Member, encoding: str | None) -> list[Row]:
    if is_spreadsheet(member):
        sheets = (list(rows) for _, rows in spreadsheet_sheets(member, fills_merged=True))
        rows = next((rows for rows in sheets if any(_is_header(cells) for _, cells in rows)), [])
    elif head := head_text(member, encoding):
        signs = (sign for line in head.split("\n") for sign in likely_delimiters(line) if _is_header(line.split(sign)))
        rows = list(delimited_rows(text_lines(member, encoding), next(signs, ",")))
    else:
        rows = []
    return [row for row in rows if any(row[1])]


class _Sheet:
    """The header and the rows of a sample sheet, while they are read."""

    def __init__(self, file: str, header: list[str], rows: list[Row]) -> None:
        self._file = file
        self._header = header
        self._keys = [plain_key(name) for name in header]
        self._rows = [
            (line, cells + [""] * (len(header) - len(cells)))
            for line, cells in rows
            if cells != header
            and not (cells[0].startswith(("#", "```")) and len(list(filter(None, cells))) < len(header))
        ]

    def entries(self, columns: SheetColumns) -> tuple[SheetEntry, ...]:
        name = next(self._keys.index(key) for key in _NAME_COLUMNS if key in self._keys)
        group = self._group_column(columns)
        subject = self._subject_column(columns)
        entries: dict[str, SheetEntry] = {}
        for line, cells in self._rows:
            if not cells[name]:
                raise InputError(f"{self._file}, line {line}: it names no sample. Fill in the name, or delete the row.")
            entry = SheetEntry(
                sample=cells[name],
                role=self._role(line, cells, cells[name]),
                line=line,
                group=None if group is None else _stated(cells[group]),
                subject="" if subject is None else _stated(cells[subject]),
            )
            first = entries.setdefault(entry.sample, entry)
            if what := first.difference_from(entry):
                raise InputError(
                    f"{self._file}, line {line}: {entry.sample} has another {what} in line {first.line}. "
                    "Keep one of them."
                )
        if not entries:
            raise InputError(f"{self._file}: the sample sheet has no rows. Add one for each sample.")
        self._warn_of_like_groups(entries.values())
        return tuple(entries.values())

    def _warn_of_like_groups(self, entries: Iterable[SheetEntry]) -> None:
        spellings: dict[str, dict[str, int]] = {}
        for entry in entries:
            if entry.group:
                spellings.setdefault("".join(entry.group.casefold().split()), {}).setdefault(entry.group, entry.line)
        for lines in spellings.values():
            if len(lines) > 1:
                log.warning(
                    f"{self._file}, line {max(lines.values())}: {' and '.join(lines)} are taken for different groups. "
                    "If they are one, write them alike."
                )

    def _subject_column(self, columns: SheetColumns) -> int | None:
        if columns.subject:
            return self._find(columns.subject, "--subject-by")
        place = next((place for place in map(self._place, _SUBJECT_COLUMNS) if place is not None), None)
        like = [name for name in self._header if _LIKE_A_SUBJECT.fullmatch(plain_key(name).removeprefix(_ATTRIBUTE))]
        if place is None and like:
            log.warning(
                f"{self._file}: no column is named subject, so each sample counts as one. "
                f'If {like[0]} names them, give --subject-by "{like[0]}".'
            )
        return place

    def _place(self, name: str) -> int | None:
        """The place of a column, with or without GNPS's prefix, or None."""
        key = plain_key(name)
        return next((self._keys.index(each) for each in (key, _ATTRIBUTE + key) if each in self._keys), None)

    def _find(self, name: str, option: str) -> int:
        place = self._place(name)
        if place is None:
            raise InputError(
                f"{self._file}: it has no column {name}. For {option}, choose from: {', '.join(self._header)}."
            )
        return place

    def _group_column(self, columns: SheetColumns) -> int | None:
        if columns.group:
            return self._find(columns.group, "--group-by")
        if (place := self._place("group")) is not None:
            return place
        others = [
            place for place, key in enumerate(self._keys) if key not in (*_NAME_COLUMNS, "role", *_SUBJECT_COLUMNS)
        ]
        with_both = [place for place in others if set(columns.compared) <= {cells[place] for _, cells in self._rows}]
        if columns.compared and len(with_both) == 1:
            return with_both[0]
        if others:
            names = ", ".join(self._header[place] for place in others)
            log.warning(f"{self._file}: no column is named group. Choose one with --group-by, from: {names}.")
        return None

    def _role(self, line: int, cells: list[str], sample: str) -> Role | None:
        if (place := self._place("role")) is not None:
            role = cells[place].lower()
            if not role:
                return None
            if role not in get_args(Role):
                raise InputError(
                    f"{self._file}, line {line}: the role of {sample} is {role!r}. Give sample, blank, qc or ignore."
                )
            return cast(Role, role)
        if (place := self._place("sampletype")) is not None:
            kind = plain_key(cells[place])
            return "blank" if kind.startswith("blank") else _GNPS_ROLES.get(kind, "sample")
        return None


def _stated(cell: str) -> str:
    return "" if cell in _MISSING else cell
