"""SIRIUS .ms files. Each block of peaks is one spectrum."""

from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.peak_lines import PeakLines

_KEYS = {"parentmass": "precursormz", "retention": "rt", "ionization": "adduct", "ionisation": "adduct"}


def read_sirius(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each list of peaks, with its compound's fields."""
    fields = Fields()
    sections: list[tuple[int, dict[str, str], PeakLines]] = []

    def blocks() -> Iterator[Block]:
        # Only now, since a compound's fields may follow its peaks.
        for line, section_fields, peaks in sections:
            yield Block(
                fields | section_fields, *peaks.parse(), line, plain_time_is_minutes=False, record=sections[0][0]
            )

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
            fields = Fields()
            sections = []
        if not (ms_level := _ms_level_begun_by(key)):
            is_unsigned = key == "charge" and value.isdecimal()  # here alone, a charge always has its sign
            fields.put(_KEYS.get(key, key), f"+{value}" if is_unsigned else value)
            continue
        stated = {"ms_level": ms_level} | ({"collision_energy": value} if value and ms_level == "2" else {})
        if sections and not sections[-1][2].lines and sections[-1][1]["ms_level"] == ms_level and not value:
            continue  # >collision 20, then >ms2peaks
        sections.append((number, stated, PeakLines(warnings)))
    yield from blocks()


def _ms_level_begun_by(option: str) -> str:
    """The MS level of the peaks that follow an option, or nothing.

    SIRIUS goes by a part of the name. Settings, such as ppm-max-ms2, have no peaks and begin nothing.
    """
    if "." in option or option.startswith("ppm"):
        return ""
    if any(part in option for part in ("ms2", "collision", "energy")):
        return "2"
    return "1" if "ms1" in option else ""
