"""Read a feature finder's table of peak areas. The folder `tables` knows each tool's layout."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError, log
from chopper.files.tables import Row
from chopper.files.text import Warnings
from chopper.files.unpack import Member
from matcher.spectra.formats.sample_sheet import RUN_SUFFIX, SampleSheet
from matcher.spectra.formats.tables import names
from matcher.spectra.formats.tables.body import Body, read_body, without_comments
from matcher.spectra.formats.tables.cells import decimal_mark, is_prose, number
from matcher.spectra.formats.tables.guessing import Candidate, guess_samples
from matcher.spectra.formats.tables.header import Header, find_header
from matcher.spectra.formats.tables.layouts import Column, columns_of
from matcher.spectra.formats.tables.roles import with_roles

_FIRST_ROWS = 200  # that show the decimal mark, and which columns hold text; set by hand
# These three are set by hand.
_FEWEST_TELLING = 20  # rows, to tell an empty sample or logarithms by
_HIGHEST_LOG = 50  # the log2 of an area of 10^15
_WIDEST_LOGS = 5  # high values over low ones; areas span far more
_WANTED = (
    "Give a table from mzmine, MS-DIAL, MetaboScape, XCMS, OpenMS, Progenesis or Compound Discoverer, or one with a "
    "column named id, or with mz and rt."
)


@dataclass(frozen=True)
class Sample:
    """One column of areas."""

    column: str  # as the table has it
    name: str
    is_blank: bool
    group: str = ""  # by the sample sheet, or else its class where the table states one
    is_qc: bool = False
    subject: str = ""  # what its injections share
    is_empty: bool = False  # no row has an area for it, so its injection has failed

    @property
    def shown_group(self) -> str:
        """What it is listed under: its role if it has a special one, and else its group."""
        if self.is_blank:
            return "blanks"
        return "QC" if self.is_qc else self.group or "samples"

    @property
    def is_compared(self) -> bool:
        """Whether it counts when its group is compared with another."""
        return bool(self.group) and not (self.is_blank or self.is_qc or self.is_empty)


@dataclass(frozen=True)
class FeatureTable:
    """A table's features and their areas. Arrays are (rows,), with NaN for what is missing."""

    file: str
    ids: list[str]  # empty texts if it has none
    lines: list[int]
    mz: np.ndarray
    times: np.ndarray
    seconds_per_unit: int | None  # None if the table does not say
    samples: tuple[Sample, ...]
    areas: np.ndarray  # (rows, samples)
    passed_over: tuple[str, ...] = ()  # the columns of numbers that are no samples
    other_mz: np.ndarray | None = None  # the less likely reading, where a column may hold m/z or neutral masses
    entered: frozenset[str] = frozenset()  # the sample sheet's names that it has a column of
    unentered: tuple[str, ...] = ()  # its samples that the sheet lacks
    has_neutral_masses: bool = False  # so a row's m/z may be of another adduct than its spectrum's
    is_kept: bool = False  # by a study, from its last annotation

    @property
    def seems_logged(self) -> bool:
        """Whether its values are logarithms or scaled, and no areas: all are small, and close or partly negative."""
        values = self.areas[np.isfinite(self.areas) & (self.areas != 0)]
        if len(self.ids) < _FEWEST_TELLING or not len(values) or values.max() > _HIGHEST_LOG:
            return False
        low, high = np.percentile(values, (5, 95))
        return bool(low < 0 or high < _WIDEST_LOGS * low)


def read_feature_table(
    files: Iterable[Member], encoding: str | None = None, sheet: SampleSheet | None = None
) -> FeatureTable:
    """Read the first file or worksheet that is a feature table. A sample `sheet` overrides what its columns seem."""
    name = "the feature table"
    for member in files:
        name = member.name
        if found := find_header(member, encoding):
            return _read_table(name, *found, sheet)
    raise InputError(f"{name}: no line of it names the columns of a feature table. {_WANTED}")


def _read_table(file: str, header: Header, rows: Iterator[Row], sheet: SampleSheet | None) -> FeatureTable:
    warnings = Warnings(file)
    rows = without_comments(rows, header, warnings)
    first = list(islice(rows, _FIRST_ROWS))
    if not first:
        raise InputError(f"{file}: the feature table has no rows. Export it again.")
    first_cells = [cells for _, cells in first]
    if all(len(cells) == len(header.names) + 1 for cells in first_cells) and any(cells[-1] for cells in first_cells):
        header = replace(header, names=["", *header.names])  # R writes no name above the names of the rows
    mark = decimal_mark(first_cells)
    columns = with_roles(columns_of(header), sheet, file, not sheet.is_kept) if sheet else columns_of(header)
    shown = {each.place: [cells[each.place] for cells in first_cells if each.place < len(cells)] for each in columns}
    wanted = [
        each for each in columns if each.is_sample or (each.is_sample is None and not is_prose(shown[each.place], mark))
    ]
    own_places = [place for place in (header.mz, header.time) if place is not None]
    body = read_body(chain(first, rows), header, own_places + [each.place for each in wanted], mark, warnings)

    candidates = [Candidate(each, body.values[each.place], body.texts.get(each.place)) for each in wanted]
    places = guess_samples(candidates, body.column(header.mz), header.place(["npeaks"]))
    samples = [each for each in columns if each.place in places]
    passed_over = [each for each in columns if each.place not in places and _holds_numbers(each, body, shown, mark)]
    # The guesses come first, as the summary lists only so many.
    passed_over.sort(key=lambda each: each.is_sample is not None)
    _warn_of_gaps(body, header, own_places + sorted(places), warnings)
    warnings.close()
    mz, other_mz = _mz_readings(header, body)
    # OpenMS has no ids. The SCANS of its MGF count the rows.
    is_counted = header.is_openms and header.id is None
    table = FeatureTable(
        file,
        [str(row + 1) for row in range(len(body.ids))] if is_counted else body.ids,
        body.lines,
        mz,
        body.column(header.time),
        header.seconds_per_unit,
        tuple(map(_sample_of, samples)),
        np.column_stack([np.empty((len(body.ids), 0)), *(body.values[each.place] for each in samples)]),
        tuple(each.label for each in passed_over),
        other_mz,
        entered=frozenset(each.entry.sample for each in columns if each.entry),
        unentered=tuple(each.sample for each in samples if not each.entry),
        has_neutral_masses=header.is_metaboscape,
    )
    if table.seems_logged:
        log.warning(
            f"{file}: its values look like logarithms, and not like areas. Fold changes, blank ratios and the sums of "
            "ions would then be wrong. Give the table from before any logs or scaling."
        )
    return _with_empty_samples_marked(table)


def _with_empty_samples_marked(table: FeatureTable) -> FeatureTable:
    """Mark the samples that no row shows. A blank may well be that clean."""
    is_shown = np.asarray((table.areas > 0).any(axis=0))
    empty = [place for place, sample in enumerate(table.samples) if not (is_shown[place] or sample.is_blank)]
    if len(table.ids) < _FEWEST_TELLING or not empty:
        return table
    log.warning(
        f"{table.file}: no row has an area for {', '.join(table.samples[place].name for place in empty)}. "
        "Such a sample counts as not run, and is left out of every statistic."
    )
    return replace(table, samples=tuple(replace(each, is_empty=i in empty) for i, each in enumerate(table.samples)))


def with_sheet(table: FeatureTable, sheet: SampleSheet) -> FeatureTable:
    """A table that has been read, with a sample sheet's word on those of its samples that the sheet names."""
    columns = [
        Column(i, each.column, each.name, True, each.is_blank, each.group) for i, each in enumerate(table.samples)
    ]
    columns = with_roles(columns, sheet, table.file, must_fit=False)
    kept = [column for column in columns if column.is_sample]
    samples = [
        replace(_sample_of(column), is_empty=earlier.is_empty) if column.entry else earlier
        for column, earlier in ((column, table.samples[column.place]) for column in kept)
    ]
    return replace(
        table,
        samples=tuple(samples),
        areas=table.areas[:, [column.place for column in kept]],
        entered=frozenset(column.entry.sample for column in columns if column.entry),
    )


def _sample_of(column: Column) -> Sample:
    is_qc = column.is_qc if column.entry else names.is_qc(column.sample, column.group) and not column.is_blank
    subject = column.entry.subject if column.entry else ""
    return Sample(column.label, column.sample, column.is_blank, column.group, is_qc, subject)


def warn_of_strays(sheet: SampleSheet, tables: Sequence[FeatureTable]) -> None:
    """Name the samples that only the sheet has, and those that only a table has, and those without a group."""
    entered = {name for table in tables for name in table.entered}
    strays = [entry for entry in sheet.entries if entry.sample not in entered]
    if strays and not sheet.is_kept:
        log.warning(
            f"{sheet.file}, line {strays[0].line}: {' or '.join(table.file for table in tables)} has no sample "
            f"{', '.join(entry.sample for entry in strays)}. Check the names."
        )
    for table in tables:
        if table.unentered:
            log.warning(
                f"{sheet.file}: it lacks these samples of {table.file}: {', '.join(table.unentered)}. "
                "They stay as the table has them. Add a row for each."
            )
    plain = [each for table in tables for each in table.samples if not (each.is_blank or each.is_qc)]
    unentered = {name for table in tables for name in table.unentered}
    ungrouped = [each.name for each in plain if not each.group and each.name not in unentered]
    if ungrouped and any(each.group for each in plain):
        log.warning(
            f"{sheet.file}: these samples have no group, and are not compared: {', '.join(dict.fromkeys(ungrouped))}."
        )


def with_subjects(table: FeatureTable, mark: str) -> FeatureTable:
    """Take samples whose names differ only after the last `mark` for one subject's, unless they have one."""
    samples = [
        replace(each, subject=each.subject or RUN_SUFFIX.sub("", each.name).rpartition(mark)[0])
        for each in table.samples
    ]
    return replace(table, samples=tuple(samples))


def _holds_numbers(column: Column, body: Body, shown: dict[int, list[str]], mark: str) -> bool:
    if column.place in body.values:
        return not np.isnan(body.values[column.place]).all()
    return any(number(cell, mark) is not None for cell in shown[column.place] if cell)


def _warn_of_gaps(body: Body, header: Header, places: list[int], warnings: Warnings) -> None:
    """Name the rows that are cut short, and the text in the columns whose numbers are used."""
    for line, width in zip(body.lines, body.widths):
        if width < max(places, default=0) and width < body.widths[0]:
            warnings.add("short rows", line, "the row is cut short, so some of its areas count as not detected.")
    for place in places:
        if texts := body.texts.get(place):
            warnings.add(
                "columns with cells that are no numbers",
                texts.line,
                f"{texts.first[:40]!r} is no number, so its cell counts as empty. "
                f"Such cells under {header.names[place]}: {texts.count:,}.",
            )


def _mz_readings(header: Header, body: Body) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows' m/z, and their other reading. MetaboScape's PEPMASS is a neutral mass in later versions only."""
    stated = body.column(header.mz)
    if not header.is_metaboscape:
        return stated, None
    adducts = map(cache(_parse_adduct_cell), body.adducts)
    of_ions = np.array([adduct.mz(mass) if adduct else np.nan for adduct, mass in zip(adducts, stated.tolist())])
    return (of_ions, stated) if header.is_later_metaboscape else (stated, of_ions)


def _parse_adduct_cell(cell: str) -> Adduct | None:
    try:
        return parse_adduct(cell.removeprefix("ION="))
    except InputError:
        return None
