"""What a labelled spectrum says it is, and whether its precursor bears that out."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from chopper.chemistry.adducts import Adduct, bare, protonation
from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import StructureError
from matcher.spectra.adducts import common_adducts
from matcher.spectra.spectrum import Spectrum


class Settled(NamedTuple):
    """A record's ion, once it has been checked against its structure. `flag` says what does not fit."""

    adduct: Adduct | None
    mz: float | None  # calculated, where structure and adduct agree with the record; else as recorded
    flag: str = ""

    def applied_to(self, spectrum: Spectrum) -> Spectrum:
        """A copy of the spectrum with this adduct and precursor."""
        polarity = self.adduct.polarity if self.adduct else spectrum.polarity
        return replace(spectrum, adduct=self.adduct, precursor_mz=self.mz, polarity=polarity)


def structure_texts(spectrum: Spectrum) -> tuple[str, ...]:
    """The structures that the record gives, best first."""
    texts = {field: spectrum.metadata.get(field, "") for field in ("smiles", "inchi", "molfile")}
    for field in ("smiles", "inchi"):
        texts[field] = texts[field].strip('" ')
    if texts["inchi"].startswith("1S/"):
        texts["inchi"] = f"InChI={texts['inchi']}"
    return tuple(filter(None, texts.values()))


def stated_inchikey(spectrum: Spectrum) -> str:
    """The whole InChIKey in the record's field for one; empty if there is none."""
    found = re.search(r"[A-Z]{14}-[A-Z]{10}-[A-Z]", spectrum.metadata.get("inchikey", "").upper())
    return found[0] if found else ""


@lru_cache(maxsize=4096)
def _block_of(text: str) -> str:
    try:
        return parse_structure(text).inchikey[:14]
    except StructureError:
        return ""


def label_of(spectrum: Spectrum) -> str:
    """The first block of its InChIKey; empty if it has no label."""
    return next(filter(None, map(_block_of, structure_texts(spectrum))), stated_inchikey(spectrum)[:14])


def settle_adduct(spectrum: Spectrum, structure: Structure) -> Settled:
    """Check the stated adduct, or without one, find the common adduct that gives the precursor."""
    recorded = spectrum.precursor_mz
    stated = spectrum.adduct
    if stated:
        # Standardising may have turned the drawn cation into its inner salt.
        tried = [stated, protonation(stated.charge)] if stated == bare(stated.charge) and recorded else [stated]
    elif "adduct" in spectrum.metadata or not recorded:  # an unknown adduct stays unknown
        return Settled(None, recorded)
    else:
        tried = list(common_adducts(spectrum.polarity, spectrum.charge))
    if structure.charge:
        tried = [form for adduct in tried if (form := adduct.for_charged(structure.charge))] or tried
    closest = min(tried, key=lambda adduct: abs(adduct.mz(structure.mass) - (recorded or 0)))
    calculated = closest.mz(structure.mass)
    if not recorded or abs(calculated - recorded) <= _allowance(spectrum, recorded):
        return Settled(closest, calculated)
    if not stated:
        return Settled(None, recorded, f"no common adduct of {structure.formula} is at m/z {recorded:.4f}")
    return Settled(stated, recorded, f"{closest} of {structure.formula} is at m/z {calculated:.4f}, not {recorded:.4f}")


def _allowance(spectrum: Spectrum, recorded: float) -> float:
    """How far in Da a recorded precursor may be off.

    With few decimals, or from a quadrupole or a trap, it is only nominal. The limits are set by hand.
    """
    instrument = spectrum.metadata.get("instrument_type", "").upper()
    nominal = round(recorded, 2) == recorded or instrument.endswith(("QQ", "-IT", "QIT", "-Q"))
    return 0.7 if nominal else max(0.02, 30e-6 * recorded)
