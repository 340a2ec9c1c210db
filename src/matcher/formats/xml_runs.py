"""mzML and mzXML, through pyteomics."""

import gzip
import re
import shutil
import tempfile
import warnings as python_warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from typing import IO, Any

import numpy as np
from pyteomics import mzml, mzxml

from chopper.errors import InputError
from chopper.files.text import Warnings
from chopper.files.unpack import Member
from matcher.formats.block import Block
from matcher.formats.peak_lines import too_many_peaks
from matcher.spectra.centroid import centroid, is_profile
from matcher.spectra.spectrum import MAX_PEAKS

_NO_PEAKS = np.empty(0)


class _MzML(mzml.MzML):
    def _determine_compression(self, info: dict[str, Any]) -> Any:
        """Older converters give numpress and zlib as two terms, of which pyteomics would apply one."""
        for term in [term for term in info if term.startswith("MS-Numpress") and "zlib" not in term]:
            if info.pop("zlib compression", None) is not None:
                info[f"{term} followed by zlib compression"] = info.pop(term)
        return super()._determine_compression(info)


def read_xml_run(member: Member, head: str, warnings: Warnings) -> Iterator[Block]:
    """A block for each scan. `head` is the beginning of the file, as text."""
    if "<!DOCTYPE" in head or "<!ENTITY" in head:
        raise InputError(f"{member.name}: it declares XML entities, which no converter writes. Convert the run again.")
    is_mzxml, scans = "<mzXML" in head or "<msRun" in head, 0
    options = {"use_index": False, "decode_binary": False, "huge_tree": True}
    with _seekable(member) as stream:
        try:
            with python_warnings.catch_warnings(action="ignore"):
                reader = mzxml.MzXML(stream, **options) if is_mzxml else _MzML(stream, cv=_vocabulary(), **options)
            for scan in reader:
                scans += 1
                yield _block(scan, _mzxml_fields(scan) if is_mzxml else _mzml_fields(scan), warnings)
        except InputError:
            raise
        except Exception as error:  # pyteomics passes on whatever lxml or its own look-ups raise
            raise InputError(
                f"{member.name}: the run is damaged or cut short after {scans:,} scans ({error}). Convert it again."
            ) from None


@cache
def _vocabulary() -> Any:
    """The copy that psims ships. Left to itself, pyteomics would go to the internet for one."""
    from psims.controlled_vocabulary import ControlledVocabulary

    with gzip.open(str(resources.files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz")) as file:
        return ControlledVocabulary.from_obo(file, import_resolver=lambda address: None)


@contextmanager
def _seekable(member: Member) -> Iterator[IO[bytes]]:
    with member.path.open("rb") if member.path else tempfile.TemporaryFile() as file:
        if not member.path:
            shutil.copyfileobj(member.stream, file)
            file.seek(0)
        yield file


def _first(parent: dict[str, Any], *path: str) -> dict[str, Any]:
    for key in path:
        found = parent.get(key) or {}
        parent = found[0] if isinstance(found, list) else found
    return parent if isinstance(parent, dict) else {path[-1]: parent}  # an element without attributes is its text


def _mzml_fields(scan: dict[str, Any]) -> dict[str, Any]:
    precursor = _first(scan, "precursorList", "precursor")
    ion, activation = _first(precursor, "selectedIonList", "selectedIon"), _first(precursor, "activation")
    time = _first(scan, "scanList", "scan").get("scan start time")
    number = re.search(r"\bscan(?:Id)?=(\d+)", scan.get("id", ""))
    energy = activation.get("collision energy")
    unit = {"electronvolt": " eV", "percent": " %"}.get(getattr(energy, "unit_info", ""), "")
    return {
        "ms_level": scan.get("ms level", 2 if precursor else 1),
        "scans": number[1] if number else scan.get("id"),
        "precursor_mz": ion.get("selected ion m/z")
        or _first(precursor, "isolationWindow").get("isolation window target m/z"),
        "precursor_intensity": ion.get("peak intensity"),
        "charge": ion.get("charge state"),
        "ion_mode": "positive" if "positive scan" in scan else "negative" if "negative scan" in scan else None,
        "seconds" if getattr(time, "unit_info", "") in ("second", "UO:0000010") else "minutes": time,
        "collision_energy": None if energy is None else f"{energy}{unit}",
        "centroided": "centroid spectrum" in scan,
    }


def _mzxml_fields(scan: dict[str, Any]) -> dict[str, Any]:
    precursor = _first(scan, "precursorMz")
    return {
        "ms_level": scan.get("msLevel", 2 if precursor else 1),
        "scans": scan.get("num"),
        "precursor_mz": precursor.get("precursorMz"),
        "precursor_intensity": precursor.get("precursorIntensity"),
        "charge": precursor.get("precursorCharge"),
        "ion_mode": {"+": "positive", "-": "negative"}.get(scan.get("polarity", "")),
        "minutes": scan.get("retentionTime"),  # pyteomics turns the XML duration into minutes
        "collision_energy": scan.get("collisionEnergy"),
        "centroided": bool(scan.get("centroided")),
    }


def _block(scan: dict[str, Any], values: dict[str, Any], warnings: Warnings) -> Block:
    centroided = values.pop("centroided")
    if values["ion_mode"] == "negative" and values["charge"]:  # the charge state is unsigned in both formats
        values["charge"] = f"-{str(values['charge']).lstrip('-')}"
    fields = {key: str(value) for key, value in values.items() if value is not None}
    if fields["ms_level"] != "2":
        return Block(fields, _NO_PEAKS, _NO_PEAKS, 0)
    try:
        mz, intensity = (_decoded(scan.get(name)) for name in ("m/z array", "intensity array"))
        sound = np.isfinite(mz + intensity) & (mz > 0)
    except Exception as error:  # base64, zlib and numpress each have their own
        warnings.add("damaged scans", 0, f"the peaks of scan {fields.get('scans')} cannot be decoded ({error}).")
        return Block(fields, _NO_PEAKS, _NO_PEAKS, 0)
    order = np.argsort(mz[sound], kind="stable")
    mz, intensity = mz[sound][order], np.maximum(intensity[sound][order], 0)
    if not centroided and is_profile(mz, intensity):
        mz, intensity = centroid(mz, intensity)
    if len(mz) > MAX_PEAKS:
        raise too_many_peaks(f"{warnings.file}, scan {fields.get('scans')}")
    return Block(fields, mz, intensity, 0)


def _decoded(array: Any) -> np.ndarray:
    if array is None or not len(getattr(array, "data", None) or ()):
        return _NO_PEAKS
    return np.asarray(array if isinstance(array, np.ndarray) else array.decode(), np.float64)
