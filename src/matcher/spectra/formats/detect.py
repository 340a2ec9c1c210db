"""Tell a spectrum file's format by its content, and read it."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePath
from typing import Any

from chopper.errors import InputError, log
from chopper.files.tables import is_spreadsheet, spreadsheet_sheets
from chopper.files.text import Warnings, head_text, text_blocks, text_lines
from chopper.files.unpack import Member, members, stream_members
from matcher.spectra.formats.block import Block, ms_level, spectrum_of
from matcher.spectra.formats.given import items_of
from matcher.spectra.formats.library_json import read_library_json
from matcher.spectra.formats.massbank import read_massbank
from matcher.spectra.formats.mgf import read_mgf
from matcher.spectra.formats.msp import read_msp
from matcher.spectra.formats.mzspeclib import read_mzspeclib
from matcher.spectra.formats.peak_list import looks_like_peak_list, read_peak_list
from matcher.spectra.formats.sirius import read_sirius
from matcher.spectra.spectrum import Spectrum

LineReader = Callable[[Iterable[str], Warnings], Iterator[Block]]
_FORMATS = "MGF, MSP, mzML, mzXML, MassBank records, SIRIUS .ms, GNPS or mzmine JSON, mzSpecLib or a peak list"
_XML_ROOT = re.compile(r"<(?:\w+:)?(mzML|indexedmzML|mzXML|msRun)\b")
_JSON_START = re.compile(r"\s*\[?\s*\{\s*\"")
_POLARITIES = {None: 0, "positive": 1, "negative": -1}


class _NotSpectra(InputError):
    pass


def _read_sdf(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    from matcher.spectra.formats.sdf_spectra import read_sdf_spectra  # it brings in the structure readers

    return read_sdf_spectra(lines, warnings)


# The first mark that some line begins with decides.
_MARKS: tuple[tuple[str, str, LineReader], ...] = (
    ("MGF", r"BEGIN[ ,\t]+IONS", read_mgf),
    ("mzSpecLib", r"<mzSpecLib", read_mzspeclib),
    ("SDF", r">.*<MASS SPECTRAL PEAKS>", _read_sdf),
    ("MassBank", r"(PK\$PEAK|CH\$NAME|AC\$INSTRUMENT):", read_massbank),
    ("SIRIUS", r">(compound|parentmass|ms2|collision)\b", read_sirius),
    ("MSP", r"(MS:\d+\|)?(name|compound_?name|num(ber)?[ _]?(of )?peaks|precursor_?(m/?z|type))\s*[:=]", read_msp),
)


def read_spectra(
    files: Any,
    *,
    polarity: str | None = None,
    encoding: str | None = None,
    with_ms1: bool = False,
) -> Iterator[Spectrum]:
    """Read the MS2 spectra of files, whose formats are told by their content.

    Args:
        files: Files, folders or archives; or spectra of matchms, or a DataFrame with a row for each.
        polarity: "positive" or "negative", in place of what the files say.
        encoding: The files' code page, if they are not Unicode.
        with_ms1: Whether to give the MS1 spectra too, which only `annotate` can use.

    Returns:
        The spectra, in order and as a stream.

    Example:
        >>> [spectrum.id for spectrum in matcher.read_spectra("examples/unknowns.mgf")][:2]
        ['feature_1', 'feature_2']
    """
    for each in items_of(files):
        if isinstance(each, Spectrum):
            yield each
        else:
            yield from spectra_in(members(each), str(each), polarity, encoding, with_ms1)


def parse_spectra(text: str, *, polarity: str | None = None) -> list[Spectrum]:
    """Read spectra from typed or pasted text.

    Args:
        text: Records in a text format that `read_spectra` reads, or bare peaks, which may stand on one line.
        polarity: "positive" or "negative", in place of what the text says.

    Returns:
        The spectra, in order.

    Example:
        >>> matcher.parse_spectra("138.066 100; 110.071 20")[0].mz.tolist()
        [138.066, 110.071]
    """
    text = text.replace("\\n", "\n").strip() if "\n" not in text else text
    if "\n" not in text and not text.lstrip("[ ").startswith("{"):
        if ";" in text or ":" in text:
            between = ";" if ";" in text else r"[\s,]+"
        elif re.match(r"\d+\.\d*,\d", text):  # the comma is within a peak
            between = r",?\s+"
        else:
            between = r",\s+|(?<=\d),(?=\d+\.)"
        peaks = re.split(between, text.strip("; "))
        if len(peaks) == 1 and len(numbers := text.split()) > 2:  # only spaces: pairs, or else a list of masses
            is_list = len(numbers) % 2 or all(len(number.partition(".")[2]) > 2 for number in numbers)
            peaks = numbers if is_list else list(map(" ".join, zip(numbers[::2], numbers[1::2])))
        text = "\n".join(peaks)
    data = text.encode(errors="replace")
    return list(spectra_in(stream_members("peaks", io.BytesIO(data), len(data)), "peaks", polarity))


def spectra_in(
    files: Iterable[Member], name: str, polarity: str | None = None, encoding: str | None = None, with_ms1: bool = False
) -> Iterator[Spectrum]:
    """Read spectra as `read_spectra` does, from files that are open already. Messages call them all `name`."""
    if polarity not in _POLARITIES:
        raise InputError(f"the polarity is {polarity!r}; give positive or negative")
    scans_by_ms_level: Counter[int] = Counter()
    for member in files:
        warnings = Warnings(member.name)
        number = 0
        try:
            file_format, blocks = _read_blocks(member, encoding, warnings, with_ms1)
            for index, block in enumerate(blocks):
                level = ms_level(block.fields)
                scans_by_ms_level[level] += 1
                if level == 2 or (level == 1 and with_ms1):
                    number += level == 2
                    block = block._replace(native_id=block.native_id or f"index={index}")
                    yield spectrum_of(block, number, file_format, _POLARITIES[polarity], warnings)
        except _NotSpectra:
            if not member.in_collection:
                raise
            log.warning(f"{member.name}: passed over, as it holds no spectra.")
        warnings.close()
    others = {level: count for level, count in scans_by_ms_level.items() if level != 2}
    if not scans_by_ms_level[2]:
        why = (
            f"only {_describe_levels(others)} scans. Export the MS/MS scans too"
            if others
            else f"nor any others. Give {_FORMATS}"
        )
        raise InputError(f"{name}: it has no MS2 spectra, {why}.")
    if left_out := {level: count for level, count in others.items() if level > (1 if with_ms1 else 0)}:
        log.info(
            f"{name}: left out {_describe_levels(left_out)} {'spectrum' if sum(left_out.values()) == 1 else 'spectra'}."
        )


def _describe_levels(counts: dict[int, int]) -> str:
    return " and ".join(f"{count:,} MS{level}" for level, count in sorted(counts.items()))


def _read_blocks(
    member: Member, encoding: str | None, warnings: Warnings, with_ms1: bool
) -> tuple[str, Iterator[Block]]:
    """The file's format, and its records."""
    if is_spreadsheet(member):
        rows = next((rows for _, rows in spreadsheet_sheets(member)), iter(()))
        text = "\n".join("\t".join(cells) for _, cells in rows).encode()
        return _read_blocks(Member(member.name, text[:65_536], io.BytesIO(text)), "utf-8", warnings, with_ms1)
    head = head_text(member, encoding)
    if member.head.startswith(b"SQLite format"):
        raise _NotSpectra(f"{member.name}: it is a library or a study, not a file of spectra. Give a library with -l.")
    if head is None:
        raise _NotSpectra(f"{member.name}: it is not text. Convert a vendor's raw file to mzML first, with msconvert.")
    if not head.strip():
        raise _NotSpectra(f"{member.name}: the file is empty, so it has no spectra.")
    if head.lstrip().startswith("<") and (root := _XML_ROOT.search(head)):
        from matcher.spectra.formats.runs import mzml, mzxml, scan  # they bring in lxml

        if root[1].endswith("mzML"):
            return "mzML", scan.blocks_of(mzml.read_mzml(member, head), warnings, with_ms1)
        return "mzXML", scan.blocks_of(mzxml.read_mzxml(member, head), warnings, with_ms1)
    if _JSON_START.match(head):
        return "JSON", read_library_json(text_blocks(member, encoding), warnings)
    if marked := _marked_format(head):
        file_format, reader = marked
        return file_format, reader(text_lines(member, encoding), warnings)
    if looks_like_peak_list(head):
        return "peak list", (
            _name_after_file(block, member) for block in read_peak_list(text_lines(member, encoding), warnings)
        )
    if "\n" not in head and len(member.head) >= 65_536:
        next(text_lines(member, encoding))  # a line over the limit is named as that
    raise _NotSpectra(f"{member.name}: it holds no spectra in a format that is known here. Give {_FORMATS}.")


def has_records(member: Member) -> bool:
    """Whether a file begins as a format of spectra does. A bare list of peaks could be any table."""
    head = None if is_spreadsheet(member) else head_text(member, None)
    return bool(head and (_XML_ROOT.search(head) or _JSON_START.match(head) or _marked_format(head)))


def _marked_format(head: str) -> tuple[str, LineReader] | None:
    for file_format, mark, reader in _MARKS:
        if re.search(rf'^[ \t"]*{mark}', head, re.MULTILINE | re.IGNORECASE):
            return file_format, reader
    return None


def _name_after_file(block: Block, member: Member) -> Block:
    block.fields.setdefault("title", PurePath(member.name).name.partition(".")[0])
    return block
