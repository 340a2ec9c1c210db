"""The form for one spectrum: from what was typed to a query, and back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError, collected_warnings
from matcher.spectra.formats.detect import parse_spectra
from matcher.spectra.spectrum import Spectrum
from matcher.web.query import MAX_PEAKS, FieldErrors, Options, Query, fitting_a_link, options_from_form, query_of

SEVERAL_SPECTRA = "This holds several spectra. Paste one, or save them as a file and drop that on the page Studies."
_UNTITLED = "pasted spectrum"


def form_values(options: Options) -> dict[str, str]:
    """What the fields hold for these options. A box that is not ticked has no value."""
    return {name: str(getattr(options, name)) for name in Options.model_fields if getattr(options, name) is not False}


def form_values_of_query(query: Query) -> dict[str, str]:
    """What the fields hold so that sending them gives the same query.

    The title and the charge stand above the peaks, so that they go when other peaks are pasted.
    """
    lines = [] if query.id == _UNTITLED else [f"Title: {' '.join(query.id.split())}"]
    if query.charge:
        lines.append(f"Charge: {query.charge}")
    columns = [query.mz] if query.intensity is None else [query.mz, query.intensity]
    lines += (" ".join(map(repr, peak)) for peak in zip(*columns))
    return form_values(query) | {
        "precursor_mz": repr(query.precursor_mz),
        "peaks": "".join(f"{line}\n" for line in lines),
        "earlier_polarity": query.polarity or "either",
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
    _check_adduct(spectrum, options, form.get("earlier_polarity"))
    title = _UNTITLED if spectrum.id == "peaks" else spectrum.id
    return fitting_a_link(query_of(replace(spectrum, precursor_mz=precursor, id=title), options))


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


def _check_adduct(spectrum: Spectrum, options: Options, earlier_polarity: str | None) -> None:
    """Refuse an ion type that the record, or a polarity that was just chosen, rules out. None is dropped unseen."""
    if not options.adduct or spectrum.adduct:
        return
    adduct = parse_adduct(options.adduct)
    opposite = "negative" if adduct.polarity > 0 else "positive"
    if spectrum.polarity == -adduct.polarity:
        why = f"the pasted record is {opposite}"
    elif spectrum.charge not in (0, abs(adduct.charge)):
        why = f"the pasted record has a charge of {spectrum.charge}"
    elif earlier_polarity and options.polarity == opposite != earlier_polarity:
        why = f"you chose {opposite}"
    else:
        return
    raise FieldErrors({"adduct": f"It cannot be {adduct}, as {why}. Clear this field, or give another ion type."})
