"""From a record's fields and peaks, in any format, to a `Spectrum`."""

import re
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.spectra.spectrum import Spectrum

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?", re.ASCII)
_PLAIN_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")
_ADDUCT_IN_NAME = re.compile(r"\s(\[?\d?M[+-][A-Za-z0-9+\-\]]+)$")
_TIME_UNIT = re.compile(r"\d\s*\(?([ms])")
_LEVEL = re.compile(r"(?:MS)?\s*([1-9])(?:\.0)?")
_CHARGE = re.compile(r"([+-]?)(\d{1,3})(?:\.0+)?([+-]?)", re.ASCII)
# How SIRIUS and others say that they do not know the adduct.
_UNKNOWN_ADDUCT = re.compile(r"\[?\s*(M\s*[+-]?\s*)?(\?+|unknown)\s*\]?\d?[+-]?|\[\s*\]", re.IGNORECASE)
_READ = ("precursor_mz", "precursor_intensity", "seconds", "minutes", "retention_time", "ms_level", "peak_count")


class Block(NamedTuple):
    """One record as a reader found it: its fields as text, its peaks, and its first line."""

    fields: dict[str, str]
    mz: np.ndarray
    intensity: np.ndarray | None
    line: int
    plain_time_is_minutes: bool = True  # the format's custom for a retention time without a unit
    native_id: str = ""  # where the format has ids of its own
    record: int = 0  # as in `Spectrum`
    isolation_window: tuple[float, float] | None = None
    scan_windows: tuple[tuple[float, float], ...] = ()


def ms_level(fields: dict[str, str]) -> int:
    """A record's MS level: 2 unless it says otherwise."""
    text = fields.get("ms_level", "2").upper()
    if text in ("MS", "CORRELATED MS", "EI", "EI-MS"):
        return 1
    found = _LEVEL.fullmatch(text)
    return int(found[1]) if found else 2


def spectrum_of(block: Block, number: int, file_format: str, polarity_override: int, warnings: Warnings) -> Spectrum:
    """The block as a spectrum, whose id is `number` if it has none. No fault in the metadata loses it."""
    fields = block.fields
    level = ms_level(block.fields)
    precursor, *after = _read_numbers(block, "precursor_mz", warnings) or [0.0]
    if not precursor and (parent := re.search(r"\bParent=(\d+\.?\d*)", fields.get("comment", ""))):
        precursor = float(parent[1])
    # PEPMASS may carry the intensity second; a MassBank record may list an MS3's precursors there.
    heights = (
        after if after and "/" not in fields["precursor_mz"] else _read_numbers(block, "precursor_intensity", warnings)
    )
    adduct, polarity, charge = _read_ion(block, polarity_override, warnings)
    scans = fields.get("scans", "-1")
    named = fields.get("title") or fields.get("feature_id") or fields.get("accession") or (scans != "-1" and scans)
    seconds = _read_seconds(block, warnings)
    if not _LEVEL.fullmatch(kind := fields.get("ms_level", "2").upper()) and kind not in ("MSMS", "MS/MS"):
        fields.setdefault("spectrum_origin", fields["ms_level"])  # such as in-silico
    for field in _READ:
        fields.pop(field, None)
    return Spectrum(
        block.mz,
        block.intensity,
        precursor if 0 < precursor < 1e6 else None,
        adduct,
        polarity,
        charge,
        named or fields.get("name") or str(number),
        seconds,
        heights[0] if heights and heights[0] else None,
        dict(fields),
        warnings.file,
        block.line,
        file_format,
        block.native_id,
        level,
        block.record,
        block.isolation_window,
        scan_windows=block.scan_windows,
    )


def _read_numbers(block: Block, field: str, warnings: Warnings) -> list[float]:
    text = block.fields.get(field)
    if text is None or text.startswith("-"):  # -1 is how tools write that they do not know
        return []
    if len(text) < 25 and _PLAIN_NUMBER.fullmatch(text):
        return [float(text)]
    text = text.strip("\"'([").removeprefix("PT")  # as in the XML duration PT210S
    if "." in text:  # then a comma is no decimal comma
        text = re.sub(r"^(\d{1,3}),(?=\d{3}\.)", r"\1", text).replace(",", " ")
    first = _NUMBER.match(text)
    if first and not re.match(r"[.,\]_]+\d|[A-Za-z]+\d", text[first.end() :]):
        values = [float(found.replace(",", ".")) for found in _NUMBER.findall(text)]
        if max(values) < 1e30:
            return values
    warnings.add(
        "unreadable fields", block.line, f"the {field.replace('_', ' ')} {text[:40]!r} is no number, and is left out."
    )
    return []


def _read_seconds(block: Block, warnings: Warnings) -> float | None:
    for field, minutes in (("seconds", False), ("minutes", True), ("retention_time", block.plain_time_is_minutes)):
        if field in block.fields and (values := _read_numbers(block, field, warnings)):
            unit = _TIME_UNIT.search(block.fields[field].lower())
            is_in_minutes = unit[1] == "m" if unit else minutes
            return round(values[0] * (60 if is_in_minutes else 1), 6)
    return None


def _read_ion(block: Block, override: int, warnings: Warnings) -> tuple[Adduct | None, int, int]:
    """Adduct, polarity and unsigned charge. The adduct outranks the ion mode, and that outranks the charge."""
    fields = block.fields
    mode = fields.get("ion_mode", "").rpartition("|")[2].lower().removeprefix("esi").strip(' (_"')
    by_mode = {"p": 1, "+": 1, "1": 1, "n": -1, "-": -1}.get(mode[:1], 0) if not mode.startswith(("no", "n/")) else 0
    found = _CHARGE.match(fields.get("charge", "").replace("−", "-").strip("\"' "))
    charge = int(found[2]) if found else 0
    signs = found[1] + found[3] if found and charge else ""
    by_charge = -1 if "-" in signs else int("+" in signs)  # many tools write 1 in either polarity

    adduct = None
    written = fields.get("adduct")
    in_name = None if written else _ADDUCT_IN_NAME.search(fields.get("name", ""))
    says_unknown = bool(_UNKNOWN_ADDUCT.fullmatch(written or ""))
    if (text := written or (in_name[1] if in_name else "")) and not says_unknown:
        try:
            adduct = parse_adduct(text, override or by_mode or by_charge)
        except InputError:
            if written:
                warnings.add(
                    "unknown adducts", block.line, f"the adduct {text[:40]!r} is not understood; it stays unknown."
                )
    by_adduct = adduct.polarity if adduct else {"+": 1, "-": -1}.get((written or " ")[-1], 0)
    polarity = override or by_adduct or by_mode or by_charge
    if not override and {1, -1} <= {by_adduct, by_mode, by_charge}:
        sources = {"adduct": text, "ion mode": fields.get("ion_mode"), "charge": fields.get("charge")}
        stated = ", ".join(f"{name} {value}" for name, value in sources.items() if value)
        warnings.add(
            "polarity conflicts",
            block.line,
            f"the polarity is in conflict ({stated}); taken as {'positive' if polarity > 0 else 'negative'}. "
            "--polarity overrides.",
        )
    if adduct or says_unknown or by_adduct == -polarity:
        fields.pop("adduct", None)
    if adduct and adduct.polarity != polarity:
        adduct = None
    fields.pop("ion_mode", None)
    fields.pop("charge", None)
    return adduct, polarity, abs(adduct.charge) if adduct else charge
