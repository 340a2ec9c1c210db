"""MassBank's own record format."""

from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.peak_lines import PeakLines, starts_like_peak

_WITH_SUBTAG = ("AC$MASS_SPECTROMETRY", "AC$CHROMATOGRAPHY", "MS$FOCUSED_ION", "CH$LINK")


def read_massbank(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each MassBank record."""
    fields = Fields()
    peaks = PeakLines(warnings)
    begun = 0
    tag = ""
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if begun and (text == "//" or text.upper().startswith("ACCESSION:")):
            yield Block(fields, *peaks.parse(), begun)
            fields = Fields()
            peaks = PeakLines(warnings)
            begun = 0
            tag = ""
        if tag == "PK$PEAK" and text and text != "N/A":
            peaks.add(number, line)
        elif ":" in text and not starts_like_peak(text):
            tag, _, value = text.partition(":")
            tag = tag.upper()
            begun = begun or number
            if tag in _WITH_SUBTAG:
                key, _, value = value.strip().partition(" ")
            else:
                key = tag.rpartition("$")[2]
            if not tag.startswith("PK$"):
                fields.put(key, value)
    if begun:
        warnings.add("cut ends", begun, "the last record does not end in //. The file may be cut short.")
        yield Block(fields, *peaks.parse(), begun)
