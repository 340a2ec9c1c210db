"""The JSON libraries of GNPS and of mzmine, read record by record since a whole one takes gigabytes."""

import json
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.peak_lines import PeakLines

MAX_RECORD = 20_000_000  # characters; room for a spectrum at the limit on peaks
_PEAK_KEYS = {"peaks_json", "peaks", "signals"}
_BETWEEN = re.compile(r"[\s,\[\]]*")


def read_library_json(blocks: Iterator[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each record of a JSON library, whose text comes in pieces of any size."""
    for line, record in _decode_records(blocks, warnings.file):
        if not isinstance(record, dict) or not record.keys() & _PEAK_KEYS:
            warnings.add("damaged records", line, "this JSON record has no peaks or peaks_json, and is passed over.")
            continue
        fields = Fields()
        peaks = PeakLines(warnings)
        for key, value in record.items():
            if key not in _PEAK_KEYS:
                fields.put(key, _as_text(value))
            elif not peaks.lines:
                for peak in _peak_lines(key, value):
                    peaks.add(line, peak)
        is_mzmine = "softwaresource" in record or not record.keys() & {"peaks_json", "spectrum_id"}
        yield Block(fields, *peaks.parse(), line, plain_time_is_minutes=is_mzmine)


def _peak_lines(key: str, value: Any) -> list[str]:
    rows = re.findall(r"\[([^\[\]]+)\]", value if isinstance(value, str) else json.dumps(value))
    if key == "signals" and len(rows) == 2:  # all the m/z, then all the intensities
        return [f"{mz} {intensity}" for mz, intensity in zip_longest(*(row.split(",") for row in rows), fillvalue="?")]
    return [row.replace(",", " ") for row in rows]


def _as_text(value: Any) -> str:
    """Write a JSON value as a field's text.

    A list of numbers, such as stepped energies, is joined by slashes. What is nested deeper is left out.
    """
    if isinstance(value, list):
        parts = [
            f"{item:g}" if isinstance(item, float) else _as_text(item) for item in value if not isinstance(item, list)
        ]
        return ("; " if any(isinstance(item, str) for item in value) else "/").join(filter(None, parts))
    # JSON can spell half a character.
    return str(value).encode(errors="replace").decode() if isinstance(value, str | int | float) else ""


def _decode_records(blocks: Iterator[str], file: str) -> Iterator[tuple[int, Any]]:
    """Yield each JSON record with its first line, reading no more text than that takes."""
    decoder = json.JSONDecoder(strict=False)
    text = ""
    position = 0
    line = 1
    while True:
        gap = _BETWEEN.match(text, position)
        start = gap.end() if gap else position
        line = line + text.count("\n", position, start)
        position = start
        try:
            record, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            if len(text) - position > MAX_RECORD and _is_only_unfinished(error, text):
                raise InputError(
                    f"{file}, line {line}: the record is too large: over the limit of {MAX_RECORD:,} characters. "
                    "Centroid its spectrum, or leave it out."
                ) from None
            # As much again as is waiting, so that a long record is not parsed over and over.
            more = (
                "".join(islice(blocks, 1 + (len(text) - position) // 2**19))
                if len(text) - position <= MAX_RECORD
                else ""
            )
            if more:
                text = text[position:] + more
                position = 0
                continue
            if position == len(text):
                return
            at = line + text.count("\n", position, getattr(error, "pos", position))
            raise InputError(
                f"{file}, line {at}: the JSON is damaged or cut short. Download or export it again."
            ) from None
        yield line, record
        line = line + text.count("\n", position, end)
        position = end


def _is_only_unfinished(error: Exception, text: str) -> bool:
    """Whether the JSON was sound as far as it went, but for a last word."""
    return isinstance(error, json.JSONDecodeError) and ("Unterminated" in error.msg or error.pos > len(text) - 30)
