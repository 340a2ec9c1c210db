"""A bare list of peaks, typed or saved from a spreadsheet."""

import re
from collections.abc import Iterable, Iterator

from chopper.files.tables import split_cells
from chopper.files.text import Warnings, plain_key
from matcher.formats.block import Block
from matcher.formats.keys import Fields
from matcher.formats.peak_lines import PeakLines, starts_like_peak

_MZ_HEADINGS = ("mz", "mass", "moverz", "mzvalue")
_INTENSITY_HEADINGS = ("intensity", "int", "i", "abundance", "abund", "height", "relint", "relativeintensity")
_NUMBERS_FIRST = re.compile(
    r"""[\s("'\[]*[\d.,eE+]+(["']?[\s,;:|]+["']?[\d.,eE+-]+%?(["')\]]*[\s,;:|].*|["')\]]*)|["']?[\s,;]*)$"""
)


def looks_like_peak_list(head: str) -> bool:
    """Whether most of a file's first lines are numbers, below a short heading."""
    lines = [line for line in head.split("\n")[:200] if line.strip(" \t,;") and not line.startswith("#")]
    fitting = [bool(_NUMBERS_FIRST.match(line)) and starts_like_peak(line) for line in lines]
    return any(fitting) and fitting.index(True) < 12 and sum(fitting) >= 0.5 * (len(lines) - fitting.index(True))


def read_peak_list(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """The whole file as one block."""
    fields, peaks = Fields(), PeakLines(warnings)
    picked: tuple[str, list[int]] | None = None
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        if picked:
            cells = line.split() if picked[0] == " " else split_cells(line, picked[0])
            # Within a cell, a space can only part the thousands.
            peaks.add(
                number,
                "\t".join(
                    re.sub(r"\s", "", cells[index]) or "?" for index in picked[1] if index < len(cells)
                ).removesuffix("\t?"),
            )
        elif peaks.lines or (starts_like_peak(line) and _NUMBERS_FIRST.match(line)):
            peaks.add(number, line)
        elif entry := re.match(r"([^:=]+)[:=](.+)", line):
            fields.put(entry[1], entry[2].strip(" \t,;"))
        elif not (picked := _columns(line)) and re.search(r"\d[.,]\d", line):
            peaks.add(number, line)  # more likely a damaged peak than a title, so it is to be named
    yield Block(fields, *peaks.parse(), 1)


def _columns(header: str) -> tuple[str, list[int]] | None:
    """The separator, and where m/z and intensity stand, if the header names them."""
    separator = next((mark for mark in "\t;|," if mark in header), " ")
    keys = [
        plain_key(re.sub(r"[(\[].*", "", cell))
        for cell in (header.split() if separator == " " else split_cells(header, separator))
    ]
    found = [
        next((keys.index(name) for name in names if name in keys), None)
        for names in (_MZ_HEADINGS, _INTENSITY_HEADINGS)
    ]
    mz, intensity = found
    return (separator, [mz, intensity]) if mz is not None and intensity is not None else None
