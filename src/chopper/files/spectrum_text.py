"""Write MGF and MSP, for exported libraries and converted files alike."""

import gzip
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from chopper.errors import InputError
from chopper.files.output import one_line, replacing

# The spellings that NIST's tools, MS-DIAL, MZmine and matchms all read.
_MSP_KEYS = {"adduct": "PRECURSORTYPE", "collision_energy": "COLLISIONENERGY", "instrument_type": "INSTRUMENTTYPE"}


class TextSpectrum(NamedTuple):
    """A spectrum ready to be written. `fields` has lower-case keys, and `peaks` one line for each peak."""

    title: str
    precursor_mz: float | None
    polarity: int
    charge: int  # unsigned; 0 if unknown
    fields: dict[str, str]
    peaks: list[str]


def write_text_spectra(spectra: Iterable[TextSpectrum], path: Path) -> int:
    """The format goes by the extension. Returns the number written."""
    name = path.name.lower()
    layout = {".mgf": _mgf, ".msp": _msp}.get(Path(name.removesuffix(".gz")).suffix)
    if not layout:
        raise InputError(f"{path}: the name must end in .mgf or .msp, which says what to write.")
    count, opener = 0, gzip.open if name.endswith(".gz") else open
    with replacing(path) as scratch, opener(scratch, "wt", encoding="utf-8", newline="\n") as file:
        for count, spectrum in enumerate(spectra, 1):  # noqa: B007
            file.write("\n".join(layout(spectrum)) + "\n\n")
    return count


def _fields(spectrum: TextSpectrum) -> Iterator[tuple[str, str]]:
    if spectrum.polarity:
        yield "ionmode", "positive" if spectrum.polarity > 0 else "negative"
    if spectrum.charge:
        yield "charge", f"{spectrum.charge}{'-' if spectrum.polarity < 0 else '+'}"
    for key, value in spectrum.fields.items():
        if value and (safe_key := re.sub(r"^[\W\d_]+|[=:\s]", "", key)):  # else it would read as a peak or a comment
            yield safe_key, one_line(value)


def _mgf(spectrum: TextSpectrum) -> Iterator[str]:
    yield "BEGIN IONS"
    yield f"TITLE={one_line(spectrum.title)}"
    if spectrum.precursor_mz:
        yield f"PEPMASS={spectrum.precursor_mz!r}"
    yield from (f"{key.upper()}={value}" for key, value in _fields(spectrum))
    yield from spectrum.peaks
    yield "END IONS"


def _msp(spectrum: TextSpectrum) -> Iterator[str]:
    yield f"NAME: {one_line(spectrum.fields.get('name') or spectrum.title)}"
    yield f"TITLE: {one_line(spectrum.title)}"
    if spectrum.precursor_mz:
        yield f"PRECURSORMZ: {spectrum.precursor_mz!r}"
    for key, value in _fields(spectrum):
        if key == "rtinseconds":
            yield f"RETENTIONTIME: {float(value) / 60:.10g}"
        elif key != "name":
            yield f"{_MSP_KEYS.get(key, key.upper())}: {value}"
    yield f"Num Peaks: {len(spectrum.peaks)}"
    yield from (peak.replace(" ", "\t") for peak in spectrum.peaks)
