"""GNPS's JSON libraries, read record by record since a whole one takes gigabytes."""

import json
import re
from collections.abc import Iterator
from typing import Any

from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.formats.block import Block
from matcher.formats.keys import Fields
from matcher.formats.peak_lines import PeakLines

MAX_RECORD = 20_000_000  # characters
_BETWEEN = re.compile(r"[\s,\[\]]*")


def read_gnps_json(blocks: Iterator[str], warnings: Warnings) -> Iterator[Block]:
    """A block for each record, from the file's text in pieces of any size."""
    for line, record in _records(blocks, warnings.file):
        if not isinstance(record, dict) or not record.keys() & {"peaks_json", "peaks"}:
            warnings.add("damaged records", line, "this JSON record has no peaks_json, and is passed over.")
            continue
        fields, peaks = Fields(), PeakLines(warnings)
        for key, value in record.items():
            if key in ("peaks_json", "peaks"):
                for peak in re.findall(r"\[([^\[\]]+)\]", value if isinstance(value, str) else json.dumps(value)):
                    peaks.add(line, peak.replace(",", " "))
            elif isinstance(value, str | int | float):
                fields.put(key, str(value).encode(errors="replace").decode())  # JSON can spell half a character
        yield Block(fields, *peaks.parse(), line, plain_time_is_minutes=False)


def _records(blocks: Iterator[str], file: str) -> Iterator[tuple[int, Any]]:
    decoder, text, position, line = json.JSONDecoder(strict=False), "", 0, 1
    while True:
        gap = _BETWEEN.match(text, position)
        start = gap.end() if gap else position
        line, position = line + text.count("\n", position, start), start
        try:
            record, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            more = next(blocks, "") if len(text) - position < MAX_RECORD else ""
            if more:
                text, position = text[position:] + more, 0
                continue
            if position == len(text):
                return
            at = line + text.count("\n", position, getattr(error, "pos", position))
            raise InputError(
                f"{file}, line {at}: the JSON is damaged or cut short. Download or export it again."
            ) from None
        yield line, record
        line, position = line + text.count("\n", position, end), end
