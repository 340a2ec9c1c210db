"""The form for one spectrum: from what was typed to a query, and back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError, collected_warnings
from matcher.formats.detect import parse_spectra
from matcher.spectra.spectrum import Spectrum
from matcher.web.query import MAX_PEAKS, FieldErrors, Options, Query, options_from_form, query_of

SEVERAL_SPECTRA = "This holds several spectra. Paste one, or save them as a file and drop that on the page Studies."
_KEPT_PEAKS = 9  # enough to know a spectrum again after some editing; set by hand


class _Earlier(BaseModel):
    """The search that a form was filled from. It tells what is left over in the fields from what was typed."""

    id: str
    precursor_mz: float
    adduct: str
    polarity: str
    charge: int = Field(ge=0, le=999)
    highest_mz: list[float]

    def is_of(self, spectrum: Spectrum) -> bool:
        """Whether these are still that search's peaks, even if a few were edited."""
        if spectrum.precursor_mz not in (None, self.precursor_mz):
            return False
        return 2 * int(np.isin(self.highest_mz, spectrum.mz).sum()) > len(self.highest_mz)


def form_values(options: Options) -> dict[str, str]:
    """What the fields hold for these options. A box that is not ticked has no value."""
    return {name: str(getattr(options, name)) for name in Options.model_fields if getattr(options, name) is not False}


def form_values_of_query(query: Query) -> dict[str, str]:
    """What the fields hold so that sending them gives the same query."""
    columns = [query.mz] if query.intensity is None else [query.mz, query.intensity]
    highest = np.argsort(-query.spectrum().heights, kind="stable")[:_KEPT_PEAKS]
    earlier = _Earlier.model_validate(query.model_dump() | {"highest_mz": [query.mz[peak] for peak in highest]})
    return form_values(query) | {
        "precursor_mz": repr(query.precursor_mz),
        "peaks": "".join(" ".join(map(repr, peak)) + "\n" for peak in zip(*columns)),
        "earlier": earlier.model_dump_json(),
    }


def query_from_form(form: Mapping[str, str]) -> Query:
    """Read the form. What a pasted record states outranks the fields. Every fault is reported at once."""
    messages: dict[str, str] = {}

    def attempt(field: str, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except FieldErrors as error:
            messages.update(error.messages)
        except InputError as error:
            messages[field] = str(error).removeprefix("peaks: ").removeprefix("peaks, ")
        return None

    options = attempt("", lambda: options_from_form(form))
    spectrum = attempt("peaks", lambda: _read_pasted(form.get("peaks", "")))
    stated_precursor = spectrum and spectrum.precursor_mz
    precursor = stated_precursor or attempt("precursor_mz", lambda: _read_precursor(form.get("precursor_mz", "")))
    if messages:
        raise FieldErrors(messages)
    if _contradicts(spectrum, options.adduct):
        options.adduct = ""
    if earlier := _read_earlier(form):
        options.adduct = "" if _is_adduct_left_over(earlier, spectrum, options) else options.adduct
        spectrum = _carry_over(earlier, spectrum, options)
    title = "pasted spectrum" if spectrum.id == "peaks" else spectrum.id
    return query_of(replace(spectrum, precursor_mz=precursor, id=title), options)


def _read_pasted(text: str) -> Spectrum:
    if not text.strip():
        raise InputError("Paste the peaks: m/z and intensity, one pair a line.")
    with collected_warnings() as warnings:
        first, *others = parse_spectra(text)
    if warnings:
        raise InputError(warnings[0].replace(", and is passed over.", ". Mend or remove it."))
    if others:
        raise InputError(SEVERAL_SPECTRA)
    if not 0 < len(first.mz) <= MAX_PEAKS:
        raise InputError(f"Give from 1 to {MAX_PEAKS:,} peaks.")
    return first


def _read_precursor(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = 0.0
    if not 0 < value < 1e6:
        raise InputError("Give the precursor's m/z, such as 195.0877.")
    return value


def _read_earlier(form: Mapping[str, str]) -> _Earlier | None:
    try:
        return _Earlier.model_validate_json(form.get("earlier", ""))
    except ValidationError:
        return None


def _contradicts(spectrum: Spectrum, adduct_name: str) -> bool:
    """Whether the spectrum states a polarity or a charge that the adduct does not have."""
    if not adduct_name:
        return False
    adduct = parse_adduct(adduct_name)
    return spectrum.polarity == -adduct.polarity or spectrum.charge not in (0, abs(adduct.charge))


def _is_adduct_left_over(earlier: _Earlier, spectrum: Spectrum, options: Options) -> bool:
    """Whether the ion type was left as it stood, though another record was pasted or the polarity turned against it."""
    if not options.adduct or options.adduct != earlier.adduct:
        return False
    opposite = "negative" if parse_adduct(options.adduct).polarity > 0 else "positive"
    is_other_record = spectrum.precursor_mz is not None and not earlier.is_of(spectrum)
    return is_other_record or options.polarity == opposite != earlier.polarity


def _carry_over(earlier: _Earlier, spectrum: Spectrum, options: Options) -> Spectrum:
    """Give the earlier search's bare peaks the title and the charge that the form has no fields for."""
    if spectrum.id != "peaks" or not earlier.is_of(spectrum):
        return spectrum
    has_new_adduct = options.adduct not in ("", earlier.adduct)
    return replace(spectrum, id=earlier.id, charge=spectrum.charge or (0 if has_new_adduct else earlier.charge))
