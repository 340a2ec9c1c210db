"""Spectra as a program may give them: our own, matchms's, a DataFrame, or files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from chopper.errors import InputError
from chopper.files.scratch import is_frame
from matcher.spectra.spectrum import Spectrum

_IDS = ("id", "feature_id", "spectrum_id", "title", "scans", "scan_number")
_POLARITIES = {"positive": 1, "negative": -1, "1": 1, "-1": -1}
_HEIGHTS = ("intensity", "intensities")


def items_of(given: Any) -> Iterator[Spectrum | Path]:
    """Go through what was given: each spectrum, and each path of a file of them."""
    if is_frame(given):
        if "mz" not in given.columns or not np.ndim(next(iter(given["mz"]), [])):
            raise InputError("A DataFrame of spectra needs a row for each, with lists under mz and intensity.")
        given = given.to_dict("records")
    is_one = isinstance(given, str | os.PathLike | Spectrum | Mapping) or hasattr(given, "peaks")
    if not (is_one or isinstance(given, Iterable)):
        given = [given]
    for number, each in enumerate([given] if is_one else given, 1):
        if isinstance(each, str | os.PathLike):
            yield Path(each)
        elif each is not None:  # a filter of matchms leaves None for a spectrum that it rejects
            yield as_spectrum(each, number)


def as_spectrum(given: Any, number: int = 1) -> Spectrum:
    """Take one spectrum of ours or of matchms, or a mapping of matchms's keys. Without an id it gets its `number`."""
    if isinstance(given, Spectrum):
        return given
    if hasattr(given, "peaks") and hasattr(given, "metadata"):
        given = {**given.metadata, "mz": given.peaks.mz, "intensity": given.peaks.intensities}
    if not isinstance(given, Mapping) or "mz" not in given:
        raise InputError(f"Give a matcher.Spectrum, a matchms spectrum or a file of spectra, not {given!r:.60}.")
    fields = {str(key).lower(): value for key, value in given.items() if _is_stated(value)}
    if "pepmass" in given:
        fields.setdefault("precursor_mz", np.ravel(np.array(given["pepmass"], object))[0])
    charge = int(_number(fields.pop("charge", 0)) or 0)
    mode = str(fields.pop("ionmode", fields.pop("polarity", ""))).lower()
    identifier = next((str(fields[key]) for key in _IDS if key in fields), str(number))
    if "compound_name" in fields:
        fields["name"] = fields.pop("compound_name")
    return Spectrum(
        mz=given["mz"],
        intensity=next((given[key] for key in _HEIGHTS if key in given), None),
        precursor_mz=_number(fields.pop("precursor_mz", None)),
        adduct=fields.pop("adduct", None),
        polarity=_POLARITIES.get(mode, int(np.sign(charge))),
        charge=abs(charge),
        id=identifier,
        retention_time=_number(fields.pop("retention_time", None)),
        metadata={key: str(value) for key, value in fields.items() if key != "id"},
    )


def _is_stated(value: Any) -> bool:
    """Whether it is one value, and none that stands for a missing one."""
    return isinstance(value, str | int | float | np.number) and value == value and value not in ("", "n/a")


def _number(value: Any) -> float | None:
    """Read a number; also a charge, whose sign may come last."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        return float(text[-1] + text[:-1] if text[-1] in "+-" else text)
    except ValueError:
        raise InputError(f"A spectrum has {value!r} where a number belongs.") from None
