"""NIST's MSP and its dialects: MoNA, MS-DIAL with its .mat, MassBank, mzVault, Progenesis."""

import re
from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields, field_of
from matcher.spectra.formats.peak_lines import PeakLines, starts_like_peak

_ENTRY = re.compile(r"\s*((?:[A-Z]+:\d+\|)?[^:=]+?)\s*(?:[:=](.*))?$")
_IN_COMMENT = re.compile(r'"([^"=]{1,40})=([^"]*)"|\|(PEAKID)=(\d+)')
_MSDIAL_4_COMMENT = re.compile(r" [^\t]*\t(\d+)\s*")  # the user's own words, and then the alignment id
_FROM_COMMENT = frozenset(("smiles", "inchi", "license", "contributor", "retention_time", "feature_id", "ms_level"))
_ONLY_NUMBERS = re.compile(r"[\d\s.,;:()eE+-]*(\s[\"\[A-Za-z?].*)?$")


def read_msp(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each record of an MSP or a .mat."""
    fields = Fields()
    peaks = PeakLines(warnings)
    begun = 0
    after_blank = False
    inherited: dict[str, str] = {}
    record = 0
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            after_blank = True
            continue
        in_peaks = peaks.declared is not None or bool(peaks.lines)
        if begun and starts_like_peak(line) and (in_peaks or _ONLY_NUMBERS.match(line)):
            peaks.add(number, line)
        elif (entry := _ENTRY.match(line)) and (entry[2] is not None or "|" in entry[1]):
            field = field_of(entry[1])[0]
            # Blank lines are not trusted to part records: editors add them, and some writers leave them out.
            peaks_due = peaks.declared and not peaks.lines and not after_blank and field != "name"
            repeated = (
                field in ("name", "precursor_mz") and field in fields and (after_blank or entry[1].lower() == "name")
            )
            if (in_peaks and not peaks_due) or repeated:
                if field == "ms_level" and not record:
                    record = begun
                block = _make_block(_inherit_fields(fields, inherited), peaks, begun, record, warnings)
                # In a .mat, each MSTYPE begins another list of peaks of the same record.
                if field == "ms_level":
                    inherited = dict(block.fields)
                else:
                    inherited = {}
                    record = 0
                yield block
                fields = Fields()
                peaks = PeakLines(warnings)
                begun = 0
            begun = begun or number
            if field == "name":
                record = 0
            _put_field(fields, entry[1], entry[2])
            if field == "peak_count":
                count = re.match(r"\s*([0-9]{1,9})", entry[2] or "")
                peaks.declared = int(count[1]) if count else None
        elif in_peaks:
            peaks.add(number, line)
        after_blank = False
    if begun:
        yield _make_block(_inherit_fields(fields, inherited), peaks, begun, record, warnings)


def _inherit_fields(fields: Fields, inherited: dict[str, str]) -> Fields:
    if "name" not in fields:
        fields.update({key: value for key, value in inherited.items() if key not in fields})
    return fields


def _put_field(fields: Fields, key: str, value: str | None) -> None:
    if value is not None:
        fields.put(key, value)
        if key.lower() == "comment" and (found := _MSDIAL_4_COMMENT.fullmatch(value)):
            fields.put("peakid", found[1])
    elif key.lower().endswith(("positive scan", "negative scan")):
        fields.put("polarity", key)


def add_fields_from_comment(fields: Fields, pairs: Iterable[tuple[str, str]]) -> None:
    """Fill in missing fields from a comment's keys and values. MoNA keeps the structure and the licence there."""
    found = Fields()
    for key, value in pairs:
        found.put(key, value if key.upper() != "INCHI" or value.startswith("InChI=") else f"InChI={value}")
    for field in sorted(_FROM_COMMENT & found.keys()):
        fields.setdefault(field, found[field])


def _make_block(fields: Fields, peaks: PeakLines, line: int, record: int, warnings: Warnings) -> Block:
    add_fields_from_comment(fields, ((a or c, b or d) for a, b, c, d in _IN_COMMENT.findall(fields.get("comment", ""))))
    # MS-DIAL 4's id may stand alone too. A library could mean anything by a number, so it replaces no real name.
    has_number = fields.get("comment", "").isdecimal() and "retention_time" in fields
    if has_number and fields.get("name", "").lower() == "unknown":
        fields.setdefault("feature_id", fields["comment"])
    if has_number or fields.get("isotope", "").startswith("M + "):  # the latter in its export of one file's peaks
        record = record or line
    mz, intensity = peaks.parse()
    if peaks.declared not in (None, len(mz)):
        warnings.add("wrong peak counts", line, f"the record states {peaks.declared} peaks, but has {len(mz)}.")
    return Block(fields, mz, intensity, line, record=record)
