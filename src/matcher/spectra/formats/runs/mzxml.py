"""mzXML 2 and 3."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from chopper.files.unpack import Member
from matcher.spectra.formats.runs.arrays import Encoding, decode_array
from matcher.spectra.formats.runs.scan import Precursor, Scan
from matcher.spectra.formats.runs.xml_stream import Element, elements, number_in

_DURATION = re.compile(r"P(?:0+[YMD])*T?(?:([\d.eE+-]+)H)?(?:([\d.eE+-]+)M)?(?:([\d.eE+-]+)S)?")


def read_mzxml(member: Member, head: str) -> Iterator[Scan]:
    """Each scan. One that holds others comes after them. `head` is the beginning of the file, as text."""
    return map(_read_scan, elements(member, head, ("scan",)))


def _read_scan(scan: Element) -> Scan:
    precursors = [_read_precursor(ion, _read_energy(scan)) for ion in scan.iterchildren("{*}precursorMz")]
    arrays = {peaks.get("contentType", "m/z-int"): peaks for peaks in scan.iterchildren("{*}peaks")}
    return Scan(
        native_id=f"scan={scan.get('num', '')}",
        number=scan.get("num", ""),
        ms_level=int(number_in(scan.get("msLevel")) or (2 if precursors else 1)),
        polarity={"+": 1, "-": -1}.get(scan.get("polarity", ""), 0),
        seconds=_parse_duration(scan.get("retentionTime", "")),
        precursors=precursors,
        is_data_independent=False,  # the format cannot say so; only a window's width tells
        is_centroided=scan.get("centroided") in ("1", "true"),
        has_mobility=False,
        points=partial(_decode_points, arrays),
        limits=[(number_in(scan.get("startMz")), number_in(scan.get("endMz")))],  # lowMz is only the lowest peak
    )


def _read_energy(scan: Element) -> str:
    energy = number_in(scan.get("collisionEnergy"))
    return "" if energy is None else f"{abs(energy):g}"


def _read_precursor(ion: Element, energy: str) -> Precursor:
    width = number_in(ion.get("windowWideness"))
    half_width = width and width / 2
    intensity = number_in(ion.get("precursorIntensity"))
    charge = int(number_in(ion.get("precursorCharge")) or 0)
    return Precursor(number_in(ion.text), intensity, charge, None, half_width, half_width, energy)


def _parse_duration(duration: str) -> float | None:
    found = _DURATION.fullmatch(duration.strip())
    if not found or not any(found.groups()):
        return number_in(duration)
    return sum((number_in(part) or 0) * seconds for part, seconds in zip(found.groups(), (3600, 60, 1)))


def _decode_points(arrays: dict[str, Element]) -> tuple[np.ndarray, np.ndarray]:
    if "m/z-int" in arrays:
        mz, intensity = _decode_peaks(arrays["m/z-int"], 2).reshape(-1, 2).T
        return mz, intensity
    if arrays and not {"m/z", "intensity"} <= arrays.keys():
        raise ValueError(f"it holds {' and '.join(arrays)}, not m/z and intensity")
    return (_decode_peaks(arrays["m/z"]), _decode_peaks(arrays["intensity"])) if arrays else (np.empty(0), np.empty(0))


def _decode_peaks(peaks: Element, values_per_point: int = 1) -> np.ndarray:
    dtype = ">f8" if peaks.get("precision") == "64" else ">f4"
    compression = peaks.get("compressionType", "none")
    if compression not in ("none", "zlib"):
        raise ValueError(f"it is compressed with {compression}")
    return decode_array(peaks.text, Encoding(dtype, "", compression.replace("none", "")), values_per_point)
