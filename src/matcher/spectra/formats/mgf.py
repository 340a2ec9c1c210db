"""Mascot generic format."""

import re
from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.peak_lines import PeakLines, starts_like_peak
from matcher.spectra.spectrum import MAX_PEAKS

_SPREADSHEET_LITTER = ' \t,;"'
_MSDIAL_ID = re.compile(r"(?:^|\|)PEAKID=(\d+)")  # in the title
_INHERITED = ("charge", "ion_mode", "adduct", "instrument", "instrument_type", "collision_energy")


def read_mgf(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each BEGIN IONS, with what it inherits from the head of the file."""
    for_all = fields = Fields()
    peaks = PeakLines(warnings)
    begun = 0
    any_begun = False

    def block() -> Block:
        for field in _INHERITED:
            if field in for_all:
                fields.setdefault(field, for_all[field])
        if found := _MSDIAL_ID.search(fields.get("title", "")):
            fields.setdefault("feature_id", found[1])
        # Exports for GNPS give a feature's number as SCANS, with MSLEVEL. Converters of raw files write a TITLE.
        is_feature = "scans" in fields and "ms_level" in fields and "title" not in fields
        return Block(fields, *peaks.parse(), begun, plain_time_is_minutes=False, record=begun if is_feature else 0)

    for number, line in enumerate(lines, 1):
        if begun and "0" <= line < ":":
            peaks.lines.append(line)  # most lines end here, so this spares a call to `add`
            peaks.numbers.append(number)
            if number - begun > MAX_PEAKS:
                peaks.check_size()
            continue
        text = line.strip(_SPREADSHEET_LITTER)
        if not text or text[0] in "#;!/":
            continue
        key, equals, value = text.partition("=")
        if equals and (key[:1].isalpha() or not starts_like_peak(key)):
            if any_begun and not begun:
                warnings.add("damaged lines", number, "BEGIN IONS is missing; a spectrum is taken to begin here.")
                fields = Fields()
                peaks = PeakLines(warnings)
                begun = number
            is_quote_lost = line.partition(text)[2].startswith('"') and not line.lstrip().startswith('"')
            if is_quote_lost and value.count('"') % 2:  # it was the value's own, and no spreadsheet's
                value += '"'
            fields.put(key, value)
        elif (marker := "".join(text.upper().replace(",", " ").split())) in ("BEGINIONS", "ENDIONS"):
            if begun:
                if marker == "BEGINIONS":
                    warnings.add("damaged lines", number, "the spectrum before this line has no END IONS.")
                yield block()
            fields = Fields()
            peaks = PeakLines(warnings)
            any_begun = True
            begun = number if marker == "BEGINIONS" else 0
        elif begun:
            peaks.add(number, line)
        elif any_begun or starts_like_peak(text):
            warnings.add("damaged lines", number, f"{text[:60]!r} stands outside any spectrum, and is passed over.")
    if begun:
        warnings.add("cut ends", begun, "the last spectrum has no END IONS. The file may be cut short.")
        yield block()
