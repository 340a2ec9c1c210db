"""A bare list of peaks, typed or saved from a spreadsheet."""

import re
from collections.abc import Iterable, Iterator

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
    lines = [line for line in head.split("\n")[:200] if line.strip(" \t,;") and not line.startswith("#")]
    fitting = [bool(_NUMBERS_FIRST.match(line)) and starts_like_peak(line) for line in lines]
    return any(fitting) and fitting.index(True) < 12 and sum(fitting) >= 0.5 * (len(lines) - fitting.index(True))


def read_peak_list(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    fields, peaks = Fields(), PeakLines(warnings)
    picked: tuple[str, list[int]] | None = None
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        if peaks.lines or (starts_like_peak(line) and _NUMBERS_FIRST.match(line)):
            if picked:
                cells = re.split(picked[0], line.strip())
                line = "\t".join(cells[index] for index in picked[1] if index < len(cells))
            peaks.add(number, line)
        elif entry := re.match(r"([^:=]+)[:=](.+)", line):
            fields.put(entry[1], entry[2].strip(" \t,;"))
        else:
            picked = _columns(line) or picked
    yield Block(fields, *peaks.parse(), 1)


def _columns(header: str) -> tuple[str, list[int]] | None:
    """The separator, and where m/z and intensity stand, if the header names them."""
    separator = next((re.escape(mark) for mark in "\t;|," if mark in header), r"\s+")
    keys = [plain_key(re.sub(r"[(\[].*", "", cell)) for cell in re.split(separator, header.strip())]
    found = [
        next((keys.index(name) for name in names if name in keys), None)
        for names in (_MZ_HEADINGS, _INTENSITY_HEADINGS)
    ]
    mz, intensity = found
    return (separator, [mz, intensity]) if mz is not None and intensity is not None else None
