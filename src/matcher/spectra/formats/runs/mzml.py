"""mzML 1.1. Terms are matched by their accession in the PSI-MS vocabulary, and unknown ones are passed over."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from chopper.errors import InputError
from chopper.files.unpack import Member
from matcher.spectra.formats.runs.arrays import Encoding, decode_array
from matcher.spectra.formats.runs.scan import Precursor, Scan
from matcher.spectra.formats.runs.xml_stream import Element, elements, local_name, number_in

Terms = dict[str, dict[str, str]]  # by accession, each with its attributes
Groups = dict[str, Terms]  # the file's referenceable groups of terms, by id

_MS_LEVEL = "MS:1000511"
_POSITIVE = "MS:1000130"
_NEGATIVE = "MS:1000129"
_CENTROIDED = "MS:1000127"
_START_TIME = "MS:1000016"
_ELUTION_TIME = "MS:1000826"
_SELECTED_MZ = "MS:1000744"
_OLD_SELECTED_MZ = "MS:1000040"
_CHARGE = "MS:1000041"
_INTENSITY = "MS:1000042"
_TARGET = "MS:1000827"
_LOWER_OFFSET = "MS:1000828"
_UPPER_OFFSET = "MS:1000829"
_LOWER_LIMIT = "MS:1000794"  # of an isolation window; obsolete, and still met
_UPPER_LIMIT = "MS:1000793"  # obsolete too
_SCAN_START = "MS:1000501"
_SCAN_END = "MS:1000500"
_MZ_ARRAY = "MS:1000514"
_INTENSITY_ARRAY = "MS:1000515"
_NOT_MASS_SPECTRA = {"MS:1000804", "MS:1000805", "MS:1000806"}  # those of a UV or fluorescence detector
_DATA_INDEPENDENT = {"MS:1003159", "MS:1003215", *(f"MS:{number}" for number in range(1003224, 1003229))}
_MOBILITY_ARRAYS = {
    f"MS:{number}"
    for number in (1002893, 1002477, 1002816, 1003006, 1003007, 1003008, 1003153, 1003154, 1003155, 1003156)
}
# By accession, or else by name. The MS terms are those of mzML 1.0.
_SECONDS_IN = {
    **dict.fromkeys(("UO:0000028", "millisecond"), 1e-3),
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second"), 1),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute"), 60),
    **dict.fromkeys(("UO:0000032", "hour"), 3600),
}
# The terms that give an energy, or the two ends of a ramp, with the unit that they imply. The first counts.
_ENERGIES = (
    (("MS:1002013", "MS:1002014"), "eV"),
    (("MS:1002218", "MS:1002219"), "%"),
    (("MS:1000138",), "%"),
    (("MS:1000045",), ""),
    (("MS:1000509",), ""),  # activation energy
)
_ENERGY_UNITS = {"UO:0000266": "eV", "electronvolt": "eV", "UO:0000187": "%", "percent": "%", "UO:0000218": "V"}
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
# Each with its transform and its compression. Older converters give numpress and zlib as two terms.
_PACKINGS = {
    "MS:1000576": ("", ""),
    "MS:1000574": ("", "zlib"),
    "MS:1003088": ("", "zlib"),  # with truncated mantissas, which need no undoing
    "MS:1002312": ("linear", ""),
    "MS:1002313": ("pic", ""),
    "MS:1002314": ("slof", ""),
    "MS:1002746": ("linear", "zlib"),
    "MS:1002747": ("pic", "zlib"),
    "MS:1002748": ("slof", "zlib"),
    "MS:1003780": ("", "zstd"),
    "MS:1003781": ("shuffle", "zstd"),
    "MS:1003782": ("dictionary", "zstd"),
    "MS:1003783": ("linear", "zstd"),
    "MS:1003784": ("pic", "zstd"),
    "MS:1003785": ("slof", "zstd"),
}
# In these the number alone leads back to the scan. Waters counts each function from 1.
_NUMBERED = re.compile(r"(?:controllerType=0 controllerNumber=1 scan|scan|scanId)=(\d+)")


def read_mzml(member: Member, head: str) -> Iterator[Scan]:
    """Read each mass spectrum of a run. `head` is the beginning of the file, as text."""
    groups: Groups = {}
    for element in elements(member, head, ("referenceableParamGroup", "spectrum")):
        terms = _read_terms(element, groups)
        if local_name(element) != "spectrum":
            groups[element.get("id", "")] = terms
        elif _NOT_MASS_SPECTRA.isdisjoint(terms):
            yield _read_scan(element, terms, groups, member.name)


def _read_terms(element: Element | None, groups: Groups) -> Terms:
    """An element's own terms, and those of the groups that it refers to."""
    terms: Terms = {}
    if element is None:
        return terms
    for child in element.iterchildren("{*}cvParam", "{*}referenceableParamGroupRef"):
        if reference := child.get("ref"):
            terms |= groups.get(reference, {})
        else:
            terms.setdefault(child.get("accession", ""), dict(child.attrib))
    return terms


def _value(terms: Terms, *accessions: str) -> float | None:
    """The value of the first of the terms that has a number."""
    values = (number_in(terms[accession].get("value")) for accession in accessions if accession in terms)
    return next((value for value in values if value is not None), None)


def _unit(term: dict[str, str]) -> str:
    return term.get("unitAccession") or term.get("unitName", "")


def _seconds_per_unit(time: dict[str, str]) -> float:
    """The seconds in a time's unit. A time without a known unit is in minutes."""
    name = time.get("unitName", "").lower().removesuffix("s")
    return _SECONDS_IN.get(time.get("unitAccession", "")) or _SECONDS_IN.get(name, 60)


def _read_scan(spectrum: Element, terms: Terms, groups: Groups, file: str) -> Scan:
    terms = _read_terms(next(spectrum.iter("{*}scan"), None), groups) | terms  # mzML 1.0 has the polarity there
    windows = [_read_terms(window, groups) for window in spectrum.iter("{*}isolationWindow")]
    ranges = [_read_terms(window, groups) for window in spectrum.iter("{*}scanWindow")]
    precursors = [ion for precursor in spectrum.iter("{*}precursor") for ion in _read_precursors(precursor, groups)]
    arrays = [
        (_read_terms(array, groups), array.findtext("{*}binary")) for array in spectrum.iter("{*}binaryDataArray")
    ]
    time = _START_TIME if _START_TIME in terms else _ELUTION_TIME
    seconds = _value(terms, time)
    native_id = spectrum.get("id") or f"index={spectrum.get('index', '')}"
    return Scan(
        native_id=native_id,
        number=found[1] if (found := _NUMBERED.fullmatch(native_id)) else "",
        ms_level=int(_value(terms, _MS_LEVEL) or (2 if precursors else 1)),
        polarity=(_POSITIVE in terms) - (_NEGATIVE in terms),
        seconds=None if seconds is None else seconds * _seconds_per_unit(terms[time]),
        precursors=precursors,
        is_data_independent=any(not _DATA_INDEPENDENT.isdisjoint(stated) for stated in (terms, *windows)),
        is_centroided=_CENTROIDED in terms,
        has_mobility=any(not _MOBILITY_ARRAYS.isdisjoint(stated) for stated, _ in arrays),
        points=partial(_decode_points, arrays, f"{file}, scan {native_id}"),
        limits=[(_value(stated, _SCAN_START), _value(stated, _SCAN_END)) for stated in ranges],
    )


def _read_precursors(precursor: Element, groups: Groups) -> Iterator[Precursor]:
    window = _read_terms(precursor.find("{*}isolationWindow"), groups)
    target, below, above = (_value(window, term) for term in (_TARGET, _LOWER_OFFSET, _UPPER_OFFSET))
    if (low := _value(window, _LOWER_LIMIT)) and (high := _value(window, _UPPER_LIMIT)):
        target = target or (low + high) / 2
        below = target - low
        above = high - target
    energy = _read_energy(_read_terms(precursor.find("{*}activation"), groups))
    for ion in [_read_terms(selected, groups) for selected in precursor.iter("{*}selectedIon")] or [{}]:
        mz = _value(ion, _SELECTED_MZ, _OLD_SELECTED_MZ)
        charge = int(_value(ion, _CHARGE) or 0)
        yield Precursor(mz, _value(ion, _INTENSITY), charge, target, below, above, energy)


def _read_energy(activation: Terms) -> str:
    for accessions, implied_unit in _ENERGIES:
        values = [_value(activation, accession) for accession in accessions]
        if None not in values:
            unit = _ENERGY_UNITS.get(_unit(activation[accessions[0]]), implied_unit)
            text = "-".join(f"{abs(value or 0):g}" for value in values)
            kind = "Ramp " if len(values) > 1 else ""
            return f"{kind}{text} {unit}".strip()
    return ""


def _decode_points(arrays: list[tuple[Terms, str | None]], place: str) -> tuple[np.ndarray, np.ndarray]:
    decoded = {
        kind: decode_array(text, _read_encoding(terms, place))
        for terms, text in arrays
        for kind in (_MZ_ARRAY, _INTENSITY_ARRAY)
        if kind in terms and text
    }
    return decoded.get(_MZ_ARRAY, np.empty(0)), decoded.get(_INTENSITY_ARRAY, np.empty(0))


def _read_encoding(terms: Terms, place: str) -> Encoding:
    """Read how an array is encoded.

    An unknown compression is the one term that cannot be passed over: its bytes would read as numbers.
    """
    packings = [_PACKINGS[accession] for accession in terms if accession in _PACKINGS]
    names = [term.get("name", "") for accession, term in terms.items() if accession not in _PACKINGS]
    if unknown := [name for name in names if re.search("compress|encod", name, re.IGNORECASE)]:
        raise InputError(f"{place}: its peaks use {unknown[0]!r}, which is not read here. Convert the run with zlib.")
    return Encoding(
        dtype=next((_TYPES[accession] for accession in terms if accession in _TYPES), ""),
        transform=max((transform for transform, _ in packings), default=""),
        compression=max((compression for _, compression in packings), default=""),
    )
