"""Tell a study's files apart by their content: spectra, feature tables and the sample sheet."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from chopper.errors import InputError
from chopper.files.unpack import Member
from matcher.spectra.formats.detect import has_records
from matcher.spectra.formats.sample_sheet import is_sample_sheet
from matcher.spectra.formats.tables.header import find_header

Members = Callable[[], Iterator[Member]]  # opens the same files anew at each call


class StudyFiles(NamedTuple):
    """The names of the files of each kind, by their places among the members."""

    members: Members
    spectra: dict[int, str]
    tables: dict[int, str]
    sheets: dict[int, str]  # one at most

    def opened(self, places: Collection[int]) -> Iterator[Member]:
        """Open the files at some places, one after another."""
        return (member for place, member in enumerate(self.members()) if place in places)


def sort_files(members: Members) -> StudyFiles:
    """Sort files by kind. What is no table counts as spectra, whose reader then says if it is none."""
    names = {place: member.name for place, member in enumerate(members())}
    unsure = {place for place, member in enumerate(members()) if not has_records(member)}
    headers = {place: find_header(member, None) for place, member in enumerate(members()) if place in unsure}
    tables = {place for place, found in headers.items() if found and found[0].mz is not None}
    # A sheet may have a column of ids too, but none of m/z.
    sheets = {place for place, member in enumerate(members()) if place in unsure - tables and is_sample_sheet(member)}
    tables |= {place for place, found in headers.items() if found} - sheets
    spectra = names.keys() - tables - sheets
    files = StudyFiles(
        members, *({place: names[place] for place in sorted(kind)} for kind in (spectra, tables, sheets))
    )
    _check(files)
    return files


def _check(files: StudyFiles) -> None:
    sheets = " and ".join(files.sheets.values())
    if not files.spectra:
        found = (
            f"{next(iter(files.tables.values()))} is a feature table" if files.tables else f"{sheets} is a sample sheet"
        )
        raise InputError(f"{found}. Give it together with the run's spectra.")
    if len(files.sheets) > 1:
        raise InputError(f"{sheets} are each a sample sheet. Give one, with all the samples.")
    if files.sheets and not files.tables:
        raise InputError(f"{sheets} is a sample sheet, which needs the feature table too. Give both.")
