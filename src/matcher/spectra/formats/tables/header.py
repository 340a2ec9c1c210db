"""Find a feature table's header, and its columns of ids, m/z and times. To support a new name, add it here."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, pairwise

from chopper.files.tables import Row, delimited_rows, is_spreadsheet, likely_delimiters, split_cells, spreadsheet_sheets
from chopper.files.text import head_text, plain_key, text_lines
from chopper.files.unpack import Member
from matcher.spectra.formats.tables.labels import is_label_row, with_names_split

# Names are as `plain_key` writes them, and the earlier in a list counts.
_ID = (
    *("rowid", "alignmentid", "featureid", "compoundsid", "id", "peakid", "featurenumber", "rownames"),
    *("feature", "featurename"),
)
_MZ = ("rowmz", "averagemz", "mzmed", "mzcf", "mz", "pepmass", "precursormz", "mzmeas", "mzmeasured", "medmz")
_MINUTES = ("rowretentiontime", "averagertmin", "retentiontimemin", "rtminutes", "rtinminutes", "rtmin", "timemin")
_SECONDS = ("rtmed", "rtcf", "rtinseconds", "rtseconds", "rtsec", "rts", "retentiontimes", "retentiontimesec")
_TIME = ("rt", "retentiontime", "medrt", "time")  # in either unit
# Names that are an id only beside another that shows the tool: XCMS, and Progenesis.
_ID_BESIDE = {"name": ("mzmed",), "compound": ("retentiontimemin", "chromatographicpeakwidthmin")}
_OPENMS_RECORDS = frozenset(("MAP", "RUN", "PROTEIN", "PEPTIDE", "UNASSIGNEDPEPTIDE"))  # all but the features
_MOST_ABOVE_HEADER = 20  # rows


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and the rows that describe them."""

    names: list[str]
    above: list[list[str]]  # for OpenMS, its MAP lines
    labels: list[str] = field(default_factory=list)  # the row of classes below the names, if there is one

    @cached_property
    def keys(self) -> list[str]:
        return _keys(self.names)

    def place(self, keys: Iterable[str]) -> int | None:
        """The column of the first of the keys that the table has."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def cells_above(self, place: int) -> list[str]:
        """What stands over a column's name."""
        return [cells[place] for cells in self.above if place < len(cells) and cells[place]]

    def label(self, place: int) -> str:
        """The class that stands below a column's name."""
        return self.labels[place] if place < len(self.labels) else ""

    @cached_property
    def id(self) -> int | None:
        of_tool = [name for name, others in _ID_BESIDE.items() if self.place(others) is not None]
        place = self.place((*_ID, *of_tool))
        return 0 if place is None and not self.keys[0] else place

    @cached_property
    def mz(self) -> int | None:
        return self.place(_MZ)

    @cached_property
    def time(self) -> int | None:
        # XCMS has rtmin beside rtmax, and there it is no time in minutes.
        minutes = [name for name in _MINUTES if name != "rtmin" or "rtmax" not in self.keys]
        return self.place((*minutes, *_SECONDS, *_TIME))

    @property
    def is_openms(self) -> bool:
        return "rtcf" in self.keys

    @property
    def is_metaboscape(self) -> bool:
        return {"sharedname", "pepmass"} <= set(self.keys)

    @property
    def is_later_metaboscape(self) -> bool:
        """Whether it has the columns of the versions that give neutral masses and seconds, not m/z and minutes."""
        return self.is_metaboscape and self.place(("namemetaboscape", "sigmascore", "ccs", "maxintensity")) is not None

    @property
    def seconds_per_unit(self) -> int | None:
        """The unit of time that the names imply, if any."""
        name = "" if self.time is None else self.keys[self.time]
        if name in _SECONDS or self.is_later_metaboscape:
            return 1
        return 60 if name in _MINUTES or "mzrangemin" in self.keys else None


def find_header(member: Member, encoding: str | None) -> tuple[Header, Iterator[Row]] | None:
    """The header of the first sheet that has one, and the rows below it."""
    for rows in _sheets(member, encoding):
        first = list(islice(rows, _MOST_ABOVE_HEADER))
        places = [place for place, (_, cells) in enumerate(first) if _is_header(cells)]
        if not places:
            if found := _find_metaboanalyst_header(first, rows):
                return found
            continue
        # OpenMS has a header for each kind of line, and that of the features is not the first.
        place = next((place for place in places if "rtcf" in _keys(first[place][1])), places[0])
        after = [row for row in first[place + 1 :] if any(row[1])]
        labels = after.pop(0)[1] if after and _is_of_classes(after[0][1], first[place][1]) else []
        header = Header(first[place][1], [cells for _, cells in first[:place]], labels)
        below = chain(after, rows)
        return _without_openms_records(header, below) if header.is_openms else (header, below)
    return None


def _is_of_classes(cells: list[str], names: list[str]) -> bool:
    """Whether the row below a header is one of labels, and not a feature that is called so."""
    mz = Header(names, []).mz
    return is_label_row(cells) and (mz is None or not any(map(str.isdigit, "".join(cells[mz : mz + 1]))))


def _find_metaboanalyst_header(first: list[Row], rows: Iterator[Row]) -> tuple[Header, Iterator[Row]] | None:
    """Find MetaboAnalyst's header. It names only the samples, so the row of labels below it must show it."""
    filled = [row for row in first if any(row[1])]
    for place, ((_, names), (_, labels)) in enumerate(pairwise(filled)):
        if is_label_row(labels) and any(names[1:]):
            header = Header(["id", "mz", "rt", *names[1:]], [], ["", "", "", *labels[1:]])
            return header, with_names_split(chain(filled[place + 2 :], rows))
    return None


def _sheets(member: Member, encoding: str | None) -> Iterator[Iterator[Row]]:
    if is_spreadsheet(member):
        yield from (rows for _, rows in spreadsheet_sheets(member))
    elif head := head_text(member, encoding):
        # By the header alone, as a study's rows may each be longer than the head.
        lines = head.split("\n")[:_MOST_ABOVE_HEADER]
        delimiters = (
            sign
            for shows in (_is_header, is_label_row)
            for line in lines
            for sign in (*likely_delimiters(line), ",")
            if shows(split_cells(line, sign))
        )
        yield delimited_rows(text_lines(member, encoding), next(delimiters, ","))


def _keys(names: list[str]) -> list[str]:
    """A header's names as plain keys. A header may be written as a comment, as #id is."""
    keys = [plain_key(name) for name in names]
    if len(keys) > 1 and keys[0].strip("#"):
        keys[0] = keys[0].lstrip("#")
    return keys


def _is_header(cells: list[str]) -> bool:
    keys = set(_keys(cells))
    has_time = not keys.isdisjoint((*_MINUTES, *_SECONDS, *_TIME))
    return not keys.isdisjoint(_ID) or (has_time and not keys.isdisjoint(_MZ))


def _without_openms_records(header: Header, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
    """Keep the features as rows. The MAP lines before them name the samples, and go to the header."""

    def is_feature(row: Row) -> bool:
        return any(row[1]) and row[1][0].lstrip("#") not in _OPENMS_RECORDS

    maps = [cells for cells in header.above if cells[:1] == ["MAP"]]
    for row in rows:
        if is_feature(row):
            return Header(header.names, maps), chain([row], filter(is_feature, rows))
        if row[1][:1] == ["MAP"]:
            maps.append(row[1])
    return header, rows
