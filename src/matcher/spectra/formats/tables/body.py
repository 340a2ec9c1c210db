"""The rows of a feature table, as numbers. No line is passed over without a warning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from chopper.errors import InputError
from chopper.files.tables import Row
from chopper.files.text import Warnings
from matcher.spectra.formats.tables.cells import Texts, number, numbers
from matcher.spectra.formats.tables.header import Header

_FOOTER = frozenset(("total", "sum", "mean", "average"))


@dataclass
class Body:
    """What the rows hold. The dicts go by the place of a column."""

    ids: list[str] = field(default_factory=list)  # empty texts if the table has none
    lines: list[int] = field(default_factory=list)
    adducts: list[str] = field(default_factory=list)  # the same
    values: dict[int, np.ndarray] = field(default_factory=dict)  # each (rows,), with NaN where there is no number
    texts: dict[int, Texts] = field(default_factory=dict)
    widths: list[int] = field(default_factory=list)  # how many cells each row has

    def column(self, place: int | None) -> np.ndarray:
        """A column's numbers, or only NaN for one that the table lacks."""
        return np.full(len(self.ids), np.nan) if place is None else self.values[place]


def without_comments(rows: Iterable[Row], header: Header, warnings: Warnings) -> Iterator[Row]:
    """Leave out empty lines, comments and repeats of the header. A row may begin with # too, as #N/A does."""
    for line, cells in rows:
        if not any(cells):
            continue
        if cells == header.names:
            warnings.add("repeated headers", line, "the header is repeated here, and is passed over.")
        elif cells[0].startswith("#") and _is_comment(cells, header):
            warnings.add("comments", line, "the line is taken for a comment, and is passed over.")
        else:
            yield line, cells


def _is_comment(cells: list[str], header: Header) -> bool:
    count = sum(number(cell) is not None or number(cell, ",") is not None for cell in cells[1:])
    return count < (1 if len(cells) == len(header.names) else 2)


def read_body(rows: Iterable[Row], header: Header, places: list[int], mark: str, warnings: Warnings) -> Body:
    """Read the ids, and the numbers in some columns. A row that repeats another in every cell is read once."""
    body = Body()
    rows_of_numbers = []
    first_lines: dict[int, int] = {}  # by the hash of a row
    width = len(header.names)
    adduct = header.place(["adduct"])
    for line, given in rows:
        if any(given[width:]):
            raise InputError(
                f"{warnings.file}, line {line}: it has more cells than the header has names. Check its separators."
            )
        cells = given[:width] + [""] * (width - len(given))
        id = "" if header.id is None else cells[header.id]
        values, texts = numbers([cells[place] for place in places], mark)
        if _is_no_feature(id, cells, values, header):
            warnings.add("rows that are no features", line, "the row is no feature, and is passed over.")
            continue
        if (first_line := first_lines.setdefault(hash(tuple(cells)), line)) != line:
            warnings.add("repeated rows", line, f"the row repeats line {first_line}, id and all, and is read once.")
            continue
        for place in (places[text] for text in texts):
            body.texts.setdefault(place, Texts(line, cells[place])).add(cells[place])
        body.ids.append(id)
        body.lines.append(line)
        body.adducts.append("" if adduct is None else cells[adduct])
        body.widths.append(len(given))
        rows_of_numbers.append(values)
    body.values = dict(zip(places, np.reshape(rows_of_numbers, (len(body.ids), len(places))).T))
    _warn_of_repeated_ids(body, warnings)
    return body


def _is_no_feature(id: str, cells: list[str], values: np.ndarray, header: Header) -> bool:
    """Whether it is a row of totals, or one of units."""
    has_mz = header.mz is not None and any(map(str.isdigit, cells[header.mz]))
    is_footer = id.lower() in _FOOTER or (not has_mz and next(filter(None, cells)).lower() in _FOOTER)
    return is_footer or (bool(np.isnan(values).all()) and not any(map(str.isalnum, id)))


def _warn_of_repeated_ids(body: Body, warnings: Warnings) -> None:
    first_lines: dict[str, int] = {}
    for id, line in zip(body.ids, body.lines):
        if id and first_lines.setdefault(id, line) != line:
            warnings.add(
                "repeated ids", line, f"the id {id} is repeated from line {first_lines[id]}. Both rows are kept."
            )
