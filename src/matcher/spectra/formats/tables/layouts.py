"""Where each tool puts its samples. To support another tool, add a function to `_LAYOUTS`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from chopper.files.text import plain_key
from matcher.spectra.formats.sample_sheet import SheetEntry
from matcher.spectra.formats.tables import names
from matcher.spectra.formats.tables.header import Header

# For the tools that mark them: the columns of areas, else those of heights, each with its sample's name.
_MARKS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"datafile:(.+):area",  # mzmine
        r"(.+?)(?: filtered)?[ .]Peak[ .]area",  # mzmine's legacy export, also as R writes it again
        r"Area: (.+?)(?: \(F\d+\))?",  # Compound Discoverer
        r"Norm\. Area: (.+?)(?: \(F\d+\))?",
        r"datafile:(.+):height",
        r"(.+?)(?: filtered)?[ .]Peak[ .]height",
    )
)
_PROGENESIS_BLOCKS = ("rawabundance", "normalisedabundance", "normalizedabundance")  # the first that it has counts
_MSDIAL_STATISTICS = ("Average", "Stdev")


class Column(NamedTuple):
    """One column, as its table's layout describes it."""

    place: int
    label: str  # tells it from the other columns
    sample: str  # its sample's name, should it be one
    is_sample: bool | None  # None where the layout leaves that open
    is_blank: bool
    group: str = ""  # its sample's class
    is_qc: bool = False  # these two are by a sample sheet
    entry: SheetEntry | None = None


def columns_of(header: Header) -> list[Column]:
    """Every column but those of the ids, the m/z and the times."""
    columns = next(found for layout in _LAYOUTS if (found := layout(header)))
    return [column for column in columns if column.place not in (header.id, header.mz, header.time)]


def _column(header: Header, place: int, is_sample: bool | None, sample: str = "", group: str = "") -> Column:
    label = header.names[place] or f"column {place + 1}"
    sample = sample or label
    group = group or header.label(place)
    is_blank = names.is_blank(sample) or names.is_blank(group)
    return Column(place, label, sample, is_sample if header.names[place] else False, is_blank, group)


def _open_after(header: Header, last_fact: int) -> list[Column]:
    """Every column: no sample up to the place `last_fact`, and left open after it."""
    return [_column(header, place, None if place > last_fact else False) for place in range(len(header.names))]


def _facts(header: Header) -> list[Column]:
    return _open_after(header, len(header.names))


def _read_marked(header: Header) -> list[Column]:
    """The columns of mzmine and Compound Discoverer, which mark a sample in the column's name."""
    for mark in _MARKS:
        marked = {place: found[1] for place, name in enumerate(header.names) if (found := mark.fullmatch(name))}
        if samples := {place: name for place, name in marked.items() if not names.is_statistic(name)}:
            return [
                _column(header, place, place in samples, marked.get(place, "")) for place in range(len(header.names))
            ]
    return []


def _read_openms(header: Header) -> list[Column]:
    """The columns of OpenMS, where intensity_3 holds the areas of the file in the line MAP 3."""
    if not header.is_openms:
        return []
    files = {cells[1]: re.split(r"[/\\]", cells[2])[-1] for cells in header.above if len(cells) > 2}
    columns = _facts(header)
    for place, name in enumerate(header.names):
        if found := re.fullmatch(r"intensity_(?!cf$)(.+)", name):
            sample = files.get(found[1]) or name
            columns[place] = _column(header, place, True, sample)._replace(label=sample)
    return columns


def _read_progenesis(header: Header) -> list[Column]:
    """The columns of Progenesis.

    A first row marks where each block of abundances begins, and a second where each class does.
    """
    top = next(
        (row for row, cells in enumerate(header.above) if set(map(plain_key, cells)) & {*_PROGENESIS_BLOCKS}), -1
    )
    if top < 0:
        return []
    titles = _fill_rightwards(header.above[top], len(header.names))
    classes = _fill_rightwards(header.above[-1] if top < len(header.above) - 1 else [], len(header.names))
    blocks = [[place for place, title in enumerate(titles) if plain_key(title) == key] for key in _PROGENESIS_BLOCKS]
    blocks = [block for block in blocks if block]
    if not blocks:
        return []
    # The last block has no mark at its end. It is as long as the other one, or ends where the identifications begin.
    size = min(map(len, blocks))
    end = header.place(("acceptedcompoundid", "acceptedid", "accepteddescription")) or 0
    blocks = [[place for place in block[:size] if not block[0] < end <= place] for block in blocks]
    columns = _facts(header)
    for place in blocks[0]:
        columns[place] = _column(header, place, True if len(blocks) > 1 else None, group=classes[place])
    for place in (place for block in blocks[1:] for place in block):
        columns[place] = _mark_as_no_sample(columns[place], titles[place])
    return columns


def _fill_rightwards(cells: list[str], width: int) -> list[str]:
    filled = [""]
    for place in range(width):
        filled.append(cells[place] if place < len(cells) and cells[place] else filled[-1])
    return filled[1:]


def _mark_as_no_sample(column: Column, kind: str) -> Column:
    """A column that is no sample, though it may have a sample's name."""
    label = f"{column.label} ({kind})"
    return column._replace(label=label, sample=label, is_sample=False)


def _read_msdial(header: Header) -> list[Column]:
    """The columns of MS-DIAL.

    Rows above the header give each sample's class and type, and mark the classes' statistics that follow.
    """
    if "alignmentid" not in header.keys:
        return []
    classes = next((cells for cells in header.above if "Class" in cells), [])
    beside_classes = classes.index("Class") if classes else None
    last_fact = beside_classes or header.place(("msmsspectrum", "spectrumreferencefilename")) or 0
    columns = _open_after(header, last_fact)
    for place in range(last_fact + 1, len(columns)):
        about = header.cells_above(place)
        if statistic := next((cell for cell in about if cell in _MSDIAL_STATISTICS), ""):
            columns[place] = _mark_as_no_sample(columns[place], statistic)
        elif about:
            is_described = beside_classes is not None and set(about) != {"NA"}
            column = _column(header, place, is_described or None, group="".join(classes[place : place + 1]))
            columns[place] = column._replace(is_blank=column.is_blank or any(map(names.is_blank, about)))
    return columns


def _read_metaboscape(header: Header) -> list[Column]:
    """The columns of MetaboScape, whose samples follow a fixed row of facts."""
    return _open_after(header, header.place(("maxintensity", "cas")) or 0) if header.is_metaboscape else []


def _read_any_other(header: Header) -> list[Column]:
    """The columns of XCMS or of any other table.

    XCMS has only facts up to npeaks. In a table of one's own, a raw file's name or a class shows a sample.
    """
    is_xcms = "mzmed" in header.keys and "npeaks" in header.keys
    columns = _open_after(header, header.keys.index("npeaks") if is_xcms else -1)
    return [
        column._replace(is_sample=True) if names.is_raw_file(column.label) or _has_class(column) else column
        for column in columns
    ]


def _has_class(column: Column) -> bool:
    """Whether a column's class shows it to be a sample. A row of labels may run on under the classes' means."""
    return bool(column.group) and column.is_sample is None and not names.is_statistic(column.label)


# Each gives every column, or none if the table is not its tool's.
_LAYOUTS: tuple[Callable[[Header], list[Column]], ...] = (
    _read_openms,
    _read_progenesis,
    _read_msdial,
    _read_marked,
    _read_metaboscape,
    _read_any_other,
)
