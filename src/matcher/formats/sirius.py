"""SIRIUS .ms files. Each block of peaks is one spectrum."""

from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from matcher.formats.block import Block
from matcher.formats.keys import Fields
from matcher.formats.peak_lines import PeakLines

_LEVELS = {"ms1": "1", "ms1peaks": "1", "ms1merged": "1", "ms2": "2", "ms2peaks": "2", "collision": "2", "energy": "2"}
_KEYS = {"parentmass": "precursormz", "ionization": "adduct", "ionisation": "adduct"}


def read_sirius(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """A block for each list of peaks, with its compound's fields."""
    fields = Fields()
    sections: list[tuple[int, dict[str, str], PeakLines]] = []

    def blocks() -> Iterator[Block]:
        # Only now, since a compound's fields may follow its peaks.
        for line, section_fields, peaks in sections:
            yield Block(fields | section_fields, *peaks.parse(), line, plain_time_is_minutes=False)

    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text or text.startswith("#"):
            continue
        if not text.startswith(">"):
            if sections:
                sections[-1][2].add(number, text)
            else:
                warnings.add("damaged lines", number, f"{text[:60]!r} stands before any >ms2 or >collision line.")
            continue
        key, value = [*text[1:].split(maxsplit=1), "", ""][:2]
        key = key.lower()
        if key == "compound":
            yield from blocks()
            fields, sections = Fields(), []
        if key in _LEVELS:
            energy = {"collision_energy": value} if value and _LEVELS[key] == "2" else {}
            sections.append((number, {"ms_level": _LEVELS[key], **energy}, PeakLines(warnings)))
        else:
            fields.put(_KEYS.get(key, key), value)
    yield from blocks()
