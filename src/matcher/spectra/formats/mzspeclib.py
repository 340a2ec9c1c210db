"""The text form of HUPO-PSI's mzSpecLib."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields, field_of
from matcher.spectra.formats.peak_lines import PeakLines

_ATTRIBUTE = re.compile(r"(\[\d+\])?\w+:\w+\|([^=]+)=(.*)")
_UNITS = {"electronvolt": "eV", "volt": "V", "percent": "%", "second": "s", "minute": "min"}


class Attribute(NamedTuple):
    """One line of an entry or of a set."""

    section: str  # spectrum, analyte or interpretation
    group: str  # what joins a value with its unit; empty outside a group
    name: str
    value: str


Sets = dict[tuple[str, str], list[Attribute]]  # by section and name


def read_mzspeclib(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each spectrum, with the attributes of the sets that it claims."""
    sets: Sets = {}
    stated: list[Attribute] = []
    into: list[Attribute] = []
    peaks = PeakLines(warnings)
    begun = 0
    in_peaks = False
    sections = 0
    section = ""
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text or text.startswith("#"):
            continue
        if text.startswith("<"):
            section, _, name = text.strip("<>").partition("=")
            section = section.lower()
            in_peaks = text.lower() == "<peaks>"
            sections = sections + 1
            if section.startswith("attributeset"):
                into = sets.setdefault((section.split()[-1], name), [])
            elif section == "spectrum":
                if begun:
                    yield _make_block(stated, sets, peaks, begun)
                into = stated = []
                peaks = PeakLines(warnings)
                begun = number
            elif section == "cluster":
                into = []
        elif in_peaks:
            peaks.add(number, text)
        elif found := _ATTRIBUTE.match(text):
            group = f"{sections}{found[1]}" if found[1] else ""
            into.append(Attribute(section, group, found[2].strip(), found[3].strip()))
        else:
            warnings.add("damaged lines", number, f"{text[:60]!r} is no attribute, and is passed over.")
    if begun:
        yield _make_block(stated, sets, peaks, begun)


def _make_block(stated: list[Attribute], sets: Sets, peaks: PeakLines, line: int) -> Block:
    # An entry's own attributes prevail, then the set that it claims last, then "all". The first put counts.
    claims = [(a.section, a.value) for a in reversed(stated) if a.name == "library attribute set name"]
    claims += [key for key in sets if key[1] == "all"]
    attributes = stated + [attribute for claim in claims for attribute in sets.get(claim, ())]
    units = {a.group: _UNITS.get(a.value.rpartition("|")[2], "") for a in attributes if a.name == "unit"}
    fields = Fields()
    for _, group, name, value in attributes:
        if name != "unit":
            term = value.partition("|")[2] if re.match(r"\w+:\w+\|", value) else value
            has_unit = group and field_of(name)[0] in ("collision_energy", "retention_time")
            fields.put(name, f"{term} {units.get(group, '')}" if has_unit else term)
    return Block(fields, *peaks.parse(), line)
