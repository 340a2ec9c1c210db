"""Write MGF and MSP, for exported libraries and converted files alike."""

import gzip
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from chopper.errors import InputError, counted, log
from chopper.files.output import one_line, plain_decimal, replacing

DIALECTS = ("plain", "mzmine", "msdial", "nist")
# The keys of NIST's own MS/MS libraries. mzmine reads these, and the `_ALSO_FOR_MZMINE`.
_NIST_KEYS = {
    **{"adduct": "Precursor_type", "collision_energy": "Collision_energy", "instrument_type": "Instrument_type"},
    **{"formula": "Formula", "inchikey": "InChIKey", "exactmass": "ExactMass"},
}
_ALSO_FOR_MZMINE = {"smiles": "SMILES", "cas": "CAS", "rtinseconds": "RT"}
_IN_ASCII = str.maketrans(
    {"′": "'", "’": "'", "‘": "'", "–": "-", "—": "-", "−": "-", "±": "+/-", "ß": "ss", "→": "->"}
)
# The spellings that NIST's tools, MS-DIAL, MZmine and matchms all read.
_MSP_KEYS = {"adduct": "PRECURSORTYPE", "collision_energy": "COLLISIONENERGY", "instrument_type": "INSTRUMENTTYPE"}
_MEANT_KEYS = ("adduct", "formula", "feature_id", "rtinseconds", "name")
# SIRIUS knows a key by a part of it, so ION_SOURCE would be an adduct and CONFIDENCE_LEVEL an MS level. MS-DIAL takes
# IONIZATION for the polarity, and any key that begins with NAME for a new record.
_MISREAD_PARTS = {
    "^(?=ion|feature_id|name)": "stated_",
    "adduct": "species",
    "level": "grade",
    "formula": "composition",
    "rtinseconds": "seconds",
}


class TextSpectrum(NamedTuple):
    """A spectrum ready to be written. `fields` has lower-case keys, and `peaks` one line for each peak."""

    title: str
    precursor_mz: float | None
    polarity: int
    charge: int  # unsigned; 0 if unknown
    fields: dict[str, str]
    peaks: list[str]


def write_text_spectra(spectra: Iterable[TextSpectrum], path: Path, dialect: str = "plain") -> int:
    """Write spectra as MGF or MSP, by the file's extension, and return the number written.

    An MSP gets no empty spectra: matchms and mzmine would give their fields to the next one.
    """
    layout = layout_for(path, dialect)
    opener = _opener_for(path)
    count = left_out = 0
    newline = "\r\n" if dialect == "nist" else "\n"
    with replacing(path) as scratch, opener(scratch, "wt", encoding="utf-8", newline=newline) as file:
        for spectrum in spectra:
            if spectrum.peaks or layout is _write_mgf_record:
                text = "\n".join(layout(spectrum)) + "\n\n"
                file.write(as_ascii(text) if dialect in ("msdial", "nist") else text)
                count += 1
            else:
                left_out += 1
    if left_out:
        empty = counted(left_out, "empty spectrum")
        log.warning(f"{path}: left out {empty}, which other tools misread in MSP. An MGF keeps them.")
    return count


def append_text_spectra(spectra: Iterable[TextSpectrum], path: Path) -> int:
    """Add to an MGF or MSP the spectra that it does not have yet, and return their number."""
    layout = layout_for(path)
    opener = _opener_for(path)
    try:
        with opener(path, "rb") as file:
            present = file.read()
    except (OSError, EOFError) as error:
        raise InputError(f"{path}: it cannot be read ({error}), so nothing was added. Choose another name.") from None
    if (b"begin ions" if layout is _write_mgf_record else b"num peaks") not in present.lower():
        raise InputError(f"{path}: it holds no spectra in the format of its name. Choose another name.")
    known = present.replace(b"\r\n", b"\n")
    records = ("\n".join(layout(spectrum)).encode() + b"\n" for spectrum in spectra if spectrum.peaks)
    new = [record for record in records if record not in known]
    with replacing(path) as scratch, opener(scratch, "wb") as file:
        file.write(present if known.endswith(b"\n\n") else present + b"\n\n")
        file.writelines(record + b"\n" for record in new)
    return len(new)


def layout_for(path: Path, dialect: str = "plain") -> Callable[[TextSpectrum], Iterator[str]]:
    """Choose what writes a record's lines. InputError if the name or the dialect is none that is known."""
    layout = {".mgf": _write_mgf_record, ".msp": _write_msp_record}.get(
        Path(path.name.lower().removesuffix(".gz")).suffix
    )
    if not layout:
        raise InputError(f"{path}: the name must end in .mgf or .msp, which says what to write.")
    if dialect not in DIALECTS:
        raise InputError(f"the dialect is {dialect!r}; choose from {', '.join(DIALECTS)}.")
    if dialect != "plain" and layout is _write_mgf_record:
        raise InputError(f"{path}: the dialect {dialect} is one of MSP. End the name in .msp.")
    return {"msdial": _write_msdial_record, "mzmine": _write_nist_record, "nist": _write_lib2nist_record}.get(
        dialect, layout
    )


def _opener_for(path: Path) -> Callable[..., IO[Any]]:
    return gzip.open if path.name.lower().endswith(".gz") else open


def _fields(spectrum: TextSpectrum) -> Iterator[tuple[str, str]]:
    if spectrum.polarity:
        yield "ionmode", "positive" if spectrum.polarity > 0 else "negative"
    if spectrum.charge and spectrum.polarity:
        yield "charge", f"{spectrum.charge}{'-' if spectrum.polarity < 0 else '+'}"
    elif spectrum.charge:  # as CHARGE, it would be read as positive
        yield "unsigned_charge", str(spectrum.charge)
    for key, value in spectrum.fields.items():
        if value and (safe_key := _safe_key(key)):
            yield safe_key, one_line(value)


@lru_cache(maxsize=1024)
def _safe_key(key: str) -> str:
    """Respell a field's key so that no other tool misreads it."""
    key = re.sub(r"^[\W\d_]+|[=:\s]", "", key).lower()  # else it would read as a peak or a comment
    if key not in _MEANT_KEYS:
        for part, replacement in _MISREAD_PARTS.items():
            key = re.sub(part, replacement, key)
    return key


def _write_mgf_record(spectrum: TextSpectrum) -> Iterator[str]:
    yield "BEGIN IONS"
    yield f"TITLE={one_line(spectrum.title)}"
    if spectrum.precursor_mz:
        yield f"PEPMASS={plain_decimal(spectrum.precursor_mz)}"
    yield from (f"{key.upper()}={value}" for key, value in _fields(spectrum))
    yield from spectrum.peaks
    yield "END IONS"


def _write_msp_record(spectrum: TextSpectrum) -> Iterator[str]:
    yield f"NAME: {one_line(spectrum.fields.get('name') or spectrum.title)}"
    yield f"TITLE: {one_line(spectrum.title)}"
    if spectrum.precursor_mz:
        yield f"PRECURSORMZ: {plain_decimal(spectrum.precursor_mz)}"
    for key, value in _fields(spectrum):
        if key == "rtinseconds":
            yield f"RETENTIONTIME: {plain_decimal(round(float(value) / 60, 9))}"
        elif key == "charge":  # mzmine reads it as a whole number
            yield f"CHARGE: {spectrum.charge * spectrum.polarity}"
        elif key != "name":
            yield f"{_MSP_KEYS.get(key, key.upper())}: {value}"
    yield f"Num Peaks: {len(spectrum.peaks)}"
    yield from (peak.replace(" ", "\t") for peak in spectrum.peaks)


def _write_msdial_record(spectrum: TextSpectrum) -> Iterator[str]:
    """MS-DIAL reads the energy as one number, and the mode with a capital."""
    for line in _write_msp_record(spectrum):
        key, _, value = line.partition(": ")
        if key == "COLLISIONENERGY":
            steps = list(map(float, re.findall(r"[\d.]+", value)))
            yield f"{key}: {sum(steps) / len(steps):g}"
            yield f"STATED_ENERGY: {value}"
        else:
            yield f"{key}: {value.capitalize()}" if key == "IONMODE" else line


def _write_nist_record(spectrum: TextSpectrum, keys: dict[str, str] = _NIST_KEYS | _ALSO_FOR_MZMINE) -> Iterator[str]:
    """A field without a key of its own goes into the comments."""
    yield f"Name: {one_line(spectrum.fields.get('name') or spectrum.title)}"
    yield "Spectrum_type: MS2"
    yield f"Ion_mode: {'P' if spectrum.polarity > 0 else 'N'}"
    yield f"PrecursorMZ: {plain_decimal(spectrum.precursor_mz or 0)}"
    comments = []
    for key, value in _fields(spectrum):
        if key == "rtinseconds":
            value = plain_decimal(round(float(value) / 60, 9))
        if key in keys:
            yield f"{keys[key]}: {value}"
        elif key not in ("name", "ionmode", "charge"):
            comments.append(f"{'rt_min' if key == 'rtinseconds' else key}={value}".replace('"', "'"))
    yield f"DB#: {one_line(spectrum.title)}"
    yield "Comments: " + " ".join(f'"{each}"' for each in comments)
    yield f"Num Peaks: {len(spectrum.peaks)}"
    yield from spectrum.peaks


def _write_lib2nist_record(spectrum: TextSpectrum) -> Iterator[str]:
    """Lib2NIST takes a number under DB#, so the id is a comment."""
    with_id = spectrum._replace(fields={"id": spectrum.title} | spectrum.fields)
    return (line for line in _write_nist_record(with_id, _NIST_KEYS | {"cas": "CAS#"}) if not line.startswith("DB#"))


def as_ascii(text: str) -> str:
    """Spell Greek letters out, and drop accents. Any other letter becomes a question mark."""
    if text.isascii():
        return text
    plain = unicodedata.normalize("NFKD", text.translate(_IN_ASCII))
    names = ((letter, unicodedata.name(letter, "")) for letter in plain if not unicodedata.combining(letter))
    spelt = (name.rpartition(" ")[2].lower() if name.startswith("GREEK") else letter for letter, name in names)
    return "".join(spelt).encode("ascii", "replace").decode()
