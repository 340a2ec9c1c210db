"""A feature finder's table of peak areas. To support another tool, add its column names here."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from chopper.errors import InputError
from chopper.files.tables import Row, delimited_rows, is_spreadsheet, likely_delimiters, spreadsheet_sheets
from chopper.files.text import Warnings, head_text, plain_key, text_lines
from chopper.files.unpack import Member
from matcher.formats.sample_sheet import SampleSheet

# Names are as `plain_key` writes them, and the earlier in a list counts.
_ID = ("rowid", "alignmentid", "featureid", "id", "peakid", "featurenumber", "rownames", "feature", "featurename")
_MZ = ("rowmz", "averagemz", "mzmed", "mz", "pepmass", "precursormz", "mzmeas", "mzmeasured", "medmz")
_MINUTES = ("rowretentiontime", "averagertmin", "retentiontimemin", "rtminutes", "rtinminutes", "rtmin", "timemin")
_SECONDS = ("rtmed", "rtinseconds", "rtseconds", "rtsec", "rts", "retentiontimes", "retentiontimesec")
_TIME = ("rt", "retentiontime", "medrt", "time")  # in either unit
# Numbers that are no areas.
_NOT_AREA = re.compile(
    r"mz(min|max)|rt(min|max)|npeaks|mslevel|peakidx|pcgroup|isotopes|adduct|charge|z|ccs|mob1k0|mass|neutralm?mass|mmeas"
    r"|sharedname|sigmascore|kegg|cas|maxintensity|annotationnetworknumber|identifiedbyn|partners|correlationgroupid"
    r"|automs2verify|fold|tstat|pvalue|anova|score|name|compound|formula|comments?"
)
# For the tools that mark them: the columns of areas, else those of heights, each with its sample's name.
_MARKED_AREAS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for kind in ("area", "height")
    for pattern in (rf"datafile:(.+):{kind}", rf"(.+?)(?: filtered)? Peak {kind}")
)
_BLANK = re.compile(r"blank|(?<![a-z])(blk|blnk|blanc)(?![a-z])", re.IGNORECASE)
_NO_VALUE = frozenset(("", "na", "n/a", "nan", "null", "none", "-", "nd", "n.d.", "#n/a"))
_FOOTER = frozenset(("total", "sum", "mean", "average"))
_MOST_ABOVE_HEADER = 20  # rows
_WANTED = "Give a table from mzmine, MS-DIAL, MetaboScape or XCMS, or one with a column named id, or with mz and rt."


@dataclass(frozen=True)
class Sample:
    """One column of areas."""

    column: str  # as the table has it
    name: str
    is_blank: bool


@dataclass(frozen=True)
class FeatureTable:
    """Arrays are (rows,), with NaN for what is missing."""

    file: str
    ids: list[str]  # empty texts if it has none
    lines: list[int]
    mz: np.ndarray
    times: np.ndarray
    seconds_per_unit: int | None  # None if the table does not say
    samples: tuple[Sample, ...]
    areas: np.ndarray  # (rows, samples)
    passed_over: tuple[str, ...] = ()  # the columns of numbers that are no samples


def read_feature_table(
    files: Iterable[Member], encoding: str | None = None, sheet: SampleSheet | None = None
) -> FeatureTable:
    """The first sheet or file that is one. InputError if none is."""
    name = "the feature table"
    for member in files:
        name = member.name
        for rows in _sheets(member, encoding):
            first = list(islice(rows, _MOST_ABOVE_HEADER))
            at = next((place for place, (_, cells) in enumerate(first) if _is_header(cells)), None)
            if at is not None:
                return _table(name, [cells for _, cells in first[:at]], first[at][1], chain(first[at + 1 :], rows))
    raise InputError(f"{name}: no line of it names the columns of a feature table. {_WANTED}")


def _sheets(member: Member, encoding: str | None) -> Iterator[Iterator[Row]]:
    if is_spreadsheet(member):
        yield from (rows for _, rows in spreadsheet_sheets(member))
    elif head := head_text(member, encoding):
        # By the header alone, as a study's rows may each be longer than the head.
        lines = head.split("\n")[:_MOST_ABOVE_HEADER]
        delimiters = (
            sign for line in lines for sign in (*likely_delimiters(line), ",") if _is_header(line.split(sign))
        )
        yield delimited_rows(text_lines(member, encoding), next(delimiters, ","))


def _column(keys: list[str], names: Iterable[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def _is_header(cells: list[str]) -> bool:
    keys = set(map(plain_key, cells))
    has_time = not keys.isdisjoint((*_MINUTES, *_SECONDS, *_TIME))
    return not keys.isdisjoint(_ID) or (has_time and not keys.isdisjoint(_MZ))


def _table(file: str, above: list[list[str]], header: list[str], rows: Iterator[Row]) -> FeatureTable:
    rows = (row for row in rows if any(row[1]) and not row[1][0].startswith("#") and row[1] != header)
    if not (first := list(islice(rows, 200))):
        raise InputError(f"{file}: the feature table has no rows. Export it again.")
    if all(len(cells) == len(header) + 1 for _, cells in first) and any(cells[-1] for _, cells in first):
        header = ["", *header]  # R writes no name above the names of the rows
    keys, warnings = [plain_key(name) for name in header], Warnings(file)
    # XCMS has rtmin beside rtmax, and there it is no time in minutes.
    minutes = [name for name in _MINUTES if name != "rtmin" or "rtmax" not in keys]
    time = _column(keys, (*minutes, *_SECONDS, *_TIME))
    id, mz = _column(keys, (*_ID, "name" if "mzmed" in keys else "id")), _column(keys, _MZ)
    id = 0 if id is None and not keys[0] else id
    samples = _samples(above, header, [cells for _, cells in first], {id, mz, time})
    ids, lines, values, mark = [], [], [], _decimal_mark([cells for _, cells in first])
    for line, cells in chain(first, rows):
        if any(cells[len(header) :]):
            raise InputError(f"{file}, line {line}: it has more cells than the header has names. Check its separators.")
        if len(cells) < max(samples, default=0) and len(cells) < len(first[0][1]):
            warnings.add("short rows", line, "the row is cut short, so some of its areas stay empty.")
        cells += [""] * (len(header) - len(cells))
        name = "" if id is None else cells[id]
        row = _numbers(["" if place is None else cells[place] for place in (mz, time, *samples)], mark, line, warnings)
        if name.lower() in _FOOTER or (np.isnan(row).all() and not any(map(str.isalnum, name))):
            warnings.add("rows that are no features", line, "the row is no feature, and is passed over.")
            continue
        ids.append(name)
        lines.append(line)
        values.append(row)
    warnings.close()
    numbers, unit = np.array(values).reshape(-1, len(samples) + 2), keys[time] if time is not None else ""
    per_unit = (
        60 if unit in _MINUTES or "mzrangemin" in keys else 1 if unit in _SECONDS or "sharedname" in keys else None
    )
    return FeatureTable(
        file, ids, lines, numbers[:, 0], numbers[:, 1], per_unit, tuple(samples.values()), numbers[:, 2:]
    )


def _samples(
    above: list[list[str]], header: list[str], rows: list[list[str]], taken: set[int | None]
) -> dict[int, Sample]:
    """By column. MS-DIAL's rows above the header give each sample's class and type, and end in averages."""
    for pattern in _MARKED_AREAS:
        if marked := {place: found[1] for place, name in enumerate(header) if (found := pattern.fullmatch(name))}:
            return {place: Sample(header[place], name, bool(_BLANK.search(name))) for place, name in marked.items()}
    keys = [plain_key(name) for name in header]
    is_described = "alignmentid" in keys
    last_fact = max((keys.index(key) for key in ("msmsspectrum", "maxintensity") if key in keys), default=-1)
    samples = {}
    for place, name in enumerate(header):
        about = [cells[place] for cells in above if is_described and place < len(cells)]
        cells = [row[place] for row in rows if place < len(row) and row[place].lower() not in _NO_VALUE]
        values = [value for cell in cells if (value := _number(cell) or _number(cell, ",")) is not None]
        # XCMS counts the peaks of each class of samples, in columns named as the classes.
        is_count = (
            "npeaks" in keys and bool(values) and all(value.is_integer() and value <= len(keys) for value in values)
        )
        is_other = place in taken or _NOT_AREA.fullmatch(keys[place]) or {"Average", "Stdev"} & set(about)
        if name and place > last_fact and not is_other and not is_count and len(values) >= 0.8 * len(cells):
            samples[place] = Sample(name, name, any(map(_BLANK.search, (name, *about))))
    return samples


def _decimal_mark(rows: list[list[str]]) -> str:
    """By the cells in which it cannot part thousands."""
    marks = [found[1] for row in rows for cell in row if (found := re.search(r"\d([.,])(\d\d?|\d{4,})$", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def _number(cell: str, mark: str = ".") -> float | None:
    """Any other sign than the decimal `mark` may stand between the thousands."""
    between = re.escape(".,".replace(mark, "")) + r"\s'"
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{between}]\d{{3}})+([{mark}]\d*)?", cell):
        cell = re.sub(f"[{between}]", "", cell)
    try:
        value = float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        return None
    return value if abs(value) < np.inf else None


def _numbers(cells: list[str], mark: str, line: int, warnings: Warnings) -> np.ndarray:
    try:
        values = np.array([cell or "nan" for cell in cells], np.float64)
        if mark == "." and not np.isinf(values).any():
            return values
    except ValueError:
        pass
    read = [_number(cell, mark) for cell in cells]
    if bad := [cell for cell, value in zip(cells, read) if value is None and cell.lower() not in _NO_VALUE]:
        warnings.add("cells that are no numbers", line, f"{bad[0][:40]!r} is no number, so its cell stays empty.")
    return np.array(read, np.float64)
